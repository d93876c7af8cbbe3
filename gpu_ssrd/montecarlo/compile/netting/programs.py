"""The programs that write what is read of a netting set.

The loss at a default is taken at the default time itself, so no payment has to fall on the grid.
Funding is taken at a time that is drawn uniformly.
"""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cpu_fallback.reference.copula import level_of
from gpu_ssrd.kernels.layout import DefaultField
from gpu_ssrd.kernels.program_layout import Program
from gpu_ssrd.market.deals import Deal
from gpu_ssrd.market.schedules import snap
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.shifted import as_shifted
from gpu_ssrd.montecarlo.compile.book import CompiledBook
from gpu_ssrd.montecarlo.compile.netting.survivors import alive_given
from gpu_ssrd.montecarlo.compile.netting.tables import Expansion
from gpu_ssrd.montecarlo.compile.netting.values import DAY, WEEK, Valuer
from gpu_ssrd.montecarlo.compile.netting.walk import Instant, Walk
from gpu_ssrd.montecarlo.compile.plan import Planner
from gpu_ssrd.montecarlo.compile.series import quantile_series
from gpu_ssrd.products.netting import (
    CloseOut,
    Funded,
    Lag,
    Netting,
    OwedAtDefault,
    Part,
    Parties,
    RightsToday,
)
from gpu_ssrd.products.observables import Observable


class _Position(NamedTuple):
    """A netting set at one instant."""

    now: Instant
    earlier: Instant  # by the margin period
    called: Any  # what collateral was called for then
    held: Any  # once that call is met
    exposure: Any
    lag: Lag | None = None  # of the balance, under a minimum transfer

    def owed(self, *, ours: bool) -> Any:
        """The mean of what the counterparty owes beyond the collateral, or with `ours` we do."""
        unsecured = np.maximum(-self.exposure if ours else self.exposure, 0)
        return unsecured + self.lag.added_exposure(self.exposure) if self.lag else unsecured


Valuers = dict[Hashable, Valuer]  # that are known, for one model of the rates on one grid


