"""`simulate`: the paths themselves, as arrays on the backend's device."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Unpack

import numpy as np

from gpu_ssrd import limits
from gpu_ssrd.backends.interface import Backend
from gpu_ssrd.backends.selection import select_backend
from gpu_ssrd.errors import InputError, check_integer, suggest
from gpu_ssrd.kernels.layout import Bond, DateField, DefaultField
from gpu_ssrd.market.dates import Time, to_time
from gpu_ssrd.market.schedules import check_time
from gpu_ssrd.models.cases import Case
from gpu_ssrd.models.catalogue import check_simulated
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.refit import refit_at_rho
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.montecarlo.compile.hjm import as_simulated
from gpu_ssrd.montecarlo.run.batches import Progress
from gpu_ssrd.montecarlo.run.samples import sample
from gpu_ssrd.montecarlo.statistics.explosions import check_fates, explosion_cautions
from gpu_ssrd.notices import warn_of
from gpu_ssrd.pricing.checks import intensity_notices
from gpu_ssrd.pricing.plausibility import unit_notices
from gpu_ssrd.products.observables import Observable
from gpu_ssrd.products.paths import DeviceArray, State
from gpu_ssrd.settings import PATH_SETTINGS, PathKeywords, Settings, shows_settings
from gpu_ssrd.support.display import MOST_ROWS, html_table
from gpu_ssrd.support.numerics import Array
from gpu_ssrd.support.text import quoted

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
    bond_maturities: Array | None = None  # on the host
    bond_prices: DeviceArray | None = None  # (paths, times, maturities): 0 once a bond has matured

    def __repr__(self) -> str:
        entities = f" of {len(self.entities):,} entities" if self.entities else ""
        return (
            f"<SimulatedPaths: {len(self.discount):,} paths{entities} at {len(self.times):,} "
            f"times up to {self.times[-1]:g} years, on {self.backend}>"
        )

    def _repr_html_(self) -> str:
        names = "short_rate", "intensity", "discount", "survival"
        rows = [
            {"time": time} | {name: float(getattr(self, name)[:, k].mean()) for name in names}
            for k, time in enumerate(self.times[:MOST_ROWS].tolist())
        ]
        return html_table(rows, f"Means over {len(self.discount):,} paths", len(self.times))

    def entity(self, name: str) -> "SimulatedPaths":
        """Those of one entity, as views with no axis for the entities."""
        if name not in self.entities:
            remedy = suggest(name, self.entities) if self.entities else "These paths have only one."
            raise InputError(f"There is no entity {quoted(name)}. {remedy}")
        place = self.entities.index(name)
        own = {field: getattr(self, field)[..., place] for field in BY_ENTITY}
        return replace(self, **own, entities=())


@shows_settings(PATH_SETTINGS)
def simulate(
    model: SSRD | Model,
    times: Iterable[Time],
    *,
    bonds: Iterable[Time] | None = None,
    first_path: int = 0,
    progress: Progress | None = None,
    **settings: Unpack[PathKeywords],
) -> SimulatedPaths:
    """Simulate paths, and keep their state at ascending `times`. Defaults are sampled.

    A path depends only on the seed, its index and the time grid, so `first_path` lets a large set
    be made in pieces. The cuda backend uses the current device. `bonds` are ascending maturities,
    for which the price of a riskless 1 is wanted at each of the times.

    >>> paths = ssrd.simulate(model, [1, 2, 5], paths=1000)
    >>> paths.short_rate.shape, paths.default_time.shape
    ((1000, 3), (1000,))
    """
    whole = Model.of(model)
    check_simulated(whole.rates)
    warn_of(unit_notices(whole))
    case = Case(refit_at_rho(whole))
    whole = as_simulated(case.model)
    chosen = replace(Settings.from_keywords(settings), estimator="sampled")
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
    of_state, maturities = len(kept), [] if bonds is None else _check_times(bonds, whole, "bonds")
    if whole.rates.whole_curve:
        kept += [Observable(Bond(0, m), None, t) for t in dates for m in maturities if m >= t]
    beside = len(dates) * len(maturities)
    table = sample(whole, kept, chosen, backend, first_path, progress, beside)
    prices = _bond_prices(whole, dates, maturities, dict(zip(kept, table, strict=False)), backend)
    if len(table) > len(kept):
        check_fates(table[-1])
        notices += explosion_cautions(float(table[-1].mean(dtype=float)), chosen.paths, dates[-1])

    of_credit = len(OF_RATES) * len(dates)
    at_default = of_state - len(AT_DEFAULT) * len(names)
    x, discount = table[:of_credit].reshape(len(OF_RATES), len(dates), -1)
    y, survival = table[of_credit:at_default].reshape(len(OF_CREDIT), len(names), len(dates), -1)
    threshold, tau = table[at_default:of_state].reshape(len(AT_DEFAULT), len(names), -1)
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
        bond_maturities=np.array(maturities) if maturities else None,
        bond_prices=prices,
    )
    return paths.entity(names[0]) if isinstance(model, SSRD) else paths


def _bond_prices(
    model: Model,
    dates: Sequence[float],
    maturities: Sequence[float],
    rows: Mapping[Observable, DeviceArray],
    backend: Backend,
) -> DeviceArray | None:
    if not maturities:
        return None

    def read(date: float, kind: DateField | Bond) -> DeviceArray:
        return rows[Observable(kind, None, date)]

    like = read(dates[0], DateField.DISCOUNT)
    prices = backend.xp.zeros((len(maturities), len(dates), len(like)), like.dtype)
    for j, date in enumerate(dates):
        for k, maturity in enumerate(maturities):
            if maturity >= date:
                prices[k, j] = State(model.rates_view, partial(read, date), date).bond(maturity)
    return prices.T


def _check_times(times: Iterable[Time], model: Model, key: str = "times") -> list[float]:
    dates: list[float] = []
    for time in times if isinstance(times, Iterable) and not isinstance(times, str) else [times]:
        dates.append(
            check_time("A time", to_time("A time", time, model.rates.curve.valuation_date))
        )
        if len(dates) > 1 and dates[-1] <= dates[-2]:
            raise InputError(f"The time {dates[-1]:g} follows {dates[-2]:g}. Give ascending {key}.")
    if not dates:
        raise InputError(f"{key} is empty. Give at least one time, in years.")
    return dates
