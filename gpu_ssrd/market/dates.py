"""Dates and tenors, and the years from the valuation date (ACT/365F) that stand for them."""

import datetime as dt
import numbers
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError, check_number

DAY = dt.timedelta(days=1)
YEAR = 365  # days
TENOR_PART = (
    r"(\d{1,5}(?:[.,]\d{1,9})?)[\s_-]*"
    r"(y(?:ea)?rs?|y|months?|mn?ths?|mon?s?|m|w(?:ee)?ks?|w|days?|d)"
)


@dataclass(frozen=True)
class Tenor:
    """A length of time on the calendar."""

    months: int = 0
    days: int = 0
    spot_next: bool = False  # as a loan, it runs from spot to the next business day

    @property
    def years(self) -> float:
        """Its length where there is no calendar."""
        return self.months / 12 + self.days / YEAR

    def __str__(self) -> str:
        if self.spot_next:
            return "SN"
        months = f"{self.months}M" if self.months % 12 else f"{self.months // 12}Y"
        return (months if self.months or not self.days else "") + f"{self.days}D" * (self.days > 0)


_NAMED_TENORS = {
    **dict.fromkeys(("on", "overnight"), Tenor(days=1)),
    **dict.fromkeys(("tn", "tomnext", "tomorrownext"), Tenor(days=2)),
    **dict.fromkeys(("sn", "spotnext"), Tenor(days=3, spot_next=True)),
    **dict.fromkeys(("sw", "spotweek"), Tenor(days=7)),
}


When = float | Tenor | dt.date
Time = float | Any  # a When as a user gives it, and a float once its product is `dated`


def parse_tenor(text: str) -> Tenor | None:
    """From 6M, 1 Yr, "6 months", 1Y6M, O/N or SW. Not from 1Y5Y, which names a forward."""
    text = text.strip().lower()
    if len(text) > 40:
        return None
    if named := _NAMED_TENORS.get(re.sub(r"(?<=[a-z])[ /_-](?=[a-z])", "", text)):
        return named
    if not re.fullmatch(rf"p?(?:{TENOR_PART}\s*)+", text):
        return None
    parts = [(unit[0], float(n.replace(",", "."))) for n, unit in re.findall(TENOR_PART, text)]
    if not re.fullmatch("y?m?w?d?", "".join(unit for unit, _ in parts)):
        return None
    length = dict.fromkeys("ymwd", 0.0) | dict(parts)
    months, fraction = divmod(round(12 * length["y"] + length["m"], 2), 1)
    return Tenor(int(months), round(7 * length["w"] + length["d"] + fraction * YEAR / 12))


def as_date(value: Any) -> dt.date | None:
    """From a date of Python, NumPy, pandas or QuantLib, or from ISO text."""
    with suppress(ValueError, TypeError, RuntimeError):
        if isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value.strip()):
            return dt.date.fromisoformat(value.strip())
        if hasattr(value, "dayOfMonth"):
            return from_quantlib(value)
        if type(value).__name__ == "datetime64":
            value = value.astype("datetime64[D]").item()
        if isinstance(value, dt.date):
            return dt.date(value.year, value.month, value.day)
    return None


def check_date(name: str, value: object) -> dt.date:
    date = as_date(value)
    if date is None or date.year not in limits.VALUATION_YEARS:
        first, *_, last = limits.VALUATION_YEARS
        raise InputError(
            f"{name} is {date or repr(value)}. Give a date such as 2009-05-21, in the years "
            f"{first} to {last}."
        )
    return date


def check_valuation_date(value: object) -> dt.date | None:
    return None if value is None else check_date("valuation_date", value)


def check_when(name: str, value: object) -> When:
    """Years, a tenor or a date. QuantLib's periods and dates are understood."""
    if isinstance(value, Tenor):
        return value
    if date := as_date(value):
        return date
    if isinstance(value, str) or type(value).__name__ in ("Period", "timedelta64"):
        if tenor := parse_tenor(str(value)):
            return tenor
        raise InputError(
            f'{name} is {value!r}. Give years as a number, a tenor such as "5Y", or a date such '
            "as 2014-06-20."
        )
    hint = "Times are in years from today."
    return check_number(name, value, at_least=0, at_most=limits.YEARS, hint=hint)


