"""`simulate`: the paths themselves, as arrays on the backend's device."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpu_ssrd import limits
from gpu_ssrd.backends.interface import Backend
from gpu_ssrd.backends.selection import select_backend
from gpu_ssrd.errors import InputError, RunError, check_integer
from gpu_ssrd.kernels.layout import UNUSED, DateField, DefaultField, Noise, Plan
from gpu_ssrd.market.dates import Time, to_time
from gpu_ssrd.market.schedules import check_time
from gpu_ssrd.models.cases import Case
from gpu_ssrd.models.catalogue import check_simulated
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.refit import refit_at_rho
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.montecarlo.compile.grid import Grid
from gpu_ssrd.montecarlo.compile.hjm import as_simulated
from gpu_ssrd.montecarlo.compile.plan import Rows, build_plan
from gpu_ssrd.montecarlo.run.batches import Progress, in_order
from gpu_ssrd.montecarlo.run.simulation import BLOCK_PATHS
from gpu_ssrd.montecarlo.statistics.explosions import check_fates, explosion_cautions
from gpu_ssrd.notices import Kind, Notice, warn_of
from gpu_ssrd.pricing.checks import intensity_notices
from gpu_ssrd.pricing.plausibility import unit_notices
from gpu_ssrd.products.paths import DeviceArray
from gpu_ssrd.settings import PATH_SETTINGS, Settings
from gpu_ssrd.support.numerics import Array

MEMORY_SHARE = 0.85  # of what is free
FIELDS = (DateField.RATE_FACTOR, DateField.CREDIT_FACTOR, DateField.DISCOUNT, DateField.SURVIVAL)


@dataclass(frozen=True, kw_only=True, eq=False)
class SimulatedPaths:
    """The arrays are CuPy's on the cuda backend. With antithetics, path 2k + 1 mirrors 2k."""

    times: Array  # on the host
    short_rate: DeviceArray  # (paths, times)
    intensity: DeviceArray
    discount: DeviceArray  # exp(-integral of the short rate)
    survival: DeviceArray  # exp(-integral of the intensity)
    threshold: DeviceArray  # (paths,): xi, a unit exponential
    default_time: DeviceArray  # when the integrated intensity first passes xi; inf if not by then
    backend: str


def simulate(
    model: SSRD | Model,
    times: Iterable[Time],
    *,
    first_path: int = 0,
    progress: Progress | None = None,
    **settings: Any,
) -> SimulatedPaths:
    """Simulate paths, and keep their state at ascending `times`. Defaults are sampled.

    A path depends only on the seed, its index and the time grid, so `first_path` lets a large set
    be made in pieces. `settings` are those of `price` that shape a path: paths, steps_per_year,
    scheme, antithetic, sampler, precision, seed, backend and threads. The cuda backend uses the
    current device.
    """
    whole = Model.of(model)
    check_simulated(whole.rates)
    warn_of(unit_notices(whole))
    case = Case(refit_at_rho(whole))
    model = as_simulated(case.model.view())
    chosen = replace(Settings.from_keywords(settings), estimator="sampled")
    if idle := [key for key in settings if key not in PATH_SETTINGS]:
        raise InputError(
            f"{idle[0]} has no bearing on `simulate`, which prices nothing. Leave it out."
        )
    first_path = check_integer("first_path", first_path, at_least=0, at_most=limits.PATHS)
    dates = _check_times(times, model)
    backend, notes = select_backend(chosen.backend, chosen.threads)

    rows = Rows()
    for field in FIELDS:
        for time in dates:
            rows.date(field, time)
    if model.credit.whole_curve:
        rows.fate = rows.spare()
    rows.default(DefaultField.THRESHOLD)
    rows.default(DefaultField.TAU)
    grid = Grid.through(tuple(sorted({0.0, *dates})), chosen.steps_per_year)
    noise = Noise.SOBOL if chosen.sampler == "sobol" else Noise.PLAIN
    scramble = BLOCK_PATHS // chosen.images
    plan = build_plan(model, grid, rows, chosen, noise=noise, scramble=scramble)

    table = _fill(backend, plan, first_path, chosen.paths, progress)
    if rows.fate != UNUSED:
        check_fates(table[rows.fate])
        exploded = float(table[rows.fate].mean(dtype=float))
        notes += explosion_cautions(exploded, chosen.paths, dates[-1])
    x, y, discount, survival = table[: len(rows.on_date)].reshape(len(FIELDS), len(dates), -1)
    for factor, dynamics in ((x, model.rates), (y, model.credit)):
        factor += backend.xp.asarray(dynamics.shift(dates).astype(plan.real)[:, None])
    warn_of(Notice(Kind.OTHER, "simulation", note) for note in notes)
    warn_of(intensity_notices([case], dates[-1], sampled=True))
    return SimulatedPaths(
        times=np.array(dates),
        short_rate=x.T,
        intensity=y.T,
        discount=discount.T,
        survival=survival.T,
        threshold=table[-2],
        default_time=table[-1],
        backend=backend.name,
    )


def _check_times(times: Iterable[Time], model: SSRD) -> list[float]:
    dates: list[float] = []
    for time in times if isinstance(times, Iterable) and not isinstance(times, str) else [times]:
        dates.append(
            check_time("A time", to_time("A time", time, model.rates.curve.valuation_date))
        )
        if len(dates) > 1 and dates[-1] <= dates[-2]:
            raise InputError(f"The time {dates[-1]:g} follows {dates[-2]:g}. Give ascending times.")
    if not dates:
        raise InputError("times is empty. Give at least one time, in years.")
    return dates


def _fill(
    backend: Backend, plan: Plan, first_path: int, paths: int, progress: Progress | None
) -> DeviceArray:
    """A table with one column for each path, in order."""
    images, per_path = plan.options.images, plan.rows * plan.real.itemsize
    free = MEMORY_SHARE * backend.free_memory()
    if paths * per_path > free:
        raise InputError(
            f"{paths:,} paths take {paths * per_path / 1e9:,.2f} GB, and the {backend.name} "
            f"backend has {free / 1e9:,.2f} GB to spare. Keep fewer times, or at most "
            f"{int(free // per_path):,} paths. `price` keeps no paths, and has no such limit."
        )
    try:
        table = backend.xp.empty((plan.rows, paths), plan.real)
        per_draw = 2 * images * per_path + plan.scratch_rows * plan.real.itemsize + 300
        size = max(1, backend.batch_draws(per_draw, [plan.cost], plan.real))
        end = -(-(first_path + paths) // images)

        def batch(first: int) -> int:
            draws = min(size, end - first)
            part = backend.simulate(plan, first, draws).reshape(plan.rows, images, draws)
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
