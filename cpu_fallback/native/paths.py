"""A plan in the form that the functions of paths.h take."""

from pathlib import Path

import numpy as np

from gpu_ssrd.kernels.declarations import Declarations
from gpu_ssrd.kernels.layout import Plan

PATH_PLAN = Declarations(Path(__file__).with_name("paths.h")).record("PathPlan")


class PathPlan:
    """`record` points into the plan's arrays, so it is valid for as long as this object lives."""

    def __init__(self, plan: Plan) -> None:
        self._arrays = {
            "options": np.array(plan.options, np.intc),
            "header": plan.header,
            "periods": plan.periods,
            "steps": plan.steps,
            "cells": plan.cells,
            "readings": plan.readings,
            "links": plan.links,
            "marks": plan.marks,
        }
        fields = {"real_bytes": plan.real.itemsize}
        if plan.sobol:
            self._arrays["sobol_points"] = plan.sobol.points
            self._arrays["sobol_loadings"] = plan.sobol.loadings
            fields["scramble"] = plan.sobol.points.shape[1]
        for name, array in self._arrays.items():
            assert array.flags.c_contiguous
            fields[name] = array.ctypes.data if array.size else 0
        self.record = np.array(
            tuple(fields.get(name, 0) for name in PATH_PLAN.names or ()), PATH_PLAN
        )
