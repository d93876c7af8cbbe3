"""What runs on a Dask worker. Whatever it sends back can be unpickled without CuPy."""

import ctypes
import os
import platform
import socket
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import NamedTuple

from gpu_ssrd import __version__
from gpu_ssrd.backends.faults import DeviceError
from gpu_ssrd.backends.selection import open_backend, select_backend
from gpu_ssrd.errors import InputError, RunError, Unavailable
from gpu_ssrd.montecarlo.run.batches import LocalRunner
from gpu_ssrd.montecarlo.run.work import Tally, Work
from gpu_ssrd.notices import Kind, Notice


class Offer(NamedTuple):
    """The backend that a worker would use, if any, and its warnings or its reason for none."""

    host: str
    backend: str | None
    notices: list[Notice]


class Failure(NamedTuple):
    """A worker's own hardware failed a task, so another worker may succeed."""

    worker: str  # its address
    host: str
    cause: str


def check_version(worker: str, found: object, wanted: str) -> None:
    if found != wanted:
        has = f"gpu-ssrd {found}" if isinstance(found, str) else "no gpu-ssrd"
        raise InputError(f"{worker} has {has}, and this is {wanted}. Install the same on all.")


def offer_backend(name: str) -> Offer:
    try:
        backend, notices = select_backend(name, 1)
    except Unavailable as reason:
        return Offer(socket.gethostname(), None, [Notice(Kind.RUN, "backend", str(reason))])
    return Offer(socket.gethostname(), backend.name, notices)


def run_task(version: str, backend: str, parcel: bytes, first: int, last: int) -> Tally | Failure:
    """The task. Its first argument keeps out a worker of another version that joins later."""
    from distributed import get_worker

    check_version("A worker", __version__, version)
    try:
        runner = LocalRunner(open_backend(backend, 1, [0]))
        with _keeping_memory():
            return Tally.joined(list(runner.run(_unpack(parcel), first, last)))
    except (DeviceError, Unavailable) as error:
        cause = error.cause if isinstance(error, DeviceError) else str(error)
        return Failure(get_worker().address, socket.gethostname(), cause)
    except Exception as error:
        if not _involves_cupy(error):
            raise
        kind = InputError if isinstance(error, InputError) else RunError
        message = f"On {socket.gethostname()}, {type(error).__name__}: {error}"
    raise kind(message)  # outside the handler, since Dask pickles an exception's context too


def _involves_cupy(error: BaseException | None) -> bool:
    if error is None:
        return False
    own = type(error).__module__.startswith("cupy")
    return own or _involves_cupy(error.__cause__ or error.__context__)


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


def pack(work: Work) -> bytes:
    """Every task carries this. The plans of its cases are much alike, so it is compressed."""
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
