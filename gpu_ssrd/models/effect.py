"""The effect of correlation on the risky bond, from the two factors' pricing equation."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from gpu_ssrd.errors import RunError
from gpu_ssrd.models.collocation import STEPS_PER_YEAR, collocate
from gpu_ssrd.models.pricing_equation import Equation, smooth_resolution
from gpu_ssrd.models.process import Process
from gpu_ssrd.support.numerics import Array
from gpu_ssrd.support.threads import one_thread

NODES = (14, 18, 24, 30, 38)  # along each factor; tried in turn, until two agree
LEVELS = tuple(range(1, 8))  # of the full equation, which is tried after those
ACCURACY = 1e-6  # of a CDS's value: 0.01 bp
LEAST_ACCURACY = 5e-6  # which will do on the finest grid


class Effect(NamedTuple):
    """How three functions of time change from rho = 0, where w = exp(-integral of x + y)."""

    x: Process
    y: Process
    times: Array
    log_bond: Array  # log E[w]
    mean_x: Array  # E[w x] / E[w]
    mean_y: Array  # E[w y] / E[w]


@lru_cache(maxsize=256)
def correlation_effect(x: Process, y: Process, rho: float, horizon: float) -> Effect:
    """The effect up to `horizon`, on a grid that is refined until a CDS's value has settled."""
    steps = math.ceil(horizon * STEPS_PER_YEAR)
    times = np.arange(steps + 1) / STEPS_PER_YEAR
    weights = x.bond(times) * y.bond(times) / STEPS_PER_YEAR
    ladders: list[tuple[Any, tuple[int, ...]]] = [] if y.jumps else [(collocate, NODES)]
    ladders.append((_solve, LEVELS))
    gap = math.nan
    for solve, sizes in ladders:
        coarser = None
        for size in sizes:
            with np.errstate(all="ignore"):  # too coarse a grid may give NaN, which fails below
                changes = solve(x, y, rho, steps, size) - solve(x, y, 0.0, steps, size)
                if coarser is not None:
                    log_bond, _, mean_y = np.abs(changes - coarser)
                    gap = weights @ (mean_y + log_bond * np.abs(y.forward(times)))
            if gap <= (LEAST_ACCURACY if (solve, size) == (_solve, LEVELS[-1]) else ACCURACY):
                return Effect(x, y, times, *changes)
            coarser = changes
    raise RunError(
        f"fit_at_rho did not converge at rho = {rho:g}: a CDS's value is uncertain by "
        f"{gap * 1e4:.2g} bp, with sigma {x.sigma:g} for rates and {y.sigma:g} for credit. "
        "Lower them, or switch fit_at_rho off."
    )


@one_thread()
def _solve(x: Process, y: Process, rho: float, steps: int, size: int) -> Array:
    """The three functions of `Effect`."""
    times = np.arange(steps + 1) / STEPS_PER_YEAR
    equation = Equation(x, y, rho, times[-1], smooth_resolution(size, y))
    prices = equation.prices(times)
    bond = prices.sum(axis=(1, 2))
    with_x, with_y = prices.sum(axis=2) @ equation.x.levels, prices.sum(axis=1) @ equation.y.levels
    return np.array([np.log(bond), with_x / bond, with_y / bond])
