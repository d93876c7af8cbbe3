"""The distribution of a discounted payoff: its quantiles, tails and histogram."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_ssrd.errors import check_number
from gpu_ssrd.support.numerics import Array

LEVELS = (0.95, 0.99, 0.999, 0.9999)
FEWEST_IN_TAIL = 10  # paths; a level with fewer beyond it is not reported


@dataclass(frozen=True, kw_only=True, eq=False)
class Distribution:
    """What the holder gets on each path, discounted. A loss is a low value.

    Each path is counted at one of `values`, which is off by at most `relative_resolution` of its
    size. A payoff smaller than `absolute_resolution` is counted as 0.
    """

    values: Array  # ascending
    counts: NDArray[np.int64]
    relative_resolution: float
    absolute_resolution: float
    horizon: float | None = None  # if it has one, it is of the gain from today until then

    @property
    def meaning(self) -> str:
        """What it is the distribution of, in words."""
        if self.horizon is None:
            return "the discounted payoff over the products' lives, under the pricing measure"
        years = "a year" if round(self.horizon, 2) == 1 else f"{self.horizon:.3g} years"
        return f"the discounted gain over {years}, under the pricing measure"

    def __repr__(self) -> str:
        low, high = self.values[[0, -1]]
        return f"<Distribution of {self.paths:,} paths, from {low:.4g} to {high:.4g}>"

    @property
    def paths(self) -> int:
        return int(self.counts.sum())

    def quantile(self, probability: float) -> float:
        """The least payoff that at least this share of the paths do not exceed."""
        probability = check_number("probability", probability, at_least=0, at_most=1)
        rank = round(probability * self.paths, 6)
        return float(self.values[np.searchsorted(np.cumsum(self.counts), rank)])

    def expected_shortfall(self, level: float) -> float:
        """The mean payoff of the lowest 1 - level of the paths. It is negative if they lose."""
        share = 1 - check_number("level", level, at_least=0, below=1, hint="0.99 is 99%.")
        return self.quantile(share) - self._deficit(share, 1) / share

    def histogram(self, bins: int = 50) -> tuple[NDArray[np.int64], Array]:
        """Counts and edges, as numpy.histogram gives them."""
        return np.histogram(self.values, bins, weights=self.counts)

    def _deficit(self, share: float, power: int) -> float:
        """The mean of max(quantile - payoff, 0) to a power."""
        deficits = np.maximum(self.quantile(share) - self.values, 0)
        return float(self.counts @ deficits**power) / self.paths

    def _quantile_error(self, probability: float) -> float:
        """Half the way to the further of the ranks two standard deviations below and above."""
        reach = 2 * math.sqrt(probability * (1 - probability) / self.paths)
        quantile = self.quantile(probability)
        ends = (self.quantile(probability + side * reach) for side in (-1, 1))
        return max(abs(end - quantile) for end in ends) / 2

    def _with_bin(self, figure: float, sampling_error: float) -> tuple[float, float]:
        """A figure and its error, which includes that of a place anywhere within its bin."""
        half_width = max(self.relative_resolution * abs(figure), self.absolute_resolution)
        return figure, math.hypot(sampling_error, half_width / math.sqrt(3))

    def tail(self, level: float) -> dict[str, float | None]:
        """Both quantiles and the expected shortfall, with the errors of sampling and of bins."""
        share = 1 - level
        names = ("lower_quantile", "upper_quantile", "expected_shortfall")
        figures: list[tuple[float | None, float | None]] = [(None, None)] * len(names)
        if round(share * self.paths, 6) >= FEWEST_IN_TAIL:
            variance = max(self._deficit(share, 2) - self._deficit(share, 1) ** 2, 0)
            sampled = [(self.quantile(p), self._quantile_error(p)) for p in (share, level)]
            sampled += [(self.expected_shortfall(level), math.sqrt(variance / self.paths) / share)]
            figures = [self._with_bin(*figure) for figure in sampled]
        row: dict[str, float | None] = {"level": level}
        for name, figure in zip(names, figures, strict=True):
            row[name], row[f"{name}_std_error"] = figure
        return row

    def to_dict(self) -> dict[str, Any]:
        counts, edges = self.histogram()
        return {
            "of": self.meaning,
            "horizon": self.horizon,
            "paths": self.paths,
            "relative_resolution": self.relative_resolution,
            "absolute_resolution": self.absolute_resolution,
            "minimum": self.quantile(0),
            "median": self.quantile(0.5),
            "maximum": self.quantile(1),
            "tails": [self.tail(level) for level in LEVELS],
            "histogram": {"edges": edges.tolist(), "counts": counts.tolist()},
        }
