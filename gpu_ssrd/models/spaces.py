"""The parameters among which a fit chooses, some of which may be held."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from gpu_ssrd.support.numerics import Array

P = TypeVar("P")


class Range(NamedTuple):
    low: float
    high: float
    small: float  # the search is linear in values below this, and logarithmic above
    usual: float | None = None  # what a fit leans to where the quotes leave it free

    def at(self, u: float) -> float:
        """The value that lies a share u of the way along the range."""
        return min(self.low + (self.low + self.small) * math.expm1(u * self._growth), self.high)

    def place(self, value: float) -> float:
        """The inverse of `at`."""
        return math.log1p((value - self.low) / (self.low + self.small)) / self._growth

    @property
    def _growth(self) -> float:
        return math.log1p((self.high - self.low) / (self.low + self.small))


@dataclass(frozen=True, kw_only=True)
class Space(Generic[P]):
    """The processes among which a fit chooses: one for each point of a unit cube.

    `range_of` gives a parameter's range once the values before it are known. That is how a
    condition on several parameters holds at every point.
    """

    build: Callable[..., P]  # from the parameters, as keywords
    ranges: Mapping[str, Range]
    fixed: Mapping[str, float]
    range_of: Callable[[str, Mapping[str, float]], Range] | None = None
    feller: bool = False  # whether that condition is 2 kappa theta >= sigma^2

    @property
    def free(self) -> tuple[str, ...]:
        return tuple(name for name in self.ranges if name not in self.fixed)

    @property
    def middle(self) -> P:
        return self.at(np.full(len(self.free), 0.5))

    def at(self, point: Array) -> P:
        values = dict(self.fixed)
        for name, u in zip(self.free, np.clip(point, 0, 1).tolist(), strict=True):
            span = self.range_of(name, values) if self.range_of else self.ranges[name]
            values[name] = span.at(u)
        return self.build(**values)

    def point_of(self, values: Mapping[str, float]) -> Array:
        """The inverse of `at`. A value outside its range is taken to the nearer end."""
        known, point = dict(self.fixed), []
        for name in self.free:
            span = self.range_of(name, known) if self.range_of else self.ranges[name]
            known[name] = min(max(values[name], span.low), span.high)
            point.append(span.place(known[name]) if span.high > span.low else 0.0)
        return np.array(point)

    def places(self, process: P) -> Array:
        """Where each free parameter lies along its own range, from 0 to 1."""
        return np.array([self.ranges[name].place(getattr(process, name)) for name in self.free])

    def starts(self, cost: Callable[[P], float], *, tried: int, kept: int) -> list[Array]:
        """The best of some evenly spread points, which are the same on every call."""
        roots = np.sqrt([2, 3, 5, 7, 11, 13])[: len(self.free)]
        points = 0.1 + 0.8 * ((0.5 + np.arange(tried)[:, None] * roots) % 1)
        return sorted(points, key=lambda point: cost(self.at(point)))[:kept]

    def at_limits(self, process: P) -> list[str]:
        """The free parameters that have run to an end of their range, other than zero."""
        return [
            name
            for name in self.free
            for end in self.ranges[name][:2]
            if end and math.isclose(getattr(process, name), end, rel_tol=1e-3)
        ]
