"""Dated jobs, from the file to the price."""

import datetime as dt
import json
import pickle
import re
import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpu_ssrd as ssrd
from gpu_ssrd.examples import EXAMPLES, copy_example
from gpu_ssrd.market.bootstrap import SpreadMove, refit
from tests.markets import assert_within_errors, run_cli

JOB = (EXAMPLES / "dated" / "job.toml").read_text()
SMALL = """valuation_date = 2024-03-15
[rates]
curve = { maturity = ["1Y", 2034-03-15], zero_rate = [0.03, 0.04] }
[credit]
quotes = { maturity = ["1Y", "5Y"], upfront = [0.01, 0.05], coupon_bp = 100 }
cir = { kappa = 0.3, theta = 0.02, sigma = 0.1, x0 = 0.006 }
[[product]]
name = "Société"
type = "cds"
maturity = "5Y"
spread_bp = 100
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return copy_example("dated", tmp_path_factory.mktemp("dated"))


@pytest.fixture(scope="module")
def load(folder):
    def load(text):
        (folder / "edited.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return ssrd.load_job(folder / "edited.toml")

    return load


@pytest.fixture(scope="module")
def model(load):
    return load(JOB).model


PRODUCTS = [
    *(
        ssrd.CDS(maturity="5Y", spread=0.01, style=style)
        for style in ("running", "continuous", "postponed", "postponed_plus")
    ),
    ssrd.CDS(start="1Y", maturity=dt.date(2028, 2, 1), spread=0.01),
    ssrd.CDSOption(expiry="6M", maturity="5Y", strike=0.014, knock_out=False),
    ssrd.RiskyBond(maturity="2028-02-29", coupon=0.05, frequency=2, start="3M"),
    ssrd.DefaultDigital(window=("6M", "2027-01-01")),
    ssrd.DefaultFloater(fixing="1Y", payment="2Y", window=(0, "18M")),
    ssrd.SwapCVA(maturity="3Y", fixed_rate=0.04),
    ssrd.Cap(maturity="3Y", strike=0.04, frequency=2),
    ssrd.Swaption(expiry="1Y", maturity="2029-03-15", strike=0.04),
    ssrd.BondOption(expiry="1Y", maturity="4Y", strike=0.9),
    ssrd.Swap(start="3M", maturity="39M", fixed_rate=0.04),
    ssrd.ZeroBond(maturity=pd.Timestamp("2028-01-03")),
]


def test_dated_products_simulate_to_their_formulas(model):
    """At rho = 0, where a CDS's formula is the deterministic one. False alarms: 1 in 10,000."""
    exact = ssrd.price(model, PRODUCTS, method="analytic")
    simulated = ssrd.price(model, PRODUCTS, method="monte_carlo", paths=2**16)
    assert ssrd.price(model, PRODUCTS[0], method="deterministic").value == exact[0].value
    for price, truth in zip(simulated, exact, strict=True):
        assert_within_errors(price, truth.value, comparisons=len(PRODUCTS), accuracy=1e-9)
    assert simulated[0].accrued == pytest.approx(0.01 * 87 / 360)
    assert simulated[0].accrued_std_error == 0


def test_the_mapping_follows_the_simulated_effect_of_correlation(model):
    """To a fifth of it: the mapping is an approximation, and the sampling error is far smaller."""
    products = [PRODUCTS[0], ssrd.CDSOption(expiry="1Y", maturity="5Y", strike=0.014)]
    mapped = ssrd.price(model, products, rho=[0, 0.9], method="gaussian_mapping")
    simulated = ssrd.price(model, products, rho=[0, 0.9], paths=2**17)
    for k in (1, 3):
        assert mapped[k].change == pytest.approx(simulated[k].change, rel=0.2)


def test_dated_quotes_reprice_at_the_chosen_correlation(model):
    """False alarms: 1 in 10,000. Unfitted, this CDS is off by some 4 bp."""
    cds = ssrd.CDS(maturity="5Y", spread=0.0128)
    price = ssrd.price(replace(model, rho=0.9, fit_at_rho=True), cds, paths=2**16)
    assert_within_errors(price, 0.0, accuracy=1e-6)


def test_a_dated_schedule_follows_the_calendar(model):
    """Five years hold a leap day, which must not become a period of its own."""
    swap = pickle.loads(pickle.dumps(ssrd.Swap(maturity="5Y", fixed_rate=0.04).dated(model)))
    days = [(dt.date(year, 3, 15) - dt.date(2024, 3, 15)).days for year in range(2024, 2030)]
    assert [round(365 * t, 5) for t in swap.dates] == days


