"""The holidays that QuantLib was released with, and the years for which it lacks some.

All instances of a QuantLib calendar share whatever holidays a program adds or removes. So the
package reads a calendar's holidays, undoes those changes in its own list, and changes nothing.
"""

import datetime as dt
import os
import subprocess
import sys
from functools import cache
from typing import Any, NamedTuple

from gpu_ssrd.errors import RunError
from gpu_ssrd.market.dates import from_quantlib

_US_MARKETS = {
    "UnitedStates": "Settlement",
    **{name: name for name in ("SOFR", "GovernmentBond", "FederalReserve")},
}


class Tabulated(NamedTuple):
    """Holidays that follow no rule, so that QuantLib lists them year by year.

    One of them closes a weekday between `first` and `last` in every year, and no other holiday
    does. So the calendar itself shows which years are listed, in any release of QuantLib.
    """

    name: str
    first: tuple[int, int]  # a month and a day
    last: tuple[int, int]
    since: int = 0  # the year in which they began


_LUNAR = Tabulated("the lunar holidays", (1, 21), (2, 23))  # the days of the Lunar New Year
TABULATED = {
    "HongKong": _LUNAR,
    "Singapore": _LUNAR,
    "NewZealand": Tabulated("Matariki", (6, 19), (7, 25), since=2022),
}


@cache
def holidays(name: str) -> tuple[Any, ...]:
    """The weekdays on which the calendar of this name is closed, as QuantLib's dates."""
    import QuantLib as ql

    shared = _shared_calendar(name)
    if not hasattr(shared, "addedHolidays"):
        return tuple(map(ql.Date, _serials_in_new_process(name)))
    closed = set(_serials(shared))
    closed -= {date.serialNumber() for date in shared.addedHolidays()}
    closed |= {date.serialNumber() for date in shared.removedHolidays()}
    return tuple(map(ql.Date, sorted(closed)))


def first_unlisted_year(name: str, first: int, last: int) -> int | None:
    """The first of these years for which QuantLib lacks the calendar's tabulated holidays."""
    if name not in TABULATED:
        return None
    years = range(max(first, TABULATED[name].since), last + 1)
    return next((year for year in years if year not in _listed_years(name)), None)


@cache
def _listed_years(name: str) -> set[int]:
    table = TABULATED[name]
    dates: list[dt.date] = list(map(from_quantlib, holidays(name)))
    return {date.year for date in dates if table.first <= (date.month, date.day) <= table.last}


def _shared_calendar(name: str) -> Any:
    import QuantLib as ql

    if name in _US_MARKETS:
        return ql.UnitedStates(getattr(ql.UnitedStates, _US_MARKETS[name]))
    return getattr(ql, name)()


def _serials(calendar: Any) -> list[int]:
    """The serial numbers of its holidays. QuantLib cannot step past its last date."""
    import QuantLib as ql

    dates = calendar.holidayList(ql.Date.minDate(), ql.Date.maxDate() - 1)
    return [date.serialNumber() for date in dates]


def _serials_in_new_process(name: str) -> list[int]:
    """Older releases of QuantLib do not tell which holidays a program has changed."""
    path = os.pathsep.join(map(os.path.abspath, sys.path))
    try:
        printed = subprocess.check_output(
            [sys.executable, "-P", "-m", __name__, name], env={**os.environ, "PYTHONPATH": path}
        )
    except (OSError, subprocess.CalledProcessError) as error:
        raise RunError(
            f"The holidays of {name} could not be read: {error}. Upgrade QuantLib to 1.44 or later."
        ) from None
    return list(map(int, printed.splitlines()[-1].split()))


if __name__ == "__main__":
    print(*_serials(_shared_calendar(sys.argv[1])))
