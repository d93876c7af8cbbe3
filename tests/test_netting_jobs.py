"""Netting sets from job files and desks' tables, and what the commands show and save of them."""

import csv
import json

import pytest
from matplotlib.figure import Figure

import gpu_ssrd as ssrd
from tests.markets import run_cli

JOB = """
valuation_date = 2026-03-16
[rates]
curve = { maturity = [1, 10], zero_rate = [0.03, 0.035] }
cir = { kappa = 0.15, theta = 0.04, sigma = 0.07, x0 = 0.02 }
projection = { term_3m = { maturity = [1, 10], zero_rate = [0.032, 0.037] } }
[entity.ALDER]
quotes = { maturity = [1, 5], spread_bp = [200, 250] }
cir = { kappa = 0.4, theta = 0.03, sigma = 0.12, x0 = 0.025 }
[entity.BIRCH]
quotes = { maturity = [1, 5], spread_bp = [90, 120] }
deterministic = true
[simulation]
paths = 2048
steps_per_year = 4
rho = [0, 0.5]
[[product]]
type = "cva"
trades = "trades.csv"
exposure_times = ["6M", 2028-03-16]
"""
BY = 'by = "Counterparty"\n'
TRADES = """\
Trade ID,Counterparty,Type,Pay/Rec,Notional,Start Date,Maturity Date,Fixed Rate,Fixing,Index,Desk
S1,ALDER,IRS,Pay,"10,000,000",2024-07-01,2029-07-01,2.9%,3.1%,term_3m,Flow
=S2,ALDER,OIS,Rec,"4,000,000",2026-06-15,2028-06-15,3.2%,,,Flow
S3,BIRCH,IRS,Rec,"6,000,000",2025-01-10,2030-01-10,3.6%,3.3%,,Corporates
S4,BIRCH,IRS,Pay,"9,000,000",2020-01-10,2025-01-10,1%,,,Corporates
"""


@pytest.fixture
def job(tmp_path):
    def write(trades=TRADES, keys=BY):
        (tmp_path / "trades.csv").write_text(trades)
        (tmp_path / "job.toml").write_text(JOB + keys)
        return tmp_path / "job.toml"

    return write


def load(path):
    with pytest.warns(ssrd.ModelWarning) as caught:
        return ssrd.load_job(path), " ".join(str(own.message) for own in caught)


def test_a_desks_table_is_the_sets_that_python_would_build(job):
    loaded, said = load(job())
    assert "1 trade has matured, and is left out: 'S4'" in said
    common = {"fixed_rate": 0.029, "fixing": 0.031, "index": "term_3m", "notional": 1e7}
    trades = [
        ssrd.Swap(start="2024-07-01", maturity="2029-07-01", **common),
        ssrd.Swap(
            start="2026-06-15", maturity="2028-06-15", fixed_rate=0.032, side="receiver",
            floating="overnight", notional=4e6,
        ),
    ]  # fmt: skip
    assert [own.counterparty for own in loaded.products] == ["ALDER", "BIRCH"]
    book = [ssrd.CVA(trades=trades, counterparty="ALDER"), *loaded.products]
    by_hand, read, _ = ssrd.price(loaded.model, [own.bare() for own in book], paths=2048)
    assert read.value == pytest.approx(by_hand.value, rel=1e-12)
    legs = ssrd.price(loaded.model, trades)
    assert read.risk_free_value == pytest.approx(sum(leg.value for leg in legs), rel=1e-12)


def test_a_workbook_and_a_frame_read_as_the_csv_does(job, tmp_path):
    import pandas

    job()
    frame = pandas.read_csv(tmp_path / "trades.csv", dtype=str).replace("=S2", "S2")
    frame.to_csv(tmp_path / "trades.csv", index=False)
    frame.to_excel(tmp_path / "trades.xlsx", index=False)
    sources = tmp_path / "trades.csv", tmp_path / "trades.xlsx", frame
    with pytest.warns(ssrd.ModelWarning, match="Desk"):
        text, book, framed = (ssrd.read_netting_sets(own, by="Counterparty") for own in sources)
    assert text == book == framed
    assert [len(own.trades) for own in text] == [2, 2]


def test_every_bad_row_is_reported_at_once(job):
    bad = TRADES.replace("3.1%,term_3m", "3.1%,term_6m").replace("3.6%,3.3%", "3.6%,")
    with pytest.raises(ssrd.InputError) as refusal:
        ssrd.load_job(job(bad.replace("OIS,Rec", "OIS,Sideways")))
    message = str(refusal.value)
    for words in ("Row 2", "'term_3m'", "Row 3", "Sideways", "Row 4", "S3", "2026-01-10"):
        assert words in message


@pytest.mark.parametrize(
    ("trades", "keys", "message"),
    [
        (TRADES.replace("BIRCH", "BRICH"), BY, "Did you mean 'BIRCH'"),
        (TRADES, 'counterparty = "ALDER"', "whose trades do not net.*by"),
        (TRADES, BY + 'counterparty = "ALDER"', "Leave the key counterparty out"),
        (TRADES.replace("S3,BIRCH", "S3,"), BY, "belongs to no netting set"),
        (TRADES, 'by = "Client"', "Client"),
    ],
)
def test_bad_groupings_are_refused(job, trades, keys, message):
    with pytest.raises(ssrd.InputError, match=message):
        ssrd.load_job(job(trades, keys))


def test_profiles_reach_the_terminal_the_files_and_the_report(job, tmp_path):
    table, page = tmp_path / "out.csv", tmp_path / "report.html"
    shown = run_cli("price", job(), "--out", table, "--report", page).stdout
    document = json.loads(run_cli("price", job(), "--json").stdout)
    first = document["exposures"][0]
    assert (first["product"], first["rho"], first["date"]) == ("ALDER", 0, "2026-09-16")
    assert len(document["exposures"]) == 2 * 2 * 2
    for text in (shown, page.read_text()):
        assert f"{first['epe']:,.0f}" in text
        assert "2028-03-16" in text

    rows = list(csv.DictReader(table.open()))
    for name in ("results", "exposures", "shares"):
        assert sum(row["table"] == name for row in rows) == len(document[name])
    assert float(next(row for row in rows if row["time"])["epe"]) == first["epe"]
    assert "'=S2" in {row["trade"] for row in rows}


def test_the_plot_draws_the_profile(job):
    row = load(job())[0].price()["ALDER", 0.5]
    ax = ssrd.plots.exposure_profile(row, Figure().subplots())
    lines = {line.get_label(): list(line.get_ydata()) for line in ax.lines}
    assert lines["EPE"] == [own.epe.value for own in row.profile.exposures]
    assert lines["ENE"] == [-own.ene.value for own in row.profile.exposures]
    with pytest.raises(ssrd.InputError, match="Give the row of a cva"):
        ssrd.plots.exposure_profile([row])
