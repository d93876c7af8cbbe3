"""A function applied to many items, in other Python processes.

`multiprocessing` would either run the user's script again or fork a process that has threads.
These workers are plain new interpreters, which import only this package, so a script needs no
`__main__` guard. Each keeps its linear algebra to one thread: SciPy's searches otherwise end on
other last digits with another number of cores.
"""

import os
import pickle
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")
ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


def in_workers(function: Callable[[T], R], items: Sequence[T], count: int) -> list[R]:
    """In order. What a worker fails at, or if none can start, is done in this process."""
    waiting, results = deque(enumerate(items)), {}

    def feed(worker: subprocess.Popen[bytes]) -> None:
        assert worker.stdin
        assert worker.stdout
        with suppress(Exception):  # an empty queue, or a failure that is met again below
            while True:
                k, item = waiting.popleft()
                worker.stdin.write(pickle.dumps((function, item)))
                worker.stdin.flush()
                results[k] = pickle.load(worker.stdout)

    with ThreadPoolExecutor(count) as threads, ExitStack() as stack:
        workers = []
        with suppress(OSError):
            for _ in range(count if sys.executable and not hasattr(sys, "frozen") else 0):
                workers.append(_start())
                stack.callback(_stop, workers[-1])
        list(threads.map(feed, workers))
    return [results[k] if k in results else function(item) for k, item in enumerate(items)]


def _start() -> subprocess.Popen[bytes]:
    path = os.pathsep.join(os.path.abspath(folder) for folder in sys.path)
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env={**os.environ, **ONE_THREAD, "PYTHONPATH": path},
    )


def _stop(worker: subprocess.Popen[bytes]) -> None:
    with suppress(OSError), worker:  # which closes its pipes, and waits for it
        worker.kill()


def _serve() -> None:
    """Until the pipe closes, as it does if the parent dies."""
    replies, sys.stdout = sys.stdout.buffer, sys.stderr
    with suppress(EOFError):
        while True:
            function, item = pickle.load(sys.stdin.buffer)
            replies.write(pickle.dumps(function(item)))
            replies.flush()


if __name__ == "__main__":
    _serve()
