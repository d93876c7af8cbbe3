"""`stress`: every product under every scenario and correlation."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from gpu_ssrd.calibration.results import Calibration
from gpu_ssrd.errors import InputError, check_distinct
from gpu_ssrd.models.cases import BASE, Case
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.models.sweeps import Point, Values, points
from gpu_ssrd.montecarlo.engine import Execution
from gpu_ssrd.montecarlo.run.batches import Progress
from gpu_ssrd.montecarlo.run.checkpoint import with_kept_settings
from gpu_ssrd.pricing.plausibility import highest_levels
from gpu_ssrd.pricing.prices import unused_settings
from gpu_ssrd.pricing.risks import check_count, value_rows
from gpu_ssrd.pricing.rows import assemble
from gpu_ssrd.products.lists import Priceable, ready_products
from gpu_ssrd.results.prices import Results
from gpu_ssrd.risk.scenarios import Scenario
from gpu_ssrd.risk.sensitivities import Sensitivities, Wanted
from gpu_ssrd.settings import Settings
from gpu_ssrd.support.doubts import grouped


def stress(
    model: SSRD | Model,
    products: Priceable | Iterable[Priceable],
    scenarios: Scenario | Iterable[Scenario] = (),
    *,
    rho: Values = None,
    intensities: Values = None,
    defaults: Values = None,
    sensitivities: Wanted = False,
    calibration: Calibration | None = None,
    checkpoint: str | PathLike[str] | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Results:
    """As `price`, for the base market and then each scenario, on common random numbers.

    Each row has `scenario_change`: its value less the base's at the same correlation.
    With estimator="sampled", each row has a `distribution`, and
    `Results.book` has those of all the products together.

    `checkpoint` is a folder in which the run is saved as it goes, and from which it resumes.
    `scheduler` is the address of a Dask scheduler, or a `distributed.Client`.
    """
    began = time.perf_counter()
    kept = settings if checkpoint is None else with_kept_settings(Path(checkpoint), settings)
    chosen, whole = Settings.from_keywords(kept), Model.of(model)
    book, notices = ready_products(products, whole)
    swept = points(whole, rho, intensities=intensities, defaults=defaults)
    whole = swept[0].of(whole)
    sampled = chosen.estimator == "sampled" and chosen.method in ("auto", "monte_carlo")
    if sampled:  # the book's distribution needs the paths of every product
        chosen = replace(chosen, method="monte_carlo")

    wanted = Sensitivities(sensitivities, whole, book, chosen, calibration)
    scenarios = _check_scenarios(scenarios)
    levels = highest_levels(whole.market)
    notices += grouped("Scenario", ((s.name, d) for s in scenarios for d in s.doubts(*levels)))
    notices += [notice for s in scenarios for notice in s.notices(whole, swept[0].swept)]

    rows = _rows(whole, scenarios, swept)
    execution = Execution(
        progress,
        checkpoint=None if checkpoint is None else Path(checkpoint),
        scheduler=scheduler,
        distributions=tuple(range(len(rows))) if sampled else (),
    )
    cases, valued = value_rows(rows, book, wanted, chosen, execution)
    return assemble(cases, book, valued, [*notices, *unused_settings(settings)], began)


def _rows(base: Model, scenarios: Sequence[Scenario], swept: Sequence[Point]) -> list[Case]:
    """Each scenario at each point."""
    check_count((1 + len(scenarios)) * len(swept))
    models = {BASE: base} | {scenario.name: scenario.moved(base) for scenario in scenarios}
    kept = {scenario.name: scenario.correlation or {} for scenario in scenarios}
    rows = []
    for scenario, model in models.items():
        for k, point in enumerate(swept):
            row = Case(
                model, point.rho, scenario, {"change": 0, "scenario_change": k}, swept=point.swept
            )
            with row.located_in_full():
                rows.append(replace(row, model=point.of(model, kept.get(scenario, ()))))
    return rows


def _check_scenarios(scenarios: Scenario | Iterable[Scenario]) -> list[Scenario]:
    given = list(scenarios) if isinstance(scenarios, Iterable) else [scenarios]
    for scenario in given:
        if not isinstance(scenario, Scenario):
            raise InputError(f"{scenario!r} is no scenario. Give Scenario(name=..., ...).")
    check_distinct("scenarios", (scenario.name for scenario in given))
    return given
