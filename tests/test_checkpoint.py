"""A run gives the same bits however it is stopped, resumed or extended."""

import json
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import gpu_ssrd as ssrd
from gpu_ssrd.montecarlo.run import checkpoint_file
from tests import markets
from tests.markets import assert_within_errors

CDS = ssrd.CDS(maturity=2, spread=0.025)
WIDER = ssrd.Scenario(name="wider", spread_scale=2)
STORED = Path(__file__).parent / "stored"


def run(product=CDS, scenario=WIDER, **keywords):
    settings = {"paths": 100_002, "steps_per_year": 4, "estimator": "sampled", "threads": 2}
    return ssrd.stress(markets.model("volatile", 0), product, scenario, **settings | keywords)


def bits(results):
    document = results if isinstance(results, dict) else results.to_dict()
    return document["results"], document.get("distributions")


def saved_paths(folder):
    with np.load(folder / "checkpoint.npz", allow_pickle=False) as archive:
        return 2 * json.loads(archive["header"].item())["parts"]["main"]["samples"]


@pytest.mark.parametrize("after", [1, 3, 6])
def test_an_interrupted_run_resumes_to_the_same_bits(tmp_path, after):
    calls = iter(range(after))

    def interrupt(done, total):
        if next(calls, None) is None:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(checkpoint=tmp_path, progress=interrupt, paths=400_002)
    assert bits(run(checkpoint=tmp_path, threads=1, paths=400_002)) == bits(run(paths=400_002))


