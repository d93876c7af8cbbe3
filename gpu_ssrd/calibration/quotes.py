"""Option quotes, and a model's error on each."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import ClassVar, Literal

from gpu_ssrd.errors import InputError, check_number
from gpu_ssrd.market.dates import Time
from gpu_ssrd.methods.catalogue import ANALYTIC, LATTICE
from gpu_ssrd.models.black import Strip
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.products.base import IN_BP
from gpu_ssrd.products.cds_option import CDSOption
from gpu_ssrd.products.rate_options import Cap, Swaption
from gpu_ssrd.support.keywords import ExplainsKeywords

Measure = Literal["black_vol", "normal_vol", "price", "spread_bp"]
GREATEST = {"black_vol": 5.0, "normal_vol": 0.2, "price": 1.0}
GREATEST_SHIFT = 0.2
UNITS = {
    "black_vol": "It is a decimal: 0.2 is 20%.",
    "normal_vol": "It is a decimal: 0.008 is 80 bp.",
    "price": "It is per unit of notional: 0.0125 is 125 bp.",
}


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """A quote beside the model's figure, which is None if no volatility gives the model's price."""

    type: str  # of product
    expiry: float | None  # of a cap, its start if that is after today
    maturity: float
    strike: float | None
    measure: Measure
    market: float
    model: float | None
    shift: float = 0.0  # of both Black volatilities

    @property
    def error(self) -> float | None:
        return None if self.model is None else self.model - self.market


@dataclass(frozen=True, kw_only=True)
class Target:
    """A quote as a fit sees it: a product, and the volatility that it should have."""

    product: Cap | Swaption | CDSOption
    strip: Strip  # which turns its price into a volatility, and depends on the curves alone
    measure: Measure  # in which it was quoted
    quoted: float
    vol: float  # Black's if it was quoted so, and otherwise normal
    effect: float = 0.0  # what a correlation with the rates adds to the model's volatility

    @property
    def normal(self) -> bool:
        return self.measure != "black_vol"

    def price(self, model: SSRD) -> float:
        """Only the option is valued, as the product's other claims do not change during a fit."""
        option = self.product.claims(model)["option"]
        method = ANALYTIC if ANALYTIC.pricer(option, model) else LATTICE
        return method.claim_value(option, model)

    def miss(self, model: SSRD) -> float:
        """The error in volatility. A price beyond all volatilities counts as a very high one."""
        price = self.price(model)
        if (vol := self.strip.implied_vol(price, normal=self.normal)) is None:
            vol = 0.0 if price < self.strip.price(self.vol, normal=self.normal) else 100 * self.vol
        return vol + self.effect - self.vol

    def compare(self, model: SSRD) -> Comparison:
        price, priced = self.price(model), self.measure == "price"
        product, vol = self.product, self.strip.implied_vol(price, normal=self.normal)
        return Comparison(
            type=product.kind,
            expiry=(product.start or None) if isinstance(product, Cap) else product.expiry,
            maturity=product.maturity,
            strike=product.strike,
            measure=self.measure,
            market=self.quoted,
            model=price if priced else vol and vol + self.effect,
            shift=self.strip.shift,
        )


def _check_quote(measure: str, value: object) -> float:
    return check_number(measure, value, above=0, at_most=GREATEST[measure], hint=UNITS[measure])


