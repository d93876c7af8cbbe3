"""The command `calibrate`, saved calibrations, and jobs that fit parameters."""

import json
from dataclasses import replace

import numpy as np
import pytest

import gpu_ssrd as ssrd
from gpu_ssrd.market.bootstrap import refit
from gpu_ssrd.market.cds import cds_legs
from tests.markets import run_cli

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")

RATES = """
[rates]
curve = { maturity = [1, 5, 10], zero_rate = [0.03, 0.04, 0.045] }
cir = { kappa = 0.4, theta = 0.03, x0 = 0.02 }
caps = { maturity = [3, 5, 10], black_vol = [0.27, 0.23, 0.17] }
"""
CREDIT = """
[credit]
quotes = { maturity = [1, 3, 5, 7, 10], spread_bp = [80, 95, 105, 110, 113] }
"""
GIVEN = "cir = { kappa = 0.4, theta = 0.015, sigma = 0.1, x0 = 0.01 }\n"
HIGH_START = GIVEN.replace("x0 = 0.01", "x0 = 0.02")
BOOK = """
[simulation]
rho = [0.0, 0.8]
paths = 4096
[[product]]
type = "cds"
maturity = 5
spread_bp = 105
"""
CAP = '[[product]]\ntype = "cap"\nmaturity = 5\nstrike = 0.04\n'


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(command, text, *flags):
    with open("job.toml", "w") as file:
        file.write(text)
    return run_cli(command, "job.toml", *flags)


def document(command, text, *flags):
    result = run(command, text, "--json", *flags)
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def test_the_json_holds_curves_parameters_and_errors():
    found = document("calibrate", RATES + CREDIT)
    assert found["format"] == 1
    assert found["discount"][1]["maturity"] == 5
    assert found["discount"][1]["discount_factor"] == pytest.approx(np.exp(-0.2))
    first = found["hazard"][0]
    assert first["hazard_rate"] == pytest.approx(0.008 / 0.6, rel=0.01)
    assert first["survival"] == pytest.approx(np.exp(-first["hazard_rate"]))
    assert (found["rates"]["cir"]["kappa"], found["rates"]["fitted"]) == (0.4, ["sigma"])
    assert list(found["credit"]["cir"]) == found["credit"]["fitted"]
    assert [quote["market"] for quote in found["rates"]["quotes"]] == [0.27, 0.23, 0.17]
    assert found["credit"]["rms_errors"]["spread_bp"] < 1e-8


def test_the_table_shows_each_quote():
    result = run("calibrate", RATES + CREDIT + HIGH_START)
    rows = [line.split() for line in result.stdout.splitlines()]
    assert ["cds", "5", "105.0000", "105.0000", "0.0000"] in rows
    assert [row[3] for row in rows if row[:1] == ["cap"]] == ["27.0000", "23.0000", "17.0000"]
    assert result.stderr.count("psi is negative") == 1


@pytest.mark.parametrize(
    "keys",
    [
        "",
        GIVEN + 'interpolation = "nelson_siegel"\n',
        GIVEN + 'interpolation = "linear"\nfit_at_rho = true\n',
    ],
)
def test_a_saved_calibration_gives_the_same_prices_to_the_bit(keys):
    market = RATES + CREDIT + keys
    shown = document("calibrate", market, "--out", "saved.json")
    fitted, loaded = (document("price", m + BOOK) for m in (market, 'calibration = "saved.json"'))
    assert (loaded["results"], loaded["warnings"]) == (fitted["results"], fitted["warnings"])
    assert document("calibrate", 'calibration = "saved.json"') == shown


