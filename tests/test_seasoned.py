"""Trades that began before today."""

import datetime as dt
from dataclasses import replace

import pytest

import gpu_ssrd as ssrd

TODAY, PAST, END = dt.date(2024, 3, 15), dt.date(2022, 6, 20), dt.date(2027, 6, 20)
CURVE = ssrd.DiscountCurve.flat(0.03, valuation_date=TODAY)
MODEL = ssrd.SSRD(
    rates=ssrd.HullWhite(ssrd.Vasicek(kappa=0.1, sigma=0.01), CURVE),
    credit=ssrd.bootstrap(["5Y"], [0.02], CURVE),
)
JOB = """
valuation_date = 2024-03-15
[rates]
curve = 0.03
[credit]
quotes = { maturity = ["5Y"], spread_bp = [200] }
cir = { sigma = 0.05 }
[[product]]
type = "cds"
maturity = 2027-06-20
spread_bp = 100
"""


def value(product, model=MODEL):
    return ssrd.price(model, product, method="analytic").value


def test_a_live_cds_in_a_job_is_the_contract_with_no_start(tmp_path):
    (tmp_path / "new.toml").write_text(JOB)
    (tmp_path / "old.toml").write_text(JOB + "start = 2022-06-20")
    new, old = (ssrd.load_job(tmp_path / name) for name in ("new.toml", "old.toml"))
    assert old.products == new.products
    assert old.price(paths=2**12)[0].figures == new.price(paths=2**12)[0].figures


@pytest.mark.parametrize("start", [PAST, "2024-03-14", -1.5, -2])
@pytest.mark.parametrize(
    "make",
    [
        lambda start: ssrd.CDS(start=start, maturity=END, spread=0.01),
        lambda start: ssrd.CDS(start=start, maturity=END, spread=0.01, style="continuous"),
        lambda start: ssrd.RiskyBond(start=start, maturity=END, coupon=0.05),
        lambda start: ssrd.DefaultDigital(window=(start, END)),
        lambda start: ssrd.DefaultFloater(fixing=1, payment=2, window=(start, 2)),
    ],
)
def test_cover_that_has_begun_runs_from_today(make, start):
    assert value(make(start)) == value(make(0)) > 0


def test_a_dated_cds_can_be_priced_on_the_next_day():
    cds = ssrd.CDS(maturity=END, spread=0.01)
    curve = replace(CURVE, valuation_date="2024-03-18")
    later = ssrd.SSRD(rates=curve, credit=ssrd.HazardCurve.flat(0.03))
    assert value(cds.dated(MODEL), later) == value(cds, later)


def test_a_tenor_beside_an_old_start_is_questioned(recwarn):
    plain = value(ssrd.CDS(maturity="5Y", spread=0.01))
    assert value(ssrd.CDS(start="2023-12-20", maturity="5Y", spread=0.01)) == plain
    assert not recwarn
    with pytest.warns(ssrd.ModelWarning, match="counts from today, and ends on 2028-12-20"):
        assert value(ssrd.CDS(start=PAST, maturity="5Y", spread=0.01)) == plain


@pytest.mark.parametrize("past", [PAST, -1])
@pytest.mark.parametrize(
    ("kind", "key", "terms", "remedy"),
    [
        (ssrd.Swap, "start", {"fixed_rate": 0.03}, "set then as fixing"),
        (ssrd.FRA, "start", {"fixed_rate": 0.03}, "as a zero_bond"),
        (ssrd.Floor, "start", {"strike": 0.03}, "Leave the start out"),
        (ssrd.CDSOption, "expiry", {"strike": 0.02}, "Drop the option"),
        (ssrd.Swaption, "expiry", {"strike": 0.03}, "Drop the option"),
        (ssrd.BondOption, "expiry", {"strike": 0.9}, "Drop the option"),
        (ssrd.BermudanSwaption, "expiry", {"strike": 0.03}, "next exercise date"),
        (ssrd.BermudanBondOption, "expiry", {"strike": 0.9}, "next exercise date"),
    ],
)
def test_what_depends_on_the_past_is_refused_with_its_own_remedy(kind, key, terms, remedy, past):
    with pytest.raises(
        ssrd.InputError, match=rf"{key} is {past}(\.0)?, which has passed. .*{remedy}"
    ):
        ssrd.price(MODEL, kind(maturity=END, **{key: past}, **terms))


def test_a_cap_with_its_start_left_out_has_the_periods_from_the_next_reset():
    cap = ssrd.Cap(maturity=END, strike=0.03)
    assert value(cap) == value(replace(cap, start="2024-06-20"))


@pytest.mark.parametrize(
    "product",
    [
        ssrd.CDS(start=PAST, maturity="2023-12-20", spread=0.01),
        ssrd.Swap(start=PAST, maturity="2023-12-20", fixed_rate=0.03),
        ssrd.RiskyBond(start=PAST, maturity="2023-12-20"),
        ssrd.DefaultDigital(window=(PAST, "2023-12-20")),
    ],
)
def test_what_has_matured_is_told_so(product):
    with pytest.raises(ssrd.InputError, match=r"2023-12-20.*matured|matured on 2023-12-20"):
        ssrd.price(MODEL, product)
