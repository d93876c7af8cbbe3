"""A book in several cases, on one time grid: the main run, and the probe for step error."""

from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np

from gpu_ssrd.errors import InputError, RunError
from gpu_ssrd.kernels.layout import Noise
from gpu_ssrd.kernels.routine import Visit
from gpu_ssrd.models.cases import Case, pairs_of
from gpu_ssrd.montecarlo.compile.adjoint.slopes import no_adjoint
from gpu_ssrd.montecarlo.compile.book import CompiledBook
from gpu_ssrd.montecarlo.compile.estimators import default_mass, unseen_variance
from gpu_ssrd.montecarlo.compile.grid import Grid
from gpu_ssrd.montecarlo.compile.pattern import Pattern
from gpu_ssrd.montecarlo.compile.plan import Planner
from gpu_ssrd.montecarlo.compile.routines import RoutineBuilder
from gpu_ssrd.montecarlo.compile.schemes import scheme_name
from gpu_ssrd.montecarlo.compile.shared_schemes import SchemeNames, shared_schemes
from gpu_ssrd.montecarlo.compile.sobol import scramble_size
from gpu_ssrd.montecarlo.run.batches import Progress, Runner
from gpu_ssrd.montecarlo.run.work import Totals, Visitor, Work
from gpu_ssrd.montecarlo.statistics.estimates import Estimates
from gpu_ssrd.montecarlo.statistics.figures import QE_RULE, USUAL_RULE, Evidence, StepRule
from gpu_ssrd.montecarlo.statistics.histograms import Payoffs
from gpu_ssrd.montecarlo.statistics.mixes import Mixes
from gpu_ssrd.montecarlo.statistics.moments import Moments
from gpu_ssrd.results.distributions import Distribution
from gpu_ssrd.settings import Settings
from gpu_ssrd.support.numerics import Array
from gpu_ssrd.support.text import quoted

BLOCK_PATHS = 2**14  # sums are taken over blocks of this size, and merged in order
BLOCK_ENTITIES = 8  # with more, a block is shorter, so that even a small run is shared by threads
LEAST_BLOCK_PATHS = 2**10
LEAST_PATHS = 64
PROBE_SHARE = 64  # one path in so many
PROBE_COST = 3.5  # of a probe path, in ordinary paths
# Halving the steps changes few paths' counts of defaults, but those by much, so it takes more.
# The same goes for a move over a margin period, which is drawn anew on the finer grid.
COUNTED_PROBE_SHARE = 16
# Near zero, QE's paths on the two grids drift apart, so its probe is noisy and takes more still.
QE_PROBE_SHARE = 8
PROBE_BLOCKS = 4  # in one of the main run's, so that even a short probe is shared among threads
PROBE_STREAM = 1


