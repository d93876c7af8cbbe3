"""The standard (ISDA) credit default swap: its dates, and its legs in years from today.

A date stands for the end of that day. So protection from the step-in date, T+1, begins at time 0,
and a period that accrues from day A up to day B covers the defaults in (A - 1, B - 1].
"""

import datetime as dt
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Literal, NamedTuple

from gpu_ssrd.errors import InputError
from gpu_ssrd.market.cds import Legs, Quote, Style, at_settlement, cds_legs, paid_later
from gpu_ssrd.market.dates import (
    DAY,
    YEAR,
    Tenor,
    When,
    as_tenor,
    business_days,
    check_when,
    from_quantlib,
    show,
    to_date,
    to_quantlib,
    to_years,
    years_between,
)
from gpu_ssrd.market.flows import Annuity, Flows, OnDefault, Payment
from gpu_ssrd.market.schedules import check_time, snap
from gpu_ssrd.market.shapes import Shape

Roll = Literal["semiannual", "quarterly"]
BASIS = 360  # premiums accrue ACT/360
FREQUENCY = 4
SETTLEMENT_DAYS = 3


class Period(NamedTuple):
    start: dt.date  # the first day that accrues
    end: dt.date  # the first that does not
    payment: dt.date


@dataclass(frozen=True)
class Contract:
    start: float
    maturity: float
    legs: Legs  # the annuity is clean: net of the accrued premium that the buyer gets back
    accrued: float = 0.0  # that premium, at a spread of 1
    settlement: float = 0.0  # when it and the upfront are paid
    dates: tuple[dt.date, ...] = ()  # of the start and the maturity, if there is a valuation date

    @property
    def dates_by_time(self) -> dict[float, dt.date]:
        return dict(zip((self.start, self.maturity), self.dates, strict=False))

    @property
    def label(self) -> str:
        return show(self.dates[-1] if self.dates else self.maturity)

    def quote(self, spread: float) -> Quote:
        date = self.dates[-1] if self.dates else None
        return Quote(maturity=self.maturity, spread=spread, legs=self.legs, date=date)

    def upfront(self, value: float, forward: Shape) -> float:
        """What the buyer pays at settlement, before the accrued, for a contract of this value."""
        return at_settlement(value, self.settlement, forward)


def cds_contract(
    start: object,
    maturity: object,
    *,
    today: dt.date | None,
    roll: Roll,
    frequency: int,
    style: Style = "running",
) -> Contract:
    """The standard contract if there is a valuation date, and else the undated one."""
    start, maturity = check_when("start", start), check_when("maturity", maturity)
    if today is None:
        begins = snap(to_years("start", start, None))
        ends = check_time("maturity", to_years("maturity", maturity, None), after=begins)
        return Contract(begins, ends, cds_legs(begins, ends, frequency, style))
    if frequency != FREQUENCY:
        raise InputError(
            f"frequency is {frequency}, but with a valuation_date every CDS is the standard "
            "contract, which pays quarterly. Drop either."
        )
    first, last = to_date("start", as_tenor(start), today), standard_maturity(today, maturity, roll)
    if last <= first:
        raise InputError(f"The CDS would run from {first} to {last}. Give a later maturity.")
    return standard_contract(today, first, last, style)


@lru_cache(maxsize=4096)
def standard_maturity(today: dt.date, maturity: When, roll: Roll) -> dt.date:
    """A date as it is. A tenor, or a number of years, rolls to the 20th of a quarter's end."""
    import QuantLib as ql

    if isinstance(maturity, dt.date) and maturity <= today:
        raise InputError(
            f"The CDS matured on {maturity}, and the valuation date is {today}. Drop it, or "
            "correct the date."
        )
    unrolled = to_date("maturity", maturity, today)
    if isinstance(maturity, dt.date):
        return unrolled
    tenor = as_tenor(maturity)
    if not isinstance(tenor, Tenor) or tenor.days or tenor.months % 3:
        raise InputError(
            f"maturity is {maturity}, which no standard CDS has. With a valuation_date, give "
            "whole quarters, such as 6M or 5Y, or a date."
        )
    rule = ql.DateGeneration.CDS2015 if roll == "semiannual" else ql.DateGeneration.CDS
    rolled = ql.cdsMaturity(to_quantlib(today), ql.Period(tenor.months, ql.Months), rule)
    if rolled == ql.Date():
        raise InputError(f"The {tenor} CDS has matured by {today}. Drop it.")
    return from_quantlib(rolled)


def periods(trade: dt.date, maturity: dt.date) -> list[Period]:
    """From the one in which the trade date falls. The last includes the maturity, unadjusted."""
    import QuantLib as ql

    calendar, end = business_days(), to_quantlib(maturity)
    rules = (ql.Following, ql.Unadjusted, ql.DateGeneration.CDS, False)
    schedule = ql.Schedule(to_quantlib(trade), end, ql.Period(ql.Quarterly), calendar, *rules)
    starts = [from_quantlib(date) for date in list(schedule)[:-1] if date < end]
    last = Period(starts[-1], maturity + DAY, from_quantlib(calendar.adjust(end)))
    return [*(Period(a, b, b) for a, b in pairwise(starts)), last]


@lru_cache(maxsize=4096)
def standard_contract(
    today: dt.date, start: dt.date, maturity: dt.date, style: Style = "running"
) -> Contract:
    """Protection for defaults after `start`, in the styles of `cds_legs`.

    A contract that starts today pays a full first coupon, and gets back what has accrued. One
    that starts later has a short first coupon instead.
    """
    import QuantLib as ql

    def time(date: dt.date) -> float:
        return snap(years_between(today, date))

    step_in = start + DAY
    live = [period for period in periods(start, maturity) if period.end > step_in]
    if start > today or style == "continuous":
        live[0] = live[0]._replace(start=step_in)
    accrued = (step_in - live[0].start).days / BASIS
    settles = business_days().advance(to_quantlib(today), SETTLEMENT_DAYS, ql.Days)
    settlement = time(from_quantlib(settles))

    premiums = [Payment(settlement, 0.0, -accrued)] if accrued else []
    losses, on_default = list[Payment](), []
    for period in live:
        first = max(period.start, step_in)
        a, b, paid = time(first - DAY), time(period.end - DAY), time(period.payment)
        coupon = (period.end - period.start).days / BASIS
        premiums.append(Payment(paid, a if style == "postponed_plus" else b, coupon))
        losses += paid_later(a, b, paid)
        owed = ((first - period.start).days + 0.5) / BASIS  # with ISDA's extra half day
        on_default.append(OnDefault(a, b, owed, YEAR / BASIS))

    cover = time(start), time(maturity)
    protection = Flows(on_default=(OnDefault(*cover, 1.0),))
    if style == "at_maturity":
        protection = Flows(payments=paid_later(*cover, time(live[-1].payment)))
    if style in ("running", "at_maturity"):
        annuity = Flows(payments=tuple(premiums), on_default=tuple(on_default))
    elif style == "continuous":
        annuity = Flows(annuities=(Annuity(*cover, YEAR / BASIS),))
    else:
        protection, annuity = Flows(payments=tuple(losses)), Flows(payments=tuple(premiums))
    return Contract(*cover, Legs(protection, annuity), accrued, settlement, (start, maturity))
