"""Batches on a Dask cluster. Dask schedules them, and runs again those of a worker that is lost."""

import ctypes
import os
import platform
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from functools import lru_cache
from types import ModuleType
from typing import Any

import numpy as np

from gpu_ssrd import __version__
from gpu_ssrd.backends.selection import open_backend, select_backend
from gpu_ssrd.errors import InputError, RunError
from gpu_ssrd.montecarlo.batches import IN_FLIGHT, LocalRunner
from gpu_ssrd.montecarlo.work import Batch, Work
from gpu_ssrd.settings import Settings

# Path-steps in one task: long beside Dask's overhead, and short beside a lost worker.
TASK_STEPS = {"cuda": 2**33, "native": 2**27, "numpy": 2**22}
TASK_BLOCKS = 4096  # at most, since each block's sums travel back
PATIENCE = 10  # seconds to wait for a scheduler, and then for its first worker


@contextmanager
def connect(scheduler: Any) -> Iterator[Any]:
    """A Client with at least one worker. One that was passed in is left open."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A cluster needs Dask. Install the package with its "dask" extra.'
        ) from None
    if not isinstance(scheduler, Client | str):
        raise InputError(f"scheduler is {scheduler!r}. Give its address, or a distributed.Client.")
    try:
        client: Any = scheduler
        if isinstance(scheduler, str):
            client = Client(scheduler, timeout=PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answered at {scheduler!r} ({error}). "
            "Give the address that `dask scheduler` prints."
        ) from None
    try:
        try:
            client.wait_for_workers(1, timeout=PATIENCE)
        except TimeoutError:
            raise RunError("The Dask scheduler has no workers. Start one, and run again.") from None
        yield client
    finally:
        if client is not scheduler:
            client.close()


class ClusterRunner:
    """Each thread of each worker takes one task at a time, on one core or on its first GPU."""

    xp: ModuleType = np

    def __init__(self, client: Any, settings: Settings) -> None:
        if settings.threads or settings.devices:
            raise InputError(
                "On a cluster, the workers decide the threads and devices. Leave those out."
            )
        self._client = client
        # A lambda travels as code, so this works on a worker with any version, or with none.
        versions = client.run(lambda: __import__("gpu_ssrd").__version__, on_error="return")
        for worker, version in versions.items():
            _check_version(f"The worker {worker}", version, __version__)
        found = client.run(_choose_backend, settings.backend)
        self.name, self.notes = next(iter(found.values()))
        if len(names := {name for name, _ in found.values()}) > 1:
            raise InputError(
                f"The workers would use different backends: {', '.join(sorted(names))}. "
                "Name one that all of them have."
            )

    def run(self, work: Work, first: int, last: int) -> Generator[Batch, None, None]:
        import cloudpickle
        from distributed import KilledWorker
        from distributed.client import FutureCancelledError

        client, parcel, threads = self._client, cloudpickle.dumps(work), self._threads()
        share = -(-(last - first) // (work.block * 2 * threads))
        fitting = TASK_STEPS[self.name] // (work.steps_per_draw * work.block)
        size = work.block * max(1, min(fitting, share, TASK_BLOCKS))
        pending: deque[Any] = deque()
        try:
            while pending or first < last:
                while first < last and len(pending) < IN_FLIGHT * threads:
                    span = first, min(first + size, last)
                    arguments = __version__, self.name, parcel, *span
                    pending.append(client.submit(run_batch, *arguments, pure=False))
                    first = span[1]
                yield pending[0].result()
                pending.popleft()
                if first // size % 32 == 0:  # workers come and go
                    threads = self._threads()
        except (KilledWorker, FutureCancelledError, OSError) as error:
            raise RunError(
                f"The cluster gave up on a batch: {error}. Look at the logs of the scheduler and "
                "the workers. With a checkpoint, running again goes on from here."
            ) from None
        finally:
            for future in pending:
                future.release()

    def _threads(self) -> int:
        return max(1, sum(self._client.nthreads().values()))


def _check_version(worker: str, found: object, wanted: str) -> None:
    if found != wanted:
        has = f"gpu-ssrd {found}" if isinstance(found, str) else "no gpu-ssrd"
        raise InputError(f"{worker} has {has}, and this is {wanted}. Install the same on all.")


def _choose_backend(name: str) -> tuple[str, list[str]]:
    backend, notes = select_backend(name, 1)
    return backend.name, notes


def run_batch(version: str, backend: str, parcel: bytes, first: int, last: int) -> Batch:
    """The task. Its first argument keeps out a worker of another version that joins later."""
    _check_version("A worker", __version__, version)
    runner = LocalRunner(open_backend(backend, 1, [0]))
    with _keeping_memory():
        return Batch.join(list(runner.run(_unpack(parcel), first, last)))


@contextmanager
def _keeping_memory() -> Iterator[None]:
    """Dask has glibc hand freed memory straight back to the system, so that every batch would fault
    its arrays in again and take a third longer. This suspends that.
    """
    trim = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    if not trim.isdigit() or platform.libc_ver()[0] != "glibc":
        yield
        return
    mallopt, trim_threshold, mmap_threshold = ctypes.CDLL(None).mallopt, -1, -3
    mallopt(trim_threshold, 2**26)
    mallopt(mmap_threshold, 2**25)
    try:
        yield
    finally:
        mallopt(trim_threshold, min(int(trim), 2**30))
        mallopt(mmap_threshold, 2**17)  # its default


@lru_cache(maxsize=2)
def _unpack(parcel: bytes) -> Work:
    import cloudpickle

    work: Work = cloudpickle.loads(parcel)
    return work
