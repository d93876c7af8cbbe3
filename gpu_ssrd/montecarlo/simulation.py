"""A book under several models, on one time grid: the main run, and the probe for step error."""

from collections.abc import Sequence

import numpy as np

from gpu_ssrd.errors import InputError
from gpu_ssrd.kernels.layout import Noise, Plan, Scheme
from gpu_ssrd.models.ssrd import SSRD, STILL
from gpu_ssrd.montecarlo.batches import LocalRunner, Progress
from gpu_ssrd.montecarlo.book import Book
from gpu_ssrd.montecarlo.estimates import Estimates
from gpu_ssrd.montecarlo.grid import Grid
from gpu_ssrd.montecarlo.moments import Moments, Pattern
from gpu_ssrd.montecarlo.plan import build_plan
from gpu_ssrd.montecarlo.sobol import scramble_size
from gpu_ssrd.montecarlo.work import Work
from gpu_ssrd.settings import Settings

BLOCK_PATHS = 2**14  # sums are taken over blocks of this size, and merged in order
LEAST_PATHS = 64
PROBE_SHARE = 64  # one path in so many; each costs about 3.5 ordinary ones
PROBE_STREAM = 1


class Simulation:
    """Holds the moments so far, and extends them on request.

    `pairs` lists the (model, base) whose difference is wanted with a paired error.
    """

    def __init__(
        self,
        book: Book,
        models: Sequence[SSRD],
        pairs: Sequence[tuple[int, int]],
        settings: Settings,
        runner: LocalRunner,
        progress: Progress | None = None,
    ) -> None:
        if settings.paths < LEAST_PATHS:
            raise InputError(
                f"paths is {settings.paths}, too few for a standard error. "
                f"Give at least {LEAST_PATHS}."
            )
        self.book, self.models, self.settings = book, tuple(models), settings
        self._runner, self._progress = runner, progress
        self.grid = Grid.through(book.dates, settings.steps_per_year)
        own = [(k, k) for k in range(len(models))]
        pattern = Pattern.build(book.related_groups(), book.combination.columns, [*own, *pairs])

        self.block = block = BLOCK_PATHS // settings.sides
        self.draws = -(-settings.paths // settings.sides)  # what the settings ask for
        noise, size = Noise.PHILOX, block
        if settings.sampler == "sobol":
            noise, size = Noise.SOBOL, scramble_size(self.draws, block)
            self.draws += -self.draws % size
        self._work = Work(book, self.models, self._plans(self.grid, noise, 0, size), pattern, size)
        self.main = Moments(pattern)
        self.probe = None
        if settings.step_error:
            coarse = self._plans(self.grid, Noise.COARSE, PROBE_STREAM)
            finer = self._plans(self.grid.halved(), Noise.PHILOX, PROBE_STREAM)
            # Smaller blocks, so that even the least probe is shared among threads.
            self._probe_work = Work(book, self.models, coarse, pattern, block // 4, finer)
            self.probe = Moments(pattern)

    def _plans(self, grid: Grid, noise: Noise, stream: int, scramble: int = 1) -> tuple[Plan, ...]:
        rows, settings, guide = self.book.rows, self.settings, self.models[0].credit.curve
        return tuple(
            build_plan(
                m, grid, rows, settings, noise=noise, stream=stream, scramble=scramble, guide=guide
            )
            for m in self.models
        )

    @property
    def paths(self) -> int:
        return self.main.samples * self.settings.sides

    @property
    def schemes(self) -> dict[str, str]:
        """The scheme of each factor, or its schemes if they differ from model to model."""
        names = {}
        for k, side in enumerate(("rates", "credit")):
            used = (
                "deterministic"
                if getattr(model, side).process == STILL
                else Scheme(plan.options[k]).name
                for model, plan in zip(self.models, self._work.plans, strict=True)
            )
            names[side] = ", ".join(dict.fromkeys(used)).lower()
        return names

    def run(self) -> None:
        """Simulate the paths that the settings ask for."""
        self.extend_probe(max(min(self.draws, self.block), self.draws // PROBE_SHARE))
        self.extend(self.draws)

    def extend(self, draws: int) -> None:
        """Bring the main run up to this many draws. So far it must hold whole blocks."""
        self._extend(self._work, self.main, draws)

    def extend_probe(self, draws: int) -> None:
        if self.probe:
            self._extend(self._probe_work, self.probe, draws)

    def _extend(self, work: Work, moments: Moments, draws: int) -> None:
        sides = self.settings.sides
        for size, sums in self._runner.run(work, moments.samples, draws):
            moments.add(sums, size, work.block)
            if self._progress:
                self._progress(moments.samples * sides, draws * sides)

    def estimates(self) -> Estimates:
        single = self.settings.precision == "single"
        return Estimates(
            self.book,
            self.models,
            self.main,
            self.probe,
            scrambled=self.settings.sampler == "sobol",
            epsilon=float(np.finfo(np.float32).eps) if single else 1e-14,
        )
