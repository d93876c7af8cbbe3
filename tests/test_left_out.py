"""Matured trades and unused entities stop no job, change no figure, and are listed."""

import datetime as dt
import json
import shutil
from pathlib import Path

import pytest
import QuantLib as ql
from python_calamine import CalamineWorkbook

import gpu_ssrd as ssrd
from tests.markets import run_cli

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")
FAULT = Path(__file__).parent / "faults" / "matured-cds"
TODAY = dt.date(2025, 12, 22)
CURVE = ssrd.DiscountCurve.flat(0.035, valuation_date=TODAY)
MODEL = ssrd.SSRD(rates=CURVE, credit=ssrd.HazardCurve.flat(0.02))
FEW = {"paths": 256, "steps_per_year": 2}
LIVE = ssrd.CDS(name="live", maturity="2Y", spread=0.01)
SWAP = ssrd.Swap(name="swap", maturity="2Y", fixed_rate=0.03)


def test_the_warnings_reach_every_output(tmp_path):
    book, page = tmp_path / "out.xlsx", tmp_path / "out.html"
    flags = "--json", "--out", book, "--report", page, "--method", "analytic"
    run = run_cli("price", FAULT / "job.toml", *flags)
    document, sheets = json.loads(run.stdout), CalamineWorkbook.from_path(book)
    cells = [sheets.get_sheet_by_name(name).to_python() for name in sheets.sheet_names]
    for output in (run.stderr, str(document["warnings"]), str(cells), page.read_text("utf-8")):
        for words in ("1 trade has matured", "T1", "no product uses", "BIRCH", "negative hazard"):
            assert words in " ".join(output.split())
    assert [row["product"] for row in document["results"]] == ["T2"]


def test_the_trade_that_is_left_is_worth_its_coupon_less_the_spread():
    """At 70 bp and a coupon of 100, the seller is owed 30 bp on each unit of the premium leg."""
    (row,) = ssrd.load_job(FAULT / "job.toml").price(method="analytic")
    assert row.par_spread_bp == pytest.approx(70)
    assert row.value == pytest.approx(0.3 * row.premium_leg)
    assert row.value == pytest.approx(135_255, abs=5)


@pytest.mark.parametrize("end", [TODAY, dt.date(2024, 2, 29)])
def test_every_type_of_trade_is_left_out_of_a_list(end):
    began = {"start": dt.date(2020, 1, 6), "maturity": end}
    option = {"expiry": dt.date(2020, 1, 6), "maturity": end}
    over = [
        ssrd.CDS(maturity=end, spread=0.01, entity="no longer quoted"),
        ssrd.CDSOption(**option, strike=0.01),
        ssrd.Tranche(maturity=end, spread=0.01, attachment=0, detachment=0.1),
        ssrd.NthToDefault(maturity=end, spread=0.01, n=1),
        ssrd.RiskyBond(**began),
        ssrd.Bond(**began, coupon=0.03),
        ssrd.ZeroBond(maturity=end),
        ssrd.Swap(**began, fixed_rate=0.03, calendar="TARGET"),
        ssrd.FRA(**began, fixed_rate=0.03),
        ssrd.Cap(**began, strike=0.03),
        ssrd.Swaption(**option, strike=0.03),
        ssrd.BermudanSwaption(**option, strike=0.03),
        ssrd.SwapCVA(maturity=end, fixed_rate=0.03),
        ssrd.DefaultDigital(window=(0, end)),
        ssrd.DefaultFloater(fixing=began["start"], payment=end, window=(0, end)),
        ssrd.CVA(trades=[ssrd.ZeroBond(maturity=end)], counterparty="gone"),
    ]
    results = ssrd.price(MODEL, [*over, LIVE], method="analytic")
    assert [row.value for row in results] == [ssrd.price(MODEL, LIVE, method="analytic").value]
    (warning,) = results.warnings
    assert all(f"'{product.kind}'" in warning for product in over)


def test_a_payment_that_a_holiday_moves_past_today_is_kept():
    saturday = dt.date(2025, 12, 20)
    model = ssrd.SSRD(rates=ssrd.DiscountCurve.flat(0, valuation_date="2025-12-21"))
    bond = ssrd.Bond(start="2024-12-20", maturity=saturday, coupon=0, calendar="TARGET")
    assert ql.TARGET().isHoliday(ql.Date(20, 12, 2025))
    assert ssrd.price(model, [bond, ssrd.ZeroBond(maturity=1)])["bond"].value == pytest.approx(1)


def test_a_name_does_not_change_when_another_trade_matures():
    bonds = [ssrd.ZeroBond(maturity=end) for end in ("2025-01-06", "2030-01-07")]
    assert [row.product for row in ssrd.price(MODEL, bonds)] == ["zero_bond_2"]


