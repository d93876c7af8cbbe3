"""What a swap and a bond share: a schedule that may have begun, on a calendar or in years."""

import datetime as dt
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError, check_choice, check_word
from gpu_ssrd.market.calendars import (
    ADJUSTMENTS,
    DAY_COUNTS,
    WEEKENDS,
    check_calendar,
    unlisted_holidays,
)
from gpu_ssrd.market.dates import (
    DAY,
    YEAR,
    Tenor,
    Time,
    When,
    add,
    as_tenor,
    has_passed,
    to_date,
    to_time,
    years_between,
)
from gpu_ssrd.market.periods import Periods, Rolls, dated_periods, periods_in_years
from gpu_ssrd.market.schedules import check_frequency, snap
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.notices import Kind, Notice
from gpu_ssrd.products.base import Product
from gpu_ssrd.support.text import quoted

FIRST_YEAR = 1903  # QuantLib's calendar begins two years before


@dataclass(frozen=True, kw_only=True)
class Scheduled(Product):
    """With none of its conventions given, no date is moved, and a period accrues its years."""

    default_free = True
    times = ("start", "maturity")

    maturity: Time
    start: Time = 0.0  # it may have passed
    frequency: int = 1
    day_count: str | None = None
    calendar: str | None = None
    adjustment: str | None = None  # modified following, if there is a calendar
    end_of_month: bool | None = None  # from a maturity at a month's end, all periods end at one

    def __post_init__(self) -> None:
        super().__post_init__()
        self._keep(frequency=check_frequency(self.frequency))
        self._keep_word("day_count", DAY_COUNTS)
        self._keep_word("adjustment", tuple(ADJUSTMENTS))
        if self.calendar is not None:
            self._keep(calendar=check_calendar(self.calendar))
        if self.end_of_month is not None:
            check_choice("end_of_month", self.end_of_month, (True, False))

    @cached_property
    def periods(self) -> Periods:
        """Those of its fixed rate that are still to be paid, once it is `dated`."""
        return self._periods(self.frequency, self.day_count)

    @property
    def dates(self) -> tuple[float, ...]:
        """The start of the first of them, and the end of each."""
        return tuple(self.periods.times.tolist())

    @property
    def horizon(self) -> float:
        return float(self.periods.times[-1]) if self._has_conventions else self.maturity

    @property
    def onset(self) -> float:
        return max(self.start, 0.0)

    def has_matured(self, today: dt.date | None) -> bool:
        return self._is_paid(self._ends(today)[1], today)

    def dated(self, model: SSRD) -> Self:
        today = model.rates.curve.valuation_date
        start, maturity = self._ends(today)
        if self._is_paid(maturity, today):
            raise InputError(
                f"maturity is {maturity}, so it has matured. Drop it, or correct the maturity."
            )
        for key in ("calendar", "adjustment", "end_of_month"):
            if today is None and getattr(self, key):
                raise InputError(f"{key} is given, but there is no valuation_date. Set it.")
        years, dates = {}, {}
        for name, when in (("maturity", maturity), ("start", start)):
            if today and not isinstance(when, float):
                date = _checked_date(name, when, today)
                years[name] = snap(years_between(today, date))
                dates[years[name]] = date
            else:
                years[name] = when if isinstance(when, float) else to_time(name, when, today)
        if (self.start, self.maturity, self._dates) == (years["start"], years["maturity"], dates):
            return self  # whose periods may be known already
        dated = replace(self, start=years["start"], maturity=years["maturity"], _dates=dates)
        _ = dated.periods  # which may be refused
        return dated

    def notices(self, model: SSRD) -> list[Notice]:
        today = model.rates.curve.valuation_date
        return [*self._tenor_notices(today), *self._calendar_notices(today)]

    def _calendar_notices(self, today: dt.date | None) -> list[Notice]:
        if today is None or self.calendar is None or self.adjustment == "unadjusted":
            return []
        maturity = date_of("maturity", self._ends(today)[1], today)
        return unlisted_holidays(self.calendar, today.year, maturity.year)

    def _tenor_notices(self, today: dt.date | None) -> list[Notice]:
        is_open = today and isinstance(self.maturity, Tenor) and not self._counts_from_start
        if not (is_open and isinstance(self.start, dt.date) and has_passed(self.start, today)):
            return []
        message = (
            f"{quoted(self.name)} began on {self.start}, but its maturity of {self.maturity} "
            "counts from today. If it should count from the start, give the maturity as a date."
        )
        return [Notice(Kind.INPUT, self.name, message)]

    @property
    def _counts_from_start(self) -> bool:
        """Whether a tenor for the maturity does, after a start that is a date."""
        return False

    @property
    def _has_conventions(self) -> bool:
        return any((self.day_count, self.calendar, self.adjustment, self.end_of_month))

    @property
    def _rolls(self) -> Rolls:
        adjustment = self.adjustment or ("modified_following" if self.calendar else "unadjusted")
        return Rolls(self.calendar or WEEKENDS, adjustment, bool(self.end_of_month))

    @property
    def _today(self) -> dt.date | None:
        """The valuation date, if it is `dated` and either of its ends has a date."""
        return next((date - round(t * YEAR) * DAY for t, date in self._dates.items()), None)

    def _ends(self, today: dt.date | None) -> tuple[When, When]:
        """Its start and maturity. Conventions need them as dates, which are not yet adjusted."""
        start, maturity = self._given(self.start), self._given(self.maturity)
        if today is None or not self._has_conventions:
            return start, maturity
        return date_of("start", start, today), date_of("maturity", maturity, today)

    def _is_paid(self, maturity: When, today: dt.date | None) -> bool:
        if today and isinstance(maturity, dt.date):
            return (self._rolls.adjusted(maturity) if self._has_conventions else maturity) <= today
        return isinstance(maturity, float) and maturity <= 0

    def _periods(self, frequency: int, day_count: str | None) -> Periods:
        start, maturity = self._dates.get(self.start), self._dates.get(self.maturity)
        if not (self._has_conventions and start and maturity and (today := self._today)):
            return periods_in_years(self._schedule(self.start, self.maturity, frequency), day_count)
        if 12 % frequency:
            raise InputError(
                f"It has {frequency} payments a year. With a day count or a calendar, periods are "
                "whole months: give 1, 2, 3, 4, 6 or 12."
            )
        counted = day_count or "ACT/365F"
        return dated_periods(today, start, maturity, frequency, counted, self._rolls)

    def _checked_time(self, name: str, value: Time, *, after: Time | None = None) -> Time:
        """One that has matured can be made, so that a netting set can leave it out."""
        if has_passed(value, None) and (after is None or has_passed(after, None)):
            if after is not None and value <= after:
                start, maturity = self._given(after), self._given(value)
                raise InputError(f"maturity is {maturity}. Give one after the start, {start}.")
            return snap(value)
        return super()._checked_time(name, value, after=after)

    def _keep_word(self, name: str, choices: tuple[str, ...]) -> None:
        if (word := getattr(self, name)) is not None:
            self._keep(**{name: check_word(name, word, choices)})


def date_of(name: str, when: When, today: dt.date) -> dt.date:
    """Years that are whole months count as those. It may have passed."""
    if not (isinstance(when, float) and when < 0):
        return _checked_date(name, as_tenor(when), today)
    nearest, months = _checked_date(name, today + round(when * YEAR) * DAY, today), as_tenor(when)
    return add(today, months) if isinstance(months, Tenor) else nearest


def _checked_date(name: str, when: When, today: dt.date) -> dt.date:
    if not (isinstance(when, dt.date) and when < today):
        return to_date(name, when, today)
    if when.year < FIRST_YEAR or years_between(when, today) > limits.YEARS:
        raise InputError(
            f"{name} is {when}. Give one within {limits.YEARS:g} years, and from {FIRST_YEAR} on."
        )
    return when
