"""Today's discount curve and hazard curve. Times are in years, and rates are decimals."""

import datetime as dt
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field, replace
from itertools import pairwise
from typing import Any, ClassVar, Literal, Self, get_args

import numpy as np
from numpy.typing import ArrayLike

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError, check_name, check_number, check_word, suggest
from gpu_ssrd.market.cds import Quote
from gpu_ssrd.market.dates import (
    Time,
    check_valuation_date,
    check_when,
    to_time,
    to_years,
)
from gpu_ssrd.market.loans import Loan
from gpu_ssrd.market.par_rates import INSTRUMENTS, MONEY_MARKET, ParRate, fit_par_rates
from gpu_ssrd.market.projections import Projection
from gpu_ssrd.market.sampling import SAME_RATE, sample_curve
from gpu_ssrd.market.schedules import check_frequency
from gpu_ssrd.market.shapes import NelsonSiegel, Piecewise, Shape
from gpu_ssrd.market.standard import Roll
from gpu_ssrd.support.display import html_table
from gpu_ssrd.support.numerics import Array

Interpolation = Literal["flat", "linear", "nelson_siegel"]
SHOWN_TIMES = (1.0, 2.0, 5.0, 10.0)  # of a curve that has no maturities of its own
DECIMALS = "Rates are decimals: 0.035 is 3.5%."


def paired(maturities: Iterable[Time], values: Iterable[Any], name: str) -> list[tuple[Any, Any]]:
    if any(
        isinstance(x, str | set | frozenset) or not np.iterable(x) for x in (maturities, values)
    ):
        raise InputError(
            f"Got maturities {maturities!r} with {name}s {values!r}. Give a list of each."
        )
    times, levels = list(maturities), list(values)
    if not times or len(times) != len(levels):
        raise InputError(
            f"There are {len(times)} maturities and {len(levels)} {name}s. "
            f"Give one {name} for each maturity, and at least one."
        )
    return list(zip(times, levels, strict=True))


