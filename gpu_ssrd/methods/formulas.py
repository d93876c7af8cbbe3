"""The methods that price by formula, and the claims that each can value."""

from gpu_ssrd.market.flows import Flows
from gpu_ssrd.methods import exact, gaussian, lattice, two_factor
from gpu_ssrd.methods.method import Method, Pricer
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.products.base import Claim
from gpu_ssrd.products.bermudans import EarlyExercise
from gpu_ssrd.products.default_terms import CouponOnDefault
from gpu_ssrd.products.exercise import RightToEnter
from gpu_ssrd.products.rate_options import CashOptions
from gpu_ssrd.products.swaps_at_default import Exposure

Pricers = dict[type, Pricer]

FROM_CURVES: Pricers = {  # these hold in every model, if rates and default are independent
    Flows: lambda flows, model: flows.value(model.curves),
    CouponOnDefault: exact.coupon_on_default,
}
AFFINE: Pricers = {  # and these, if rates and intensity each have one affine factor
    RightToEnter: exact.right_to_enter,
    Exposure: exact.exposure,
}
GAUSSIAN: Pricers = {  # at any rho, if both are Hull-White
    Flows: gaussian.flows,
    CouponOnDefault: gaussian.coupon_on_default,
    RightToEnter: gaussian.right_to_enter,
}
MAPPED: Pricers = {Flows: gaussian.flows, RightToEnter: gaussian.mapped_right_to_enter}


class Analytic(Method):
    """The exact formulas."""

    name = "analytic"

    def pricer(self, claim: Claim, model: SSRD) -> Pricer | None:
        kind = type(claim)
        if isinstance(claim, Flows) and _on_curves(claim, model):
            return FROM_CURVES[kind]
        if kind is CashOptions and len(model.rates.process.factors) == 2:
            return two_factor.cash_options
        if kind is CashOptions:
            return exact.cash_options if model.rates.closed_form else None
        return self._with_default(kind, model)

    def _with_default(self, kind: type, model: SSRD) -> Pricer | None:
        if model.independent:
            return (FROM_CURVES | AFFINE if model.closed_form else FROM_CURVES).get(kind)
        return GAUSSIAN.get(kind) if model.gaussian else None


class GaussianMapping(Analytic):
    """The paper's approximation, for those of its claims that have no exact formula."""

    name = "gaussian_mapping"

    def _with_default(self, kind: type, model: SSRD) -> Pricer | None:
        if not model.closed_form or kind not in MAPPED:
            return None
        mapped = None if model.credit.process.jumps else MAPPED[kind]
        return super()._with_default(kind, model) or mapped


class Deterministic(Analytic):
    """Rates and intensity follow today's curves."""

    name = "deterministic"

    def pricer(self, claim: Claim, model: SSRD) -> Pricer | None:
        if isinstance(claim, EarlyExercise):
            return lattice.option_value
        return super().pricer(claim, model.still)

    def claim_value(self, claim: Claim, model: SSRD, **grid: int) -> float:
        return super().claim_value(claim, model.still)


def _on_curves(flows: Flows, model: SSRD) -> bool:
    """Whether today's curves price them at any rho. HJM's drift fits the risky bonds as well."""
    if flows.on_default:
        return False
    if model.rates.whole_curve and model.credit.whole_curve:
        return all(payment.alive_at in (0, payment.time) for payment in flows.payments)
    return not flows.annuities and not any(payment.alive_at for payment in flows.payments)
