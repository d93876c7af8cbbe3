"""Tasks on a Dask cluster. Dask schedules them, and runs again those of a worker that is lost.

A worker whose GPU fails is not lost in Dask's eyes, so the runner itself keeps tasks away from it.
"""

from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from pkgutil import resolve_name
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from gpu_ssrd import __version__
from gpu_ssrd.errors import InputError, RunError, Unavailable
from gpu_ssrd.montecarlo.run.batches import IN_FLIGHT, spans, task_blocks
from gpu_ssrd.montecarlo.run.tasks import (
    Failure,
    Offer,
    check_version,
    offer_backend,
    pack,
    run_task,
)
from gpu_ssrd.montecarlo.run.work import Tally, Work
from gpu_ssrd.notices import Kind, Notice, messages
from gpu_ssrd.settings import Settings

# Path-steps in one task: long beside Dask's overhead, and short beside a lost worker.
TASK_STEPS = {"cuda": 2**33, "native": 2**27, "numpy": 2**22}
PATIENCE = 10  # seconds to wait for a scheduler, and then for its first worker
ROLL_CALL = 2  # seconds between checks that a task's permitted workers are still there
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


class _Task(NamedTuple):
    span: tuple[int, int]  # of draws
    workers: list[str] | None  # those that may run it, or None for any
    future: Any


class ClusterRunner:
    """Each thread of each worker takes one task at a time, on one core or on its first GPU.

    `notices` gains one for each worker that is left out, at the start or during the run.
    """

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
            check_version("The scheduler", client.run_on_scheduler(*question), __version__)
        except ImportError as error:
            check_version("The scheduler", error, __version__)
        for worker, version in self._ask_workers(*question).items():
            check_version(f"The worker {worker}", version, __version__)
        self.notices: list[Notice] = []
        self._left_out: dict[str, str] = {}  # by address: who it is, and why
        self.name = self._agree_on_backend(self._ask_workers(offer_backend, settings.backend))
        self._usable: dict[str, int] = {}  # the other workers' threads, as last counted

    def _agree_on_backend(self, offers: dict[str, Offer | Exception]) -> str:
        """The fastest that any worker offers. Another would give other bits."""
        answers = {}
        for worker, offer in offers.items():
            if isinstance(offer, Exception):
                raise offer
            answers[worker] = offer
        offered = {offer.backend for offer in answers.values()}
        name = next((own for own in ("cuda", "native", "numpy") if own in offered), None)
        for worker, (host, backend, notices) in answers.items():
            if backend and backend == name:
                self.notices += [notice.at(f"On {host}") for notice in notices]
            else:
                self._leave_out(
                    worker, host, " ".join(messages(notices)) or f"It has no {name} backend."
                )
        if name is None:
            raise Unavailable(f"No worker can run this job. {self._reasons()}")
        return name

    def run(self, work: Work, first: int, last: int) -> Generator[Tally, None, None]:
        from distributed import KilledWorker

        client, parcel = self._client, pack(work)
        pending: deque[_Task] = deque()
        try:
            threads = self._count_threads()
            brief = TASK_STEPS[self.name] // sum(work.routine.costs)
            share = -(-(last - first) // (2 * threads))
            size = work.block * task_blocks(work, self.name, brief, share)
            while pending or first < last:
                while first < last and len(pending) < IN_FLIGHT * threads:
                    pending.append(self._submit(parcel, next(spans(first, last, size))))
                    first = pending[-1].span[1]
                tally = self._wait_for(pending[0])
                if tally is None:  # any of the others may be stuck in the same way
                    threads = self._count_threads()
                    for _ in range(len(pending)):
                        task = pending.popleft()
                        task.future.release()
                        pending.append(self._submit(parcel, task.span))
                    continue
                yield tally
                pending.popleft()
                if first // size % 32 == 0:  # workers come and go
                    threads = self._count_threads()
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
            for task in pending:
                task.future.release()

    def _submit(self, parcel: bytes, span: tuple[int, int]) -> _Task:
        """The restriction is strict, or else an idle, broken worker would steal the task."""
        workers = list(self._usable) if self._left_out else None
        arguments = __version__, self.name, parcel, *span
        future = self._client.submit(run_task, *arguments, pure=False, workers=workers)
        return _Task(span, workers, future)

    def _wait_for(self, task: _Task) -> Tally | None:
        """Its tally, or None if it has to be sent elsewhere."""
        while task.workers and not task.future.done():
            try:
                task.future.exception(timeout=ROLL_CALL)
            except TimeoutError:
                if self._client.nthreads().keys().isdisjoint(task.workers):
                    return None
        result: Tally | Failure = task.future.result()
        if isinstance(result, Failure):
            self._leave_out(*result)
            return None
        return result

    def _leave_out(self, worker: str, host: str, reason: str) -> None:
        self._left_out[worker] = f"The worker {worker} on {host}: {reason}"
        message = f"{self._left_out[worker]} The other workers did its share."
        self.notices.append(Notice(Kind.RUN, worker, message))

    def _reasons(self) -> str:
        reasons = list(self._left_out.values())
        more = [f"There are {len(reasons) - 3} more."] if len(reasons) > 3 else []
        return " ".join(reasons[:3] + more)

    def _ask_workers(self, *call: Any) -> dict[str, Any]:
        """Each one's answer, or its exception. A worker that is lost meanwhile is left out."""
        replies = self._client.run(*call, on_error="return")
        if answers := {k: v for k, v in replies.items() if not isinstance(v, OSError)}:
            return answers
        raise RunError(NO_WORKERS)

    def _count_threads(self) -> int:
        """Of the workers that are not left out."""
        present = self._client.nthreads()
        self._usable = {k: count for k, count in present.items() if k not in self._left_out}
        if self._left_out and not self._usable:
            raise RunError(
                f"No worker is left that can run this job. {self._reasons()} Check those machines "
                "with `gpu-ssrd doctor`, and restart their workers. With a checkpoint, running "
                "again goes on from here."
            )
        return max(1, sum(self._usable.values()))
