"""Old GPUs, the choice of a wheel, and a GPU's slow start."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import gpu_ssrd as ssrd
from gpu_ssrd.backends import cuda, selection
from gpu_ssrd.backends.cuda_support import check_architectures
from gpu_ssrd.montecarlo.run import pace
from tests import markets

CDS = ssrd.CDS(maturity=1, spread=0.01)
CUDA_12_6 = (50, 52, 53, 60, 61, 62, 70, 72, 75, 80, 86, 87, 89, 90), (12, 6)
CUDA_13_0 = (75, 80, 86, 87, 88, 89, 90, 100, 103, 110, 120, 121), (13, 0)


@pytest.mark.parametrize("arch", [60, 70])
def test_auto_passes_over_a_gpu_that_cuda_13_cannot_compile_for(
    simulated_device, monkeypatch, arch
):
    monkeypatch.setattr(simulated_device, "arch", arch)
    monkeypatch.setattr(selection, "FASTEST_FIRST", ("cuda", "numpy"))
    remedy = (
        rf'GPU 0 .* capability {arch / 10}, and the installed CUDA 13.* "cuda12" extra in a new'
    )
    with pytest.warns(ssrd.ModelWarning, match=f"the run is on the CPU. {remedy}"):
        assert ssrd.price(markets.model(), CDS, paths=64).run.backend == "numpy"
    with pytest.raises(ssrd.InputError, match=remedy) as refusal:
        ssrd.price(markets.model(), CDS, paths=64, backend="cuda")
    assert "cuda13" not in str(refusal.value)


def test_an_old_gpu_beside_a_new_one_can_be_left_out(simulated_device, monkeypatch):
    from cupy.cuda import runtime

    real = runtime.getDeviceProperties
    monkeypatch.setattr(runtime, "getDeviceProperties", lambda k: real(k) | {"major": 8 - 2 * k})
    with pytest.raises(ssrd.InputError, match=r"GPU 1 .* 6\.0.*hide this one"):
        selection.open_backend("cuda")
    assert selection.open_backend("cuda", devices=[0]).workers == 1


@pytest.mark.parametrize(
    ("arch", "installed", "remedy"),
    [
        (70, CUDA_13_0, '"cuda12" extra'),
        (37, CUDA_13_0, 'backend = "native"'),
        (37, CUDA_12_6, 'backend = "native"'),
        (100, CUDA_12_6, r"Upgrade NVRTC.*==12\."),
    ],
)
def test_each_mismatch_has_its_own_remedy(arch, installed, remedy):
    with pytest.raises(ssrd.InputError, match=remedy):
        check_architectures({"GPU 0": arch}, *installed)


@pytest.mark.parametrize(
    ("arch", "installed"), [(60, CUDA_12_6), (75, CUDA_13_0), (122, CUDA_13_0)]
)
def test_a_supported_gpu_is_not_refused(arch, installed):
    assert check_architectures({"GPU 0": arch}, *installed) is None


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
@pytest.mark.parametrize(
    ("driver", "capabilities", "extra"),
    [
        ("13.0", "7.0", "[cuda12]"),
        ("13.0", "9.0 6.0", "[cuda12]"),
        ("13.1", "7.5", "[cuda13]"),
        ("13.0", "12.0 10.0", "[cuda13]"),
        ("13.0", "[N/A]", "[cuda13]"),
        ("12.4", "8.0", "[cuda12]"),
        ("11.4", "7.0", ""),
    ],
)
def test_make_picks_the_wheel_for_the_driver_and_the_oldest_gpu(
    tmp_path, driver, capabilities, extra
):
    for name in ("Makefile", "pyproject.toml", "CMakeLists.txt"):
        shutil.copy(Path(__file__).parents[1] / name, tmp_path)
    (tmp_path / "nvidia-smi").write_text(
        f"#!/bin/sh\nset -f\nif [ $# = 0 ]; then echo '| CUDA Version: {driver} |'\n"
        f"else printf '%s\\n' {capabilities}; fi\n"
    )
    (tmp_path / "nvidia-smi").chmod(0o755)
    environment = {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    command = ["make", "--dry-run", "setup"]
    assert f"--editable '.{extra}'" in subprocess.check_output(
        command, cwd=tmp_path, env=environment, text=True
    )


@pytest.fixture
def gpu_clock(simulated_device, monkeypatch):
    """Made-up times: 20 s to compile each kernel on each device, and then 1 us for each thread."""
    now, compiled, launch = [0.0], set(), cuda.CudaBackend._launch

    def timed(backend, kernel, threads, *arguments):
        key = kernel.name, simulated_device.getDevice()
        now.append(1e-6 * threads + (0 if key in compiled else 20))
        compiled.add(key)
        launch(backend, kernel, threads, *arguments)

    monkeypatch.setattr(cuda.CudaBackend, "_launch", timed)
    monkeypatch.setattr(pace, "perf_counter", lambda: sum(now))
    return now


def to_tolerance(tolerance_bp, **settings):
    model = markets.model("volatile")
    return ssrd.price(model, CDS, tolerance_bp=tolerance_bp, backend="cuda", **settings)


def test_compiling_does_not_put_a_tolerance_out_of_reach(gpu_clock):
    cold = to_tolerance(0.005, max_seconds=10)
    assert sum(gpu_clock) > 100
    assert cold.run.paths > 2**15, "the pilot alone met the tolerance, so nothing was projected"
    assert cold.to_dict() == to_tolerance(0.005).to_dict()


def test_what_is_out_of_reach_is_still_refused_at_the_warm_pace(gpu_clock):
    def hours():
        with pytest.raises(ssrd.InputError, match="out of reach: it needs about") as error:
            to_tolerance(1e-5, precision="double", max_seconds=10)
        return int(re.search(r"(\d+) hours", str(error.value))[1])

    cold, warm = hours(), hours()
    assert abs(cold - warm) <= 1, "they are rounded to whole hours"
