"""`simulate`: the paths themselves, as arrays on the backend's device."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gpu_ssrd import limits
from gpu_ssrd.backends.interface import Backend
from gpu_ssrd.backends.selection import select_backend
from gpu_ssrd.errors import InputError, RunError, check_integer, suggest
from gpu_ssrd.kernels.layout import DateField, DefaultField, Noise, Sharing
from gpu_ssrd.kernels.routine import PathCall, Simulate
from gpu_ssrd.market.dates import Time, to_time
from gpu_ssrd.market.schedules import check_time
from gpu_ssrd.models.cases import Case
from gpu_ssrd.models.catalogue import check_simulated
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.refit import refit_at_rho
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.montecarlo.compile.book import CompiledBook
from gpu_ssrd.montecarlo.compile.grid import Grid
from gpu_ssrd.montecarlo.compile.hjm import as_simulated
from gpu_ssrd.montecarlo.compile.linked import LinkedPaths
from gpu_ssrd.montecarlo.compile.plan import Planner
from gpu_ssrd.montecarlo.run.batches import Progress, in_order
from gpu_ssrd.montecarlo.run.simulation import BLOCK_PATHS
from gpu_ssrd.montecarlo.statistics.explosions import check_fates, explosion_cautions
from gpu_ssrd.notices import warn_of
from gpu_ssrd.pricing.checks import intensity_notices
from gpu_ssrd.pricing.plausibility import unit_notices
from gpu_ssrd.products.base import Payoff
from gpu_ssrd.products.observables import Observable
from gpu_ssrd.products.paths import DeviceArray, Paths
from gpu_ssrd.settings import PATH_SETTINGS, Settings
from gpu_ssrd.support.numerics import Array
from gpu_ssrd.support.text import quoted

MEMORY_SHARE = 0.85  # of what is free
OF_RATES = DateField.RATE_FACTOR, DateField.DISCOUNT
OF_CREDIT = DateField.CREDIT_FACTOR, DateField.SURVIVAL
AT_DEFAULT = DefaultField.THRESHOLD, DefaultField.TAU
BY_ENTITY = "intensity", "survival", "threshold", "default_time"


@dataclass(frozen=True, kw_only=True, eq=False)
class SimulatedPaths:
    """The arrays are CuPy's on the cuda backend. With antithetics, path 2k + 1 mirrors 2k.

    From a Model, the arrays that belong to an entity have a last axis for the `entities`.
    """

    times: Array  # on the host
    short_rate: DeviceArray  # (paths, times)
    intensity: DeviceArray
    discount: DeviceArray  # exp(-integral of the short rate)
    survival: DeviceArray  # exp(-integral of the intensity)
    threshold: DeviceArray  # (paths,): xi, a unit exponential
    default_time: DeviceArray  # when the integrated intensity first passes xi; inf if not by then
    backend: str
    entities: tuple[str, ...] = ()  # none, from an SSRD

    def entity(self, name: str) -> "SimulatedPaths":
        """Those of one entity, as views with no axis for the entities."""
        if name not in self.entities:
            remedy = suggest(name, self.entities) if self.entities else "These paths have only one."
            raise InputError(f"There is no entity {quoted(name)}. {remedy}")
        place = self.entities.index(name)
        own = {field: getattr(self, field)[..., place] for field in BY_ENTITY}
        return replace(self, **own, entities=())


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
    whole = as_simulated(case.model)
    chosen = replace(Settings.from_keywords(settings), estimator="sampled", control_variates=False)
    if idle := [key for key in settings if key not in PATH_SETTINGS]:
        raise InputError(
            f"{idle[0]} has no bearing on `simulate`, which prices nothing. Leave it out."
        )
    first_path = check_integer("first_path", first_path, at_least=0, at_most=limits.PATHS)
    dates, names = _check_times(times, whole), whole.names
    backend, notices = select_backend(chosen.backend, chosen.threads)

    kept = [Observable(kind, None, date) for kind in OF_RATES for date in dates]
    kept += [Observable(kind, name, date) for kind in OF_CREDIT for name in names for date in dates]
    kept += [Observable(kind, name, None) for kind in AT_DEFAULT for name in names]
    table = _fill(
        backend, _calls(whole, kept, dates[-1], chosen), first_path, chosen.paths, progress
    )
    if len(table) > len(kept):
        check_fates(table[-1])
        notices += explosion_cautions(float(table[-1].mean(dtype=float)), chosen.paths, dates[-1])

    of_credit = len(OF_RATES) * len(dates)
    at_default = len(kept) - len(AT_DEFAULT) * len(names)
    x, discount = table[:of_credit].reshape(len(OF_RATES), len(dates), -1)
    y, survival = table[of_credit:at_default].reshape(len(OF_CREDIT), len(names), len(dates), -1)
    threshold, tau = table[at_default : len(kept)].reshape(len(AT_DEFAULT), len(names), -1)
    x += backend.xp.asarray(whole.rates.shift(dates)[:, None], chosen.real)
    shifts = np.array([entity.intensity.shift(dates) for entity in whole.entities], chosen.real)
    y += backend.xp.asarray(shifts[:, :, None])
    warn_of([*notices, *intensity_notices([case], dates[-1], sampled=True)])
    paths = SimulatedPaths(
        times=np.array(dates),
        short_rate=x.T,
        intensity=y.T,
        discount=discount.T,
        survival=survival.T,
        threshold=threshold.T,
        default_time=tau.T,
        backend=backend.name,
        entities=names,
    )
    return paths.entity(names[0]) if isinstance(model, SSRD) else paths


class _Calls(NamedTuple):
    calls: list[PathCall]
    rows: int  # of the table that they write
    kept: list[int]  # the rows that are wanted: those of the observables, and then HJM's fate


def _calls(model: Model, kept: Sequence[Observable], horizon: float, settings: Settings) -> _Calls:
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
        plan = planner.plan(model.view(), book.rows)
        return _Calls([Simulate(0, plan, Sharing.ALONE)], plan.rows, rows)
    linked = LinkedPaths(book, planner, 0)
    calls = list(linked.calls(model, [settings.scheme] * (1 + len(model.entities))))
    return _Calls(calls, linked.rows, rows)


def _check_times(times: Iterable[Time], model: Model) -> list[float]:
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
    backend: Backend, work: _Calls, first_path: int, paths: int, progress: Progress | None
) -> DeviceArray:
    """A table with one column for each path, in order."""
    plan = next(call.plan for call in work.calls if isinstance(call, Simulate))
    images, real, xp = plan.options.images, plan.real, backend.xp
    per_path = len(work.kept) * real.itemsize
    free = MEMORY_SHARE * backend.free_memory()
    if paths * per_path > free:
        raise InputError(
            f"{paths:,} paths take {paths * per_path / 1e9:,.2f} GB, and the {backend.name} "
            f"backend has {free / 1e9:,.2f} GB to spare. Keep fewer times, or at most "
            f"{int(free // per_path):,} paths. `price` keeps no paths, and has no such limit."
        )
    try:
        table = xp.empty((len(work.kept), paths), real)
        per_draw = (2 * images * work.rows + plan.scratch_rows) * real.itemsize + 300
        size = max(1, backend.batch_draws(per_draw, [call.plan.cost for call in work.calls], real))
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
