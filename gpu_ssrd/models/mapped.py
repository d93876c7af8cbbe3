"""What correlation does to linear flows if both factors are Gaussian, or are mapped to be.

This is the Gaussian dependence mapping of Brigo and Alfonsi. Each factor is replaced by a Vasicek
process with the same drift, and with the volatility that gives the same bond price at the horizon.
A Vasicek process maps to itself, so for Hull-White rates and intensity it is exact.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gpu_ssrd.market.flows import Independent
from gpu_ssrd.models.process import Process, decay_integral
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.support.numerics import Array, quadrature

# A rule for the mean over (0, 1). It is graded, as fast mean reversion puts a layer at each end.
_NODES, _WEIGHTS = quadrature([0, 0.01, 0.1, 0.5, 0.9, 0.99, 1], longest=1, order=10)


def mapped_volatility(process: Process, horizon: Array) -> Array:
    """The volatility at which a Vasicek process prices the bond to `horizon` as this one does.

    Either bond's logarithm is minus the integral of the mean, plus half the integral of
    B(horizon - t)^2 E[volatility(t)^2]. Equating the second terms avoids any cancellation.
    """
    t = horizon[..., None] * _NODES
    left = horizon[..., None] - t
    mean, deviation = process.volatility(process.law(t))
    convexity = (process.affine(left)[1] ** 2 * (mean**2 + deviation**2)) @ _WEIGHTS
    per_variance = decay_integral(process.kappa, left) ** 2 @ _WEIGHTS
    return np.sqrt(convexity / np.maximum(per_variance, 1e-300))


@dataclass(frozen=True)
class Mapped(Independent):
    """The Expectations of a model under the mapping: the paper's equations (13) and (14)."""

    x: Process
    y: Process
    rho: float

    @classmethod
    def of(cls, model: SSRD) -> Self:
        rates, credit = model.rates, model.credit
        return cls(rates.curve.shape, credit.curve.shape, rates.process, credit.process, model.rho)

    def risky(self, time: Array, alive_at: Array) -> Array:
        return super().risky(time, alive_at) * np.exp(self.moments(time, alive_at)[0])

    def default_density(self, time: Array) -> Array:
        """By E[exp(-A) B] = (E[B] - Cov(A, B)) E[exp(-A)], which the paper misprints."""
        y, hazard = self.y, self.hazard.rate(time)
        of_integrals, with_level, nu = self.moments(time, time)
        g = decay_integral(y.kappa, time)
        forward = hazard - y.forward(time) + y.mean(time) - (nu * g) ** 2 / 2
        effect = np.expm1(of_integrals) * forward - np.exp(of_integrals) * with_level
        return super().risky(time, time) * (hazard + effect)

    def moments(self, t: Array, u: Array) -> tuple[Array, Array, Array]:
        """Cov(X(t), Y(u)), Cov(X(t), y(u)) and y's volatility. X and Y integrate x and y."""
        x, y = self.x, self.y
        span, nu = np.minimum(t, u), mapped_volatility(y, u)
        s = span[:, None] * _NODES
        scale = self.rho * mapped_volatility(x, t) * nu * span
        g_x, left = decay_integral(x.kappa, t[:, None] - s), u[:, None] - s
        of_integrals = (g_x * decay_integral(y.kappa, left)) @ _WEIGHTS
        return scale * of_integrals, scale * ((g_x * np.exp(-y.kappa * left)) @ _WEIGHTS), nu
