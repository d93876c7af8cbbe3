"""The search for the process that best matches option quotes: free, tamest, or within a bound."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, Protocol

import numpy as np

from gpu_ssrd.calibration.descent import MATCHED, SETTLED, descend, slopes_at
from gpu_ssrd.calibration.search import least_squares, sample_of
from gpu_ssrd.models.spaces import P, Space
from gpu_ssrd.support.numerics import Array

EVERY = slice(None)
LOOSE = 0.05  # of its range, or about a third of its size: a parameter this free is undetermined
PULLS = (0.3, 0.05, 1e-2, 2e-3, 4e-4)  # weights on wildness, which a search lowers in turn
STEPS = 40  # of a descent at one weight
ROUNDS = 10  # of tightening the penalty, until the bound holds


class Bound(Protocol):
    """A condition on the process that a fit may take."""

    def holds(self, process: Any) -> bool: ...

    def room(self, process: Any) -> Array:
        """Smooth figures for a search to follow. If none is negative, the bound holds."""


class _Penalty:
    """Residuals that grow past the bound, as in the method of multipliers."""

    def __init__(self, bound: Bound) -> None:
        self._bound, self._stiffness = bound, 1.0
        self._onset: Array | float = 0.0  # the room at which the penalty begins

    def __call__(self, process: object) -> Array:
        return self._stiffness * np.maximum(self._onset - self._bound.room(process), 0)

    def tighten(self, process: object) -> None:
        """Keep the force that it exerts on this process, and make it twice as stiff."""
        self._onset = np.maximum(self._onset - self._bound.room(process), 0) / 4
        self._stiffness *= 2


@dataclass(frozen=True)
class OptionSearch(Generic[P]):
    """Each method takes and returns points of the space's unit cube."""

    space: Space[P]
    misses: Callable[[P, slice], Array]  # the relative errors on a slice of the quotes
    count: int  # of quotes
    wildness: Callable[[P], Array]

    def errors(self, point: Array) -> Array:
        return self.misses(self.space.at(point), EVERY)

    def cost(self, point: Array) -> float:
        return float(np.sum(self.errors(point) ** 2))

    def rms(self, point: Array) -> float:
        return float((self.cost(point) / self.count) ** 0.5)

    def slack(self, cost: float) -> float:
        """A fit that costs less than this more is as good: no quote or descent could tell."""
        return 2 * SETTLED * cost + self.count * MATCHED**2

    def as_good(self, point: Array, best: Array) -> bool:
        least = self.cost(best)
        return self.cost(point) <= least + self.slack(least)

    def free(self) -> Array:
        """The best fit. If the quotes leave a choice, it is the tamest."""
        best = least_squares(self.space, self.misses, self.count)
        if not self.undetermined(best):
            return self._tamer_match(best) if self.count <= len(self.space.free) else best
        for start, pulls in ((self._plainest(), PULLS), (best, PULLS[2:])):
            point = start
            for pull in pulls:
                point = self._descend(point, pull, EVERY)
                if self.as_good(point, best):
                    return point
        return best

    def _tamer_match(self, best: Array) -> Array:
        """So few quotes may be matched twice, as a volatility rises with sigma and then falls."""
        point = self._plainest()
        for pull in (*PULLS, 0.0):
            point = self._descend(point, pull, EVERY)
        own, other = (self.space.at(each) for each in (point, best))
        is_apart = np.abs(self.space.places(own) - self.space.places(other)).max() > LOOSE
        is_tamer = np.sum(self.wildness(own) ** 2) < np.sum(self.wildness(other) ** 2)
        return point if is_apart and is_tamer and self.as_good(point, best) else best

    def within(self, bound: Bound, free: Array) -> Array | None:
        """The best and tamest fit that meets the bound, or None if none is found."""
        sample, excess = sample_of(self.count), _Penalty(bound)

        def score(point: Array) -> float:
            return float(np.sum(self._residuals(PULLS[-2], sample, excess, point) ** 2))

        tame = self._plainest()
        for pull in PULLS[:-1]:
            tame = self._descend(tame, pull, sample, excess)
        near = self._descend(free, PULLS[-2], sample, excess)
        point = near if score(near) + self.slack(score(near)) < score(tame) else tame
        for _ in range(ROUNDS):
            point = self._descend(point, PULLS[-1], EVERY, excess)
            if bound.holds(self.space.at(point)):
                return point
            excess.tighten(self.space.at(point))
        return None

    def undetermined(self, point: Array, bound: Bound | None = None) -> tuple[str, ...]:
        """The parameters that could be far from here in a fit as good, to first order."""

        def places(point: Array) -> Array:
            return self.space.places(self.space.at(point))

        errors = self.errors(point)
        slopes, slack = slopes_at(self.errors, point, errors), self.slack(float(errors @ errors))
        # A coordinate that the quotes press against an end of its range cannot move.
        uphill = 2 * slopes.T @ errors * np.where(point < 0.5, 1, -1)
        moving = (np.minimum(point, 1 - point) > 1e-6) | (LOOSE * uphill < slack)
        if bound is not None:
            slopes = np.vstack([slopes, self._wall(bound, point)])
        slopes, moves = slopes[:, moving], slopes_at(places, point, places(point))[:, moving]
        reach = slack * np.linalg.inv(slopes.T @ slopes + slack * np.eye(moving.sum()))
        spans = np.sqrt(np.abs(np.diag(moves @ reach @ moves.T)))
        return tuple(name for name, s in zip(self.space.free, spans, strict=True) if s > LOOSE)

    def _wall(self, bound: Bound, point: Array) -> Array:
        """The slopes of the bound at the times where it is met exactly."""

        def room(point: Array) -> Array:
            return bound.room(self.space.at(point))

        left = room(point)
        return slopes_at(room, point, left)[left < left.min() + 0.01]

    def _plainest(self) -> Array:
        """A start: the plainest of some even points that is not far from the quotes."""

        def cost(process: P) -> float:
            misses = self.misses(process, sample_of(self.count))
            return float(np.mean(misses**2) + np.sum(self.wildness(process) ** 2))

        return self.space.starts(cost, tried=16, kept=1)[0]

    def _descend(
        self, point: Array, pull: float, quotes: slice, excess: Callable[[P], Array] | None = None
    ) -> Array:
        return descend(partial(self._residuals, pull, quotes, excess), point, STEPS).point

    def _residuals(
        self, pull: float, quotes: slice, excess: Callable[[P], Array] | None, point: Array
    ) -> Array:
        process = self.space.at(point)
        parts = [self.misses(process, quotes), pull * self.wildness(process)]
        return np.concatenate([*parts, excess(process)] if excess else parts)
