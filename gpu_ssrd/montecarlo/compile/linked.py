"""The calls that make the paths of several entities: entities outside, and time inside.

Sources write the independent normals that entities share. Then come the rates, the copula, each
entity on its own, and the pools. A call is left out if an earlier case has written its rows.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from gpu_ssrd.kernels.layout import UNUSED, Noise, Plan, Role, Sharing
from gpu_ssrd.kernels.program_layout import Program
from gpu_ssrd.kernels.routine import Couple, Evaluate, Lose, PathCall, Simulate
from gpu_ssrd.market.market import in_entity
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.montecarlo.compile.book import CompiledBook
from gpu_ssrd.montecarlo.compile.copula import Normals, copula_plan
from gpu_ssrd.montecarlo.compile.grid import Grid
from gpu_ssrd.montecarlo.compile.loadings import Loadings, intensity_loadings, seed_of
from gpu_ssrd.montecarlo.compile.netting.programs import netting_program
from gpu_ssrd.montecarlo.compile.netting.walk import Tracks
from gpu_ssrd.montecarlo.compile.plan import Linkage, Planner, copied
from gpu_ssrd.montecarlo.compile.pool_plans import Marks, pool_plans
from gpu_ssrd.products.netting import Netting
from gpu_ssrd.products.observables import WEIGHT, Sampled, Subject


def on_noise_of(planner: Planner, call: PathCall) -> PathCall:
    """The same call with the draws of another planner, which has the same grid and no bridge."""
    if isinstance(call, Lose | Evaluate):
        return call
    header = copied(call.plan.header)
    header["stream"] = planner.stream
    if isinstance(call, Couple):
        return Couple(call.table, replace(call.plan, header=header))
    options = call.plan.options._replace(noise=int(planner.noise))
    return call._replace(plan=replace(call.plan, options=options, header=header, sobol=None))


class LinkedPaths:
    """For one table. It allots rows of its own after the book's, and `rows` counts them all."""

    def __init__(self, book: CompiledBook, planner: Planner, table: int) -> None:
        self._book, self._planner, self._table = book, planner, table
        self._first, self._seed = book.models[0].names[0], planner.settings.seed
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

    def calls(self, model: Model, schemes: Sequence[str]) -> Iterator[PathCall]:
        """For the next case. `schemes` are those of the rates, and of each entity."""
        book, loadings = self._book, intensity_loadings(model)
        names = {
            name: (schemes[0], own) for name, own in zip(model.names, schemes[1:], strict=True)
        }
        yield from self._source(self._first)
        yield from self._rates(model, schemes[0])
        uniforms = self._uniform_rows(model)
        if book.rows.find(WEIGHT) is not None:
            yield from self._copula(model, uniforms)

        for subject, entity in book.simulated.items():
            track = self._tracks.survivals.get(entity, UNUSED) if subject == entity else UNUSED
            linkage = Linkage(Role.LINKED, self._seed, survival_track=track)
            if subject == book.drawn(entity) and entity in uniforms:
                linkage = linkage._replace(uniform_row=uniforms[entity])
            elif entity == self._first:
                linkage = linkage._replace(uniform_row=self._named_row("uniform"))
            yield from self._entity(
                subject, entity, model, linkage, loadings[entity], names[entity]
            )
        for entity in self._members:
            row, stride = self._marks.members[entity], self._marks.stride
            linkage = Linkage(Role.MEMBER, self._seed, mark_row=row, mark_stride=stride)
            yield from self._entity(None, entity, model, linkage, loadings[entity], names[entity])
        for pool in book.pools:
            for plan in pool_plans(
                pool, book, model, self._planner.grid, self._marks, self._named_row
            ):
                yield Lose(self._table, plan)
        for netting in book.needs.nettings:
            yield from self._netting(netting, model)

    def _netting(self, netting: Netting, model: Model) -> Iterator[PathCall]:
        """Its program depends on no intensity, so cases that move only those share it."""
        uniforms: list[PathCall] = []

        def uniform_row(name: str) -> int:
            row, today = self._named_row(("own uniform", name)), Grid.through((0.0,), 1)
            linkage = Linkage(Role.SOURCE, seed_of(self._seed, f"\0{name}"), uniform_row=row)
            linkage = linkage._replace(credit_noise=self._named_row("unused normal"))
            build = partial(replace(self._own_noise, grid=today).source, linkage, False)
            uniforms.extend(self._simulate(("own uniform", name), (), build))
            return row

        key = netting, id(model.rates), model.correlation
        if key not in self._programs:
            inputs = self._book, model, self._planner, self._tracks, uniform_row
            self._programs[key] = netting_program(netting, *inputs)
        yield from uniforms
        yield Evaluate(self._table, self._programs[key])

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

    def _rates(self, model: Model, scheme: str) -> Iterator[PathCall]:
        linkage = Linkage(Role.LINKED, self._seed, rates_noise=self._noise_row(None))
        linkage = linkage._replace(mark_row=self._marks.discount, mark_stride=self._marks.stride)
        linkage = linkage._replace(
            factor_track=self._tracks.factor, discount_track=self._tracks.discount
        )
        view, rows = SSRD(rates=model.rates), self._book.rows.of(None)
        build = partial(self._own_noise.plan, view, rows, (scheme, "auto"), linkage=linkage)
        yield from self._simulate("rates", (id(model.rates), scheme), build)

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

    def _entity(
        self,
        subject: Subject,
        entity: str,
        model: Model,
        linkage: Linkage,
        loadings: Loadings,
        schemes: tuple[str, str],
    ) -> Iterator[PathCall]:
        """The rows of `subject`, or with None the entity's marks."""
        own = 0.0 if entity == self._first else loadings.get(entity, 0.0)
        shared = {name: w for name, w in loadings.items() if name != entity or name == self._first}
        for name in shared:
            yield from self._source(name)
        linkage = linkage._replace(
            seed=seed_of(self._seed, entity),
            own_weight=own,
            links=tuple((weight, self._noise_row(name)) for name, weight in shared.items()),
            rates_noise=self._noise_row(None),
        )
        view, planner, rows = model.views[entity], self._own_noise, self._book.rows.of(subject)
        if isinstance(subject, Sampled):
            planner = replace(planner, settings=replace(planner.settings, estimator="sampled"))
        rates = id(view.rates) if subject is not None or view.gaussian else None
        copula = model.correlation if subject == self._book.drawn(entity) else None
        guide = self._book.models[0].views[entity].credit.curve
        build = partial(planner.plan, view, rows, schemes, guide=guide, linkage=linkage)
        inputs = id(view.credit), rates, view.rho, schemes, linkage, copula
        with in_entity(entity):
            calls = list(self._simulate((subject, entity), inputs, build))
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
