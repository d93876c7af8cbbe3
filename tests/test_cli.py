import csv
import json
import subprocess
import sys

import numpy as np
import pytest

import gpu_ssrd as ssrd
from cpu_fallback.native import loader
from tests import markets
from tests.markets import run_cli

JOB = (markets.REFERENCE / "volatile.toml").read_text()
FEW = ("--paths", 1024)


@pytest.fixture
def job(tmp_path):
    path = tmp_path / "job.toml"
    path.write_text(JOB)
    return path


def test_demo_writes_the_papers_job_and_says_what_it_is(tmp_path):
    run = run_cli("demo", tmp_path / "demo", *FEW)
    assert run.exit_code == 0
    assert "reconstruction" in run.stdout
    assert "cancellable_r10_minus100" in run.stdout
    assert ssrd.load_job(tmp_path / "demo" / "paper.toml") == markets.job()
    assert run_cli("demo", tmp_path / "demo", *FEW).exit_code == 0


def test_demo_keeps_a_file_that_was_edited(tmp_path):
    (tmp_path / "paper.toml").write_text("# mine")
    run = run_cli("demo", tmp_path)
    assert (run.exit_code, (tmp_path / "paper.toml").read_text()) == (2, "# mine")


def test_json_is_what_python_gives_and_flags_override_the_job(job):
    flags = (
        "--rho",
        "-1,0.25",
        "--paths",
        "2e3",
        "--no-antithetic",
        "--steps-per-year",
        4,
        "--seed",
        0,
    )
    document = json.loads(run_cli("price", job, "--json", *flags).stdout)
    expected = ssrd.load_job(job).price(
        rho=[-1, 0.25], paths=2000, antithetic=False, steps_per_year=4, seed=0
    )
    assert document["results"] == expected.to_dict()["results"]
    assert (document["format"], document["warnings"]) == (1, [])
    assert (document["run"]["paths"], document["run"]["steps"], document["run"]["seed"]) == (
        2000,
        20,
        0,
    )


def test_the_table_is_in_basis_points(job):
    value = ssrd.load_job(job).price(paths=1024)["bond", 0.7].value
    assert f"{value * 1e4:.4f}" in run_cli("price", job, *FEW).stdout


def test_saved_results_hold_every_digit(job, tmp_path):
    shown = json.loads(run_cli("price", job, *FEW, "--json", "--out", tmp_path / "r.json").stdout)
    assert json.loads((tmp_path / "r.json").read_text()) == shown
    run_cli("price", job, *FEW, "--out", tmp_path / "r.csv")
    rows = list(csv.DictReader((tmp_path / "r.csv").read_text().splitlines()))
    assert [float(row["value"]) for row in rows] == [row["value"] for row in shown["results"]]


def test_simulate_saves_the_paths(job, tmp_path):
    assert (
        run_cli("simulate", job, "--out", tmp_path / "p.npz", "--paths", 10, "--rho", 0.7).exit_code
        == 0
    )
    saved = np.load(tmp_path / "p.npz")
    assert (saved["format"], saved["rho"], saved["times"].tolist()) == (
        1,
        0.7,
        list(np.arange(21) / 4),
    )
    expected = ssrd.simulate(markets.model("volatile", 0.7), saved["times"], paths=10)
    for name in ("short_rate", "intensity", "discount", "survival", "threshold", "default_time"):
        assert saved[name].tolist() == getattr(expected, name).tolist()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("recovery = 0.4", "recovry = 0.4", "Unknown key 'recovry'. Did you mean 'recovery'?"),
        ("[simulation]", "[simulaton]", "Did you mean 'simulation'?"),
        ("rho = [-0.7, 0.0, 0.7]", "steps_per_yaer = 3", "Did you mean 'steps_per_year'?"),
        (
            "spread_bp = 250",
            "spread = 250",
            "'cds': Unknown key 'spread'. Did you mean 'spread_bp'?",
        ),
        ('type = "risky_bond"', 'type = "riskybond"', "Did you mean 'risky_bond'?"),
        ("spread_bp = 250", "", "The key 'spread_bp' is missing"),
        ("sigma = 0.275", "sigma = nan", "sigma is nan"),
        ("kappa = 0.4", "kappa = -0.4", "kappa is -0.4"),
        ("0.0, 0.7]", "1.2]", "rho is 1.2"),
        ("recovery = 0.4", 'recovery = "40%"', "recovery is '40%'"),
        ("rho = [-0.7, 0.0, 0.7]", 'scheme = "implicit"', "the Feller condition"),
        ('name = "bond"', 'name = "cds"', "2 products are named 'cds'"),
        ("kappa = 0.4, theta = 0.03, sigma = 0.12, x0 = 0.01", "", "cir is empty"),
        ("[rates]", "[rates", "not valid TOML"),
        ("[rates]", "format = 99\n[rates]", "Upgrade gpu-ssrd"),
    ],
)
def test_a_bad_job_gets_one_clear_line(job, old, new, message):
    assert old in JOB
    job.write_text(JOB.replace(old, new))
    run = run_cli("price", job)
    assert (run.exit_code, run.stdout, run.stderr.count("\n")) == (2, "", 1)
    assert message in run.stderr


