"""The parameters of a model, and what a one-factor affine process offers to each method."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from gpu_ssrd.errors import InputError, suggest
from gpu_ssrd.support.numerics import Array


def decay_integral(rate: float, t: Any) -> Any:
    """(1 - exp(-rate t)) / rate, which is t at rate 0. `t` may be an array of any backend."""
    return np.expm1(-rate * t) / -rate if abs(rate) > 1e-15 else t + 0.0


@dataclass(frozen=True, kw_only=True)
class Parameters(ABC):
    """Its fields are the keys of its model in a job file."""

    # The schemes that can step its one factor. "auto" takes the first that suits the parameters.
    schemes: ClassVar[tuple[str, ...]] = ()
    gaussian: ClassVar[bool] = False  # its factors are jointly normal
    square_root: ClassVar[bool] = False  # it has one factor, which is never negative, and `feller`

    @property
    @abstractmethod
    def random(self) -> bool:
        """False if it has only one possible path."""

    @property
    def diffusive(self) -> bool:
        """Whether a Brownian motion moves it, so that a correlation can matter."""
        return self.random

    @property
    def jumps(self) -> tuple[float, float] | None:
        """Their rate a year and their mean size, if it has any."""
        return None

    @property
    def factors(self) -> tuple["Process", ...]:
        """The affine processes whose sum it is, if it is such a sum."""
        return ()

    @abstractmethod
    def times(self, multiple: float) -> Self:
        """With every volatility so many times as large."""

    @abstractmethod
    def normal_vol(self, term: float, level: float) -> float:
        """About how far the rate for `term` years, which is at `level`, moves in one year."""

    def scaled(self, scales: Mapping[str, float]) -> Self:
        """If there is no parameter "sigma", that name stands for the whole volatility."""
        names, scales = [item.name for item in fields(self)], dict(scales)
        whole = self if "sigma" in names else self.times(scales.pop("sigma", 1.0))
        if unknown := [name for name in scales if name not in names]:
            raise InputError(f"There is no parameter {unknown[0]!r}. {suggest(unknown[0], names)}")
        if scales and not any(getattr(whole, name) for name in scales):
            raise InputError(f"{' and '.join(scales)} is 0, so scaling does nothing. Leave it out.")
        return replace(whole, **{name: getattr(whole, name) * by for name, by in scales.items()})


class Coordinate(NamedTuple):
    """The variable u in which the pricing equation takes a factor, whose volatility is constant.

    Its drift is pull - reversion u. If it `is_root` of the factor, it has a further drift of
    power volatility^2 / 2u, and the factor may jump.
    """

    low: float
    middle: float  # where it mostly lies
    high: float
    volatility: float
    reversion: float
    pull: float = 0.0
    is_root: bool = False
    power: float = 0.0
    jump_rate: float = 0.0
    jump_mean: float = 0.0

    @property
    def from_zero(self) -> bool:
        return self.is_root and self.low == 0


class Branching(NamedTuple):
    """One step of a tree, whose node k stands at (k spacing)^power."""

    spacing: float
    power: int
    middle: Array  # for each level, the node of its middle branch
    variance: Array | float  # of the step from each level


class Process(Parameters):
    """dx = kappa (theta - x) dt + volatility dW, from x0, with time in years."""

    kappa: float
    theta: float
    sigma: float
    x0: float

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

    @abstractmethod
    def integral_bound(self, times: Array, chance: float) -> float:
        """A level that the integral of x passes, at any of the times, with at most this chance."""

    @abstractmethod
    def coordinate(self, horizon: float, reach: float) -> Coordinate:
        """It covers so many standard deviations on every date up to the horizon."""

    @abstractmethod
    def branching(self, mean: Array, dt: float) -> Branching:
        """The step of a tree from levels with these conditional means. No chance is negative."""

    @property
    def factors(self) -> tuple["Process", ...]:
        return (self,)

    def times(self, multiple: float) -> Self:
        return self.scaled({"sigma": multiple}) if self.sigma else self

    def normal_vol(self, term: float, level: float) -> float:
        return float(self.affine(term)[1] * np.sqrt(self.variance(1.0))) / term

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
