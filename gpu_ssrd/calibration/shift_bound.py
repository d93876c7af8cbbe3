"""The bound on how far a fitted CIR factor may lie above its curve.

The higher the factor lies, the more nearly Gaussian it is. Normal volatilities often favour that
by a little, and would draw a fit to levels of several hundred percent, at which paths overflow.
"""

from typing import Any

import numpy as np

from gpu_ssrd.calibration.intensity_bound import IntensityBound
from gpu_ssrd.market.curves import Curve
from gpu_ssrd.notices import Kind, Notice
from gpu_ssrd.support.numerics import Array

LOWEST_SHIFT = -0.25  # a year, on average up to each of the terms
TERMS = np.arange(5.0, 31.0, 5.0)
MARGIN = 0.01  # of the bound; a search aims this far inside it
LEVELS = frozenset({"theta", "x0"})  # a user who holds one of these has chosen the level


class ShiftBound:
    """The mean shift is at least `LOWEST_SHIFT`, and the `intensity` bound holds as well."""

    def __init__(self, curve: Curve, intensity: IntensityBound | None) -> None:
        self._integrals, self._intensity = curve.shape.integral(TERMS), intensity

    def _mean_shifts(self, process: Any) -> Array:
        shifts: Array = (self._integrals + process.log_bond(TERMS)) / TERMS
        return shifts

    def holds(self, process: Any) -> bool:
        own = bool(self._mean_shifts(process).min() >= LOWEST_SHIFT)
        return own and (self._intensity is None or self._intensity.holds(process))

    def room(self, process: Any) -> Array:
        own = 1 - MARGIN - self._mean_shifts(process) / LOWEST_SHIFT
        return np.append(own, self._intensity.room(process)) if self._intensity else own

    def binding(self, subject: str, free: Any, bound_rms: float, free_rms: float) -> Notice:
        """The warning that the bound has cost the fit something."""
        message = (
            f"The fit of the {subject} parameters keeps the mean shift above {LOWEST_SHIFT:.0%} a "
            f"year. It misses the quoted volatilities by {bound_rms:.2%} of their size (rms), "
            f"against {free_rms:.2%} with theta = {free.theta:.4g}, x0 = {free.x0:.4g} and a mean "
            f"shift of {self._mean_shifts(free).min():.0%}. Such quotes favour a Gaussian model, "
            "so try hull_white. To go beyond the bound, hold theta or x0 fixed."
        )
        return Notice(Kind.FIT, subject, message)
