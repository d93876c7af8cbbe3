"""The methods that need no paths, and the choice of one for a product."""

from collections.abc import Sequence
from dataclasses import replace

from gpu_ssrd.errors import InputError
from gpu_ssrd.methods.formulas import Analytic, Deterministic, GaussianMapping
from gpu_ssrd.methods.lattice import Lattice
from gpu_ssrd.methods.method import Method
from gpu_ssrd.methods.pde import PDE
from gpu_ssrd.models.catalogue import check_simulated, family_of
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.products.base import Product
from gpu_ssrd.products.bermudans import NOT_SIMULATED

ANALYTIC, LATTICE, MAPPING, EQUATION = Analytic(), Lattice(), GaussianMapping(), PDE()
METHODS = {
    method.name: method for method in (ANALYTIC, LATTICE, MAPPING, EQUATION, Deterministic())
}


def best_method(product: Product, model: SSRD) -> Method | None:
    """The exact formula, or else the tree, if there is either."""
    return next((method for method in (ANALYTIC, LATTICE) if method.prices(product, model)), None)


def choose_method(product: Product, models: Sequence[SSRD], asked: str) -> Method | None:
    """The method that prices the product under every model, or None for simulation."""
    first = models[0]
    if asked == "monte_carlo":
        check_simulated(first.rates)
        if not product.simulated:
            raise InputError(NOT_SIMULATED)
        return None
    if asked == "fastest" and all(ANALYTIC.prices(product, model) for model in models):
        return ANALYTIC
    method: Method | None = METHODS.get(asked)
    if product.default_free and asked not in ("analytic", "deterministic"):
        if not product.simulated:
            method = LATTICE
        elif method is not LATTICE or not LATTICE.prices(product, first):
            method = best_method(product, first) or method
    if method is None and not first.rates.simulated:
        method = ANALYTIC
    if method is not None:
        for model in models:
            if not method.prices(product, model):
                raise _refusal(product, model, method)
    return method


def _refusal(product: Product, model: SSRD, method: Method) -> InputError:
    """It names the methods that would do."""
    used = [model.rates] if product.default_free else [model.rates, model.credit]
    others = dict.fromkeys(family_of(each).title for each in used if not each.closed_form)
    under = f" under {' and '.join(others)}" if others else ""
    at_zero = ANALYTIC.prices(product, replace(model, rho=0.0))
    if method is ANALYTIC and at_zero:
        cause = f"It has an exact formula only at rho = 0, and rho is {model.rho:g}."
    elif method is MAPPING:
        cause = f"The Gaussian mapping has no formula for a {product.kind}{under}."
    else:
        cause = f'method = "{method.name}" has no formula for it{under}.'

    ways = {
        '"monte_carlo"': product.simulated and model.rates.simulated,
        '"pde"': not product.default_free and EQUATION.prices(product, model),
        '"lattice"': LATTICE.prices(product, model),
        '"gaussian_mapping" for an approximation': MAPPING.prices(product, model),
        '"analytic" at rho = 0': at_zero and method is not ANALYTIC,
    }
    if works := [way for way, possible in ways.items() if possible]:
        return InputError(f"{cause} Use method = {', or '.join(works)}.")
    return InputError(f"{cause} No other method prices it either. Use cir or hull_white rates.")
