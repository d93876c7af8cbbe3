"""The batch loop: spread Work over a backend's threads or devices, and return it in order."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from queue import SimpleQueue
from threading import Event
from types import ModuleType
from typing import Protocol, TypeVar

from gpu_ssrd.backends.faults import DeviceError
from gpu_ssrd.backends.interface import Backend
from gpu_ssrd.montecarlo.run.work import Batch, Work

Progress = Callable[[int, int], None]  # called with the paths done, and the paths planned
IN_FLIGHT = 3  # batches for each worker; it bounds the memory of results that wait their turn
SUMS_BYTES = 2**25  # of one such result
T = TypeVar("T")
R = TypeVar("R")


def in_order(
    function: Callable[[T], R], items: Iterable[T], threads: int, abandoned: Event | None = None
) -> Generator[R, None, None]:
    """`map` on threads. Unlike Executor.map, it takes items only a little ahead of its results.

    It sets `abandoned` when no more results are wanted.
    """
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
        if abandoned:
            abandoned.set()
        pool.shutdown(cancel_futures=True)


class Runner(Protocol):
    """Where batches run: on this machine, or on a cluster."""

    name: str  # of the backend
    xp: ModuleType  # the arrays that a payoff's trial call gets

    def run(self, work: Work, first: int, last: int) -> Generator[Batch, None, None]:
        """The batches from draw `first` up to `last`, in order. Closing it stops the work."""


class LocalRunner:
    """Runs batches on the threads or devices of a backend."""

    def __init__(self, backend: Backend) -> None:
        self.backend, self.name, self.xp = backend, backend.name, backend.xp
        self._blocks = 1  # in a batch; it shrinks if memory runs out

    def run(self, work: Work, first: int, last: int) -> Generator[Batch, None, None]:
        backend, block = self.backend, work.block

        def capacity(worker: int) -> int:
            with backend.use(worker):
                return backend.batch_draws(work.bytes_per_draw, work.costs, work.plans[0].real)

        fitting = min(in_order(capacity, range(backend.workers), 1))
        share = -(-(last - first) // (block * backend.workers))
        self._blocks = max(1, min(fitting // block, SUMS_BYTES // work.bytes_per_block, share))
        size, abandoned = self._blocks * block, Event()
        idle: SimpleQueue[int] = SimpleQueue()
        for worker in range(backend.workers):
            idle.put(worker)

        def check_in() -> None:
            if abandoned.is_set():
                raise CancelledError

        def batch(start: int) -> Batch:
            worker = idle.get()
            try:
                with backend.use(worker):
                    return self._in_pieces(work, start, min(start + size, last), check_in)
            finally:
                idle.put(worker)

        return in_order(batch, range(first, last, size), backend.workers, abandoned)

    def _in_pieces(self, work: Work, first: int, last: int, check_in: Callable[[], None]) -> Batch:
        """Work.run, in smaller pieces for as long as memory runs out."""
        pieces = []
        while first < last:
            size = min(self._blocks * work.block, last - first)
            try:
                pieces.append(work.run(self.backend, first, size, check_in))
                first += size
            except MemoryError:
                if size <= work.block:
                    raise DeviceError(
                        f"The {self.name} backend ran out of memory on its smallest batch, of "
                        f"about {size * work.bytes_per_draw / 1e6:.3g} MB.",
                        "Free some memory, or price fewer products at once.",
                    ) from None
                self._blocks = max(1, size // work.block // 2)
        return Batch.join(pieces)
