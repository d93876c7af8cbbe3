"""What the three estimators need to know before a path is drawn.

- conditional: default is integrated out. A payoff at the default time draws that time from a fixed
  density, and is weighted by the path's own density over it.
- sampled: default comes when the integrated intensity first passes an exponential threshold.
- barrier: the same, with the threshold drawn below a barrier that no path reaches.
"""

import math
from collections.abc import Sequence

import numpy as np

from gpu_ssrd.errors import InputError
from gpu_ssrd.market.curves import HazardCurve
from gpu_ssrd.models.catalogue import family_of
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.montecarlo.compile.grid import Grid
from gpu_ssrd.products.base import Product
from gpu_ssrd.settings import Settings
from gpu_ssrd.support.numerics import Array

UNIFORM_SHARE = 0.2  # of the drawn default times; it bounds the weights where the market sees none
BREACH_CHANCE = 1e-15  # that one path passes the automatic barrier
FEW_PATHS = 200
FEW_DRAWN = 30  # default times; fewer do, as their weights are even and their number is planned


def default_clock(curve: HazardCurve, dates: Array) -> Array:
    """The distribution function of the drawn default times, on each date. It is linear between."""
    if dates[-1] == 0:
        return np.ones(1)
    uniform: Array = dates / dates[-1]
    market = -np.expm1(-curve.shape.integral(dates))
    if market[-1] < 1e-12:
        return uniform
    clock: Array = UNIFORM_SHARE * uniform + (1 - UNIFORM_SHARE) * market / market[-1]
    clock[-1] = 1
    return clock


def barrier_level(model: SSRD, grid: Grid, settings: Settings) -> float:
    """The threshold is drawn below this. By default it is a bound on the peak of Lambda."""
    if settings.estimator != "barrier":
        return math.inf
    if settings.barrier is not None:
        return settings.barrier
    process, bound = model.credit.process, 0.0
    if model.credit.closed_form:
        bound = process.integral_bound(grid.times, BREACH_CHANCE)
    elif process.random:
        raise InputError(
            "The barrier estimator needs a bound on the integrated intensity, and "
            f'{family_of(model.credit).title} has none. Use estimator = "conditional", or give a '
            "`barrier`, which is then checked."
        )
    # The margin is for the scheme's own error.
    return 1.05 * (bound + float(model.credit.shift_integral(grid.times).max())) + 1e-6


def default_mass(model: SSRD, grid: Grid, settings: Settings) -> float:
    """The chance that the threshold is below the barrier."""
    return -math.expm1(-barrier_level(model, grid, settings))


def unseen_variance(model: SSRD, grid: Grid, settings: Settings, paths: int) -> float:
    """The variance that a mean gets from defaults of size 1 which the sample may well lack.

    A payoff can equal a control on every path but those that default in one short period. With no
    such path in the sample, a regression finds no noise at all. So a period that expects n defaults
    is charged n exp(-n / 2.5) more: about 1 where n is small, and nothing once it is 30.
    """
    curve = model.credit.curve
    chances = np.abs(np.diff(curve.survival(grid.dates)))
    drawn = chances / default_mass(model, grid, settings)
    if settings.estimator == "conditional":
        drawn = np.diff(default_clock(curve, grid.dates))
    expected, weights = paths * drawn, chances / np.maximum(drawn, 1e-300)
    return float(np.max(weights**2 * expected * np.exp(-expected / 2.5), initial=0)) / paths**2


def thinly_sampled(
    model: SSRD, products: Sequence[Product], grid: Grid, settings: Settings, paths: int
) -> dict[int, str]:
    """By product: why too few sampled defaults, or survivals, make its standard error doubtful."""
    if all(product.default_free for product in products):
        return {}
    if settings.estimator == "conditional":
        return _thinly_drawn(model, products, grid, paths)
    horizon, survival = grid.dates[-1], model.credit.curve.survival
    terms = np.array([(product.onset, product.horizon or horizon) for product in products])
    at_onset, at_end = survival(terms.T)
    drawn = paths / default_mass(model, grid, settings)
    reasons = {}
    for counts, event in (
        (drawn * (at_onset - at_end), "default within"),
        (paths * at_end, "survive"),
    ):
        for k, (product, count) in enumerate(zip(products, counts, strict=True)):
            if 0 < count < FEW_PATHS and not product.default_free:
                reasons[k] = (
                    f"Only about {count:.3g} paths {event} the term of this product, too few for "
                    'a reliable standard error. Use more paths, or estimator = "conditional".'
                )
    return reasons


def _thinly_drawn(
    model: SSRD, products: Sequence[Product], grid: Grid, paths: int
) -> dict[int, str]:
    """The reason, by product, if too few of the drawn default times fall within its term."""
    reasons, dates = {}, np.asarray(grid.dates)
    reading = {k: product for k, product in enumerate(products) if product.reads_default_time}
    clock = default_clock(model.credit.curve, dates) if reading else dates
    for k, product in reading.items():
        count = paths * float(np.interp(product.horizon, dates, clock))
        if count < FEW_DRAWN:
            reasons[k] = (
                f"Only about {count:.2g} paths draw a default within the term of this product, too "
                "few for a reliable standard error. Use more paths, or price it by itself."
            )
    return reasons
