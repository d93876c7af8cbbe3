"""The correlations of Brownian motions, from changes whose volatility is unknown and moves.

Two jointly normal changes have Kendall's tau = (2 / pi) arcsin(rho), whatever their volatilities.
So do changes with a common fat tail (Lindskog, McNeil and Schmock, 2003). Here a change is compared
only with the others of its short block of time, within which volatility is nearly constant. The
blocks are nearly independent, and so their scatter gives the confidence interval.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from gpu_ssrd.support.numerics import Array

SHORTEST_BLOCK, LONGEST_BLOCK = 5, 20  # in changes that do not overlap
LONGEST_SPAN = 60  # of a block, in dates, unless that leaves it too few changes
WANTED_BLOCKS = 12
LEAST_CHANGES = 40


class Interval(NamedTuple):
    """An estimate, and the ends of its confidence interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Concordance:
    """Of each column of `left` with each of `right`. Both hold changes, with NaN for a gap.

    Each change spans `horizon` rows, so that neighbours overlap. Two changes are compared only if
    they lie a multiple of the horizon apart, and at least `apart` horizons.
    """

    left: Array
    right: Array
    horizon: int
    apart: int = 1

    def estimate(self, confidence: float) -> "Estimates":
        shape = self.left.shape[1], self.right.shape[1]
        agreed, compared, squared = np.zeros((3, *shape))
        for agreement, count in self._blocks():
            agreed, compared, squared = agreed + agreement, compared + count, squared + count**2
        tau = agreed / np.maximum(compared, 1)
        blocks = compared**2 / np.maximum(squared, 1)  # as many equal ones would weigh
        known = (self.changes() >= LEAST_CHANGES) & (blocks > 1.5)
        scatter = sum(error**2 for error in self._errors(tau, compared))
        reach = np.where(known, _reach(scatter, np.where(known, blocks, 2), confidence), 2)
        low, high = (_rho(np.clip(tau + side * reach, -1, 1)) for side in (-1, 1))
        return Estimates(_rho(tau), low, high, known, tau, compared)

    def mean(self, estimates: "Estimates", chosen: Any, confidence: float) -> Interval:
        """Of the correlations that a mask picks. Their errors move together, within a block."""
        tau, compared = estimates.tau, estimates.compared
        slope = np.pi / 2 * np.cos(np.pi / 2 * tau)
        errors, shares = [], []
        for agreement, count in self._blocks():
            share = count / np.maximum(compared, 1)
            error = agreement / np.maximum(compared, 1) - tau * share
            errors.append((slope * error)[chosen].mean())
            shares.append(share[chosen].mean())
        blocks = 1 / np.sum(np.square(shares))
        reach = float(_reach(np.sum(np.square(errors)), blocks, confidence))
        value = float(estimates.value[chosen].mean())
        return Interval(value, max(value - reach, -1.0), min(value + reach, 1.0))

    def changes(self) -> Array:
        """For each pair, how many changes they share that do not overlap."""
        left, right = (np.isfinite(side).astype(np.float32) for side in (self.left, self.right))
        most = np.zeros((left.shape[1], right.shape[1]))
        for first in range(self.horizon):
            most = np.maximum(most, left[first :: self.horizon].T @ right[first :: self.horizon])
        return most

    def _errors(self, tau: Array, compared: Array) -> Iterator[Array]:
        """What each block adds to the error of tau."""
        for agreement, count in self._blocks():
            yield (agreement - tau * count) / np.maximum(compared, 1)

    def _blocks(self) -> Iterator[tuple[Array, Array]]:
        """For each block: concordant less discordant comparisons, and all comparisons."""
        rows = len(self.left)
        size = min(rows // WANTED_BLOCKS, LONGEST_SPAN) // self.horizon
        span = self.horizon * min(max(size, SHORTEST_BLOCK), LONGEST_BLOCK)
        for block in np.array_split(np.arange(rows), max(rows // span, 1)):
            earlier, later = block[_comparisons(len(block), self.horizon, self.apart)]
            left, right = (np.sign(side[later] - side[earlier]) for side in (self.left, self.right))
            count = np.isfinite(left).T.astype(float) @ np.isfinite(right).astype(float)
            yield np.nan_to_num(left).T @ np.nan_to_num(right), count


class Estimates(NamedTuple):
    """Matrices. Where too few changes leave a correlation unknown, its interval is [-1, 1]."""

    value: Array
    low: Array
    high: Array
    known: Any
    tau: Array
    compared: Array

    def at(self, row: int, column: int) -> Interval:
        return Interval(*(float(each[row, column]) for each in (self.value, self.low, self.high)))


@lru_cache(maxsize=8)
def _comparisons(rows: int, horizon: int, apart: int) -> Any:
    """The earlier and the later row of each, within a block."""
    both = np.array(np.triu_indices(rows, apart * horizon))
    return both[:, (both[1] - both[0]) % horizon == 0]


def _rho(tau: Array) -> Array:
    return np.sin(np.pi / 2 * tau)


def _reach(scatter: Any, blocks: Any, confidence: float) -> Array:
    """Half of Student's interval, from the sum of the blocks' squared errors."""
    from scipy.special import stdtrit

    return stdtrit(blocks - 1, (1 + confidence) / 2) * np.sqrt(scatter * blocks / (blocks - 1))
