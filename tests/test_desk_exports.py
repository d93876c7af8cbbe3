"""A desk's export reads as it stands, and a company named Total stays in it."""

import pytest

import gpu_ssrd as ssrd
from gpu_ssrd.io.tables.exposures import read_exposures
from gpu_ssrd.notices import Kind, collected

pytestmark = pytest.mark.filterwarnings(
    "error::gpu_ssrd.ModelWarning", "ignore:.*gives these sides"
)
HEADER = "Trade ID,Ticker,Buy/Sell,Maturity,Coupon (bp),Notional"
TRADES = "T1,ALDER,Sell,5Y,100,10000000 / T2,BIRCH,Buy,3Y,500,4000000"
BOOK = [
    ssrd.CDS(name="T1", entity="ALDER", side="sell", maturity="5Y", spread=0.01, notional=1e7),
    ssrd.CDS(name="T2", entity="BIRCH", maturity="3Y", spread=0.05, notional=4e6),
]


@pytest.mark.parametrize(
    ("foot", "kind"),
    [
        ("Total,,,,,14000000", Kind.OMITTED),
        (',,,,Grand Total:,"14,000,000.00"', Kind.OMITTED),
        ("TOTAL,2 trades,,,600,14000000", Kind.OMITTED),
        (",Total,,,USD,14000000", Kind.OMITTED),
        (",,,,,14000000", Kind.OMITTED),
        ("Total,,,,,", Kind.OMITTED),
        ("Net total,,,,,-6000000", Kind.INPUT),
    ],
)
def test_a_total_is_left_out_and_reported(file, foot, kind):
    with collected() as notices:
        assert ssrd.read_products(file(f"{HEADER} / {TRADES} / {foot}"), type="cds") == BOOK
    (notice,) = notices
    assert "row 4" in notice.message
    assert notice.kind == kind


def test_subtotals_are_left_out(file):
    rows = TRADES.replace(" / ", " / ALDER Total,,,,,10000000 / ")
    text = f"{HEADER} / {rows} / Subtotal,,,,,4000000 / Total,,,,,14000000"
    with collected() as notices:
        assert ssrd.read_products(file(text), type="cds") == BOOK
    assert len(notices) == 3


@pytest.mark.parametrize(
    "rows",
    [
        "ALDER,2,50,10 / BIRCH,3,50,20 / Total,5,100,30",
        "Total,5,100,30 / ALDER,2,50,10 / BIRCH,3,50,20",
        "ALDER,5,100,30 / Total SA,5,100,30",
        "Total,5,100,30",
    ],
)
def test_a_trade_on_a_company_named_total_is_kept(file, rows):
    book = ssrd.read_products(file(f"Ticker,Maturity,Coupon (bp),Notional / {rows}"), type="cds")
    assert [trade.entity for trade in book] == [row.split(",")[0] for row in rows.split(" / ")]


@pytest.mark.parametrize("row", [",Total,Buy,,100,14000000", "T3,Total,,,100,14000000", ",,,,,5"])
def test_an_incomplete_trade_is_refused_and_not_taken_for_a_total(file, row):
    with pytest.raises(ssrd.InputError, match="Row 4"):
        ssrd.read_products(file(f"{HEADER} / {TRADES} / {row}"), type="cds")


@pytest.mark.parametrize("units", [",,,,bp,", "Unit:,text,-,date,(bps),amount", ",,,,in bp,"])
@pytest.mark.parametrize("heading", ["Coupon", "Coupon (bp)"])
def test_a_row_of_units_counts_as_if_it_stood_in_the_headings(file, units, heading):
    text = f"{HEADER.replace('Coupon (bp)', heading)} / {units.replace('bps', 'bp')} / {TRADES}"
    assert ssrd.read_products(file(text), type="cds") == BOOK


@pytest.mark.parametrize("heading", ["Paid", "Paid (%)", 2])
def test_a_key_names_a_column_with_or_without_its_unit(file, heading):
    path = file("Maturity,Paid / months,% / 6,1")
    (trade,) = ssrd.read_products(path, type="cds", columns={"spread_bp": heading})
    assert trade == ssrd.CDS(maturity="6M", spread=0.01)


@pytest.mark.parametrize("foot", ["Total,174", "Average,87"])
def test_a_summary_under_quotes_is_left_out(file, foot):
    path = file(f"Tenor,Spread (bp) / 1Y,80 / 5Y,94 / {foot}")
    with pytest.warns(ssrd.ModelWarning, match="row 4, .* is no quote"):
        hazard = ssrd.read_quotes(path, ssrd.DiscountCurve.flat(0.03))
    assert [quote.spread for quote in hazard.quotes] == [0.008, 0.0094]


def test_the_quotes_of_a_company_named_total_are_kept(file):
    path = file("Ticker,1Y,5Y / ALDER,40,70 / BIRCH,50,80 / Total,,150")
    with pytest.warns(ssrd.ModelWarning, match="read as the entity 'Total'"):
        hazards = ssrd.read_entities(path, ssrd.DiscountCurve.flat(0.03), by="Ticker", unit="bp")
    assert hazards["Total"].quotes[0].spread == 0.015


def test_rows_above_a_header_are_not_lost(file):
    with pytest.raises(ssrd.InputError, match="above its header looks like data: 'T1'"):
        ssrd.read_products(file(TRADES.replace(" / ", f" / {HEADER} / ")), type="cds")


@pytest.mark.parametrize("names", [["ALDER", "BIRCH"], ["ALDER", "BIRCH", "Total"]])
def test_the_market_tells_a_total_of_exposures_from_a_company(file, tmp_path, names):
    file("Entity,Exposure / ,USD mm / ALDER,1 / BIRCH,2.5 / Total,3.5")
    (tmp_path / "job.toml").write_text(
        f'[rates]\ncurve = 0.03\n[credit]\nby = "name"\ndeterministic = true\n'
        f"quotes = {{ name = {names}, 5Y = {[200] * len(names)} }}\n"
        '[[product]]\ntype = "portfolio_loss"\nhorizon = 1\nexposures = "t.csv"\n'
    )
    with collected() as notices:
        (pool,) = ssrd.load_job(tmp_path / "job.toml").products
    assert dict(pool.exposures) == dict(zip(names, [1e6, 2.5e6, 3.5e6], strict=False))
    assert any("left out" in notice.message for notice in notices) == ("Total" not in names)


def test_names_that_look_like_totals_or_footnotes_are_kept(file, tmp_path):
    file("Entity,Exposure,Sector,Region / Page 1 Ltd,1,x,y / Source Capital,2,x,y / Total,5,,")
    assert read_exposures("t.csv", tmp_path) == {"Page 1 Ltd": 1, "Source Capital": 2, "Total": 5}


@pytest.mark.parametrize(("first", "multiple"), [("ALDER,1000", 1), (",'000 / ALDER,1000", 1000)])
def test_a_first_amount_of_1000_is_no_unit(file, tmp_path, first, multiple):
    file(f"Entity,Exposure / {first} / BIRCH,7")
    assert read_exposures("t.csv", tmp_path) == {"ALDER": 1000 * multiple, "BIRCH": 7 * multiple}
