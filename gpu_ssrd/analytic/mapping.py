"""The Gaussian dependence mapping of Brigo and Alfonsi: approximate prices at any correlation.

Each factor is replaced by a Vasicek process with the same drift, and with the volatility that
gives the same bond price at the horizon. Only the effect of correlation is taken from those.
"""

from dataclasses import dataclass, replace

import numpy as np

from gpu_ssrd.analytic import exact
from gpu_ssrd.analytic.jamshidian import positive_part
from gpu_ssrd.models.laws import SCORE_WEIGHTS, SCORES, Normal
from gpu_ssrd.models.process import Process, decay_integral
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.numerics import Array, quadrature
from gpu_ssrd.products.exercise import RightToEnter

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
class Mapped:
    """The Expectations of a model under the mapping: the paper's equations (13) and (14)."""

    model: SSRD

    @property
    def knots(self) -> tuple[float, ...]:
        return self.model.curves.knots

    def risky(self, time: Array, alive_at: Array) -> Array:
        return self.model.curves.risky(time, alive_at) * np.exp(self._moments(time, alive_at)[0])

    def default_density(self, time: Array) -> Array:
        """By E[exp(-A) B] = (E[B] - Cov(A, B)) E[exp(-A)], which the paper misprints."""
        credit, curves = self.model.credit, self.model.curves
        of_integrals, with_level, nu = self._moments(time, time)
        g = decay_integral(credit.process.kappa, time)
        forward = credit.shift(time) + credit.process.mean(time) - (nu * g) ** 2 / 2
        effect = np.expm1(of_integrals) * forward - np.exp(of_integrals) * with_level
        return curves.default_density(time) + curves.risky(time, time) * effect

    def _moments(self, t: Array, u: Array) -> tuple[Array, Array, Array]:
        """Cov(X(t), Y(u)), Cov(X(t), y(u)) and y's volatility. X and Y integrate x and y."""
        x, y = self.model.rates.process, self.model.credit.process
        span, nu = np.minimum(t, u), mapped_volatility(y, u)
        s = span[:, None] * _NODES
        scale = self.model.rho * mapped_volatility(x, t) * nu * span
        g_x, left = decay_integral(x.kappa, t[:, None] - s), u[:, None] - s
        of_integrals = (g_x * decay_integral(y.kappa, left)) @ _WEIGHTS
        return scale * of_integrals, scale * ((g_x * np.exp(-y.kappa * left)) @ _WEIGHTS), nu


def right_to_enter(claim: RightToEnter, model: SSRD) -> float:
    """The exact price at rho = 0, plus what correlation adds in the mapped model.

    Far from the money that sum can fall below the value of exercising regardless, or below 0.
    The greater of those bounds then holds.
    """
    option, forward = _gaussian_option(claim, model)
    uncorrelated = replace(model, rho=0.0)
    effect = option - _gaussian_option(claim, uncorrelated)[0]
    return max(exact.right_to_enter(claim, uncorrelated) + effect, forward, 0.0)


def _gaussian_option(claim: RightToEnter, model: SSRD) -> tuple[float, float]:
    """The option and its CDS, where both factors are normal at expiry, as for a G2++ swaption."""
    cds, mapped = claim.cds, Mapped(model)
    time, alive_at, amount = cds.payments(model, order=3)
    prices = claim.sign * amount * mapped.risky(time, alive_at)
    protection, annuity = (leg.value(mapped) for leg in cds.legs)
    forward = claim.sign * ((1 - model.recovery) * protection - cds.spread * annuity)
    prices[0] += forward - prices.sum()  # so that parity holds with the mapped CDS

    x, y, expiry = model.rates.process, model.credit.process, np.array(cds.start)
    vols = np.array([mapped_volatility(x, expiry), mapped_volatility(y, expiry)])
    decays = [[decay_integral(p.kappa + q.kappa, expiry) for p in (x, y)] for q in (x, y)]
    covariance = np.outer(vols, vols) * decays * [[1, model.rho], [model.rho, 1]]
    variances, axes = np.linalg.eigh(covariance)
    slopes = [decay_integral(x.kappa, time - expiry), decay_integral(y.kappa, alive_at - expiry)]
    loadings = np.transpose(slopes) @ axes * np.sqrt(np.maximum(variances, 0))

    # Decompose along the direction in which the CDS moves. Across it, the price is then smooth.
    angle = np.arctan2(*(prices @ loadings)[::-1])
    along, across = (loadings @ [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]).T
    given = prices * np.exp(-across * SCORES[:, None] - across**2 / 2)
    b = np.broadcast_to(along, given.shape)
    options = positive_part(given, given * np.exp(-(b**2) / 2), b, lambda k: Normal(-b[k], 1.0))
    return float(SCORE_WEIGHTS @ options), forward
