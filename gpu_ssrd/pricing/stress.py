"""`stress`: every product under every scenario and correlation."""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError, check_distinct, located
from gpu_ssrd.models.cases import BASE, Case
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.models.sweeps import Point, Values, points
from gpu_ssrd.montecarlo.engine import Execution
from gpu_ssrd.montecarlo.run.batches import Progress
from gpu_ssrd.montecarlo.run.checkpoint import kept_settings
from gpu_ssrd.pricing.plausibility import highest_levels
from gpu_ssrd.pricing.prices import prepare, unused_settings
from gpu_ssrd.pricing.rows import assemble
from gpu_ssrd.pricing.valuation import value_book
from gpu_ssrd.products.lists import Priceable, ready_products
from gpu_ssrd.results.prices import Results
from gpu_ssrd.risk.jump import add_jumps
from gpu_ssrd.risk.scenarios import Scenario
from gpu_ssrd.risk.sensitivities import JUMP, bumped, chosen_names, exposed_entities, without_room
from gpu_ssrd.settings import Settings
from gpu_ssrd.support.doubts import grouped
from gpu_ssrd.support.text import quoted


def stress(
    model: SSRD | Model,
    products: Priceable | Iterable[Priceable],
    scenarios: Scenario | Iterable[Scenario] = (),
    *,
    rho: Values = None,
    intensities: Values = None,
    defaults: Values = None,
    sensitivities: bool | str | Iterable[str] = False,
    checkpoint: str | PathLike[str] | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Results:
    """As `price`, for the base market and then each scenario, on common random numbers.

    Each row has `scenario_change`: its value less the base's at the same correlation.
    `sensitivities` adds all of them to each row, or those named. With estimator="sampled", each
    row has a `distribution`, and `Results.book` has those of all the products together.

    `checkpoint` is a folder in which the run is saved as it goes, and from which it resumes.
    `scheduler` is the address of a Dask scheduler, or a `distributed.Client`.
    """
    began = time.perf_counter()
    kept = {} if checkpoint is None else kept_settings(Path(checkpoint))
    chosen, whole = Settings.from_keywords(kept | settings), Model.of(model)
    book, notices = ready_products(products, whole)
    swept = points(whole, rho, intensities=intensities, defaults=defaults)
    whole = swept[0].of(whole)
    sampled = chosen.estimator == "sampled" and chosen.method in ("auto", "monte_carlo")
    if sampled:  # the book's distribution needs the paths of every product
        chosen = replace(chosen, method="monte_carlo")

    names, omitted = chosen_names(sensitivities, whole, book, chosen)
    scenarios = _check_scenarios(scenarios)
    levels = highest_levels(whole.market)
    notices += grouped("Scenario", ((s.name, d) for s in scenarios for d in s.doubts(*levels)))
    notices += [notice for s in scenarios for notice in s.notices(whole, swept[0].swept)]

    bumps = partial(bumped, names=names, entities=exposed_entities(whole, book))
    cases = _cases(whole, scenarios, swept, bumps, chosen)
    notices += [*omitted, *without_room(cases, names)]
    rows = tuple(k for k, case in enumerate(cases) if not case.bump)
    execution = Execution(
        progress,
        checkpoint=None if checkpoint is None else Path(checkpoint),
        scheduler=scheduler,
        distributions=rows if sampled else (),
    )
    valued = value_book(cases, book, chosen, execution)
    if JUMP in names:
        notices += add_jumps(valued.valuations, {k: cases[k] for k in rows}, book, chosen)
    return assemble(cases, book, valued, [*notices, *unused_settings(settings)], began)


def _cases(
    base: Model,
    scenarios: Sequence[Scenario],
    swept: Sequence[Point],
    bumps: Callable[[Case, int], Iterable[Case]],
    settings: Settings,
) -> list[Case]:
    """Each scenario at each point. Its bumps follow it, so that few are in memory at once."""
    models = {BASE: base} | {scenario.name: scenario.moved(base) for scenario in scenarios}
    kept = {scenario.name: scenario.correlation or {} for scenario in scenarios}
    cases: list[Case] = []
    base_at: dict[int, int] = {}
    for scenario, model in models.items():
        for k, point in enumerate(swept):
            place = len(cases)
            bases = {"change": 0, "scenario_change": base_at.setdefault(k, place)}
            with located(f"Scenario {quoted(scenario)} at {point}"):
                moved = point.of(model, kept.get(scenario, ()))
                row = Case(moved, point.rho, scenario, bases, swept=point.swept)
                for case in (row, *bumps(row, place)):
                    cases.append(replace(case, model=prepare(case.model, settings)))
            if len(cases) > limits.MODELS:
                raise InputError(
                    f"Scenarios, correlations and bumps make over {limits.MODELS:,} models. "
                    "Split the job, or name fewer sensitivities."
                )
    return cases


def _check_scenarios(scenarios: Scenario | Iterable[Scenario]) -> list[Scenario]:
    given = list(scenarios) if isinstance(scenarios, Iterable) else [scenarios]
    for scenario in given:
        if not isinstance(scenario, Scenario):
            raise InputError(f"{scenario!r} is no scenario. Give Scenario(name=..., ...).")
    check_distinct("scenarios", (scenario.name for scenario in given))
    return given
