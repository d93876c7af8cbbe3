"""The special functions of a copula, as Chebyshev series that a kernel can evaluate.

The kernels then need no code for any one distribution. `freedom` is None for the normal.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.typing import NDArray

from gpu_ssrd.kernels.pool_layout import series_type
from gpu_ssrd.support.numerics import Array

TOLERANCE = {"float32": 1e-7, "float64": 1e-13}  # of the terms that are dropped
LEAST_TAIL = {"float32": 1e-10, "float64": 1e-16}  # a smaller chance is taken as this
LEAST_UNIFORM = 2.0**-25
WIDEST_NORMAL = 5.5  # no uniform of the kernels gives one beyond it


def chance_below(level: Array, freedom: float | None) -> Array:
    from scipy import special

    below = special.ndtr(level) if freedom is None else special.stdtr(freedom, level)
    return np.asarray(below, float)


def quantile(chance: Any, freedom: float | None) -> Array:
    from scipy import special

    level: Array = special.ndtri(chance) if freedom is None else special.stdtrit(freedom, chance)
    return level


def level_of(survival: Array, freedom: float | None, real: str) -> Array:
    """The level below which an entity with this survival defaults, as a kernel would find it."""
    tail = np.maximum(np.minimum(survival, 1 - survival), LEAST_TAIL[real])
    return np.sign(survival - 0.5) * quantile(tail, freedom)


@lru_cache
def quantile_series(freedom: float | None, real: str) -> NDArray[np.void]:
    def size(x: Array) -> Array:
        return np.log1p(-quantile(np.exp(-np.exp(x)), freedom))

    return _fitted(size, math.log(math.log(2)), math.log(-math.log(LEAST_TAIL[real])), real)


@lru_cache
def tail_series(freedom: float | None, real: str) -> NDArray[np.void]:
    from scipy import special

    def log_tail(x: Array) -> Any:
        below = -np.expm1(x)
        return special.log_ndtr(below) if freedom is None else np.log(special.stdtr(freedom, below))

    return _fitted(log_tail, 0.0, math.log1p(-quantile(LEAST_UNIFORM, freedom)), real)


@lru_cache
def scale_series(freedom: float, real: str) -> NDArray[np.void]:
    """The scale is the root of a chi-squared variable over its degrees of freedom."""
    from scipy import special

    def log_scale(z: Array) -> Any:
        tail, shape = special.ndtr(-np.abs(z)), freedom / 2
        gamma = np.where(z < 0, special.gammaincinv(shape, tail), special.gammainccinv(shape, tail))
        return np.log(gamma / shape) / 2

    return _fitted(log_scale, -WIDEST_NORMAL, WIDEST_NORMAL, real)


def _fitted(
    function: Callable[[Array], Array], low: float, high: float, real: str
) -> NDArray[np.void]:
    series = np.zeros((), series_type(real))
    coefficients = Chebyshev.interpolate(function, len(series["c"]) - 1, (low, high)).coef
    noise = 4 * np.abs(coefficients[-8:]).max()  # where SciPy's own digits end
    terms = np.flatnonzero(np.abs(coefficients) > max(TOLERANCE[real], noise))[-1] + 1
    series["low"], series["high"], series["terms"], series["c"] = low, high, terms, coefficients
    return series
