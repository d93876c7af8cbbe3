"""`stress`: every product under every scenario and correlation."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError, check_distinct, located
from gpu_ssrd.models.ssrd import SSRD, check_model
from gpu_ssrd.montecarlo.engine import Execution
from gpu_ssrd.montecarlo.run.batches import Progress
from gpu_ssrd.pricing.plausibility import scenario_warnings
from gpu_ssrd.pricing.prices import Row, assemble, correlations, prepare
from gpu_ssrd.pricing.valuation import value_products
from gpu_ssrd.products.base import Product
from gpu_ssrd.products.lists import Priceable, ready_products
from gpu_ssrd.results.prices import Estimate, Results, Valuation
from gpu_ssrd.risk.jump import values_after_default
from gpu_ssrd.risk.scenarios import BASE, Scenario
from gpu_ssrd.risk.sensitivities import JUMP, bumps, chosen_names, unavailable
from gpu_ssrd.settings import Settings
from gpu_ssrd.support.text import quoted


def stress(
    model: SSRD,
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
    chosen, book = Settings.from_keywords(settings), ready_products(products, check_model(model))
    names, rhos = chosen_names(sensitivities), correlations(model, rho)
    sampled = chosen.estimator == "sampled" and chosen.method in ("auto", "monte_carlo")
    if sampled:  # the book's distribution needs the paths of every product
        chosen = replace(chosen, method="monte_carlo")

    reasons = unavailable(model, book, chosen) if names else {}
    lacking = {name: why for name, why in reasons.items() if name in names}
    names = [name for name in names if name not in lacking]

    scenarios = _check_scenarios(scenarios)
    markets = {BASE: model} | {s.name: s.apply(model) for s in scenarios}
    cases = [(name, replace(m, rho=value)) for name, m in markets.items() for value in rhos]
    models: list[SSRD] = []
    rows, pairs = list[Row](), list[tuple[int, int]]()
    for name, case in cases:  # each is followed by its bumps, so that few are in memory at once
        own = len(models)
        base = rows[len(rows) % len(rhos)].model if name != BASE else own
        changes = {"change": (own, 0, 1.0), "scenario_change": (own, base, 1.0)}
        with located(f"Scenario {quoted(name)} at rho = {case.rho:g}"):
            models.append(prepare(case, chosen))
            for bump in bumps(case, names):
                changes[bump.figure] = (len(models), own, bump.sign)
                models.append(prepare(bump.model, chosen))
        if len(models) > limits.MODELS:
            raise InputError(
                f"Scenarios, correlations and bumps make over {limits.MODELS:,} models. "
                "Split the job, or name fewer sensitivities."
            )
        rows.append(Row(own, case.rho, changes, name))
        pairs += [(a, b) for a, b, _ in changes.values() if a != b]

    execution = Execution(
        progress,
        checkpoint=None if checkpoint is None else Path(checkpoint),
        scheduler=scheduler,
        distributions=tuple(row.model for row in rows if sampled),
        labels={
            row.model: f"Scenario {quoted(row.scenario)}" for row in rows if row.scenario != BASE
        },
    )
    valued = value_products(models, book, pairs, chosen, execution)
    valued.warnings[:0] = scenario_warnings(model, scenarios)
    valued.warnings.extend(f"There is no {name}: {why}." for name, why in lacking.items())
    if JUMP in names:
        for row in rows:
            _add_jumps(valued.valuations, row.model, models[row.model], book, chosen)
    return assemble(models, book, rows, valued, settings, began)


def _check_scenarios(scenarios: Scenario | Iterable[Scenario]) -> list[Scenario]:
    given = list(scenarios) if isinstance(scenarios, Iterable) else [scenarios]
    for scenario in given:
        if not isinstance(scenario, Scenario):
            raise InputError(f"{scenario!r} is no scenario. Give Scenario(name=..., ...).")
    check_distinct("scenarios", (scenario.name for scenario in given))
    return given


def _add_jumps(
    valuations: Sequence[Valuation],
    index: int,
    model: SSRD,
    book: list[Product],
    settings: Settings,
) -> None:
    """The two values come from separate runs, so their errors are added, which is cautious."""
    if settings.method == "deterministic":
        model = model.still
    exposed = [product for product in book if not product.default_free]
    afterwards = iter(values_after_default(model, exposed, settings))
    for product, valuation in zip(book, valuations, strict=True):
        jump = Estimate(0.0)
        if not product.default_free:
            now, then = valuation.value(index), next(afterwards)
            step = None if now.step_error is None else now.step_error + (then.step_error or 0)
            jump = Estimate(then.value - now.value, now.std_error + then.std_error, step)
        valuation.figures[index][JUMP] = jump