def test_quotes_on_other_contracts_are_saved_with_their_legs():
    curve = ssrd.DiscountCurve.flat(0.03)
    hazard = ssrd.bootstrap([1, 5], [0.01, 0.012], curve)
    quotes = [replace(q, legs=cds_legs(0.1, q.maturity, 2, "continuous")) for q in hazard.quotes]
    credit = ssrd.fit_credit(
        refit(replace(hazard, quotes=tuple(quotes)), curve), curve, fixed={"sigma": 0.1}
    )
    calibration = ssrd.Calibration(rates=ssrd.fit_rates(curve), credit=credit)
    ssrd.save_calibration(calibration, "saved.json")
    assert ssrd.load_calibration("saved.json") == calibration


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("", "barely determine"),
        (HIGH_START + "fit_at_rho = true\n", "psi is negative"),
        (GIVEN.replace("theta = 0.015", "theta = 0.0215"), "psi is negative"),  # after 5 years
    ],
)
def test_a_warning_of_loading_reaches_the_prices_once(keys, words):
    result = run("price", RATES + CREDIT + keys + BOOK.replace("= 5", "= 2"), "--json")
    assert result.stderr.count(words) == 1
    assert sum(words in note for note in json.loads(result.stdout)["warnings"]) == 1


def test_quotes_at_the_money_and_in_basis_points_are_read():
    vols = "option_vols = { expiry = [1], maturity = [5], black_vol = [0.3]%s }\n"
    market = RATES + CREDIT + GIVEN.replace("sigma = 0.1, ", "")
    forward = '[[product]]\ntype = "cds"\nstart = 1\nmaturity = 5\nspread_bp = 0\n'
    priced = document("price", RATES + CREDIT + GIVEN + forward, "--method", "analytic")
    for keys, strike in [("", priced["results"][0]["par_spread_bp"]), (", strike_bp = [130]", 130)]:
        quote = document("calibrate", market + vols % keys)["credit"]["quotes"][-1]
        assert 1e4 * quote["strike"] == pytest.approx(strike)
        assert quote["model"] == pytest.approx(0.3, abs=1e-4)


def test_simulate_refits_at_its_rho():
    survival = []
    for keys in ("", "fit_at_rho = true\n"):
        run("simulate", RATES + CREDIT + GIVEN + keys + BOOK, "--rho", 1, "--out", "paths.npz")
        survival.append(np.load("paths.npz")["survival"][:, -1])
    # Defaults come when discounting is heavy, so it takes more of them to earn the same spread.
    assert (survival[1] < survival[0]).all()


def test_default_free_products_need_no_credit():
    alone = document("price", RATES + CAP)["results"][0]["value"]
    assert alone == document("price", RATES + CREDIT + GIVEN + CAP)["results"][0]["value"] > 0
    assert document("calibrate", RATES, "--out", "saved.json")["credit"] is None
    assert document("price", 'calibration = "saved.json"\n' + CAP)["results"][0]["value"] == alone


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RATES + BOOK, "'cds' depends on default"),
        (CREDIT, "[rates] is missing"),
        ('calibration = "saved.json"\n' + RATES, "takes the place of"),
        ('calibration = "absent.json"', "Cannot read absent.json"),
        (RATES.replace("0.23, ", ""), "[rates] caps"),
        (RATES.replace("0.23", "23"), "2300% is not plausible"),
        (RATES + CREDIT + "option_vols = { maturity = [5], black_vol = [0.5] }", "expiry"),
    ],
)
def test_a_bad_job_is_refused(text, message):
    result = run("calibrate", text)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format": 1', '"format": 3', "this release reads 1"),
        ('"rates": {', '"results": {', "no saved calibration"),
        ('"warnings"', "", "not valid JSON"),
        ('"recovery": 0.4', '"recovery": NaN', "not a finite number"),
        ('"recovery": 0.4', '"recovery": 1.5', "recovery is 1.5"),
        ('"kappa": 0.4', '"kappa": -1', "kappa is -1"),
        ('"contracts"', '"other"', "credit.contracts"),
        ('"knots": [', '"knots": [20, ', "one rate for each"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, old, new, message):
    text = run("calibrate", RATES + CREDIT + GIVEN, "--json").stdout
    (tmp_path / "saved.json").write_text(text.replace(old, new))
    with pytest.raises(ssrd.InputError, match=f"saved.json: .*{message}"):
        ssrd.load_calibration("saved.json")
