"""GPUs that fail on Dask workers. Each worker has a simulated device, and the client no CuPy."""

import os
import socket
import sys

import pytest

import gpu_ssrd as ssrd
from gpu_ssrd.montecarlo.run import cluster
from tests import markets
from tests.test_checkpoint import bits
from tests.test_cluster import started

CDS = ssrd.CDS(maturity=1, spread=0.025)
HOST = socket.gethostname()


def set_up_gpu(fault=None, after=0):
    """On a worker: a simulated GPU, whose launches go wrong once there have been so many."""
    from tests.simdevice import install

    device = install(devices=1)
    import cupy

    from gpu_ssrd.backends import cuda_kernels

    device.arch = 70 if fault == "too old" else 80
    device.reset_counters()
    os.environ["CUDA_VISIBLE_DEVICES"] = "3"
    sound = vars(device).setdefault("sound_compiler", cuda_kernels.compiled)
    errors = {
        "illegal address": lambda: cupy.cuda.driver.CUDADriverError(700),
        "no memory": lambda: cupy.cuda.memory.OutOfMemoryError(1, 1),
    }

    def compiled(kernel):
        if fault in errors and device.launches >= after:
            raise errors[fault]()
        return sound(kernel)

    cuda_kernels.compiled = compiled


@pytest.fixture(scope="module")
def gpu_cluster(simulated_device):
    with started(2, processes=True) as client:
        yield client


@pytest.fixture
def client(gpu_cluster, monkeypatch):
    gpu_cluster.wait_for_workers(2, timeout=60)
    gpu_cluster.run(set_up_gpu)
    monkeypatch.setitem(cluster.TASK_STEPS, "cuda", 1)
    for name in [name for name in sys.modules if name.startswith("cupy")]:
        monkeypatch.setitem(sys.modules, name, None)
    return gpu_cluster


def run(product=CDS, **keywords):
    settings = {"paths": 2**18, "steps_per_year": 1, "step_error": False, "estimator": "sampled"}
    return ssrd.stress(markets.model("volatile"), product, **settings | keywords)


@pytest.fixture(scope="module")
def on_one_machine(simulated_device):
    return bits(run(backend="cuda"))


@pytest.mark.parametrize(
    ("fault", "after", "cause"),
    [
        ("illegal address", 0, "GPU 0 (device 3 in CUDA_VISIBLE_DEVICES) failed in the kernel"),
        ("illegal address", 2, "GPU 0 (device 3 in CUDA_VISIBLE_DEVICES) failed in the kernel"),
        ("no memory", 0, "ran out of memory"),
        ("too old", 0, "has compute capability 7.0"),
    ],
)
def test_the_work_goes_on_elsewhere_with_the_same_bits(on_one_machine, client, fault, after, cause):
    victim = min(client.nthreads())
    client.run(set_up_gpu, fault, after, workers=[victim])
    with pytest.warns(ssrd.ModelWarning):
        results = run(scheduler=client)
    assert (results.run.backend, bits(results)) == ("cuda", on_one_machine)
    (note,) = [note for note in results.warnings if cause in note]
    assert note.startswith(f"The worker {victim} on {HOST}: ")


def test_with_no_gpu_left_the_run_stops_and_its_checkpoint_resumes(
    on_one_machine, client, tmp_path
):
    client.run(set_up_gpu, "illegal address", 20)
    with pytest.raises(ssrd.RunError, match=f"No worker is left.* on {HOST}: GPU 0 .* failed"):
        run(scheduler=client, checkpoint=tmp_path)
    client.run(set_up_gpu)
    assert bits(run(scheduler=client, checkpoint=tmp_path)) == on_one_machine


def test_a_backend_that_no_worker_has_is_refused_with_the_reason(client):
    client.run(set_up_gpu, "too old")
    with pytest.raises(ssrd.InputError, match=f'No worker can.* on {HOST}: .*"cuda12" extra'):
        run(scheduler=client, backend="cuda")


def test_an_error_of_cupys_own_in_a_payoff_arrives_as_text(client):
    def payoff(paths):
        if paths.xp.__name__ == "cupy":
            raise paths.xp.cuda.compiler.CompileException("no such overload", "", "", ())
        return paths.at(1).discount

    with pytest.raises(ssrd.RunError, match=f"On {HOST}, CompileException: no such overload"):
        run(payoff, scheduler=client)


def test_losing_the_last_sound_worker_does_not_leave_the_run_waiting(client):
    broken, sound = sorted(client.nthreads())
    client.run(set_up_gpu, "too old", workers=[broken])
    victims = [sound]

    def retire(done, total):
        if victims:
            client.retire_workers([victims.pop()], close_workers=True)

    with pytest.raises(ssrd.RunError, match="No worker is left"):
        run(scheduler=client, progress=retire, paths=2**22)
