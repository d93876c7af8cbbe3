"""Forward rates that reprice deposits, swaps, overnight-index swaps and par bonds.

One curve both projects and discounts, so each instrument is a loan at par: 1 is lent at the
start, against fixed coupons and 1 at the end.
"""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError, check_choice, check_integer, check_number, located
from gpu_ssrd.market.dates import (
    Tenor,
    When,
    as_tenor,
    business_days,
    from_quantlib,
    show,
    to_date,
    to_quantlib,
    to_years,
    years_between,
)
from gpu_ssrd.market.schedules import check_frequency, schedule
from gpu_ssrd.market.shapes import Piecewise
from gpu_ssrd.numerics import find_root

DAY_COUNTS = ("ACT/360", "ACT/365F", "30/360", "ACT/ACT")
FREQUENCIES = (1, 2, 4, 12)
FORWARDS = (-1.0, 3.0)  # the range that is searched


class Conventions(NamedTuple):
    frequency: int  # coupons a year; 0 for one payment at the end
    day_count: str
    spot_days: int


INSTRUMENTS = {
    "deposit": Conventions(0, "ACT/360", 2),
    "swap": Conventions(1, "30/360", 2),
    "ois": Conventions(1, "ACT/360", 2),
    "bond": Conventions(2, "ACT/ACT", 0),
}


class Loan(NamedTuple):
    times: tuple[float, ...]  # its start, then each payment
    accruals: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class ParRate:
    """A quote. A convention that is left out is the instrument's usual one."""

    maturity: When
    rate: float
    instrument: str = "bond"
    frequency: int | None = None
    day_count: str | None = None
    spot_days: int | None = None

    def __str__(self) -> str:
        return f"{show(self.maturity)} {self.instrument}"

    def conventions(self) -> Conventions:
        check_choice("instrument", self.instrument, INSTRUMENTS)
        frequency, day_count, spot_days = INSTRUMENTS[self.instrument]
        if frequency and self.frequency is not None:
            frequency = check_frequency(self.frequency)
            check_choice("frequency", frequency, FREQUENCIES)
        if self.day_count is not None:
            check_choice("day_count", day_count := self.day_count, DAY_COUNTS)
        if self.spot_days is not None:
            spot_days = check_integer("spot_days", self.spot_days, at_least=0, at_most=10)
        return Conventions(frequency, day_count, spot_days)

    def loan(self, today: dt.date | None) -> Loan:
        conventions = self.conventions()
        years = check_number("maturity", to_years("maturity", self.maturity, today), above=1e-6)
        if today is not None:
            return _dated_loan(today, as_tenor(self.maturity), conventions, self.instrument)
        times = schedule(0, years, conventions.frequency) if conventions.frequency else (0, years)
        scale = 365 / 360 if conventions.day_count == "ACT/360" else 1
        return Loan(times, tuple(scale * (b - a) for a, b in pairwise(times)))


def _dated_loan(today: dt.date, maturity: When, conventions: Conventions, instrument: str) -> Loan:
    """On a weekends-only calendar, modified following. A bond's dates are not adjusted."""
    import QuantLib as ql

    calendar = business_days()
    rule = ql.Unadjusted if instrument == "bond" else ql.ModifiedFollowing
    start = to_quantlib(today)
    overnight = isinstance(maturity, Tenor) and not maturity.months and maturity.days <= 2
    if conventions.spot_days and not overnight:
        start = calendar.advance(start, conventions.spot_days, ql.Days)
    if isinstance(maturity, Tenor) and overnight:
        end = calendar.advance(start, maturity.days, ql.Days)
    else:
        origin = from_quantlib(start) if isinstance(maturity, Tenor) else today
        end = to_quantlib(to_date("maturity", maturity, origin))
    if isinstance(maturity, Tenor) and not maturity.months and instrument != "bond":
        rule = ql.Following
    if calendar.adjust(end, rule) <= start:
        raise InputError(f"It ends by its start, {from_quantlib(start)}. Lower spot_days.")
    dates = [start, calendar.adjust(end, rule)]
    period = ql.Period(12 // (conventions.frequency or 1), ql.Months)
    # QuantLib has no schedule from a Saturday to the Monday, as it adjusts both to one day.
    if conventions.frequency and calendar.adjust(start, rule) < dates[1]:
        backward = ql.DateGeneration.Backward
        dates[1:] = list(ql.Schedule(start, end, period, calendar, rule, rule, backward, False))[1:]
    counter: Any = {
        "ACT/360": ql.Actual360(),
        "ACT/365F": ql.Actual365Fixed(),
        "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
        "ACT/ACT": ql.ActualActual(ql.ActualActual.ISMA),
    }[conventions.day_count]
    accruals = [counter.yearFraction(a, b, a, b) for a, b in pairwise(dates)]
    if dates[1] != start + period:  # a broken first period is a part of a whole one
        accruals[0] = counter.yearFraction(start, dates[1], dates[1] - period, dates[1])
    return Loan(tuple(years_between(today, from_quantlib(d)) for d in dates), tuple(accruals))


def check_count(count: int, what: str) -> None:
    if count > limits.BOOTSTRAPPED:
        raise InputError(f"There are {count:,} {what}. Give at most {limits.BOOTSTRAPPED}.")


def fit_par_rates(quotes: Iterable[ParRate], today: dt.date | None) -> Piecewise:
    """A forward rate that is flat up to each quote's last payment. Any order will do."""
    quotes, loans = list(quotes), []
    check_count(len(quotes), "par rates")
    for quote in quotes:
        with located(f"The {quote}"):
            check_number("The rate", quote.rate, above=-0.25, below=1, hint="0.035 is 3.5%.")
            loans.append((quote.loan(today), quote))
    loans.sort(key=lambda pair: pair[0].times[-1])
    for (loan, quote), (later, other) in pairwise(loans):
        if later.times[-1] - loan.times[-1] < 1e-9:
            raise InputError(f"The {quote} and the {other} end on the same day. Keep one.")
    shape = Piecewise((), ())
    for loan, quote in loans:
        shape = _extend(shape, loan, quote)
    return shape


def _extend(known: Piecewise, loan: Loan, quote: ParRate) -> Piecewise:
    amounts = np.array([-1, *np.multiply(quote.rate, loan.accruals)])
    amounts[-1] += 1

    shape = partial(known.extended, loan.times[-1])

    def value(forward: float) -> float:
        return float(amounts @ np.exp(-shape(forward).integral(loan.times)))

    low, high = FORWARDS
    if not value(low) > 0 > value(high):
        raise InputError(
            f"No forward rate from {low:.0%} to {high:.0%} reprices the {quote} at "
            f"{quote.rate:.4%}, after the shorter quotes. Correct or drop it."
        )
    return shape(find_root(value, low, high))