def test_every_matured_trade_is_named_however_many():
    over = [ssrd.ZeroBond(name=f"Z{k}", maturity="2025-01-06") for k in range(250)]
    said = " ".join(ssrd.price(MODEL, [*over, SWAP]).warnings)
    assert all(f"'{bond.name}'" in said for bond in over)


def test_an_expired_option_is_the_first_warning_and_marks_its_netting_set():
    option = ssrd.Swaption(name="old", expiry="2025-06-20", maturity="2030-06-20", strike=0.03)
    results = ssrd.price(MODEL, [option, ssrd.ZeroBond(maturity="2025-01-06"), SWAP])
    assert [row.product for row in results] == ["swap"]
    assert results.notices[0].gravity.name == "GRAVE"
    assert "left out: 'old'" in results.warnings[0]
    assert "If it was exercised" in results.warnings[0]

    rates = ssrd.CIRPlusPlus(ssrd.CIR(kappa=0.4, theta=0.03, sigma=0.1, x0=0.02), CURVE)
    model = ssrd.SSRD(rates=rates, credit=MODEL.credit)
    sets = [ssrd.CVA(trades=trades, exposure_times=[]) for trades in ([SWAP, option], [SWAP])]
    with_option, without = ssrd.price(model, sets, **FEW)
    assert with_option.value == without.value > 0
    assert "assumed" in {mark.kind for mark in with_option.marks}
    assert "assumed" not in {mark.kind for mark in without.marks}


@pytest.mark.parametrize(
    ("products", "message"),
    [
        ([ssrd.ZeroBond(maturity=TODAY)] * 2, "All 2 products have matured"),
        ([LIVE, ssrd.PortfolioLoss(horizon="2025-01-06")], "horizon is 2025-01-06"),
        (
            [LIVE, ssrd.BermudanSwaption(expiry="2025-01-06", maturity="5Y", strike=0.03)],
            "next exercise date",
        ),
    ],
)
def test_what_cannot_be_left_out_is_refused(products, message):
    with pytest.raises(ssrd.InputError, match=message):
        ssrd.price(MODEL, products)


MARKET = """
valuation_date = 2025-12-22
rates.curve = 0.035
credit = { quotes = "quotes.csv", by = "Ticker", cir = { kappa = 0.4, theta = 0.01, sigma = 0.05, x0 = 0.004 } }
simulation = { paths = 256, steps_per_year = 2 }
"""  # noqa: E501
ON_ALDER = '[[product]]\ntype = "cds"\nentity = "ALDER"\nmaturity = "2Y"\nspread_bp = 100\n'
POOL = '[[product]]\ntype = "nth_to_default"\nn = 1\nmaturity = "2Y"\nspread_bp = 100\n'
HEALTHY, INVERTED = "BIRCH,90bp,120bp\n", "BIRCH,900bp,50bp\n"


@pytest.fixture
def load(tmp_path):
    def loaded(keys, birch=INVERTED):
        quotes = f"Ticker,1Y,5Y\n{birch}ALDER,40bp,70bp\nCEDAR,60bp,80bp\n"
        (tmp_path / "quotes.csv").write_text(quotes)
        (tmp_path / "job.toml").write_text(MARKET + keys)
        return ssrd.load_job(tmp_path / "job.toml")

    return loaded


def values(results):
    return [(row.product, row.scenario, row.value) for row in results]


@pytest.mark.parametrize(
    ("birch", "keys"),
    [
        (INVERTED, ""),
        ("BIRCH,#N/A,#N/A\n", ""),
        ("BIRCH,-5bp,wide\n", "[entity.BIRCH]\nrho = 0.3\nfit_at_rho = true\n"),
        (HEALTHY, '[entity.BIRCH]\noption_vols = "missing.csv"\n'),
        (HEALTHY, "[entity.BIRCH]\nrho = 0.3\ncir = { kappa = -1 }\n"),
    ],
)
def test_a_faulty_entity_that_nothing_uses_is_as_if_it_were_not_there(load, birch, keys):
    job = load(ON_ALDER + keys, birch)
    assert job.model.names == ("ALDER", "CEDAR")
    assert values(job.price()) == values(load(ON_ALDER, "").price())
    assert any("faulty input: 'BIRCH'" in warning for warning in job.calibration.warnings)


def test_a_healthy_entity_that_nothing_uses_stays_in_the_model_and_is_listed(load):
    job = load(ON_ALDER, HEALTHY)
    assert job.model.names == ("BIRCH", "ALDER", "CEDAR")
    results = job.price()
    assert values(results) == values(ssrd.price(job.model, job.products, **FEW))
    assert results.warnings[-1].endswith("left out of the figures: 'BIRCH', 'CEDAR'.")
    assert not any("no product uses" in text for text in load(POOL, HEALTHY).price().warnings)


NETTED = '[[product]]\ntype = "cva"\ntrades = [{ type = "zero_bond", maturity = 2, C = "BIRCH" }]\n'
QUOTE = "[[tranche_quote]]\nattachment = 0\ndetachment = 0.1\nmaturity = 5\nspread_bp = 500\n"


