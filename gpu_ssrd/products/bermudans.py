"""Default-free options that may be exercised on any one of several dates."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gpu_ssrd.errors import InputError
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.products.base import Claim, Figures, Product
from gpu_ssrd.products.paths import DeviceArray, Paths
from gpu_ssrd.products.rate_options import BondOption, Swaption, payer_swap
from gpu_ssrd.products.swaps import SIGNS, Cash

NOT_SIMULATED = (
    'A Bermudan option is priced on a tree, and cannot be simulated. Use method = "auto", with '
    "cir, hull_white, vasicek or black_karasinski rates."
)


@dataclass(frozen=True)
class EarlyExercise:
    """The right to one of `exercises`, together with all the `cash` that falls after it."""

    exercises: Cash
    cash: Cash
    sign: int  # -1 reverses every payment

    def __call__(self, paths: Paths) -> DeviceArray:
        raise InputError(NOT_SIMULATED)


class Bermudan(Product):
    """No one volatility stands for its price, so it reports its value alone."""

    simulated = False
    if_passed = ("expiry", "If it was not exercised, give its next exercise date as the expiry.")

    def deal(self, model: SSRD) -> Any:
        return None

    def figures(self, model: SSRD, values: Mapping[str, float]) -> Figures:
        return Product.figures(self, model, values)


@dataclass(frozen=True, kw_only=True)
class BermudanSwaption(Bermudan, Swaption):
    """The right to what remains of a swap, at `expiry` or on any later reset.

    >>> trade = ssrd.BermudanSwaption(expiry=1, maturity=5, strike=0.03)
    >>> round(ssrd.price(model, trade).value, 4)
    0.0171
    """

    kind = "bermudan_swaption"

    def claims(self, model: SSRD) -> Mapping[str, Claim]:
        resets = tuple((date, 1.0) for date in self.dates[:-1])
        swap = payer_swap(self.dates, self.strike)[1:]
        return {"option": EarlyExercise(resets, swap, SIGNS[self.side])}


@dataclass(frozen=True, kw_only=True)
class BermudanBondOption(Bermudan, BondOption):
    """A `BondOption` that may also be exercised just after any later coupon date but the last.

    With a coupon of 0, `frequency` still sets those dates.

    >>> trade = ssrd.BermudanBondOption(expiry=1, maturity=5, strike=1, coupon=0.03)
    >>> round(ssrd.price(model, trade).value, 4)
    0.0154
    """

    kind = "bermudan_bond_option"

    def claims(self, model: SSRD) -> Mapping[str, Claim]:
        later = (
            t for t in self._schedule(0.0, self.maturity, self.frequency)[:-1] if t > self.expiry
        )
        strikes = tuple((date, -self.strike) for date in (self.expiry, *later))
        return {"option": EarlyExercise(strikes, self._bond, self._sign)}
