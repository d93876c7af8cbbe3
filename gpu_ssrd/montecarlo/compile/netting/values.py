"""A deal's value on each path, traced from its tables."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError
from gpu_ssrd.market.dates import YEAR
from gpu_ssrd.market.deals import Deal
from gpu_ssrd.montecarlo.compile.netting import rights
from gpu_ssrd.montecarlo.compile.netting.tables import Expansion, ValueTable, reach
from gpu_ssrd.montecarlo.compile.netting.walk import Instant, Walk
from gpu_ssrd.montecarlo.compile.plan import Planner
from gpu_ssrd.support.numerics import Array

# A value is tabulated in the middle of cells that no payment cuts. A move over a margin period is
# small, so it needs shorter cells than the value itself.
DAY, WEEK = 1 / YEAR, 7 / YEAR
Pick = Callable[[Array], Any]  # from an array with an entry for each time, that of the instant


class Valuer:
    """It values one deal at some dates, or else at any time."""

    def __init__(
        self,
        deal: Deal,
        expansion: Expansion,
        planner: Planner,
        times: Array,
        edges: Array | None = None,
    ) -> None:
        """With `edges`, each of the times stands for a cell that begins at one of them."""
        self._deal, self._expansion, self._planner = deal, expansion, planner
        self._times, self._edges = times, edges
        self._means, self._reach = (
            expansion.rates.process.mean(times),
            reach(expansion.rates, times),
        )
        nodes = planner.grid.times
        _check_size(deal, expansion, len(times), nodes)
        self._table = ValueTable.of(deal, expansion, times, nodes)
        self._exercised = rights.exercised(deal.rights, expansion, times, nodes)

    @classmethod
    def at_any_time(
        cls, deal: Deal, expansion: Expansion, planner: Planner, horizon: float, cell: float
    ) -> Self:
        """If there are more dates than half days, each counts from the nearest half day."""
        dates = deal.dates
        if len(dates) > 2 * horizon / DAY:
            dates, cell = dates[:0], DAY / 2
        even = np.arange(0, horizon, cell)
        edges = np.unique(np.concatenate([even, dates, [horizon]]).round(9))
        return cls(deal, expansion, planner, (edges[:-1] + edges[1:]) / 2, edges[:-1])

    def value(self, walk: Walk, instant: Instant) -> Any:
        tape, row = walk.tape, self._row(walk, instant)

        def pick(column: Array) -> Any:
            return float(column[row]) if isinstance(row, int) else tape.look_up(column, row)

        far = pick(self._reach)
        u = np.minimum(np.maximum(instant.factor - pick(self._means), -far), far)
        value = self._linear(self._table, walk, instant, pick, u)
        for table, place, level, slope in self._exercised:
            if not isinstance(row, int) or slope[row]:
                step = np.minimum(place // 1, len(walk.nodes) - 2)
                factor = walk.between(walk.tracks.factor, pick(step), pick(place - step))
                taken = pick(slope) * (factor - pick(level)) > 0
                value = value + taken * self._linear(table, walk, instant, pick, u)
        return value + self.unexpired(walk, instant) if self._deal.rights else value

    def unexpired(self, walk: Walk, instant: Instant) -> Any:
        """What the options that are still open are worth."""
        (levels, values), tape = self._unexpired, walk.tape
        row = np.minimum(self._row(walk, instant), len(values) - 1)
        factor = np.minimum(np.maximum(instant.factor, levels[0]), levels[-1])
        place = tape.search(levels[:-1], factor)
        share = (factor - tape.look_up(levels, place)) / tape.look_up(np.diff(levels), place)
        entry = place + row * len(levels)
        low, high = (tape.look_up(values, entry + k) for k in (0, 1))
        return low + share * (high - low)

    @cached_property
    def _unexpired(self) -> rights.Unexpired:
        steps, halved = self._planner.settings.steps_per_year, bool(self._planner.grid.coarser)
        found = rights.unexpired(
            self._deal.rights, self._expansion.rates, self._times, steps, halved
        )
        if found.values.size > limits.OPTION_ENTRIES:
            raise InputError(_TOO_LARGE.format(found.values.size, limits.OPTION_ENTRIES))
        return found

    def _row(self, walk: Walk, instant: Instant) -> Any:
        if self._edges is None:
            return int(np.abs(self._times - instant.time).argmin())
        return walk.tape.search(self._edges, instant.time)

    def _linear(self, table: ValueTable, walk: Walk, instant: Instant, pick: Pick, u: Any) -> Any:
        tape, powers = walk.tape, self._expansion.powers

        def polynomial(coefficients: Sequence[Any], x: Any, constant: Any = None) -> Any:
            """By Horner's rule. A `constant` comes before the coefficients."""
            total = coefficients[-1]
            for coefficient in reversed(
                [*([] if constant is None else [constant]), *coefficients[:-1]]
            ):
                total = tape.multiply_add(total, x, coefficient)
            return total

        value = polynomial([pick(column) for column in table.series.T], u)
        for slot in table.slots:
            terms = [pick(column) for column in slot.terms.T]
            if any(not isinstance(term, float) or term for term in terms):
                by_power: dict[int, list[Any]] = {}
                for (p, _), term in zip(powers, terms, strict=True):
                    by_power.setdefault(p, []).append(term)
                move = walk.at(walk.tracks.factor, pick(slot.nodes)) - instant.factor
                value = polynomial([polynomial(own, u) for own in by_power.values()], move, value)
        grown: Any = 0.0
        for slot in table.overnight:
            weight = pick(slot.terms[:, 0])
            if not isinstance(weight, float) or weight:
                grown = tape.multiply_add(
                    weight, walk.at(walk.tracks.discount, pick(slot.nodes)), grown
                )
        return value + grown / instant.discount if table.overnight else value


_TOO_LARGE = (
    "The tables of a netting set would hold {:,} numbers, and the limit is {:,}. "
    "Lower steps_per_year, or split the set's longest trades off."
)


def _check_size(deal: Deal, expansion: Expansion, times: int, nodes: Array) -> None:
    """Each node whose coupons can be running takes a polynomial, as does each exercised option."""
    longest = float(np.max(deal.coupons[:, 1] - deal.coupons[:, 0], initial=0))
    slots = min(2 * len(deal.coupons), longest * len(nodes) / nodes[-1] + 2)
    years = sum(right.deal.horizon - right.expiry for right in deal.rights)
    each = len(expansion.powers) + 1
    entries = round(times * (slots * each + years / nodes[-1] * (expansion.degree + 2 * each)))
    if entries > limits.TABLE_ENTRIES:
        raise InputError(_TOO_LARGE.format(entries, limits.TABLE_ENTRIES))
