"""The defaultable Heath-Jarrow-Morton model of Chiarella, Fanelli and Musti."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

from numpy.typing import ArrayLike

from gpu_ssrd.errors import check_number
from gpu_ssrd.models.side import C, Side
from gpu_ssrd.support.numerics import Array


@dataclass(frozen=True, kw_only=True)
class ForwardVolatility:
    """The volatility of f(t, T): exp(-decay (T - t)) [constant + spot r(t) + forward f(t, T)]^power

    These are the paper's (21) and (22). For credit, f is the forward spread and r the intensity.
    A negative bracket keeps its sign, so b^power means sign(b) |b|^power.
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
        """With every volatility so many times as large."""
        by = multiple ** (1 / self.power)
        return replace(
            self, constant=by * self.constant, spot=by * self.spot, forward=by * self.forward
        )


class HJM(Side[C]):
    """HJM(ForwardVolatility(...), curve): the whole forward curve moves, from today's.

    The drift makes the riskless bond worth P(0, T) and the risky one P(0, T) Q(0, T), at any rho.
    """

    accepts = ForwardVolatility
    process: ForwardVolatility

    def shift(self, t: ArrayLike) -> Array:
        """Today's forward rate, or forward spread, for the date t."""
        return self.curve.shape.rate(t)

    def shift_integral(self, t: ArrayLike) -> Array:
        return self.curve.shape.integral(t)
