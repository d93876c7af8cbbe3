"""Runs a routine one call at a time, each on whole arrays. CUDA and NumPy both work so."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_ssrd.kernels.layout import Plan
from gpu_ssrd.kernels.pool_layout import CopulaPlan, PoolPlan
from gpu_ssrd.kernels.program_layout import Program
from gpu_ssrd.kernels.reverse_layout import Reversal
from gpu_ssrd.kernels.routine import (
    Batch,
    Combine,
    Couple,
    Evaluate,
    Lose,
    Mix,
    PathCall,
    Reverse,
    ReversePool,
    Routine,
    Simulate,
    Sum,
    Visit,
)
from gpu_ssrd.kernels.sum_layout import GROUP, Combination, Mixture


class Stepwise(ABC):
    xp: ModuleType

    def run(self, routine: Routine, batch: Batch) -> Any:
        xp, draws, width = self.xp, batch.draws, routine.width
        tables = xp.empty((routine.tables, routine.rows, routine.images * draws), routine.real)
        columns = xp.empty((routine.tables, routine.columns, draws), np.float64)
        samples = xp.empty((routine.samples, draws), np.float64)
        samples[:GROUP] = 1.0
        sums = xp.empty((-(-draws // batch.block), routine.patches, GROUP, GROUP), np.float64)
        origin = self.upload(batch.origin)
        for call in routine.calls:
            batch.check_in()
            match call:
                case Simulate() | Couple() | Lose() | Evaluate():
                    self.write([call], batch.first, draws, tables[call.table])
                case Reverse(table, plan, reversal):
                    self.reverse(plan, reversal, tables[table])
                case ReversePool(table, pool, reversal):
                    self.reverse_pool(pool, reversal, tables[table])
                case Visit(table):
                    batch.visit(call, tables[table])
                case Combine(table, combination, out):
                    self.combine(tables[table], combination, columns[table], out)
                case Mix(table, mixture, out):
                    self.mix(tables[table], mixture, columns[table], out)
                case Sum(case, column, sample, patches):
                    own, centred = columns[:, column:][:, :width], samples[sample:][:width]
                    with np.errstate(invalid="ignore"):  # it is reported later, by name
                        xp.subtract(own[0], origin[case, :, None], out=centred)
                        if routine.tables == 2:
                            centred -= own[1]
                    self.sum_patches(samples, patches, batch.block, sums)
        return sums

    def write(self, calls: Sequence[PathCall], first: int, draws: int, table: Any) -> None:
        for call in calls:
            match call:
                case Simulate(_, plan):
                    self.simulate(plan, first, draws, table)
                case Couple(_, copula):
                    self.couple(copula, first, draws, table)
                case Lose(_, pool):
                    self.lose(pool, table)
                case Evaluate(_, program):
                    self.evaluate(program, table)

    def upload(self, array: NDArray[Any]) -> Any:
        """An array that never changes, where the kernels can read it."""
        return array

    @abstractmethod
    def simulate(self, plan: Plan, first: int, draws: int, table: Any) -> None: ...

    @abstractmethod
    def couple(self, plan: CopulaPlan, first: int, draws: int, table: Any) -> None: ...

    @abstractmethod
    def lose(self, plan: PoolPlan, table: Any) -> None: ...

    @abstractmethod
    def evaluate(self, program: Program, table: Any) -> None: ...

    @abstractmethod
    def reverse(self, plan: Plan, reversal: Reversal, table: Any) -> None: ...

    @abstractmethod
    def reverse_pool(self, plan: PoolPlan, reversal: Reversal, table: Any) -> None: ...

    @abstractmethod
    def combine(self, table: Any, combination: Combination, columns: Any, out: int) -> None: ...

    @abstractmethod
    def mix(self, table: Any, mixture: Mixture, columns: Any, out: int) -> None: ...

    @abstractmethod
    def sum_patches(self, samples: Any, patches: NDArray[np.void], block: int, out: Any) -> None:
        """Fill these patches of each block in `out`."""
