"""Least squares in a unit cube, by Levenberg-Marquardt steps that bend with the valley.

Volatilities pin down only some combinations of a model's parameters, so the best fit lies along a
narrow, curved valley. SciPy's straight steps need hundreds of repricings to follow it. A
second-order term, known as geodesic acceleration, cuts that severalfold.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gpu_ssrd.support.numerics import Array

MATCHED = 2e-5  # a relative error that no quote shows: 0.0004 points of a 20% volatility
SETTLED = 1e-3  # two steps in a row that gain less than this share of the cost end a descent
NUDGE = 1e-6  # for slopes
PROBE = 0.1  # the share of a step at which its curvature is measured


class Descent(NamedTuple):
    point: Array
    cost: float  # the sum of squared errors
    converged: bool


def slopes_at(
    function: Callable[[Array], Any], point: Array, value: Array | float, nudge: float = NUDGE
) -> Array:
    """The Jacobian, by differences that stay inside the cube. `value` is that at the point."""
    nudges = np.diag(np.where(point < 0.5, nudge, -nudge))
    return np.column_stack([(function(point + h) - value) / h.sum() for h in nudges])


def descend(errors: Callable[[Array], Array], point: Array, steps: int) -> Descent:
    """Lower the sum of squared relative `errors`, from `point`, in at most so many steps."""
    now = errors(point)
    damping, slow = float(now @ now), 0
    for _ in range(steps):
        if np.abs(now).max() <= MATCHED or slow == 2:
            return Descent(point, float(now @ now), True)
        slopes = slopes_at(errors, point, now)
        downhill = -slopes.T @ now
        slopes *= np.where(downhill > 0, point < 1, point > 0)  # a coordinate at its bound stays
        while True:
            normal = slopes.T @ slopes + damping * np.eye(len(point))
            solver = -np.linalg.lstsq(normal, slopes.T)[0]
            step = np.clip(point + solver @ now, 0, 1) - point
            if np.abs(step).max() < NUDGE / 100:
                return Descent(point, float(now @ now), True)
            bend = solver @ (errors(point + PROBE * step) - now - PROBE * slopes @ step) / PROBE**2
            if bend @ bend < step @ step / 4:
                trial = np.clip(point + step + bend, 0, 1)
                then = errors(trial)
                if then @ then < now @ now:
                    break
            damping *= 4
        slow = slow + 1 if then @ then > (1 - SETTLED) * (now @ now) else 0
        point, now, damping = trial, then, damping / 8
    return Descent(point, float(now @ now), False)
