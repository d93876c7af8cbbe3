"""The value of each kind of claim from the pricing equation, at one level of resolution."""

from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from gpu_ssrd.market.flows import Flows
from gpu_ssrd.methods.exact import default_times
from gpu_ssrd.models.pricing_equation import (
    Equation,
    Resolution,
    bonds,
    equation_of,
    payoffs,
    reach_of,
    smooth_resolution,
)
from gpu_ssrd.models.shifted import as_shifted
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.products.default_terms import CouponOnDefault
from gpu_ssrd.products.exercise import RightToEnter
from gpu_ssrd.products.swaps_at_default import Exposure
from gpu_ssrd.support.numerics import Array


def flows(claim: Flows, model: SSRD, level: int) -> float:
    times, functions = _payoffs(claim, replace(model, rho=0.0), level)
    return float(np.vdot(_smooth(claim, model, level).prices(times), functions))


@lru_cache(maxsize=1)
def _payoffs(claim: Flows, model: SSRD, level: int) -> tuple[Array, Array]:
    """They are the same at every correlation."""
    return payoffs(claim, model, _smooth(claim, model, level))


def _smooth(claim: Flows | CouponOnDefault, model: SSRD, level: int) -> Equation:
    return equation_of(model, max(claim.dates), smooth_resolution(level, model.credit.process))


def coupon_on_default(claim: CouponOnDefault, model: SSRD, level: int) -> float:
    equation = _smooth(claim, model, level)
    fixing, payment = np.array([[claim.fixing], [claim.payment]])
    coupon = 1 / as_shifted(model.rates).bond(claim.fixing, claim.payment, equation.x.levels) - 1

    def if_alive(date: float) -> float:
        alive_at = np.array([date])
        if date <= claim.fixing:  # the coupon is worth a loan from its fixing to its payment
            lent, repaid = (
                bonds(model, equation, alive_at, end, alive_at) for end in (fixing, payment)
            )
            return float(np.vdot(equation.prices(alive_at), lent - repaid))
        now = np.minimum(alive_at, payment)
        paid = equation.move(bonds(model, equation, now, payment, alive_at), now - fixing)
        return float(np.vdot(equation.prices(fixing), coupon[:, None] * paid))

    return if_alive(claim.window[0]) - if_alive(claim.window[1])


def right_to_enter(claim: RightToEnter, model: SSRD, level: int) -> float:
    """The kink lies nearly across the credit's axis, so that one gets many nodes."""
    expiry, nodes = claim.cds.start, (36 if model.credit.process.jumps else 24) + 8 * level
    resolution = Resolution(8 + 2 * level, nodes, reach_of(level))
    grid = Equation(model.rates.process, model.credit.process, model.rho, expiry, resolution)
    worth = claim.cds.worth(model, level, grid.x.fine_levels, grid.y.fine_levels)
    payoff = grid.x.projection @ np.maximum(claim.sign * worth, 0) @ grid.y.projection.T
    return float(np.vdot(_prices_at_the_end(grid), payoff))


@lru_cache(maxsize=256)
def _prices_at_the_end(equation: Equation) -> Array:
    """From a copy, so that its large matrices are not kept."""
    return replace(equation).prices(np.array([equation.horizon]))


def exposure(claim: Exposure, model: SSRD, level: int) -> float:
    """It depends on the rate at the last fixing and at the default, so the rates get many nodes."""
    rates, dates, total = as_shifted(model.rates), np.array(claim.dates), 0.0
    resolution = Resolution(
        16 + 8 * level, (12 if model.credit.process.jumps else 8) + 2 * level, reach_of(level)
    )
    coupons = np.diff(dates) * (claim.spread - np.array(claim.rates))
    coupons[-1] -= 1
    for k, (start, end) in enumerate(pairwise(claim.dates)):
        if not claim.window[0] <= start < claim.window[1]:
            continue
        equation = equation_of(model, end, resolution)
        x, (times, weights) = equation.x, default_times(model, start, end, 0.5)
        fixed_at = x.fine_levels if start else np.full(1, rates.process.x0)
        onto_fixing = x.projection if start else np.ones((x.size, 1))
        growth = 1 / rates.bond(start, end, fixed_at)
        prices = _prices_by_fixing(equation, start, tuple(times.tolist()))
        shifts = np.exp(-rates.shift_integral(times) - model.credit.shift_integral(times))
        for time, weight, (alive, with_y) in zip(times, weights * shifts, prices, strict=True):
            log_a, b = rates.affine(time, dates[k + 1 :, None])
            later = np.exp(log_a - b * x.fine_levels)
            swap = growth[:, None] * later[0] + coupons[k:] @ later
            owed = onto_fixing @ np.maximum(claim.sign * swap - claim.deduction, 0) @ x.projection.T
            total += weight * np.vdot(with_y + model.credit.shift(time) * alive, owed)
    return float(total)


@lru_cache(maxsize=64)
def _prices_by_fixing(equation: Equation, start: float, times: tuple[float, ...]) -> Array:
    """(times, 2, x at the start, x at the time): the prices of 1, and of the credit factor."""
    size = equation.x.size
    apart = np.eye(size)[:, :, None] * equation.prices(np.array([start]))
    waits = np.repeat(np.array(times) - start, size)
    moved = equation.move(np.tile(apart, (len(times), 1, 1)), waits, forward=True)
    moved = moved.reshape(len(times), size, size, -1)
    return np.stack([moved.sum(axis=3), moved @ equation.y.levels], axis=1)
