"""Whether a model lets its intensity go negative, and with what chance."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gpu_ssrd.market.curves import HazardCurve
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.notices import Kind, Notice
from gpu_ssrd.support.numerics import Array

NOTABLE_CHANCE = 1e-4


@dataclass(frozen=True)
class NegativeIntensity:
    first: float
    last: float
    lowest_shift: float | None  # None for a Gaussian intensity, which needs no negative shift
    chance: float  # the greatest P(lambda(t) < 0)
    likeliest: float  # the t of that

    def notice(self, subject: str = "intensity") -> Notice:
        chance = f"peaks at {self.chance:.2%}, after {self.likeliest:.3g} years"
        cause = f"A Gaussian {subject} can be negative"
        if self.lowest_shift is not None:
            depth = float(f"{self.lowest_shift * 1e4:.3g}")
            cause = (
                f"The shift psi is negative between {self.first:.3g} and {self.last:.3g} years, "
                f"down to {depth:,g} bp"
            )
            chance = chance if self.chance >= NOTABLE_CHANCE else "stays below 0.01%"
        message = f"{cause}. The chance of a negative {subject} {chance}."
        return Notice(Kind.NEGATIVE_INTENSITY, subject, message)


def watched_times(curve: HazardCurve, horizon: float, count: int = 401) -> Array:
    """So many even times up to the horizon, and one before and one after each knot."""
    return _with_knots(tuple(t for t in curve.shape.knots if t < horizon), horizon, count).copy()


@lru_cache(maxsize=8)  # the entities of a model mostly share their knots
def _with_knots(knots: tuple[float, ...], horizon: float, count: int) -> Array:
    return np.unique(np.concatenate([np.linspace(0, horizon, count), knots, np.add(knots, 1e-9)]))


def negative_intensity(model: SSRD, horizon: float) -> NegativeIntensity | None:
    """When, up to `horizon`, lambda can be negative: for CIR, that is where psi is.

    Under HJM the chance is known only if the volatility does not depend on the level.
    """
    t = watched_times(model.credit.curve, horizon)
    if (level := model.credit.level(t, model.rates, model.rho)) is None:
        return None
    process, psi = level
    gaussian = process.gaussian and process.random
    negative = (t > 0) if gaussian else (psi < -1e-10) & process.square_root
    if not negative.any():
        return None
    first, last = np.flatnonzero(negative)[[0, -1]]
    start, end = t[max(first - 1, 0)], t[min(last + 1, len(t) - 1)]
    chance = process.cdf(t[negative], -psi[negative])
    if gaussian and chance.max() < NOTABLE_CHANCE:
        return None
    return NegativeIntensity(
        start, end, None if gaussian else psi.min(), chance.max(), t[negative][chance.argmax()]
    )
