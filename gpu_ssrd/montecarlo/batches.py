"""The batch loop: spread Work over a backend's threads or devices, and return it in order."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from queue import SimpleQueue
from typing import TypeVar

import numpy as np

from gpu_ssrd.backends.interface import Backend
from gpu_ssrd.errors import RunError
from gpu_ssrd.montecarlo.work import Work
from gpu_ssrd.numerics import Array

Progress = Callable[[int, int], None]  # called with the paths done, and the paths planned
IN_FLIGHT = 3  # batches for each worker; it bounds the memory of results that wait their turn
T = TypeVar("T")
R = TypeVar("R")


def in_order(function: Callable[[T], R], items: Iterable[T], threads: int) -> Iterator[R]:
    """`map` on threads. Unlike Executor.map, it takes items only a little ahead of its results."""
    pool = ThreadPoolExecutor(threads, "gpu-ssrd")
    pending: deque[Future[R]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) >= IN_FLIGHT * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


class LocalRunner:
    """Runs batches on this machine."""

    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self._blocks = 1  # in a batch; it shrinks if memory runs out

    def run(self, work: Work, first: int, last: int) -> Iterator[tuple[int, Array]]:
        """The number of draws and the block sums of each batch from `first` up to `last`."""
        backend, block = self.backend, work.block
        fitting = backend.batch_draws(work.bytes_per_draw, work.steps_per_draw, work.plans[0].real)
        share = -(-(last - first) // (block * backend.workers))
        self._blocks = max(1, min(fitting // block, share))
        size = self._blocks * block
        idle: SimpleQueue[int] = SimpleQueue()
        for worker in range(backend.workers):
            idle.put(worker)

        def batch(start: int) -> tuple[int, Array]:
            worker, draws = idle.get(), min(size, last - start)
            try:
                with backend.use(worker):
                    return draws, self._sums(work, start, draws)
            finally:
                idle.put(worker)

        return in_order(batch, range(first, last, size), backend.workers)

    def _sums(self, work: Work, first: int, draws: int) -> Array:
        """Work.sums, in smaller pieces for as long as memory runs out."""
        pieces, last = [], first + draws
        while first < last:
            size = min(self._blocks * work.block, last - first)
            try:
                pieces.append(work.sums(self.backend, first, size))
                first += size
            except MemoryError:
                if size <= work.block:
                    raise RunError(
                        f"The {self.backend.name} backend ran out of memory on its smallest batch, "
                        f"of about {size * work.bytes_per_draw / 1e6:.3g} MB. Free some memory, or "
                        "price fewer products or correlations at once."
                    ) from None
                self._blocks = max(1, size // work.block // 2)
        return np.concatenate(pieces)
