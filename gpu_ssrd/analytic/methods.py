"""The methods that price by formula, and the claims that each can value."""

from collections.abc import Callable, Iterable
from typing import Any, Literal

from gpu_ssrd.analytic import exact, mapping
from gpu_ssrd.errors import InputError
from gpu_ssrd.market.flows import Flows
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.products.base import Figures, Product
from gpu_ssrd.products.default_terms import CouponOnDefault
from gpu_ssrd.products.exercise import RightToEnter
from gpu_ssrd.products.rate_options import CashOptions
from gpu_ssrd.products.swaps_at_default import Exposure

Formula = Literal["analytic", "gaussian_mapping", "deterministic"]
Pricers = dict[type, Callable[[Any, SSRD], float]]

EXACT: Pricers = {
    Flows: lambda flows, model: flows.value(model.curves),
    CashOptions: exact.cash_options,
    CouponOnDefault: exact.coupon_on_default,
    RightToEnter: exact.right_to_enter,
    Exposure: exact.exposure,
}
MAPPED: Pricers = {
    Flows: lambda flows, model: flows.value(mapping.Mapped(model)),
    RightToEnter: mapping.right_to_enter,
}


def formula_figures(product: Product, model: SSRD, method: Formula = "analytic") -> Figures:
    """The product's value and its other figures. Raises InputError if the method has no formula."""
    return product.figures(model, formula_values(product, model, method))


def formula_values(product: Product, model: SSRD, method: Formula = "analytic") -> dict[str, float]:
    """The value of each of the product's claims, per unit of notional."""
    claims = product.claims(model)
    check_formula(product, model, method)
    if method == "deterministic":
        model = SSRD(rates=model.rates.curve, credit=model.credit.curve)
    pricers = EXACT if product.default_free or model.independent else MAPPED
    return {name: pricers[type(claim)](claim, model) for name, claim in claims.items()}


def check_formula(product: Product, model: SSRD, method: Formula) -> None:
    kinds = {type(claim) for claim in product.claims(model).values()}
    if not kinds <= EXACT.keys():
        raise InputError(f'method = "{method}" has no formula for it. Use method = "monte_carlo".')
    if product.default_free:
        return
    mappable = kinds <= MAPPED.keys()
    if method == "analytic" and not model.independent:
        other = ', or "gaussian_mapping" for an approximation' if mappable else ""
        raise InputError(
            f"It has an exact formula only at rho = 0, and rho is {model.rho:g}. "
            f'Use method = "monte_carlo"{other}.'
        )
    if method == "gaussian_mapping" and not mappable:
        raise InputError(
            f"The Gaussian mapping has no formula for a {product.kind}. "
            'Use method = "monte_carlo", or "analytic" at rho = 0.'
        )


def last_date(product: Product, model: SSRD) -> float:
    """Of a product that depends on default, and that has a formula."""
    claims: Iterable[Any] = product.claims(model).values()
    return max(max(claim.dates) for claim in claims)
