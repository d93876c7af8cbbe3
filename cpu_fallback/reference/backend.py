"""The NumPy backend."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpu_fallback.host import HostBackend
from cpu_fallback.reference import sums
from cpu_fallback.reference.copula import couple
from cpu_fallback.reference.path_loop import simulate
from cpu_fallback.reference.pools import lose
from cpu_fallback.reference.programs import evaluate
from cpu_fallback.reference.reverse import reverse
from cpu_fallback.reference.reverse_pools import reverse_pool
from gpu_ssrd.kernels.layout import Plan
from gpu_ssrd.kernels.pool_layout import CopulaPlan, PoolPlan
from gpu_ssrd.kernels.program_layout import Program
from gpu_ssrd.kernels.reverse_layout import Reversal
from gpu_ssrd.kernels.routine import Batch, Routine
from gpu_ssrd.kernels.stepwise import Stepwise
from gpu_ssrd.kernels.sum_layout import Combination, Mixture

PIECE_BYTES = 2**27  # a block that needs more is taken in pieces
LEAST_PIECE = 256  # draws


class NumpyBackend(HostBackend, Stepwise):
    name = "numpy"

    def describe(self) -> str:
        return f"NumPy {np.__version__}, {self.workers} threads"

    def run(self, routine: Routine, batch: Batch) -> Any:
        """The pieces depend on the routine alone, so the size of a batch changes no bit."""
        piece = max(LEAST_PIECE, PIECE_BYTES // routine.bytes_per_draw)
        if piece >= batch.block:
            return super().run(routine, batch)
        blocks, last = [], batch.first + batch.draws
        for start in range(batch.first, last, batch.block):
            end, total = min(start + batch.block, last), np.zeros(1)
            for first in range(start, end, piece):
                part = batch._replace(first=first, draws=min(piece, end - first))
                total = total + super().run(routine, part)
            blocks.append(total)
        return np.concatenate(blocks)

    def simulate(self, plan: Plan, first: int, draws: int, table: Any) -> None:
        with np.errstate(all="ignore" if len(plan.cells) else None):  # HJM reports an overflow
            simulate(plan, first, draws, table)

    def couple(self, plan: CopulaPlan, first: int, draws: int, table: Any) -> None:
        couple(plan, first, draws, table)

    def lose(self, plan: PoolPlan, table: Any) -> None:
        lose(plan, table)

    def evaluate(self, program: Program, table: Any) -> None:
        evaluate(program, table)

    def reverse(self, plan: Plan, reversal: Reversal, table: Any) -> None:
        reverse(plan, reversal, table)

    def reverse_pool(self, plan: PoolPlan, reversal: Reversal, table: Any) -> None:
        reverse_pool(plan, reversal, table)

    def combine(self, table: Any, combination: Combination, columns: Any, out: int) -> None:
        sums.combine(table, combination, columns, out)

    def mix(self, table: Any, mixture: Mixture, columns: Any, out: int) -> None:
        sums.mix(table, mixture, columns, out)

    def sum_patches(self, samples: Any, patches: NDArray[np.void], block: int, out: Any) -> None:
        sums.sum_patches(samples, patches, block, out)