def test_the_example_reprices_its_quotes_after_a_shock(model):
    hazard, curve = model.credit.curve, model.rates.curve
    shocked = refit(hazard, curve, move=SpreadMove(scale=2))
    for credit, spread in ((hazard, 128), (shocked, 256)):
        price = ssrd.price(ssrd.SSRD(rates=curve, credit=credit), PRODUCTS[0], method="analytic")
        assert price.par_spread_bp == pytest.approx(spread, abs=1e-8)


def test_calibrate_shows_what_was_read_and_saves_the_date(folder, load):
    shown = run_cli("calibrate", folder / "job.toml", "--out", folder / "saved.json").stdout
    assert "Ticker = ACME, Tier = SNRFOR, as of 2024-03-15" in shown
    assert "par_rate: under Rate (%), in percent" in shown
    assert re.search(r"5Y +0.4 +128\b", shown)
    saved = json.loads((folder / "saved.json").read_text())
    assert saved["hazard"][3]["date"] == "2028-12-20"
    again = load('calibration = "saved.json"\n' + JOB[JOB.index("[simulation]") :])
    assert (again.model, again.products) == (load(JOB).model, load(JOB).products)
    with pytest.raises(ssrd.InputError, match="was calibrated with 2024-03-15"):
        load('valuation_date = 2024-03-18\ncalibration = "saved.json"')


def test_dated_volatilities_are_those_of_the_products(load):
    tables = {
        "[rates]": 'swaptions = { expiry = ["1Y"], tenor = ["4Y"], normal_vol = [0.01] }',
        "[credit]": 'option_vols = { expiry = ["1M"], tenor = ["5Y"], black_vol = [0.5] }',
    }
    fits = load(re.sub(r"\[(rates|credit)\]", lambda m: f"{m[0]}\n{tables[m[0]]}", JOB)).calibration
    time = fits.model.rates.curve.time
    swaption, option = fits.rates.quotes[-1], fits.credit.quotes[-1]
    assert (swaption.expiry, swaption.maturity) == (time("2025-03-15"), time("2029-03-15"))
    assert (option.expiry, option.maturity) == (time("2024-04-15"), time("2029-06-20"))


def test_frames_go_in_and_come_out():
    zeros = pd.DataFrame({"Tenor": ["1Y", "10Y"], "Zero (%)": [3, 3]})
    curve = ssrd.read_curve(zeros, valuation_date="2024-03-15", compounding="annual")
    assert curve.discount(2) == pytest.approx(1.03**-2)
    quotes = pd.DataFrame({"maturity": ["5Y"], "spread_bp": [128], "recovery": [0.25]})
    model = ssrd.SSRD(rates=curve, credit=ssrd.read_quotes(quotes, curve))
    frame = ssrd.price(model, PRODUCTS[:1], method="analytic").to_frame()
    assert (model.recovery, frame["par_spread_bp"][0]) == (0.25, pytest.approx(128))
    with pytest.warns(ssrd.ModelWarning, match="recovery of 0.25, but recovery = 0.4 was used"):
        assert ssrd.read_quotes(quotes, curve, recovery=0.4).recovery == 0.4


def test_what_had_to_be_assumed_is_reported():
    with pytest.warns(ssrd.ModelWarning, match="fixed rate once a year"):
        curve = ssrd.read_curve({"tenor": ["2Y"], "rate": ["3%"], "instrument": ["Swap"]})
    assert curve.discount(2) == pytest.approx(1.03**-2)
    with pytest.warns(ssrd.ModelWarning, match="read as continuously compounded zero rates"):
        assert ssrd.read_curve({"tenor": [2], "rate": ["3%"]}).forward_rate(1) == 0.03


@pytest.mark.parametrize(
    ("heading", "growth"),
    [("Par Yield", 1.025**2), ("Swap Rate", 1.05), ("OIS Rate", 1 + 0.05 * 365 / 360)],
)
@pytest.mark.filterwarnings("ignore:.*fixed rate once a year")
def test_a_heading_names_the_instrument(heading, growth):
    assert ssrd.read_curve({"tenor": [2], heading: ["5%"]}).discount(2) == pytest.approx(growth**-2)


def test_a_convention_is_never_dropped_in_silence():
    zeros = {"maturity": [1, 2], "zero_rate": [0.03, 0.03]}
    with pytest.warns(ssrd.ModelWarning, match="frequency has no effect.*mean compounding"):
        ssrd.read_curve(zeros, frequency=2)
    with pytest.warns(ssrd.ModelWarning, match="compounding has no effect.*mean frequency"):
        ssrd.read_curve({"maturity": [1], "par_rate": [0.03]}, compounding="annual")
    with pytest.raises(ssrd.InputError, match="Row 2 has no compounding"):
        ssrd.read_curve(zeros | {"compounding": ["annual", None]})
    with pytest.raises(ssrd.InputError, match="Row 1 has no instrument"):
        ssrd.read_curve({"maturity": [1], "par_rate": [0.03], "instrument": [None]})


