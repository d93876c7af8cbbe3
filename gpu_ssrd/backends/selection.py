"""The choice of a backend."""

import shutil
from collections.abc import Sequence
from functools import partial

from gpu_ssrd.backends.faults import UnsupportedDevice
from gpu_ssrd.backends.interface import Backend
from gpu_ssrd.errors import Unavailable
from gpu_ssrd.notices import Kind, Notice
from gpu_ssrd.settings import BackendName

FASTEST_FIRST: tuple[BackendName, ...] = ("cuda", "native", "numpy")
_slower = partial(Notice, Kind.RUN, "backend")


def open_backend(
    name: str, threads: int | None = None, devices: Sequence[int] | None = None
) -> Backend:
    """The backend of this name. It raises Unavailable rather than fall back."""
    if name == "cuda":
        from gpu_ssrd.backends.cuda import CudaBackend

        return CudaBackend(devices)
    if name == "native":
        from cpu_fallback.native.backend import NativeBackend

        return NativeBackend(threads)
    from cpu_fallback.reference.backend import NumpyBackend

    return NumpyBackend(threads)


def select_backend(
    name: str, threads: int | None, devices: Sequence[int] | None = None
) -> tuple[Backend, list[Notice]]:
    """The backend, and warnings if "auto" had to pass over one that this machine should run."""
    if name != "auto" or devices is not None:
        return open_backend("cuda" if name == "auto" else name, threads, devices), []
    notices: list[Notice] = []
    for candidate in FASTEST_FIRST[:-1]:
        try:
            return open_backend(candidate, threads), notices
        except Unavailable as reason:
            if candidate == "native":
                notices.append(_slower(f"Running on NumPy, which is many times slower. {reason}"))
            elif isinstance(reason, UnsupportedDevice) or shutil.which("nvidia-smi"):
                notices.append(
                    _slower(f"There is an NVIDIA driver, but the run is on the CPU. {reason}")
                )
    return open_backend(FASTEST_FIRST[-1], threads), notices
