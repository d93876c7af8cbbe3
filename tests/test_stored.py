"""Files of every released format still open, and still mean the same. Never rewrite them.

tests/test_checkpoint.py resumes the stored checkpoint.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.markets import run_cli

STORED = Path(__file__).parent / "stored"
JOB = STORED / "job_1.toml"  # it loads calibration_1.json


def test_a_job_and_its_calibration_give_the_stored_results():
    """Every stored field is still there, and each value is within the stored errors."""
    stored = json.loads((STORED / "results_1.json").read_text())
    fresh = json.loads(run_cli("stress", JOB, "--json").stdout)
    assert stored.keys() <= fresh.keys()
    assert stored["run"].keys() <= fresh["run"].keys()
    for then, now in zip(stored["results"], fresh["results"], strict=True):
        assert then.keys() <= now.keys()
        assert (now["product"], now["scenario"], now["rho"]) == (
            then["product"],
            then["scenario"],
            then["rho"],
        )
        assert now["value"] == pytest.approx(then["value"], abs=then["step_error"])


def test_a_seed_still_gives_the_stored_paths(tmp_path):
    flags = "--rho", 0.5, "--paths", 8, "--times", "1,5", "--out", tmp_path / "paths.npz"
    assert run_cli("simulate", JOB, *flags).exit_code == 0
    with np.load(STORED / "paths_1.npz") as then, np.load(tmp_path / "paths.npz") as now:
        for name in set(then) - {"version", "settings", "backend"}:
            assert now[name] == pytest.approx(then[name], abs=1e-10), name
