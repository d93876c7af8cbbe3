"""A book under several models, on one time grid: the main run, and the probe for step error."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, nullcontext
from functools import partial

import numpy as np

from gpu_ssrd.errors import InputError, located
from gpu_ssrd.kernels.layout import Noise, Plan, Scheme
from gpu_ssrd.models.cir import STILL
from gpu_ssrd.models.forward_volatility import ForwardVolatility
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.montecarlo.compile.book import Book
from gpu_ssrd.montecarlo.compile.estimators import unseen_variance
from gpu_ssrd.montecarlo.compile.grid import Grid
from gpu_ssrd.montecarlo.compile.plan import build_plan
from gpu_ssrd.montecarlo.compile.shared_schemes import SchemeNames, shared_schemes
from gpu_ssrd.montecarlo.compile.sobol import scramble_size
from gpu_ssrd.montecarlo.run.batches import Progress, Runner
from gpu_ssrd.montecarlo.run.work import Totals, Work
from gpu_ssrd.montecarlo.statistics.estimates import Estimates
from gpu_ssrd.montecarlo.statistics.histograms import Payoffs
from gpu_ssrd.montecarlo.statistics.moments import Moments, Pattern
from gpu_ssrd.results.distributions import Distribution
from gpu_ssrd.settings import Settings

BLOCK_PATHS = 2**14  # sums are taken over blocks of this size, and merged in order
LEAST_PATHS = 64
PROBE_SHARE = 64  # one path in so many; each costs about 3.5 ordinary ones
PROBE_STREAM = 1


class Simulation:
    """Holds the totals so far of each part, "main" and "probe", and extends them on request.

    `pairs` lists the (model, base) whose difference is wanted with a paired error. `payoffs` has
    the models whose distributions are counted, and `labels` those that an error should name.
    """

    def __init__(
        self,
        book: Book,
        models: Sequence[SSRD],
        pairs: Sequence[tuple[int, int]],
        settings: Settings,
        runner: Runner,
        progress: Progress | None,
        payoffs: Mapping[int, Payoffs],
        labels: Mapping[int, str],
    ) -> None:
        if settings.paths < LEAST_PATHS:
            raise InputError(
                f"paths is {settings.paths}, too few for a standard error. "
                f"Give at least {LEAST_PATHS}."
            )
        self.book, self.models, self.settings = book, tuple(models), settings
        self.runner, self._progress, self._labels = runner, progress, labels
        self.grid = Grid.through(book.dates, settings.steps_per_year)
        self.pairs, self._payoffs = tuple(pairs), payoffs
        pattern = Pattern.build(book.related_groups(), book.combination.columns, len(models), pairs)
        self._pattern = pattern

        self.block = BLOCK_PATHS // settings.images
        self.draws = -(-settings.paths // settings.images)
        self._main_block = self.block
        if settings.sampler == "sobol":
            self._main_block = scramble_size(self.draws, self.block)
            self.draws += -self.draws % self._main_block
        self.use_schemes(shared_schemes(settings.scheme, models, pairs))
        self.totals = dict.fromkeys(self.works, Totals(Moments.empty(pattern)))

    def use_schemes(self, names: Sequence[SchemeNames]) -> None:
        """Plan the work of each part, with these schemes for the models."""
        self.scheme_names = list(names)
        pattern, size = self._pattern, self._main_block
        noise = Noise.SOBOL if self.settings.sampler == "sobol" else Noise.PLAIN
        plans = self._plans(self.grid, noise, 0, size)
        common = self.book, self.models, tuple(map(self.book.program, self.models))
        self.works = {"main": Work(*common, plans, pattern, size, payoffs=self._payoffs)}
        if self.settings.step_error:
            coarse = self._plans(self.grid, Noise.COARSE, PROBE_STREAM)
            finer = self._plans(self.grid.halved(), Noise.PLAIN, PROBE_STREAM)
            # Smaller blocks, so that even the least probe is shared among threads.
            probe = Work(*common, coarse, pattern, self.block // 4, finer)
            self.works = {"probe": probe, **self.works}

    def _plans(self, grid: Grid, noise: Noise, stream: int, scramble: int = 1) -> tuple[Plan, ...]:
        rows, settings, guide = self.book.rows, self.settings, self.models[0].credit.curve
        build = partial(build_plan, noise=noise, stream=stream, scramble=scramble, guide=guide)
        plans = []
        for k, model in enumerate(self.models):
            with located(self._labels[k]) if k in self._labels else nullcontext():
                plans.append(build(model, grid, rows, settings, scheme_names=self.scheme_names[k]))
        return tuple(plans)

    @property
    def paths(self) -> int:
        return self.main.samples * self.settings.images

    @property
    def schemes(self) -> dict[str, str]:
        """The scheme of each factor, or its schemes if they differ from model to model."""
        names = {}
        for k, side in enumerate(("rates", "credit")):
            used = (
                "deterministic"
                if getattr(model, side).process in (STILL, ForwardVolatility())
                else Scheme(plan.options[k]).name
                for model, plan in zip(self.models, self.works["main"].plans, strict=True)
            )
            names[side] = ", ".join(dict.fromkeys(used)).lower()
        return names

    @property
    def main(self) -> Moments:
        return self.totals["main"].moments

    @property
    def probe(self) -> Moments | None:
        return self.totals["probe"].moments if "probe" in self.totals else None

    @property
    def targets(self) -> dict[str, int]:
        """The draws that the settings ask of each part."""
        probe = max(min(self.draws, self.block), self.draws // PROBE_SHARE)
        return {part: probe if part == "probe" else self.draws for part in self.works}

    def extend(self, part: str, draws: int, after_batch: Callable[[], None] | None = None) -> None:
        """Bring one part up to this many draws. So far it must hold whole blocks."""
        work, images = self.works[part], self.settings.images
        with closing(self.runner.run(work, self.totals[part].moments.samples, draws)) as batches:
            for batch in batches:
                self.totals[part] = self.totals[part].plus(batch, work.block)
                if after_batch:
                    after_batch()
                if self._progress:
                    self._progress(self.totals[part].moments.samples * images, draws * images)

    def rerun(self, part: str, draws: int) -> Totals:
        """The totals of a part's first draws, from a run of their own. Nothing is kept."""
        work, totals = self.works[part], Totals(Moments.empty(self._pattern))
        with closing(self.runner.run(work, 0, draws)) as batches:
            for batch in batches:
                totals = totals.plus(batch, work.block)
        return totals

    def gauges(self, model: int) -> dict[str, float]:
        means = self.main.mean(model)
        return {name: float(means[column]) for name, column in self.book.gauges.items()}

    def distributions(self) -> dict[int, list[Distribution]]:
        """For each model that has them: the book's, and then each product's."""
        histograms = iter(self.totals["main"].histograms)
        return {
            model: [next(histograms).distribution(size) for size in payoffs.scales.tolist()]
            for model, payoffs in sorted(self.works["main"].payoffs.items())
        }

    def estimates(self) -> Estimates:
        epsilon = float(np.finfo(np.float32).eps) if self.settings.precision == "single" else 1e-14
        # A leg is summed over the steps of a period, so its roundings add up like a random walk.
        epsilon *= max(1.0, float(self.grid.counts.max()) / 32) ** 0.5
        return Estimates(
            self.book,
            self.models,
            self.main,
            self.probe,
            scrambled=self.settings.sampler == "sobol",
            unseen=unseen_variance(self.models[0], self.grid, self.settings, self.paths),
            epsilon=epsilon,
        )
