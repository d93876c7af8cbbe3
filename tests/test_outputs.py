"""No output overwrites an input of its job, and a full disk loses nothing."""

import os
import resource
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

import gpu_ssrd as ssrd
from gpu_ssrd.examples import EXAMPLES, copy_example
from gpu_ssrd.io import export
from tests.markets import run_cli

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")
FAULT = Path(__file__).parent / "faults" / "output-overwrites-input"
WRITERS = [
    ("price", "--out", ".csv"),
    ("price", "--totals", ".csv"),
    ("price", "--contributions", ".csv"),
    ("price", "--report", ".html"),
    ("stress", "--out", ".xlsx"),
    ("stress", "--totals", ".csv"),
    ("stress", "--contributions", ".csv"),
    ("stress", "--report", ".html"),
    ("stress", "--checkpoint", ""),
    ("calibrate", "--out", ".json"),
    ("calibrate", "--report", ".html"),
    ("simulate", "--out", ".npz"),
    ("implied", "--out", ".json"),
]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(FAULT, tmp_path / "desk")
    monkeypatch.chdir(tmp_path / "desk")
    return Path.cwd()


def contents(folder):
    return {path: path.read_bytes() if path.is_file() else None for path in folder.rglob("*")}


def check_refused(folder, *arguments, saying="which would be lost"):
    before, run = contents(folder), run_cli(*arguments)
    assert (run.exit_code, contents(folder)) == (2, before)
    assert saying in " ".join(run.stderr.split())


@pytest.mark.parametrize("name", ["trades.csv", "./quotes.csv", "../desk/trades.csv"])
def test_results_never_replace_a_table_of_the_job(folder, name):
    check_refused(folder, "price", folder / "job.toml", "--out", name)
    assert run_cli("price", "job.toml", "--out", "prices.csv").exit_code == 0


@pytest.mark.parametrize("link", [os.symlink, os.link])
@pytest.mark.parametrize(("command", "flag", "suffix"), WRITERS)
def test_every_flag_sees_through_links(folder, command, flag, suffix, link):
    for name in ("job", "trades"):
        link(next(folder.glob(f"{name}.*")), f"to_{name}{suffix}")
        check_refused(folder, command, "job.toml", flag, f"to_{name}{suffix}")


@pytest.mark.parametrize(
    "keys",
    [
        'scenarios = "sub/t.csv"',
        'rates.curve = "sub\\\\t.csv"',
        'rates.projection.name = "sub/t.csv"',
        'rates.swaptions = { file = "sub/t.csv" }',
        'entity.name.option_vols = "sub/t.csv"',
        'correlation.defaults = "sub/t.csv"',
        'scenario = [{ correlation.intensities = "sub/t.csv" }]',
        'product = [{ type = "cva", new_trades = "sub/t.csv" }]',
        'product = [{ type = "portfolio_loss", exposures = "sub/t.csv" }]',
    ],
)
def test_a_table_under_any_key_is_kept_before_it_is_read(folder, keys):
    Path("sub").mkdir()
    Path("sub/t.csv").write_text("no table at all")
    Path("job.toml").write_text(keys)
    check_refused(folder, "price", "job.toml", "--out", "sub/t.csv")


def test_a_name_that_is_spelt_like_a_file_is_no_input(folder):
    with open("job.toml", "a") as job:
        job.write('[[product]]\nname = "old.csv"\ntype = "zero_bond"\nmaturity = 1\n')
    Path("old.csv").write_text("old")
    assert run_cli("price", "job.toml", "--out", "old.csv").exit_code == 0


def test_a_saved_calibration_is_an_input(folder):
    assert run_cli("calibrate", "job.toml", "--out", "fit.json").exit_code == 0
    Path("saved.toml").write_text('calibration = "fit.json"\nproducts.file = "trades.csv"')
    for command in ("price", "calibrate"):
        check_refused(folder, command, "saved.toml", "--out", "fit.json")


