"""The native backend. Each call runs on the calling thread, without the GIL."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from cpu_fallback.host import HostBackend
from cpu_fallback.native import loader
from cpu_fallback.native.calls import Calls, Record, aligned_bytes
from cpu_fallback.native.pipeline import Pipeline
from gpu_ssrd.kernels.program_layout import Program
from gpu_ssrd.kernels.routine import Batch, Call, Combine, Evaluate, PathCall, Routine
from gpu_ssrd.kernels.sum_layout import Combination


class NativeBackend(HostBackend):
    name = "native"

    def __init__(self, threads: int | None = None) -> None:
        super().__init__(threads)
        self.instruction_set = loader.chosen()
        self._library = loader.load(self.instruction_set)
        self._pipeline = lru_cache(maxsize=2)(Pipeline)  # the main run's, and the probe's

    def describe(self) -> str:
        return f"{self.instruction_set} build, {self.workers} threads"

    def run(self, routine: Routine, batch: Batch) -> Any:
        return self._pipeline(routine, batch.block, self._library).run(batch)

    def write(self, calls: Sequence[PathCall], first: int, draws: int, table: Any) -> None:
        self._run_alone(calls, table, draws, first=first)

    def evaluate(self, program: Program, table: Any) -> None:
        self._run_alone([Evaluate(0, program)], table, table.shape[1])

    def combine(self, table: Any, combination: Combination, columns: Any, out: int) -> None:
        self._run_alone([Combine(0, combination, out)], table, columns.shape[1], columns=columns)

    def _run_alone(
        self, listed: Sequence[Call], table: Any, draws: int, *, first: int = 0, columns: Any = None
    ) -> None:
        """Calls on the caller's arrays, as a single strip."""
        calls = Calls(listed, self._library)
        workspace = Record(
            "Workspace",
            real_bytes=table.itemsize,
            images=table.shape[1] // draws,
            strip=draws,
            row_stride=table.strides[0] // table.itemsize,
            column_stride=draws,
            table=[table, None],
            columns=[columns, None],
            scratch=aligned_bytes(calls.scratch_bytes),
        )
        calls.run(workspace, first, draws, None)
