"""The time grid: equal steps between each two dates of a run."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError
from gpu_ssrd.support.numerics import Array

MARKED_STEPS = 6  # at most, from one mark to the next


@dataclass(frozen=True, eq=False)
class Grid:
    dates: Array  # ascending, from 0
    counts: NDArray[np.int64]  # the steps that lead up to each date; none lead up to 0
    coarser: "Grid | None" = None  # that it was made from, by cutting each step in two

    @classmethod
    def through(cls, dates: tuple[float, ...], steps_per_year: int) -> Self:
        lengths = np.diff(dates)
        counts = np.maximum(np.ceil((lengths - 2e-9) * steps_per_year), 1).astype(np.int64)
        if counts.sum() > limits.STEPS:
            raise InputError(
                f"{steps_per_year:,} steps a year to {dates[-1]:g} years make {counts.sum():,} "
                f"steps, and the limit is {limits.STEPS:,}. Lower steps_per_year."
            )
        return cls(np.array(dates), np.append(0, counts))

    def halved(self) -> Self:
        """The same grid with each step cut in two."""
        return type(self)(self.dates, 2 * self.counts, self)

    @cached_property
    def marked(self) -> NDArray[np.int64]:
        """The steps at whose ends a pool's losses are found. A halved grid has twice as many."""
        if self.coarser:
            ends = np.append(0, 2 * (self.coarser.marked + 1))
            return np.union1d(ends[1:], (ends[:-1] + ends[1:]) // 2) - 1
        ends, parts = np.cumsum(self.counts), -(-self.counts // MARKED_STEPS)
        periods = zip(ends.tolist(), self.counts.tolist(), parts.tolist(), strict=True)
        marks = [end - 1 - steps * k // n for end, steps, n in periods for k in range(n)]
        return np.sort(np.array(marks, np.int64))

    def steps_to(self, date: float) -> slice:
        """The steps of the period that ends on one of the dates."""
        return self._periods[date]

    @cached_property
    def _periods(self) -> dict[float, slice]:
        ends = np.cumsum(self.counts)
        slices = map(slice, (ends - self.counts).tolist(), ends.tolist())
        return dict(zip(self.dates.tolist(), slices, strict=True))

    @cached_property
    def steps(self) -> int:
        return int(self.counts.sum())

    @property
    def starts(self) -> Array:
        """Where the period that ends on each date begins."""
        return np.append(0.0, self.dates[:-1])

    @cached_property
    def step_lengths(self) -> Array:
        """For each date. Today, which has no steps, gets 1."""
        return np.append(1.0, np.diff(self.dates) / self.counts[1:])

    @cached_property
    def times(self) -> Array:
        """Today, and the end of every step."""
        return np.interp(np.arange(self.steps + 1), np.cumsum(self.counts), self.dates)
