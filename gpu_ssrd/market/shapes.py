"""Instantaneous rates as functions of time: what a discount curve or a hazard curve is made of."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from gpu_ssrd.support.numerics import Array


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
    def _pieces(self) -> tuple[Array, Array, Array, Array]:
        """For each piece, the last one unbounded: its start, rate, slope and integral so far."""
        starts = np.array([0.0, *self.knots])
        arriving = np.array([*self.rates, self.rates[-1]])
        leaving = np.array([self.rates[0], *self.rates]) if self.linear else arriving
        lengths = np.diff(starts)
        slopes = np.append((arriving - leaving)[:-1] / lengths, 0.0)
        areas = np.cumsum((arriving + leaving)[:-1] / 2 * lengths)
        return starts, leaving, slopes, np.append(0.0, areas)

    def rate(self, t: ArrayLike) -> Array:
        starts, rates, slopes, _ = self._pieces
        t = np.asarray(t, float)
        k = np.searchsorted(starts[1:], t)
        return rates[k] + slopes[k] * (t - starts[k])

    def integral(self, t: ArrayLike) -> Array:
        starts, rates, slopes, areas = self._pieces
        t = np.asarray(t, float)
        k = np.searchsorted(starts[1:], t)
        elapsed = t - starts[k]
        return areas[k] + (rates[k] + slopes[k] * elapsed / 2) * elapsed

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
