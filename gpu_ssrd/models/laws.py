"""The law of a factor on one date."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from gpu_ssrd.numerics import Array

REACH = 9.0  # standard deviations; a normal tail beyond it holds 1e-19


class Law(Protocol):
    """What an option formula needs of a factor. One object holds an array of laws."""

    @property
    def bounds(self) -> tuple[Array, Array]:
        """Levels outside which the chance is lost in rounding."""

    def cdf(self, level: ArrayLike) -> Array:
        """P(x < level)."""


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
        from scipy.special import chndtr, ndtr

        level = np.asarray(level, float)
        mean, deviation = self.mean, np.sqrt(self.variance)
        # Where the law is this narrow it is normal, and the series for chndtr is slow.
        narrow = deviation <= 1e-4 * mean
        normal = ndtr((level - mean) / np.maximum(deviation, 1e-150))
        unit = np.where(narrow, 1.0, self.unit)
        freedom = np.maximum(self.drift / unit, 1e-12)
        exact = chndtr(np.maximum(level, 0) / unit, freedom, self.centre / unit)
        return np.where(narrow, normal, exact) * (level > 0)
