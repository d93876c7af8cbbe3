"""Payment times, in years from today."""

import datetime as dt
import math
from functools import lru_cache

from gpu_ssrd import limits
from gpu_ssrd.errors import check_integer, check_number
from gpu_ssrd.market.dates import DAY, YEAR, Tenor, add, years_between

RESOLUTION = 1e-9  # years; times that round to the same multiple are the same date


def snap(t: float) -> float:
    """The one float that stands for this date, so that 5 - 14/3 and 1/3 meet."""
    return round(float(t), 9) + 0.0


def check_frequency(frequency: object, name: str = "frequency") -> int:
    return check_integer(name, frequency, at_least=1, at_most=limits.FREQUENCY)


def check_time(name: str, t: object, *, after: float | None = None) -> float:
    """A time in years: today or later, and later than `after` if that is given."""
    hint = "Times are in years from today."
    if after is None:
        return snap(check_number(name, t, at_least=0, at_most=limits.YEARS, hint=hint))
    return snap(check_number(name, t, above=after + RESOLUTION, at_most=limits.YEARS, hint=hint))


def schedule(
    start: float, maturity: float, frequency: int, end: dt.date | None = None
) -> tuple[float, ...]:
    """The start and each period's end. It runs back from maturity, so the first may be short.

    If the maturity's date is given as `end`, it runs back in calendar months.
    """
    if end is not None and 12 % frequency == 0:
        today = end - round(maturity * YEAR) * DAY
        return _on_calendar(snap(start), today, end, 12 // frequency)
    periods = max(1, math.ceil((maturity - start - 10 * RESOLUTION) * frequency))
    return (snap(start), *(snap(maturity - k / frequency) for k in reversed(range(periods))))


@lru_cache(maxsize=4096)
def _on_calendar(start: float, today: dt.date, end: dt.date, months: int) -> tuple[float, ...]:
    ends: list[float] = []
    while (t := snap(years_between(today, add(end, Tenor(-months * len(ends)))))) > start:
        ends.append(t)
    return (start, *reversed(ends))
