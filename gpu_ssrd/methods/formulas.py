"""The methods that price by formula, and the claims that each can value."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, Literal

from gpu_ssrd.errors import InputError
from gpu_ssrd.market.flows import Flows
from gpu_ssrd.methods import exact, gaussian, lattice, two_factor
from gpu_ssrd.models.black_karasinski import BlackKarasinski
from gpu_ssrd.models.catalogue import model_of
from gpu_ssrd.models.hjm import HJM
from gpu_ssrd.models.shifted import Shifted
from gpu_ssrd.models.side import Unsimulated
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.models.two_factor import TwoFactors
from gpu_ssrd.products.base import Claim, Figures, Product
from gpu_ssrd.products.bermudans import Bermudan, EarlyExercise
from gpu_ssrd.products.default_terms import CouponOnDefault
from gpu_ssrd.products.exercise import RightToEnter
from gpu_ssrd.products.rate_options import CashOptions
from gpu_ssrd.products.swaps_at_default import Exposure

Formula = Literal["analytic", "lattice", "gaussian_mapping", "deterministic"]
Pricer = Callable[..., float]
Pricers = dict[type, Pricer]

FROM_CURVES: Pricers = {  # these hold in every model, if rates and default are independent
    Flows: lambda flows, model: flows.value(model.curves),
    CouponOnDefault: exact.coupon_on_default,
}
AFFINE: Pricers = {  # and these, if each side has one affine factor
    RightToEnter: exact.right_to_enter,
    Exposure: exact.exposure,
}
GAUSSIAN: Pricers = {  # at any rho, if both sides are Hull-White
    Flows: gaussian.flows,
    CouponOnDefault: gaussian.coupon_on_default,
    RightToEnter: gaussian.right_to_enter,
}
MAPPED: Pricers = {Flows: gaussian.flows, RightToEnter: gaussian.mapped_right_to_enter}


def formula_figures(
    product: Product, model: SSRD, method: Formula = "analytic", **options: int
) -> Figures:
    """The product's value and its other figures. Raises InputError if the method has no formula."""
    check_formula(product, model, method)
    claims = product.claims(model).items()
    return product.figures(model, {k: claim_value(c, model, method, **options) for k, c in claims})


def claim_value(claim: Claim, model: SSRD, method: Formula = "analytic", **options: int) -> float:
    """Per unit of notional. The method must have a formula for it. The lattice takes a `size`."""
    pricer = _pricer(claim, model, method)
    assert pricer is not None
    return pricer(claim, model.still if method == "deterministic" else model, **options)


def has_formula(product: Product, model: SSRD, method: Formula) -> bool:
    return all(_pricer(claim, model, method) for claim in product.claims(model).values())


def best_formula(product: Product, model: SSRD) -> Formula | None:
    """The exact formula, or else the tree, if there is either."""
    methods: tuple[Formula, ...] = ("analytic", "lattice")
    return next((method for method in methods if has_formula(product, model, method)), None)


def _pricer(claim: Claim, model: SSRD, method: Formula) -> Pricer | None:
    if method == "deterministic":
        model = model.still
    kind, sides = type(claim), (model.rates, model.credit)
    if method == "lattice" or (method == "deterministic" and kind is EarlyExercise):
        one_factor = isinstance(model.rates, Shifted | BlackKarasinski)
        return lattice.option_value if one_factor and kind in (CashOptions, EarlyExercise) else None
    if isinstance(claim, Flows) and _on_curves(claim, model):
        return FROM_CURVES[kind]
    if kind is CashOptions and isinstance(model.rates.process, TwoFactors):
        return two_factor.cash_options
    if kind is CashOptions:
        return exact.cash_options if isinstance(model.rates, Shifted) else None
    affine = all(isinstance(side, Shifted) for side in sides)
    if method == "gaussian_mapping" and not (affine and kind in MAPPED):
        return None
    if model.independent:
        return (FROM_CURVES | AFFINE if affine else FROM_CURVES).get(kind)
    if model.gaussian:
        return GAUSSIAN.get(kind)
    return MAPPED[kind] if method == "gaussian_mapping" else None


def _on_curves(flows: Flows, model: SSRD) -> bool:
    """Whether today's curves price them at any rho. HJM's drift fits the risky bonds as well."""
    if flows.on_default:
        return False
    if isinstance(model.rates, HJM) and isinstance(model.credit, HJM):
        return all(payment.alive_at in (0, payment.time) for payment in flows.payments)
    return not flows.annuities and not any(payment.alive_at for payment in flows.payments)


def check_formula(product: Product, model: SSRD, method: Formula) -> None:
    if has_formula(product, model, method):
        return
    sides = [model.rates] if product.default_free else [model.rates, model.credit]
    others = {model_of(side).title: 1 for side in sides if not isinstance(side, Shifted)}
    under = f" under {' and '.join(others)}" if others else ""
    at_zero = has_formula(product, replace(model, rho=0.0), "analytic")
    if method == "analytic" and at_zero:
        cause = f"It has an exact formula only at rho = 0, and rho is {model.rho:g}."
    elif method == "gaussian_mapping":
        cause = f"The Gaussian mapping has no formula for a {product.kind}{under}."
    else:
        cause = f'method = "{method}" has no formula for it{under}.'

    bermudan = isinstance(product, Bermudan)
    ways = {
        '"monte_carlo"': not bermudan and not isinstance(model.rates, Unsimulated),
        '"lattice"': has_formula(product, model, "lattice"),
        '"gaussian_mapping" for an approximation': has_formula(product, model, "gaussian_mapping"),
        '"analytic" at rho = 0': at_zero and method != "analytic",
    }
    if works := [way for way, possible in ways.items() if possible]:
        raise InputError(f"{cause} Use method = {', or '.join(works)}.")
    raise InputError(f"{cause} No other method prices it either. Use cir or hull_white rates.")


def last_date(product: Product, model: SSRD) -> float:
    """Of a product that depends on default, and that has a formula."""
    claims: Iterable[Any] = product.claims(model).values()
    return max(max(claim.dates) for claim in claims)
