"""The loop over tasks: spread Work over a backend's threads or devices, and return it in order."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from queue import SimpleQueue
from threading import Event
from types import ModuleType
from typing import Protocol, TypeVar

from gpu_ssrd.backends.faults import DeviceError
from gpu_ssrd.backends.interface import FULL_LAUNCH, Backend
from gpu_ssrd.montecarlo.run.work import Tally, Work

Progress = Callable[[int, int], None]  # called with the paths done, and the paths planned
IN_FLIGHT = 3  # tasks for each worker; it bounds the memory of results that wait their turn
DRAWS_PER_BYTE = 2  # at least, for each byte of sums that a GPU sends to the host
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
    """Where tasks run: on this machine, or on a cluster."""

    name: str  # of the backend
    xp: ModuleType  # the arrays that a payoff's trial call gets

    def run(self, work: Work, first: int, last: int) -> Generator[Tally, None, None]:
        """The tallies from draw `first` up to `last`, in order. Closing it stops the work."""


def task_blocks(work: Work, backend: str, draws: int, share: int) -> int:
    """The blocks in a task of about `draws` draws. It holds no more than a worker's `share`.

    A task sends one node to the host, if its blocks are a power of two. On a GPU it is made long
    enough to fill the device, and for that copy to be small beside the paths.
    """
    blocks = 1 << max(1, draws // work.block).bit_length() - 1
    if backend == "cuda":
        least = max(draws, FULL_LAUNCH, DRAWS_PER_BYTE * work.sums_bytes)
        blocks = 1 << (-(-least // work.block) - 1).bit_length()
    return max(1, min(blocks, -(-share // work.block)))


def spans(first: int, last: int, size: int) -> Iterator[tuple[int, int]]:
    """The draws in pieces that end on multiples of `size`, where whole subtrees end."""
    while first < last:
        end = min(first + size - first % size, last)
        yield first, end
        first = end


class LocalRunner:
    """Runs tasks on the threads or devices of a backend, each in as many batches as it needs."""

    def __init__(self, backend: Backend) -> None:
        self.backend, self.name, self.xp = backend, backend.name, backend.xp
        self._blocks = 1  # in a batch; it shrinks if memory runs out

    def run(self, work: Work, first: int, last: int) -> Generator[Tally, None, None]:
        backend, routine = self.backend, work.routine

        def capacity(worker: int) -> int:
            with backend.use(worker):
                return backend.batch_draws(work.bytes_per_draw, routine.costs, routine.real)

        fitting = min(in_order(capacity, range(backend.workers), 1))
        self._blocks = max(1, fitting // work.block)
        share = -(-(last - first) // backend.workers)
        size, abandoned = work.block * task_blocks(work, self.name, fitting, share), Event()
        idle: SimpleQueue[int] = SimpleQueue()
        for worker in range(backend.workers):
            idle.put(worker)

        def check_in() -> None:
            if abandoned.is_set():
                raise CancelledError

        def task(span: tuple[int, int]) -> Tally:
            worker = idle.get()
            try:
                with backend.use(worker):
                    return self._in_batches(work, *span, check_in).on_host(backend)
            finally:
                idle.put(worker)

        return in_order(task, spans(first, last, size), backend.workers, abandoned)

    def _in_batches(self, work: Work, first: int, last: int, check_in: Callable[[], None]) -> Tally:
        """The batches are made smaller for as long as memory runs out."""
        tally = Tally()
        while first < last:
            size = min(self._blocks * work.block, last - first)
            try:
                tally = tally.then(work.run(self.backend, first, size, check_in))
                first += size
            except MemoryError:
                if size <= work.block:
                    raise DeviceError(
                        f"The {self.name} backend ran out of memory on its smallest batch, of "
                        f"about {work.block * work.bytes_per_draw / 1e6:.3g} MB.",
                        "Free some memory, or price fewer products at once.",
                    ) from None
                self._blocks = max(1, size // work.block // 2)
        return tally
