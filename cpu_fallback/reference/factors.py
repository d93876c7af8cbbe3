"""The two factors and their integrals. Arrays have a row for rates and a row for credit."""

from typing import Any, NamedTuple

import numpy as np

from cpu_fallback.reference.normals import Reals
from cpu_fallback.reference.schemes import STEPS, exact, positive
from gpu_ssrd.kernels.layout import Plan, Scheme

ROLES = ("rates", "credit")


class Move(NamedTuple):
    before: Reals
    after: Reals
    area: Reals  # the integral over the step
    total: Reals  # the integral from today to its end


class Factors:
    def __init__(self, plan: Plan, paths: int) -> None:
        self._schemes = [Scheme(scheme) for scheme in plan.options[:2]]
        self._state = [np.full(paths, plan.header[f"{role}_start"]) for role in ROLES]
        self.level = np.stack(self._state)
        self.total = np.zeros_like(self.level)

    def advance(self, period: Any, z: Reals, tilt: Reals) -> Move:
        before, area = self.level, np.zeros_like(self.level)
        self.level = np.empty_like(before)
        for k, (role, scheme) in enumerate(zip(ROLES, self._schemes, strict=True)):
            factor = period[role]
            if scheme == Scheme.EXACT:
                self.level[k] = exact(factor["c"], before[k], z[k], tilt[k])
                area[k] = factor["residual"][0] * z[k] + factor["residual"][1] * tilt[k]
            else:
                self._state[k] = STEPS[scheme](factor["c"], self._state[k], z[k])
                self.level[k] = positive(self._state[k])  # full truncation lets it go negative
            area[k] += factor["weight"] * (before[k] + self.level[k]) + factor["offset"]
        self.total = self.total + area
        return Move(before, self.level, area, self.total)

    def jump(
        self, period: Any, z: Reals, tilt: Reals, early: Reals, late: Reals, area: Reals
    ) -> Move:
        """A step, with what jumps add to the credit before it, after it, and to its area."""
        before = self.level
        self._raise_credit(early)
        more = np.stack([np.zeros_like(area), area])
        whole = self.advance(period, z, tilt).area + more
        self._raise_credit(late)
        self.total = self.total + more
        return Move(before, self.level, whole, self.total)

    def _raise_credit(self, by: Reals) -> None:
        self._state[1] = self._state[1] + by
        self.level = np.stack([self.level[0], self.level[1] + by])
