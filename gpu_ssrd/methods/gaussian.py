"""Prices where two factors are Gaussian: exact for Hull-White, and otherwise mapped."""

from dataclasses import replace

import numpy as np

from gpu_ssrd.market.flows import Flows
from gpu_ssrd.methods import exact
from gpu_ssrd.methods.jamshidian import positive_part
from gpu_ssrd.models.laws import SCORE_WEIGHTS, SCORES, Normal
from gpu_ssrd.models.mapped import Mapped, mapped_volatility
from gpu_ssrd.models.process import Process, decay_integral
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.products.default_terms import CouponOnDefault
from gpu_ssrd.products.exercise import RightToEnter
from gpu_ssrd.support.numerics import Array


def flows(claim: Flows, model: SSRD) -> float:
    return claim.value(Mapped.of(model))


def coupon_on_default(claim: CouponOnDefault, model: SSRD) -> float:
    """1 lent at the fixing comes back with the rate's later surprises, and their covariance."""
    mapped, window = Mapped.of(model), np.array(claim.window)
    fixing, payment = np.full(2, claim.fixing), np.full(2, claim.payment)
    later = mapped.moments(payment - fixing, np.maximum(window - fixing, 0))[0]
    before, after = mapped.risky(fixing, window) * np.exp(later) - mapped.risky(payment, window)
    return float(before - after)


def right_to_enter(claim: RightToEnter, model: SSRD) -> float:
    return _option_and_cds(claim, model, order=5)[0]


def mapped_right_to_enter(claim: RightToEnter, model: SSRD) -> float:
    """The exact price at rho = 0, plus what correlation adds in the mapped model.

    Far from the money that sum can fall below the value of exercising regardless, or below 0.
    The greater of those bounds then holds.
    """
    option, forward = _option_and_cds(claim, model, order=3)
    uncorrelated = replace(model, rho=0.0)
    effect = option - _option_and_cds(claim, uncorrelated, order=3)[0]
    return max(exact.right_to_enter(claim, uncorrelated) + effect, forward, 0.0)


def _option_and_cds(claim: RightToEnter, model: SSRD, order: int) -> tuple[float, float]:
    cds, mapped = claim.cds, Mapped.of(model)
    time, alive_at, amount = cds.payments(model, order=order)
    prices = claim.sign * amount * mapped.risky(time, alive_at)
    protection, annuity = (leg.value(mapped) for leg in cds.legs)
    forward = claim.sign * ((1 - model.recovery) * protection - cds.spread * annuity)
    prices[0] += forward - prices.sum()  # so that parity holds with the mapped CDS
    factors = (mapped.x, time), (mapped.y, alive_at)
    return two_factor_option(prices, cds.start, factors, model.rho), forward


def two_factor_option(
    prices: Array, expiry: float, factors: tuple[tuple[Process, Array], ...], rho: float
) -> float:
    """The right to payments with these prices today, where both factors are normal at expiry.

    Each factor comes with the dates until which it discounts the payments.
    """
    processes = [process for process, _ in factors]
    vols = np.array([mapped_volatility(process, np.array(expiry)) for process in processes])
    decays = [[decay_integral(p.kappa + q.kappa, expiry) for p in processes] for q in processes]
    variances, axes = np.linalg.eigh(np.outer(vols, vols) * decays * [[1, rho], [rho, 1]])
    slopes = [decay_integral(process.kappa, dates - expiry) for process, dates in factors]
    loadings = np.transpose(slopes) @ axes * np.sqrt(np.maximum(variances, 0))

    # Decompose along the direction in which their sum moves. Across it, the price is then smooth.
    angle = np.arctan2(*(prices @ loadings)[::-1])
    along, across = (loadings @ [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]).T
    given = prices * np.exp(-across * SCORES[:, None] - across**2 / 2)
    b = np.broadcast_to(along, given.shape)
    options = positive_part(given, given * np.exp(-(b**2) / 2), b, lambda k: Normal(-b[k], 1.0))
    return float(SCORE_WEIGHTS @ options)