def test_numpy_times_are_not_taken_for_years():
    curve = ssrd.DiscountCurve.from_zero_rates([np.timedelta64(6, "M")], [0.03])
    assert curve.shape.knots == (0.5,)
    for when in (np.datetime64("2025-01-01"), dt.date(2025, 1, 1), "5Y"):
        with pytest.raises(ssrd.InputError, match="Give years"):
            curve.discount(when)
    for maturities in ({"1Y", "5Y"}, np.array(1.0)):
        with pytest.raises(ssrd.InputError, match="Give a list of each"):
            ssrd.DiscountCurve.from_zero_rates(maturities, [0.01, 0.02])


def test_only_a_product_past_the_last_quote_warns(model):
    within = [ssrd.CDS(maturity="10Y", spread=0.01), ssrd.ZeroBond(maturity="15Y")]
    assert ssrd.price(model, within, method="deterministic").warnings == ()
    with pytest.warns(ssrd.ModelWarning, match="'cds' runs for 11.*hazard curve.*extrapolated"):
        ssrd.price(model, ssrd.CDS(maturity="12Y", spread=0.01), method="deterministic")
    with pytest.warns(ssrd.ModelWarning, match="discount curve's last quote"):
        ssrd.price(model, ssrd.ZeroBond(maturity="16Y"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.filterwarnings("ignore:.*read as Windows-1252")
def test_a_job_from_a_windows_editor(load, encoding):
    job = load(SMALL.replace("\n", "\r\n").encode(encoding))
    assert job.price(method="deterministic")["Société"].upfront == pytest.approx(0.05, abs=1e-12)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("valuation_date = 2024-03-15", "", "2034-03-15, but there is no valuation_date"),
        ("= 2024-03-15", '= "15/03/2024"', "Give a date such as 2009-05-21"),
        ('maturity = "5Y"', "maturity = 2023-12-20", "'Société': The CDS matured on 2023-12-20"),
        ('maturity = "5Y"', 'maturity = "5Y"\nstart = "6Y"', "run from 2030-03-15 to 2028-12-20"),
        ('maturity = "5Y"', 'maturity = "soon"', "maturity is 'soon'. Give years"),
        ('maturity = "5Y"', "maturity = “5Y”", "Retype the left double quotation mark"),
        ('["1Y", "5Y"]', '["1Y", 2020-06-20]', "Row 2: maturity is 2020-06-20, which has passed"),
        (", coupon_bp = 100", "", "needs the contract's coupon"),
        ("[credit]", "[credit]\nrecovery = 1", "At 1, a CDS would have nothing to pay"),
        ("[credit]", '[credit]\nroll = "quartely"', "Did you mean 'quarterly'"),
        ("[credit]", '[credit]\noption_vols = "C:\\data\\vols.csv"', "write / between folders"),
    ],
)
def test_a_fault_in_a_dated_job_is_explained(load, old, new, message):
    with pytest.raises(ssrd.InputError, match=message):
        load(SMALL.replace(old, new))


VALUES = [
    *("0", "-1", "1e308", "nan", "true", "[]", "[[1]]", "{}", '""', '"0D"', '"99999Y"', '"100Y"'),
    *("0001-01-01", "9999-12-31", "2024-03-15", "2024-03-16", "12:00:00", '"\\u0000"', "0.001"),
]
SLOTS = [m.span() for m in re.finditer(r'"\w+"|\d[\d.-]*|\[[^\]a-z]+\]|\{.*\}', SMALL)]


@settings(max_examples=400)
@given(st.sampled_from(SLOTS), st.binary(max_size=20) | st.sampled_from(VALUES).map(str.encode))
def test_a_damaged_job_gives_a_price_or_a_clean_error(load, slot, damage):
    content = SMALL[: slot[0]].encode() + damage + SMALL[slot[1] :].encode()
    with suppress(ssrd.InputError), warnings.catch_warnings(action="ignore"):
        assert abs(load(content).price(method="deterministic")[0].value) < 1e3


def test_a_dated_product_keeps_its_dates_through_replace(model):
    swap = ssrd.Swap(maturity="5Y", fixed_rate=0.04).dated(model)
    assert type(swap.maturity) is float
    assert replace(swap, notional=2).dates == swap.dates
    assert replace(swap, maturity=2.5).dates == (0, 0.5, 1.5, 2.5)


def test_a_quotes_maturity_names_its_contract(model):
    for quote in model.credit.curve.quotes:
        cds = ssrd.CDS(maturity=quote.maturity, spread=quote.spread)
        assert abs(ssrd.price(model, cds, rho=0, method="analytic").value) < 1e-12