class Simulation:
    """Holds the totals so far of each part, "main" and "probe", and extends them on request.

    `payoffs` has the cases whose distributions are counted.
    """

    def __init__(
        self,
        book: CompiledBook,
        cases: Sequence[Case],
        settings: Settings,
        runner: Runner,
        progress: Progress | None,
        payoffs: Mapping[int, Payoffs],
    ) -> None:
        if settings.paths < LEAST_PATHS:
            raise InputError(
                f"paths is {settings.paths}, too few for a standard error. "
                f"Give at least {LEAST_PATHS}."
            )
        self.book, self.cases, self.settings = book, tuple(cases), settings
        self.runner, self._progress, self._payoffs = runner, progress, payoffs
        self.grid = Grid.through(book.dates, settings.steps_per_year)
        self.pairs = tuple(pairs_of(cases))
        self.pattern = Pattern.of(book, len(cases), self.pairs)

        self.block = block_paths(book) // settings.images
        self.draws = -(-settings.paths // settings.images)
        self._main_block = self.block
        if settings.sampler == "sobol":
            self._main_block = scramble_size(self.draws, BLOCK_PATHS // settings.images)
            self.draws += -self.draws % self._main_block
            self.block = max(self.block, self._main_block)
        self.use_schemes(shared_schemes(settings.scheme, book.models, self.pairs))
        self.totals = {part: self._empty() for part in self.works}
        self.planned = self.targets  # the draws of each part, of which progress is a share
        self.resumed = 0  # the paths that came from a checkpoint
        self.book_counted = True  # whether the whole book's histograms can be trusted

    def use_schemes(self, names: Sequence[SchemeNames]) -> None:
        """Plan the work of each part, with these schemes for the cases."""
        self.scheme_names = list(names)
        self._first_block: Array | None = None
        book, grid, settings = self.book, self.grid, self.settings
        scrambled, block = settings.sampler == "sobol", self._main_block
        main = Planner(grid, settings, Noise.SOBOL if scrambled else Noise.PLAIN, 0, block)
        builder = RoutineBuilder(book, self.cases, names, self.pattern, main)
        masses = tuple(
            {row: default_mass(model.views[e], grid, settings) for e, row in book.peak_rows.items()}
            for model in book.models
        )
        visitor = Visitor(book, masses)

        def work(planners: list[Planner], visitor: Visitor, block: int) -> Work:
            routine = builder.routine(planners, visitor.wants)
            visited = any(isinstance(call, Visit) for call in routine.calls)
            return Work(routine, block, self._empty().moments.origin, visitor if visited else None)

        self.works: dict[str, Work] = {}
        if settings.step_error:
            coarse = Planner(grid, settings, Noise.COARSE, PROBE_STREAM)
            finer = Planner(grid.halved(), settings, Noise.PLAIN, PROBE_STREAM)
            self.works["probe"] = work([coarse, finer], visitor, self.block // PROBE_BLOCKS)
        counted = work([main], replace(visitor, payoffs=self._payoffs), block)
        self.works["main"] = replace(counted, scrambled=self.pattern if scrambled else None)
        self.faults = builder.faults
        if self.faults and settings.sensitivity_method == "adjoint":
            (_, slope), why = next(iter(self.faults.items()))
            raise no_adjoint(book.products[slope].name, why)

    def _empty(self) -> Totals:
        return Totals(Moments(self.pattern, np.zeros((len(self.cases), self.book.width))))

    @property
    def paths(self) -> int:
        return self.main.samples * self.settings.images

    @property
    def schemes(self) -> dict[str, str]:
        """The scheme of the rates and of the credit, or their schemes if there are several."""
        used: dict[str, dict[str, None]] = {"rates": {}, "credit": {}}
        for model, (rates, *credit) in zip(self.book.models, self.scheme_names, strict=True):
            used["rates"][scheme_name(rates, model.rates)] = None
            for entity, asked in zip(model.entities, credit, strict=True):
                used["credit"][scheme_name(asked, entity.intensity)] = None
        return {factor: ", ".join(names) for factor, names in used.items()}

    @property
    def _is_qe(self) -> bool:
        return any("qe" in names.split(", ") for names in self.schemes.values())

    @property
    def step_rule(self) -> StepRule:
        """Sampled defaults make the probe's noise far from normal, so they keep the usual one."""
        smooth = self.settings.estimator == "conditional" and not self.book.counts_defaults
        return QE_RULE if self._is_qe and smooth else USUAL_RULE

    @property
    def main(self) -> Moments:
        return self.totals["main"].moments

    @property
    def probe(self) -> Moments | None:
        return self.totals["probe"].moments if "probe" in self.totals else None

    @property
    def least_probe(self) -> int:
        """In draws. Pools whose defaults are integrated out have smooth payoffs, and need few."""
        book = self.book
        smooth = book.pools and not book.simulated and not book.traced and not book.on_arrays
        return self.block // PROBE_BLOCKS if smooth else self.block

    @property
    def targets(self) -> dict[str, int]:
        """The draws that the settings ask of each part."""
        counted = self.book.counts_defaults or self.book.needs.bridged
        share, least = (COUNTED_PROBE_SHARE, BLOCK_PATHS) if counted else (PROBE_SHARE, 0)
        share = QE_PROBE_SHARE if self._is_qe else share
        least = max(self.least_probe, least // self.settings.images)
        probe = max(min(self.draws, least), self.draws // share)
        return {part: probe if part == "probe" else self.draws for part in self.works}

    def extend(self, part: str, draws: int, after_task: Callable[[], None] | None = None) -> None:
        """Bring one part up to this many draws. So far it must hold whole blocks."""
        with closing(self._grow(part, self.totals[part], draws)) as stages:
            for totals in stages:
                self.totals[part] = totals
                if after_task:
                    after_task()
                if self._progress:
                    self._progress(*self._paths_done())

    def _paths_done(self) -> tuple[int, int]:
        """And those planned. The probe's work is spread over the paths that were asked for."""
        costs = {"main": 1.0, "probe": PROBE_COST}
        done = sum(costs[part] * own.moments.samples for part, own in self.totals.items())
        planned = sum(costs[part] * draws for part, draws in self.planned.items())
        paths = self.planned["main"] * self.settings.images
        return min(int(done / planned * paths), paths), paths

    def rerun(self, part: str, draws: int) -> Totals:
        """The totals of a part's first draws, from a run of their own. Nothing is kept."""
        last = deque(self._grow(part, self._empty(), draws), maxlen=1)
        return last[0] if last else self._empty()

    @property
    def first_block(self) -> Array:
        """The means of the main run's first block, which tell one job from another."""
        if self._first_block is None:
            self._first_block = self.rerun("main", self._main_block).moments.means
        return self._first_block

    def _grow(self, part: str, totals: Totals, draws: int) -> Generator[Totals, None, None]:
        """The totals after each task.

        The main run's origin is its first sample. The probe's samples lie around 0 as they are.
        """
        if part == "main" and not totals.moments.samples and draws:
            (first,) = self._tasks(self.works[part], self._empty(), 1)
            totals = Totals(Moments(self.pattern, first.moments.means))
        yield from self._tasks(self.works[part], totals, draws)

    def _tasks(self, work: Work, totals: Totals, draws: int) -> Iterator[Totals]:
        work = replace(work, origin=totals.moments.origin)
        with closing(self.runner.run(work, totals.moments.samples, draws)) as tallies:
            for tally in tallies:
                if not all(np.isfinite(node.sums).all() for node in tally.nodes):
                    raise self._not_finite(totals.plus(tally).moments)
                totals = totals.plus(tally)
                yield totals

    def _not_finite(self, moments: Moments) -> RunError:
        with np.errstate(all="ignore"):
            column = int(np.argmin(np.isfinite(moments.variances).all(axis=0)))
        products = enumerate(self.book.products)
        names = [product.name for k, product in products if column in self.book.columns_of(k)]
        what = f"The payoff of {quoted(names[0])}" if names else "A discount or survival factor"
        return RunError(
            f"{what} is infinite or NaN on some paths. Look for a division by zero, or a root or "
            'logarithm of a negative number. If it overflows, use precision = "double".'
        )

    def gauges(self, case: int) -> dict[str, float]:
        means = self.main.means[case]
        return {name: float(means[column]) for name, column in self.book.gauges.items()}

    def distributions(self) -> dict[int, list[Distribution]]:
        """For each case that has them: the book's, and then each product's."""
        histograms = iter(self.totals["main"].histograms)
        return {
            case: [next(histograms).distribution(size) for size in payoffs.scales.tolist()]
            for case, payoffs in sorted(self._payoffs.items())
        }

    def estimates(self, mixes: Mixes | None = None) -> Estimates:
        epsilon = float(np.finfo(np.float32).eps) if self.settings.precision == "single" else 1e-14
        # A leg is summed over the steps of a period, so its roundings add up like a random walk.
        epsilon *= max(1.0, float(self.grid.counts.max()) / 32) ** 0.5
        book, views = self.book, self.book.models[0].views
        unseen = {
            entity: unseen_variance(views[entity], self.grid, self.settings, self.paths)
            for entity in book.control_columns
            if isinstance(entity, str)
        }
        evidence = Evidence(
            self.main,
            self.probe,
            np.array([book.control_means(model) for model in book.models]),
            scrambled=self.settings.sampler == "sobol",
            unseen=unseen,
            epsilon=epsilon,
            rule=self.step_rule,
            bumps={k for k, case in enumerate(self.cases) if case.bump},
        )
        return Estimates.of(book, self.pairs, evidence, mixes)


def block_paths(book: CompiledBook) -> int:
    """It depends on the book alone, and so does the order of every sum."""
    entities = len(book.simulated) + sum(len(pool.pool.entities) for pool in book.pools)
    return max(
        LEAST_BLOCK_PATHS, BLOCK_PATHS >> (max(entities - 1, 0) // BLOCK_ENTITIES).bit_length()
    )
