"""Forward rates that reprice deposits, FRAs, futures, swaps and par bonds.

One curve both projects and discounts, so each instrument is a loan at par: 1 is lent at the
start, against fixed coupons and 1 at the end. Only for a projection curve does another discount.
"""

import datetime as dt
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from gpu_ssrd import limits
from gpu_ssrd.errors import (
    InputError,
    check_choice,
    check_integer,
    check_number,
    check_word,
    located,
)
from gpu_ssrd.market.calendars import DAY_COUNTS as DAY_COUNTS
from gpu_ssrd.market.dates import (
    Tenor,
    When,
    add,
    as_tenor,
    check_when,
    show,
)
from gpu_ssrd.market.loans import Conventions, Loan, dated_loan, undated_loan
from gpu_ssrd.market.schedules import check_frequency
from gpu_ssrd.market.shapes import Piecewise, Shape
from gpu_ssrd.notices import Kind, warn
from gpu_ssrd.support.numerics import find_root

FREQUENCIES = (1, 2, 4, 12)
FORWARDS = (-1.0, 3.0)  # the range that is searched
FUTURE_MONTHS = 3
INSTRUMENTS = {
    "deposit": Conventions(0, "ACT/360", 2),
    "fra": Conventions(0, "ACT/360", 2),
    "future": Conventions(0, "ACT/360", 2),
    "swap": Conventions(1, "30/360", 2),
    "ois": Conventions(1, "ACT/360", 2),
    "bond": Conventions(2, "ACT/ACT", 0, adjusted=False),
}
MONEY_MARKET = ("deposit", "fra", "future")  # a day count given for a whole curve is not theirs


@dataclass(frozen=True, kw_only=True)
class ParRate:
    """A quote. A convention that is left out is the instrument's usual one.

    Tenors count from spot, so the 3x6 FRA has the start 3M and the maturity 6M. But after a
    `start` that is a date, a tenor for `maturity` counts from that date.

    A future's rate is 1 - price / 100. It runs for three months if only one of its ends is given.
    """

    maturity: When | None = None
    rate: float
    instrument: str = "bond"
    start: When | None = None  # spot, by default
    convexity: float | None = None  # of a future: its rate less the forward rate
    frequency: int | None = None
    day_count: str | None = None
    spot_days: int | None = None

    def __str__(self) -> str:
        length = "" if self.maturity is None else f"{show(self.maturity)} "
        start = "" if self.start is None else f" with the {show(self.start)} start"
        return f"{length}{self.instrument}{start}"

    def conventions(self) -> Conventions:
        check_choice("instrument", self.instrument, INSTRUMENTS)
        frequency, day_count, spot_days, adjusted = INSTRUMENTS[self.instrument]
        if frequency and self.frequency is not None:
            frequency = check_frequency(self.frequency)
            check_choice("frequency", frequency, FREQUENCIES)
        if self.day_count is not None:
            day_count = check_word("day_count", self.day_count, DAY_COUNTS)
        if self.spot_days is not None:
            spot_days = check_integer("spot_days", self.spot_days, at_least=0, at_most=10)
        return Conventions(frequency, day_count, spot_days, adjusted)

    def coupon(self) -> float:
        """The fixed rate of its loan."""
        rate = check_number("The rate", self.rate, above=-0.25, below=1, hint="0.035 is 3.5%.")
        if not self.convexity:
            return rate
        if self.instrument != "future":
            raise InputError(
                f"convexity is {self.convexity!r}, but only a future has one. Drop it."
            )
        hint = "It is a decimal: 0.0002 is 2 bp."
        return rate - check_number("convexity", self.convexity, above=-0.02, below=0.02, hint=hint)

    def loan(self, today: dt.date | None) -> Loan:
        conventions = self.conventions()
        start, maturity = self._ends()
        if today is None:
            return undated_loan(start, maturity, conventions)
        return dated_loan(today, start, maturity, conventions)

    def _ends(self) -> tuple[When, When]:
        """Its start, which is 0 for spot, and its maturity."""
        start = None if self.start is None else check_when("start", self.start)
        maturity = None if self.maturity is None else check_when("maturity", self.maturity)
        if self.instrument == "future":
            if maturity is None and start is not None:
                maturity = _months_later(start, FUTURE_MONTHS)
            if start is None and maturity is not None:
                start = _months_later(maturity, -FUTURE_MONTHS)
        if maturity is None:
            raise InputError("It has no maturity. Give one.")
        if start is None and self.instrument == "fra":
            raise InputError("It has no start. Give one: the 3x6 FRA starts at 3M, and ends at 6M.")
        return start or 0.0, maturity


