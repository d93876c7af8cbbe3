"""The products of a run, laid out as rows for a kernel to write and columns to be averaged.

A column is a weighted sum of legs, or a payoff, or a control variate. Linear claims get a column
each, unless there are more claims than legs: then the legs are the columns.
"""

import math
from collections.abc import Sequence
from itertools import product as pairs_of
from types import ModuleType

import numpy as np

from gpu_ssrd.errors import located
from gpu_ssrd.kernels.layout import UNUSED, DateField
from gpu_ssrd.kernels.program_layout import Program
from gpu_ssrd.kernels.sum_layout import GROUP, TERM, Combination
from gpu_ssrd.market.flows import Flows
from gpu_ssrd.models.hjm import HJM
from gpu_ssrd.models.ssrd import SSRD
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
Column = list[tuple[float, int, int]]  # weight, row, other row


class Book:
    def __init__(
        self, products: Sequence[Product], model: SSRD, settings: Settings, xp: ModuleType
    ) -> None:
        self.products = tuple(products)
        self.images, self.realised = settings.images, settings.estimator == "sampled"
        self.rows = Rows()
        self.real = settings.real
        # Payoffs, and the row that each is written to. Users' own run on the backend's arrays.
        self.traced: dict[PayoffFunction, int] = {}
        self.on_arrays: dict[PayoffFunction, int] = {}
        self.holdings: list[dict[str, int]] = []  # each product's claims, as rows of `weights`

        numbers: dict[Claim, int] = {}
        dry, own = (DryRun(self.rows, self.real, arrays) for arrays in (np, xp))
        shared = Paths(model, dry, realised=self.realised)
        for product in products:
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
            self.holdings.append(
                {k: numbers.setdefault(c, len(numbers)) for k, c in claims.items()}
            )
        self.dates = tuple(sorted(dry.dates | own.dates))
        for flows in dry.flows | own.flows:
            self._column(leg_weights(flows, self.dates))

        self.linear = np.array([isinstance(claim, Flows) for claim in numbers])
        columns, weights = self._lay_out(list(numbers))
        self.controls = self._choose_controls(model, settings)
        # The columns of each kind of control, in order of date. Its last factor tells its kind.
        kinds = np.array([leg[-1][0] for leg in self.controls])
        self.surprise_columns = len(columns) + np.flatnonzero(kinds == DateField.DEFAULT_SURPRISE)
        self.factor_columns = {
            "discount": len(columns) + np.flatnonzero(kinds == DateField.DISCOUNT),
            "survival": len(columns) + np.flatnonzero(kinds == DateField.SURVIVAL),
        }
        self.control_columns = np.arange(len(columns), len(columns) + len(self.controls))
        columns += [self._column({control: 1.0}) for control in self.controls]
        self.gauges: dict[str, int] = {}  # columns that only tell whether a run is sound
        for name, column in self._gauges(model, settings).items():
            self.gauges[name] = len(columns)
            columns.append(column)
        columns += [[]] * (-len(columns) % GROUP)
        self.weights = np.pad(weights, [(0, 0), (0, len(columns) - weights.shape[1])])
        terms = np.array([term for column in columns for term in column], TERM)
        terms["weight"] /= settings.images
        self.combination = Combination(terms, np.cumsum([0, *map(len, columns)], dtype=np.int32))
        self.peak_row = UNUSED
        if settings.estimator == "barrier":
            self.peak_row = self.rows.date(DateField.PEAK_SURVIVAL, self.dates[-1])

    def _column(self, weights: dict[Leg, float]) -> Column:
        column = []
        for leg, weight in weights.items():
            row, other, *_ = (*(self.rows.date(*factor) for factor in leg), UNUSED)
            column.append((weight, row, other))
        return column

    def _lay_out(self, claims: list[Claim]) -> tuple[list[Column], Array]:
        """The columns, and each claim's weights on them."""
        linear = {
            k: leg_weights(c, self.dates) for k, c in enumerate(claims) if isinstance(c, Flows)
        }
        rows = self.traced | self.on_arrays
        others = {k: rows[c] for k, c in enumerate(claims) if not isinstance(c, Flows)}
        legs = {leg: 0 for weights in linear.values() for leg in weights}
        if len(legs) < len(linear):
            place = {leg: k for k, leg in enumerate(legs)}
            columns = [self._column({leg: 1.0}) for leg in legs]
            held = {k: {place[leg]: w for leg, w in ws.items()} for k, ws in linear.items()}
        else:
            columns = [self._column(weights) for weights in linear.values()]
            held = {k: {column: 1.0} for column, k in enumerate(linear)}
        for k, row in others.items():
            held[k] = {len(columns): 1.0}
            columns.append([(1.0, row, UNUSED)])
        matrix = np.zeros((len(claims), len(columns)))
        for k, entries in held.items():
            matrix[k, list(entries)] = list(entries.values())
        return columns, matrix

    def _choose_controls(self, model: SSRD, settings: Settings) -> list[Leg]:
        """Legs with known means, on a few of the dates. HJM knows survival's only if discounted."""
        if not settings.control_variates or len(self.dates) == 1:
            return []
        dates = np.array(self.dates[1:])
        targets = dates[-1] * np.arange(1, CONTROL_DATES + 1) / CONTROL_DATES
        chosen = sorted({float(dates[np.abs(dates - target).argmin()]) for target in targets})
        discounted = [DateField.DISCOUNT] if isinstance(model.credit, HJM) else []
        legs = [[DateField.DISCOUNT], [*discounted, DateField.SURVIVAL]]
        if settings.estimator != "conditional" or self.rows.at_default:
            legs.append([DateField.DEFAULT_SURPRISE])
        return [tuple((field, t) for field in leg) for leg, t in pairs_of(legs, chosen)]

    def _gauges(self, model: SSRD, settings: Settings) -> dict[str, Column]:
        """Under HJM: the share of paths that explode, and the share that stays in default only
        because sampling does not let a negative intensity revive it.
        """
        if not isinstance(model.credit, HJM):
            return {}
        self.rows.fate = self.rows.spare()
        gauges = {"exploded": [(1.0, self.rows.fate, UNUSED)]}
        if settings.estimator != "conditional":
            signs = {DateField.SURVIVAL: 1.0, DateField.PEAK_SURVIVAL: -1.0}
            gauges["unrevived"] = self._column({((f, self.dates[-1]),): signs[f] for f in signs})
        return gauges

    def control_means(self, model: SSRD) -> Array:
        curves = {DateField.DISCOUNT: model.rates.curve, DateField.SURVIVAL: model.credit.curve}
        means = (
            math.prod(float(curves[f].factor(t)) if f in curves else 0.0 for f, t in leg)
            for leg in self.controls
        )
        return np.fromiter(means, float)

    def columns_of(self, product: int) -> list[int]:
        used = self.weights[list(self.holdings[product].values())].any(axis=0)
        return list(np.flatnonzero(used))

    def related_groups(self) -> list[tuple[int, int]]:
        """The pairs of column groups whose covariance enters some product's error."""
        groups = self.combination.columns // GROUP
        by_claim = np.abs(self.weights).reshape(-1, groups, GROUP).sum(axis=2)
        used = np.array([by_claim[list(held.values())].any(axis=0) for held in self.holdings])
        used[:, self.control_columns // GROUP] = True
        used = np.unique(used, axis=0).astype(float)
        return [(int(a), int(b)) for a, b in np.argwhere(used.T @ used + np.eye(groups))]

    def program(self, model: SSRD) -> Program:
        """The traced payoffs under this model."""
        tape = Tape()
        self.pay(self.traced, model, tape, np)
        return tape.program(self.real)

    def pay(
        self, payoffs: dict[PayoffFunction, int], model: SSRD, table: DeviceArray, xp: ModuleType
    ) -> None:
        """Evaluate payoffs on a simulated table, into their own rows."""
        paths = Paths(model, TableSource(table, self.rows, self.dates, xp), realised=self.realised)
        with np.errstate(all="ignore"):  # what is not finite is caught in the sums, by name
            for payoff, row in payoffs.items():
                table[row] = payoff(paths)