def test_histories_are_inputs(folder):
    os.symlink("trades.csv", "out.json")
    check_refused(folder, "estimate", "trades.csv", "--out", "out.json")
    check_refused(folder, "estimate", "quotes.csv", "--rates", "trades.csv", "--out", "out.json")


def test_the_demo_keeps_its_own_tables(folder):
    example = copy_example("dated", folder / "demo")
    table = next(example.glob("*.csv"))
    check_refused(folder, "demo", example, "--example", "dated", "--out", table)


def test_two_outputs_need_two_files(folder):
    os.symlink("a.csv", "b.html")
    for flags in (("--totals", "./a.csv"), ("--report", "b.html"), ("--checkpoint", "a.csv")):
        check_refused(folder, "stress", "job.toml", "--out", "a.csv", *flags, saying="its own file")


def test_a_link_to_itself_is_a_plain_error(folder):
    os.symlink("loop.csv", "loop.csv")
    check_refused(folder, "price", "job.toml", "--out", "loop.csv", saying="Cannot write")


def test_python_keeps_a_jobs_inputs_from_any_working_folder(folder, monkeypatch):
    job = ssrd.load_job("job.toml")
    os.symlink("quotes.csv", "out.json")
    os.link("trades.csv", "out.html")
    monkeypatch.chdir(folder.parent)
    with pytest.raises(ssrd.InputError, match=r"quotes\.csv, which would be lost"):
        ssrd.save_calibration(job.calibration, "desk/out.json")
    with pytest.raises(ssrd.InputError, match=r"trades\.csv, which would be lost"):
        ssrd.save_report(job, "desk/out.html")


def test_the_inputs_are_all_that_a_job_reads(monkeypatch):
    read, opened = set(), Path.open

    def recorded(path, *arguments, **keywords):
        read.add(path)
        return opened(path, *arguments, **keywords)

    job = EXAMPLES / "dated" / "job.toml"
    monkeypatch.setattr(Path, "open", recorded)
    inputs = ssrd.load_job(job).calibration.inputs
    assert len(inputs) > 2
    assert {path for path in read if path.parent == job.parent} == set(inputs)


@contextmanager
def room_for(size):
    """A write past this size fails, as one on a full disk does."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("size", [0, 300, 2000, 5000])
@pytest.mark.parametrize("copies", [1, 300])
def test_a_workbook_that_fills_the_disk_at_any_point_leaves_the_older_one(folder, size, copies):
    document = ssrd.load_job("job.toml").price().to_dict()
    document["results"] *= copies
    Path("old.xlsx").write_text("older")
    before = contents(folder)
    with pytest.raises(ssrd.RunError, match=r"old\.xlsx.*Free some space"), room_for(size):
        export.write_results(document, Path("old.xlsx"))
    assert contents(folder) == before


@pytest.mark.parametrize(
    "arguments",
    [
        "price job.toml --out old.csv",
        "price job.toml --out old.xlsx",
        "price job.toml --totals old.csv",
        "calibrate job.toml --out old.json",
        "simulate job.toml --out old.npz",
        "stress job.toml --checkpoint . --paths 65536",
    ],
)
def test_a_full_disk_is_a_plain_error(folder, arguments):
    for suffix in ("csv", "xlsx", "json", "npz"):
        Path(f"old.{suffix}").write_text("older")
    before = contents(folder)
    with room_for(40):
        run = run_cli(*arguments.split())
    assert (run.exit_code, contents(folder)) == (1, before)
    assert "Free some space" in " ".join(run.stderr.split())


def test_a_demo_that_found_no_room_can_be_run_again(folder):
    with room_for(40):
        assert run_cli("demo", "demo", "--example", "dated").exit_code == 1
    assert copy_example("dated", Path("demo"))


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="it needs Linux")
def test_a_full_disk_under_standard_output_is_a_plain_error(folder):
    command = [sys.executable, "-m", "gpu_ssrd", "calibrate", "job.toml"]
    with open("/dev/full", "w") as full:
        run = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert run.returncode == 1
    assert " ".join(run.stderr.split()).endswith("Free some space, or write to another disk.")
