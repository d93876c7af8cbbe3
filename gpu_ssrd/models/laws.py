"""The law of a factor on one date."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from gpu_ssrd.support.numerics import Array

REACH = 9.0  # standard deviations; a normal tail beyond it holds 1e-19

# A rule for a standard normal variable: the trapezoid rule, with its nodes densest at the centre.
SCORES = 1.5 * np.sinh(np.linspace(-2.25, 2.25, 97))
_MASSES = np.exp(-(SCORES**2) / 2) * np.hypot(1.5, SCORES)
SCORE_WEIGHTS = _MASSES / _MASSES.sum()


class Law(Protocol):
    """What an option formula needs of a factor. One object holds an array of laws."""

    @property
    def bounds(self) -> tuple[Array, Array]:
        """Levels outside which the chance is lost in rounding."""

    def cdf(self, level: ArrayLike) -> Array:
        """P(x < level)."""


@dataclass(frozen=True)
class Normal:
    mean: Array
    deviation: Array | float

    @property
    def variance(self) -> Array:
        return np.square(self.deviation)

    @property
    def bounds(self) -> tuple[Array, Array]:
        return self.mean - REACH * self.deviation, self.mean + REACH * self.deviation

    def cdf(self, level: ArrayLike) -> Array:
        from scipy.special import ndtr

        return ndtr(np.subtract(level, self.mean) / np.maximum(self.deviation, 1e-150))

    def quantile(self, chance: float | Array) -> Array:
        from scipy.special import ndtri

        return self.mean + self.deviation * np.clip(ndtri(chance), -REACH, REACH)


STANDARD_NORMAL = Normal(np.zeros(()), 1.0)


@dataclass(frozen=True)
class ChiSquared:
    """`unit` times a non-central chi-squared variable. At a unit of 0, it is a point.

    It has drift / unit degrees of freedom, and the non-centrality centre / unit.
    """

    unit: Array
    drift: Array
    centre: Array

    @property
    def mean(self) -> Array:
        return self.drift + self.centre

    @property
    def variance(self) -> Array:
        return 2 * self.unit * (self.drift + 2 * self.centre)

    @property
    def bounds(self) -> tuple[Array, Array]:
        # The root of the variable is nearly normal, with a variance of at most `unit`.
        root, reach = np.sqrt(self.mean), REACH * np.sqrt(self.unit)
        return np.maximum(root - reach, 0) ** 2, (root + reach) ** 2

    def cdf(self, level: ArrayLike) -> Array:
        from scipy.special import chndtr

        level = np.asarray(level, float)
        narrow, unit, freedom = self._series()
        exact = chndtr(np.maximum(level, 0) / unit, freedom, self.centre / unit)
        deviation, skew = self._shape()
        z = np.clip((level - self.mean) / deviation, -2 * REACH, 2 * REACH)
        skewed_normal = STANDARD_NORMAL.cdf(z - skew * (z**2 - 1) / 6)
        return np.where(narrow, skewed_normal, exact) * (level > 0)

    def quantile(self, chance: float | Array) -> Array:
        from scipy.special import chndtrix

        narrow, unit, freedom = self._series()
        exact = unit * chndtrix(chance, freedom, self.centre / unit)
        (deviation, skew), z = self._shape(), STANDARD_NORMAL.quantile(chance)
        skewed_normal = self.mean + deviation * (z + skew * (z**2 - 1) / 6)
        levels = np.where(narrow, skewed_normal, exact)
        if np.isfinite(levels).all():
            return levels
        return _bisect(self, chance)  # SciPy's search can fail beside an atom at zero

    def _series(self) -> tuple[Any, Array, Array]:
        """Where the law is narrow, and elsewhere its unit and its degrees of freedom.

        For a narrow law SciPy's series is slow, and the first term of the Cornish-Fisher
        expansion is good to 1e-7.
        """
        narrow = np.sqrt(self.variance) <= 1e-3 * self.mean
        unit = np.where(narrow, 1.0, self.unit)
        return narrow, unit, np.maximum(self.drift / unit, 1e-12)

    def _shape(self) -> tuple[Array, Array]:
        """The deviation and the skewness."""
        deviation = np.maximum(np.sqrt(self.variance), 1e-100)
        return deviation, 8 * self.unit**2 * (self.drift + 3 * self.centre) / deviation**3


def discretise(law: Law) -> tuple[Array, Array]:
    """Levels and weights that integrate against one law.

    The levels are quantiles. The lower bound gets a level of its own, as it may hold an atom.
    """
    low, high = law.bounds
    floor = np.full(1, low)
    if low == high:
        return floor, np.ones(1)
    atom = law.cdf(low + 1e-10 * (high - low))
    chances = atom + (1 - atom) * STANDARD_NORMAL.cdf(SCORES)
    return np.append(floor, _bisect(law, chances)), np.append(atom, (1 - atom) * SCORE_WEIGHTS)


def _bisect(law: Law, chances: Array | float) -> Array:
    """The quantiles, from the distribution function alone."""
    low, high = law.bounds
    for _ in range(48):
        middle = (low + high) / 2
        under = law.cdf(middle) < chances
        low, high = np.where(under, middle, low), np.where(under, high, middle)
    return low
