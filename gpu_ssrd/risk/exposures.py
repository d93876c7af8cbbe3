"""The profiles of a book's netting sets, and their trades' shares, from a run for each case.

They are kept out of the book's own run, so that its prices do not depend on the profiles' dates,
and so that no bump pays for them.
"""

import datetime as dt
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gpu_ssrd.backends.selection import select_backend
from gpu_ssrd.market.dates import YEAR
from gpu_ssrd.market.schedules import snap
from gpu_ssrd.models.cases import Case
from gpu_ssrd.montecarlo.engine import Execution, simulate_book
from gpu_ssrd.montecarlo.run.samples import sample
from gpu_ssrd.notices import Notice
from gpu_ssrd.products.base import Product
from gpu_ssrd.products.cva import CVA
from gpu_ssrd.products.profiles import TRIAL_CHANCES, BaselAverages, ProfileDate, Share, exposure_on
from gpu_ssrd.results.estimates import Estimate, adding_up
from gpu_ssrd.results.exposures import Exposure, Profile
from gpu_ssrd.results.valuations import Valuation
from gpu_ssrd.settings import Settings

TRIAL_PATHS = 2**13  # that find the levels around each quantile
LATER_DATES = 28  # of a default profile, after the months of its first year


def add_profiles(
    sets: Sequence[tuple[CVA, Valuation]],
    cases: Sequence[Case],
    settings: Settings,
    execution: Execution,
) -> list[Notice]:
    """To each valuation, in each case that is no bump. The book has settled on the `settings`."""
    notices: list[Notice] = []
    for place, case in enumerate(cases):
        if sets and not case.bump:
            alone, today = replace(case, bases={}), case.model.rates.curve.valuation_date
            parts = _parts([product for product, _ in sets], alone, settings, execution)
            run = simulate_book(
                [alone], parts, settings, execution.within(f"exposures in case {place}")
            )
            found = iter(valuation.figures[0] for valuation in run.valuations)
            for product, valuation in sets:
                _add_profile(product, valuation, place, found, today)
            notices += run.notices
    return notices


def _times(product: CVA, today: dt.date | None) -> list[float]:
    if product.exposure_times is not None:
        return [time for time in product.exposure_times if isinstance(time, float)]
    gap = math.ceil(4 * (product.horizon - 1) / LATER_DATES) / 4
    gap += 0.25 * (gap % 1 == 0)  # or every date could fall just after an annual payment
    later = np.arange(1 + gap, product.horizon, max(gap, 0.25))
    return sorted({*_first_year(product, today), *_on_days(later, today), product.horizon})


def _first_year(product: CVA, today: dt.date | None) -> list[float]:
    return sorted(set(_on_days(np.linspace(0, min(1, product.horizon), 13), today)))


def _on_days(times: Any, today: dt.date | None) -> list[float]:
    return [snap(round(time * YEAR) / YEAR if today else time) for time in times]


def _parts(
    products: Sequence[CVA], case: Case, settings: Settings, execution: Execution
) -> list[Product]:
    """For each set: its Basel averages, each date of its profile, and each trade's share."""
    today = case.model.rates.curve.valuation_date
    wanted = [exposure_on(own.sets.present, t) for own in products for t in _times(own, today)]
    levels = iter(_trial_levels(wanted, case, settings, execution))
    parts: list[Product] = []
    for product in products:
        terms: dict[str, Any] = {"name": product.name, "entity": product.counterparty}
        netting = product.sets.present
        parts.append(BaselAverages(netting=netting, dates=_first_year(product, today), **terms))
        for time in _times(product, today):
            parts.append(ProfileDate(netting=netting, time=time, levels=next(levels), **terms))
        parts += [Share(claim=claim, **terms) for claim in product.share_claims().values()]
    return parts


def _trial_levels(
    wanted: Sequence[Any], case: Case, settings: Settings, execution: Execution
) -> list[Any]:
    """On a cluster, the client need have no GPU, so it makes these few paths as best it can."""
    if not wanted:
        return []
    name = "auto" if execution.scheduler is not None else settings.backend
    backend, _ = select_backend(name, settings.threads, settings.devices)
    short = replace(settings, paths=TRIAL_PATHS, estimator="conditional", barrier=None)
    exposures = backend.to_host(sample(case.model, wanted, short, backend))
    levels: list[Any] = np.quantile(exposures, TRIAL_CHANCES, axis=1, method="lower").T.tolist()
    return levels


def _add_profile(
    product: CVA, valuation: Valuation, place: int, found: Iterator[Any], today: dt.date | None
) -> None:
    """It takes the figures of this set's parts from `found`."""

    def in_money(estimate: Estimate) -> Estimate:
        return estimate.times(product.gross)

    averages = next(found)
    valuation.figures[place] |= {k: in_money(averages[k]) for k in ("basel_epe", "basel_eepe")}
    exposures = []
    for time in _times(product, today):
        figures = next(found)
        pfe, given = figures["pfe"], figures["epe_given_default"]
        if pfe.step_error is not None:
            pfe = pfe._replace(step_error=pfe.step_error + figures["pfe_gap"].value)
        exposure = Exposure(
            time=time,
            date=today and today + dt.timedelta(round(time * YEAR)),
            epe=in_money(figures["epe"]),
            ene=in_money(figures["ene"]),
            pfe=in_money(pfe),
            epe_given_default=given and in_money(given),
        )
        exposures.append(exposure)
    shares = {trade: in_money(next(found)["value"]) for trade in product.share_claims()}
    scaled = adding_up(list(shares.values()), valuation.value(place).value)
    valuation.profiles[place] = Profile(exposures, dict(zip(shares, scaled, strict=True)))
