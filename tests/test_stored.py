"""Files of every released format still open, and still mean the same. Never rewrite them.

tests/stored/README.md says where the other files are tested.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.documents import differences, double_rounding
from tests.markets import run_cli

STORED = Path(__file__).parent / "stored"
JOB = STORED / "job_1.toml"  # it loads calibration_1.json
SAMPLER = "--sampler", "philox"  # the default of the release that wrote the files


def test_a_job_and_its_calibration_give_the_stored_results():
    """Every stored field is still there, with its value to within rounding."""
    stored = json.loads((STORED / "results_1.json").read_text())
    fresh = json.loads(run_cli("stress", JOB, "--json", *SAMPLER).stdout)
    for key in ("seconds", "version"):
        assert type(fresh["run"][key]) is type(stored["run"].pop(key))
    assert not differences(stored, fresh, double_rounding)


@pytest.mark.parametrize(
    "fresh",
    [
        {"rows": [{"value": 0.01, "std_error": 1.001e-5, "name": "a"}]},
        {"rows": [{"value": 0.0100001, "std_error": 1e-5, "name": "a"}]},
        {"rows": [{"value": float("nan"), "std_error": 1e-5, "name": "a"}]},
        {"rows": [{"value": 0.01, "std_error": None, "name": "a"}]},
        {"rows": [{"value": 0.01, "std_error": 1e-5, "name": "b"}]},
        {"rows": [{"value": 0.01, "name": "a"}]},
        {"rows": []},
    ],
)
def test_the_comparison_notices_any_change_but_an_addition(fresh):
    row = {"value": 0.01, "std_error": 1e-5, "name": "a"}
    assert not differences({"rows": [row]}, {"rows": [row | {"more": 1}]}, double_rounding)
    assert len(differences({"rows": [row]}, fresh, double_rounding)) == 1


def test_a_seed_still_gives_the_stored_paths(tmp_path):
    flags = "--rho", 0.5, "--paths", 8, "--times", "1,5", "--out", tmp_path / "paths.npz"
    assert run_cli("simulate", JOB, *flags, *SAMPLER).exit_code == 0
    with np.load(STORED / "paths_1.npz") as then, np.load(tmp_path / "paths.npz") as now:
        for name in set(then) - {"version", "settings", "backend"}:
            assert now[name] == pytest.approx(then[name], abs=1e-10), name


ENTITIES = STORED / "job_entities.toml"


def test_a_checkpoint_of_several_entities_resumes_to_the_stored_results(tmp_path):
    """Each of its runs is finished, so nothing may be written anew."""
    folder = shutil.copytree(STORED / "checkpoint_entities", tmp_path / "saved")
    before = {path: path.read_bytes() for path in folder.rglob("*.npz")}
    fresh = json.loads(run_cli("stress", ENTITIES, "--json", "--checkpoint", folder).stdout)
    stored = json.loads((STORED / "results_entities.json").read_text())
    assert not differences(stored["results"], fresh["results"], double_rounding)
    assert set(folder.rglob("*.npz")) == set(before)


def test_a_seed_still_gives_the_stored_paths_of_several_entities(tmp_path):
    with np.load(STORED / "paths_2.npz") as then:
        times = ",".join(map(str, then["times"]))
        flags = "--paths", 8, "--times", times, "--out", tmp_path / "paths.npz"
        assert run_cli("simulate", ENTITIES, *flags).exit_code == 0
        with np.load(tmp_path / "paths.npz") as now:
            for name in set(then) - {"version", "settings", "backend"}:
                assert now[name] == pytest.approx(then[name], abs=1e-10), name
