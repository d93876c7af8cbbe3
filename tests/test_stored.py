"""Files of every released format still open, and still mean the same. Never rewrite them.

tests/stored/README.md says where the other files are tested.
"""

import json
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
