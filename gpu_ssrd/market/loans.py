"""The dates and accruals of the loan that a par rate stands for."""

import datetime as dt
from itertools import pairwise
from typing import Any, NamedTuple

from gpu_ssrd.errors import InputError, check_number
from gpu_ssrd.market.calendars import accrual_per_year, accruals, backward_schedule
from gpu_ssrd.market.dates import (
    Tenor,
    When,
    as_tenor,
    business_days,
    from_quantlib,
    has_passed,
    to_date,
    to_quantlib,
    to_years,
    years_between,
)
from gpu_ssrd.market.schedules import schedule

SHORTEST = 1e-6  # years
FROM_SPOT = "Both count from spot: a 5-year swap that starts in 1Y has the maturity 6Y."


class Conventions(NamedTuple):
    frequency: int  # coupons a year; 0 for one payment at the end
    day_count: str
    spot_days: int
    adjusted: bool = True  # whether its dates move to business days


class Loan(NamedTuple):
    times: tuple[float, ...]  # its start, then each payment
    accruals: tuple[float, ...]


def undated_loan(start: When, maturity: When, conventions: Conventions) -> Loan:
    """Spot is today, and every day is a business day."""
    _check_not_running(start, None)
    first = to_years("start", start, None)
    last = check_number(
        "maturity",
        to_years("maturity", maturity, None),
        above=first + SHORTEST,
        hint=FROM_SPOT if first else "",
    )
    times = schedule(first, last, conventions.frequency) if conventions.frequency else (first, last)
    scale = accrual_per_year(conventions.day_count)
    return Loan(times, tuple(scale * (b - a) for a, b in pairwise(times)))


def dated_loan(today: dt.date, start: When, maturity: When, conventions: Conventions) -> Loan:
    """On a weekends-only calendar, modified following. A start of 0 is spot."""
    import QuantLib as ql

    _check_not_running(start, today)
    check_number("maturity", to_years("maturity", maturity, today), above=SHORTEST)
    calendar = business_days()
    first, end = loan_ends(today, start, maturity, conventions, calendar)
    rule = _rule(as_tenor(maturity), conventions)
    dates = [first, calendar.adjust(end, rule)]
    if dates[1] <= first:
        remedy = f"Give a later maturity. {FROM_SPOT}" if start else "Lower spot_days."
        raise InputError(f"It ends by its start, {from_quantlib(first)}. {remedy}")
    period = ql.Period(12 // (conventions.frequency or 1), ql.Months)
    # QuantLib has no schedule from a Saturday to the Monday, as it adjusts both to one day.
    if conventions.frequency and calendar.adjust(first, rule) < dates[1]:
        dates[1:] = list(backward_schedule(first, end, period, calendar, rule))[1:]
    whole_from = first if dates[1] == first + period else dates[1] - period
    times = tuple(years_between(today, from_quantlib(date)) for date in dates)
    return Loan(times, tuple(accruals(dates, conventions.day_count, whole_from)))


def _check_not_running(start: When, today: dt.date | None) -> None:
    if has_passed(start, today):
        raise InputError(
            "It began before today, so a part of its rate is already fixed. Drop the quote, or "
            "correct its dates."
        )


def loan_ends(
    today: dt.date, start: When, maturity: When, conventions: Conventions, calendar: Any
) -> tuple[Any, Any]:
    """QuantLib's dates for the loan's first day, and for its last before that is adjusted."""
    import QuantLib as ql

    now = to_quantlib(today)
    spot = calendar.advance(now, conventions.spot_days, ql.Days) if conventions.spot_days else now

    def day(name: str, when: When) -> Any:
        if not isinstance(when, Tenor):
            return to_quantlib(to_date(name, when, today))
        if when.spot_next:
            return calendar.advance(spot, 1, ql.Days)
        if _overnight(when):
            return calendar.advance(now, when.days, ql.Days)
        return to_quantlib(to_date(name, when, from_quantlib(spot)))

    if isinstance(start, dt.date) and isinstance(maturity, Tenor):
        now = spot = to_quantlib(start)
    start, maturity = as_tenor(start), as_tenor(maturity)
    if start == Tenor():
        first = now if _overnight(maturity) else spot
    elif isinstance(start, dt.date):
        first = to_quantlib(start)
    else:
        first = calendar.adjust(day("start", start), _rule(start, conventions))
    return first, day("maturity", maturity)


def _overnight(when: When) -> bool:
    """ON and TN count business days from today, as they end by spot."""
    return isinstance(when, Tenor) and not when.months and when.days <= 2


def _rule(when: When, conventions: Conventions) -> Any:
    import QuantLib as ql

    if not conventions.adjusted:
        return ql.Unadjusted
    return ql.Following if in_days(when) else ql.ModifiedFollowing


def in_days(when: When) -> bool:
    """A tenor of days or weeks ends on the following business day, even in the next month."""
    return isinstance(when, Tenor) and not when.months
