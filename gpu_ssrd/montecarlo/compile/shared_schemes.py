"""One scheme for models whose small difference is wanted.

A scheme's bias cancels between two nearby models only if both use it. Where "auto" would give one
of them splitting and the other QE, the gap between two biases can be as large as the difference
itself. So both take QE, which is valid for any parameters.
"""

import math
from collections.abc import Sequence
from dataclasses import astuple
from typing import Any

from gpu_ssrd.kernels.layout import Scheme
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.process import Process
from gpu_ssrd.montecarlo.compile.schemes import best_scheme

NEARBY = 0.1  # of each parameter. A model that is further away keeps the scheme that it has alone
SchemeNames = tuple[str, ...]  # what is asked for the rates and for each entity, such as "auto"


def shared_schemes(
    name: str, models: Sequence[Model], pairs: Sequence[tuple[int, int]]
) -> list[SchemeNames]:
    """For each model, given the setting `name` and the `pairs` of models that are compared."""
    factors = [(model.rates, *(entity.intensity for entity in model.entities)) for model in models]
    if name != "auto":
        return [(name,) * len(own) for own in factors]
    by_factor = (
        _names([each.process for each in cases], pairs) for cases in zip(*factors, strict=True)
    )
    return list(zip(*by_factor, strict=True))


def _names(processes: Sequence[Any], pairs: Sequence[tuple[int, int]]) -> list[str]:
    cirs = {k: process for k, process in enumerate(processes) if "qe" in process.schemes}
    neighbours: dict[int, list[int]] = {k: [] for k in cirs}
    for a, b in pairs:
        if a in cirs and b in cirs and _nearby(cirs[a], cirs[b]):
            neighbours[a].append(b)
            neighbours[b].append(a)

    names = ["auto"] * len(processes)
    unvisited = [k for k, cir in cirs.items() if best_scheme(cir) == Scheme.QE]
    on_qe = set(unvisited)
    while unvisited:
        for k in neighbours[unvisited.pop()]:
            if k not in on_qe:
                names[k] = "qe"
                on_qe.add(k)
                unvisited.append(k)
    return names


def _nearby(a: Process, b: Process) -> bool:
    if a is b:
        return True
    parameters = zip(astuple(a), astuple(b), strict=True)
    return all(math.isclose(x, y, rel_tol=NEARBY) for x, y in parameters)
