"""`stress`: every product under every scenario and correlation."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

from gpu_ssrd.calibration.results import Calibration
from gpu_ssrd.errors import InputError, check_choice, check_distinct
from gpu_ssrd.market.dates import Time
from gpu_ssrd.models.cases import BASE, Case
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.models.sweeps import Point, Values, points
from gpu_ssrd.montecarlo.engine import Execution
from gpu_ssrd.montecarlo.run.batches import Progress
from gpu_ssrd.montecarlo.run.checkpoint import with_kept_settings
from gpu_ssrd.montecarlo.run.corrections import Corrected
from gpu_ssrd.pricing.plausibility import highest_levels
from gpu_ssrd.pricing.prices import unused_settings
from gpu_ssrd.pricing.risks import value_rows
from gpu_ssrd.pricing.rows import assemble
from gpu_ssrd.pricing.sizes import check_count
from gpu_ssrd.products.groups import checked_groups
from gpu_ssrd.products.lists import Priceable, ready_products, with_companions
from gpu_ssrd.results.prices import Results
from gpu_ssrd.results.valuations import Mark
from gpu_ssrd.risk.horizon import at_horizon, with_horizon_tails
from gpu_ssrd.risk.scenarios import Scenario
from gpu_ssrd.risk.sensitivities import Sensitivities, Wanted
from gpu_ssrd.settings import Keywords, Settings, shows_settings
from gpu_ssrd.support.doubts import grouped


@shows_settings()
def stress(
    model: SSRD | Model,
    products: Priceable | Iterable[Priceable],
    scenarios: Scenario | Iterable[Scenario] = (),
    *,
    rho: Values = None,
    intensities: Values = None,
    defaults: Values = None,
    sensitivities: Wanted = False,
    scenario_sensitivities: bool = True,
    totals_by: str | Iterable[str] = (),
    horizon: Time | None = None,
    calibration: Calibration | None = None,
    checkpoint: str | PathLike[str] | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
    **settings: Unpack[Keywords],
) -> Results:
    """As `price`, for the base market and then each scenario, on common random numbers.

    Each row has `scenario_change`: its value less the base's at the same correlation.
    Without `scenario_sensitivities`, only the base's rows get sensitivities, which is quicker.
    With estimator="sampled", each row has a `distribution`, and
    `Results.book` has those of all the products together. They are of the payoff over the
    products' lives. With a `horizon` they are of the gain until then, under any estimator.

    `checkpoint` is a folder in which the run is saved as it goes, and from which it resumes.
    `scheduler` is the address of a Dask scheduler, or a `distributed.Client`.

    >>> wider = ssrd.Scenario(name="wider", spread_scale=2)
    >>> round(ssrd.stress(model, cds, wider, paths=4096).total("wider").scenario_change, -2)
    50200.0
    """
    began = time.perf_counter()
    kept = settings if checkpoint is None else with_kept_settings(Path(checkpoint), settings)
    chosen, whole = Settings.from_keywords(kept), Model.of(model)
    book, notices = ready_products(products, whole)
    by = checked_groups(totals_by, book, whole)
    swept = points(whole, rho, intensities=intensities, defaults=defaults)
    whole = swept[0].of(whole)
    sampled = chosen.estimator == "sampled" and chosen.may_simulate
    sampled &= horizon is None
    held = None if horizon is None else at_horizon(book, whole, horizon)
    if sampled:  # the book's distribution needs the paths of every product
        chosen = replace(chosen, method="monte_carlo")

    check_choice("scenario_sensitivities", scenario_sensitivities, (True, False))
    wanted = Sensitivities(sensitivities, whole, book, chosen, calibration)
    scenarios = _check_scenarios(scenarios)
    levels = highest_levels(whole.market)
    notices += grouped("Scenario", ((s.name, d) for s in scenarios for d in s.doubts(*levels)))
    notices += [notice for s in scenarios for notice in s.notices(whole, swept[0].swept)]

    rows = _rows(whole, scenarios, swept)
    book = with_companions(book)
    execution = Execution(
        progress,
        checkpoint=None if checkpoint is None else Path(checkpoint),
        scheduler=scheduler,
        distributions=tuple(range(len(rows))) if sampled else (),
        totals_by=by,
        corrected=Corrected.of(book, whole),
    )
    cases, valued = value_rows(
        rows, book, wanted, chosen, execution, in_scenarios=scenario_sensitivities
    )
    if held:
        valued = with_horizon_tails(valued, cases, held, chosen, execution)
    marks: dict[str | None, list[Mark]] = {
        scenario.name: [Mark("value", "assumed", " ".join(scenario.assumptions))]
        for scenario in scenarios
        if scenario.assumptions
    }
    return assemble(cases, book, valued, [*notices, *unused_settings(settings)], began, by, marks)


def _rows(base: Model, scenarios: Sequence[Scenario], swept: Sequence[Point]) -> list[Case]:
    """Each scenario at each point."""
    check_count((1 + len(scenarios)) * len(swept))
    rows = []
    for scenario in (None, *scenarios):
        model = scenario.moved(base) if scenario else base
        name = scenario.name if scenario else BASE
        own_rho = scenario.rho if scenario and not scenario.entities else None
        kept = (scenario.correlation or ()) if scenario else ()
        for k, point in enumerate(swept):
            bases = {"change": 0, "scenario_change": k}
            row = Case(model, point.rho, name, bases, swept=point.swept, scenario_rho=own_rho)
            with row.located_in_full():
                rows.append(replace(row, model=point.of(model, kept)))
    return rows


def _check_scenarios(scenarios: Scenario | Iterable[Scenario]) -> list[Scenario]:
    given = list(scenarios) if isinstance(scenarios, Iterable) else [scenarios]
    for scenario in given:
        if not isinstance(scenario, Scenario):
            raise InputError(f"{scenario!r} is no scenario. Give Scenario(name=..., ...).")
    check_distinct("scenarios", (scenario.name for scenario in given))
    return given
