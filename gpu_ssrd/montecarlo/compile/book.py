"""A book, laid out as rows for the kernels to write and columns to be averaged."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from itertools import product as pairs_of
from types import ModuleType
from typing import TypeVar

import numpy as np

from gpu_ssrd.errors import InputError
from gpu_ssrd.kernels.layout import UNUSED, DateField, DefaultField
from gpu_ssrd.kernels.program_layout import Program
from gpu_ssrd.kernels.sum_layout import GROUP, Combination, Terms
from gpu_ssrd.market.flows import Flows
from gpu_ssrd.models.model import Model
from gpu_ssrd.montecarlo.compile import legs
from gpu_ssrd.montecarlo.compile.claims import Claims, Given, Linear, Nonlinear
from gpu_ssrd.montecarlo.compile.columns import Columns, Weights
from gpu_ssrd.montecarlo.compile.controls import Control, control_dates, known_means, on_each_date
from gpu_ssrd.montecarlo.compile.copula import Normals, benchmarks
from gpu_ssrd.montecarlo.compile.hjm import ONE_ENTITY
from gpu_ssrd.montecarlo.compile.importance import Tilt, tilt_for
from gpu_ssrd.montecarlo.compile.netting.needs import Needs
from gpu_ssrd.montecarlo.compile.pools import CompiledPool
from gpu_ssrd.montecarlo.compile.rows import Rows
from gpu_ssrd.montecarlo.compile.sources import TableSource
from gpu_ssrd.montecarlo.compile.tracing import Tape
from gpu_ssrd.products.base import Product
from gpu_ssrd.products.observables import WEIGHT, Layer, Observable, Pool, Sampled, Subject
from gpu_ssrd.products.paths import DeviceArray, Paths
from gpu_ssrd.settings import Settings
from gpu_ssrd.support.numerics import Array

K = TypeVar("K")
V = TypeVar("V")


class CompiledBook:
    """`models` has that of each case, and they have been through `as_simulated`."""

    def __init__(
        self,
        products: Sequence[Product],
        models: Sequence[Model],
        settings: Settings,
        xp: ModuleType,
        *,
        distributions: bool = False,
    ) -> None:
        """`distributions` need the real cash flows, which are then written but not averaged."""
        self.products, self.models, self.settings = tuple(products), tuple(models), settings
        self.real, self.realised = settings.real, settings.estimator == "sampled"
        self.own_paths = settings.estimator != "conditional"  # each entity's default is sampled
        self.rows = Rows()
        claims = Claims(products, models, settings, self.rows, xp)
        self.cash_rows = claims.cash_rows(products) if distributions else {}  # by product
        self.claims, self.holdings, self.subjects = claims.all, claims.holdings, claims.subjects
        self.traced, self.on_arrays = claims.traced, claims.on_arrays
        self.slopes = claims.slopes
        self.needs = Needs.of(self.rows, settings)  # of the netting sets
        self.dates: legs.Dates = tuple(sorted(claims.trial.dates | self.needs.dates))
        self._columns = Columns(self.rows, self.dates)
        self._long_payoffs = self._allot_valued(_grouped(claims.trial.flows))

        linear = _grouped((c.entity, c.flows) for c in self.claims if isinstance(c, Linear))
        self.pools = self._pools(linear)
        self.tilt = self._tilt(claims)
        self.weights = self._lay_out_claims(linear)  # by the claims' numbers
        self.controls: dict[int, Control] = {}  # by column
        self.control_columns = self._lay_out_controls()  # for each of `subjects`
        self.gauges = {name: self._columns.add(terms) for name, terms in self._gauges().items()}
        self.columns = self._columns.all + [[]] * (-len(self._columns.all) % GROUP)
        self.linear_columns, self.terms = self._columns.linear, self._columns.terms
        self.running_sums = Combination.of(self._columns.running)  # come before the columns
        self.peak_rows: dict[str, int] = {}  # by entity, for the barrier estimator
        if settings.estimator == "barrier":
            for entity in self.simulated.values():
                self.peak_rows[entity] = self.rows.date(
                    DateField.PEAK_SURVIVAL, self.dates[-1], entity
                )
        student = any(model.correlation.copula != "gaussian" for model in models)
        others = self.simulated.keys() - {models[0].names[0]} or self.needs.nettings
        self.linked = bool(
            others or self.rows.find(WEIGHT) is not None or (self.own_paths and student)
        )
        if self.linked and self.own_paths:
            self.rows.row(WEIGHT)
        if self.linked and models[0].rates.whole_curve:
            raise InputError(ONE_ENTITY)

    @property
    def width(self) -> int:
        return len(self.columns)

    @property
    def simulated(self) -> dict[Subject, str]:
        """Each subject that the path kernel writes rows for, and its entity."""
        own: dict[Subject, str] = {key: key for key in self.rows.places if isinstance(key, str)}
        return own | {key: key.entity for key in self.rows.places if isinstance(key, Sampled)}

    @property
    def counts_defaults(self) -> bool:
        """Whether some product depends on how many sampled defaults there are."""
        sampled = any(isinstance(subject, Sampled) for subject in self.rows.places)
        return sampled or any(pool.counted for pool in self.pools)

    def drawn(self, entity: str) -> Subject:
        """The subject whose default time comes from the copula."""
        return entity if self.own_paths else Sampled(entity)

    def control_means(self, model: Model) -> Array:
        """For every column, with 0 where it is no control."""
        means = np.zeros(self.width)
        means[list(self.controls)] = known_means(self.controls.values(), model)
        return means

    def columns_of(self, product: int) -> set[int]:
        return {k for claim in self.holdings[product].values() for k in self.weights[claim]}

    def source(self, table: DeviceArray, xp: ModuleType) -> TableSource:
        shape = {"running": self._long_payoffs, "own_paths": self.own_paths}
        return TableSource(table, self.rows, self.dates, xp, **shape)

    def program(self, model: Model) -> Program:
        """The traced payoffs under this model."""
        tape = Tape()
        self.pay(self.traced, model, self.source(tape, np), tape)
        return tape.program(self.real)

    def pay(
        self, payoffs: dict[Nonlinear, int], model: Model, source: TableSource, out: DeviceArray
    ) -> None:
        """Evaluate payoffs on simulated paths, into their own rows of a table."""
        paths = Paths.of(model, source, realised=self.realised)
        with np.errstate(all="ignore"):  # what is not finite is caught in the sums, by name
            for (payoff, entity), row in payoffs.items():
                out[row] = payoff(paths.entity(entity))

    def _allot_valued(self, valued: dict[Subject, list[Flows]]) -> bool:
        """The rows of the flows that payoffs value. It returns whether they need running sums."""
        running = any(legs.needs_running_sums(own, self.dates) for own in valued.values())
        for entity, own in valued.items():
            if running:
                needed = [legs.payment_weights(flows, entity) for flows in own]
                periods = pairs_of(legs.running_fields(own), pairwise(self.dates))
                needed += [legs.running_step(field, entity, *ends) for field, ends in periods]
            else:
                needed = [legs.leg_weights(flows, entity, self.dates) for flows in own]
            for weights in needed:
                self._columns.terms(weights)
        return running

    def _pools(self, linear: dict[Subject, list[Flows]]) -> list[CompiledPool]:
        layers = ((key.pool, (key, own)) for key, own in linear.items() if isinstance(key, Layer))
        pools = []
        for claims in _grouped(layers).values():
            if self.settings.estimator == "barrier":
                raise InputError(
                    "The barrier estimator weighs each default on its own, so it cannot price a "
                    'basket or a tranche. Use estimator = "conditional" or "sampled".'
                )
            pool = CompiledPool.of(
                dict(claims), self.dates, self.rows, self.models, sampled=self.own_paths
            )
            self.rows.row(WEIGHT)
            if pool.counted:
                fields = DefaultField.TAU, DefaultField.TAU_DISCOUNT
                for entity, field in pairs_of(pool.pool.entities, fields):
                    self.rows.default(field, self.drawn(entity))
            else:
                for date in pool.dates:
                    self.rows.date(DateField.SURVIVAL, date, pool.pool)
            pools.append(pool)
        return pools

    def _tilt(self, claims: Claims) -> Tilt:
        """Where entities keep their own paths, every product and distribution counts them alike."""
        model = self.models[0]
        aims = [*claims.trial.aims, *(aim for pool in self.pools for aim in pool.aims(model))]
        if self.own_paths or not aims:
            return Tilt()
        normals = Normals.of(model, own_paths=False)
        return tilt_for(aims, model, {name: normals.on_factor(name) for name in model.names})

    def _lay_out_claims(self, linear: dict[Subject, list[Flows]]) -> list[Weights]:
        weights: dict[Linear | Nonlinear | Given, Weights] = {}
        for entity, own in linear.items():
            for flows, made in zip(own, self._columns.add_flows(own, entity), strict=True):
                weights[Linear(flows, entity)] = made
        rows = self.traced | self.on_arrays
        for claim in self.claims:
            if isinstance(claim, Nonlinear):
                weights[claim] = {self._columns.add([(1.0, rows[claim], UNUSED)]): 1.0}
            elif isinstance(claim, Given):
                weights[claim] = {self._columns.add([]): 1.0}
        return [weights[claim] for claim in self.claims]

    def _lay_out_controls(self) -> dict[Subject, list[int]]:
        places: dict[Control, int] = {}
        columns: dict[Subject, list[int]] = {subject: [] for subject in self.subjects}
        for subject, own in columns.items():
            wanted = self.settings.control_variates and len(self.dates) > 1
            for control in self._controls(subject) if wanted else ():
                if control not in places:
                    terms = self._columns.terms(dict.fromkeys(control, 1 / len(control)))
                    places[control] = self._columns.add(terms)
                own.append(places[control])
        self.controls = {column: control for control, column in places.items()}
        return columns

    def _controls(self, subject: Subject) -> list[Control]:
        """On a few of the dates. HJM knows survival's mean only if it is discounted."""
        dates = control_dates(self.dates)
        controls = on_each_date([DateField.DISCOUNT], [None], dates)
        if isinstance(subject, Pool):
            return controls + self._pool_controls(subject)
        if subject is not None:
            discounted = [DateField.DISCOUNT] if self.models[0].rates.whole_curve else []
            controls += on_each_date([*discounted, DateField.SURVIVAL], [subject], dates)
            if self.own_paths or self.rows.of(subject).at_default:
                controls += on_each_date([DateField.DEFAULT_SURPRISE], [subject], dates)
        return controls

    def _pool_controls(self, subject: Pool) -> list[Control]:
        pool = next(pool for pool in self.pools if pool.pool == subject)
        dates, members = control_dates(pool.dates), list(map(self.drawn, subject.entities))
        controls = on_each_date([DateField.SURVIVAL], members if pool.counted else [subject], dates)
        if pool.counted:
            controls += on_each_date([DateField.DEFAULT_SURPRISE], members, dates, weighted=True)
        if not all(model.correlation.independent_thresholds for model in self.models):
            of_factor = WEIGHT, *benchmarks(self.tilt, self.models)
            controls += [((each,),) for each in of_factor]
            # The factor is independent of the intensities, so their products have known means too.
            views = self.models[0].views
            if not pool.counted and any(views[e].credit.process.random for e in subject.entities):
                survival = Observable(DateField.SURVIVAL, subject, dates[-1])
                controls += [((survival, each),) for each in of_factor]
        return controls

    def _gauges(self) -> dict[str, Terms]:
        """Columns that only tell whether a run of whole curves is sound.

        They are the share of paths that explode, and the share that stays in default only because
        sampling does not let a negative intensity revive it.
        """
        if not self.models[0].rates.whole_curve:
            return {}
        self.rows.fate = self.rows.spare()
        gauges = {"exploded": [(1.0, self.rows.fate, UNUSED)]}
        if self.own_paths:
            entity, signs = (
                self.models[0].names[0],
                {DateField.SURVIVAL: 1.0, DateField.PEAK_SURVIVAL: -1.0},
            )
            gauges["unrevived"] = [
                (sign, self.rows.date(field, self.dates[-1], entity), UNUSED)
                for field, sign in signs.items()
            ]
        return gauges


def _grouped(pairs: Iterable[tuple[K, V]]) -> dict[K, list[V]]:
    groups: dict[K, list[V]] = {}
    for key, value in pairs:
        groups.setdefault(key, []).append(value)
    return groups
