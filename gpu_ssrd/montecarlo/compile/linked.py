"""The calls that make the paths of several entities: entities outside, and time inside.

Sources write the independent normals that entities share. Then come the rates, the copula, each
entity on its own, and the pools. A call is left out if an earlier case has written its rows.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

from gpu_ssrd.kernels.layout import UNUSED, Noise, Plan, Role, Sharing
from gpu_ssrd.kernels.pool_layout import PoolPlan
from gpu_ssrd.kernels.program_layout import Program
from gpu_ssrd.kernels.routine import Call, Couple, Evaluate, Lose, PathCall, Simulate
from gpu_ssrd.market.market import in_entity
from gpu_ssrd.models.model import Model
from gpu_ssrd.montecarlo.compile.book import CompiledBook
from gpu_ssrd.montecarlo.compile.copula import Normals, copula_plan
from gpu_ssrd.montecarlo.compile.grid import Grid
from gpu_ssrd.montecarlo.compile.loadings import Loadings, intensity_loadings, seed_of
from gpu_ssrd.montecarlo.compile.netting.programs import NettingTracer, Valuers
from gpu_ssrd.montecarlo.compile.netting.walk import Tracks, Walk
from gpu_ssrd.montecarlo.compile.parts import RATES, Part, Parts
from gpu_ssrd.montecarlo.compile.plan import Linkage, Planner, copied
from gpu_ssrd.montecarlo.compile.pool_plans import Marks, pool_plans
from gpu_ssrd.montecarlo.compile.pools import CompiledPool
from gpu_ssrd.montecarlo.compile.tracing import Tape
from gpu_ssrd.products.netting import Netting
from gpu_ssrd.products.observables import WEIGHT, Sampled

C = TypeVar("C", bound=Call)


def on_noise_of(planner: Planner, call: C) -> C | Simulate | Couple:
    """The same call with the draws of another planner, which has the same grid and no bridge."""
    if not isinstance(call, Simulate | Couple):
        return call
    header = copied(call.plan.header)
    header["stream"] = planner.stream
    if isinstance(call, Couple):
        return Couple(call.table, replace(call.plan, header=header))
    options = call.plan.options._replace(noise=int(planner.noise))
    return call._replace(plan=replace(call.plan, options=options, header=header, sobol=None))


class LinkedPaths(Parts):
    """For one table. It allots rows of its own after the book's, and `rows` counts them all."""

    def __init__(self, book: CompiledBook, planner: Planner, table: int) -> None:
        super().__init__(book, planner)
        self._table, self._seed = table, planner.settings.seed
        self._places = {name: k for k, name in enumerate(book.models[0].names, 1)}
        self._shared: dict[int, tuple[Model, dict[str, Loadings], dict[str, int]]] = {}
        self._uniforms: dict[str, int] = {}  # the rows of the netting sets' own
        self._valuers: tuple[object, Valuers] = None, {}  # and the rates that they are for
        self._own_noise = (
            replace(planner, noise=Noise.PLAIN) if planner.noise == Noise.SOBOL else planner
        )
        self.rows, self._named = book.rows.count, dict[Hashable, int]()
        self._written: dict[Hashable, Hashable] = {}  # the inputs behind each output in the table

        factors = (d for m in book.models for d in (m.rates, *(e.intensity for e in m.entities)))
        self._tilted = any(dynamics.process.gaussian for dynamics in factors)
        integrated = [e for pool in book.pools if not pool.counted for e in pool.pool.entities]
        self._members = [
            entity
            for entity in dict.fromkeys(integrated)
            if any(model.views[entity].credit.process.random for model in book.models)
        ]
        self._marks = Marks(UNUSED, {}, 0)
        if integrated:
            stride = 1 + len(self._members)
            first = self._named_row("marks", stride * len(planner.grid.marked))
            self._marks = Marks(
                first, {e: k for k, e in enumerate(self._members, first + 1)}, stride
            )

        nodes, followed = planner.grid.steps + 1, sorted(book.needs.followed)
        self._tracks, self._programs = Tracks(UNUSED, UNUSED, {}), dict[Hashable, Program]()
        if book.needs.nettings:
            factor, discount = (self._named_row(("track", k), nodes) for k in range(2))
            survivals = {entity: self._named_row(("track", entity), nodes) for entity in followed}
            self._tracks = Tracks(factor, discount, survivals)

    @property
    def all(self) -> list[Part]:
        own = [Part(*pair) for pair in self._book.simulated.items()]
        return [RATES, *own, *(Part(None, entity) for entity in self._members)]

    @property
    def tracks(self) -> list[range]:
        firsts = self._tracks.factor, self._tracks.discount, *self._tracks.survivals.values()
        return [range(row, row + self.grid.steps + 1) for row in firsts if row != UNUSED]

    def calls(self, model: Model, schemes: Sequence[str]) -> Iterator[PathCall]:
        """For the next case. `schemes` are those of the rates, and of each entity."""
        book, (rates, *entities) = self._book, self.all
        yield from self._source(self._first)
        yield from self._simulate(
            rates, (id(model.rates), schemes[0]), partial(self.plan, rates, model, schemes)
        )
        if book.rows.find(WEIGHT) is not None:
            yield from self._copula(model, self._of_all(model)[1])
        for part in entities:
            yield from self._entity(part, model, schemes)
        for pool in book.pools:
            yield from (Lose(self._table, plan) for plan in self.pool_plans(pool, model, book.real))
        for netting in book.needs.nettings:
            yield from self._netting(netting, model)

    def linkage(self, part: Part, model: Model) -> Linkage:
        (subject, entity), marks, tracks = part, self._marks, self._tracks
        linkage = Linkage(Role.LINKED, self._seed, rates_noise=self._noise_row(None))
        if entity is None:
            linkage = linkage._replace(mark_row=marks.discount, mark_stride=marks.stride)
            return linkage._replace(factor_track=tracks.factor, discount_track=tracks.discount)
        loadings, uniforms = self._of_all(model)
        linkage = linkage._replace(
            seed=seed_of(self._seed, entity),
            own_weight=0.0 if entity == self._first else loadings[entity].get(entity, 0.0),
            links=tuple(
                (w, self._noise_row(name)) for name, w in self._links(entity, model).items()
            ),
        )
        if subject is None:
            return linkage._replace(
                role=Role.MEMBER, mark_row=marks.members[entity], mark_stride=marks.stride
            )
        if subject == entity:
            linkage = linkage._replace(survival_track=tracks.survivals.get(entity, UNUSED))
        if subject == self._book.drawn(entity) and entity in uniforms:
            return linkage._replace(uniform_row=uniforms[entity])
        return (
            linkage._replace(uniform_row=self._named_row("uniform"))
            if entity == self._first
            else linkage
        )

    def plan(
        self, part: Part, model: Model, schemes: Sequence[str], *, exact: bool = False
    ) -> Plan:
        planner, guide = (
            self._exact if exact else self._own_noise,
            part.view(self._book.models[0]).credit.curve,
        )
        if isinstance(part.subject, Sampled):
            planner = replace(planner, settings=replace(planner.settings, estimator="sampled"))
        names = schemes[0], "auto" if part.entity is None else schemes[self._places[part.entity]]
        rows, linkage = self._book.rows.of(part.subject), self.linkage(part, model)
        return planner.plan(part.view(model), rows, names, guide=guide, linkage=linkage)

    def pool_plans(self, pool: CompiledPool, model: Model, real: str) -> Iterator[PoolPlan]:
        return pool_plans(pool, self._book, model, self.grid, self._marks, self._named_row, real)

    def tracer(self, netting: Netting, model: Model, tape: Tape) -> NettingTracer:
        if self._valuers[0] is not model.rates:
            self._valuers = model.rates, {}
        walk = Walk(tape, self.grid.times, model.rates.process, self._tracks)
        inputs = self._book, model, self._planner, walk, self._uniform_row, self._valuers[1]
        return NettingTracer(netting, *inputs)

    def _uniform_row(self, name: str) -> int:
        return self._uniforms.setdefault(name, self._named_row(("own uniform", name)))

    def _netting(self, netting: Netting, model: Model) -> Iterator[PathCall]:
        """Its program depends on no intensity, so cases that move only those share it."""
        key = netting, id(model.rates), model.correlation
        if key not in self._programs:
            self._programs[key] = self.tracer(netting, model, Tape()).program()
        for name, row in self._uniforms.items():
            linkage = Linkage(Role.SOURCE, seed_of(self._seed, f"\0{name}"), uniform_row=row)
            linkage = linkage._replace(credit_noise=self._named_row("unused normal"))
            planner = replace(self._own_noise, grid=Grid.through((0.0,), 1))
            yield from self._simulate(
                ("own uniform", name), (), partial(planner.source, linkage, False)
            )
        yield Evaluate(self._table, self._programs[key])

    def _of_all(self, model: Model) -> tuple[dict[str, Loadings], dict[str, int]]:
        """Each entity's loadings, and the row of its uniform if that comes from the copula."""
        if id(model) not in self._shared:
            self._shared[id(model)] = model, intensity_loadings(model), self._uniform_rows(model)
        return self._shared[id(model)][1:]

    def _links(self, entity: str, model: Model) -> Loadings:
        """The loadings on the normals that a source writes."""
        loadings = self._of_all(model)[0][entity].items()
        return {name: w for name, w in loadings if name != entity or name == self._first}

    def _source(self, name: str) -> Iterator[PathCall]:
        """The first entity's also gives the short rate's normals, and its own uniform."""
        if not self._is_stale(("source", name), ()):
            return
        linkage = Linkage(
            Role.SOURCE, seed_of(self._seed, name), credit_noise=self._noise_row(name)
        )
        planner = self._own_noise
        if name == self._first:
            rates_noise, uniform = self._noise_row(None), self._named_row("uniform")
            linkage = linkage._replace(
                seed=self._seed, rates_noise=rates_noise, uniform_row=uniform
            )
            planner = self._planner
        yield Simulate(self._table, planner.source(linkage, self._tilted), Sharing.ALONE)

    def _uniform_rows(self, model: Model) -> dict[str, int]:
        """For each entity whose threshold comes from the copula."""
        book, correlation = self._book, model.correlation
        entities = [entity for key, entity in book.simulated.items() if key == book.drawn(entity)]
        if book.own_paths and correlation.independent_thresholds:
            return {}
        if book.own_paths and correlation.copula == "gaussian":
            entities = [entity for entity in entities if entity != self._first]
        return {entity: self._named_row(("uniform", entity)) for entity in entities}

    def _copula(self, model: Model, uniforms: Mapping[str, int]) -> Iterator[PathCall]:
        if self._is_stale("copula", model.correlation):
            book, planner = self._book, self._planner
            normals = Normals.of(model, own_paths=book.own_paths)
            inputs = (
                book.tilt,
                book.rows,
                uniforms,
                self._named_row,
                planner.settings,
                planner.stream,
            )
            yield Couple(self._table, copula_plan(model, normals, *inputs))

    def _entity(self, part: Part, model: Model, schemes: Sequence[str]) -> Iterator[PathCall]:
        (subject, entity), view = part, part.view(model)
        assert entity is not None
        for name in self._links(entity, model):
            yield from self._source(name)
        rates = id(view.rates) if subject is not None or view.gaussian else None
        copula = model.correlation if subject == self._book.drawn(entity) else None
        names = schemes[0], schemes[self._places[entity]]
        inputs = id(view.credit), rates, view.rho, names, self.linkage(part, model), copula
        with in_entity(entity):
            calls = list(self._simulate(part, inputs, partial(self.plan, part, model, schemes)))
        yield from calls

    def _simulate(
        self, output: Hashable, inputs: Hashable, build: Callable[[], Plan]
    ) -> Iterator[PathCall]:
        if self._is_stale(output, inputs):
            yield Simulate(self._table, build(), Sharing.ALONE)

    def _is_stale(self, output: Hashable, inputs: Hashable) -> bool:
        """It is taken to be written afresh if so."""
        stale = output not in self._written or self._written[output] != inputs
        self._written[output] = inputs
        return stale

    def _noise_row(self, name: str | None) -> int:
        """The first row of an entity's independent normals, or with None the short rate's."""
        return self._named_row(("noise", name), 1 + self._planner.grid.steps * (1 + self._tilted))

    def _named_row(self, name: Hashable, rows: int = 1) -> int:
        """The first of some rows that no product reads."""
        if name not in self._named:
            self._named[name], self.rows = self.rows, self.rows + rows
        return self._named[name]
