"""The periods of a swap's leg, or of a bond, that are still to be paid."""

import datetime as dt
from bisect import bisect_right
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gpu_ssrd.errors import InputError
from gpu_ssrd.market.calendars import (
    accrual_per_year,
    accruals,
    backward_schedule,
    calendar_named,
    day_counter,
    rule_named,
)
from gpu_ssrd.market.dates import YEAR, from_quantlib, to_quantlib
from gpu_ssrd.support.numerics import Array


class Periods(NamedTuple):
    times: Array  # the start of the first, which may have passed, and the end of each
    accruals: Array  # each one's length by its day count
    accrued: float = 0.0  # the part of the first accrual that lies before today

    @property
    def ends(self) -> Array:
        return self.times[1:]

    def cash(self, rate: float) -> Array:
        """Rows of (time, amount): what a fixed rate pays."""
        return np.column_stack([self.ends, rate * self.accruals])


class Rolls(NamedTuple):
    """How a schedule's dates are placed on the calendar."""

    calendar: str
    adjustment: str
    end_of_month: bool = False

    def adjusted(self, date: dt.date) -> dt.date:
        rule = rule_named(self.adjustment)
        return from_quantlib(calendar_named(self.calendar).adjust(to_quantlib(date), rule))


def periods_in_years(schedule: Sequence[float], day_count: str | None) -> Periods:
    """From the start, and the end of each period."""
    times = np.array(schedule[_paid(schedule, 0.0) :])
    scale = accrual_per_year(day_count)
    return Periods(times, scale * np.diff(times), scale * max(-float(times[0]), 0.0))


@lru_cache(maxsize=4096)
def dated_periods(
    today: dt.date, start: dt.date, maturity: dt.date, frequency: int, day_count: str, rolls: Rolls
) -> Periods:
    """The start and the maturity are not yet adjusted. The frequency divides 12."""
    import QuantLib as ql

    if (first := rolls.adjusted(start)) >= rolls.adjusted(maturity):
        raise InputError(f"On business days, it ends by its start, {first}. Give a later maturity.")
    calendar, rule = calendar_named(rolls.calendar), rule_named(rolls.adjustment)
    period, now = ql.Period(12 // frequency, ql.Months), to_quantlib(today)
    schedule = backward_schedule(
        to_quantlib(start), to_quantlib(maturity), period, calendar, rule, rolls.end_of_month
    )
    dates = schedule.dates()
    paid = _paid(dates, now)
    dates = dates[paid:]
    whole_from = dates[0]
    if not paid and not schedule.isRegular(1):
        whole_from = calendar.advance(dates[1], -period, rule, rolls.end_of_month)
    accrued = day_counter(day_count).yearFraction(min(dates[0], now), now, whole_from, dates[1])
    days = np.array([date.serialNumber() for date in dates]) - now.serialNumber()
    times = (days / YEAR).round(9)  # as `snap` rounds
    return Periods(times, np.array(accruals(dates, day_count, whole_from)), accrued)


def _paid(dates: Sequence[float], today: float) -> int:
    """How many periods have been paid. A payment that is due today has."""
    return max(bisect_right(dates, today) - 1, 0)
