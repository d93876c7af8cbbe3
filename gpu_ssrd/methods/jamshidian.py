"""Options on portfolios of zero bonds, by Jamshidian's decomposition.

At expiry a portfolio is worth f(x) = sum of c exp(-B x), for the one factor x. The option is
exercised where f > 0, so its price is the sum of each bond's price times the chance of that region
under the bond's own forward measure. The amounts may have any signs: f may have no root, or many.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpu_ssrd.models.dynamics import Dynamics
from gpu_ssrd.models.laws import Law
from gpu_ssrd.models.shifted import as_shifted
from gpu_ssrd.support.numerics import Array

SCAN = np.linspace(0, 1, 33)  # where f is tried for a change of sign, across the factor's range


def portfolio_options(
    dynamics: Dynamics[Any],
    expiry: ArrayLike,
    maturities: ArrayLike,
    amounts: Array,
    *,
    now: float = 0.0,
    level: Array | float | None = None,
) -> Array:
    """The prices at `now`, when the factor is at `level`, of (sum of amount * bond)+ at expiry.

    The arguments broadcast to (options, bonds), with `expiry` and `level` the same along a row.
    For an intensity the bonds are survival probabilities, and a default voids the option.
    """
    shifted = as_shifted(dynamics)
    process = shifted.process
    level = process.x0 if level is None else level
    log_a, b = shifted.affine(expiry, maturities)
    log_a_now, b_now = shifted.affine(now, maturities)
    wait = np.subtract(expiry, now)
    prices, sizes, b, wait, level = np.broadcast_arrays(
        np.atleast_2d(amounts * np.exp(log_a_now - b_now * level)),
        amounts * np.exp(log_a),
        b,
        wait,
        level,
    )
    return positive_part(
        prices, sizes, b, lambda rows: process.law(wait[rows], tilt=b[rows], start=level[rows])
    )


def positive_part(prices: Array, sizes: Array, b: Array, laws: Callable[[Any], Law]) -> Array:
    """For each row, the price of (sum of size exp(-b x))+, where each term alone has its `price`.

    `laws(rows)` gives the law of x under the forward measure of each term in those rows.
    """
    low, high = laws(slice(None)).bounds
    low, high = low.min(axis=1, keepdims=True), high.max(axis=1, keepdims=True)
    levels = low + (high - low) * SCAN
    exercised = (np.exp(-levels[:, :, None] * b[:, None, :]) @ sizes[:, :, None])[:, :, 0] > 0
    values = np.where(exercised[:, -1], prices.sum(axis=1), 0.0)

    row, cell = np.nonzero(exercised[:, :-1] != exercised[:, 1:])
    if len(row):
        falling = np.where(exercised[row, cell], 1.0, -1.0)
        roots = _roots(falling[:, None] * sizes[row], b[row], *levels[row, [cell, cell + 1]])
        below = laws(row).cdf(roots[:, None])
        np.add.at(values, row, falling * (prices[row] * below).sum(axis=1))
    return np.maximum(values, 0.0)  # rounding error can leave a worthless option just below 0


def _roots(sizes: Array, slopes: Array, low: Array, high: Array) -> Array:
    """Where each row's sum of size exp(-slope x) falls through 0, by Newton's method in a bracket.

    The price is stationary in the root, so an error here enters it squared.
    """
    x, tolerance = (low + high) / 2, 1e-7 * (high - low)
    for _ in range(60):
        terms = sizes * np.exp(-slopes * x[:, None])
        value = terms.sum(axis=1)
        low, high = np.where(value > 0, x, low), np.where(value > 0, high, x)
        with np.errstate(all="ignore"):
            newton = x + value / (terms * slopes).sum(axis=1)
        x, last = np.where((low <= newton) & (newton <= high), newton, (low + high) / 2), x
        if (np.abs(x - last) <= tolerance).all():
            break
    return x
