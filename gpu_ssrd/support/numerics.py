"""Root finding and quadrature.

SciPy has both, but importing them takes several times as long as a small job.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpu_ssrd.errors import RunError

Array = NDArray[np.float64]


def find_root(function: Callable[[float], float], low: float, high: float) -> float:
    """A zero of a continuous function that changes sign on [low, high], to rounding error.

    This is the Anderson-Bjorck form of false position, with a bisection whenever it stalls.
    """
    a, b, fa, fb = low, high, function(low), function(high)
    if fa == 0:
        return a
    if not fa * fb <= 0:
        raise RunError(f"No root lies between {low:g} and {high:g}: the ends give {fa:g}, {fb:g}.")
    floor = 1e-18 * abs(high - low)
    width = abs(b - a)
    for attempt in range(1, 400):
        if fb == 0 or abs(b - a) <= 4e-16 * abs(b) + floor:
            break
        c = b - fb * (b - a) / (fb - fa)
        if attempt % 4 == 0:
            c = c if abs(b - a) < width / 2 else math.nan
            width = abs(b - a)
        if not min(a, b) < c < max(a, b):
            c = (a + b) / 2
        fc = function(c)
        if (fc > 0) == (fb > 0):
            fa *= 1 - fc / fb if abs(fc) < abs(fb) else 0.5
        else:
            a, fa = b, fb
        b, fb = c, fc
    return b


@cache
def _legendre(order: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def quadrature(breaks: ArrayLike, *, longest: float = 0.25, order: int = 12) -> tuple[Array, Array]:
    """Ascending Gauss-Legendre nodes and weights from the least of `breaks` to the greatest.

    No panel crosses a break, so the integrand may jump there. None is wider than `longest`.
    """
    edges = np.unique(np.asarray(breaks, float))
    lengths = np.diff(edges)
    panels = np.ceil(lengths / longest).astype(int)
    widths = np.repeat(lengths / panels, panels)
    place = np.arange(panels.sum()) - np.repeat(np.cumsum(panels) - panels, panels)
    starts = np.repeat(edges[:-1], panels) + place * widths
    nodes, weights = _legendre(order)
    return (starts[:, None] + widths[:, None] * nodes).ravel(), (widths[:, None] * weights).ravel()