@dataclass(frozen=True, kw_only=True)
class RateQuote(ExplainsKeywords, ABC):
    label: ClassVar[str]

    maturity: Time
    strike: float | None = None  # at the money, by default
    frequency: int = 1
    black_vol: float | None = None
    normal_vol: float | None = None
    price: float | None = None
    shift: float = 0.0  # black_vol is the volatility of the rate plus this

    @abstractmethod
    def product(self, strike: float) -> Cap | Swaption: ...

    def target(self, market: SSRD) -> Target:
        """A price is turned into a normal volatility, so that all quotes weigh alike."""
        measures: tuple[Measure, ...] = ("black_vol", "normal_vol", "price")
        given = [name for name in measures if getattr(self, name) is not None]
        if len(given) != 1:
            found = " and ".join(given) or "no value"
            raise InputError(f"It has {found}. Give one of black_vol, normal_vol and price.")
        measure, curve = given[0], market.rates.curve
        quoted, normal = _check_quote(measure, getattr(self, measure)), measure != "black_vol"
        at_the_money = self.product(0.0).dated(market).strip(curve).forward
        product = self.product(at_the_money if self.strike is None else self.strike).dated(market)
        strip = replace(product.strip(curve), shift=self._checked_shift(measure))
        if not normal and strip.lowest + strip.shift <= 0:
            needed = f"above minus the shift, {strip.shift:g}" if strip.shift else "positive"
            raise InputError(
                f"Its strike or a forward rate is {strip.lowest:.4g}, and Black's formula needs "
                f"them {needed}. Give a normal_vol or a price, or the shift at which it was quoted."
            )
        value = quoted if measure == "price" else strip.price(quoted, normal=normal)
        if (vol := strip.implied_vol(value, normal=normal)) is None:
            raise InputError(
                f"It is worth {value:.6g}, against {strip.price(0):.6g} with no volatility at all. "
                "Check its strike and its unit, or drop it."
            )
        vol = vol if measure == "price" else quoted
        return Target(product=product, strip=strip, measure=measure, quoted=quoted, vol=vol)

    def _checked_shift(self, measure: Measure) -> float:
        hint = "It is a decimal: 0.03 is 3%."
        shift = check_number("shift", self.shift, at_least=0, at_most=GREATEST_SHIFT, hint=hint)
        if shift and measure != "black_vol":
            raise InputError(
                f"It has a shift of {shift:g} and a {measure}, but only a black_vol is shifted. "
                "Drop the shift, or give the quote as a black_vol."
            )
        return shift


@dataclass(frozen=True, kw_only=True)
class CapQuote(RateQuote):
    """A `Cap`, at one of `black_vol`, `normal_vol` (each flat over its periods) and `price`.

    With a `shift`, `black_vol` is a shifted-lognormal volatility.

    >>> quote = ssrd.CapQuote(maturity=5, normal_vol=0.009)
    >>> fit = ssrd.fit_rates(curve, [quote], model="hull_white", fixed={"kappa": 0.1})
    >>> round(fit.process.sigma, 4)
    0.0104
    """

    label = "Cap"

    start: Time = 0.0

    def product(self, strike: float) -> Cap:
        return Cap(
            start=self.start, maturity=self.maturity, strike=strike, frequency=self.frequency
        )


@dataclass(frozen=True, kw_only=True)
class SwaptionQuote(RateQuote):
    """A payer `Swaption`, at one of `black_vol`, `normal_vol` and `price`.

    With a `shift`, `black_vol` is a shifted-lognormal volatility.

    >>> quote = ssrd.SwaptionQuote(expiry=1, maturity=5, normal_vol=0.008)
    >>> fit = ssrd.fit_rates(curve, [quote], model="hull_white", fixed={"kappa": 0.1})
    >>> round(fit.process.sigma, 4)
    0.0099
    """

    label = "Swaption"

    expiry: Time

    def product(self, strike: float) -> Swaption:
        return Swaption(
            expiry=self.expiry, maturity=self.maturity, strike=strike, frequency=self.frequency
        )


@dataclass(frozen=True, kw_only=True)
class CDSOptionQuote(ExplainsKeywords):
    """A `CDSOption` that knocks out, on a running CDS with the hazard curve's conventions.

    >>> quote = ssrd.CDSOptionQuote(expiry=1, maturity=5, black_vol=0.25)
    >>> held = {"kappa": 0.4, "theta": 0.015, "x0": 0.012}
    >>> round(ssrd.fit_credit(hazard, curve, [quote], fixed=held).process.sigma, 3)
    0.116
    """

    label = "CDS option"

    expiry: Time
    maturity: Time
    black_vol: float
    strike: float | None = field(default=None, metadata=IN_BP)  # at the money, by default

    def target(self, market: SSRD) -> Target:
        vol = _check_quote("black_vol", self.black_vol)
        product = CDSOption(expiry=self.expiry, maturity=self.maturity, strike=0.01).dated(market)
        strike = product.strip(market).forward if self.strike is None else self.strike
        product = replace(product, strike=strike)
        strip = product.strip(market)
        if strip.implied_vol(strip.price(vol)) is None:
            raise InputError(
                f"With a strike of {strike * 1e4:g} bp and a forward rate of "
                f"{strip.forward * 1e4:g} bp, its volatility has no bearing on its price. "
                "Check the strike's unit, or drop it."
            )
        return Target(product=product, strip=strip, measure="black_vol", quoted=vol, vol=vol)
