"""Batches on a Dask cluster. Dask schedules them, and runs again those of a worker that is lost."""

import ctypes
import os
import platform
import zlib
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import lru_cache
from pkgutil import resolve_name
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
TASK_BYTES = 2**24  # of the sums that one task sends back
HISTOGRAM_BYTES = 2**18  # more for each histogram, which is as large however short the task is
PATIENCE = 10  # seconds to wait for a scheduler, and then for its first worker
NO_WORKERS = "The Dask scheduler has no workers. Start one, wait until it joins, and run again."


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
    if isinstance(scheduler, Client) and (scheduler.asynchronous or scheduler.status != "running"):
        state = "asynchronous" if scheduler.asynchronous else scheduler.status
        raise InputError(f"The Client is {state}. Give the scheduler's address, or a new Client.")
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
        _demand = client.submit(int, pure=False)  # an adaptive cluster keeps no worker without one
        try:
            client.wait_for_workers(1, timeout=PATIENCE)
        except TimeoutError:
            raise RunError(NO_WORKERS) from None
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
        # A standard function travels by name, so this works with any Python and any gpu-ssrd.
        question = resolve_name, "gpu_ssrd:__version__"
        try:  # the scheduler unpickles each task
            _check_version("The scheduler", client.run_on_scheduler(*question), __version__)
        except ImportError as error:
            _check_version("The scheduler", error, __version__)
        for worker, version in self._ask_workers(*question).items():
            _check_version(f"The worker {worker}", version, __version__)
        found = self._ask_workers(_choose_backend, settings.backend).values()
        for answer in found:
            if isinstance(answer, Exception):
                raise answer
        self.notes = list(dict.fromkeys(note for _, notes in found for note in notes))
        if len(names := {name for name, _ in found}) > 1:
            raise InputError(
                f"The workers would use different backends: {', '.join(sorted(names))}. "
                "Name one that all of them have."
            )
        self.name: str = names.pop()

    def run(self, work: Work, first: int, last: int) -> Generator[Batch, None, None]:
        from distributed import KilledWorker

        client, parcel = self._client, _pack(work)
        pending: deque[Any] = deque()
        try:
            threads = self._threads()
            size = self._task_draws(work, -(-(last - first) // (2 * threads)))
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
        except Exception as error:  # a client that has closed raises many kinds
            lost = isinstance(error, KilledWorker | CancelledError | OSError)
            if not lost and client.status == "running":
                raise
            cause = str(error).partition("\n")[0].rstrip(".")
            raise RunError(
                f"The cluster gave up on a batch: {cause}. Look at the logs of the scheduler and "
                "the workers. With a checkpoint, running again goes on from here."
            ) from None
        finally:
            for future in pending:
                future.release()

    def _task_draws(self, work: Work, share: int) -> int:
        """Whole blocks, and no more than hold `share` draws."""
        brief = TASK_STEPS[self.name] // (sum(work.costs) * work.block)
        room = TASK_BYTES + HISTOGRAM_BYTES * sum(len(p.scales) for p in work.payoffs.values())
        small = room // work.bytes_per_block
        return work.block * max(1, min(brief, small, -(-share // work.block)))

    def _ask_workers(self, *call: Any) -> dict[str, Any]:
        """Each one's answer, or its exception. A worker that is lost meanwhile is left out."""
        replies = self._client.run(*call, on_error="return")
        if answers := {k: v for k, v in replies.items() if not isinstance(v, OSError)}:
            return answers
        raise RunError(NO_WORKERS)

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


def _pack(work: Work) -> bytes:
    """Every task carries this. A large book's weights are mostly zeros, so it is compressed."""
    import cloudpickle

    try:
        return zlib.compress(cloudpickle.dumps(work), 1)
    except Exception as error:  # an object's own pickling can raise anything
        raise InputError(
            f"A payoff cannot be sent to the workers: {error}. "
            "Let it use only what can be pickled, or run without a scheduler."
        ) from None


@lru_cache(maxsize=2)
def _unpack(parcel: bytes) -> Work:
    import cloudpickle

    try:
        work: Work = cloudpickle.loads(zlib.decompress(parcel))
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"A worker cannot load a payoff: {error}. Install its module on every worker, or "
            "send the file with Client.upload_file."
        ) from None
    return work