def test_files_that_are_missing_or_cannot_be_written(job, tmp_path):
    for arguments in (
        [tmp_path / "none.toml"],
        [job, "--out", tmp_path / "no" / "r.json"],
        [job, "--out", "r.txt"],
    ):
        run = run_cli("price", *arguments, "--paths", "1e12")
        assert run.exit_code == 2
        assert run.stderr.startswith("error: Cannot")


def test_ctrl_c_ends_with_130(job, monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("gpu_ssrd.montecarlo.statistics.moments.Moments.plus", interrupted)
    assert run_cli("price", job, "--paths", "1e12").exit_code == 130


def test_a_long_run_reports_its_progress_on_standard_error(job, monkeypatch):
    monkeypatch.setattr("gpu_ssrd.views.terminal.QUIET_SECONDS", 0)
    run = run_cli("price", job, *FEW, "--json")
    assert "of 1,024 paths" in run.stderr
    assert json.loads(run.stdout)["run"]["paths"] == 1024


def test_with_no_native_build_a_run_says_how_to_get_it(job, monkeypatch):
    monkeypatch.setattr(loader, "_path", lambda _: None)
    monkeypatch.setattr(loader, "load", loader.load.__wrapped__)
    monkeypatch.setattr("gpu_ssrd.backends.selection.FASTEST_FIRST", ("native", "numpy"))
    document = json.loads(run_cli("price", job, *FEW, "--json").stdout)
    assert document["run"]["backend"] == "numpy"
    assert "Install GCC or Clang" in document["warnings"][0]
    assert run_cli("price", job, "--backend", "native").exit_code == 2


def test_doctor_checks_each_backend_and_can_fail(native, monkeypatch):
    monkeypatch.setattr("gpu_ssrd.cli.diagnosis.FASTEST_FIRST", ("native", "numpy"))
    run = run_cli("doctor", "--json")
    assert [(b["backend"], b["status"]) for b in json.loads(run.stdout)["backends"]] == [
        ("native", "ok"),
        ("numpy", "ok"),
    ]
    monkeypatch.setattr("gpu_ssrd.cli.diagnosis.TRUE_VALUES", {"cds_5y": 0.0})
    run = run_cli("doctor")
    assert run.exit_code == 1
    assert "native  failed" in run.stdout


def test_help_imports_nothing_heavy_and_a_job_no_scipy(job):
    def imported(*arguments):
        command = [sys.executable, "-X", "importtime", "-m", "gpu_ssrd", *map(str, arguments)]
        log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
        return {line.rpartition("|")[2].strip() for line in log.splitlines()}

    assert not imported("--help") & {"numpy", "pydantic", "rich"}
    heavy = {"scipy", "matplotlib", "QuantLib", "pandas", "dask"}
    assert imported("price", job, *FEW, "--backend", "native") & (heavy | {"numpy"}) == {"numpy"}
