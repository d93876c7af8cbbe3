"""A book in a terminal, a workbook, a CSV file, a browser, a notebook and a type checker."""

import csv
import datetime as dt
import inspect
import json
import os
import re
import shutil
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import openpyxl
import pytest
from rich.cells import cell_len

import gpu_ssrd as ssrd
from gpu_ssrd import settings
from gpu_ssrd.examples import EXAMPLES
from gpu_ssrd.kernels.declarations import CIR_SCHEMES
from tests import markets
from tests.markets import run_cli

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")
ROOT = Path(__file__).parents[1]
NAMES = ["=1+1", "<b>bold</b>", "<r>x</r>", "長い名前" * 30]
JOB = """
valuation_date = 2024-03-15
products = { file = "trades.csv", type = "cds" }
scenarios = "scenarios.csv"
totals_by = "Desk"
[rates]
curve = "ois.csv"
hull_white = { kappa = 0.1, sigma = 0.01 }
[credit]
quotes = { maturity = ["1Y", "5Y"], spread_bp = [100, 150] }
cir = { kappa = 0.3, theta = 0.01, sigma = 0.05, x0 = 0.006 }
[simulation]
rho = [0, 0.5]
paths = 2048
steps_per_year = 2
[[product]]
type = "swap_cva"
maturity = "3Y"
fixed_rate = 0.04
notional = 1e7
[[product]]
type = "cva"
exposure_times = ["1Y"]
notional = 1e7
trades = [{ type = "swap", maturity = "15Y", fixed_rate = 0.04, convention = "ois" }]
"""


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    """The folder, and the run that filled it."""
    folder = tmp_path_factory.mktemp("desk")
    shutil.copy(EXAMPLES / "dated" / "ois.csv", folder)
    names = [*NAMES, *(f"T{k}" for k in range(26))]
    rows = [
        f"{name};Sell;20.06.2027;100;{k + 1}.000.000,00;@desk{k % 2}"
        for k, name in enumerate(names)
    ]
    header = "Positions\nTrade ID;Buy/Sell;Maturity Date;Coupon (bp);Notional;Desk\n"
    (folder / "trades.csv").write_text(header + "\n".join(rows), encoding="utf-8")
    lines = (f"a scenario with a long name {k},{1 + k / 10}" for k in range(1, 5))
    (folder / "scenarios.csv").write_text("name,spread_scale\n" + "\n".join(lines))
    (folder / "job.toml").write_text(JOB)
    files = (
        "--out",
        folder / "book.xlsx",
        "--report",
        folder / "book.html",
        "--totals",
        folder / "t.csv",
    )
    risks = "--sensitivity", "cs01,cs01_by_quote,ir01_by_quote", "--no-scenario-sensitivities"
    run = run_cli("stress", folder / "job.toml", *files, *risks)
    assert run.exit_code == 0, run.stderr
    return folder, run


def sheet(folder, name):
    header, *rows = openpyxl.load_workbook(folder / "book.xlsx")[name].iter_rows()
    return [
        {heading.value: cell for heading, cell in zip(header, row, strict=True)} for row in rows
    ]


def test_the_terminal_is_narrow_and_shows_the_answer(desk):
    _, run = desk
    assert max(map(cell_len, run.stdout.splitlines())) <= 100
    assert "The largest 15 of 31 products" in run.stdout
    assert "Total of the book, in money, with CVAs as costs" in run.stdout
    assert "cs01_2028-12-20" in run.stdout
    assert not re.search(r"\d\.\d+y\b", run.stdout)
    assert "discount curve's last quote" not in run.stderr


def test_the_workbook_has_numbers_dates_and_text(desk):
    folder, _ = desk
    rows = [
        row
        for row in sheet(folder, "results")
        if (row["scenario"].value, row["rho"].value) == ("base", 0)
    ]
    assert [(row["product"].value, row["product"].data_type) for row in rows[2:6]] == [
        (name, "s") for name in NAMES
    ]
    assert (rows[2]["Desk"].value, rows[3]["notional"].value) == ("@desk0", 2e6)
    value = sum(row["value"].value for row in rows[2:]) - rows[0]["value"].value
    value += rows[1]["risk_free_value"].value - rows[1]["value"].value
    assert sheet(folder, "totals")[0]["value"].value == pytest.approx(value)
    assert sheet(folder, "exposures")[0]["date"].value == dt.datetime(2025, 3, 15)