def pillars(
    maturities: Iterable[Time], values: Iterable[float], name: str, today: dt.date | None = None
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Check the points of a curve, and sort them by maturity, in years."""
    pairs = [(_years(when, today), level) for when, level in paired(maturities, values, name)]
    points = sorted(
        (check_number("A maturity", t, above=0), check_number(f"The {t:g}-year {name}", level))
        for t, level in pairs
    )
    for (t, first), (later, second) in pairwise(points):
        if later - t < 1e-9:
            raise InputError(
                f"The {t:g}-year {name} is given twice: {first:g} and {second:g}. Keep one."
            )
    return tuple(t for t, _ in points), tuple(level for _, level in points)


def _years(when: Time, today: dt.date | None) -> float:
    return to_years("A maturity", check_when("A maturity", when), today)


def check_recovery(recovery: object) -> float:
    hint = "It is a fraction of notional, such as 0.4. At 1, a CDS would have nothing to pay."
    return check_number("recovery", recovery, at_least=0, below=1, hint=hint)


def _check_zero_rate(name: str, rate: float) -> None:
    check_number(name, rate, above=-0.25, below=1, hint=DECIMALS)


def _in_years(t: ArrayLike) -> Array:
    """NumPy would take one of its dates for the number of days since 1970."""
    with suppress(TypeError, ValueError):
        if np.asarray(t).dtype.kind not in "mM":
            return np.asarray(t, float)
    raise InputError(f"t is {t!r}. Give years: DiscountCurve.time converts a date or a tenor.")


@dataclass(frozen=True, repr=False)
class Curve:
    headings: ClassVar[tuple[str, str, str]] = "factor", "mean rate", "rate"  # of its table

    shape: Shape
    _: KW_ONLY
    valuation_date: dt.date | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "valuation_date", check_valuation_date(self.valuation_date))

    def factor(self, t: ArrayLike) -> Array:
        """exp(-integral of the rate up to t)."""
        return np.exp(-self.shape.integral(_in_years(t)))

    @property
    def _shown_times(self) -> Array:
        return np.array([t for t in self.shape.knots if t < limits.YEARS] or SHOWN_TIMES)

    def __repr__(self) -> str:
        ends = self._shown_times[[0, -1]].tolist()
        rates = ", ".join(
            dict.fromkeys(f"{self.shape.integral(t) / t:.3%} to {t:.3g}y" for t in ends)
        )
        today = f", on {self.valuation_date}" if self.valuation_date else ""
        return f"<{type(self).__name__}: {self.headings[1]} {rates}{today}>"

    def _repr_html_(self) -> str:
        t = self._shown_times
        table = np.transpose([t, self.factor(t), self.shape.integral(t) / t, self.shape.rate(t)])
        rows = [dict(zip(("years", *self.headings), row, strict=True)) for row in table.tolist()]
        return html_table(rows, type(self).__name__)


@dataclass(frozen=True, repr=False)
class DiscountCurve(Curve):
    """Discount factors, log-linear between maturities. The last forward rate continues.

    Maturities are years or tenors. With a `valuation_date` they may be dates, as may the times of
    any product that is priced on this curve, and every CDS is the standard contract.

    >>> own = ssrd.DiscountCurve.from_zero_rates([1, 5], [0.03, 0.04])
    >>> own.discount([1, 2, 5]).round(4).tolist()
    [0.9704, 0.9301, 0.8187]
    """

    headings = "discount factor", "zero rate", "forward rate"

    _: KW_ONLY
    # Its source left no doubt of the unit, so high rates are not taken for percentages.
    unit_stated: bool = field(default=False, repr=False, compare=False)
    projections: tuple[Projection, ...] = field(default=(), repr=False)  # see `with_projection`
    # The instruments whose par rates it was fitted to, if it was. Rate risk can be given by those.
    loans: tuple[Loan, ...] = field(default=(), repr=False, compare=False)

    @classmethod
    def flat(cls, rate: float, *, valuation_date: Any = None) -> Self:
        """One continuously compounded rate for all maturities."""
        return cls.from_zero_rates([limits.YEARS], [rate], valuation_date=valuation_date)

    @classmethod
    def from_zero_rates(
        cls, maturities: Iterable[Time], rates: Iterable[float], *, valuation_date: Any = None
    ) -> Self:
        """From continuously compounded zero rates."""
        times, zeros = pillars(maturities, rates, "zero rate", check_valuation_date(valuation_date))
        for t, zero in zip(times, zeros, strict=True):
            name = "The zero rate" if t == limits.YEARS else f"The {t:g}-year zero rate"
            _check_zero_rate(name, zero)
        forwards = np.diff(np.multiply(times, zeros), prepend=0) / np.diff(times, prepend=0)
        return cls(Piecewise(times, tuple(forwards.tolist())), valuation_date=valuation_date)

    @classmethod
    def from_discount_factors(
        cls, maturities: Iterable[Time], factors: Iterable[float], *, valuation_date: Any = None
    ) -> Self:
        """From discount factors. Today's, which is 1, may be among them."""
        today, name = check_valuation_date(valuation_date), "discount factor"
        points = [(_years(t, today), value) for t, value in paired(maturities, factors, name)]
        points = [point for point in points if point != (0, 1)]
        times, values = pillars([t for t, _ in points], [value for _, value in points], name)
        for t, value in zip(times, values, strict=True):
            check_number(f"The {t:g}-year discount factor", value, above=0, below=10)
        curve = cls.from_zero_rates(times, (-np.log(values) / times).tolist(), valuation_date=today)
        return replace(curve, unit_stated=True)

    @classmethod
    def from_par_rates(
        cls,
        maturities: Iterable[Time],
        rates: Iterable[float],
        *,
        instrument: str | Iterable[str],
        starts: Iterable[Time | None] | None = None,
        convexities: Iterable[float | None] | None = None,
        frequency: int | None = None,
        day_count: str | None = None,
        spot_days: int | None = None,
        valuation_date: Any = None,
        discount: "DiscountCurve | None" = None,
        floating_frequency: int | None = None,
    ) -> Self:
        """The curve that reprices each "deposit", "fra", "future", "swap", "ois" or "bond".

        Give one `instrument` for all, or one for each. Conventions that are left out are the
        instrument's own. Deposits, FRAs and futures keep their day count. A bond's rate is its par
        yield, and a future's is 1 - price / 100, from which its convexity is subtracted.

        `starts` has one entry for each quote, with None for spot. Tenors count from spot, so the
        3x6 FRA has the start "3M" and the maturity "6M". But after a start that is a date, a tenor
        counts from that date. A future runs for three months if either of its ends is None.

        For a projection curve, give the curve that discounts its swaps as `discount`, and their
        `floating_frequency` if that differs from `frequency`.
        """
        points = paired(maturities, rates, "par rate")

        def for_each(name: str, values: Iterable[Any] | None) -> list[Any]:
            if values is None:
                return [None] * len(points)
            return [value for _, value in paired([t for t, _ in points], values, name)]

        kinds = [instrument] * len(points) if isinstance(instrument, str) else instrument
        quotes = [
            ParRate(
                maturity=None if maturity is None else check_when("A maturity", maturity),
                rate=rate,
                instrument=kind,
                start=None if start is None else check_when("A start", start),
                convexity=convexity,
                frequency=frequency,
                day_count=None if kind in MONEY_MARKET else day_count,
                spot_days=spot_days,
            )
            for (maturity, rate), kind, start, convexity in zip(
                points,
                [check_word("instrument", k, INSTRUMENTS) for k in for_each("instrument", kinds)],
                for_each("start", starts),
                for_each("convexity adjustment", convexities),
                strict=True,
            )
        ]
        today = date_beside(discount, valuation_date)
        shape, loans = fit_par_rates(
            quotes, today, discount.shape if discount else None, floating_frequency
        )
        return cls(shape, valuation_date=today, loans=() if discount else loans)

    @classmethod
    def from_quantlib(cls, curve: Any) -> Self:
        """From a yield term structure or a handle. Its reference date is the valuation date."""
        shape, today = sample_curve(curve, "discount")
        end = shape.knots[-1]
        _check_zero_rate("The curve's last zero rate", float(shape.integral(end)) / end)
        return cls(shape, valuation_date=today, unit_stated=True)

    def with_projection(
        self, curves: "Mapping[str, DiscountCurve] | None" = None, /, **named: "DiscountCurve"
    ) -> Self:
        """The same curve with further ones, by name, which a swap may take as its `index`."""
        if not isinstance(curves, Mapping | None):
            raise InputError("A projection curve needs a name: with_projection(term_6m=curve).")
        projections = {own.name: own for own in self.projections}
        for name, curve in {**(curves or {}), **named}.items():
            name = check_name("A projection curve's name", name)
            if not isinstance(curve, DiscountCurve):
                raise InputError(f"{name} is a {type(curve).__name__}. Give a DiscountCurve.")
            if curve.valuation_date not in (None, self.valuation_date):
                raise InputError(
                    f"{name} is dated {curve.valuation_date}, but the discount curve has "
                    f"{self.valuation_date or 'no date'}. Build both on one valuation date."
                )
            projections[name] = Projection(name, curve.shape, self.shape)
        if (count := len(projections)) > limits.PROJECTIONS:
            raise InputError(
                f"There are {count:,} projection curves. Give at most {limits.PROJECTIONS}."
            )
        return replace(self, projections=tuple(projections.values()))

    def projection(self, index: str) -> Projection:
        """The one of this name."""
        for own in self.projections:
            if own.name == index:
                return own
        remedy = "Add it to projection in [rates], or in Python use with_projection."
        if self.projections:
            remedy = suggest(index, [own.name for own in self.projections])
        raise InputError(
            f"index is {index!r}, which is no projection curve. {remedy} For the discount curve, "
            "leave it out."
        )

    def time(self, when: Time) -> float:
        """The years from today to a date or a tenor, which is what the other methods take."""
        return to_time("The time", when, self.valuation_date)

    def discount(self, t: ArrayLike) -> Array:
        """P(0, t)."""
        return self.factor(t)

    def forward_rate(self, t: ArrayLike) -> Array:
        """The instantaneous forward rate f(0, t)."""
        return self.shape.rate(_in_years(t))


def date_beside(discount: DiscountCurve | None, valuation_date: Any) -> dt.date | None:
    """The valuation date of a curve whose swaps another may discount. By default, the other's."""
    today = check_valuation_date(valuation_date)
    if discount is None:
        return today
    if not isinstance(discount, DiscountCurve):
        raise InputError(f"discount is a {type(discount).__name__}. Give a DiscountCurve.")
    if today not in (None, discount.valuation_date):
        raise InputError(
            f"valuation_date is {today}, but the discount curve has "
            f"{discount.valuation_date or 'none'}. Build both on one valuation date."
        )
    return discount.valuation_date


@dataclass(frozen=True, repr=False)
class HazardCurve(Curve):
    """One name's market hazard rate, with the conventions of its CDS.

    Products take their recovery and premium frequency from here, unless they give their own.

    >>> ssrd.HazardCurve.flat(0.02).survival([1, 5]).round(4).tolist()
    [0.9802, 0.9048]
    """

    headings = "survival", "mean hazard rate", "hazard rate"

    _: KW_ONLY
    recovery: float = 0.4
    frequency: int = 4
    roll: Roll = "semiannual"  # how a tenor becomes a standard maturity
    quotes: tuple[Quote, ...] = field(default=(), repr=False)  # what it was fitted to, if anything
    # If it is only the nearest curve to some moved quotes: a sentence on each that it misses.
    unmet: tuple[str, ...] = field(default=(), repr=False, compare=False)
    unit_stated: bool = field(default=False, repr=False, compare=False)  # by a table or a job

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "recovery", check_recovery(self.recovery))
        object.__setattr__(self, "frequency", check_frequency(self.frequency))
        object.__setattr__(self, "roll", check_word("roll", self.roll, get_args(Roll)))

    @classmethod
    def flat(cls, rate: float, *, recovery: float = 0.4, frequency: int = 4) -> Self:
        return cls.from_hazard_rates([limits.YEARS], [rate], recovery=recovery, frequency=frequency)

    @classmethod
    def from_hazard_rates(
        cls,
        maturities: Iterable[float],
        rates: Iterable[float],
        *,
        recovery: float = 0.4,
        frequency: int = 4,
        interpolation: Literal["flat", "linear"] = "flat",
    ) -> Self:
        """From the hazard rate on arriving at each maturity."""
        interpolation = check_word("interpolation", interpolation, ("flat", "linear"))
        times, hazards = pillars(maturities, rates, "hazard rate")
        for t, hazard in zip(times, hazards, strict=True):
            check_number(f"The {t:g}-year hazard rate", hazard, at_least=0, hint=DECIMALS)
        shape = Piecewise(times, hazards, linear=interpolation == "linear")
        return cls(shape, recovery=recovery, frequency=frequency)

    @classmethod
    def from_quantlib(cls, curve: Any, *, recovery: float = 0.4, roll: Roll = "semiannual") -> Self:
        """From a default-probability term structure or a handle, whose reference date is today."""
        shape, today = sample_curve(curve, "survivalProbability")
        least, t = min(zip(shape.rates, shape.knots, strict=True))
        if least < -SAME_RATE:
            raise InputError(
                f"The curve's hazard rate is {least:.3g} just before {t:.4g} years. Give one whose "
                "survival probability never rises."
            )
        return cls(shape, recovery=recovery, roll=roll, valuation_date=today)

    @property
    def interpolation(self) -> Interpolation:
        if isinstance(self.shape, Piecewise):
            return "linear" if self.shape.linear else "flat"
        return "nelson_siegel" if isinstance(self.shape, NelsonSiegel) else "flat"

    @property
    def maturities(self) -> tuple[float, ...]:
        """Those of its quotes, or else of the hazard rates that it was given."""
        return tuple(quote.maturity for quote in self.quotes) or self.shape.knots

    def survival(self, t: ArrayLike) -> Array:
        """The probability of no default by t."""
        return self.factor(t)

    def hazard_rate(self, t: ArrayLike) -> Array:
        return self.shape.rate(_in_years(t))
