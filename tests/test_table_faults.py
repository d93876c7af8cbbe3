"""Small jobs whose tables invite a misreading, each with its right value. Values are in bp."""

import json
import math
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import gpu_ssrd as ssrd
from tests.markets import run_cli
from tests.remedies import offers, refusal

FAULTS = Path(__file__).parent / "faults"
pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")


def load(folder, job="job"):
    return ssrd.load_job(FAULTS / folder / f"{job}.toml")


def column(job, table, name):
    return [row.get(name) for row in job.calibration.tables[table]["rows"]]


@pytest.mark.parametrize(
    ("folder", "value"),
    [
        ("percent-read-as-decimal", 9902.32),
        ("zero-rate-contradicts-discount", 1e4 * 1.025**-60),
        ("fra-rows-as-spot", 9710.63),
    ],
)
def test_the_price(folder, value):
    assert 1e4 * load(folder).price()[0].value == pytest.approx(value, abs=0.01)


def test_a_shifted_volatility_prices_its_own_swaption(tmp_path):
    """One sigma cannot meet all three quotes, so the fit to them all is 0.1 bp off."""
    forward, annuity = math.expm1(0.02), sum(math.exp(-0.02 * t) for t in range(3, 8))
    black = 1e4 * annuity * (forward + 0.03) * math.erf(0.158 / 2)
    assert black == pytest.approx(202.12, abs=0.01)
    job = shutil.copytree(FAULTS / "vol-shift-ignored", tmp_path / "job") / "job.toml"
    assert 1e4 * ssrd.load_job(job).price()[0].value == pytest.approx(black, abs=0.2)
    alone = '{ file = "vols.csv", where = { Expiry = "2Y" } }'
    job.write_text(job.read_text().replace('"vols.csv"', alone))
    assert 1e4 * ssrd.load_job(job).price()[0].value == pytest.approx(black, abs=0.01)


def test_python_needs_no_credit_for_a_default_free_product():
    model = ssrd.SSRD(rates=ssrd.DiscountCurve.from_zero_rates([5], [0.03]))
    bond = ssrd.price(model, ssrd.ZeroBond(maturity=5))
    assert 1e4 * bond.value == pytest.approx(8607.08, abs=0.01)


def test_a_date_goes_before_its_tenor():
    curve = load("tenor-preferred-to-date").model.rates.curve
    zero_rates = [-math.log(curve.discount(t)) / t for t in curve.shape.knots]
    assert zero_rates == pytest.approx([0.04] * 5, abs=1e-6)


def test_caps_start_at_their_expiry():
    quotes = load("cap-expiry-ignored").calibration.rates.quotes
    assert [(quote.expiry, quote.maturity) for quote in quotes] == [(5, 7), (5, 8), (5, 10)]


def test_a_first_row_of_numbers_is_data():
    job = load("headerless-first-row-lost")
    assert column(job, "quotes", "spread_bp") == [310, 215, 190, 182]
    assert job.price()[0].par_spread_bp == pytest.approx(310)


def test_a_history_is_no_curve():
    assert column(load("history-date-as-maturity", "first"), "quotes", "spread_bp") == [80, 100]
    assert "no values for 2021-02-26" in refusal(load, "history-date-as-maturity")


def test_a_longer_heading_names_swap_rates():
    job = load("swap-rate-heading")
    swaps = ssrd.DiscountCurve.from_par_rates(
        [1, 2, 5, 10],
        [0.043, 0.0395, 0.037, 0.0403],
        instrument="ois",
        valuation_date="2025-03-18",
    )
    assert job.model.rates.curve == swaps


def test_the_usual_spellings():
    folder = "column-cannot-be-overridden"
    assert column(load(folder), "curve", "instrument") == ["deposit", "deposit", "swap", "swap"]
    assert column(load(folder, "week"), "curve", "maturity") == ["1D", "7D", "1Y"]
    caps = load(folder, "caps")
    assert column(caps, "caps", "frequency") == [2, 2]
    assert "'freq' holds 0.25, but frequency = 2 was used" in caps.calibration.warnings[0]