def test_totals_as_csv(desk):
    rows = list(csv.DictReader((desk[0] / "t.csv").read_text().splitlines()))
    assert {row["group"] for row in rows} == {"", "(none)", "'@desk0", "'@desk1"}
    assert float(rows[0]["value"]) == pytest.approx(sheet(desk[0], "totals")[0]["value"].value)


def test_tails_reach_the_csv(tmp_path):
    command = "stress", markets.REFERENCE / "volatile.toml", "--estimator", "sampled", "--rho", 0
    run = run_cli(*command, "--paths", 4096, "--out", tmp_path / "r.csv", "--json")
    whole, own = json.loads(run.stdout)["distributions"][:2]
    row = next(csv.DictReader((tmp_path / "r.csv").read_text().splitlines()))
    assert float(row["expected_shortfall_99"]) == own["tails"][1]["expected_shortfall"]
    assert float(row["book_lower_quantile_95"]) == whole["tails"][0]["lower_quantile"]


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("google-chrome")
    if not path and not os.environ.get("GPU_SSRD_REQUIRE_BROWSER"):
        pytest.skip("Chromium is not installed.")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.mark.parametrize(("width", "height"), [(1440, 900), (390, 844)])
def test_the_first_screen_has_the_answer(desk, browser, width, height):
    page, fetched = browser.new_page(viewport={"width": width, "height": height}), []
    page.on("request", lambda request: fetched.append(request.url))
    page.goto((desk[0] / "book.html").as_uri())
    assert [url for url in fetched if not url.startswith(("file:", "data:"))] == []
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    box = page.locator(".cards").bounding_box()
    assert box["y"] + box["height"] < height
    first, second = sheet(desk[0], "totals")[:2]
    shown = page.locator(".cards").inner_text()
    for figure in ("2024-03-15", f"{first['value'].value:,.0f}", "long name 4"):
        assert figure in shown
    effect = page.locator(".cards dt + dd").last.inner_text().split()[0].replace(",", "")
    assert float(effect) == pytest.approx(second["change"].value, abs=0.5)
    assert page.locator("b").count() == 0


def test_long_tables_sort_filter_and_print(desk, browser):
    page = browser.new_page()
    page.goto((desk[0] / "book.html").as_uri())
    section = page.locator("#prices")
    section.get_by_text("the book").click()
    assert section.locator("tbody tr").first.inner_text().startswith("T25")  # the largest sale
    section.locator("input").first.fill("t2 desk1")
    assert section.locator("tbody").first.locator("tr:visible").count() == 3
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 718, "height": 1000})  # A4, within its margins
    assert page.evaluate("document.documentElement.scrollWidth") <= 718


def test_reprs_are_short_and_notebooks_get_tables():
    job = ssrd.load_job(EXAMPLES / "dated" / "job.toml")
    results, paths = job.price(paths=256), ssrd.simulate(job.model, job.quarters(), paths=256)
    curves = job.model.rates.curve, job.model.credit.curve
    for thing in (results, results[0], results.total(), paths, job.calibration, *curves):
        assert len(repr(thing)) < 300
        assert thing._repr_html_().count("<tr>") > 1
    assert max(map(len, map(repr, (job, job.calibration.credit, job.model)))) < 500
    assert "<td>128</td>" in job.calibration.credit._repr_html_()


def test_help_and_the_types_list_every_setting():
    names = {item.name for item in fields(settings.Settings)}
    assert names == settings.Keywords.__annotations__.keys()
    assert names <= inspect.signature(ssrd.price).parameters.keys()
    declared = re.search(r"header\n +SchemeName = Literal(.*)", inspect.getsource(settings))
    assert set(json.loads(declared[1])) == {"auto", *CIR_SCHEMES}


def test_a_type_checker_accepts_the_readme_and_catches_slips(tmp_path):
    example = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)[
        1
    ]
    call = "ssrd.price(model, ssrd.CDS(maturity=5, spread=0.01)"
    slips = [f"{call}, n_paths=9)", f'{call}, scheme="eular")', f"{call}).vlaue"]
    right = f"print({call}, paths=64).par_spread_bp + 1)"
    (tmp_path / "use.py").write_text("\n".join([*slips, right]).join([example, "\n"]), "utf-8")
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", tmp_path / "use.py"]
    found = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    first = example.count("\n") + 1
    lines = {int(number) for number in re.findall(r"use.py:(\d+): error", found)}
    assert lines == {first, first + 1, first + 2}, found
