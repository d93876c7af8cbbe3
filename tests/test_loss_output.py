"""What a person sees of pools and of a portfolio's loss: tables, files, plots and the report."""

import csv
import json
import re

import numpy as np
import pytest
from matplotlib.figure import Figure

import gpu_ssrd as ssrd
from gpu_ssrd.views.prices import show_results
from gpu_ssrd.views.terminal import TextTable, recorded
from tests import pools
from tests.markets import run_cli

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")
NAMES = ["=A1", *"BCDEFGH"]
JOB = f"""
rates = {{ curve = 0.03 }}
correlation = {{ defaults = [0.2, 0.5] }}
simulation = {{ paths = 4096, steps_per_year = 1 }}
scenario = [{{ name = "wider", spread_scale = 2 }}]

[credit]
by = "name"
deterministic = true
quotes = {{ name = {NAMES}, maturity = {[2] * 8}, spread_bp = {list(range(100, 500, 50))} }}

[[product]]
type = "tranche"
attachment = 0.03
detachment = 0.15
maturity = 1
spread_bp = 500

[[product]]
type = "cds"
entity = "C"
maturity = 1
spread_bp = 200
"""
LOSS = '[[product]]\nname = "loans"\ntype = "portfolio_loss"\nhorizon = 1\nnotional = 1e6\n'


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    path = tmp_path_factory.mktemp("losses") / "job.toml"
    path.write_text(JOB + LOSS)
    return path


@pytest.fixture(scope="module")
def results(job):
    return ssrd.load_job(job).stress(sensitivities=["cs01"])


@pytest.fixture(scope="module")
def tables(results):
    shown = recorded(lambda: show_results(results))
    return [block for block in shown if isinstance(block, TextTable)]


def amount(cell):
    return float(cell.replace(",", ""))


def test_a_row_says_what_it_is_on_and_a_loss_is_not_in_basis_points(results, tables):
    named = [row[:2] for row in tables[0].rows if row[0]]
    assert named == [["tranche", "3-15% of 8"], ["cds", "C"]]
    assert results.at(defaults=0.2)["cds", "base"].to_dict()["entity"] == "C"
    of_the_loss = [table for table in tables if table.headings[-1] == "method"][-1]
    assert amount(of_the_loss.rows[0][1]) == pytest.approx(8e6 * 1e-4, rel=0.06)  # its cs01


def test_the_table_has_each_case_in_money_with_both_errors(results, tables):
    base, wider = (results.at(defaults=0.5)["loans", name] for name in ("base", "wider"))
    mean, _, shortfall, _, _ = tables[1].rows[-5:]
    assert mean[:4] == ["wider", "0", "0.5", "mean"]
    assert amount(mean[4]) == round(wider.value)
    assert shortfall[3] == "ES 99%"
    expected = [*wider.figures["es_99"], wider.es_99 - base.es_99]
    assert list(map(amount, shortfall[4:8])) == pytest.approx(expected, abs=0.5)


def test_the_contributions_shown_are_the_largest_and_add_up(results, tables):
    row, lines = results.at(defaults=0.2)["loans", "base"], tables[2].rows[:6]
    parts = sorted(own["es_99"].value for own in row.losses.contributions.values())
    assert [amount(line[4]) for line in lines[:5]] == pytest.approx(parts[:2:-1], abs=0.5)
    assert lines[5][3] == "3 others"
    assert sum(amount(line[4]) for line in lines) == pytest.approx(row.es_99, abs=3)


def test_contributions_are_saved_as_csv(job, tmp_path):
    shown = run_cli("price", job, "--json", "--contributions", tmp_path / "c.csv")
    rows = list(csv.DictReader((tmp_path / "c.csv").read_text().splitlines()))
    assert [row["entity"] for row in rows] == ["'=A1", *NAMES[1:]] * 2
    whole = json.loads(shown.stdout)["results"][-1]
    parts = [float(row["es_99.9"]) for row in rows if row["defaults"] == "0.5"]
    assert sum(parts) == pytest.approx(whole["es_99.9"])


def test_a_file_of_contributions_is_refused_before_the_run(job, tmp_path):
    (other := tmp_path / "job.toml").write_text(JOB)
    target = tmp_path / "c.csv"
    for arguments, message in (
        ((other, "--contributions", target), "needs a portfolio_loss"),
        ((job, "--contributions", target, "--out", target), "its own file"),
        ((job, "--contributions", tmp_path / "c.json"), ".csv"),
    ):
        refused = run_cli("price", *arguments)
        assert (refused.exit_code, message in refused.stderr) == (2, True)


def test_the_report_has_the_tables_and_a_plot_of_each_scenario(job, results, tmp_path):
    ssrd.save_report(ssrd.load_job(job), tmp_path / "r.html", results=results)
    page = (tmp_path / "r.html").read_text()
    section = page.partition('id="portfolio-losses"')[2].partition("</section>")[0]
    assert section.count("<table>") == 2
    titles = re.findall(r'alt="([^"]*?): [^:]* against', section)
    assert titles[:4] == [
        f"{plot}: loans\n{scenario}, ρ = 0, defaults = 0.2"
        for scenario in ("base", "wider")
        for plot in ("Loss distribution", "Contributions")
    ]
    assert "ES 99% against correlation of defaults" in section


def test_a_plot_of_a_loss_is_in_money(results):
    ax = ssrd.plots.price_by_correlation(results, "loans", ax=Figure().subplots())
    assert ax.get_ylabel() == "mean loss"
    assert ax.lines[0].get_ydata()[0] == results.at(defaults=0.2)["loans", "base"].value


def test_a_fan_takes_the_intensity_of_one_entity():
    paths = ssrd.simulate(pools.lively(), [1, 2], paths=64)
    with pytest.raises(ssrd.InputError, match=r"paths.entity\('A'\)"):
        ssrd.plots.fan(paths, "intensity")
    alone = ssrd.simulate(pools.lively("A"), [1, 2], paths=64)
    ax = ssrd.plots.fan(alone, "intensity", ax=Figure().subplots())
    assert ax.lines[0].get_ydata() == pytest.approx(100 * np.median(paths.intensity[..., 0], 0))
