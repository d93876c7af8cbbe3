"""The Nelson-Siegel hazard rate that is never negative and comes nearest to CDS quotes."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from gpu_ssrd.errors import InputError, RunError
from gpu_ssrd.market.cds import Quote
from gpu_ssrd.market.shapes import NelsonSiegel, Shape
from gpu_ssrd.support.numerics import Array

SCALES = (0.25, 10.0)  # years; outside them, the quotes cannot tell the three terms apart
FLOORS = (1e-9, 1e-9, 0.0)
STARTING_SCALES = (0.5, 1.5, 5.0)
TRIAL_STEPS, STEPS = 12, 1000  # from each start, and then from the best


def fit_nelson_siegel(
    quotes: tuple[Quote, ...],
    recovery: float,
    miss: Callable[[Quote, Shape], float],
    scale: float | None = None,
) -> NelsonSiegel:
    """Least squares on `miss`, which is a quote's error in spread under a hazard rate.

    The quotes barely determine the scale, and a small change in them can make it jump. So a fit
    that is to be compared with an earlier one is given that one's `scale`.
    """
    from scipy.optimize import OptimizeResult, least_squares

    if len(quotes) < 4:
        raise InputError(
            f"Nelson-Siegel has 4 parameters, and there are {len(quotes)} quotes. "
            'Give at least 4, or use interpolation = "flat".'
        )
    rough = np.array([quote.spread for quote in quotes]) / (1 - recovery) + 1e-8
    unit = float(rough.mean())

    def shape(point: Array) -> NelsonSiegel:
        level, today, slack = (unit * point[:3]).tolist()
        curvature = _least_curvature(level, today) + slack
        return NelsonSiegel(
            level=level, slope=today - level, curvature=curvature, scale=math.exp(point[3])
        )

    def misses(point: Array) -> Array:
        hazard = shape(point)
        return np.array([miss(quote, hazard) for quote in quotes]) / unit

    def descend(start: Array, steps: int) -> OptimizeResult:
        bounds = ([*FLOORS, math.log(SCALES[0])], [*[np.inf] * 3, math.log(SCALES[1])])
        return least_squares(misses, start, bounds=bounds, ftol=1e-6, gtol=1e-10, max_nfev=steps)

    level, today = np.maximum(rough[[-1, 0]] / unit, 1e-3)
    straight = [level, today, -_least_curvature(level, today)]
    if scale is None:
        trials = [descend(np.append(straight, math.log(s)), TRIAL_STEPS) for s in STARTING_SCALES]
        scale = math.exp(descend(min(trials, key=lambda trial: trial.cost).x, STEPS).x[3])
    held = math.log(scale)
    tight: dict[str, Any] = {"ftol": 1e-12, "xtol": 1e-10, "gtol": 1e-12, "max_nfev": STEPS}

    def at_that_scale(point: Array) -> Array:
        return misses(np.append(point, held))

    best = least_squares(at_that_scale, straight, bounds=(FLOORS, np.inf), **tight)
    if not best.success:
        raise RunError(
            f'The Nelson-Siegel fit did not converge in {STEPS} steps. Use interpolation = "flat".'
        )
    return shape(np.append(best.x, held))


def _least_curvature(level: float, today: float) -> float:
    """With this curvature the rate touches zero, at u = 1 + W((today / level - 1) / e)."""
    from scipy.special import lambertw

    ratio = max(today / level, 1e-14)  # W is singular at 0
    return -level * math.exp(1 + lambertw((ratio - 1) / math.e).real)
