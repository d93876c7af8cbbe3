"""The models of Black and Bachelier, in which options are quoted as volatilities."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from gpu_ssrd.support.numerics import find_root

NO_TIME_VALUE = 1e-13  # of the annuity; less than this cannot be told from rounding error


def _cdf(z: float) -> float:
    return math.erfc(-z / math.sqrt(2)) / 2


def black(forward: float, strike: float, deviation: float, sign: int = 1) -> float:
    """E[(sign (F - strike))+], where F has the mean `forward` and log F the given deviation."""
    if deviation == 0 or forward <= 0 or strike <= 0:
        return max(sign * (forward - strike), 0.0)
    d = math.log(forward / strike) / deviation + deviation / 2
    return sign * (forward * _cdf(sign * d) - strike * _cdf(sign * (d - deviation)))


def bachelier(forward: float, strike: float, deviation: float, sign: int = 1) -> float:
    """The same where F itself is normal, with the given deviation."""
    gain = sign * (forward - strike)
    if deviation == 0:
        return max(gain, 0.0)
    d = gain / deviation
    return gain * _cdf(d) + deviation * math.exp(-d * d / 2) / math.sqrt(2 * math.pi)


class Optionlet(NamedTuple):
    expiry: float
    forward: float
    annuity: float  # today's value of a payoff of 1


@dataclass(frozen=True)
class Strip:
    """Options with one strike, quoted at one volatility: a cap's periods, or a single option."""

    options: tuple[Optionlet, ...]
    strike: float
    sign: int  # 1 for calls, -1 for puts
    shift: float = 0.0  # Black's volatility is that of the forward plus this

    @property
    def annuity(self) -> float:
        return sum(option.annuity for option in self.options)

    @property
    def forward(self) -> float:
        """The strike that is at the money, where calls and puts are worth the same."""
        return sum(option.annuity * option.forward for option in self.options) / self.annuity

    @property
    def lowest(self) -> float:
        """Of the strike and the forwards. Black's formula needs it above minus the shift."""
        return min(self.strike, *(option.forward for option in self.options))

    def price(self, vol: float, *, normal: bool = False) -> float:
        formula, shift = (bachelier, 0.0) if normal else (black, self.shift)
        strike = self.strike + shift
        return sum(
            annuity * formula(forward + shift, strike, vol * math.sqrt(expiry), self.sign)
            for expiry, forward, annuity in self.options
        )

    def implied_vol(self, price: float, *, normal: bool = False) -> float | None:
        """The volatility that gives this price. None if no positive one does."""
        lognormal = self.lowest + self.shift > 0
        if not (normal or lognormal) or price - self.price(0) <= NO_TIME_VALUE * self.annuity:
            return None
        low, high = 0.0, 0.01 if normal else 0.5
        while self.price(high, normal=normal) < price:
            low, high = high, 2 * high
            if high > 1e3:
                return None
        return find_root(lambda vol: self.price(vol, normal=normal) - price, low, high)
