"""Trade lists that are easily misread. The right figures are QuantLib's, or identities."""

import math
import shutil
import tomllib
from itertools import pairwise
from pathlib import Path

import pytest
from scipy.integrate import quad

import gpu_ssrd as ssrd
from gpu_ssrd.io.tables.remedies import setting
from gpu_ssrd.notices import Kind
from tests.remedies import offers, refusal

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")
FAULTS = Path(__file__).parent / "faults"


def job_of(folder):
    return FAULTS / folder / "job.toml"


def values(path):
    return {row.product: row.value for row in ssrd.load_job(path).price()}


@pytest.mark.parametrize(
    ("folder", "right"),
    [
        ("sell-with-negative-notional", {"C2": -492_986}),
        ("tenor-counted-from-today", {"F1": 443_730, "O1": 234_694}),
        ("heading-unit-ignored", {"S1": 1_167_403}),
        ("cds-coupon-beside-spread", {"C1": -492_986}),
        ("tenor-or-end-date", {"S1": 480_435, "S2": -161_162}),
        ("cds-standard-terms-refused", {"C1": 492_986}),
        ("one-heading-a-run", {"S1": 480_435}),
    ],
)
def test_each_trade_has_its_right_value(folder, right):
    found = values(job_of(folder))
    assert {name: found[name] for name in right} == pytest.approx(right, abs=1)


@pytest.mark.parametrize(
    ("folder", "right"),
    [("sold-option-priced-as-bought", 91_513), ("short-bond-under-direction", -904_573)],
)
def test_a_sale_counts_against_the_total(folder, right):
    assert sum(values(job_of(folder)).values()) == pytest.approx(right, abs=1)


def test_a_notional_may_have_its_currency_in_its_heading():
    job = ssrd.load_job(job_of("desk-export"))
    assert sum(row.value for row in job.price()) == pytest.approx(-124_480, abs=1)
    assert [product.labels for product in job.products] == [{"Notional currency": "USD"}] * 2


def test_a_bond_with_an_issuer_can_default():
    job = ssrd.load_job(job_of("corporate-bond-made-riskless"))
    curve, hazard = job.model.rates.curve, job.model.view("ALDER").credit.curve
    dates = [f"{year}-{month}-10" for year in range(2026, 2032) for month in ("02", "08")][:11]
    times = [curve.time(date) for date in dates]

    def risky(time):
        return math.exp(-0.04 * time) * float(hazard.survival(time))

    coupons = sum(0.06 * (b - a) * risky(b) for a, b in pairwise(times))
    at_default = 1 - risky(times[-1]) - 0.04 * quad(risky, 0, times[-1], epsabs=1e-9, limit=200)[0]
    right = 1e6 * (coupons + risky(times[-1]) + 0.4 * at_default)
    assert job.price()[0].value == pytest.approx(right, abs=1)


def test_a_side_or_a_notional_that_is_not_known_is_refused():
    lines = refusal(ssrd.load_job, job_of("blank-cells")).splitlines()[1:]
    assert [line.split(": ")[:2] for line in lines] == [
        ["Row 3", "The column 'Buy/Sell' holds '#N/A'"],
        ["Row 5", "The column 'Notional' holds '#N/A'"],
    ]


def test_an_empty_side_or_notional_keeps_its_default_and_is_marked():
    results = ssrd.load_job(job_of("empty-side-or-notional")).price()
    receiver, payer, unit = results
    assert (payer.value, unit.value) == pytest.approx((-receiver.value, -receiver.value / 2e7))
    marks = [[mark.kind for mark in row.marks] for row in (*results, results.total())]
    assert marks == [[], ["assumed"], ["assumed"], ["assumed"]]
    first = results.notices[0]
    assert first.kind is Kind.ASSUMED
    assert "Row 3 ('S2')" in first.message
    assert "Row 4 ('S3')" in first.message


def test_two_currencies_are_refused_and_the_remedy_prices_one(tmp_path):
    message = refusal(ssrd.load_job, job_of("currencies-added-up"))
    assert "'S1' is in USD, and 'S2' in JPY" in message
    job = Path(shutil.copytree(FAULTS / "currencies-added-up", tmp_path / "job")) / "job.toml"
    keys = tomllib.loads(job.read_text())["products"] | offers(message)[0]
    job.write_text(
        job.read_text().replace('products = { file = "trades.csv" }', setting("products", keys))
    )
    assert values(job) == pytest.approx({"S1": 2 * 480_434.6}, abs=1)


def test_each_agreement_is_a_netting_set():
    job = ssrd.load_job(job_of("netting-set-column"))
    rows = job.price()
    assert [row.product for row in rows] == ["cva ALDER NS1", "cva ALDER NS2"]
    for row, side in zip(rows, ("receiver", "payer"), strict=True):
        swap = ssrd.Swap(maturity="2030-03-14", fixed_rate=0.035, side=side, notional=1e7)
        alone = ssrd.CVA(trades=[swap], counterparty="ALDER", exposure_times=[])
        assert row.value == pytest.approx(ssrd.price(job.model, alone, **job.settings).value)
    for row, right in zip(rows, (3_256, 13_723), strict=True):
        assert abs(row.value - right) < 4 * row.std_error + 1
