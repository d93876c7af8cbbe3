"""Hands each product to the method that prices it."""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import NamedTuple

from gpu_ssrd import __version__
from gpu_ssrd.analytic.methods import (
    Formula,
    check_formula,
    formula_figures,
    has_formula,
    last_date,
)
from gpu_ssrd.distributions import Distribution
from gpu_ssrd.errors import RunError, located
from gpu_ssrd.extrapolation import extrapolation_notes
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.montecarlo.engine import Execution, simulate_prices
from gpu_ssrd.montecarlo.estimators import negative_intensity_cautions
from gpu_ssrd.products.base import Product
from gpu_ssrd.results import Estimate, Run, Valuation
from gpu_ssrd.settings import Method, Settings


class Valued(NamedTuple):
    valuations: list[Valuation]  # one for each product
    run: Run
    warnings: list[str]
    book: dict[int, Distribution]  # by model: that of all the products together


def value_products(
    models: Sequence[SSRD],
    products: Sequence[Product],
    pairs: Sequence[tuple[int, int]],
    settings: Settings,
    execution: Execution,
) -> Valued:
    """Each product under every model.

    Each of `pairs` is a (model, base) whose difference in value is wanted.
    """
    products = date_products(products, models[0])
    formulas = [_formula(product, models, settings.method) for product in products]
    for product, formula in zip(products, formulas, strict=True):
        if formula:
            with located(f"Product {product.name!r}"):  # refuse before any work is done
                for model in models:
                    check_formula(product, model, formula)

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
    simulated: list[Valuation] = []
    notes: list[str] = []
    together: dict[int, Distribution] = {}
    if book := [p for p, formula in zip(products, formulas, strict=True) if formula is None]:
        outcome = simulate_prices(models, book, pairs, settings, execution)
        simulated, notes, together = outcome.valuations, outcome.warnings, outcome.book
        run = replace(
            run,
            backend=outcome.backend,
            scheme=outcome.schemes,
            paths=outcome.paths,
            steps=outcome.steps,
        )
    elif settings.method != "deterministic":
        notes = _negative_intensities(models, products, execution)
    notes = [*extrapolation_notes(models[0], products), *notes]

    in_turn = iter(simulated)
    valuations = [
        _by_formula(product, models, pairs, formula) if formula else next(in_turn)
        for product, formula in zip(products, formulas, strict=True)
    ]
    return Valued(valuations, run, notes, together)


def date_products(products: Sequence[Product], model: SSRD) -> list[Product]:
    """With their dates and tenors as years from the model's valuation date."""
    dated = []
    for product in products:
        with located(f"Product {product.name!r}"):
            dated.append(product.dated(model))
    return dated


def _formula(product: Product, models: Sequence[SSRD], method: Method) -> Formula | None:
    """The method that prices the product, or None for simulation."""
    exact = product.default_free and all(has_formula(product, model) for model in models)
    if exact and method in ("auto", "gaussian_mapping"):
        return "analytic"
    return None if method in ("auto", "monte_carlo") else method


def _by_formula(
    product: Product, models: Sequence[SSRD], pairs: Sequence[tuple[int, int]], formula: Formula
) -> Valuation:
    valuation = Valuation(formula, [], {})
    for model in models:
        figures = formula_figures(product, model, formula)
        if not all(figure is None or math.isfinite(figure) for figure in figures.values()):
            raise RunError(
                f"The formula for {product.name!r} overflowed. Check the model's parameters."
            )
        valuation.figures.append({k: v if v is None else Estimate(v) for k, v in figures.items()})
    for k, base in pairs:
        valuation.changes[k, base] = Estimate(
            valuation.value(k).value - valuation.value(base).value
        )
    return valuation


def _negative_intensities(
    models: Sequence[SSRD], products: Sequence[Product], execution: Execution
) -> list[str]:
    ends = [last_date(product, models[0]) for product in products if not product.default_free]
    if not ends:
        return []
    return execution.labelled(
        lambda k: negative_intensity_cautions(models[k], max(ends), "conditional")
    )