def test_a_finished_run_is_extended_without_repeating_it(tmp_path):
    run(checkpoint=tmp_path)
    done = []
    longer = run(checkpoint=tmp_path, paths=1_200_000, progress=lambda *counts: done.append(counts))
    assert min(paths for paths, total in done if total > 1e6) > 100_000
    assert bits(longer) == bits(run(paths=1_200_000))
    with pytest.raises(ssrd.InputError, match="more paths than 100,002"):
        run(checkpoint=tmp_path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "differs in its settings"),
        ({"rho": 0.1}, "differs in its market, correlations or scenarios"),
        ({"scenario": replace(WIDER, spread_scale=2.000001)}, "differs in its market"),
        ({"product": replace(CDS, spread=0.03)}, "differs in its products"),
        ({"backend": "numpy"}, "differs in its backend"),
        ({"tolerance_bp": 5}, "needs a fixed grid"),
    ],
)
def test_another_jobs_checkpoint_is_refused_and_left_untouched(native, tmp_path, change, message):
    run(checkpoint=tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(ssrd.InputError, match=message):
        run(checkpoint=tmp_path, **change)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_payoff_that_reads_a_changed_file_is_noticed_by_its_first_block(tmp_path):
    def payoff(paths):
        return paths.at(1).discount * float((tmp_path / "amount").read_text())

    (tmp_path / "amount").write_text("2")
    run(payoff, checkpoint=tmp_path)
    (tmp_path / "amount").write_text("3")
    with pytest.raises(ssrd.InputError, match="the payoffs differ"):
        run(payoff, checkpoint=tmp_path)


@pytest.mark.filterwarnings("ignore:No path paid")
@pytest.mark.parametrize("form", ["closure", "object", "partial"])
def test_a_strike_that_no_path_of_the_first_block_reaches_is_noticed_too(tmp_path, form):
    def call(strike, paths):
        return paths.xp.maximum(paths.at(1).short_rate - strike, 0)

    class Call:
        def __init__(self, strike):
            self.strike = strike

        def __call__(self, paths):
            return call(self.strike, paths)

    forms = {"closure": lambda k: lambda paths: call(k, paths), "object": Call}
    make = forms.get(form, lambda k: partial(call, k))
    for _ in range(2):
        run(make(0.3), checkpoint=tmp_path)
    with pytest.raises(ssrd.InputError, match="differs in its products"):
        run(make(0.31), checkpoint=tmp_path)


def test_damage_anywhere_is_refused_or_harmless(tmp_path):
    small = {"paths": 2**14, "step_error": False, "steps_per_year": 1, "checkpoint": tmp_path}
    expected, path = bits(run(**small)), tmp_path / "checkpoint.npz"
    whole, refused = path.read_bytes(), 0
    places = np.linspace(0, len(whole) - 1, 40).astype(int)
    flipped = [whole[:k] + bytes([whole[k] ^ 0x10]) + whole[k + 1 :] for k in places]
    for damaged in [b"", whole[: len(whole) // 2], whole[:-1], *flipped]:
        path.write_bytes(damaged)
        try:
            assert bits(run(**small)) == expected  # such as a flip in a time stamp
        except ssrd.InputError as error:
            refused += "is damaged" in str(error)
        assert path.read_bytes() == damaged
    assert refused > 30


def test_a_later_format_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint_file, "FORMAT", 99)
    run(checkpoint=tmp_path)
    monkeypatch.undo()
    with pytest.raises(ssrd.InputError, match=r"has format 99.*Upgrade"):
        run(checkpoint=tmp_path)


def test_a_checkpoint_of_format_1_still_resumes(tmp_path):
    """The stored one holds 32,768 paths. The CDS is at par, to the reference's accuracy."""
    shutil.copy(STORED / "checkpoint_1.npz", tmp_path / "checkpoint.npz")
    same = {
        "product": ssrd.CDS(maturity=1, spread=0.0234),
        "backend": "numpy",
        "precision": "double",
    }
    with pytest.raises(ssrd.InputError, match="more paths"):
        run(checkpoint=tmp_path, paths=2**14, **same)
    resumed = run(checkpoint=tmp_path, paths=2**16, **same)
    whole = run(paths=2**16, sampler="philox", **same)  # the sampler that it began with
    assert resumed[1].value == pytest.approx(whole[1].value, abs=1e-12)
    assert_within_errors(resumed[0], 0)


KILLED_WHILE_WRITING = """
import os, signal, sys
import numpy as np
from gpu_ssrd.cli import main
from gpu_ssrd.montecarlo.run import checkpoint

checkpoint.SAVE_SECONDS, save, saves = 0, np.savez_compressed, iter(range(2))

def save_or_die(file, **arrays):
    save(file, **arrays)
    if next(saves, None) is None:
        file.truncate(100)
        os.kill(os.getpid(), signal.SIGKILL)

np.savez_compressed = save_or_die
main()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")
def test_a_process_killed_while_writing_and_then_interrupted_resumes_to_the_same_bits(
    native, tmp_path
):
    job = markets.REFERENCE / "volatile.toml"
    common = [
        "stress",
        job,
        "--rho",
        "0.7",
        "--steps-per-year",
        "1",
        "--backend",
        native,
        "--no-step-error",
    ]
    endless = [*common, "--checkpoint", tmp_path, "--paths", "1e12"]
    killed = subprocess.run(
        [sys.executable, "-c", KILLED_WHILE_WRITING, *endless], capture_output=True
    )
    assert killed.returncode == -signal.SIGKILL
    assert len(list(tmp_path.iterdir())) == 2
    after_kill = saved_paths(tmp_path)

    def with_ctrl_c():  # a background shell would have it ignored
        signal.signal(signal.SIGINT, signal.default_int_handler)

    command = [sys.executable, "-m", "gpu_ssrd", *endless]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, preexec_fn=with_ctrl_c
    ) as process:
        while saved_paths(tmp_path) == after_kill and process.poll() is None:
            time.sleep(0.05)
        before = saved_paths(tmp_path)
        time.sleep(0.3)
        process.send_signal(signal.SIGINT)
        assert "same command" in process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert saved_paths(tmp_path) > before

    final = [*common, "--json", "--paths", saved_paths(tmp_path) + 50_000]
    resumed, unbroken = (
        markets.run_cli(*final, *more) for more in (["--checkpoint", tmp_path], [])
    )
    assert bits(json.loads(resumed.stdout)) == bits(json.loads(unbroken.stdout))
    assert [path.name for path in tmp_path.iterdir()] == ["checkpoint.npz"]
