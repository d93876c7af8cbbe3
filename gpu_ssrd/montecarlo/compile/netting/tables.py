"""A deal's value at each of many times, as short polynomials in the rate factor.

Let x be the factor at the time, and u its distance from its mean. Every bond is a multiple of
exp(-B u), so all the cash adds up to one power series in u. A running coupon also depends on the
factor when it was fixed. It is shared between the two nodes of the grid around that moment, and the
coupons of each node add up to one polynomial in u and in the factor's move since that node. So the
work on a path does not grow with the number of trades.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from gpu_ssrd.errors import InputError
from gpu_ssrd.market.deals import Deal
from gpu_ssrd.models.shifted import Shifted
from gpu_ssrd.support.numerics import Array

REACH = 0.72  # of the bounds of the factor's law: some 6.5 standard deviations
# Of a series, at that reach; and of a coupon's polynomial, on an ordinary path.
SERIES_ERROR = {"float32": 1e-5, "float64": 1e-9}
COUPON_ERROR = {"float32": 3e-7, "float64": 1e-10}
MOST_DEGREE, LEAST_ORDER, MOST_ORDER = 60, 2, 12
PROXIES, SAMPLES = 6, 8  # the nodes that stand for a bin of maturities, and for a stretch of time
AT_ONCE = 2**18  # bonds


class Slot(NamedTuple):
    """At each time, the coupons of some one node. Nodes that never run together share it."""

    nodes: Array  # (times,)
    terms: Array  # (times, terms): those of `Expansion.powers`, or for overnight coupons one weight


@dataclass(frozen=True)
class Expansion:
    """How far the polynomials go, for a model and a horizon."""

    rates: Shifted[Any]
    degree: int  # of the series in u
    order: int  # of the coupons' polynomials

    @classmethod
    def of(cls, rates: Shifted[Any], horizon: float, longest_coupon: float, real: str) -> Self:
        process, times = rates.process, np.linspace(0, horizon, 33)
        largest = float(np.max(process.affine(horizon - times)[1] * reach(rates, times)))
        degree = _least_power(largest, SERIES_ERROR[real], MOST_DEGREE)

        spread = math.sqrt(float(np.max(process.variance(times))))
        start = float(np.max(process.mean(times))) + spread
        move = math.sqrt(float(process.law(longest_coupon, start=start).variance))
        loading = float(process.affine(np.asarray(longest_coupon))[1])
        error = COUPON_ERROR[real] / max(loading * move, 1e-300)
        order = max(_least_power(loading * (move + spread), error, MOST_ORDER) + 1, LEAST_ORDER)
        return cls(rates, max(degree, order + 2), order)  # the coupons add to the series

    @property
    def powers(self) -> list[tuple[int, int]]:
        """Of the move and of u, in each term of a coupon's polynomial."""
        return [(p, q) for p in range(1, self.order + 1) for q in range(self.order + 1 - p)]

    @property
    def smooth_span(self) -> float:
        """A time within which a bond's price is nearly a polynomial in its maturity."""
        process = self.rates.process
        return 1 / max(1.0, process.kappa + 2 * process.sigma)


def _least_power(size: float, error: float, most: int) -> int:
    """After which the terms of exp(size) are below the error."""
    term = size
    for power in range(most + 1):
        if term <= error and power + 1 >= size:
            return power
        term *= size / (power + 2)
    raise InputError(
        "The rates are too volatile for a netting set's value to be expanded in them. "
        "Lower their sigma, or raise their kappa."
    )


def reach(rates: Shifted[Any], times: Array) -> Array:
    """How far the factor can lie from its mean. Beyond that, it is taken to lie there."""
    process = rates.process
    far: Array = REACH * np.maximum(process.law(times).bounds[1] - process.mean(times), 0)
    return far


