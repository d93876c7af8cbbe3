"""Some observables of each path, kept whole, where a price keeps only their sums."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpu_ssrd.backends.interface import Backend
from gpu_ssrd.errors import InputError, RunError
from gpu_ssrd.kernels.layout import Noise, Sharing
from gpu_ssrd.kernels.routine import Evaluate, PathCall, Simulate, costs_of
from gpu_ssrd.models.model import Model
from gpu_ssrd.montecarlo.compile.book import CompiledBook
from gpu_ssrd.montecarlo.compile.grid import Grid
from gpu_ssrd.montecarlo.compile.linked import LinkedPaths
from gpu_ssrd.montecarlo.compile.plan import Planner
from gpu_ssrd.montecarlo.run.batches import Progress, in_order
from gpu_ssrd.montecarlo.run.simulation import BLOCK_PATHS
from gpu_ssrd.products.base import Payoff
from gpu_ssrd.products.observables import Observable
from gpu_ssrd.products.paths import DeviceArray, Paths
from gpu_ssrd.settings import Settings

MEMORY_SHARE = 0.85  # of what is free


class _Calls(NamedTuple):
    calls: list[PathCall]
    rows: int  # of the table that they write
    kept: list[int]  # the rows that are wanted


def sample(
    model: Model,
    kept: Sequence[Observable],
    settings: Settings,
    backend: Backend,
    first_path: int = 0,
    progress: Progress | None = None,
    beside: int = 0,
) -> DeviceArray:
    """A row for each observable, and a column for each path. HJM adds a row for the fates.

    There must be room for so many rows `beside` them, which the caller will derive.
    """
    calls = _calls(model, kept, replace(settings, control_variates=False))
    _check_room(
        backend, settings.paths, (len(calls.kept) + beside) * np.dtype(settings.real).itemsize
    )
    return _fill(backend, calls, first_path, settings.paths, progress)


def _check_room(backend: Backend, paths: int, per_path: int) -> None:
    free = MEMORY_SHARE * backend.free_memory()
    if paths * per_path > free:
        raise InputError(
            f"{paths:,} paths take {paths * per_path / 1e9:,.2f} GB, and the {backend.name} "
            f"backend has {free / 1e9:,.2f} GB to spare. Keep fewer times, or at most "
            f"{int(free // per_path):,} paths. `price` keeps no paths, and has no such limit."
        )


def _calls(model: Model, kept: Sequence[Observable], settings: Settings) -> _Calls:
    horizon = max(observable.date or 0.0 for observable in kept)

    def read_all(paths: Paths) -> float:
        for observable in kept:
            paths.source.read(observable, horizon if observable.date is None else observable.date)
        return 0.0

    book = CompiledBook([Payoff(read_all)], [model], settings, np)
    noise = Noise.SOBOL if settings.sampler == "sobol" else Noise.PLAIN
    grid = Grid.through(book.dates, settings.steps_per_year)
    planner = Planner(grid, settings, noise, scramble=BLOCK_PATHS // settings.images)
    rows = [*map(book.rows.row, kept), *([book.rows.fate] if book.gauges else [])]
    if not book.linked:
        plan = planner.plan(model.views[model.names[0]], book.rows)
        return _Calls([Simulate(0, plan, Sharing.ALONE)], plan.rows, rows)
    linked = LinkedPaths(book, planner, 0)
    calls = list(linked.calls(model, [settings.scheme] * (1 + len(model.entities))))
    return _Calls(calls, linked.rows, rows)


def _fill(
    backend: Backend, work: _Calls, first_path: int, paths: int, progress: Progress | None
) -> DeviceArray:
    """A table with one column for each path, in order."""
    plan = next(call.plan for call in work.calls if isinstance(call, Simulate))
    images, real, xp = plan.options.images, plan.real, backend.xp
    slots = max((c.program.slots for c in work.calls if isinstance(c, Evaluate)), default=0)
    per_path = len(work.kept) * real.itemsize
    try:
        table = xp.empty((len(work.kept), paths), real)
        per_draw = (images * (2 * work.rows + slots) + plan.scratch_rows) * real.itemsize + 300
        size = max(1, backend.batch_draws(per_draw, costs_of(work.calls, images), real))
        end = -(-(first_path + paths) // images)

        def batch(first: int) -> int:
            draws = min(size, end - first)
            written = xp.empty((work.rows, images * draws), real)
            backend.write(work.calls, first, draws, written)
            part = written.take(xp.asarray(work.kept), axis=0).reshape(-1, images, draws)
            for image in range(images):
                place = first * images + image - first_path  # of its first path, which may be -1
                own = table[:, place + images * (place < 0) : place + images * draws : images]
                own[:] = part[:, image, int(place < 0) :][:, : own.shape[1]]
            return min((first + draws) * images - first_path, paths)

        starts = range(first_path // images, end, size)
        # The table lives on the caller's device, so a GPU fills it from the caller's thread.
        on_host = backend.xp is np
        for done in in_order(batch, starts, backend.workers) if on_host else map(batch, starts):
            if progress:
                progress(done, paths)
    except MemoryError:
        raise RunError(
            f"The {backend.name} backend ran out of memory for {paths * per_path / 1e9:,.2f} GB "
            "of paths. Keep fewer paths or times."
        ) from None
    return table
