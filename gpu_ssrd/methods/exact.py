"""The value of each kind of claim when rates and default are independent."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from gpu_ssrd.methods.jamshidian import portfolio_options
from gpu_ssrd.models.dynamics import Dynamics
from gpu_ssrd.models.laws import discretise
from gpu_ssrd.models.shifted import as_shifted
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.products.default_terms import CouponOnDefault
from gpu_ssrd.products.exercise import RightToEnter
from gpu_ssrd.products.rate_options import CashOptions
from gpu_ssrd.products.swaps_at_default import Exposure
from gpu_ssrd.support.numerics import Array, quadrature


def cash_options(claim: CashOptions, model: SSRD) -> float:
    times, amounts = np.moveaxis(np.array(claim.options), -1, 0)
    return float(portfolio_options(model.rates, times[:, :1], times, claim.sign * amounts).sum())


def coupon_on_default(claim: CouponOnDefault, model: SSRD) -> float:
    lent, repaid = model.rates.curve.discount([claim.fixing, claim.payment])
    before, after = model.credit.curve.survival(claim.window)
    return float((lent - repaid) * (before - after))


def right_to_enter(claim: RightToEnter, model: SSRD) -> float:
    time, alive_at, amount = claim.cds.payments(model)
    discounting = [(model.rates, time), (model.credit, alive_at)]
    return independent_option(claim.sign * amount, claim.cds.start, discounting)


def independent_option(
    amount: Array, expiry: float, discounting: Sequence[tuple[Dynamics[Any], Array]]
) -> float:
    """The right to payments that two independent factors discount, each until its own dates.

    Given either factor at expiry, they are a portfolio of the other's bonds. The decomposition
    takes the factor that moves their value more, and quadrature takes the other.
    """
    prices = amount * np.prod(
        [dynamics.curve.factor(dates) for dynamics, dates in discounting], axis=0
    )

    def influence(pair: tuple[Dynamics[Any], Array]) -> float:
        process, dates = pair[0].process, pair[1]
        return float((prices @ process.affine(dates - expiry)[1]) ** 2 * process.variance(expiry))

    if discounting[0][0].process.random:
        discounting = sorted(discounting, key=influence)
    (outer, outer_dates), (inner, inner_dates) = discounting
    levels, weights = _forward_levels(outer, expiry)
    log_a, b = as_shifted(outer).affine(expiry, outer_dates)
    order = np.argsort(inner_dates)
    maturities, firsts = np.unique(inner_dates[order], return_index=True)
    terms = amount * np.exp(log_a - b * levels[:, None])
    amounts = np.add.reduceat(terms[:, order], firsts, axis=1)
    return float(weights @ portfolio_options(inner, expiry, maturities, amounts))


def exposure(claim: Exposure, model: SSRD) -> float:
    """Given the default time and the last fixing, the exposure is an option on bonds."""
    rates, dates = as_shifted(model.rates), np.array(claim.dates)
    coupons = np.diff(dates) * (claim.spread - np.array(claim.rates))
    coupons[-1] -= 1
    # With no volatility to smooth it, a deduction puts a kink inside a period.
    panel = 0.05 if claim.deduction and not rates.process.random else 0.5
    total = 0.0
    for k, (start, end) in enumerate(pairwise(claim.dates)):
        if not claim.window[0] <= start < claim.window[1]:
            continue
        levels, weights = _forward_levels(rates, start)
        amounts = np.tile([-claim.deduction, *claim.sign * coupons[k:]], (len(levels), 1))
        amounts[:, 1] += claim.sign / rates.bond(start, end, levels)
        times, widths = default_times(model, start, end, panel)
        chances = (
            widths * model.credit.curve.hazard_rate(times) * model.credit.curve.survival(times)
        )
        for time, chance in zip(times, chances, strict=True):
            maturities = [time, *dates[k + 1 :]]
            options = portfolio_options(
                rates, time, maturities, amounts, now=start, level=levels[:, None]
            )
            total += chance * (weights @ options)
    return float(total)


def _forward_levels(dynamics: Dynamics[Any], time: float) -> tuple[Array, Array]:
    """Levels of the factor on a date, and today's price of 1 paid then at each."""
    levels, weights = discretise(dynamics.process.law(time, tilt=0.0))
    return levels, weights * dynamics.curve.factor(time)


def default_times(model: SSRD, start: float, end: float, panel: float) -> tuple[Array, Array]:
    """Default times in a period, and their weights in an integral over it.

    The nodes are spaced in the root of the time since the fixing, as an option's value grows so.
    """
    breaks = np.sqrt(np.clip([start, end, *model.curves.knots], start, end) - start)
    roots, weights = quadrature(breaks, longest=panel, order=6)
    return start + roots**2, 2 * roots * weights