@dataclass(frozen=True)
class ValueTable:
    """For each time. The value is the series, plus each slot's polynomial, plus each overnight
    slot's weight times the discount factor at its node over that at the time."""

    series: Array  # (times, degree + 1)
    slots: list[Slot]
    overnight: list[Slot]

    @classmethod
    def of(cls, deal: Deal, expansion: Expansion, times: Array, nodes: Array) -> Self:
        """Of what the deal pays after each of the ascending `times`, without its rights."""
        series = _cash_series(deal.forward_cash, expansion, times)
        term, overnight = _Slots(len(times)), _Slots(len(times))
        for node, coupons in _by_node(deal.coupons[deal.coupons[:, 3] == 0], nodes):
            rows, terms = _running(coupons, expansion, times)
            still = expansion.order + 3  # the terms with no move in them
            series[rows, :still] += terms[:, :still]
            term.add(node, rows, terms[:, still:])
        for node, coupons in _by_node(deal.coupons[deal.coupons[:, 3] != 0], nodes):
            curve, (starts, ends, weights) = expansion.rates.curve, coupons.T
            weights = weights * curve.discount(starts) / curve.discount(nodes[node])
            rows = _within(times, starts.min(), ends.max())
            overnight.add(node, rows, _while_running(starts, ends, weights[:, None], times[rows]))
        return cls(series, term.slots, overnight.slots)

    @classmethod
    def joined(cls, pieces: Sequence[tuple[slice, Self]], times: int) -> Self:
        """From tables for separate stretches of the times. It is 0 in between."""
        series = np.zeros((times, pieces[0][1].series.shape[1]))
        term, overnight = _Slots(times), _Slots(times)
        for rows, piece in pieces:
            series[rows] = piece.series
            for target, slots in ((term, piece.slots), (overnight, piece.overnight)):
                for slot in slots:
                    target.add(slot.nodes, rows, slot.terms)
        return cls(series, term.slots, overnight.slots)


class _Slots:
    def __init__(self, times: int) -> None:
        self._times, self.slots, self._free_from = times, list[Slot](), list[int]()

    def add(self, nodes: Any, rows: slice, terms: Array) -> None:
        if rows.start == rows.stop:
            return
        free = [k for k, first in enumerate(self._free_from) if first <= rows.start]
        if not free:
            free.append(len(self.slots))
            self.slots.append(Slot(np.zeros(self._times), np.zeros((self._times, terms.shape[1]))))
            self._free_from.append(0)
        slot, self._free_from[free[0]] = self.slots[free[0]], rows.stop
        slot.nodes[rows], slot.terms[rows] = nodes, terms


def _within(times: Array, start: float, end: float) -> slice:
    """The times from `start` up to, but not including, `end`."""
    return slice(*np.searchsorted(times, [start, end]).tolist())


def _lagrange(points: Array, count: int) -> tuple[Array, Array]:
    """Chebyshev nodes between 0 and 1, and each point's weights on them: (points, count)."""
    angles = np.pi * (np.arange(count) + 0.5) / count
    at_nodes = np.cos(np.outer(np.arange(count), angles)) * 2 / count
    at_nodes[0] /= 2
    at_points = np.polynomial.chebyshev.chebvander(2 * points - 1, count - 1)
    return (1 + np.cos(angles)) / 2, at_points @ at_nodes


