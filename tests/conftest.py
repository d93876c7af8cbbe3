"""Fixtures. The CUDA tests run on a real GPU where there is one, and else on the simulated one."""

import ctypes
import importlib.util
import os
import sys

import pytest
from hypothesis import settings

from cpu_fallback.native import loader
from gpu_ssrd.support.threads import one_thread

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("quick")

REQUIRE = "GPU_SSRD_REQUIRE_ALL_BACKENDS"  # when set, as in CI, a missing backend is a failure


def pytest_itemcollected(item):
    if item.path.parent.name == "slow":
        item.add_marker(pytest.mark.slow)


@pytest.fixture
def file(tmp_path):
    def write(text):
        """From rows that are divided by " / "."""
        (tmp_path / "t.csv").write_text(text.replace(" / ", "\n"), encoding="utf-8")
        return tmp_path / "t.csv"

    return write


@pytest.fixture(scope="session", autouse=True)
def _one_blas_thread():
    """Several processes share the cores, and BLAS's idle threads would spin on them."""
    with one_thread():
        yield


def _has_gpu():
    try:
        driver, count = (
            ctypes.CDLL("nvcuda.dll" if os.name == "nt" else "libcuda.so.1"),
            ctypes.c_int(),
        )
    except OSError:
        return False
    return driver.cuInit(0) == driver.cuDeviceGetCount(ctypes.byref(count)) == 0 and count.value > 0


HAS_GPU = _has_gpu()
SIMULATED = None
if not HAS_GPU and sys.platform == "linux" and importlib.util.find_spec("cupy"):
    from tests.simdevice import install

    SIMULATED = install(devices=2)  # before anything imports CuPy


def missing(reason):
    (pytest.fail if os.environ.get(REQUIRE) else pytest.skip)(reason)


def require(name):
    """The backend's name, if it can run here."""
    from gpu_ssrd.backends.selection import open_backend
    from gpu_ssrd.errors import Unavailable

    try:
        open_backend(name)
    except Unavailable as reason:
        missing(str(reason))
    return name


def slow(*values):
    """One case of a parametrised test, which only the slow suite runs."""
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.fixture(scope="session")
def simulated_device():
    if HAS_GPU:
        pytest.skip("the tests are running on a real GPU")
    if SIMULATED is None:
        missing("the simulated device needs CuPy and Linux")
    return SIMULATED


@pytest.fixture(params=["cuda", "native", "numpy"])
def backend(request):
    return require(request.param)


@pytest.fixture(params=["cuda", *loader.INSTRUCTION_SETS])
def compiled_backend(request, monkeypatch):
    """CUDA, and each native build that this processor runs."""
    if request.param == "cuda":
        return require("cuda")
    require("native")
    if request.param not in loader.runnable():
        pytest.skip(f"this processor does not run {request.param}")
    monkeypatch.setenv(loader.CHOICE, request.param)
    return "native"


@pytest.fixture
def cuda():
    return require("cuda")


@pytest.fixture
def native():
    return require("native")


@pytest.fixture(autouse=True, scope="session")
def _auto_is_the_cpu():
    """Keep backend = "auto" off the simulated device, which is slow. A real GPU is used."""
    from gpu_ssrd.backends import selection

    with pytest.MonkeyPatch.context() as patch:
        if SIMULATED:
            patch.setattr(selection, "FASTEST_FIRST", ("native", "numpy"))
        yield
