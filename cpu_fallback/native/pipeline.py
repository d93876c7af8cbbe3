"""Runs a routine in strips of draws, so narrow that each stays in the cache for all its calls."""

import ctypes
from itertools import groupby
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpu_fallback.native.calls import CHUNK, Calls, Record, aligned_bytes, aligned_rows
from gpu_ssrd.kernels.layout import Sharing
from gpu_ssrd.kernels.routine import Batch, Routine, Simulate, Visit
from gpu_ssrd.kernels.sum_layout import GROUP
from gpu_ssrd.support.numerics import Array

STRIP_BYTES = 2**18
VISITED_STRIP_BYTES = 2**23  # Python needs long arrays more than it needs the cache
STRETCH_STEPS = 2**26  # path-steps between two chances to abandon a batch


class Workspace(NamedTuple):
    record: Record
    tables: list[NDArray[Any]]
    origin: Array


class Pipeline:
    """Several threads may run batches at once. Each takes a workspace, and leaves it for reuse."""

    def __init__(self, routine: Routine, block: int, library: ctypes.CDLL) -> None:
        self.routine, self.block = routine, block
        self._stages: list[Calls | Visit] = []
        for is_visit, calls in groupby(routine.calls, lambda call: isinstance(call, Visit)):
            if is_visit:
                self._stages += [call for call in calls if isinstance(call, Visit)]
            else:
                self._stages.append(Calls(list(calls), library, routine.width))
        self._native = [stage for stage in self._stages if isinstance(stage, Calls)]
        self._replays = any(
            isinstance(call, Simulate) and call.sharing == Sharing.REPLAY for call in routine.calls
        )

        visited = len(self._stages) > 1
        chunk_bytes = CHUNK * routine.bytes_per_draw + routine.tables * self._trace_bytes(CHUNK)
        fitting = (VISITED_STRIP_BYTES if visited else STRIP_BYTES) // chunk_bytes
        self._strip = CHUNK * max(1, min(fitting, block // CHUNK))
        strips = 1 if visited else STRETCH_STEPS // (self._strip * sum(routine.costs))
        self._stretch = self._strip * max(1, strips)
        self._idle: SimpleQueue[Workspace] = SimpleQueue()

    def run(self, batch: Batch) -> Array:
        try:
            workspace = self._idle.get_nowait()
        except Empty:
            workspace = self._new_workspace(batch.origin.shape)
        workspace.origin[:] = batch.origin
        starts = range(0, batch.draws, self.block)
        sums = np.zeros((len(starts), self.routine.patches, GROUP, GROUP))
        for start, own in zip(starts, sums, strict=True):
            end = min(start + self.block, batch.draws)
            for done in range(start, end, self._stretch):
                self._run_stretch(workspace, batch, done, min(self._stretch, end - done), own)
        self._idle.put(workspace)
        return sums

    def _run_stretch(
        self, workspace: Workspace, batch: Batch, done: int, draws: int, sums: Array
    ) -> None:
        for stage in self._stages:
            batch.check_in()
            if isinstance(stage, Calls):
                stage.run(workspace.record, batch.first + done, draws, sums)
            else:
                batch.visit(stage, workspace.tables[stage.table][:, : self.routine.images * draws])

    def _trace_bytes(self, draws: int) -> int:
        return max(calls.trace_bytes(draws) for calls in self._native) if self._replays else 0

    def _new_workspace(self, origin_shape: tuple[int, ...]) -> Workspace:
        routine, strip, each = self.routine, self._strip, range(self.routine.tables)
        tables = [aligned_rows(routine.rows, routine.images * strip, routine.real) for _ in each]
        columns = [aligned_rows(routine.columns, strip, np.float64) for _ in each]
        traces = [aligned_bytes(self._trace_bytes(strip)) for _ in each]
        samples, origin = aligned_rows(routine.samples, strip, np.float64), np.empty(origin_shape)
        samples[:GROUP] = 1
        unused = [None] * (2 - routine.tables)
        record = Record(
            "Workspace",
            real_bytes=routine.real.itemsize,
            images=routine.images,
            tables=routine.tables,
            strip=strip,
            row_stride=tables[0].shape[1],
            column_stride=samples.shape[1],
            table=[*tables, *unused],
            columns=[*columns, *unused],
            trace=[*traces, *unused],
            samples=samples,
            scratch=aligned_bytes(max(calls.scratch_bytes for calls in self._native)),
            origin=origin,
        )
        return Workspace(record, tables, origin)
