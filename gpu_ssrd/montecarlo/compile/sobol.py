"""Sobol points, and the Brownian bridge that they steer.

The points fix each Brownian motion at up to KNOTS times, in the order of principal components.
Philox fills in the steps between.
"""

from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_ssrd.kernels.layout import KNOTS, SobolTable
from gpu_ssrd.support.numerics import Array

LEAST_SCRAMBLES = 32  # the standard error comes from their scatter


def scramble_size(draws: int, most: int) -> int:
    """The draws in one scramble: a power of two."""
    return min(most, 1 << max(0, (draws // LEAST_SCRAMBLES).bit_length() - 1))


@cache
def _points(size: int) -> NDArray[np.uint32]:
    from scipy.stats import qmc

    unit = qmc.Sobol(2 * KNOTS + 1, scramble=False).random_base2(size.bit_length() - 1)
    digits = (unit.T * size).astype(np.uint32)
    width = size.bit_length() - 1
    mirrored = np.zeros(digits.shape, np.uint32)
    for bit in range(width):
        mirrored |= (digits >> bit & 1) << (width - 1 - bit)
    return mirrored


def build_bridge(steps: NDArray[Any], times: Array, size: int) -> SobolTable:
    """Write the bridge's part of the steps, which end at times[1:]."""
    targets = np.linspace(0, times[-1], KNOTS + 1)
    knots = np.unique(np.rint(np.interp(targets, times, np.arange(len(times)))).astype(int))
    for knot, (first, last) in enumerate(pairwise(knots)):
        dt = np.diff(times[first : last + 1])
        pull = dt / (times[last] - times[first:last])
        steps["knot"][first] = knot
        steps["pull"][first:last] = pull
        steps["spread"][first:last] = np.sqrt(dt * (1 - pull))

    at = times[knots[1:]]
    variances, vectors = np.linalg.eigh(np.minimum.outer(at, at))
    components = (vectors * np.copysign(np.sqrt(np.abs(variances)), vectors[0]))[:, ::-1]
    loadings = np.zeros((KNOTS, KNOTS), steps["pull"].dtype)
    loadings[: len(at), : len(at)] = np.diff(components, axis=0, prepend=0)
    return SobolTable(_points(size), loadings)
