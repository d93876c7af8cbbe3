"""Hands each product to the method that prices it."""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any, NamedTuple

from gpu_ssrd import __version__
from gpu_ssrd.errors import InputError, RunError, located
from gpu_ssrd.methods import lattice
from gpu_ssrd.methods.formulas import (
    Formula,
    best_formula,
    check_formula,
    formula_figures,
    has_formula,
    last_date,
)
from gpu_ssrd.models.catalogue import check_simulated
from gpu_ssrd.models.side import Unsimulated
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.models.vasicek import OwnRate
from gpu_ssrd.montecarlo.compile.estimators import negative_intensity_cautions
from gpu_ssrd.montecarlo.engine import Execution, simulate_prices
from gpu_ssrd.pricing.extrapolation import extrapolation_notes
from gpu_ssrd.pricing.plausibility import unit_warnings
from gpu_ssrd.products.base import Figures, Product
from gpu_ssrd.products.bermudans import NOT_SIMULATED, Bermudan
from gpu_ssrd.results.distributions import Distribution
from gpu_ssrd.results.prices import Estimate, Run, Valuation
from gpu_ssrd.settings import Method, Settings
from gpu_ssrd.support.text import quoted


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
    """Each product under every model. They have been through `ready_products`.

    Each of `pairs` is a (model, base) whose difference in value is wanted.
    """
    formulas = []
    for product in products:
        with located(f"Product {quoted(product.name)}"):  # refuse before any work is done
            formulas.append(choose_formula(product, models, settings.method))
            if formulas[-1] is None and not product.default_free:
                _check_own_hazard(models, product.horizon)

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
    notes = [*unit_warnings(models[0], products), *extrapolation_notes(models[0], products), *notes]

    in_turn = iter(simulated)
    valuations = [
        _by_formula(product, models, pairs, formula, settings) if formula else next(in_turn)
        for product, formula in zip(products, formulas, strict=True)
    ]
    return Valued(valuations, run, notes, together)


def choose_formula(product: Product, models: Sequence[SSRD], method: Method) -> Formula | None:
    """The method that prices the product under every model, or None for simulation."""
    first, bermudan = models[0], isinstance(product, Bermudan)
    if method == "monte_carlo":
        check_simulated(first.rates)
        if bermudan:
            raise InputError(NOT_SIMULATED)
        return None
    formula = None if method == "auto" else method
    if product.default_free and method not in ("analytic", "deterministic"):
        on_tree = bermudan or (method == "lattice" and has_formula(product, first, method))
        formula = "lattice" if on_tree else best_formula(product, first) or formula
    if formula is None and isinstance(first.rates, Unsimulated):
        formula = "analytic"
    if formula:
        for model in models:
            check_formula(product, model, formula)
    return formula


def _check_own_hazard(models: Sequence[SSRD], horizon: float) -> None:
    """Default times are drawn from the hazard curve, and Vasicek's own can turn negative."""
    for shape in (model.credit.curve.shape for model in models):
        if isinstance(shape, OwnRate) and (rate := float(shape.rate(horizon))) < 0:
            raise InputError(
                f"Vasicek's own hazard rate is {rate:.3g} at {horizon:g} years, so survival rises "
                "with time, which cannot be simulated. Lower its sigma, or use hull_white."
            )


def _by_formula(
    product: Product,
    models: Sequence[SSRD],
    pairs: Sequence[tuple[int, int]],
    formula: Formula,
    settings: Settings,
) -> Valuation:
    """Each model gets one set of figures from a formula, or one from each size of tree."""
    if formula == "lattice":
        runs = _on_trees(product, models, settings)
    else:
        runs = [[formula_figures(product, model, formula)] for model in models]
    if not all(math.isfinite(x or 0) for run in runs for figures in run for x in figures.values()):
        raise RunError(
            f"The formula for {quoted(product.name)} overflowed. Check the model's parameters."
        )

    def estimate(values: Sequence[Any]) -> Estimate:
        if formula != "lattice":
            return Estimate(values[0])
        return Estimate(
            values[-1], 0.0, lattice.step_error(values) if settings.step_error else None
        )

    valuation = Valuation(formula, [], {})
    for run in runs:
        series = {name: [figures[name] for figures in run] for name in run[0]}
        valuation.figures.append({k: None if None in v else estimate(v) for k, v in series.items()})
    for k, base in pairs:
        both = zip(runs[k], runs[base], strict=True)
        valuation.changes[k, base] = estimate([_value(a) - _value(b) for a, b in both])
    return valuation


def _value(figures: Figures) -> float:
    return figures["value"] or 0.0


def _on_trees(product: Product, models: Sequence[SSRD], settings: Settings) -> list[list[Figures]]:
    """For each model, the figures on trees of three sizes. A tolerance may call for finer ones."""
    sizes = lattice.SIZES if settings.step_error else lattice.SIZES[-1:]
    while True:
        runs = [[formula_figures(product, m, "lattice", size=k) for k in sizes] for m in models]
        if settings.tolerance_bp is None:
            return runs
        error = max(lattice.step_error([_value(figures) for figures in run]) for run in runs)
        error_bp = 1e4 * error / (abs(product.notional) or 1)
        if error_bp <= settings.tolerance_bp:
            return runs
        if sizes[-1] >= lattice.LARGEST:
            raise RunError(
                f"On the finest tree, {quoted(product.name)} still has a step error of "
                f"{error_bp:.2g} bp. Raise tolerance_bp from {settings.tolerance_bp:g}."
            )
        sizes = tuple(2 * size for size in sizes)


def _negative_intensities(
    models: Sequence[SSRD], products: Sequence[Product], execution: Execution
) -> list[str]:
    ends = [last_date(product, models[0]) for product in products if not product.default_free]
    if not ends:
        return []
    return execution.labelled(
        lambda k: negative_intensity_cautions(models[k], max(ends), "conditional")
    )
