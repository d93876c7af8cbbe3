"""What the two CPU backends share: the machine's cores and memory."""

import os
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import psutil

BATCH_BYTES = 2**22  # the tables of a batch should stay in a core's share of the cache
BATCH_STEPS = 2**23  # and it should be short, so that threads finish together
CGROUP = Path("/sys/fs/cgroup")


def usable_cores() -> int:
    """Those that the process may run on, or fewer if a container's quota says so."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with suppress(OSError, ValueError):  # there is no such file, or it says "max"
        quota, period = map(int, (CGROUP / "cpu.max").read_text().split())
        return min(cores or 1, -(-quota // period))
    return cores or 1


class HostBackend:
    xp: ModuleType = np

    def __init__(self, threads: int | None) -> None:
        self.workers = threads or usable_cores()

    def use(self, worker: int) -> AbstractContextManager[object]:
        return nullcontext()

    def free_memory(self) -> int:
        free = int(psutil.virtual_memory().available)
        with suppress(OSError, ValueError):
            limit = int((CGROUP / "memory.max").read_text())
            return min(free, limit - int(psutil.Process().memory_info().rss))
        return free

    def batch_draws(self, bytes_per_draw: int, costs: Sequence[int], real: np.dtype[Any]) -> int:
        return max(256, min(BATCH_BYTES // bytes_per_draw, BATCH_STEPS // sum(costs)))

    def to_host(self, array: Any) -> np.ndarray[Any, Any]:
        return np.asarray(array)
