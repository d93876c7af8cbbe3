"""A routine: the calls that take some draws from their indices to the sums of their blocks.

The calls work on three things:

- A **table** has a row for each thing that is read of the paths. A routine that measures the step
  error has a second table, for the finer grid.
- Each table has **columns** of its own, with one number in double precision for each draw.
- The **samples** are one case's columns after another, each less its origin. Their first group
  holds the constant 1, so that its products with the others are plain totals.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_ssrd.kernels.layout import KNOTS, Plan, Sharing
from gpu_ssrd.kernels.pool_layout import CopulaPlan, PoolPlan
from gpu_ssrd.kernels.program_layout import Program
from gpu_ssrd.kernels.reverse_layout import Reversal
from gpu_ssrd.kernels.sum_layout import GROUP, Combination, Mixture

MIXED_PER_STEP = 256  # multiplications of a Mixture that cost about as much as a path-step


class Simulate(NamedTuple):
    """Writes paths into a table's rows. A backend may ignore `sharing`, which changes no bit."""

    table: int
    plan: Plan
    sharing: Sharing


class Couple(NamedTuple):
    """Writes the copula's factor and the thresholds' uniforms into a table's rows."""

    table: int
    plan: CopulaPlan


class Lose(NamedTuple):
    """Writes the legs of a pool's layers into a table's rows."""

    table: int
    plan: PoolPlan


class Evaluate(NamedTuple):
    """Writes payoffs into a table's rows."""

    table: int
    program: Program


class Reverse(NamedTuple):
    """Writes the adjoints of a plan's numbers into a table's rows. The table must hold its tape."""

    table: int
    plan: Plan
    reversal: Reversal


class ReversePool(NamedTuple):
    """Writes the adjoints of what went into a layer's legs into a table's rows."""

    table: int
    plan: PoolPlan
    reversal: Reversal


class Visit(NamedTuple):
    """Hands a table to Python, which may read it and write to it."""

    table: int
    case: int


class Combine(NamedTuple):
    """Fills a table's columns, from `out` on."""

    table: int
    combination: Combination
    out: int


class Mix(NamedTuple):
    """Fills a table's columns, from `out` on."""

    table: int
    mixture: Mixture
    out: int


class Sum(NamedTuple):
    """Makes a case's samples from some columns, and sums the patches that are then complete.

    With two tables, a sample is the first one's column less the second one's.
    """

    case: int
    column: int  # the first of the case's
    sample: int  # where its first goes
    patches: NDArray[np.void]


PathCall = Simulate | Couple | Lose | Evaluate  # those that write a table's rows
Call = PathCall | Reverse | ReversePool | Visit | Combine | Mix | Sum


def costs_of(calls: Iterable[Call], images: int) -> list[int]:
    """Of one draw in each of the costly calls, in path-steps."""
    costs = []
    for call in calls:
        if isinstance(call, Simulate):
            costs.append(call.plan.cost)
        elif isinstance(call, Couple | Lose):
            costs.append(images * call.plan.cost)
        elif isinstance(call, Reverse):
            costs.append(call.plan.cost * (1 + int(call.reversal.header["outputs"])))
        elif isinstance(call, ReversePool):
            costs.append(2 * images * call.plan.cost)
        elif isinstance(call, Evaluate):
            costs.append(images * call.program.cost)
        elif isinstance(call, Mix):
            costs.append(call.mixture.weights.size // MIXED_PER_STEP)
        elif isinstance(call, Sum):
            costs.append(len(call.patches) // GROUP)
    return costs


@dataclass(frozen=True, eq=False)
class Routine:
    calls: tuple[Call, ...]
    width: int  # the samples of one case
    rows: int  # of each table
    columns: int  # of each table
    samples: int  # that are held at once
    patches: int  # in the sums of a block

    @cached_property
    def plans(self) -> list[Plan]:
        return [call.plan for call in self.calls if isinstance(call, Simulate)]

    @cached_property
    def tables(self) -> int:
        return 1 + max(call.table for call in self.calls if isinstance(call, Simulate))

    @cached_property
    def slots(self) -> int:
        """The most values that a program holds at once, for one path."""
        programs = (call.program for call in self.calls if isinstance(call, Evaluate))
        return max((program.slots for program in programs), default=0)

    @property
    def images(self) -> int:
        return int(self.plans[0].options.images)

    @property
    def real(self) -> np.dtype[Any]:
        return self.plans[0].real

    @cached_property
    def costs(self) -> list[int]:
        return costs_of(self.calls, self.images)

    @cached_property
    def bytes_per_draw(self) -> int:
        """Of the tables, the columns and the samples, and of what a kernel needs beside them."""
        reals = self.images * (self.tables * self.rows + self.slots)
        reals += max(plan.scratch_rows + (2 * KNOTS + 1) * bool(plan.sobol) for plan in self.plans)
        return self.real.itemsize * reals + 8 * (self.tables * self.columns + self.samples)


class Batch(NamedTuple):
    """Consecutive draws to take through a routine. They begin a block."""

    first: int
    draws: int
    block: int  # the draws in one
    origin: NDArray[np.float64]  # (cases, width)
    visit: Callable[[Visit, Any], None]  # is given the table
    check_in: Callable[[], None]  # is called now and then, and may raise to abandon the batch
