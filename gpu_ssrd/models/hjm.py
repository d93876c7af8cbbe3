"""The defaultable Heath-Jarrow-Morton model of Chiarella, Fanelli and Musti."""

from typing import Any

from numpy.typing import ArrayLike

from gpu_ssrd.models.dynamics import C, Dynamics, no_closed_form
from gpu_ssrd.models.forward_volatility import ForwardVolatility
from gpu_ssrd.models.process import Process
from gpu_ssrd.models.vasicek import Vasicek
from gpu_ssrd.support.numerics import Array


class HJM(Dynamics[C]):
    """HJM(ForwardVolatility(...), curve): the whole forward curve moves, from today's.

    The drift makes the riskless bond worth P(0, T) and the risky one P(0, T) Q(0, T), at any rho.

    >>> spreads = ssrd.HJM(ssrd.ForwardVolatility(decay=1, spot=0.5), hazard)
    >>> round(ssrd.price(ssrd.SSRD(rates=curve, credit=spreads), cds, paths=4096).par_spread_bp)
    120
    """

    accepts = ForwardVolatility
    whole_curve = True
    process: ForwardVolatility

    @property
    def forward_volatility(self) -> ForwardVolatility:
        return self.process

    def shift(self, t: ArrayLike) -> Array:
        """Today's forward rate, or forward spread, for the date t."""
        return self.curve.shape.rate(t)

    def shift_integral(self, t: ArrayLike) -> Array:
        return self.curve.shape.integral(t)

    def level(self, t: Array, rates: Dynamics[Any], rho: float) -> tuple[Process, Array] | None:
        """It is known only if the volatility does not depend on the level."""
        if not self.process.fixed:
            return None
        own = self.process.of_bond(t)
        other = (rates.forward_volatility or ForwardVolatility()).of_bond(t)
        factor = Vasicek(kappa=self.process.decay, sigma=abs(self.process.fixed))
        return factor, self.shift(t) + own * (own / 2 + rho * other)

    def bond(self, t: Any, maturity: float, x: Any, shift_integral: Any = None) -> Any:
        """It is public on every model. Here a payoff reads bonds from its paths instead."""
        raise no_closed_form(self)