def test_a_row_with_two_tenors_is_no_header(tmp_path):
    folder = "data-row-taken-as-header"
    (remedy,) = offers(refusal(load, folder))
    assert remedy == {"columns": {"black_vol": "ATM"}}
    job = shutil.copytree(FAULTS / folder, tmp_path / "job") / "job.toml"
    job.write_text(job.read_text().replace('expiry = "Expiry"', 'black_vol = "ATM"'))
    assert tomllib.loads(job.read_text())["rates"]["swaptions"]["columns"] == remedy["columns"]
    assert column(ssrd.load_job(job), "swaptions", "black_vol") == [0.274, 0.252, 0.246]


@pytest.mark.parametrize(
    ("job", "table", "kind", "quotes"),
    [
        ("job", "curve", "par_rate", {"1Y": 0.0458, "5Y": 0.0397, "10Y": 0.0405}),
        ("coded", "curve", "zero_rate", {"1Y": 0.0458, "2Y": 0.0421, "5Y": 0.0397}),
        ("keyed", "quotes", "spread_bp", {"1Y": 80, "5Y": 125}),
    ],
)
def test_the_layouts_of_the_federal_reserve_and_of_ore(job, table, kind, quotes):
    rows = load("metadata-rows-under-header", job).calibration.tables[table]["rows"]
    assert {row["maturity"]: row[kind] for row in rows} == quotes


def test_one_tenor_is_a_wide_table():
    (row,) = load("one-tenor-only").price(method="analytic")
    assert row.par_spread_bp == pytest.approx(148)


def test_a_bare_matrix_takes_its_names_from_a_key(tmp_path):
    """The basket's par spread is about 348 bp."""
    assert 'entities = ["ALDER", "BIRCH"]' in refusal(load, "matrix-without-names")
    job = shutil.copytree(FAULTS / "matrix-without-names", tmp_path / "job") / "job.toml"
    named = '{ file = "m.csv", entities = ["ALDER", "BIRCH", "CEDAR"] }'
    job.write_text(job.read_text().replace('"m.csv"', named))
    loaded = ssrd.load_job(job)
    among = loaded.model.correlation.defaults.among(["CEDAR", "ALDER", "BIRCH"])
    assert among.tolist() == [[1, 0.2, 0.35], [0.2, 1, 0.5], [0.35, 0.5, 1]]
    assert loaded.price()[0].par_spread_bp == pytest.approx(348, abs=4)


@pytest.mark.parametrize("flag", ["--where", "--rates-where"])
def test_a_tenor_is_chosen_among_the_rates(flag):
    folder = FAULTS / "rate-history-by-tenor"
    command = "estimate", folder / "spreads.csv", "--rates", folder / "rates.csv"
    assert "--rates-where" in run_cli(*command).stderr
    found = json.loads(run_cli(*command, flag, "Tenor=2Y", "--json").stdout)
    rates = pd.read_csv(folder / "rates.csv").pivot(index="Date", columns="Tenor", values="Rate")
    expected = ssrd.estimate_correlations(folder / "spreads.csv", rates=rates["2Y"])
    assert found["rho"][0]["value"] == expected.rho["ALDER"].value == pytest.approx(-0.52, abs=0.01)


def test_columns_of_dates_are_maturities_and_not_spreads():
    job = load("remedy-picks-date-columns")
    assert column(job, "quotes", "spread_bp") == [62, 118]
    assert column(job, "quotes", "maturity") == ["2025-02-06", "2029-02-06"]


def test_unused_columns_are_listed_and_saved(tmp_path):
    job, saved = FAULTS / "percent-read-as-decimal" / "job.toml", tmp_path / "saved.json"
    shown = run_cli("calibrate", job, "--out", saved).stdout
    assert "Not used: Market Rate, Source" in shown
    assert "The zero rates agree with the column 'Discount'." in shown
    assert json.loads(saved.read_text())["tables"]["curve"]["unused"] == ["Market Rate", "Source"]
    assert ssrd.load_calibration(saved).tables["curve"]["unused"] == ["Market Rate", "Source"]
