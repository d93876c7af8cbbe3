"""Importance sampling of the copula's common factor, for losses that are rare.

The factor is drawn around the value at which such a loss is likeliest, and more widely, which
bounds the weights. A rough Gaussian picture of the loss finds that value. No mean depends on it.
"""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from gpu_ssrd.models.model import Model
from gpu_ssrd.support.numerics import Array

FACTORS = np.linspace(-6, 0, 61)
TAIL = 2.8  # standard deviations: between the 99% and the 99.9% quantile
ORDINARY = -1.0  # a loss that is likeliest above this factor is drawn often enough
REACH = 0.8  # of the way to the likeliest factor, so that other products lose little


class Tilt(NamedTuple):
    """The factor that is used is shift + stretch times a standard normal."""

    shift: float = 0.0
    stretch: float = 1.0


class Aim(NamedTuple):
    """A loss that matters: the sum of the sizes of the entities that default by the horizon."""

    sizes: Mapping[str, float]
    horizon: float
    level: float | None = None  # that it has to pass; by default, a high quantile


def tilt_for(aims: Iterable[Aim], model: Model, loadings: Mapping[str, float]) -> Tilt:
    """`loadings` has each entity's correlation with the factor."""
    likeliest = min((_likeliest(aim, model, loadings) for aim in aims), default=0.0)
    if likeliest > ORDINARY:
        return Tilt()
    shift = REACH * likeliest
    return Tilt(shift, math.sqrt(1 + shift**2 / 3))  # no weight is above 4.5 times the stretch


def _likeliest(aim: Aim, model: Model, loadings: Mapping[str, float]) -> float:
    from scipy.special import log_ndtr, ndtr, ndtri

    hazards, sizes = model.market.hazards, np.array(list(aim.sizes.values()))
    survivals = np.array([float(hazards[name].survival(aim.horizon)) for name in aim.sizes])
    a = np.array([loadings[name] for name in aim.sizes])
    room = ndtri(np.clip(1 - survivals, 1e-12, 1 - 1e-12)) - a * FACTORS[:, None]
    chances = ndtr(room / np.sqrt(np.maximum(1 - a**2, 1e-4)))
    mean, deviation = chances @ sizes, np.sqrt((chances * (1 - chances)) @ sizes**2)
    merit: Array
    if aim.level is None:
        left = np.sqrt(np.maximum(TAIL**2 - FACTORS**2, 0))
        merit = np.where(FACTORS >= -TAIL, mean + left * deviation, -np.inf)
    else:
        merit = log_ndtr((mean - aim.level) / (deviation + sizes.mean() / 2)) - FACTORS**2 / 2
    return float(FACTORS[merit.argmax()])
