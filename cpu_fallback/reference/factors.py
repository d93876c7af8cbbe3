"""The two factors and their integrals. Arrays have a row for rates and a row for credit."""

from typing import Any, NamedTuple

import numpy as np

from cpu_fallback.reference.normals import Reals
from cpu_fallback.reference.schemes import STEPS, positive
from gpu_ssrd.kernels.layout import Plan, Scheme

SIDES = ("rates", "credit")


class Move(NamedTuple):
    before: Reals
    after: Reals
    area: Reals  # the integral over the step
    total: Reals  # the integral from today to its end


class Factors:
    def __init__(self, plan: Plan, paths: int) -> None:
        self._steps = [STEPS[Scheme(scheme)] for scheme in plan.options[:2]]
        self._state = [np.full(paths, plan.header[f"{side}_start"]) for side in SIDES]
        self.level = np.stack(self._state)
        self.total = np.zeros_like(self.level)

    def advance(self, period: Any, z: Reals) -> Move:
        before, area = self.level, np.empty_like(self.level)
        self.level = np.empty_like(before)
        for k, side in enumerate(SIDES):
            factor = period[side]
            self._state[k] = self._steps[k](factor["c"], self._state[k], z[k])
            self.level[k] = positive(self._state[k])  # full truncation lets the state go negative
            area[k] = factor["weight"] * (before[k] + self.level[k]) + factor["offset"]
        self.total = self.total + area
        return Move(before, self.level, area, self.total)
