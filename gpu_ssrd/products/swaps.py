"""Default-free products that are linear in bonds: the bonds, the swap and the FRA."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Literal, Self

import numpy as np

from gpu_ssrd.errors import InputError, check_name, check_word
from gpu_ssrd.market.calendars import DAY_COUNTS, calendar_named
from gpu_ssrd.market.dates import DAY, YEAR, Time, When, from_quantlib, has_passed
from gpu_ssrd.market.deals import Coupon, Deal
from gpu_ssrd.market.flows import Flows, Payment
from gpu_ssrd.market.loans import in_days, loan_ends
from gpu_ssrd.market.par_rates import INSTRUMENTS
from gpu_ssrd.market.periods import Periods, Rolls
from gpu_ssrd.market.schedules import RESOLUTION, check_frequency
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.notices import Kind, Notice
from gpu_ssrd.products.base import IN_BP, Claim, Figures, Product, check_rate, check_spread
from gpu_ssrd.products.coupons import CouponBearing
from gpu_ssrd.products.scheduled import Scheduled, date_of
from gpu_ssrd.support.doubts import HIGH, Doubt, rate_doubts, too_many_bp
from gpu_ssrd.support.text import quoted

FLOATING_DAY_COUNT = "ACT/360"  # under either convention
Side = Literal["payer", "receiver"]
SIGNS = {"payer": 1, "receiver": -1}
Cash = tuple[tuple[float, float], ...]  # riskless payments, as (time, amount)


def floating_cash(dates: Sequence[float]) -> Cash:
    """Floating payments are worth as much as 1 lent from the first date to the last."""
    return (dates[0], 1.0), (dates[-1], -1.0)


def fixed_cash(dates: Sequence[float], rate: float) -> Cash:
    return tuple((end, rate * (end - start)) for start, end in pairwise(dates))


def swap_deal(dates: Sequence[float], rate: float, sign: int) -> Deal:
    """With a sign of 1, it receives floating and pays the fixed rate."""
    periods = list(pairwise(dates))
    cash = [(end, -sign * (1 + rate * (end - start))) for start, end in periods]
    return Deal.of(cash, (Coupon(start, end, sign) for start, end in periods))


def riskless(cash: Iterable[Sequence[float]]) -> Flows:
    return Flows(payments=tuple(Payment(time, 0.0, amount) for time, amount in cash))


@dataclass(frozen=True, kw_only=True)
class ZeroBond(Product):
    """A riskless 1 at maturity.

    >>> trade = ssrd.ZeroBond(maturity=5)
    >>> round(ssrd.price(model, trade).value, 4)
    0.8607
    """

    kind = "zero_bond"
    default_free = True
    times = ("maturity",)

    maturity: Time

    def claims(self, model: SSRD) -> Mapping[str, Claim]:
        return {"principal": riskless(((self.maturity, 1.0),))}

    def deal(self, model: SSRD) -> Deal:
        return Deal.of([(self.maturity, 1.0)])


@dataclass(frozen=True, kw_only=True)
class Bond(Scheduled, CouponBearing):
    """Riskless coupons, and 1 at maturity. Its value is the full price, with accrued interest.

    With a valuation date, the running coupon is paid whole. It then also reports `accrued`, in
    money, and `clean_price`, for a notional of 1.

    >>> trade = ssrd.Bond(maturity=5, coupon=0.04)
    >>> round(ssrd.price(model, trade).value, 4)
    1.0437
    """

    kind = "bond"

    coupon: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._keep(coupon=check_rate("coupon", self.coupon))

    @cached_property
    def periods(self) -> Periods:
        if self.start or not self._issue:
            return self._periods(self.frequency, self.day_count)
        today = self._today
        issue_date = {self._issue: today + round(self._issue * YEAR) * DAY} if today else {}
        return replace(self, start=self._issue, _dates={**self._dates, **issue_date}).periods

    def dated(self, model: SSRD) -> Self:
        """A `start` that is given is its date of issue."""
        if self._given(self.start) != 0:
            return Scheduled.dated(self, model)
        today, maturity = model.rates.curve.valuation_date, self._given(self.maturity)
        return Scheduled.dated(self._issued(today, maturity, self.frequency), model)

    def claims(self, model: SSRD) -> Mapping[str, Claim]:
        return {"cash": riskless(self._cash)}

    def figures(self, model: SSRD, values: Mapping[str, float]) -> Figures:
        figures = super().figures(model, values)
        if model.rates.curve.valuation_date is None:
            return figures
        return figures | self._quoted_figures(values["cash"], self.coupon * self.periods.accrued)

    def deal(self, model: SSRD) -> Deal:
        return Deal.of(self._cash)

    def doubts(self, rate: float, spread: float) -> Iterable[Doubt]:
        return rate_doubts("coupon", self.coupon, rate)

    @property
    def _cash(self) -> Cash:
        coupons = self.periods.cash(self.coupon).tolist() if self.coupon else []
        return *((time, amount) for time, amount in coupons), (self.horizon, 1.0)


@dataclass(frozen=True, kw_only=True)
class FloatingForFixed(Product):
    """Floating against `fixed_rate` in each period. The payer pays the fixed rate.

    Its claims are the "floating" leg, and the "annuity" that a fixed rate of 1 would pay.
    """

    default_free = True
    times = ("start", "maturity")

    maturity: Time
    fixed_rate: float
    start: Time = 0.0
    side: Side = "payer"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._keep(
            side=check_word("side", self.side, SIGNS),
            fixed_rate=check_rate("fixed_rate", self.fixed_rate),
        )

    def doubts(self, rate: float, spread: float) -> Iterable[Doubt]:
        return rate_doubts("fixed_rate", self.fixed_rate, rate)

    def figures(self, model: SSRD, values: Mapping[str, float]) -> Figures:
        floating, annuity = values["floating"], values["annuity"]
        return {
            "value": SIGNS[self.side] * self.notional * (floating - self.fixed_rate * annuity),
            "par_rate": floating / annuity if annuity > 0 else None,
        }


@dataclass(frozen=True, kw_only=True)
class FRA(FloatingForFixed):
    """The floating rate from `start` to `maturity` against `fixed_rate`, paid at maturity.

    It also reports `par_rate`, the fixed rate at which it is worth nothing.

    >>> trade = ssrd.FRA(start=1, maturity=2, fixed_rate=0.03)
    >>> round(ssrd.price(model, trade).par_rate, 4)
    0.0305
    """

    kind = "fra"
    if_passed = ("start", "Its rate is fixed, so price the amount that is due as a zero_bond.")

    @property
    def dates(self) -> tuple[float, ...]:
        return self.start, self.maturity

    def claims(self, model: SSRD) -> Mapping[str, Claim]:
        return {
            "floating": riskless(floating_cash(self.dates)),
            "annuity": riskless(fixed_cash(self.dates, 1.0)),
        }

    def deal(self, model: SSRD) -> Deal:
        return swap_deal(self.dates, self.fixed_rate, SIGNS[self.side])


@dataclass(frozen=True, kw_only=True)
class Swap(Scheduled, FloatingForFixed):
    """Floating plus `spread` against `fixed_rate`. It also reports `par_rate`.

    If it has begun, `fixing` is the rate of the running coupon. For an overnight leg, that is the
    simple rate that has been compounded so far. `index` names a projection curve. A `convention`
    gives it the dates and day counts of a curve's quote of that kind, unless it has its own.

    >>> trade = ssrd.Swap(start=-0.5, maturity=4.5, fixed_rate=0.025, fixing=0.028)
    >>> round(ssrd.price(model, trade).value, 4)
    0.0229
    """

    kind = "swap"

    floating: Literal["term", "overnight"] | None = None  # term, unless its convention is ois
    floating_frequency: int | None = None  # `frequency`, by default
    floating_day_count: str | None = None  # its convention's, or else `day_count`
    spread: float = field(default=0.0, metadata=IN_BP)
    index: str | None = None
    fixing: float | None = None
    convention: Literal["ois", "swap"] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._keep_word("floating", ("term", "overnight"))
        self._keep_word("floating_day_count", DAY_COUNTS)
        self._keep_word("convention", ("ois", "swap"))
        self._keep(spread=check_spread("spread", self.spread, at_least=-1))
        if (often := self.floating_frequency) is not None:
            self._keep(floating_frequency=check_frequency(often, "floating_frequency"))
        if self.index is not None:
            self._keep(index=check_name("index", self.index))
        if self.fixing is not None:
            self._keep(fixing=check_rate("fixing", self.fixing))

    @property
    def overnight(self) -> bool:
        return self.floating == "overnight" if self.floating else self.convention == "ois"

    @cached_property
    def periods(self) -> Periods:
        usual = self.convention and INSTRUMENTS[self.convention].day_count
        return self._periods(self.frequency, self.day_count or usual)

    @cached_property
    def floating_periods(self) -> Periods:
        usual = FLOATING_DAY_COUNT if self.convention else self.day_count
        frequency = self.floating_frequency or self.frequency
        return self._periods(frequency, self.floating_day_count or usual)

    def dated(self, model: SSRD) -> Self:
        curve, swap = model.rates.curve, self
        if curve.valuation_date and self.convention and in_days(self.maturity):
            swap = replace(self, adjustment=self.adjustment or "following")
        swap = Scheduled.dated(swap, model)
        if swap.index is not None:
            curve.projection(swap.index)
        swap._check_fixing(curve.valuation_date)
        return swap

    def claims(self, model: SSRD) -> Mapping[str, Claim]:
        floating = self.floating_leg(model).forward_cash.tolist() or [(self.horizon, 0.0)]
        return {"floating": riskless(floating), "annuity": riskless(self.periods.cash(1).tolist())}

    def deal(self, model: SSRD) -> Deal:
        sign, floating = SIGNS[self.side], self.floating_leg(model)
        cash = np.vstack([floating.cash, self.periods.cash(-self.fixed_rate)])
        return Deal.of(cash * (1, sign), floating.coupons * (1, 1, sign, 1))

    def floating_leg(self, model: SSRD) -> Deal:
        """What it pays for a notional of 1, with the spread."""
        periods = self.floating_periods
        times, cash = np.maximum(periods.times, 0), periods.cash(self.spread) - (0, 1)
        weights = np.ones(len(cash))
        if self.index is not None:
            weights = model.rates.curve.projection(self.index).ratios(times)
        kinds = np.full(len(cash), self.overnight)
        coupons = np.column_stack([times[:-1], times[1:], weights, kinds])
        if self.fixing is not None and periods.times[0] <= 0:
            if self.overnight:
                coupons[0, 2] *= 1 + self.fixing * periods.accrued
            else:
                cash[0, 1] = (self.fixing + self.spread) * periods.accruals[0]
                coupons = coupons[1:]
        return Deal(cash, coupons)

    def notices(self, model: SSRD) -> list[Notice]:
        notices = super().notices(model)
        if self.fixing is None and self.index is None:
            return notices
        if self.index is None and has_passed(
            self._given(self.start), model.rates.curve.valuation_date
        ):
            return notices
        times = self.dated(model).floating_periods.times
        if self.fixing and times[0] > 0:
            message = f"{quoted(self.name)} has not begun, so its fixing has no effect."
            notices.append(Notice(Kind.UNUSED, self.name, message))
        knots = model.rates.curve.projection(self.index).shape.knots if self.index else ()
        if knots and times[-1] > knots[-1] + RESOLUTION:
            curve = f"projection curve {quoted(self.index)}"
            message = (
                f"A swap runs past the last quote of the {curve}, at {knots[-1]:.5g} years, so "
                "the curve is extrapolated."
            )
            notices.append(Notice(Kind.EXTRAPOLATION, curve, message))
        return notices

    def doubts(self, rate: float, spread: float) -> Iterable[Doubt]:
        yield from super().doubts(rate, spread)
        yield from rate_doubts("fixing", self.fixing or 0.0, rate)
        if abs(self.spread) > HIGH:
            yield too_many_bp("spread", self.spread)

    @property
    def _counts_from_start(self) -> bool:
        return self.convention is not None

    @property
    def _has_conventions(self) -> bool:
        return bool(self.convention or self.floating_day_count) or super()._has_conventions

    @property
    def _rolls(self) -> Rolls:
        if self.convention and not self.adjustment:
            return super()._rolls._replace(adjustment="modified_following")
        return super()._rolls

    def _ends(self, today: dt.date | None) -> tuple[When, When]:
        """With a convention, they count from spot, as those of a quote do."""
        start, maturity = self._given(self.start), self._given(self.maturity)
        if today is None or self.convention is None or has_passed(maturity, today):
            return super()._ends(today)
        for name, when in (("maturity", maturity), ("start", start)):
            date_of(name, when, today)  # which refuses what lies too far off
        if has_passed(start, today):
            start = date_of("start", start, today)
        conventions, calendar = INSTRUMENTS[self.convention], calendar_named(self._rolls.calendar)
        first, end = loan_ends(today, start, maturity, conventions, calendar)
        return from_quantlib(first), from_quantlib(end)

    def _check_fixing(self, today: dt.date | None) -> None:
        began = float(self.floating_periods.times[0])
        if began >= 0 or self.fixing is not None:
            return
        when = f"on {today + round(began * YEAR) * DAY}" if today else f"{-began:g} years ago"
        rate = "the simple rate compounded since" if self.overnight else "the rate that was set"
        raise InputError(
            f"start is {self._given(self.start)}, which has passed. Its running coupon began "
            f"{when}. Give {rate} then as fixing."
        )
