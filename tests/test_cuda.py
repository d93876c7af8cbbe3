"""What only the CUDA backend has to do."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import gpu_ssrd as ssrd
from gpu_ssrd.backends import cuda_kernels as kernels
from gpu_ssrd.backends import selection
from gpu_ssrd.backends.selection import open_backend
from gpu_ssrd.montecarlo.compile.book import CompiledBook
from gpu_ssrd.settings import Settings
from tests import markets
from tests.conftest import HAS_GPU
from tests.gpu_kernels import ARCHITECTURES, KERNELS, assert_no_spills
from tests.machine_code import compile_for

CDS = ssrd.CDS(maturity=1, spread=0.01)
SMALL = {"steps_per_year": 2, "step_error": False, "backend": "cuda"}


def test_paths_are_device_arrays(cuda):
    import cupy

    paths = ssrd.simulate(markets.model(), [1, 2], paths=11, backend=cuda)
    for name in ("short_rate", "intensity", "discount", "survival", "threshold", "default_time"):
        assert isinstance(getattr(paths, name), cupy.ndarray)
    on_host = ssrd.simulate(markets.model(), [1, 2], paths=11, backend="numpy")
    assert paths.intensity.get() == pytest.approx(on_host.intensity, abs=1e-6)


def traffic(device, run):
    device.reset_counters()
    run()
    return device.launches, device.copies_to_host, device.bytes_to_host


def test_blocks_are_added_up_on_the_device(simulated_device):
    def price(paths):
        return lambda: ssrd.price(markets.model(), CDS, paths=paths, devices=[0], **SMALL)

    one, eight = (traffic(simulated_device, price(2**k)) for k in (14, 17))
    assert one[1:] == eight[1:]
    assert eight[1] == 2  # the origin, and then the sums
    assert eight[0] - one[0] == 3  # the levels of the tree


def test_all_of_the_demos_payoffs_take_one_launch(simulated_device):
    def price(products):
        return lambda: ssrd.price(markets.model(), products, paths=64, **SMALL)

    two_linear = [CDS, ssrd.RiskyBond(maturity=1)]
    linear, demo = (
        traffic(simulated_device, price(p)) for p in (two_linear, markets.job().products)
    )
    assert demo[0] - linear[0] == 3  # one each for the origin, the sums and the total's error


def test_histograms_share_their_copies(simulated_device):
    def stress(count):
        book = [ssrd.CDS(maturity=1, spread=0.01 * (k + 1)) for k in range(count)]
        return lambda: ssrd.stress(markets.model(), book, paths=64, estimator="sampled", **SMALL)

    few, many = (traffic(simulated_device, stress(count)) for count in (2, 20))
    assert few[1] == many[1]


def test_a_small_device_gives_the_same_bits(simulated_device):
    simulated_device.reset_counters()
    roomy = ssrd.price(markets.model(), CDS, paths=2**17, **SMALL)
    launches = simulated_device.launches
    with simulated_device.limit_memory(3_000_000):
        simulated_device.reset_counters()
        assert ssrd.price(markets.model(), CDS, paths=2**17, **SMALL).to_dict() == roomy.to_dict()
        assert simulated_device.launches > 2 * launches


def test_running_out_of_memory_is_survived_with_the_same_bits(simulated_device):
    sizes = []

    def greedy(paths):
        discount = paths.at(1).discount
        sizes.append(len(discount))
        paths.xp.empty((2000, len(discount)), "uint8")
        return discount**2

    roomy = ssrd.price(markets.model(), greedy, paths=2**17, **SMALL)
    with simulated_device.limit_memory(50_000_000):
        sizes.clear()
        assert (
            ssrd.price(markets.model(), greedy, paths=2**17, **SMALL).to_dict() == roomy.to_dict()
        )
        assert max(sizes) > sizes[-1] == 2**14
    with simulated_device.limit_memory(10_000_000), pytest.raises(ssrd.RunError, match="memory"):
        ssrd.price(markets.model(), greedy, paths=2**17, **SMALL)


def test_simulate_refuses_what_the_device_cannot_hold(cuda):
    with pytest.raises(ssrd.InputError, match=r"take 24,000\.00 GB, and the cuda backend has"):
        ssrd.simulate(markets.model(), [1], paths=10**12, backend=cuda)


@pytest.mark.skipif(HAS_GPU, reason="needs a machine with no GPU")
def test_asking_for_cuda_with_no_device_never_falls_back():
    job = markets.REFERENCE / "volatile.toml"
    command = [sys.executable, "-m", "gpu_ssrd", "price", job, "--backend", "cuda"]
    run = subprocess.run(command, capture_output=True, text=True)
    assert (run.returncode, run.stdout) == (2, "")
    assert run.stderr.startswith("error: The cuda backend")
    assert 'backend = "auto"' in run.stderr


@pytest.mark.parametrize(
    "name",
    ["splitting", "qe, sampled", "member, splitting", "integrate defaults", "reverse, splitting"],
)
def test_the_main_kernels_compile_without_spills(cuda, name):
    """The slow suite checks every kernel, for every GPU and in both precisions."""
    assert_no_spills(KERNELS[name], [90], ["float32"])


def test_the_demos_payoffs_compile_to_registers(cuda):
    model = ssrd.Model.of(markets.model())
    book = CompiledBook(markets.job().products, [model], Settings(), np)
    for arch in (ARCHITECTURES[0], ARCHITECTURES[-1]):
        code = compile_for(kernels.program_kernel(book.program(model)), "float32", arch)
        assert (code.spilled_bytes, code.stack_bytes) == (0, 0), f"sm_{arch}"


def test_many_cases_do_not_empty_a_launch(simulated_device):
    backend, real = open_backend("cuda"), np.dtype("float32")
    one, many, most = (backend.batch_draws(1, [240] * n, real) for n in (1, 50, 6400))
    assert one == many == 2**23
    assert most >= 270_000


def test_a_failing_device_is_named_and_auto_passes_over_it(simulated_device, monkeypatch):
    from cupy.cuda import runtime

    def busy():
        raise runtime.CUDARuntimeError(46)

    monkeypatch.setattr(runtime, "memGetInfo", busy)
    with pytest.raises(ssrd.RunError, match="GPU 1 failed"):
        ssrd.price(markets.model(), CDS, paths=64, devices=[1], **SMALL)
    monkeypatch.setattr(selection, "FASTEST_FIRST", ("cuda", "numpy"))
    assert ssrd.price(markets.model(), CDS, paths=64).run.backend == "numpy"


def test_a_worker_does_not_go_back_to_a_device_that_was_not_given(simulated_device):
    def work():
        with open_backend("cuda", devices=[1]).use(0):
            pass
        return simulated_device.getDevice()

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(work).result() == 1
