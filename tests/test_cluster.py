"""Against Dask clusters on loopback, which the tests start."""

import os
import socket
import sys
import threading
from contextlib import contextmanager

import pytest
from distributed import Client, LocalCluster

import gpu_ssrd as ssrd
from gpu_ssrd.montecarlo.run import cluster
from gpu_ssrd.settings import Settings
from tests import markets, pools
from tests.test_checkpoint import WIDER, bits

PRODUCTS = [ssrd.CDS(maturity=2, spread=0.025), lambda paths: paths.at(2).discount ** 2]


@contextmanager
def started(workers, *, processes=False):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    options |= {"scheduler_kwargs": {"dashboard": False}, "silence_logs": 50}
    with (
        LocalCluster(None, workers, threads_per_worker=1, processes=processes, **options) as local,
        Client(local, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def client():
    with started(2, processes=True) as client:
        yield client


def run(products=PRODUCTS, **keywords):
    settings = {"paths": 600_002, "steps_per_year": 4, "estimator": "sampled", "backend": "native"}
    return ssrd.stress(markets.model("volatile"), products, WIDER, **settings | keywords)


@pytest.fixture
def small_tasks(monkeypatch):
    monkeypatch.setitem(cluster.TASK_STEPS, "native", 1)


@pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")
def test_a_pool_and_a_portfolios_tail_give_the_same_bits(native, client, small_tasks):
    model = pools.lively(defaults=0.3, intensities=0.5)
    tranche = ssrd.Tranche(attachment=0.1, detachment=0.3, maturity=1, spread=0.01)
    book = [tranche, ssrd.PortfolioLoss(horizon=1)]
    settings = {"paths": 40_000, "steps_per_year": 2, "backend": "native"}
    there, here = (ssrd.stress(model, book, scheduler=s, **settings) for s in (client, None))
    for key in ("results", "losses"):
        assert there.to_dict()[key] == here.to_dict()[key]


def test_adjoints_netting_sets_and_totals_give_the_same_bits(native, client, small_tasks):
    netted = ssrd.CVA(trades=[ssrd.Swap(maturity=2, fixed_rate=0.02)], exposure_times=[1])
    book = [netted, ssrd.CDS(maturity=2, spread=0.02)]
    settings = {"paths": 40_000, "estimator": "conditional", "sensitivities": ["cs01", "ir01"]}
    there, here = (run(book, scheduler=own, **settings).to_dict() for own in (client, None))
    assert here["results"][0]["cs01_method"] == "adjoint"
    for key in ("results", "exposures", "totals"):
        assert there[key] == here[key]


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
        client.submit(cluster.run_task, "0.0.1", "numpy", b"", 0, 1).result()


def test_an_address_with_no_scheduler_is_explained(monkeypatch):
    monkeypatch.setattr(cluster, "PATIENCE", 0.2)
    with socket.socket() as ours:  # bound, so that nobody else is there, but not listening
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(ssrd.InputError, match="No Dask scheduler answered"):
            run(scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")


def test_a_payoff_that_cannot_travel_is_explained(native, client, tmp_path, monkeypatch):
    lock = threading.Lock()
    with pytest.raises(ssrd.InputError, match=r"cannot be sent to the workers.*lock"):
        run(lambda paths: lock and paths.at(1).discount, scheduler=client)

    (tmp_path / "only_here.py").write_text("def payoff(paths): return paths.at(1).discount")
    client.wait_for_workers(2, timeout=60)  # one that starts later would inherit the path
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ssrd.InputError, match="No module named 'only_here'"):
        run(__import__("only_here").payoff, scheduler=client)


def test_a_large_book_makes_small_messages(native, client, monkeypatch):
    sent, received, submit = [], [], client.submit

    def measured(function, *arguments, **options):
        sent.extend(len(item) for item in arguments if isinstance(item, bytes))
        future = submit(function, *arguments, **options)
        if function is cluster.run_task:
            received.append(len(future.result().nodes))
        return future

    monkeypatch.setattr(client, "submit", measured)
    book = [ssrd.RiskyBond(name=str(k), maturity=1 + k / 100) for k in range(100)]
    run(book, paths=2**18, step_error=False, estimator="conditional", scheduler=client)
    assert max(sent) < 50_000
    assert set(received) == {1}


def test_a_worker_that_dies_at_the_start_is_passed_over(native, client):
    def die_when_asked_for_the_version():
        import gpu_ssrd

        del gpu_ssrd.__version__
        gpu_ssrd.__getattr__ = lambda name: os._exit(1)

    client.run(die_when_asked_for_the_version, workers=[next(iter(client.nthreads()))])
    assert bits(run(scheduler=client)) == bits(run())
    client.wait_for_workers(2, timeout=60)


def test_a_scheduler_without_the_package_is_refused(native, client, monkeypatch):
    monkeypatch.setitem(sys.modules, "gpu_ssrd", None)  # the scheduler is in this process
    with pytest.raises(ssrd.InputError, match="The scheduler has no gpu-ssrd"):
        cluster.ClusterRunner(client, Settings())


def test_an_empty_cluster_is_explained_unless_it_adapts(native, monkeypatch):
    with started(0) as client:
        with monkeypatch.context() as patch:
            patch.setattr(cluster, "PATIENCE", 0.2)
            with pytest.raises(ssrd.RunError, match="no workers"):
                run(scheduler=client)
        client.cluster.adapt(maximum=1, interval="100ms")
        assert bits(run(scheduler=client)) == bits(run())


def test_a_client_that_closes_is_explained_and_the_checkpoint_resumes(
    native, client, small_tasks, tmp_path
):
    own = Client(client.scheduler.address, set_as_default=False)
    with pytest.raises(ssrd.RunError, match="running again goes on"):
        run(scheduler=own, checkpoint=tmp_path, progress=lambda *_: own.close())
    with pytest.raises(ssrd.InputError, match="The Client is closed"):
        run(scheduler=own)
    assert bits(run(scheduler=client, checkpoint=tmp_path)) == bits(run())
