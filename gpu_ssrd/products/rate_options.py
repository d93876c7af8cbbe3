"""Default-free options. Each is a set of options on a portfolio of zero bonds."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar, Literal, Self

import numpy as np

from gpu_ssrd.errors import InputError, check_number, check_word
from gpu_ssrd.market.curves import DiscountCurve
from gpu_ssrd.market.dates import Time
from gpu_ssrd.market.deals import Deal, Right
from gpu_ssrd.market.schedules import check_frequency
from gpu_ssrd.models.black import Optionlet, Strip
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.products.base import EXPIRED, Bounds, Claim, Figures, Product, check_rate
from gpu_ssrd.products.cash_flows import CashFlows
from gpu_ssrd.products.coupons import CouponBearing
from gpu_ssrd.products.paths import DeviceArray, Paths
from gpu_ssrd.products.swaps import SIGNS, Cash, Side, fixed_cash, floating_cash, swap_deal
from gpu_ssrd.support.doubts import (
    Doubt,
    in_percent,
    rate_doubts,
)

GREATEST_PRICE = 5.0  # of a bond, per unit of notional; a higher strike is doubted


@dataclass(frozen=True)
class CashOptions:
    """Rights to riskless cash. Each is taken or left on the date of its first payment."""

    options: tuple[Cash, ...]  # all of the same length
    sign: int  # -1 reverses every payment

    def __call__(self, paths: Paths) -> DeviceArray:
        def payoff(cash: Cash) -> DeviceArray:
            state = paths.at(cash[0][0])
            worth = sum(self.sign * amount * state.bond(time) for time, amount in cash)
            return state.discount * paths.xp.maximum(worth, 0)

        return sum(payoff(cash) for cash in self.options)


@dataclass(frozen=True, kw_only=True)
class RateOption(Product):
    """It also reports `implied_vol` (Black's) and `normal_vol` (Bachelier's), where they exist."""

    default_free = True

    maturity: Time
    strike: float
    frequency: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        self._keep(frequency=check_frequency(self.frequency))

    @abstractmethod
    def strip(self, curve: DiscountCurve) -> Strip:
        """The option as the market quotes it, per unit of notional."""

    def figures(self, model: SSRD, values: Mapping[str, float]) -> Figures:
        value, strip = values["option"], self.strip(model.rates.curve)
        return {
            "value": self.notional * value,
            "implied_vol": strip.implied_vol(value),
            "normal_vol": strip.implied_vol(value, normal=True),
        }

    def doubts(self, rate: float, spread: float) -> Iterable[Doubt]:
        return rate_doubts("strike", self.strike, rate)

    def bounds(self, model: SSRD) -> dict[str, Bounds]:
        return {"value": self._held()}


def payer_swap(dates: Sequence[float], rate: float) -> Cash:
    return floating_cash(dates) + fixed_cash(dates, -rate)


def _worth(cash: Cash, curve: DiscountCurve) -> float:
    times, amounts = np.array(cash).T
    return float(amounts @ curve.discount(times))


@dataclass(frozen=True, kw_only=True)
class CapOrFloor(RateOption):
    """An option on the floating rate of each period."""

    times = ("start", "maturity")
    if_passed = (
        "start",
        "Its running period is fixed, at a rate that the model does not know. Leave the "
        "start out to price the later periods, and price any amount that is due as a zero_bond.",
    )
    sign: ClassVar[int]

    start: Time = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._keep(strike=check_rate("strike", self.strike))
        in_years = isinstance(self.start, float) and isinstance(self.maturity, float)
        if in_years and len(self.dates) < 2:
            raise InputError(
                f"maturity is {self.maturity:g} and frequency is {self.frequency}, which make one "
                f"period, and a {self.kind} leaves out the first. Raise either."
            )

    @property
    def dates(self) -> tuple[float, ...]:
        dates = self._schedule(self.start, self.maturity, self.frequency)
        return dates if self.start > 0 else dates[1:]

    def claims(self, model: SSRD) -> Mapping[str, Claim]:
        swaps = tuple(payer_swap(period, self.strike) for period in pairwise(self.dates))
        return {"option": CashOptions(swaps, self.sign)}

    def deal(self, model: SSRD) -> Deal:
        periods = pairwise(self.dates)
        return Deal.of(rights=(Right(p[0], swap_deal(p, self.strike, self.sign)) for p in periods))

    def strip(self, curve: DiscountCurve) -> Strip:
        dates = np.array(self.dates)
        bonds = curve.discount(dates)
        annuities = np.diff(dates) * bonds[1:]
        rows = np.column_stack([dates[:-1], -np.diff(bonds) / annuities, annuities])
        return Strip(tuple(Optionlet(*row) for row in rows.tolist()), self.strike, self.sign)


@dataclass(frozen=True, kw_only=True)
class Cap(CapOrFloor):
    """(floating rate - strike)+ in each period from `start` to `maturity`.

    If it starts today, it leaves out the first period, whose rate is already fixed.

    >>> trade = ssrd.Cap(maturity=5, strike=0.03)
    >>> round(ssrd.price(model, trade).normal_vol, 4)
    0.0086
    """

    kind = "cap"
    sign = 1


@dataclass(frozen=True, kw_only=True)
class Floor(CapOrFloor):
    """(strike - floating rate)+ in each period that a `Cap` would have.

    >>> trade = ssrd.Floor(maturity=5, strike=0.02)
    >>> round(ssrd.price(model, trade).value, 4)
    0.0059
    """

    kind = "floor"
    sign = -1


@dataclass(frozen=True, kw_only=True)
class Swaption(RateOption):
    """The right, at `expiry`, to a swap until `maturity` whose fixed rate is the strike.

    >>> trade = ssrd.Swaption(expiry=1, maturity=5, strike=0.03)
    >>> round(ssrd.price(model, trade).normal_vol, 4)
    0.0081
    """

    kind = "swaption"
    times = ("expiry", "maturity")
    if_passed = ("expiry", EXPIRED)

    expiry: Time
    side: Side = "payer"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._keep(side=check_word("side", self.side, SIGNS))
        self._keep(strike=check_rate("strike", self.strike))

    @property
    def dates(self) -> tuple[float, ...]:
        return self._schedule(self.expiry, self.maturity, self.frequency)

    def claims(self, model: SSRD) -> Mapping[str, Claim]:
        return {"option": CashOptions((payer_swap(self.dates, self.strike),), SIGNS[self.side])}

    def deal(self, model: SSRD) -> Deal:
        swap = swap_deal(self.dates, self.strike, SIGNS[self.side])
        return Deal.of(rights=[Right(self.expiry, swap)])

    def strip(self, curve: DiscountCurve) -> Strip:
        dates = self.dates
        annuity = _worth(fixed_cash(dates, 1.0), curve)
        option = Optionlet(self.expiry, _worth(floating_cash(dates), curve) / annuity, annuity)
        return Strip((option,), self.strike, SIGNS[self.side])


@dataclass(frozen=True, kw_only=True)
class BondOption(RateOption, CouponBearing):
    """The right to buy or sell, at `expiry` and for `strike`, what a bond pays after that date.

    The coupons are those of the bond as it stands today, so the first one is paid in full.

    >>> trade = ssrd.BondOption(expiry=1, maturity=5, strike=0.88)
    >>> round(ssrd.price(model, trade).value, 4)
    0.0144
    """

    kind = "bond_option"
    times = ("expiry", "maturity")
    if_passed = ("expiry", EXPIRED)

    expiry: Time
    side: Literal["call", "put"] = "call"
    coupon: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._keep(side=check_word("side", self.side, ("call", "put")))
        hint = "It is a price per unit of notional, such as 0.95."
        self._keep(
            strike=check_number("strike", self.strike, at_least=-20, at_most=20, hint=hint),
            coupon=check_rate("coupon", self.coupon),
        )

    def dated(self, model: SSRD) -> Self:
        today = model.rates.curve.valuation_date
        issued = self._issued(today, self._given(self.maturity), self.frequency)
        return Product.dated(issued, model)

    @property
    def _sign(self) -> int:
        return 1 if self.side == "call" else -1

    @property
    def _bond(self) -> Cash:
        coupons = fixed_cash(self._coupon_dates(self.maturity, self.frequency), self.coupon)
        return *((t, c) for t, c in coupons if c and t > self.expiry), (self.maturity, 1.0)

    def doubts(self, rate: float, spread: float) -> Iterable[Doubt]:
        yield from rate_doubts("coupon", self.coupon, rate)
        if self.strike > GREATEST_PRICE:
            yield in_percent("strike", self.strike)

    def claims(self, model: SSRD) -> Mapping[str, Claim]:
        return {"option": CashOptions((self._purchase,), self._sign)}

    def cash_flows(self, model: SSRD) -> CashFlows:
        exchange = Deal.of((time, self._sign * amount) for time, amount in self._purchase)
        return CashFlows(Deal.of(rights=[Right(self.expiry, exchange)]))

    @property
    def _purchase(self) -> Cash:
        return (self.expiry, -self.strike), *self._bond

    def strip(self, curve: DiscountCurve) -> Strip:
        discount = float(curve.discount(self.expiry))
        option = Optionlet(self.expiry, _worth(self._bond, curve) / discount, discount)
        return Strip((option,), self.strike, self._sign)
