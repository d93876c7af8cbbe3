"""One batch, from the indices of its draws to the sums of its blocks."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple, Self

import numpy as np

from gpu_ssrd.backends.interface import Backend
from gpu_ssrd.errors import InputError, RunError
from gpu_ssrd.kernels.layout import KNOTS, UNUSED, Plan
from gpu_ssrd.kernels.program_layout import Program
from gpu_ssrd.kernels.sum_layout import GROUP, TILE_SUMS
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.montecarlo.compile.book import Book
from gpu_ssrd.montecarlo.statistics.explosions import check_fates
from gpu_ssrd.montecarlo.statistics.histograms import AT_ONCE, Histogram, Payoffs, merged
from gpu_ssrd.montecarlo.statistics.moments import Moments, Pattern
from gpu_ssrd.products.paths import DeviceArray
from gpu_ssrd.support.numerics import Array
from gpu_ssrd.support.text import quoted

TEMPORARIES = 24  # arrays that users' payoffs are assumed to hold at once, beyond one for each date


class Batch(NamedTuple):
    """All that is kept of some consecutive draws."""

    draws: int
    sums: Array  # as Backend.block_sums gives them
    histograms: tuple[Histogram, ...]

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        histograms = reduce(merged, (part.histograms for part in parts))
        sums = np.concatenate([part.sums for part in parts])
        return cls(sum(part.draws for part in parts), sums, histograms)


class Totals(NamedTuple):
    """All that is kept of a run. It is replaced, never changed, so an interrupt cannot tear it."""

    moments: Moments
    histograms: tuple[Histogram, ...] = ()

    def plus(self, batch: Batch, block: int) -> "Totals":
        moments = self.moments.plus(batch.sums, batch.draws, block)
        return Totals(moments, merged(self.histograms, batch.histograms))


@dataclass(frozen=True, eq=False)
class Work:
    """A book under several models, on common draws.

    With `finer` plans, each sample is instead the change that halving the steps makes to it.
    The models in `payoffs` have their distributions counted.
    """

    book: Book
    models: tuple[SSRD, ...]
    programs: tuple[Program, ...]  # one for each model, as are the plans
    plans: tuple[Plan, ...]
    pattern: Pattern
    block: int  # draws
    finer: tuple[Plan, ...] = ()
    payoffs: Mapping[int, Payoffs] = field(default_factory=dict)

    @property
    def costs(self) -> list[int]:
        """Of one draw under each plan, in path-steps."""
        payoffs = self.book.images * self.programs[0].cost
        return [plan.cost + payoffs for plan in self.plans + self.finer]

    @property
    def bytes_per_block(self) -> int:
        """Of the sums that go to the host."""
        return 8 * len(self.pattern.tiles.pairs) * (TILE_SUMS + GROUP)

    @property
    def bytes_per_draw(self) -> int:
        plan, images = self.plans[0], self.book.images
        rows = plan.rows + max(program.slots for program in self.programs)
        rows += TEMPORARIES + len(self.book.dates) if self.book.on_arrays else 0
        reals = images * rows + (2 * KNOTS + 1 if plan.sobol else 0)
        reals += max(plan.scratch_rows for plan in self.plans + self.finer)
        columns = self.pattern.width * (self.pattern.slots + bool(self.finer))
        columns += 3 * AT_ONCE * images * bool(self.payoffs)
        tiles = max(len(stage.tiles.pairs) for stage in self.pattern.stages)
        partial_sums = 33 * tiles * (TILE_SUMS + GROUP) / self.block
        return math.ceil(plan.real.itemsize * reals + 8 * (columns + partial_sums))

    def run(self, backend: Backend, first: int, draws: int, check_in: Callable[[], None]) -> Batch:
        """`check_in` is called before each model, and may raise to abandon the batch."""
        xp, width = backend.xp, self.pattern.width
        columns = xp.empty((self.pattern.slots * width, draws), np.float64)
        sums, histograms = [], list[Histogram]()
        for k, (slot, tiles) in enumerate(self.pattern.stages):
            check_in()
            own = columns[slot * width : (slot + 1) * width]
            if self.finer:
                finer = xp.empty_like(own)
                self._sample(backend, k, self.finer[k], first, finer)
            table = self._sample(backend, k, self.plans[k], first, own)
            if self.finer:
                with np.errstate(invalid="ignore"):
                    own -= finer
            sums.append(backend.block_sums(columns, tiles, self.block))
            if not np.isfinite(sums[-1]).all():
                raise self._not_finite(backend.to_host(own))
            if k in self.payoffs:
                histograms += self.payoffs[k].count(backend, table)
            del table
        return Batch(draws, np.concatenate(sums, axis=1), tuple(histograms))

    def _sample(
        self, backend: Backend, model: int, plan: Plan, first: int, out: DeviceArray
    ) -> DeviceArray:
        """Fill `out` with the model's samples, and return the table that they came from."""
        table = backend.simulate(plan, first, out.shape[1])
        if self.book.peak_row != UNUSED:
            _check_barrier(plan, float(table[self.book.peak_row].min()))
        if self.book.rows.fate != UNUSED:
            check_fates(table[self.book.rows.fate])
        if self.book.traced:
            backend.evaluate(self.programs[model], table)
        for payoff, row in self.book.on_arrays.items():  # apart, so that none can spoil another
            self.book.pay({payoff: row}, self.models[model], table, backend.xp)
        backend.combine(table, self.book.combination, out)
        return table

    def _not_finite(self, samples: Array) -> RunError:
        column = np.nan_to_num(np.abs(samples), nan=np.inf).max(axis=1).argmax()
        products = self.book.products
        names = [p.name for k, p in enumerate(products) if column in self.book.columns_of(k)]
        what = f"The payoff of {quoted(names[0])}" if names else "A discount or survival factor"
        return RunError(
            f"{what} is infinite or NaN on some paths. Look for a division by zero, or a root or "
            'logarithm of a negative number. If it overflows, use precision = "double".'
        )


def _check_barrier(plan: Plan, least_survival: float) -> None:
    """The barrier estimator is unbiased only if no path's integrated intensity passes it."""
    beyond = 1 - float(plan.header["default_mass"])
    if least_survival < beyond:
        peak = -math.log(max(least_survival, 1e-38))
        raise InputError(
            f"A path's integrated intensity reached {peak:.4g}, past the barrier of "
            f"{-math.log(beyond):.4g}, so the barrier estimator would be biased. "
            'Raise `barrier`, or use estimator = "conditional".'
        )
