"""Hands each product to the method that prices it."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from typing import Any

from gpu_ssrd import __version__
from gpu_ssrd.errors import located
from gpu_ssrd.methods.catalogue import choose_method
from gpu_ssrd.models.cases import Case, pairs_of
from gpu_ssrd.montecarlo.engine import Execution, simulate_prices
from gpu_ssrd.notices import Kind, Notice
from gpu_ssrd.pricing.checks import check_own_hazards, input_notices, intensity_notices
from gpu_ssrd.products.base import Product
from gpu_ssrd.results.prices import BookValuation, Run
from gpu_ssrd.settings import Settings
from gpu_ssrd.support.text import quoted


def value_book(
    cases: Sequence[Case], book: Sequence[Product], settings: Settings, execution: Execution
) -> BookValuation:
    """Each product in every case. They have been through `ready_products`."""
    methods = []
    for product in book:
        with located(f"Product {quoted(product.name)}"):  # refuse before any work is done
            views = [product.view(case.model) for case in cases]
            methods.append(choose_method(product, views, settings.method))
    chosen = list(zip(book, methods, strict=True))
    on_paths = [product for product, method in chosen if method is None]
    check_own_hazards(cases, on_paths)
    notices = input_notices(cases[0].model, book)

    simulated = simulate_book(cases, on_paths, settings, execution)
    in_turn = iter(simulated.valuations)
    valuations = [
        method.valuation(product, cases, settings) if method else next(in_turn)
        for product, method in chosen
    ]
    if settings.method != "deterministic":
        ends = [
            _last_date(product, cases[0]) if method else simulated.horizon
            for product, method in chosen
            if not product.default_free
        ]
        sampled = bool(on_paths) and settings.estimator != "conditional"
        notices += intensity_notices(cases, max(ends), sampled=sampled) if ends else []
    return replace(simulated, valuations=valuations, notices=[*notices, *simulated.notices])


def simulate_book(
    cases: Sequence[Case], book: Sequence[Product], settings: Settings, execution: Execution
) -> BookValuation:
    """With no products, it is the record of a run that simulated nothing."""
    run = Run(
        backend=None,
        scheme={},
        paths=0,
        steps=0,
        seed=settings.seed,
        seconds=0.0,
        version=__version__,
        settings=asdict(settings),
    )
    if not book:
        return BookValuation([], run)
    models = [case.model.view() for case in cases]
    labels = {k: case.label for k, case in enumerate(cases) if case.label}
    execution = replace(execution, labels=labels)
    outcome = simulate_prices(models, book, pairs_of(cases), settings, execution)
    run = replace(
        run,
        backend=outcome.backend,
        scheme=outcome.schemes,
        paths=outcome.paths,
        steps=outcome.steps,
    )
    notices = [Notice(Kind.OTHER, "simulation", text) for text in outcome.warnings]
    return BookValuation(outcome.valuations, run, notices, outcome.book, outcome.horizon)


def _last_date(product: Product, case: Case) -> float:
    """Of a product that depends on default, and that has a formula."""
    claims: Iterable[Any] = product.claims(product.view(case.model)).values()
    return max(max(claim.dates) for claim in claims)
