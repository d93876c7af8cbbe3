"""One batch, from the indices of its draws to the sums of its blocks."""

import math
from dataclasses import dataclass

import numpy as np

from gpu_ssrd.backends.interface import Backend
from gpu_ssrd.errors import InputError, RunError
from gpu_ssrd.kernels.layout import GROUP, KNOTS, TILE_SUMS, UNUSED, Plan
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.montecarlo.book import Book
from gpu_ssrd.montecarlo.moments import Pattern
from gpu_ssrd.numerics import Array
from gpu_ssrd.products.paths import DeviceArray

TEMPORARIES = 24  # arrays that payoffs are assumed to hold at once, beyond one for each date


@dataclass(frozen=True, eq=False)
class Work:
    """A book under several models, on common draws.

    With `finer` plans, each sample is instead the change that halving the steps makes to it.
    """

    book: Book
    models: tuple[SSRD, ...]
    plans: tuple[Plan, ...]
    pattern: Pattern
    block: int  # draws
    finer: tuple[Plan, ...] = ()

    @property
    def steps_per_draw(self) -> int:
        """Path-steps, over all the models."""
        return sum(plan.options.sides * (len(plan.steps) + 1) for plan in self.plans + self.finer)

    @property
    def bytes_per_draw(self) -> int:
        plan = self.plans[0]
        rows = plan.rows + (TEMPORARIES + len(self.book.dates) if self.book.payoffs else 0)
        reals = plan.options.sides * rows + (2 * KNOTS + 1 if plan.sobol else 0)
        columns = self.pattern.width * (len(self.models) + bool(self.finer))
        partial_sums = 33 * len(self.pattern.tiles.pairs) * (TILE_SUMS + GROUP) / self.block
        return math.ceil(plan.real.itemsize * reals + 8 * (columns + partial_sums))

    def sums(self, backend: Backend, first: int, draws: int) -> Array:
        xp, width = backend.xp, self.pattern.width
        columns = xp.empty((len(self.models) * width, draws), np.float64)
        for k, model in enumerate(self.models):
            own = columns[k * width : (k + 1) * width]
            self._sample(backend, model, self.plans[k], first, own)
            if self.finer:
                finer = xp.empty_like(own)
                self._sample(backend, model, self.finer[k], first, finer)
                with np.errstate(invalid="ignore"):
                    own -= finer
        sums = backend.block_sums(columns, self.pattern.tiles, self.block)
        self._check_finite(sums)
        return sums

    def _sample(
        self, backend: Backend, model: SSRD, plan: Plan, first: int, out: DeviceArray
    ) -> None:
        table = backend.simulate(plan, first, out.shape[1])
        if self.book.peak_row != UNUSED:
            _check_barrier(plan, float(table[self.book.peak_row].min()))
        self.book.pay(model, table, backend.xp)
        backend.combine(table, self.book.combination, out)

    def _check_finite(self, sums: Array) -> None:
        if np.isfinite(sums).all():
            return
        squares = sums[:, self.pattern.diagonal, : GROUP**2 : GROUP + 1]
        column = int(np.argmin(np.isfinite(squares).all(axis=0).ravel())) % self.pattern.width
        products = self.book.products
        names = [p.name for k, p in enumerate(products) if column in self.book.columns_of(k)]
        what = f"The payoff of {names[0]!r}" if names else "A discount or survival factor"
        raise RunError(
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
