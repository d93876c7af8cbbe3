"""Cash flows that are linear in default, and their value where expectations are known."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from gpu_ssrd.market.shapes import Shape
from gpu_ssrd.numerics import Array, quadrature


class Payment(NamedTuple):
    """`amount` at `time`, if there is no default by `alive_at`. With 0 there, it is riskless."""

    time: float
    alive_at: float
    amount: float


class OnDefault(NamedTuple):
    """amount + slope (tau - start), paid at the default time tau, if start < tau <= end."""

    start: float
    end: float
    amount: float
    slope: float = 0.0


class Annuity(NamedTuple):
    """`amount` a year, paid continuously from `start` until `end` or default."""

    start: float
    end: float
    amount: float


class Expectations(Protocol):
    """What a model must know in order to value any Flows. D is the discount factor."""

    @property
    def knots(self) -> tuple[float, ...]:
        """The times at which the two functions below may not be smooth."""

    def risky(self, time: Array, alive_at: Array) -> Array:
        """E[D(time) 1{tau > alive_at}]."""

    def default_density(self, time: Array) -> Array:
        """E[D(time) 1{tau in dt}] / dt."""


@dataclass(frozen=True)
class Independent:
    """The expectations when rates and default are independent: the two curves decide all."""

    forward: Shape
    hazard: Shape

    @property
    def knots(self) -> tuple[float, ...]:
        return self.forward.knots + self.hazard.knots

    def risky(self, time: Array, alive_at: Array) -> Array:
        return np.exp(-self.forward.integral(time) - self.hazard.integral(alive_at))

    def default_density(self, time: Array) -> Array:
        return self.risky(time, time) * self.hazard.rate(time)


@dataclass(frozen=True, kw_only=True)
class Flows:
    """A set of such cash flows. Equal sets are valued once, however many products hold them."""

    payments: tuple[Payment, ...] = ()
    on_default: tuple[OnDefault, ...] = ()
    annuities: tuple[Annuity, ...] = ()

    @cached_property
    def dates(self) -> frozenset[float]:
        items = (*self.payments, *self.on_default, *self.annuities)
        return frozenset(t for item in items for t in item[:2])

    def value(self, expectations: Expectations) -> float:
        total = 0.0
        if self.payments:
            time, alive_at, amount = np.array(self.payments).T
            total += amount @ expectations.risky(time, alive_at)
        if self.on_default:
            t, weights = _spread(self.on_default, expectations.knots)
            total += float(weights @ expectations.default_density(t))
        if self.annuities:
            t, weights = _spread(tuple(OnDefault(*a) for a in self.annuities), expectations.knots)
            total += float(weights @ expectations.risky(t, t))
        return float(total)


def _spread(windows: tuple[OnDefault, ...], knots: tuple[float, ...]) -> tuple[Array, Array]:
    """Quadrature nodes over the windows, and their weights times what is paid there."""
    start, end, _, _ = np.array(windows).T
    inner = np.clip(knots, start.min(), end.max())
    t, weights = quadrature(np.concatenate([start, end, inner]))
    paid = np.zeros_like(t)
    for window, first, last in zip(windows, *np.searchsorted(t, [start, end]), strict=True):
        paid[first:last] += window.amount + window.slope * (t[first:last] - window.start)
    return t, weights * paid
