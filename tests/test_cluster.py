"""Against a Dask cluster of two worker processes on loopback, which the tests start."""

import os
import socket

import pytest
from distributed import Client, LocalCluster

import gpu_ssrd as ssrd
from gpu_ssrd.montecarlo import cluster
from tests import markets
from tests.test_checkpoint import WIDER, bits

PRODUCTS = [ssrd.CDS(maturity=2, spread=0.025), lambda paths: paths.at(2).discount ** 2]


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as local,
        Client(local, set_as_default=False) as client,
    ):
        yield client


def run(**keywords):
    settings = {"paths": 600_002, "steps_per_year": 4, "estimator": "sampled", "backend": "native"}
    return ssrd.stress(markets.model("volatile"), PRODUCTS, WIDER, **settings | keywords)


@pytest.fixture
def small_tasks(monkeypatch):
    monkeypatch.setitem(cluster.TASK_STEPS, "native", 1)


def test_a_cluster_that_loses_a_worker_gives_the_same_bits(native, client, small_tasks):
    victims = [next(iter(client.run(os.getpid).values()))]

    def kill_one(done, total):
        if done > 100_000 and victims:
            os.kill(victims.pop(), 9)

    assert bits(run(scheduler=client, progress=kill_one)) == bits(run())
    assert not victims
    client.wait_for_workers(2, timeout=60)  # its replacement


def test_a_trillion_paths_keep_few_tasks_in_flight_and_their_checkpoint_resumes_here(
    native, client, small_tasks, tmp_path
):
    sizes = []

    def watch(done, total):
        sizes.append(client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)))
        if len(sizes) == 20:
            raise KeyboardInterrupt

    same = {"checkpoint": tmp_path, "step_error": False}
    with pytest.raises(KeyboardInterrupt):
        run(scheduler=client.scheduler.address, paths=10**12, progress=watch, **same)
    assert 1 < max(sizes) <= 12
    assert bits(run(**same)) == bits(run(step_error=False))


def test_a_worker_of_another_version_is_refused(client):
    def claim(version):
        import gpu_ssrd

        gpu_ssrd.__version__ = version

    client.run(claim, "0.0.1", workers=[next(iter(client.nthreads()))])
    try:
        with pytest.raises(ssrd.InputError, match=r"worker tcp.* has gpu-ssrd 0\.0\.1, and this"):
            run(scheduler=client)
    finally:
        client.run(claim, ssrd.__version__)
    with pytest.raises(ssrd.InputError, match="Install the same"):
        client.submit(cluster.run_batch, "0.0.1", "numpy", b"", 0, 1).result()


def test_an_address_with_no_scheduler_is_explained(monkeypatch):
    monkeypatch.setattr(cluster, "PATIENCE", 0.2)
    with socket.socket() as ours:  # bound, so that nobody else is there, but not listening
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(ssrd.InputError, match="No Dask scheduler answered"):
            run(scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")
