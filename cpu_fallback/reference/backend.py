"""The NumPy backend."""

from itertools import pairwise
from typing import Any

import numpy as np

from cpu_fallback.host import HostBackend
from cpu_fallback.reference.path_loop import simulate
from cpu_fallback.reference.programs import evaluate
from gpu_ssrd.kernels.layout import UNUSED, Plan
from gpu_ssrd.kernels.program_layout import Program
from gpu_ssrd.kernels.sum_layout import GROUP, Combination, Tiles
from gpu_ssrd.support.numerics import Array


class NumpyBackend(HostBackend):
    name = "numpy"

    def describe(self) -> str:
        return f"NumPy {np.__version__}, {self.workers} threads"

    def simulate(self, plan: Plan, first: int, draws: int) -> Any:
        with np.errstate(all="ignore" if len(plan.cells) else None):  # HJM reports an overflow
            return simulate(plan, first, draws)

    def evaluate(self, program: Program, table: Any) -> None:
        evaluate(program, table)

    @np.errstate(all="ignore")  # what is not finite is reported later, by name
    def combine(self, table: Any, combination: Combination, out: Any) -> None:
        rows = table.reshape(len(table), -1, out.shape[1])
        for column, (first, last) in zip(out, pairwise(combination.starts), strict=True):
            column[:] = 0
            for weight, row, other in combination.terms[first:last].tolist():
                values = rows[row].astype(float) * (1 if other == UNUSED else rows[other])
                column += weight * values.sum(axis=0)

    @np.errstate(all="ignore")
    def block_sums(self, columns: Any, tiles: Tiles, block: int) -> Array:
        sums = []
        for first in range(0, columns.shape[1], block):
            samples = columns[:, first : first + block]
            origin = samples[:, 0].reshape(-1, GROUP)
            groups = (samples - samples[:, :1]).reshape(len(origin), GROUP, -1)
            totals = groups.sum(axis=2)
            # einsum, not BLAS, whose order of addition may depend on its own threads
            products = (np.einsum("is,js->ij", groups[a], groups[b]) for a, b in tiles.pairs)
            left = tiles.pairs[:, 0]
            sums.append(np.hstack([[p.ravel() for p in products], totals[left], origin[left]]))
        return np.array(sums)
