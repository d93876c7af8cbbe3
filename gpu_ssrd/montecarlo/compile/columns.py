"""The columns to be averaged: weighted sums of legs, payoffs and control variates.

An entity's linear claims get a column each, unless there are more claims than legs: then the legs
are the columns. A checkpoint holds sums of these columns, so their order is a file format.
"""

from collections.abc import Sequence
from itertools import pairwise
from itertools import product as pairs_of

from gpu_ssrd.kernels.layout import UNUSED
from gpu_ssrd.kernels.sum_layout import IN_COLUMNS, Terms
from gpu_ssrd.market.flows import Flows
from gpu_ssrd.montecarlo.compile import legs
from gpu_ssrd.montecarlo.compile.legs import Dates, Leg, leg_weights
from gpu_ssrd.montecarlo.compile.rows import Rows
from gpu_ssrd.products.observables import Layer, Observable, Subject

Weights = dict[int, float]  # on columns


class Columns:
    def __init__(self, rows: Rows, dates: Dates) -> None:
        self._rows, self._dates = rows, dates
        self.all: list[Terms] = []
        self.linear: list[dict[Leg, float]] = []  # the first, unless running sums serve
        self.running: list[Terms] = []  # sums that come before the columns, and are not averaged
        self._running_places: dict[Observable, int] = {}

    def add(self, terms: Terms) -> int:
        self.all.append(terms)
        return len(self.all) - 1

    def terms(self, weights: dict[Leg, float]) -> Terms:
        """It allots any row that they need."""
        terms = []
        for leg, weight in weights.items():
            rows = [self._rows.row(factor) for factor in leg]
            terms.append((weight, rows[0], rows[1] if len(rows) == 2 else UNUSED))
        return terms

    def add_flows(self, claims: Sequence[Flows], entity: Subject) -> list[Weights]:
        """Those of one entity. It returns the weights that make each of them."""
        if (shared := self._fewer_legs(claims, entity)) is not None:
            distinct = dict.fromkeys(leg for own in shared for leg in own)
            places = {leg: self._add_linear({leg: 1.0}) for leg in distinct}
            return [{places[leg]: weight for leg, weight in own.items()} for own in shared]
        if legs.needs_running_sums(claims, self._dates) and not isinstance(entity, Layer):
            self._add_running_sums(claims, entity)
            return [{self.add(self._running_terms(flows, entity)): 1.0} for flows in claims]
        each = (leg_weights(flows, entity, self._dates) for flows in claims)
        return [{self._add_linear(weights): 1.0} for weights in each]

    def _add_linear(self, weights: dict[Leg, float]) -> int:
        self.linear.append(weights)
        return self.add(self.terms(weights))

    def _fewer_legs(
        self, claims: Sequence[Flows], entity: Subject
    ) -> list[dict[Leg, float]] | None:
        """Each claim's weights, if the claims have fewer legs in all than their own number."""
        weights, seen = [], set[Leg]()
        for flows in claims:
            weights.append(leg_weights(flows, entity, self._dates))
            seen.update(weights[-1])
            if len(seen) >= len(claims):
                return None
        return weights

    def _add_running_sums(self, claims: Sequence[Flows], entity: Subject) -> None:
        places = self._running_places
        for field, (start, end) in pairs_of(legs.running_fields(claims), pairwise(self._dates)):
            so_far = [(1.0, places[Observable(field, entity, start)], IN_COLUMNS)] if start else []
            places[Observable(field, entity, end)] = len(self.running)
            self.running.append(so_far + self.terms(legs.running_step(field, entity, start, end)))

    def _running_terms(self, flows: Flows, entity: Subject) -> Terms:
        terms = self.terms(legs.payment_weights(flows, entity))
        for (field, time), weight in legs.running_weights(flows).items():
            terms.append(
                (weight, self._running_places[Observable(field, entity, time)], IN_COLUMNS)
            )
        return terms
