"""Holidays, business-day rules and day counts by name, and the schedules that they give.

QuantLib does the work, on private copies of its calendars.
"""

import re
from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import pairwise
from typing import Any

from gpu_ssrd.errors import InputError, suggest
from gpu_ssrd.market.dates import weekends_only
from gpu_ssrd.market.holidays import TABULATED, first_unlisted_year, holidays
from gpu_ssrd.notices import Kind, Notice

DAY_COUNTS = ("ACT/360", "ACT/365F", "30/360", "30E/360", "ACT/ACT")
ADJUSTMENTS = {  # QuantLib's name for each way to move a date to a business day
    "modified_following": "ModifiedFollowing",
    "following": "Following",
    "preceding": "Preceding",
    "unadjusted": "Unadjusted",
}
WEEKENDS = "weekends"
_CALENDARS = {  # each with its other names: its city, its currency and its ISDA code
    WEEKENDS: "WeekendsOnly",
    "TARGET": "TARGET2 EUR EUTA TGT",
    "UnitedStates": "US USA NewYork NY NYC",
    "SOFR": "",
    "GovernmentBond": "USGS",
    "FederalReserve": "Fed USD USNY",
    "UnitedKingdom": "UK GB London LON LDN GBP GBLO",
    "Japan": "JP Tokyo TKY JPY JPTO",
    "Switzerland": "CH Zurich CHF CHZU",
    "Canada": "CA Toronto CAD CATO",
    "Australia": "AU Sydney AUD AUSY",
    "NewZealand": "NZ Wellington NZD NZWE",
    "Sweden": "SE Stockholm SEK SEST",
    "Norway": "NO Oslo NOK NOOS",
    "Denmark": "DK Copenhagen DKK DKCO",
    "Poland": "PL Warsaw PLN PLWA",
    "CzechRepublic": "CZ Prague CZK CZPR",
    "Hungary": "HU Budapest HUF HUBU",
    "HongKong": "HK HKD HKHK",
    "Singapore": "SG SGD SGSI",
    "SouthAfrica": "ZA Johannesburg ZAR ZAJO",
    "Mexico": "MX MexicoCity MXN MXMC",
}
_NAMES = {own: name for name, others in _CALENDARS.items() for own in (name, *others.split())}
_SPELT = {own.lower(): name for own, name in _NAMES.items()}


def check_calendar(given: object) -> str:
    """Its usual name. That of several, whose holidays all count, is such as TARGET+Japan."""
    if not isinstance(given, str):
        raise InputError(f'calendar is {given!r}. Give a name, such as "TARGET" or "London+US".')
    names = []
    for part in re.split("[+,;&/]", given):
        if (name := _SPELT.get(re.sub("[ _-]", "", part.lower()))) is None:
            near = suggest(part.strip(), _NAMES)
            remedy = near if near.endswith("?") else suggest(part, _CALENDARS)
            raise InputError(f"calendar is {given!r}. {remedy}")
        names.append(name)
    return "+".join(dict.fromkeys(names))


@lru_cache(maxsize=256)
def calendar_named(name: str) -> Any:
    """The QuantLib calendar for a name that `check_calendar` gave. No other code shares it."""
    calendar = weekends_only(name)
    for part in name.split("+"):
        for date in () if part == WEEKENDS else holidays(part):
            calendar.addHoliday(date)
    return calendar


def unlisted_holidays(name: str, first_year: int, last_year: int) -> list[Notice]:
    """A notice for each part of this calendar whose table lacks one of these years."""
    import QuantLib as ql

    notices = []
    for part in name.split("+"):
        if year := first_unlisted_year(part, first_year, last_year):
            message = (
                f"The calendar {part} has run out: QuantLib {ql.__version__} does not list "
                f"{TABULATED[part].name} of {year}. Where a year is not listed, they count as "
                "business days, so a payment may be a few days off. A later QuantLib may list more."
            )
            notices.append(Notice(Kind.EXTRAPOLATION, f"calendar {part}", message))
    return notices


def rule_named(adjustment: str) -> Any:
    import QuantLib as ql

    return getattr(ql, ADJUSTMENTS[adjustment])


@cache
def day_counter(day_count: str) -> Any:
    import QuantLib as ql

    return {
        "ACT/360": ql.Actual360(),
        "ACT/365F": ql.Actual365Fixed(),
        "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
        "30E/360": ql.Thirty360(ql.Thirty360.European),
        "ACT/ACT": ql.ActualActual(ql.ActualActual.ISMA),
    }[day_count]


def accrual_per_year(day_count: str | None) -> float:
    """Where there are no dates, a year has 365 days."""
    return 365 / 360 if day_count == "ACT/360" else 1


def backward_schedule(
    first: Any, end: Any, period: Any, calendar: Any, rule: Any, end_of_month: bool = False
) -> Any:
    """It runs back from the end, so the first period may be short."""
    import QuantLib as ql

    backward = ql.DateGeneration.Backward
    return ql.Schedule(first, end, period, calendar, rule, rule, backward, end_of_month)


def accruals(dates: Sequence[Any], day_count: str, whole_from: Any) -> list[float]:
    """Of the periods between the dates. The first is a part of the one from `whole_from`."""
    fraction = day_counter(day_count).yearFraction
    later = [fraction(a, b, a, b) for a, b in pairwise(dates[1:])]
    return [fraction(dates[0], dates[1], whole_from, dates[1]), *later]
