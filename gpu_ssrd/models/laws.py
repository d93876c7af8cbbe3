"""The law of a factor on one date."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from gpu_ssrd.numerics import Array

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
        # For a narrow law the series for chndtr is slow, and a skewed normal is good to 1e-7.
        narrow = np.sqrt(self.variance) <= 1e-3 * self.mean
        unit = np.where(narrow, 1.0, self.unit)
        freedom = np.maximum(self.drift / unit, 1e-12)
        exact = chndtr(np.maximum(level, 0) / unit, freedom, self.centre / unit)
        return np.where(narrow, self._skewed_normal(level), exact) * (level > 0)

    def _skewed_normal(self, level: Array) -> Array:
        """The distribution function by the first term of the Cornish-Fisher expansion."""
        deviation = np.maximum(np.sqrt(self.variance), 1e-100)
        skew = 8 * self.unit**2 * (self.drift + 3 * self.centre) / deviation**3
        z = np.clip((level - self.mean) / deviation, -2 * REACH, 2 * REACH)
        return STANDARD_NORMAL.cdf(z - skew * (z**2 - 1) / 6)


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
    for _ in range(48):
        middle = (low + high) / 2
        under = law.cdf(middle) < chances
        low, high = np.where(under, middle, low), np.where(under, high, middle)
    return np.append(floor, low), np.append(atom, (1 - atom) * SCORE_WEIGHTS)
