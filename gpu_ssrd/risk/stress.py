"""`stress`: every product under every scenario and correlation."""

import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError, check_distinct, located
from gpu_ssrd.models.cases import BASE, Case
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.montecarlo.engine import Execution
from gpu_ssrd.montecarlo.run.batches import Progress
from gpu_ssrd.montecarlo.run.checkpoint import kept_settings
from gpu_ssrd.notices import Kind, Notice
from gpu_ssrd.pricing.plausibility import highest_levels
from gpu_ssrd.pricing.prices import correlations, prepare, unused_settings
from gpu_ssrd.pricing.rows import assemble
from gpu_ssrd.pricing.valuation import value_book
from gpu_ssrd.products.lists import Priceable, ready_products
from gpu_ssrd.results.prices import Results
from gpu_ssrd.risk.jump import add_jumps
from gpu_ssrd.risk.scenarios import Scenario
from gpu_ssrd.risk.sensitivities import JUMP, bumped, chosen_names, unavailable
from gpu_ssrd.settings import Settings
from gpu_ssrd.support.doubts import grouped
from gpu_ssrd.support.text import quoted


def stress(
    model: SSRD | Model,
    products: Priceable | Iterable[Priceable],
    scenarios: Scenario | Iterable[Scenario] = (),
    *,
    rho: float | Iterable[float] | None = None,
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
    names, rhos = chosen_names(sensitivities), correlations(model, rho)
    sampled = chosen.estimator == "sampled" and chosen.method in ("auto", "monte_carlo")
    if sampled:  # the book's distribution needs the paths of every product
        chosen = replace(chosen, method="monte_carlo")

    for name, why in unavailable(whole, book, chosen).items() if names else ():
        if name in names:
            names.remove(name)
            notices.append(Notice(Kind.OMITTED, name, f"There is no {name}: {why}."))
    scenarios = _check_scenarios(scenarios)
    levels = highest_levels(whole.market)
    notices += grouped("Scenario", ((s.name, d) for s in scenarios for d in s.doubts(*levels)))

    models = {BASE: whole} | {scenario.name: scenario.moved(whole) for scenario in scenarios}
    cases = _cases(models, rhos, names, chosen)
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
    models: Mapping[str, Model], rhos: Sequence[float], names: Sequence[str], settings: Settings
) -> list[Case]:
    """Each scenario at each rho. Its bumps follow it, so that few are in memory at once."""
    cases: list[Case] = []
    base_at: dict[float, int] = {}
    for scenario, model in models.items():
        for rho in rhos:
            place = len(cases)
            bases = {"change": 0, "scenario_change": base_at.setdefault(rho, place)}
            row = Case(model.at_rho(rho), rho, scenario, bases)
            with located(f"Scenario {quoted(scenario)} at rho = {rho:g}"):
                for case in (row, *bumped(row, place, names)):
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
