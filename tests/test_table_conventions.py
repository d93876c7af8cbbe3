"""What a curve's heading, titles and codes say about its rates is honoured or questioned."""

import math

import pytest

import gpu_ssrd as ssrd
from gpu_ssrd import ModelWarning
from tests.remedies import offers, refusal

pytestmark = pytest.mark.filterwarnings("error::gpu_ssrd.ModelWarning")
ON_360, ON_365 = 1 + 0.04 * 365 / 360, 1.04  # the growth of a loan at 4% for 365 days


@pytest.fixture
def growth(tmp_path):
    def growth(text, years=1, **keys):
        """Of 1, on the curve of these rows. 18 March is a weekday in 2025 and in 2026."""
        (tmp_path / "t.csv").write_text(text.replace(" / ", "\n"), encoding="utf-8")
        curve = ssrd.read_curve(tmp_path / "t.csv", valuation_date="2025-03-18", **keys)
        return pytest.approx(1 / curve.discount(years), abs=1e-10)

    return growth


@pytest.mark.parametrize(
    ("heading", "expected"),
    [("SOFR Swap Rate", ON_360), ("€STR Swap Rate", ON_360), ("SONIA OIS Rate", ON_365)],
)
def test_an_index_in_the_heading_gives_the_day_count(growth, heading, expected):
    assert growth(f"Tenor,{heading} / 1Y,4", spot_days=0) == expected


def test_a_stated_day_count_goes_before_the_index(growth):
    assert growth("Tenor,SONIA OIS Rate / 1Y,4", spot_days=0, day_count="ACT/360") == ON_360


@pytest.mark.parametrize(
    ("text", "keys", "taken", "meant"),
    [
        ("USD SOFR / Tenor,Swap Rate / 1Y,4", {"spot_days": 0, "frequency": 1}, 1.04, ON_360),
        ("Type,Tenor,Rate,Ccy / OIS,1Y,4,GBP", {"spot_days": 0}, ON_360, ON_365),
        ("Simple rates ACT/360 / Tenor,Zero / 1Y,4", {"compounding": "simple"}, ON_365, ON_360),
    ],
)
def test_a_day_count_that_is_hinted_at_is_questioned(growth, text, keys, taken, meant):
    with pytest.warns(ModelWarning, match="Set day_count") as caught:
        assert growth(text, **keys) == taken
    change, confirm = offers(caught[0].message)
    assert growth(text, **keys | change) == meant
    assert growth(text, **keys | confirm) == taken


@pytest.mark.parametrize(
    ("heading", "expected"),
    [("Semi-annual Zero Rate", 1.02**2), ("Zero (annual comp)", 1.04), ("Simple Zero Rate", 1.04)],
)
def test_a_compounding_in_the_heading_is_not_passed_over(growth, heading, expected):
    text, keys = f"Tenor,{heading} / 1Y,4", {"columns": {"zero_rate": heading}}
    assert growth(text, **keys | offers(refusal(growth, text, **keys))[0]) == expected


def test_an_annual_rate_may_be_only_a_rate_a_year(growth):
    assert growth("Tenor,Annual Zero Rate / 1Y,4") == math.exp(0.04)


def test_tickers_that_count_months_by_letter_are_one_curve(growth):
    text = "Term,Unit,Ticker,OIS Rate / 3,MO,USOSFRC,4.3 / 12,MO,USOSFR1,4"
    assert growth(text, spot_days=0) == ON_360
    assert "differ in Name" in refusal(growth, "Name,Tenor,Zero / EUR,1Y,2 / USD,5Y,4")


def test_the_advice_for_forward_rates_chains_them(growth):
    text = "Start,End,Forward Rate (%) / 2025-03-18,2025-09-18,4 / 2025-09-18,2026-03-18,3"
    (remedy,) = offers(refusal(growth, text))
    assert growth(text, **remedy) == (1 + 0.04 * 184 / 360) * (1 + 0.03 * 181 / 360)
    assert offers(refusal(growth, "Start,End,Forward Rate (%) / 0,1,4 / 1,2,3")) == [remedy]


def test_forward_rates_need_their_starts(growth):
    text = "Tenor,Forward Rate (%) / 1Y,4 / 2Y,3"
    message = refusal(growth, text)
    assert "need a column start" in message
    with pytest.warns(ModelWarning, match="taken to start at spot"):
        growth(text, columns=offers(message)[0]["columns"])


def test_the_price_of_a_bond_is_not_taken_for_a_rate(growth):
    text = "Type,Maturity,Coupon,Price / Bond,2027-03-15,4,97.5"
    assert "prices of bonds are not read" in refusal(growth, text)


def test_the_yield_of_a_bond_away_from_par_is_questioned(growth):
    text = "Type,Maturity,Coupon,Yield / Bond,6M,8,4"
    with pytest.warns(ModelWarning, match="bond at par") as caught:
        growth(text)
    assert growth(text, 184 / 365, **offers(caught[0].message)[0]) == 1.02
