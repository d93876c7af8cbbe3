"""How far a process is from a plain one. Of fits that are equally good, the nearest is taken.

A plain process follows its curve with little shift, reverts slowly, and is no more volatile than
the quotes require. It gives options that were not quoted volatilities like those that were.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpu_ssrd.market.curves import Curve, HazardCurve
from gpu_ssrd.models.spaces import Space
from gpu_ssrd.support.numerics import Array

POINTS = 40  # at which the shift is measured
LEAST_RATE = 0.02  # near zero rates, a shift of the short rate is measured against this
CLEARANCE = 0.02  # of the hazard rate: psi is drawn to stay this far above zero
BELOW_ZERO = 5.0  # the weight of a psi that does not
VARIANCE = 0.3  # the weight of the factor's lognormal variance


def wildness(space: Space[Any], curve: Curve, horizon: float) -> Callable[[Any], Array]:
    """A function of a process, whose values are all small for a plain one."""
    t = (np.arange(POINTS) + 0.5) * horizon / POINTS
    rates, credit = curve.shape.rate(t), isinstance(curve, HazardCurve)
    level = max(float(np.abs(rates).mean()), 1e-8 if credit else LEAST_RATE)
    leanings = {
        k: span.place(span.usual)
        for k, span in enumerate(space.ranges[name] for name in space.free)
        if span.usual is not None
    }

    def measure(process: Any) -> Array:
        places = space.places(process)
        parts = [np.array([places[k] - usual for k, usual in leanings.items()])]
        if process.square_root:  # whose level, unlike a Gaussian factor's, shapes its law
            shift = (rates - process.forward(t)) / level
            parts.append(shift / POINTS**0.5)
            if credit:
                parts.append(BELOW_ZERO * np.minimum(shift - CLEARANCE, 0) / POINTS**0.5)
            mean = float(process.mean(t).mean()) + 1e-3 * level
            parts.append(np.log1p([VARIANCE * process.sigma**2 / mean]))
        return np.concatenate(parts)

    return measure
