"""A book, laid out as rows for a kernel to write and columns to be averaged.

A column is a weighted sum of legs, or a payoff, or a control variate. Linear claims get a column
each, unless there are more claims than legs: then the legs are the columns. A checkpoint holds
sums of these columns, so their order is a file format.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from itertools import product as pairs_of
from types import ModuleType

import numpy as np

from gpu_ssrd.errors import located
from gpu_ssrd.kernels.layout import UNUSED, DateField
from gpu_ssrd.kernels.program_layout import Program
from gpu_ssrd.kernels.sum_layout import GROUP, IN_COLUMNS, Combination, Terms
from gpu_ssrd.market.flows import Flows
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.montecarlo.compile import legs
from gpu_ssrd.montecarlo.compile.legs import Leg, leg_weights
from gpu_ssrd.montecarlo.compile.plan import Rows
from gpu_ssrd.montecarlo.compile.sources import DryRun, TableSource
from gpu_ssrd.montecarlo.compile.tracing import Tape
from gpu_ssrd.products.base import Claim, PayoffFunction, Product
from gpu_ssrd.products.paths import DeviceArray, Paths
from gpu_ssrd.settings import Settings
from gpu_ssrd.support.numerics import Array
from gpu_ssrd.support.text import quoted

CONTROL_DATES = 5
Weights = dict[int, float]  # on columns


class CompiledBook:
    def __init__(
        self, products: Sequence[Product], model: SSRD, settings: Settings, xp: ModuleType
    ) -> None:
        self.products = tuple(products)
        self.real, self.realised = settings.real, settings.estimator == "sampled"
        self.rows = Rows()
        # Payoffs, and the row that each is written to. Users' own run on the backend's arrays.
        self.traced: dict[PayoffFunction, int] = {}
        self.on_arrays: dict[PayoffFunction, int] = {}
        self.holdings: list[dict[str, int]] = []  # each product's claims, by their numbers
        self.claims: list[Claim] = []
        self.dates: legs.Dates = (0.0,)
        self._long_payoffs = False  # whether the flows that payoffs value need running sums
        self._read_products(model, xp)

        self.columns: list[Terms] = []
        self.linear_columns: list[dict[Leg, float]] = []  # the first, unless running sums serve
        self._running: dict[tuple[DateField, float], int] = {}  # the place of each running sum
        self._running_columns: list[Terms] = []
        self.weights = self._lay_out_claims()  # by the claims' numbers
        self.controls = {
            self._add(self.terms({leg: 1.0})): leg for leg in self._controls(model, settings)
        }
        self.gauges = {k: self._add(terms) for k, terms in self._gauges(model, settings).items()}
        self.columns += [[]] * (-len(self.columns) % GROUP)
        self.running_sums = Combination.of(self._running_columns)  # come before the columns
        self.peak_row = UNUSED
        if settings.estimator == "barrier":
            self.peak_row = self.rows.date(DateField.PEAK_SURVIVAL, self.dates[-1])

    @property
    def width(self) -> int:
        return len(self.columns)

    def control_columns(self, kind: DateField) -> list[int]:
        """In order of date. A control's last factor tells its kind."""
        return [column for column, leg in self.controls.items() if leg[-1][0] == kind]

    def control_means(self, model: SSRD) -> Array:
        curves = {DateField.DISCOUNT: model.rates.curve, DateField.SURVIVAL: model.credit.curve}
        means = (
            math.prod(float(curves[f].factor(t)) if f in curves else 0.0 for f, t in leg)
            for leg in self.controls.values()
        )
        return np.fromiter(means, float)

    def columns_of(self, product: int) -> set[int]:
        return {k for claim in self.holdings[product].values() for k in self.weights[claim]}

    def source(self, table: DeviceArray, xp: ModuleType) -> TableSource:
        return TableSource(table, self.rows, self.dates, xp, running=self._long_payoffs)

    def program(self, model: SSRD) -> Program:
        """The traced payoffs under this model."""
        tape = Tape()
        self.pay(self.traced, model, self.source(tape, np), tape)
        return tape.program(self.real)

    def pay(
        self, payoffs: dict[PayoffFunction, int], model: SSRD, source: TableSource, out: DeviceArray
    ) -> None:
        """Evaluate payoffs on simulated paths, into their own rows of a table."""
        paths = Paths(model, source, realised=self.realised)
        with np.errstate(all="ignore"):  # what is not finite is caught in the sums, by name
            for payoff, row in payoffs.items():
                out[row] = payoff(paths)

    def _read_products(self, model: SSRD, xp: ModuleType) -> None:
        """Learn their claims, and the dates and rows that their payoffs read."""
        numbers: dict[Claim, int] = {}
        dry, own = (DryRun(self.rows, self.real, arrays) for arrays in (np, xp))
        shared = Paths(model, dry, realised=self.realised)
        for product in self.products:
            with located(f"Product {quoted(product.name)}"):
                claims = product.claims(model)
                for claim in claims.values():
                    if isinstance(claim, Flows):
                        dry.dates |= claim.dates
                    elif product.traceable and claim not in self.traced:
                        dry.call(claim, shared)
                        self.traced[claim] = self.rows.spare()
                    elif not product.traceable and claim not in self.on_arrays:
                        own.call(claim, Paths(model, own, realised=self.realised))
                        self.on_arrays[claim] = self.rows.spare()
            held = {name: numbers.setdefault(claim, len(numbers)) for name, claim in claims.items()}
            self.holdings.append(held)
        self.claims, self.dates = list(numbers), tuple(sorted(dry.dates | own.dates))

        valued = dry.flows | own.flows
        self._long_payoffs = legs.needs_running_sums(valued, self.dates)
        if self._long_payoffs:
            for flows in valued:
                self.terms(legs.payment_weights(flows))
            for field, (start, end) in pairs_of(_running_fields(valued), pairwise(self.dates)):
                self.terms(legs.running_step(field, start, end))
        else:
            for flows in valued:
                self.terms(leg_weights(flows, self.dates))

    def _add(self, terms: Terms) -> int:
        self.columns.append(terms)
        return len(self.columns) - 1

    def _add_linear(self, weights: dict[Leg, float]) -> int:
        self.linear_columns.append(weights)
        return self._add(self.terms(weights))

    def terms(self, weights: dict[Leg, float]) -> Terms:
        """It allots any row that they need."""
        terms = []
        for leg, weight in weights.items():
            rows = [self.rows.date(*factor) for factor in leg]
            terms.append((weight, rows[0], rows[1] if len(rows) == 2 else UNUSED))
        return terms

    def _lay_out_claims(self) -> list[Weights]:
        linear = [claim for claim in self.claims if isinstance(claim, Flows)]
        weights: dict[Claim, Weights] = {}
        if (shared := self._fewer_legs(linear)) is not None:
            distinct = dict.fromkeys(leg for own in shared for leg in own)
            places = {leg: self._add_linear({leg: 1.0}) for leg in distinct}
            for flows, own in zip(linear, shared, strict=True):
                weights[flows] = {places[leg]: weight for leg, weight in own.items()}
        elif legs.needs_running_sums(linear, self.dates):
            self._add_running_sums(_running_fields(linear))
            for flows in linear:
                weights[flows] = {self._add(self._running_terms(flows)): 1.0}
        else:
            for flows in linear:
                weights[flows] = {self._add_linear(leg_weights(flows, self.dates)): 1.0}
        rows = self.traced | self.on_arrays
        for claim in self.claims:
            if not isinstance(claim, Flows):
                weights[claim] = {self._add([(1.0, rows[claim], UNUSED)]): 1.0}
        return [weights[claim] for claim in self.claims]

    def _fewer_legs(self, linear: Sequence[Flows]) -> list[dict[Leg, float]] | None:
        """Each claim's weights, if the claims have fewer legs in all than their own number."""
        weights, seen = [], set[Leg]()
        for flows in linear:
            weights.append(leg_weights(flows, self.dates))
            seen.update(weights[-1])
            if len(seen) >= len(linear):
                return None
        return weights

    def _add_running_sums(self, fields: Iterable[DateField]) -> None:
        for field, (start, end) in pairs_of(fields, pairwise(self.dates)):
            so_far = [(1.0, self._running[field, start], IN_COLUMNS)] if start > 0 else []
            self._running[field, end] = len(self._running_columns)
            self._running_columns.append(so_far + self.terms(legs.running_step(field, start, end)))

    def _running_terms(self, flows: Flows) -> Terms:
        lasting = legs.running_weights(flows).items()
        terms = self.terms(legs.payment_weights(flows))
        return terms + [(weight, self._running[end], IN_COLUMNS) for end, weight in lasting]

    def _controls(self, model: SSRD, settings: Settings) -> list[Leg]:
        """Legs with known means, on a few of the dates. HJM knows survival's only if discounted."""
        if not settings.control_variates or len(self.dates) == 1:
            return []
        dates = np.array(self.dates[1:])
        targets = dates[-1] * np.arange(1, CONTROL_DATES + 1) / CONTROL_DATES
        chosen = sorted({float(dates[np.abs(dates - target).argmin()]) for target in targets})
        discounted = [DateField.DISCOUNT] if model.credit.whole_curve else []
        kinds = [[DateField.DISCOUNT], [*discounted, DateField.SURVIVAL]]
        if settings.estimator != "conditional" or self.rows.at_default:
            kinds.append([DateField.DEFAULT_SURPRISE])
        return [tuple((field, t) for field in kind) for kind, t in pairs_of(kinds, chosen)]

    def _gauges(self, model: SSRD, settings: Settings) -> dict[str, Terms]:
        """Columns that only tell whether a run of whole curves is sound.

        They are the share of paths that explode, and the share that stays in default only because
        sampling does not let a negative intensity revive it.
        """
        if not model.credit.whole_curve:
            return {}
        self.rows.fate = self.rows.spare()
        gauges = {"exploded": [(1.0, self.rows.fate, UNUSED)]}
        if settings.estimator != "conditional":
            signs = {DateField.SURVIVAL: 1.0, DateField.PEAK_SURVIVAL: -1.0}
            gauges["unrevived"] = self.terms({((f, self.dates[-1]),): signs[f] for f in signs})
        return gauges


def _running_fields(all_flows: Iterable[Flows]) -> list[DateField]:
    return sorted({field for flows in all_flows for field, _ in legs.running_weights(flows)})