def _cash_series(cash: Array, expansion: Expansion, times: Array) -> Array:
    rates, series = expansion.rates, np.zeros((len(times), expansion.degree + 1))
    if not len(cash):
        return series
    dates, span = cash[:, 0], expansion.smooth_span / 2
    amounts = cash[:, 1] * np.exp(-rates.shift_integral(dates))
    # A few proxies in each bin stand for many dates. If the dates are few, each is its own.
    bins, weights, proxies = np.arange(len(dates)), amounts[:, None], dates[:, None]
    if len(dates) > PROXIES * (dates[-1] / span + 1):
        used, bins = np.unique(dates // span, return_inverse=True)
        offsets, shares = _lagrange(dates / span - used[bins], PROXIES)
        weights, proxies = amounts[:, None] * shares, span * (used[:, None] + offsets)
    later = np.vstack([np.cumsum(weights[::-1], axis=0)[::-1], np.zeros_like(weights[:1])])
    bounds = np.searchsorted(bins, np.arange(len(proxies) + 1))
    unpaid = np.searchsorted(dates, times, side="right")  # the first date after each time

    means, chunk = rates.process.mean(times), max(1, AT_ONCE // proxies.size)
    for start in range(0, int(np.searchsorted(unpaid, len(dates))), chunk):
        rows, first = slice(start, start + chunk), bins[unpaid[start]]
        edges = np.maximum(bounds[first:], unpaid[rows, None])
        live = later[edges[:, :-1]] - later[edges[:, 1:]]  # (times, bins, proxies)
        log_a, b = rates.process.affine(
            np.maximum(proxies[first:] - times[rows, None, None], -span)
        )
        term = live * np.exp(log_a - b * means[rows, None, None])
        for power in range(expansion.degree + 1):
            series[rows, power] = term.sum(axis=(1, 2)) * (-1) ** power / math.factorial(power)
            term *= b
    grown: Array = series * np.exp(rates.shift_integral(times))[:, None]
    return grown


def _by_node(coupons: Array, nodes: Array) -> Iterator[tuple[int, Array]]:
    """Rows of (start, end, weight). A coupon's weight is shared by the nodes around its start."""
    place = np.interp(coupons[:, 0], nodes, np.arange(len(nodes))).round(7)
    before = np.floor(place)
    shares = np.concatenate([1 - (place - before), place - before])
    node = np.concatenate([before, before + 1]).astype(int)[shares > 0]
    shared = (
        np.tile(coupons[:, :3], (2, 1)) * np.column_stack([np.ones((len(shares), 2)), shares])
    )[shares > 0]
    order: NDArray[np.intp] = np.argsort(node, kind="stable")
    numbers, firsts = np.unique(node[order], return_index=True)
    yield from zip(numbers.tolist(), np.split(shared[order], firsts[1:]), strict=False)


def _while_running(starts: Array, ends: Array, values: Array, times: Array) -> Array:
    """At each time, the sum of the rows of `values` whose coupons have begun and are unpaid."""

    def up_to(dates: Array) -> Array:
        order = np.argsort(dates, kind="stable")
        sums = np.concatenate([np.zeros_like(values[:1]), np.cumsum(values[order], axis=0)])
        found: Array = sums[np.searchsorted(dates[order], times, side="right")]
        return found

    return up_to(starts) - up_to(ends)


def _running(coupons: Array, expansion: Expansion, times: Array) -> tuple[slice, Array]:
    """The times at which some of one node's term coupons run, and their terms then.

    The powers of u alone come first, and then those of `Expansion.powers`. A coupon is
    worth its weight times P(t, end) / P(start, end), which is a known multiple of
    exp(B(start) move + (B(start) - B(t)) u).
    """
    rates, process, span = expansion.rates, expansion.rates.process, expansion.smooth_span
    rows = _within(times, coupons[:, 0].min(), coupons[:, 1].max())
    p, q = np.array([(0, q) for q in range(expansion.order + 3)] + expansion.powers).T
    factorials = np.cumprod(np.arange(q.max() + 1.0).clip(1))
    own, found = times[rows], np.zeros((rows.stop - rows.start, len(p)))
    for stretch in np.unique((own - own[:1]) // (span * 1.000001)).tolist():
        begins = own[0] + stretch * span * 1.000001
        part = _within(own, begins - 1e-12, begins + span * 1.000001 - 1e-12)
        at, (starts, ends, weights) = own[part], coupons[coupons[:, 1] > own[part][0]].T
        samples, shares = at, np.eye(len(at)) if len(at) <= SAMPLES else None
        if shares is None:
            offsets, shares = _lagrange((at - at[0]) / (at[-1] - at[0]), SAMPLES)
            samples = at[0] + (at[-1] - at[0]) * offsets
        fixed_log_a, fixed_b = process.affine((ends - starts)[:, None])
        log_a, b = process.affine(ends[:, None] - samples)  # (coupons, samples)
        exponent = log_a - fixed_log_a + (fixed_b - b) * process.mean(samples)
        worth = weights[:, None] * np.exp(exponent - rates.shift_integral(starts)[:, None])
        powers = _powers(fixed_b, p.max())[..., p] * _powers(fixed_b - b, q.max())[..., q]
        terms = worth[..., None] * powers / (factorials[p] * factorials[q])
        found[part] = np.einsum("ts,tsk->tk", shares, _while_running(starts, ends, terms, at))
    return rows, found * np.exp(rates.shift_integral(own))[:, None]


def _powers(base: Array, highest: int) -> Array:
    """With a last axis for the powers from 0."""
    return np.asarray(np.polynomial.polynomial.polyvander(base, highest), float)
