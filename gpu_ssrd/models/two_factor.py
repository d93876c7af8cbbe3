"""Short rates r = x1 + x2 + shift(t), with two Vasicek factors or two independent CIR factors."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import ClassVar, Self

from gpu_ssrd.errors import check_number, located
from gpu_ssrd.models.cir import CIR
from gpu_ssrd.models.process import Process
from gpu_ssrd.models.side import Unsimulated
from gpu_ssrd.models.vasicek import Vasicek


@dataclass(frozen=True, kw_only=True)
class TwoFactors:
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
        """With both volatilities so many times as large."""
        return replace(self, sigma1=multiple * self.sigma1, sigma2=multiple * self.sigma2)


@dataclass(frozen=True, kw_only=True)
class G2(TwoFactors):
    """dx1 = -kappa1 x1 dt + sigma1 dW1, and x2 likewise, with dW1 dW2 = correlation dt."""

    kind = Vasicek

    correlation: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        correlation = check_number("correlation", self.correlation, at_least=-1, at_most=1)
        object.__setattr__(self, "correlation", correlation)


@dataclass(frozen=True, kw_only=True)
class CIR2(TwoFactors):
    """Two independent CIR processes, which start at x01 and x02."""

    kind = CIR

    theta1: float
    x01: float
    theta2: float
    x02: float


class G2PlusPlus(Unsimulated):
    """G2PlusPlus(G2(...), curve): two Gaussian factors, shifted to fit the curve."""

    accepts = G2
    process: G2


class CIR2PlusPlus(Unsimulated):
    """CIR2PlusPlus(CIR2(...), curve): two independent CIR factors, shifted to fit the curve."""

    accepts = CIR2
    process: CIR2