def to_quantlib(date: dt.date) -> Any:
    import QuantLib as ql

    return ql.Date(date.day, date.month, date.year)


def from_quantlib(date: Any) -> dt.date:
    return dt.date(date.year(), date.month(), date.dayOfMonth())


@cache
def business_days() -> Any:
    """Monday to Friday. QuantLib's WeekendsOnly has any holiday that the process adds to it."""
    return weekends_only("weekends")


def weekends_only(name: str) -> Any:
    """A new QuantLib calendar that is closed at weekends, and shares its holidays with no other."""
    import QuantLib as ql

    calendar = ql.BespokeCalendar(f"gpu-ssrd {name}")
    calendar.addWeekend(ql.Saturday)
    calendar.addWeekend(ql.Sunday)
    return calendar


@lru_cache(maxsize=4096)
def add(date: dt.date, tenor: Tenor) -> dt.date:
    """The date a tenor later, whether or not it is a business day."""
    import QuantLib as ql

    return from_quantlib(to_quantlib(date) + ql.Period(tenor.months, ql.Months)) + tenor.days * DAY


def years_between(today: dt.date, date: dt.date) -> float:
    return (date - today).days / YEAR


def show(when: When) -> str:
    return f"{when:g}-year" if isinstance(when, float | int) else str(when)


def has_passed(when: object, today: dt.date | None) -> bool:
    """Whether it is a date before today, or a negative number of years."""
    if isinstance(when, dt.date):
        return today is not None and when < today
    return isinstance(when, numbers.Real) and when < 0 and not when < -limits.YEARS


def to_years(name: str, when: When, today: dt.date | None) -> float:
    """The time from today. Without a valuation date, a month is 1/12, and a date is refused."""
    if isinstance(when, dt.date):
        if today is None:
            raise InputError(f"{name} is the date {when}, but there is no valuation_date. Set it.")
        if when < today:
            raise InputError(
                f"{name} is {when}, which has passed: the valuation date is {today}. Drop what "
                "has matured, or correct the date."
            )
        years = years_between(today, when)
    else:
        years = when.years if isinstance(when, Tenor) else when
    if years > limits.YEARS:
        raise InputError(f"{name} is {when}. Give one within {limits.YEARS:g} years.")
    if today is None or not isinstance(when, Tenor):
        return years
    if today.year + years >= limits.LAST_YEAR:
        raise InputError(f"{name} is {when}, from {today}. Give one before {limits.LAST_YEAR}.")
    return min(years_between(today, add(today, when)), limits.YEARS)


def to_date(name: str, when: When, today: dt.date) -> dt.date:
    """The nearest day."""
    return today + round(to_years(name, when, today) * YEAR) * DAY


def to_time(name: str, value: object, today: dt.date | None) -> float:
    """Years from today, from anything that `check_when` takes."""
    when = check_when(name, value)
    if today is None or isinstance(when, float):
        return to_years(name, when, today)
    return round(years_between(today, to_date(name, when, today)), 9)  # as `snap` rounds


def as_tenor(when: When) -> When:
    """A number of years that is a whole number of months, as that tenor. The rest as it is."""
    if isinstance(when, float | int) and abs(12 * when - round(12 * when)) < 0.01:
        return Tenor(round(12 * when))
    return when


def tenor_labels(times: Sequence[float]) -> list[str]:
    """The nearest tenors, such as 1w, 18m and 5y. Any that would be alike are counted in days."""

    def nearest(years: float) -> str:
        days, months = round(years * YEAR), round(12 * years)
        if days < 26:
            return f"{days}d" if days < 7 else f"{round((days - 2) / 7)}w"
        return f"{months}m" if months % 12 else f"{months // 12}y"

    labels = list(map(nearest, times))
    return [
        label if labels.count(label) == 1 else f"{round(time * YEAR)}d"
        for label, time in zip(labels, times, strict=True)
    ]
