"""Value at risk and expected shortfall, from the chance and the mean excess at some levels."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from gpu_ssrd.products.loss_levels import Bracket
from gpu_ssrd.results.estimates import Estimate
from gpu_ssrd.support.numerics import Array

SURE = 5  # standard errors, by which a bracket's ends miss the quantile


@dataclass(frozen=True)
class Exceedance:
    """The first level is below every loss, and the last above. An Estimate here holds arrays."""

    levels: Array  # ascending
    chance: Any
    excess: Any
    probed: bool  # whether there are step errors; they are 0 if not

    @classmethod
    def of(cls, figures: Mapping[float, Mapping[str, Any]]) -> Self:
        """From the figures of a Level at each level."""
        levels = sorted(figures)
        chance, excess = (
            Estimate(*np.array([[x or 0.0 for x in figures[k][name]] for k in levels]).T)
            for name in ("chance", "excess")
        )
        probed = figures[levels[0]]["chance"].step_error is not None
        return cls(np.array(levels), chance, excess, probed)

    def bracket(self, tail: float, sure: float = SURE) -> Bracket:
        margin = sure * self.chance.std_error
        low, high = self._cell(tail, -margin), self._cell(tail, margin) + 1
        return Bracket(tail, float(self.levels[low]), float(self.levels[max(high, low + 1)]))

    def value_at_risk(self, tail: float) -> Estimate:
        """Its errors span the quantiles that the chances allow within their own."""
        noise, cell = 2 * self.chance.std_error, self._cell(tail)
        value = self._middle(cell)

        def reach(margin: Array) -> float:
            return max(abs(self._middle(self._cell(tail, m)) - value) for m in (-margin, margin))

        sampled = reach(noise)
        stepped = max(reach(noise + self.chance.step_error) - sampled, 0)
        return self._estimate(value, sampled / 2, stepped + self._resolution(cell))

    def expected_shortfall(self, tail: float) -> Estimate:
        """The mean of the worst outcomes: the quantile, plus the mean excess over it per `tail`."""
        cell = self._cell(tail)
        quantile, above = self._middle(cell), cell + 1
        gap = self.levels[above] - quantile
        value, noise, step = (
            float(excess[above] + gap * chance[above]) / tail
            for excess, chance in zip(self.excess, self.chance, strict=True)
        )
        within = self._resolution(cell) * (1 - self.chance.value[above] / tail)
        return self._estimate(quantile + value, noise, step + within)

    def is_thin(self, tail: float, few: int) -> bool:
        """Whether the chance of reaching the quantile is as noisy as a count of `few` paths.

        If the quantile is 0, it is the chance of any loss.
        """
        cell = max(self._cell(tail), 1)
        return bool(few * self.chance.std_error[cell] ** 2 >= self.chance.value[cell] ** 2)

    def _cell(self, tail: float, margin: Array | float = 0.0) -> int:
        """The quantile lies above this level, and no higher than the next."""
        passed = np.flatnonzero((self.chance.value + margin)[:-1] > tail)
        return int(passed[-1]) if len(passed) else 0

    def _middle(self, cell: int) -> float:
        """The mean of the losses in a cell. If they are all one amount, that is the quantile."""
        ends = slice(cell, cell + 2)
        levels, chances = self.levels[ends], self.chance.value[ends]
        totals = self.excess.value[ends] + levels * chances
        mass = chances[0] - chances[1]
        mean = (totals[0] - totals[1]) / mass if mass > 0 else levels.mean()
        return float(min(max(mean, levels[0], 0), levels[1]))

    def _resolution(self, cell: int) -> float:
        middle = self._middle(cell)
        return float(max(middle - max(self.levels[cell], 0), self.levels[cell + 1] - middle))

    def _estimate(self, value: float, noise: float, step: float) -> Estimate:
        return Estimate(value, noise, float(step) if self.probed else None)
