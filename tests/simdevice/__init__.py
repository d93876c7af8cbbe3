"""Run the real CuPy wheel on a Linux machine with no GPU and no driver.

Call `install()` before `import cupy`. CuPy's compiled modules reach CUDA through the function
tables that its `runtime` and `driver` modules export, and `install()` points those tables at the
classes in `runtime.py` and `driver.py`. Every kernel is still compiled by the real NVRTC, but what
runs is a g++ build of the same source. This checks logic, not a GPU's speed, rounding or
concurrency.
"""

import os
import sys
from typing import NoReturn

from . import nvrtc
from .driver import Driver
from .redirect import redirect
from .runtime import Runtime

device: Runtime | None = None  # set by install()


def install(
    *, devices: int | None = None, memory: int | None = None, arch: int | None = None
) -> Runtime:
    """Simulate `devices` GPUs of `memory` bytes each and compute capability `arch` (80 is 8.0).

    The defaults come from SIMDEVICE_COUNT, SIMDEVICE_MEMORY and SIMDEVICE_ARCH, or else are one
    device, 4 GiB and 80. Later calls ignore their arguments and return the same object.
    """
    global device
    if device is not None:
        return device
    if "cupy" in sys.modules:
        raise RuntimeError("simdevice.install() must run before cupy is imported")
    os.environ["CUPY_ACCELERATORS"] = ""  # CUB reductions are precompiled GPU code
    os.environ["CUPY_CACHE_IN_MEMORY"] = "1"  # its disk cache misses edited headers: see nvrtc.py

    from cupy_backends.cuda.api import driver, runtime

    simulated = Runtime(
        runtime,
        count=_setting(devices, "SIMDEVICE_COUNT", 1),
        memory=_setting(memory, "SIMDEVICE_MEMORY", 4 << 30),
        arch=_setting(arch, "SIMDEVICE_ARCH", 80),
    )
    redirect(runtime, simulated)
    redirect(driver, Driver(driver, simulated))

    # Only now: CuPy's other modules copy the function tables as they are imported.
    import cupy

    nvrtc.record_sources()
    cupy.random.default_rng = _refuse_generator
    device = simulated
    return device


def _setting(given: int | None, variable: str, default: int) -> int:
    """The argument if there is one, else the environment variable, else the default."""
    return int(os.environ.get(variable) or default) if given is None else given


def _refuse_generator(seed: object = None) -> NoReturn:
    """Stand in for `cupy.random.default_rng`, whose precompiled kernels would fail silently."""
    raise RuntimeError("simdevice: cupy.random is not simulated")
