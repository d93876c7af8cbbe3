"""The native backend. Each call runs on the calling thread, without the GIL."""

from typing import Any

import numpy as np

from cpu_fallback.host import HostBackend
from cpu_fallback.native import loader
from cpu_fallback.native.paths import PathPlan
from gpu_ssrd.kernels.layout import Plan, Sharing
from gpu_ssrd.kernels.program_layout import Program
from gpu_ssrd.kernels.sum_layout import GROUP, TILE_SUMS, Combination, Tiles
from gpu_ssrd.support.numerics import Array


class NativeBackend(HostBackend):
    name = "native"

    def __init__(self, threads: int | None = None) -> None:
        super().__init__(threads)
        self.instruction_set = loader.chosen()
        self._library = loader.load(self.instruction_set)

    def describe(self) -> str:
        return f"{self.instruction_set} build, {self.workers} threads"

    def simulate(self, plan: Plan, first: int, draws: int) -> Any:
        width, native = plan.options.images * draws, PathPlan(plan)
        table = np.empty((plan.rows, width), plan.real)
        scratch = np.empty(self._call("scratch_bytes", native.record), np.uint8)
        out = table, width, draws
        self._call("simulate", native.record, first, draws, *out, scratch, Sharing.ALONE, None)
        return table

    def evaluate(self, program: Program, table: Any) -> None:
        code = program.instructions, len(program.instructions), program.constants, program.slots
        self._call("evaluate", table.itemsize, *code, table, table.shape[1])

    def combine(self, table: Any, combination: Combination, out: Any) -> None:
        columns, draws = out.shape
        terms, images = (combination.terms, combination.starts, columns), table.shape[1] // draws
        self._call("combine", table.itemsize, *terms, table, images, draws, out)

    def block_sums(self, columns: Any, tiles: Tiles, block: int) -> Array:
        draws, count = columns.shape[1], len(tiles.pairs)
        sums = np.empty((-(-draws // block), count, TILE_SUMS + GROUP))
        self._call("block_sums", columns, draws, block, tiles.pairs, count, sums)
        return sums

    def _call(self, name: str, *arguments: Any) -> Any:
        return getattr(self._library, f"ssrd_{name}")(*map(_plain, arguments))


def _plain(argument: Any) -> Any:
    if not isinstance(argument, np.ndarray):
        return argument
    assert argument.flags.c_contiguous
    return argument.ctypes.data
