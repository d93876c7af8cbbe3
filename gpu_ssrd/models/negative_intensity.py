"""Whether a model lets its intensity go negative, and with what chance."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpu_ssrd.market.curves import HazardCurve
from gpu_ssrd.models.cir import CIR
from gpu_ssrd.models.hjm import HJM
from gpu_ssrd.models.process import decay_integral
from gpu_ssrd.models.side import Side
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.models.vasicek import Vasicek
from gpu_ssrd.support.numerics import Array

NOTABLE_CHANCE = 1e-4
GAUSSIAN_INTENSITY = "A Gaussian intensity can be negative"
NEGATIVE_SHIFT = "The shift psi is negative"
NEGATIVE_INTENSITY = (GAUSSIAN_INTENSITY, NEGATIVE_SHIFT)  # how that warning may begin


@dataclass(frozen=True)
class NegativeIntensity:
    first: float
    last: float
    lowest_shift: float | None  # None for a Gaussian intensity, which needs no negative shift
    chance: float  # the greatest P(lambda(t) < 0)
    likeliest: float  # the t of that

    def __str__(self) -> str:
        chance = f"peaks at {self.chance:.2%}, after {self.likeliest:.3g} years"
        if self.lowest_shift is None:
            return f"{GAUSSIAN_INTENSITY}. The chance of a negative intensity {chance}."
        return (
            f"{NEGATIVE_SHIFT} between {self.first:.3g} and {self.last:.3g} years, down "
            f"to {self.lowest_shift * 1e4:.3g} bp. The chance of a negative intensity "
            f"{chance if self.chance >= NOTABLE_CHANCE else 'stays below 0.01%'}."
        )


def watched_times(curve: HazardCurve, horizon: float, count: int = 401) -> Array:
    """So many even times up to the horizon, and both sides of each jump in the hazard rate."""
    knots = np.array([t for t in curve.shape.knots if t < horizon])
    return np.unique(np.concatenate([np.linspace(0, horizon, count), knots, knots + 1e-9]))


def negative_intensity(model: SSRD, horizon: float) -> NegativeIntensity | None:
    """When, up to `horizon`, lambda can be negative: for CIR, that is where psi is.

    Under HJM the chance is known only if the volatility does not depend on the level.
    """
    t = watched_times(model.credit.curve, horizon)
    process, psi = model.credit.process, model.credit.shift(t)
    if isinstance(model.credit, HJM):
        if not (sigma := _constant_volatility(model.credit)):
            return None
        process = Vasicek(kappa=process.decay, sigma=abs(sigma))
        own = _bond_volatility(model.credit, t)
        psi = psi + own * (own / 2 + model.rho * _bond_volatility(model.rates, t))
    gaussian = isinstance(process, Vasicek) and process.random
    negative = (t > 0) if gaussian else (psi < -1e-10) & isinstance(process, CIR)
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


def _constant_volatility(side: Side[Any]) -> float:
    """Of an HJM side that is Gaussian, and otherwise 0."""
    volatility = side.process
    if not isinstance(side, HJM) or volatility.spot or volatility.forward:
        return 0.0
    return math.copysign(abs(volatility.constant) ** volatility.power, volatility.constant)


def _bond_volatility(side: Side[Any], t: Array) -> Array:
    sigma = _constant_volatility(side)
    return np.asarray(sigma and sigma * decay_integral(side.process.decay, t))
