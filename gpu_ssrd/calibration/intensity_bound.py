"""The bound on the chance of a negative intensity, which keeps a fit a model of default."""

from collections.abc import Callable, Mapping
from typing import Any

from gpu_ssrd.errors import check_number
from gpu_ssrd.market.curves import HazardCurve
from gpu_ssrd.models.negative_intensity import NegativeIntensity, negative_intensity, watched_times
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.notices import Kind, Notice
from gpu_ssrd.support.numerics import Array

DEFAULT_CHANCE = 0.01
WATCHED = 101  # times at which a search keeps to the bound
MARGIN = 1e-3  # of the hazard rate; it keeps the bound between those times too


class IntensityBound:
    """P(lambda(t) < 0) <= `chance`, at every t up to the horizon."""

    def __init__(
        self, chance: float, model: Callable[[Any], SSRD], hazard: HazardCurve, horizon: float
    ) -> None:
        hint = "It is a chance: 0.01 is 1%, and 1 lifts the bound."
        self.chance = check_number("negative_intensity", chance, at_least=0, at_most=1, hint=hint)
        self._model, self._horizon = model, horizon
        self._times = watched_times(hazard, horizon, WATCHED)
        self._times[0] = min(1e-6, self._times[1] / 2)  # today's own law is a point
        self._rates = hazard.hazard_rate(self._times)
        self._unit = max(float(self._rates.mean()), 1e-8)

    def found(self, process: Any) -> NegativeIntensity | None:
        return negative_intensity(self._model(process), self._horizon)

    def chance_of(self, process: Any) -> float:
        negative = self.found(process)
        return negative.chance if negative else 0.0

    def holds(self, process: Any) -> bool:
        return self.chance_of(process) <= self.chance

    def room(self, process: Any) -> Array:
        """The bound's quantile of lambda at each time, as a share of the mean hazard rate.

        The bound holds where this is not negative. A search can follow it, as it cannot follow
        the chance itself, which may leap from nothing to a half as psi passes zero.
        """
        shift = (1 - MARGIN) * self._rates - process.forward(self._times)
        return (shift + process.law(self._times).quantile(self.chance)) / self._unit

    def binding(self, free: Any, bound_fit: str, free_fit: str) -> Notice:
        """The warning that the bound has cost the fit something."""
        message = (
            f"negative_intensity = {self.chance:g} binds the fit of the intensity. {bound_fit}, "
            f"against {free_fit} for the free fit. But that fit gives a negative intensity a "
            f"chance of {self.chance_of(free):.1%}, so it is no model of default. To allow more, "
            "raise negative_intensity in [credit]; 1 lifts the bound."
        )
        return Notice(Kind.FIT, "intensity", message)

    def out_of_reach(self, process: Any, fixed: Mapping[str, float]) -> Notice:
        held = ", ".join(f"{name} = {value:g}" for name, value in fixed.items())
        cause = f"With {held} held" if held else "On this hazard curve"
        remedy = "Hold fewer parameters" if held else "Use cir"
        message = (
            f"{cause}, no fit was found that meets negative_intensity = {self.chance:g}. The free "
            f"fit is kept, in which a negative intensity has a chance of "
            f"{self.chance_of(process):.1%}. {remedy}, or raise negative_intensity."
        )
        return Notice(Kind.FIT, "intensity", message)
