"""When HJM's tails are too heavy for a standard error, and the marks that say so.

A volatility that grows with the level makes a curve roughly lognormal, until it explodes. Much of
a payoff's variance then lies on rare paths. A sample that lacks them understates its error, and a
regression fits those that it has too closely. The sample's own variance cannot reveal either, so
the two tests here use the share of paths that exploded, and the volatility itself.

The constants are set by measured coverage, which tests/slow/test_coverage.py checks.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from gpu_ssrd.models.dynamics import Dynamics
from gpu_ssrd.models.process import decay_integral
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.montecarlo.statistics.explosions import REMEDY
from gpu_ssrd.products.base import Product
from gpu_ssrd.results.valuations import Mark

LIGHT = 0.25  # a variance of the logarithm below which a tail is harmless
LEAST_PATHS, GROWTH = 500, 2.4  # a variance v needs LEAST_PATHS exp(GROWTH v) paths
BOUNDED_PATHS = 200  # or this many over the area, since a bond cannot lose more than all
EXPLODED = 1e-3  # of the paths
EXPLODED_PER_AREA = 0.01  # where the curve is low, fewer explosions carry as much of the variance
TOO_SMALL = "The errors of this row may be too small"


class Tail(NamedTuple):
    """A curve as a shifted lognormal, with its volatility's value and slope at today's level."""

    log_variance: float  # of the short rate at the horizon
    area: float  # the lognormal part's integral to the horizon: for spreads, the chance of default

    @classmethod
    def of(cls, dynamics: Dynamics[Any], horizon: float) -> "Tail":
        volatility = dynamics.process
        slope = volatility.spot + volatility.forward
        level = float(dynamics.shift_integral(horizon)) / horizon
        bracket = abs(volatility.constant + slope * level)
        if slope == 0 or bracket == 0:
            return cls(0.0, math.inf)
        lognormal_level = bracket / abs(volatility.power * slope)
        relative = bracket**volatility.power / lognormal_level
        time = float(decay_integral(2 * volatility.decay, horizon))
        return cls(relative**2 * time, lognormal_level * horizon)

    @property
    def heavy(self) -> bool:
        return self.log_variance > LIGHT

    @property
    def least_paths(self) -> float:
        if not self.heavy:
            return 0.0
        lognormal = LEAST_PATHS * math.exp(min(GROWTH * self.log_variance, 100))
        return min(lognormal, BOUNDED_PATHS / self.area)

    @property
    def most_exploded(self) -> float:
        return min(EXPLODED, EXPLODED_PER_AREA * self.area) if self.heavy else EXPLODED


def tail_marks(
    product: Product,
    models: Sequence[SSRD],
    pairs: Sequence[tuple[int, int]],
    exploded: Sequence[float],
    horizon: float,
    paths: int,
) -> dict[int, list[Mark]]:
    """By model. `exploded` has each model's share of paths that exploded within `horizon`."""
    doubts = [
        _doubt(product, model, share, horizon, paths)
        for model, share in zip(models, exploded, strict=True)
    ]
    marks = {k: [Mark("value", "unreliable_error", why)] for k, why in enumerate(doubts) if why}
    for model, base in pairs:
        if doubts[base] and model not in marks:
            why = "The error of this change may be too small, as its base case has heavy tails."
            marks[model] = [Mark("change", "unreliable_error", why)]
    return marks


def _doubt(
    product: Product, model: SSRD, exploded: float, horizon: float, paths: int
) -> str | None:
    if horizon == 0:
        return None
    term = product.horizon or horizon
    rates, credit = Tail.of(model.rates, term), Tail.of(model.credit, term)
    tails = [rates] if product.default_free else [rates, credit]
    # The count does not say which curve exploded.
    spared = product.default_free and credit.heavy and not rates.heavy
    if not spared and exploded > min(tail.most_exploded for tail in tails):
        return (
            f"{TOO_SMALL}: {100 * exploded:.2g}% of the HJM paths exploded, which gives the "
            f"payoff a heavy tail. More paths do not mend that. {REMEDY}"
        )
    needed = max(tail.least_paths for tail in tails)
    if paths < needed:
        return (
            f"{TOO_SMALL}: an HJM volatility that grows with the level gives the payoff a heavy "
            f"tail, which {paths:,} paths sample too thinly. Use at least "
            f"{1000 * math.ceil(needed / 1000):,}."
        )
    return None
