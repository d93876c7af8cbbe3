"""The model of one entity: the shifted square-root diffusion of Brigo and Alfonsi."""

from dataclasses import dataclass
from typing import TypeVar

from gpu_ssrd.errors import InputError, check_choice, check_number
from gpu_ssrd.market.curves import Curve, DiscountCurve, HazardCurve
from gpu_ssrd.market.flows import Independent
from gpu_ssrd.models.cir import STILL, CIRPlusPlus
from gpu_ssrd.models.dynamics import Dynamics
from gpu_ssrd.models.vasicek import HullWhite, Vasicek

C = TypeVar("C", bound=Curve)
NO_DEFAULT = HazardCurve.flat(0.0)  # the credit of a model that has only rates
ROUNDING = 1e-12


def check_rho(rho: object) -> float:
    """A value that rounding has left just outside [-1, 1], as `np.arange` does, is that end."""
    if isinstance(rho, float) and 1 < abs(rho) < 1 + ROUNDING:
        return 1.0 if rho > 0 else -1.0
    return check_number("rho", rho, at_least=-1, at_most=1, hint="It is a correlation.")


@dataclass(frozen=True, init=False)
class SSRD:
    """The short rate r = x + phi(t) and the intensity lambda = y + psi(t), with dW dZ = rho dt.

    Default comes when the integral of lambda first passes an independent exponential threshold.
    Give a bare curve for `rates` or `credit` to make it deterministic, or a bare Vasicek
    process to leave it unshifted. With no `credit`, the name never defaults.

    A bootstrapped hazard curve reprices its quotes at rho = 0. With `fit_at_rho`, psi is fitted
    again for each correlation that is priced or simulated, so that they reprice there too.

    >>> correlated = ssrd.SSRD(rates=rates, credit=model.credit, rho=0.5)
    >>> round(ssrd.price(correlated, cds, method="pde").par_spread_bp, 2)
    119.54
    """

    rates: Dynamics[DiscountCurve]
    credit: Dynamics[HazardCurve]
    rho: float
    fit_at_rho: bool

    def __init__(
        self,
        *,
        rates: Dynamics[DiscountCurve] | DiscountCurve | Vasicek,
        credit: Dynamics[HazardCurve] | HazardCurve | Vasicek = NO_DEFAULT,
        rho: float = 0.0,
        fit_at_rho: bool = False,
    ) -> None:
        object.__setattr__(self, "rates", as_rates(rates))
        object.__setattr__(self, "credit", as_credit(credit))
        _check_one_date(self.rates.curve, self.credit.curve)
        object.__setattr__(self, "rho", check_rho(rho))
        check_choice("fit_at_rho", fit_at_rho, (True, False))
        if fit_at_rho and not self.credit.curve.quotes:
            raise InputError(
                "fit_at_rho is set, but the hazard curve has no quotes. Make it with `bootstrap`."
            )
        object.__setattr__(self, "fit_at_rho", fit_at_rho)

    @property
    def recovery(self) -> float:
        return self.credit.curve.recovery

    @property
    def independent(self) -> bool:
        """Whether rates and default are independent, as they also are if either has no noise."""
        return self.rho == 0 or not (self.rates.process.diffusive and self.credit.process.diffusive)

    @property
    def closed_form(self) -> bool:
        """Whether rates and intensity each have one affine factor."""
        return self.rates.closed_form and self.credit.closed_form

    @property
    def gaussian(self) -> bool:
        """Whether those two factors are Gaussian."""
        return self.closed_form and self.rates.process.gaussian and self.credit.process.gaussian

    @property
    def still(self) -> "SSRD":
        """The model in which rates and intensity follow today's curves."""
        return SSRD(rates=self.rates.curve, credit=self.credit.curve)

    @property
    def curves(self) -> Independent:
        """The expectations that today's curves imply. They are the model's, if independent."""
        return Independent(self.rates.curve.shape, self.credit.curve.shape)


def _check_one_date(discount: DiscountCurve, hazard: HazardCurve) -> None:
    """A curve with no date counts its years from the other's."""
    today, other = discount.valuation_date, hazard.valuation_date
    if today and other and today != other:
        raise InputError(
            f"The discount curve is dated {today}, but the hazard curve {other}. "
            "Build both on one valuation date."
        )


def as_rates(given: Dynamics[DiscountCurve] | DiscountCurve | Vasicek) -> Dynamics[DiscountCurve]:
    if isinstance(given, Vasicek):
        return HullWhite(given, given.discount_curve())
    return _dynamics("rates", given, DiscountCurve)


def as_credit(given: Dynamics[HazardCurve] | HazardCurve | Vasicek) -> Dynamics[HazardCurve]:
    if isinstance(given, Vasicek):
        return HullWhite(given, given.hazard_curve())
    return _dynamics("credit", given, HazardCurve)


def _dynamics(name: str, given: Dynamics[C] | C, kind: type[C]) -> Dynamics[C]:
    if isinstance(given, kind):
        return CIRPlusPlus(STILL, given)
    if isinstance(given, Dynamics) and isinstance(given.curve, kind):
        return given
    found = type(given).__name__
    if isinstance(given, Dynamics):
        found += f" on a {type(given.curve).__name__}"
    raise InputError(
        f"{name} is a {found}. Give a {kind.__name__}, or a model on one, such as CIRPlusPlus."
    )
