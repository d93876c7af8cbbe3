"""`price`: products in, prices with their errors out."""

import time
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, overload

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError, warn
from gpu_ssrd.models.correlation import refit_at_rho
from gpu_ssrd.models.ssrd import SSRD, check_model, check_rho
from gpu_ssrd.montecarlo.engine import Execution
from gpu_ssrd.montecarlo.run.batches import Progress
from gpu_ssrd.pricing.impossible import impossible_figures
from gpu_ssrd.pricing.valuation import Valued, value_products
from gpu_ssrd.products.base import Product
from gpu_ssrd.products.lists import Priceable, ready_products
from gpu_ssrd.results.prices import Price, Results, Valuation
from gpu_ssrd.risk.scenarios import BASE
from gpu_ssrd.settings import Settings
from gpu_ssrd.support.text import quoted


@overload
def price(
    model: SSRD,
    products: Priceable,
    *,
    rho: float | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Price: ...


@overload
def price(
    model: SSRD,
    products: Priceable | Iterable[Priceable],
    *,
    rho: float | Iterable[float] | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Results: ...


def price(
    model: SSRD,
    products: Priceable | Iterable[Priceable],
    *,
    rho: float | Iterable[float] | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Price | Results:
    """Price one product or a list of them, at the model's correlation or at those in `rho`.

    All products and correlations share their random numbers. A product may be a function of
    `Paths`. `settings` are the keys of a job's [simulation], such as `paths` and `tolerance_bp`.
    `progress` is called with the paths done and the paths planned.

    Returns a Price, or Results if `products` or `rho` is a list.
    """
    began = time.perf_counter()
    chosen = Settings.from_keywords(settings)
    book = ready_products(products, check_model(model))
    rhos = correlations(model, rho)
    models = [prepare(replace(model, rho=value), chosen) for value in rhos]
    rows = [Row(k, value, {"change": (k, 0, 1.0)}) for k, value in enumerate(rhos)]
    pairs = [(k, 0) for k in range(1, len(models))]
    valued = value_products(models, book, pairs, chosen, Execution(progress))
    results = assemble(models, book, rows, valued, settings, began)
    single = not isinstance(products, Iterable) and not isinstance(rho, Iterable)
    return results[0] if single else results


def prepare(model: SSRD, settings: Settings) -> SSRD:
    """The model to run. The deterministic method has no correlation for a refit to make up for."""
    return model if settings.method == "deterministic" else refit_at_rho(model)


class Row(NamedTuple):
    """One line of each product's results."""

    model: int
    rho: float
    changes: Mapping[str, tuple[int, int, float]]  # by figure: sign (value of a - value of b)
    scenario: str | None = None


def assemble(
    models: Sequence[SSRD],
    products: Sequence[Product],
    rows: Sequence[Row],
    valued: Valued,
    keywords: Mapping[str, Any],
    began: float,
) -> Results:
    """The results of a call that `began` at that time. It also raises their warnings."""
    for product, valuation in zip(products, valued.valuations, strict=True):
        for row in rows:
            found = impossible_figures(product, models[row.model], valuation.figures[row.model])
            valuation.marks[row.model] = [*found, *valuation.marks.get(row.model, ())]
    notes = [*mark_warnings(products, rows, valued.valuations), *valued.warnings]
    if keywords.get("tolerance_bp") and "paths" in keywords:
        notes.append(f"tolerance_bp chose the paths, so paths = {keywords['paths']} was not used.")
    warnings = tuple(dict.fromkeys(notes))
    run = replace(valued.run, seconds=time.perf_counter() - began)
    prices = []
    for product, valuation in zip(products, valued.valuations, strict=True):
        for row in rows:
            changes = {name: valuation.change(*pair) for name, pair in row.changes.items()}
            figures = {**changes, **valuation.figures[row.model]}
            del figures["value"]
            prices.append(
                Price(
                    product=product.name,
                    scenario=row.scenario,
                    rho=row.rho,
                    method=valuation.method,
                    notional=product.notional,
                    **valuation.value(row.model)._asdict(),
                    figures=figures,
                    distribution=valuation.distributions.get(row.model),
                    run=run,
                    warnings=warnings,
                    marks=tuple(valuation.marks.get(row.model, ())),
                )
            )
    for note in warnings:
        warn(note)
    book = {(r.scenario, r.rho): valued.book[r.model] for r in rows if r.model in valued.book}
    return Results(tuple(prices), run, warnings, book)


def mark_warnings(
    products: Sequence[Product], rows: Sequence[Row], valuations: Sequence[Valuation]
) -> list[str]:
    """One for each kind of mark, impossible figures first. It explains the first marked row."""
    places: dict[str, list[str]] = {"impossible": [], "unreliable_error": []}
    messages: dict[str, str] = {}
    for product, valuation in zip(products, valuations, strict=True):
        for row in rows:
            place = f"{quoted(product.name)} at rho = {row.rho:g}"
            if row.scenario not in (None, BASE):
                place += f" in the scenario {quoted(row.scenario)}"
            for mark in valuation.marks.get(row.model, ()):
                messages.setdefault(mark.kind, mark.message)
                places[mark.kind].append(place)
    notes = []
    for kind, marked in places.items():
        if marked:
            count = len(set(marked))
            others = f" In all, {count:,} rows are marked so." if count > 1 else ""
            notes.append(f"{marked[0]}: {messages[kind]}{others}")
    return notes


def correlations(model: SSRD, rho: float | Iterable[float] | None) -> list[float]:
    given = rho if isinstance(rho, Iterable) and not isinstance(rho, str) else [rho]
    values = [model.rho] if rho is None else [check_rho(value) for value in given]
    if not 1 <= len(values) <= limits.CORRELATIONS:
        raise InputError(f"rho has {len(values)} values. Give from 1 to {limits.CORRELATIONS:,}.")
    for value, count in Counter(values).items():
        if count > 1:
            raise InputError(f"rho lists {value:g} {count} times. Give each value once.")
    return values