@pytest.mark.parametrize(
    "keys",
    [
        "",
        ON_ALDER.replace("ALDER", "BIRCH"),
        POOL,
        POOL + 'entities = ["ALDER", "BIRCH"]',
        '[[product]]\ntype = "portfolio_loss"\nhorizon = 1',
        NETTED + 'by = "C"',
        NETTED.replace(', C = "BIRCH"', "") + 'counterparty = "ALDER"\nown = "BIRCH"',
        ON_ALDER + QUOTE,
    ],
)
def test_a_faulty_entity_that_is_used_stops_the_job(load, keys):
    with pytest.raises(ssrd.InputError, match=r"'BIRCH' \(row 2\).*negative hazard rate"):
        load(keys)


@pytest.mark.parametrize(
    ("keys", "birch", "message"),
    [
        (ON_ALDER + "[entity.ALDR]\nrecovery = 0.2", HEALTHY, "Did you mean 'ALDER'"),
        (ON_ALDER + "[entity.BIRCH]\nrecovry = 0.2", HEALTHY, "Unknown key 'recovry'"),
        (ON_ALDER, ",90bp,120bp\n", "There is no Ticker"),
        (ON_ALDER, "#N/A,90bp,120bp\n", "This is no name"),
        (ON_ALDER.replace('entity = "ALDER"\n', ""), INVERTED, "has 3 entities. Name one"),
    ],
)
def test_a_fault_that_may_bear_on_a_used_entity_stops_the_job(load, keys, birch, message):
    with pytest.raises(ssrd.InputError, match=message):
        load(keys, birch)


def test_only_a_matured_trade_does_not_use_its_entity(load):
    matured = ON_ALDER.replace("ALDER", "BIRCH").replace('"2Y"', "2025-06-20")
    netted = NETTED.replace("= 2,", "= 2025-06-20,").replace("BIRCH", "GONE") + 'by = "C"'
    job = load(ON_ALDER + matured + netted)
    assert (len(job.products), job.model.names) == (1, ("ALDER", "CEDAR"))


PAIR = POOL + 'entities = ["ALDER", "CEDAR"]\n[correlation.defaults]\n'
OF_TWO = 'entity = ["ALDER", "CEDAR"]\nALDER = [1, 0.5]\nCEDAR = [0.5, 1]\n'
OF_THREE = (
    'entity = ["ALDER", "BIRCH", "CEDAR"]\n'
    "ALDER = [1, 0.1, 0.5]\nBIRCH = [0.1, 1, 0.2]\nCEDAR = [0.5, 0.2, 1]\n"
)


@pytest.mark.parametrize(("table", "birch"), [(OF_THREE, INVERTED), (OF_TWO, HEALTHY)])
def test_a_table_of_correlations_may_name_or_lack_an_unused_entity(load, table, birch):
    results = load(PAIR + table, birch).price()
    assert values(results) == values(load(PAIR + OF_TWO, "").price())
    assert sum("BIRCH" in warning for warning in results.warnings) == 1


def test_a_scenario_on_an_entity_that_is_left_out_moves_no_other(load):
    def scenario(name, keys):
        return f'[[scenario]]\nname = "{name}"\nrates_shift_bp = 50\n{keys}\n'

    moves = "spread_scale = 2\nrecovery = 0.1\nrho = 0.5\ncredit_scale = { sigma = 2 }\nentities = "
    given = scenario("alone", moves + '["BIRCH"]') + scenario("both", moves + '["BIRCH", "ALDER"]')
    meant = scenario("alone", "") + scenario("both", moves + '["ALDER"]')
    assert values(load(ON_ALDER + given).stress()) == values(load(ON_ALDER + meant, "").stress())


def test_a_saved_calibration_repeats_what_it_left_out(tmp_path):
    shutil.copytree(FAULT, tmp_path, dirs_exist_ok=True)
    saved = tmp_path / "fit.json"
    assert run_cli("calibrate", tmp_path / "job.toml", "--out", saved).exit_code == 0
    with pytest.warns(ssrd.ModelWarning, match="faulty input: 'BIRCH'"):
        assert ssrd.load_calibration(saved).model.names == ("ALDER",)


@pytest.mark.parametrize("section", ["credit", "entity.BIRCH"])
def test_a_book_of_rates_needs_no_credit_curve(tmp_path, section):
    (tmp_path / "job.toml").write_text(
        'rates.curve = 0\nproduct = [{ type = "zero_bond", maturity = 1 }]\n'
        f"{section}.quotes = {{ maturity = [1, 5], spread_bp = [900, 50] }}"
    )
    results = ssrd.load_job(tmp_path / "job.toml").price()
    assert results[0].value == 1
    assert "negative hazard rate" in results.warnings[0]
