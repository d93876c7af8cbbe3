"""Short rates r = x1 + x2 + shift(t), with two Vasicek factors or two independent CIR factors."""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import ClassVar, Self

from gpu_ssrd.errors import check_number, located
from gpu_ssrd.models.cir import CIR
from gpu_ssrd.models.dynamics import RatesOnly
from gpu_ssrd.models.process import Parameters, Process
from gpu_ssrd.models.spaces import Range
from gpu_ssrd.models.vasicek import NORMAL_VOL, REVERSION, Vasicek

G2_RANGES = {
    "kappa1": REVERSION,
    "sigma1": NORMAL_VOL,
    "kappa2": REVERSION._replace(usual=0.5),
    "sigma2": NORMAL_VOL,
    "correlation": Range(-1.0, 1.0, small=100.0, usual=0.0),
}


@dataclass(frozen=True, kw_only=True)
class TwoFactors(Parameters):
    """A parameter's name ends in the number of its factor."""

    kind: ClassVar[type]  # of each factor

    kappa1: float
    sigma1: float
    kappa2: float
    sigma2: float

    def __post_init__(self) -> None:
        for number, factor in enumerate(self.factors, 1):
            for name in self._names(number):
                object.__setattr__(self, name, getattr(factor, name[:-1]))

    def _names(self, number: int) -> list[str]:
        return [item.name for item in fields(self) if item.name.endswith(str(number))]

    @cached_property
    def factors(self) -> tuple[Process, ...]:
        factors = []
        for number in (1, 2):
            with located(f"Factor {number}"):
                factors.append(self.kind(**{k[:-1]: getattr(self, k) for k in self._names(number)}))
        return tuple(factors)

    @property
    def random(self) -> bool:
        return any(factor.random for factor in self.factors)

    def times(self, multiple: float) -> Self:
        return replace(self, sigma1=multiple * self.sigma1, sigma2=multiple * self.sigma2)

    def normal_vol(self, term: float, level: float) -> float:
        return math.hypot(*(factor.normal_vol(term, level) for factor in self.factors))


@dataclass(frozen=True, kw_only=True)
class G2(TwoFactors):
    """dx1 = -kappa1 x1 dt + sigma1 dW1, and x2 likewise, with dW1 dW2 = correlation dt.

    >>> ssrd.G2(kappa1=0.6, sigma1=0.015, kappa2=0.05, sigma2=0.01, correlation=-0.7).kappa1
    0.6
    """

    kind = Vasicek
    gaussian = True

    correlation: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        correlation = check_number("correlation", self.correlation, at_least=-1, at_most=1)
        object.__setattr__(self, "correlation", correlation)

    def normal_vol(self, term: float, level: float) -> float:
        a, b = (factor.normal_vol(term, level) for factor in self.factors)
        return math.sqrt(max(a**2 + b**2 + 2 * self.correlation * a * b, 0.0))


@dataclass(frozen=True, kw_only=True)
class CIR2(TwoFactors):
    """Two independent CIR processes, which start at x01 and x02.

    >>> first = {"kappa1": 0.5, "theta1": 0.01, "sigma1": 0.08, "x01": 0.01}
    >>> ssrd.CIR2(**first, kappa2=0.1, theta2=0.01, sigma2=0.04, x02=0.01).kappa2
    0.1
    """

    kind = CIR

    theta1: float
    x01: float
    theta2: float
    x02: float


class G2PlusPlus(RatesOnly):
    """G2PlusPlus(G2(...), curve): two Gaussian factors, shifted to fit the curve.

    >>> both = ssrd.G2(kappa1=0.6, sigma1=0.015, kappa2=0.05, sigma2=0.01, correlation=-0.7)
    >>> other = ssrd.G2PlusPlus(both, curve)
    >>> option = ssrd.Swaption(expiry=1, maturity=5, strike=0.03)
    >>> round(ssrd.price(ssrd.SSRD(rates=other), option).value, 4)
    0.0106
    """

    accepts = G2
    ranges = G2_RANGES
    process: G2


class CIR2PlusPlus(RatesOnly):
    """CIR2PlusPlus(CIR2(...), curve): two independent CIR factors, shifted to fit the curve.

    >>> first = {"kappa1": 0.5, "theta1": 0.01, "sigma1": 0.08, "x01": 0.01}
    >>> both = ssrd.CIR2(**first, kappa2=0.1, theta2=0.01, sigma2=0.04, x02=0.01)
    >>> other = ssrd.CIR2PlusPlus(both, curve)
    >>> option = ssrd.Swaption(expiry=1, maturity=5, strike=0.03)
    >>> round(ssrd.price(ssrd.SSRD(rates=other), option).value, 4)
    0.0069
    """

    accepts = CIR2
    process: CIR2
