"""A one-factor affine process: all that formulas, products and the engine know of a factor."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpu_ssrd.support.numerics import Array


def decay_integral(rate: float, t: Any) -> Any:
    """(1 - exp(-rate t)) / rate, which is t at rate 0. `t` may be an array of any backend."""
    return np.expm1(-rate * t) / -rate if abs(rate) > 1e-15 else t + 0.0


class Process(ABC):
    """dx = kappa (theta - x) dt + volatility dW, from x0, with time in years."""

    kappa: float
    theta: float
    sigma: float
    x0: float

    @property
    @abstractmethod
    def random(self) -> bool:
        """False if x has only one possible path."""

    @abstractmethod
    def affine(self, t: Any) -> tuple[Any, Any]:
        """(log A, B), where E[exp(-integral of x over t years)] = A exp(-B x).

        `t` may be an array of any backend, and keeps its precision.
        """

    @abstractmethod
    def forward(self, t: ArrayLike) -> Array:
        """-d log bond / dt."""

    @abstractmethod
    def law(
        self, t: ArrayLike, *, tilt: ArrayLike | None = None, start: ArrayLike | None = None
    ) -> Any:
        """The Law of x, t years after it stood at `start`, which is x0 by default.

        With a `tilt`, each path is weighted by exp(-integral of x - tilt x(t)). A tilt of B(s)
        gives the forward measure of the bond that matures s years after t.
        """

    @abstractmethod
    def volatility(self, law: Any) -> tuple[Array, Array]:
        """The mean and the deviation of the volatility, where x has this law."""

    def mean(self, t: ArrayLike) -> Array:
        """E[x(t)] = theta + (x0 - theta) exp(-kappa t)."""
        return self.x0 - (self.theta - self.x0) * np.expm1(-self.kappa * np.asarray(t, float))

    def variance(self, t: ArrayLike) -> Array:
        return self.law(t).variance

    def log_bond(self, t: ArrayLike) -> Array:
        """log E[exp(-integral of x from 0 to t)]."""
        log_a, b = self.affine(np.asarray(t, float))
        exponent: Array = log_a - b * self.x0
        return exponent

    def bond(self, t: ArrayLike) -> Array:
        """E[exp(-integral of x from 0 to t)]."""
        return np.exp(self.log_bond(t))

    def cdf(self, t: ArrayLike, level: ArrayLike) -> Array:
        """P(x(t) < level)."""
        return self.law(t).cdf(level)
