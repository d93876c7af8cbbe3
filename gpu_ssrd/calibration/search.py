"""A deterministic search over the named parameters of a process, some of which may be held."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from gpu_ssrd.calibration.descent import descend
from gpu_ssrd.errors import RunError
from gpu_ssrd.models.spaces import P, Space
from gpu_ssrd.support.numerics import Array

SAMPLE = 8  # quotes
TRIAL_STEPS, STEPS = 7, 200


def sample_of(count: int) -> slice:
    """The quotes on which a search finds its way."""
    return slice(None, None, math.ceil(count / SAMPLE))


def least_squares(space: Space[P], misses: Callable[[P, slice], Array], count: int) -> Array:
    """The point with the least sum of squared errors on `count` quotes.

    `misses` gives the relative errors on a slice of them. Descents from several starts are tried on
    a sample of the quotes, and the best is carried on with them all.
    """
    sample, every = sample_of(count), slice(None)

    def cost(process: P) -> float:
        return float(np.sum(misses(process, sample) ** 2))

    def errors(quotes: slice, point: Array) -> Array:
        return misses(space.at(point), quotes)

    starts = space.starts(cost, tried=32, kept=3)
    trials = [descend(partial(errors, sample), start, TRIAL_STEPS) for start in starts]
    best = descend(partial(errors, every), min(trials, key=lambda trial: trial.cost).point, STEPS)
    if not best.converged:
        raise RunError(
            f"The fit did not converge in {STEPS} steps, and stopped at {space.at(best.point)}. "
            "Check the quotes, or hold a parameter fixed."
        )
    return best.point