def _months_later(when: When, months: int) -> When:
    when = as_tenor(when)
    if isinstance(when, dt.date):
        return add(when, Tenor(months))
    if isinstance(when, Tenor) and when.months + months >= 0:
        return Tenor(when.months + months, when.days)
    return (when.years if isinstance(when, Tenor) else when) + months / 12


def check_count(count: int, what: str) -> None:
    if count > limits.BOOTSTRAPPED:
        raise InputError(f"There are {count:,} {what}. Give at most {limits.BOOTSTRAPPED}.")


def fit_par_rates(
    quotes: Iterable[ParRate],
    today: dt.date | None,
    discount: Shape | None = None,
    floating_frequency: int | None = None,
) -> tuple[Piecewise, tuple[Loan, ...]]:
    """A forward rate that is flat up to each quote's last payment, and the quotes' loans in order.

    With a `discount`, the curve only projects. Then it matters how often the swaps' floating legs
    pay, which by default is as often as their fixed legs.
    """
    if floating_frequency is not None:
        check_choice("floating_frequency", floating_frequency, FREQUENCIES)
        if discount is None:
            raise InputError(
                "floating_frequency has no effect on a curve that also discounts. Leave it out, "
                "or give the discount curve."
            )
    quotes, loans = list(quotes), []
    check_count(len(quotes), "par rates")
    for quote in quotes:
        with located(f"The {quote}"):
            quote.coupon()
            loans.append((quote.loan(today), quote))
    loans.sort(key=lambda pair: pair[0].times[-1])
    for (loan, quote), (later, other) in pairwise(loans):
        if later.times[-1] - loan.times[-1] < 1e-9:
            raise InputError(f"The {quote} and the {other} end on the same day. Keep one.")
    shape = Piecewise((), ())
    for loan, quote in loans:
        value = _loan_value(loan, quote.coupon())
        if discount is not None:
            floating = replace(quote, frequency=floating_frequency or quote.frequency).loan(today)
            value = _swap_value(loan, quote, floating, discount)
        shape = _extend(shape, loan, quote, value)
    if any(quote.instrument == "future" and quote.convexity is None for quote in quotes):
        warn(
            Kind.INPUT,
            "discount curve" if discount is None else "projection curve",
            "Futures with no convexity were taken for forward rates, with no adjustment, which "
            "makes the curve slightly too high. Give each its convexity, or 0 to confirm.",
        )
    return shape, tuple(loan for loan, _ in loans)


def with_par_rate_moved(shape: Shape, loans: Sequence[Loan], moved: int, by: float) -> Piecewise:
    """The curve on which one loan's par rate is so much higher, and the others' stay."""
    fitted = Piecewise((), ())
    for k, loan in enumerate(loans):
        first, *later = np.exp(-shape.integral(loan.times))
        rate = (first - later[-1]) / np.dot(later, loan.accruals) + by * (k == moved)
        value, extended = _loan_value(loan, rate), partial(fitted.extended, loan.times[-1])
        fitted = extended(find_root(partial(_value_on, value, extended), *FORWARDS))
    return fitted


def _value_on(
    value: Callable[[Shape], float], shape: Callable[[float], Shape], forward: float
) -> float:
    return value(shape(forward))


def _loan_value(loan: Loan, coupon: float) -> Callable[[Shape], float]:
    """To the lender, on a curve."""
    amounts = np.array([-1, *np.multiply(coupon, loan.accruals)])
    amounts[-1] += 1
    return lambda shape: float(amounts @ np.exp(-shape.integral(loan.times)))


def _swap_value(
    fixed: Loan, quote: ParRate, floating: Loan, discount: Shape
) -> Callable[[Shape], float]:
    """To the receiver of the fixed rate, on a projection curve."""
    annuity = np.exp(-discount.integral(fixed.times[1:])) @ fixed.accruals
    received, factors = quote.coupon() * annuity, np.exp(-discount.integral(floating.times[1:]))
    return lambda shape: float(
        received - factors @ np.expm1(np.diff(shape.integral(floating.times)))
    )


def _extend(
    known: Piecewise, loan: Loan, quote: ParRate, value_on: Callable[[Shape], float]
) -> Piecewise:
    shape = partial(known.extended, loan.times[-1])

    value = partial(_value_on, value_on, shape)
    low, high = FORWARDS
    if not value(low) > 0 > value(high):
        raise InputError(
            f"No forward rate from {low:.0%} to {high:.0%} reprices the {quote} at "
            f"{quote.rate:.4%}, after the shorter quotes. Correct or drop it."
        )
    return shape(find_root(value, low, high))
