"""The two forward curves under HJM. kernels/curves.h describes the scheme."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpu_fallback.reference.factors import ROLES, Move
from cpu_fallback.reference.normals import Reals
from gpu_ssrd.kernels.layout import (
    FORWARD_BOUND,
    GAIN_BOUND,
    OVERFLOW_BOUND,
    SHOCK_BOUND,
    UNUSED,
    Fate,
    Plan,
)


class Curves:
    def __init__(self, plan: Plan, table: Reals) -> None:
        self._header: Any = plan.header[()]
        self._cells: Any = plan.cells[: len(plan.steps) + 1]
        self._readings, self._table, self._now = plan.readings, table, 0
        self._nodes = np.zeros((2, len(self._cells) + 1, table.shape[1]), plan.real)
        self.level, self.total = np.zeros((2, 2, table.shape[1]), plan.real)
        self._exploded, self._failed = np.zeros((2, *self.total.shape), bool)
        table[self._readings["row"][self._readings["period"] == UNUSED]] = 1

    def advance(self, period: Any, z: Reals, tilt: Reals) -> Move:
        a, b = self._volatility(0), self._volatility(1)
        self._now += 1
        self._nodes[0, self._now :] += a * (z[0] + a / 2)
        self._nodes[1, self._now :] += b * (z[1] + b / 2 + self._header["rho"] * a)

        before, cell, last = self.total, self._cells[self._now], self._nodes[:, -1]
        self.total = self._nodes[:, self._now]
        self.level = (self._nodes[:, cell["spot_node"]] - self.total) * cell["spot_scale"]
        rest, gain = (last - self.total) * cell["rest_scale"], -np.minimum(last, self.total)
        explosive = np.array([[self._header[role]["explosive"] > 0] for role in ROLES])
        wild = (gain >= GAIN_BOUND) | (abs(np.stack([a[-1], b[-1]])) >= SHOCK_BOUND)
        self._exploded |= explosive & wild
        self._exploded |= np.maximum(abs(self.level), abs(rest)) >= FORWARD_BOUND
        self._failed |= ~(gain < OVERFLOW_BOUND)
        area = self.total - before
        return Move(area / period["dt"], area / period["dt"], area, self.total)

    def _volatility(self, curve: int) -> Reals:
        """Over this step, that of the curve's integral up to each node ahead."""
        cells, terms = self._cells[ROLES[curve]][self._now :], self._header[ROLES[curve]]
        bracket = np.diff(self._nodes[curve, self._now :], axis=0) * cells["slope"][:, None]
        bracket += cells["base"][0] + terms["spot"] * self.level[curve] + cells["level"][:, None]
        if terms["power"] != 1:
            bracket = np.copysign(abs(bracket) ** terms["power"], bracket)
        bracket[:, self._exploded[curve]] = 0
        onward = np.cumprod(np.append(cells["next"][0], cells["ratio"][1:-1]))
        bracket *= np.append(cells["own"][0], onward)[:, None] * 2**0.5
        return np.cumsum(bracket, axis=0, out=bracket)

    def watch(self, following: NDArray[np.bool]) -> None:
        """Bonds at default follow these paths, which had not defaulted by the step's middle."""
        for _, curve, node, row in self._readings[self._readings["period"] == UNUSED].tolist():
            self._table[row, following] = np.exp(-self._nodes[curve, node, following])

    def close(self, period: int) -> None:
        for _, curve, node, row in self._readings[self._readings["period"] == period].tolist():
            self._table[row] = np.exp(self.total[curve] - self._nodes[curve, node])
        if self._header["fate_row"] != UNUSED:
            fates = np.where(self._failed, Fate.FAILED, Fate.EXPLODED * self._exploded)
            self._table[self._header["fate_row"]] = fates.max(axis=0)
