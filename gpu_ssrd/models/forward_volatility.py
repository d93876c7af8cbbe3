"""The volatility of a whole forward curve: the parameters of HJM."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

from gpu_ssrd.errors import check_number
from gpu_ssrd.models.process import Parameters, decay_integral
from gpu_ssrd.support.numerics import Array


@dataclass(frozen=True, kw_only=True)
class ForwardVolatility(Parameters):
    """The volatility of f(t, T): exp(-decay (T - t)) [constant + spot r(t) + forward f(t, T)]^power

    These are the paper's (21) and (22). For credit, f is the forward spread and r the intensity.
    A negative bracket keeps its sign, so b^power means sign(b) abs(b)^power.

    >>> ssrd.ForwardVolatility(decay=0.2, constant=0.01).power
    1.0
    """

    x0: ClassVar[float] = 0.0  # the factor is the short rate less today's forward for that date

    decay: float = 0.0  # per year
    constant: float = 0.0
    spot: float = 0.0
    forward: float = 0.0
    power: float = 1.0

    def __post_init__(self) -> None:
        hint = "It is a decimal: 0.01 is 100 bp."
        checked = {
            "decay": check_number("decay", self.decay, at_least=0, at_most=1000),
            "constant": check_number("constant", self.constant, at_least=-1, at_most=1, hint=hint),
            "spot": check_number("spot", self.spot, at_least=-100, at_most=100),
            "forward": check_number("forward", self.forward, at_least=-100, at_most=100),
            "power": check_number("power", self.power, at_least=0.1, at_most=3),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def random(self) -> bool:
        return any((self.constant, self.spot, self.forward))

    def times(self, multiple: float) -> Self:
        by = multiple ** (1 / self.power)
        return replace(
            self, constant=by * self.constant, spot=by * self.spot, forward=by * self.forward
        )

    def normal_vol(self, term: float, level: float) -> float:
        bracket = abs(self.constant + (self.spot + self.forward) * level)
        return float(bracket**self.power * decay_integral(self.decay, term) / term)

    @property
    def fixed(self) -> float:
        """The short rate's volatility if it does not depend on the level, and otherwise 0."""
        if self.spot or self.forward:
            return 0.0
        return math.copysign(abs(self.constant) ** self.power, self.constant)

    def of_bond(self, t: Array) -> Array:
        """The volatility that `fixed` gives the bond that matures at t."""
        return self.fixed * decay_integral(self.decay, t)
