"""Uniform and normal variates from random words."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpu_fallback.reference.philox import Words

Reals = NDArray[Any]  # in the precision of the paths


def uniform(word: Words, real: np.dtype[Any]) -> Reals:
    """The midpoint of one of 2^23 cells, so never 0 or 1."""
    return ((word >> 9).astype(real) + 0.5) * 2.0**-23


def normals(size: Words, angle: Words, real: np.dtype[Any]) -> Reals:
    """Two rows of independent standard normals, by Box and Muller."""
    radius = np.sqrt(-2 * np.log((size >> 1).astype(real) * 2.0**-31 + 2.0**-32))
    radius *= 1 - 2 * (angle & 1).astype(real)
    turn = angle.view(np.int32).astype(real) * (np.pi * 2.0**-32)
    return np.stack([radius * np.cos(turn), radius * np.sin(turn)])


def correlate(z: Reals, rho: Any, complement: Any) -> Reals:
    return np.stack([z[0], rho * z[0] + complement * z[1]])
