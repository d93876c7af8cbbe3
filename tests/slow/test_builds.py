"""The conformance suite on other builds of the kernels: with sanitizers, and with no intrinsics."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from cpu_fallback.native import loader

ROOT = Path(__file__).parents[2]
# With the kernels' forced inlining, an instrumented build would take many minutes.
SANITIZE = "-fsanitize=address,undefined -fno-sanitize-recover=all -Dalways_inline=noinline"
SUITE = (
    "tests/test_conformance.py",
    "tests/test_programs.py",
    "tests/test_jumps.py::test_the_backends_give_the_same_paths",
    "tests/test_totals.py::test_a_total_has_the_errors_of_the_same_book_as_one_product",
    "tests/test_adjoints.py::test_the_backends_agree",
    "tests/test_linked_paths.py::test_every_backend_makes_the_same_paths",
    "tests/test_pools.py::test_every_backend_prices_pools_alike",
    "tests/test_portfolio_loss.py::test_every_backend_finds_the_same_tail",
)
UNPOOLED = "import tests.conftest, cupy; cupy.cuda.set_allocator(None)"  # a pool hides overruns


def conformance(folder, selection, prelude="pass", **environment):
    code = f"import sys, pytest; {prelude}; sys.exit(pytest.main(sys.argv[1:]))"
    command = [sys.executable, "-c", code, "-q", "-x", *SUITE, "-k", selection]
    environment = os.environ | environment | {"GPU_SSRD_REQUIRE_ALL_BACKENDS": "1"}
    run = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout[-3000:] + run.stderr[-3000:]


def sanitizer_runtime():
    libraries = (
        subprocess.getoutput(f"g++ -print-file-name=lib{n}.so") for n in ("asan", "ubsan", "stdc++")
    )
    return {"LD_PRELOAD": " ".join(libraries), "ASAN_OPTIONS": "detect_leaks=0"}


@pytest.mark.parametrize(
    ("target", "flags"),
    [
        ("portable", SANITIZE),
        ("avx2", SANITIZE),
        ("avx512", SANITIZE),
        ("portable", "-DSSRD_NO_INTRINSICS"),  # the code that ARM runs
    ],
)
def test_native_build(native, tmp_path, target, flags):
    if target not in loader.runnable() or not shutil.which("cmake"):
        pytest.skip(f"needs CMake, and a processor that runs {target}")
    configure = ["cmake", "-S", ROOT, "-B", tmp_path, f"-DCMAKE_CXX_FLAGS={flags}"]
    subprocess.run(configure, check=True, capture_output=True)
    subprocess.run(
        ["cmake", "--build", tmp_path, "--target", target], check=True, capture_output=True
    )
    library = str(tmp_path / f"libssrd_{target}.so")
    prelude = (
        "import pathlib; from cpu_fallback.native import loader; "
        f"loader._path = lambda name: pathlib.Path({library!r})"
    )
    runtime = sanitizer_runtime() if flags == SANITIZE else {}
    conformance(ROOT, "native or portable", prelude, **runtime)


def test_simulated_kernels_under_the_sanitizers(simulated_device):
    conformance(ROOT, "cuda", UNPOOLED, SIMDEVICE_CXXFLAGS=SANITIZE, **sanitizer_runtime())
