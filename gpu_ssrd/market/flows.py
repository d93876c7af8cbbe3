"""Cash flows that are linear in default, and their value where expectations are known."""

from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from gpu_ssrd.market.shapes import Shape
from gpu_ssrd.support.numerics import Array, quadrature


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


class Term(NamedTuple):
    """Weights on `risky(time, alive_at)`, or on `default_density(time)`."""

    weights: Array
    time: Array
    alive_at: Array
    at_default: bool = False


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

    @property
    def risky(self) -> bool:
        """Whether any of them depends on default."""
        return bool(self.on_default or self.annuities or any(p.alive_at for p in self.payments))

    @cached_property
    def dates(self) -> frozenset[float]:
        items = (*self.payments, *self.on_default, *self.annuities)
        return frozenset(t for item in items for t in item[:2])

    @cached_property
    def _payments(self) -> Array:
        return np.array(self.payments).T

    def terms(self, knots: tuple[float, ...]) -> list[Term]:
        """What its value is the sum of, where the expectations are smooth between the knots."""
        terms = []
        if self.payments:
            time, alive_at, amount = self._payments
            terms.append(Term(amount, time, alive_at))
        if self.on_default:
            t, weights = _nodes(self.on_default, knots)
            terms.append(Term(weights, t, t, at_default=True))
        if self.annuities:
            t, weights = _nodes(tuple(OnDefault(*a) for a in self.annuities), knots)
            terms.append(Term(weights, t, t))
        return terms

    def value(self, expectations: Expectations) -> float:
        total = 0.0
        for weights, time, alive_at, at_default in self.terms(expectations.knots):
            if at_default:
                total += float(weights @ expectations.default_density(time))
            else:
                total += float(weights @ expectations.risky(time, alive_at))
        return total

    def as_payments(self, knots: tuple[float, ...], order: int = 5) -> Array:
        """Rows of (time, alive_at, amount) that stand for these flows, as Payments do.

        They have the same value wherever E[D(time) 1{tau > alive_at}] is smooth between the
        knots. A default density is the slope of a polynomial through `order` survival dates.
        """
        nodes, weights, slopes = _lobatto(order)
        rows = [np.reshape(self.payments, (-1, 3))]

        def panels(start: float, end: float) -> tuple[Array, Array]:
            """The nodes of each panel, and half its width."""
            middles, widths = quadrature(
                [start, end, *(t for t in knots if start < t < end)], order=1
            )
            return (middles[:, None] + widths[:, None] / 2 * nodes).round(12), widths[:, None] / 2

        def add(*columns: Array) -> None:
            rows.append(np.stack(np.broadcast_arrays(*columns), axis=-1).reshape(-1, 3))

        for start, end, amount, slope in self.on_default:
            t, _ = panels(start, end)
            paid = weights * (amount + slope * (t - start))
            add(t[:, :, None], t[:, None, :], -paid[:, :, None] * slopes)
        for start, end, amount in self.annuities:
            t, half = panels(start, end)
            add(t, t, amount * half * weights)
        return np.concatenate(rows)


@cache
def _lobatto(order: int) -> tuple[Array, Array, Array]:
    """Gauss-Lobatto nodes and weights on [-1, 1], and the matrix that differentiates on them."""
    legendre = np.polynomial.Legendre.basis(order - 1)
    nodes = np.concatenate([[-1.0], legendre.deriv().roots().real, [1.0]])
    heights = legendre(nodes)
    slopes = heights[:, None] / heights / (nodes[:, None] - nodes + np.eye(order))
    slopes -= np.diag(slopes.sum(axis=1))
    return nodes, 2 / (order * (order - 1) * heights**2), slopes


@lru_cache(maxsize=512)  # every scenario and bump asks again, for each quote and product
def _nodes(windows: tuple[OnDefault, ...], knots: tuple[float, ...]) -> tuple[Array, Array]:
    """Quadrature nodes over the windows, and their weights times what is paid there."""
    start, end, _, _ = np.array(windows).T
    inner = np.clip(knots, start.min(), end.max())
    t, weights = quadrature(np.concatenate([start, end, inner]))
    paid = np.zeros_like(t)
    for window, first, last in zip(windows, *np.searchsorted(t, [start, end]), strict=True):
        paid[first:last] += window.amount + window.slope * (t[first:last] - window.start)
    return t, weights * paid
