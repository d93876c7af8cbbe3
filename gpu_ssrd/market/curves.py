"""Today's discount curve and hazard curve. Times are in years, and rates are decimals."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, field
from itertools import pairwise
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError, check_choice, check_number
from gpu_ssrd.market.cds import Quote
from gpu_ssrd.market.schedules import check_frequency
from gpu_ssrd.market.shapes import Piecewise, Shape
from gpu_ssrd.numerics import Array

Interpolation = Literal["flat", "linear", "nelson_siegel"]
DECIMALS = "Rates are decimals: 0.035 is 3.5%."


def pillars(
    maturities: Iterable[float], values: Iterable[float], name: str
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Check the points of a curve, and sort them by maturity."""
    if not isinstance(maturities, Iterable) or not isinstance(values, Iterable):
        raise InputError(
            f"Got maturities {maturities!r} with {name}s {values!r}. Give a list of each."
        )
    times = [check_number("A maturity", t, above=0, at_most=limits.YEARS) for t in maturities]
    levels = list(values)
    if not times or len(times) != len(levels):
        raise InputError(
            f"There are {len(times)} maturities and {len(levels)} {name}s. "
            f"Give one {name} for each maturity, and at least one."
        )
    points = sorted(
        (t, check_number(f"The {t:g}-year {name}", level))
        for t, level in zip(times, levels, strict=True)
    )
    for (t, first), (later, second) in pairwise(points):
        if later - t < 1e-9:
            raise InputError(
                f"The {t:g}-year {name} is given twice: {first:g} and {second:g}. Keep one."
            )
    return tuple(t for t, _ in points), tuple(level for _, level in points)


def check_recovery(recovery: object) -> float:
    hint = "It is a fraction of notional, such as 0.4. At 1, a CDS would have nothing to pay."
    return check_number("recovery", recovery, at_least=0, below=1, hint=hint)


@dataclass(frozen=True)
class Curve:
    shape: Shape

    def factor(self, t: ArrayLike) -> Array:
        """exp(-integral of the rate up to t)."""
        return np.exp(-self.shape.integral(t))


@dataclass(frozen=True)
class DiscountCurve(Curve):
    """Discount factors, log-linear between maturities. The last forward rate continues."""

    @classmethod
    def flat(cls, rate: float) -> Self:
        """One continuously compounded rate for all maturities."""
        return cls.from_zero_rates([limits.YEARS], [rate])

    @classmethod
    def from_zero_rates(cls, maturities: Iterable[float], rates: Iterable[float]) -> Self:
        """From continuously compounded zero rates."""
        times, zeros = pillars(maturities, rates, "zero rate")
        for t, zero in zip(times, zeros, strict=True):
            name = "The zero rate" if t == limits.YEARS else f"The {t:g}-year zero rate"
            check_number(name, zero, above=-0.25, below=1, hint=DECIMALS)
        forwards = np.diff(np.multiply(times, zeros), prepend=0) / np.diff(times, prepend=0)
        return cls(Piecewise(times, tuple(forwards.tolist())))

    @classmethod
    def from_discount_factors(cls, maturities: Iterable[float], factors: Iterable[float]) -> Self:
        """From discount factors. A point (0, 1) may be among them."""
        maturities, factors = list(maturities), list(factors)
        if len(maturities) == len(factors) and (0, 1) in zip(maturities, factors, strict=True):
            today = maturities.index(0)
            del maturities[today], factors[today]
        times, values = pillars(maturities, factors, "discount factor")
        for t, value in zip(times, values, strict=True):
            check_number(f"The {t:g}-year discount factor", value, above=0, below=10)
        return cls.from_zero_rates(times, (-np.log(values) / times).tolist())

    def discount(self, t: ArrayLike) -> Array:
        """P(0, t)."""
        return self.factor(t)

    def forward_rate(self, t: ArrayLike) -> Array:
        """The instantaneous forward rate f(0, t)."""
        return self.shape.rate(t)


@dataclass(frozen=True)
class HazardCurve(Curve):
    """One name's market hazard rate, with the conventions of its CDS.

    Products take their recovery and premium frequency from here, unless they give their own.
    """

    _: KW_ONLY
    recovery: float = 0.4
    frequency: int = 4
    quotes: tuple[Quote, ...] = field(default=(), repr=False)  # what it was fitted to, if anything

    def __post_init__(self) -> None:
        object.__setattr__(self, "recovery", check_recovery(self.recovery))
        object.__setattr__(self, "frequency", check_frequency(self.frequency))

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
        check_choice("interpolation", interpolation, ("flat", "linear"))
        times, hazards = pillars(maturities, rates, "hazard rate")
        for t, hazard in zip(times, hazards, strict=True):
            check_number(f"The {t:g}-year hazard rate", hazard, at_least=0, hint=DECIMALS)
        shape = Piecewise(times, hazards, linear=interpolation == "linear")
        return cls(shape, recovery=recovery, frequency=frequency)

    @property
    def interpolation(self) -> Interpolation:
        if isinstance(self.shape, Piecewise):
            return "linear" if self.shape.linear else "flat"
        return "nelson_siegel"

    @property
    def maturities(self) -> tuple[float, ...]:
        """Those of its quotes, or else of the hazard rates that it was given."""
        return tuple(quote.maturity for quote in self.quotes) or self.shape.knots

    def survival(self, t: ArrayLike) -> Array:
        """The probability of no default by t."""
        return self.factor(t)

    def hazard_rate(self, t: ArrayLike) -> Array:
        return self.shape.rate(t)