class NettingTracer:
    def __init__(
        self,
        netting: Netting,
        book: CompiledBook,
        model: Model,
        planner: Planner,
        walk: Walk,
        uniform_row: Callable[[str], int],
        valuers: Valuers,
    ) -> None:
        """`uniform_row` gives the row of a uniform that is independent of all else, by its name."""
        self._netting, self._book, self._model, self._planner = netting, book, model, planner
        self.walk, self.tape, self._uniform_row, self._valuers = (
            walk,
            walk.tape,
            uniform_row,
            valuers,
        )
        self._known: dict[Hashable, Any] = {}

    def program(self) -> Program:
        """It writes all that the book reads of the set."""
        for (what, _, date), row in self._book.rows.places[self._netting].items():
            self.tape[row] = self.read(what, date)
        return self.tape.program(self._book.real)

    def read(self, what: object, date: float | None) -> Any:
        match what:
            case RightsToday():
                return self.on_dates.unexpired(self.walk, self.walk.on_node(0.0))
            case OwedAtDefault():
                return self.owed(what)
            case Funded():
                return self.funded(what)
            case CloseOut():
                return self.close_out(what)
        position = self.on_date(date or 0.0)
        if position.lag is None:
            return position.exposure
        return position.exposure + position.lag.drawn(self._uniform("balance"))

    def on_date(self, date: float) -> _Position:
        now, earlier = (self.walk.on_node(t) for t in (date, self._before(date)))
        return self._position(self.on_dates, now, earlier)

    @cached_property
    def on_dates(self) -> Valuer:
        dates = [own.date or 0.0 for own in self._book.rows.places[self._netting]]
        times = np.unique([*dates, *map(self._before, dates)])
        deal = self._netting.deal
        return Valuer(deal, self._expansion(deal), self._planner, times)

    def owed(self, what: OwedAtDefault) -> Any:
        weight, position = self._first_default(what.parties, ours=what.ours)
        if what.part is None:
            return weight * position.owed(ours=what.ours)
        share = weight * (position.exposure > 0) * self._share(what.part, position)
        if position.lag is None:
            return share
        return share + weight * what.part.weight * position.lag.added_exposure(position.exposure)

    def close_out(self, what: CloseOut) -> Any:
        sides = (False,) if what.parties.own is None else (False, True)
        defaults = (self._first_default(what.parties, ours=ours) for ours in sides)
        return sum(weight * (position.exposure + position.held) for weight, position in defaults)

    def _first_default(self, parties: Parties, *, ours: bool) -> tuple[Any, _Position]:
        counterparty, own = parties
        defaulter, other = (own or "", counterparty) if ours else (counterparty, own)
        key = "default", defaulter, other
        if key not in self._known:
            self._known[key] = self._at_default(defaulter, other)
        found: tuple[Any, _Position] = self._known[key]
        return found

    def funded(self, what: Funded) -> Any:
        key = "alive", *what.parties
        if key not in self._known:
            self._known[key] = self._while_alive(*what.parties)
        weight, position = self._known[key]
        return weight * position.owed(ours=what.ours)

    def _at_default(self, defaulter: str, other: str | None) -> tuple[Any, _Position]:
        """The discounted weight of a default that comes first, and the position then."""

        def read(field: DefaultField, entity: str = defaulter) -> Any:
            return self.tape[self._book.rows.places[entity][Observable(field, entity, None)]]

        tau, horizon = read(DefaultField.TAU), self._netting.horizon
        discount = read(DefaultField.TAU_DISCOUNT)
        now = Instant(np.minimum(tau, horizon), read(DefaultField.TAU_RATE_FACTOR), discount)
        weight = read(DefaultField.TAU_WEIGHT) * (tau < horizon) * discount
        if other is not None and self._book.realised:
            weight = weight * (read(DefaultField.TAU, other) > tau)
        elif other is not None:
            weight = weight * self._alive(
                other, defaulter, read(DefaultField.TAU_SURVIVAL), now.time
            )
        return weight, self._position(self._at_any_time, now, self._earlier(now))

    def _while_alive(self, counterparty: str, own: str | None) -> tuple[Any, _Position]:
        horizon = self._netting.horizon
        now = self.walk.bridged(horizon * self._uniform("time"), self._normal("bridge"))
        alive = self._survival(counterparty, now.time)
        if own is not None:  # given a threshold of the counterparty's that has not been reached
            unreached = alive * self._uniform("threshold")
            alive = alive * self._alive(own, counterparty, unreached, now.time)
        position = self._position(self._at_any_time, now, self._earlier(now))
        return horizon * now.discount * alive, position

    def _position(self, valuer: Valuer, now: Instant, earlier: Instant) -> _Position:
        value, collateral = valuer.value(self.walk, now), self._netting.collateral
        if collateral is None:
            return _Position(now, earlier, None, 0.0, value)
        called = valuer.value(self.walk, earlier) if collateral.margin_period else value
        called = called + collateral.independent_amount / self._netting.size
        held = collateral.held(called, self._netting.size)
        lag = collateral.lag(held, self._netting.size)
        return _Position(now, earlier, called, held, value - held, lag)

    def _share(self, part: Part, position: _Position) -> Any:
        """Its value, less the collateral in proportion to its part in what was called for."""
        netting, deal = self._netting, part.deal
        valuer = Valuer.at_any_time(
            deal, self._expansion(deal), self._planner, netting.horizon, WEEK
        )
        value = valuer.value(self.walk, position.now)
        if netting.collateral is None:
            return value
        called = valuer.value(self.walk, position.earlier) if netting.margin_period else value
        called = called + part.weight * netting.collateral.independent_amount / netting.size
        whole = np.where(np.abs(position.called) > 1e-30, position.called, 1)
        return value - called * (position.held / whole)

    @property
    def _at_any_time(self) -> Valuer:
        netting, cell = self._netting, DAY if self._netting.margin_period else WEEK
        if netting not in self._valuers:
            inputs = self._expansion(netting.deal), self._planner, netting.horizon, cell
            self._valuers[netting] = Valuer.at_any_time(netting.deal, *inputs)
        return self._valuers[netting]

    def _expansion(self, deal: Deal) -> Expansion:
        every = (deal, *(right.deal for right in deal.rights))
        longest = max(
            float(np.max(own.coupons[:, 1] - own.coupons[:, 0], initial=0)) for own in every
        )
        rates = as_shifted(self._model.rates)
        return Expansion.of(rates, self._netting.horizon, longest, self._book.real)

    def _before(self, date: float) -> float:
        return snap(max(date - self._netting.margin_period, 0))

    def _earlier(self, now: Instant) -> Instant:
        if not self._netting.margin_period:
            return now
        time = np.maximum(now.time - self._netting.margin_period, 0)
        return self.walk.bridged(time, self._normal("margin"), now)

    def _survival(self, entity: str, time: Any) -> Any:
        return self.walk.between(self.walk.tracks.survivals[entity], *self.walk.place(time))

    def _alive(self, entity: str, other: str, reached: Any, time: Any) -> Any:
        copula = (entity, other), self._model.correlation, self._book.real
        return alive_given(self._survival(entity, time), reached, *copula)

    def _uniform(self, name: str) -> Any:
        return self.tape[self._uniform_row(name)]

    def _normal(self, name: str) -> Any:
        if name not in self._known:
            quantile = quantile_series(None, self._book.real)[()]
            self._known[name] = level_of(quantile, self._uniform(name))
        return self._known[name]
