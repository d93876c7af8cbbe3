"""The default time of each path, and the state at that moment."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpu_fallback.reference.factors import ROLES, Move
from cpu_fallback.reference.normals import Reals
from cpu_fallback.reference.schemes import TINY, inside
from gpu_ssrd.kernels.layout import DefaultField, Plan


def both(step: Any, suffix: str = "") -> Reals:
    """The step's figure for rates and for credit, as a column."""
    return np.array([[step[f"rate_shift{suffix}"]], [step[f"hazard_shift{suffix}"]]])


class DefaultTime:
    def __init__(self, plan: Plan, u: Reals, z: Reals) -> None:
        self._sampled, self._mass, self._z = plan.options.sampled, plan.header["default_mass"], z
        self.threshold = -np.log(1 - self._mass * u) if self._sampled else u
        self._schemes = plan.options[:2]
        self.time = np.full_like(u, np.inf)
        self._step = np.zeros_like(u)
        self._density = np.ones_like(u)
        self._clock, self.peak, self.fraction, self._rate_shift = np.zeros((4, len(u)), u.dtype)
        self._integral, self._chord, self._variance, self._shift = np.zeros((4, *z.shape), u.dtype)

    def watch(self, period: Any, step: Any, number: int, move: Move) -> NDArray[np.intp]:
        """Note the paths that default during this step, and return them."""
        before, after = (np.full_like(self.time, step[end]) for end in ("clock_start", "clock_end"))
        if self._sampled:
            before, after = self._clock, move.total[1] + step["hazard_shift"]
            self._clock, self.peak = after, np.maximum(self.peak, after)
        now = np.flatnonzero((after >= self.threshold) & (self.time == np.inf))

        # The share of the step that lies after the default.
        left = (after[now] - self.threshold[now]) / np.maximum(after[now] - before[now], TINY)
        shift_then = both(step) - left * both(step, "_change")
        time = period["start"] + step["middle"] + (0.5 - left) * period["dt"]
        self.time[now] = np.minimum(time, period["end"])
        self._step[now] = number
        self.fraction[now] = 1 - left
        self._rate_shift[now] = shift_then[0]
        self._integral[:, now] = move.total[:, now] - left * move.area[:, now] + shift_then
        self._chord[:, now] = left * move.before[:, now] + (1 - left) * move.after[:, now]
        self._variance[:, now] = [left * (1 - left) * period[role]["variance"] for role in ROLES]
        self._shift[:, now] = both(step, "_change") / period["dt"]
        self._density[now] = period["density"]
        return now

    def fields(self) -> dict[DefaultField, Reals]:
        factor = np.stack(list(map(inside, self._schemes, self._chord, self._variance, self._z)))
        level, decay = factor + self._shift, np.exp(-self._integral)
        weight = self._mass if self._sampled else level[1] * decay[1] / self._density
        return {
            DefaultField.THRESHOLD: self.threshold,
            DefaultField.TAU: self.time,
            DefaultField.TAU_WEIGHT: np.where(self.time < np.inf, weight, 0),
            DefaultField.TAU_RATE_FACTOR: factor[0],
            DefaultField.TAU_CREDIT_FACTOR: factor[1],
            DefaultField.TAU_SHORT_RATE: level[0],
            DefaultField.TAU_INTENSITY: level[1],
            DefaultField.TAU_DISCOUNT: decay[0],
            DefaultField.TAU_SURVIVAL: decay[1],
            DefaultField.TAU_RATE_SHIFT: self._rate_shift,
            DefaultField.TAU_STEP: self._step,
            DefaultField.TAU_FRACTION: self.fraction,
        }
