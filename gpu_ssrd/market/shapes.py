"""Instantaneous rates as functions of time: what a discount curve or a hazard curve is made of."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpu_ssrd.support.numerics import Array

Places = tuple[NDArray[np.intp], Array]  # for each time, its piece and the years into it


class Shape(Protocol):
    @property
    def knots(self) -> tuple[float, ...]:
        """The times at which the rate may jump or bend."""

    def rate(self, t: ArrayLike) -> Array:
        """The rate at t, per year. At a jump it is the value just before."""

    def integral(self, t: ArrayLike) -> Array:
        """The integral of the rate from today to t."""

    def shifted(self, zero_shifts: ArrayLike) -> "Shape":
        """With its mean rate from today moved by one number, or by one for each knot."""


@dataclass(frozen=True)
class Piecewise:
    """A rate that is flat between knots, or linear. It is flat outside them in both cases.

    `rates[k]` is the rate on arriving at `knots[k]`.
    """

    knots: tuple[float, ...]
    rates: tuple[float, ...]
    linear: bool = False

    def extended(self, knot: float, rate: float) -> "Piecewise":
        return Piecewise((*self.knots, float(knot)), (*self.rates, rate), self.linear)

    @cached_property
    def _starts(self) -> Array:
        return np.array([0.0, *self.knots])

    @cached_property
    def _pieces(self) -> Array:
        """For each piece, the last one unbounded: its first rate, slope and integral so far."""
        firsts, slopes, areas = [], [], [0.0]
        start, previous = 0.0, self.rates[0]
        for end, rate in zip(self.knots, self.rates, strict=True):
            first, length = previous if self.linear else rate, end - start
            firsts.append(first)
            slopes.append((rate - first) / length)
            areas.append(areas[-1] + (rate + first) / 2 * length)
            start, previous = end, rate
        return np.array([[*firsts, previous], [*slopes, 0.0], areas])

    def places(self, t: ArrayLike) -> Places:
        """Where these times lie. That holds for every shape with the same knots."""
        t = np.asarray(t, float)
        piece = self._starts[1:].searchsorted(t)
        return piece, t - self._starts[piece]

    def at(self, places: Places) -> tuple[Array, Array]:
        """The rate and its integral."""
        piece, elapsed = places
        first, slope, area = self._pieces.take(piece, axis=1)
        rise = slope * elapsed
        return first + rise, area + (first + rise / 2) * elapsed

    def rate(self, t: ArrayLike) -> Array:
        return self.at(self.places(t))[0]

    def integral(self, t: ArrayLike) -> Array:
        return self.at(self.places(t))[1]

    def shifted(self, zero_shifts: ArrayLike) -> "Piecewise":
        times = np.array(self.knots)
        change = np.diff(times * zero_shifts, prepend=0) / np.diff(times, prepend=0)
        return replace(self, rates=tuple((change + self.rates).tolist()))


@dataclass(frozen=True, kw_only=True)
class NelsonSiegel:
    """The rate level + (slope + curvature u) exp(-u), where u = t / scale."""

    level: float  # the rate in the long run
    slope: float  # the rate today, less `level`
    curvature: float
    scale: float  # years

    @property
    def knots(self) -> tuple[float, ...]:
        return ()

    def rate(self, t: ArrayLike) -> Array:
        u = np.asarray(t, float) / self.scale
        return self.level + (self.slope + self.curvature * u) * np.exp(-u)

    def integral(self, t: ArrayLike) -> Array:
        u = np.asarray(t, float) / self.scale
        fading = -(self.slope + self.curvature) * np.expm1(-u) - self.curvature * u * np.exp(-u)
        return self.scale * (self.level * u + fading)

    def shifted(self, zero_shifts: ArrayLike) -> "NelsonSiegel":
        return replace(self, level=self.level + np.asarray(zero_shifts, float).item())
