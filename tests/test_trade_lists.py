"""A trade list gives the products that the same keys give in sections, or names its bad rows."""

import datetime as dt

import openpyxl
import pandas as pd
import pytest

import gpu_ssrd as ssrd
from gpu_ssrd import limits
from gpu_ssrd.io.tables.exposures import read_exposures

MARKET = """
[rates]
curve = 0.03
[credit]
quotes = { Ticker = ["ALDER", "BIRCH"], 1Y = [80, 380], 10Y = [130, 450] }
by = "Ticker"
deterministic = true
"""
BOOK = [
    ssrd.CDS(
        name="1", entity="ALDER", maturity="2029-06-20", spread=0.0125, side="sell", notional=1e7
    ),
    ssrd.Swap(name="2", maturity="5Y", fixed_rate=0.035, frequency=2, notional=2500),
]
PLAIN = """\
name,type,entity,maturity,spread_bp,fixed_rate,side,frequency,notional
1,cds,ALDER,2029-06-20,125,,sell,,10000000
2,swap,,5Y,,0.035,,2,2500
"""
EXPORT = """\
Open trades

Trade ID;Product;Ticker;End Date;Spread;Fixed Rate (%);Direction;Freq;Nominal
1;CDS;ALDER;20.06.2029;125;n/a;Sell;;10.000.000,00
;;;;;;;;
2;Swap;;5Y;;3,5;;6M;2.500
"""


@pytest.fixture
def read(tmp_path):
    def products(text, **keys):
        (tmp_path / "trades.csv").write_text(text)
        return ssrd.read_products(tmp_path / "trades.csv", **keys)

    return products


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", [PLAIN, EXPORT, PLAIN.replace("0.035", "3.5%")])
def test_a_file_gives_its_products(read, text):
    assert read(text) == BOOK


def test_a_frame_and_a_workbook_give_the_same(read, tmp_path):
    read(PLAIN)
    assert ssrd.read_products(pd.read_csv(tmp_path / "trades.csv")) == BOOK
    book = openpyxl.Workbook()
    book.active.append(["Notes", "None"])
    sheet = book.create_sheet("Trades")
    sheet.append(PLAIN.splitlines()[0].split(","))
    sheet.append([1, "cds", "ALDER", dt.datetime(2029, 6, 20), 125, None, "sell", None, 1e7])
    sheet.append([2, "swap", None, "5Y", None, 0.035, None, 2, 2500])
    book.save(tmp_path / "trades.xlsx")
    assert ssrd.read_products(tmp_path / "trades.xlsx") == BOOK
    sheet["F1"] = "Fixed rate (%)"
    book.save(tmp_path / "trades.xlsx")
    with pytest.raises(ssrd.InputError, match=r'fixed_rate = "percent" } or .*"decimal"'):
        ssrd.read_products(tmp_path / "trades.xlsx")
    assert ssrd.read_products(tmp_path / "trades.xlsx", unit={"fixed_rate": "decimal"}) == BOOK


def test_keys_hold_for_all_rows_and_say_how_to_read(read):
    text = "Desk,Years left,Deal,B/S\nA,5,100,B\nB,7,200,S\nA,3,300,S\n"
    keys = {
        "columns": {"maturity": "Years left", "spread_bp": 3, "side": "B/S"},
        "where": {"Desk": "A"},
    }
    keys |= {"translate": {"B/S": {"B": "buy", "S": "sell"}}, "type": "cds", "notional": 5}
    assert read(text, **keys) == [
        ssrd.CDS(maturity=5, spread=0.01, notional=5),
        ssrd.CDS(maturity=3, spread=0.03, notional=5, side="sell"),
    ]
    with pytest.warns(ssrd.ModelWarning, match="the key notional holds for every row"):
        assert [product.notional for product in read(PLAIN, notional=3)] == [3, 3]


def test_lists_truths_and_one_column_for_two_units(read):
    text = (
        "type,window,expiry,maturity,Strike (bp),knock_out\n"
        "default_digital,1;2Y,,,,\ncds_option,,1,5,90,No\ncap,,,5,400,\n"
    )
    assert read(text) == [
        ssrd.DefaultDigital(window=(1, "2Y")),
        ssrd.CDSOption(expiry=1, maturity=5, strike=0.009, knock_out=False),
        ssrd.Cap(maturity=5, strike=0.04),
    ]


def test_a_job_prices_its_list_after_its_sections(tmp_path):
    (tmp_path / "trades.csv").write_text("entity,maturity\nALDER,1\nBIRCH,10\n")
    (tmp_path / "job.toml").write_text(
        'products = { file = "trades.csv", type = "cds", spread_bp = 100 }'
        f'{MARKET}[[product]]\ntype = "zero_bond"\nmaturity = 1'
    )
    _, *rows = ssrd.load_job(tmp_path / "job.toml").price(method="analytic")
    assert [row.par_spread_bp for row in rows] == pytest.approx([80, 450])


def test_every_bad_row_is_reported_at_once(tmp_path):
    rows = {
        "a,cds,ALDER,5,100": None,
        "b,cdx,ALDER,5,100": "Did you mean 'cds'",
        "c,cds,BIRC,5,100": "Did you mean 'BIRCH'",
        "d,cds,ALDER,soon,100": "The column 'maturity' holds 'soon'",
        "e,cds,ALDER,5,": "'spread_bp' is missing",
        "f,zero_bond,,5,100": "A zero_bond has no spread",
        "a,cds,ALDER,7,100": "Row 2 is named 'a' too",
        "h,cds,ALDER,2030-01-01,100": "valuation_date",
    }
    (tmp_path / "trades.csv").write_text("\n".join(["name,type,entity,maturity,spread_bp", *rows]))
    (tmp_path / "job.toml").write_text(f'products = "trades.csv"{MARKET}')
    with pytest.raises(ssrd.InputError, match=r"trades\.csv: 7 rows are refused") as caught:
        ssrd.load_job(tmp_path / "job.toml")
    said = dict(line.split(": ", 1) for line in str(caught.value).splitlines()[1:])
    for number, words in enumerate(rows.values(), 2):
        assert words in said[f"Row {number}"] if words else f"Row {number}" not in said


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        (PLAIN.replace("notional", "notinal"), {}, "'notinal' is not known. If it is notional"),
        ("type,maturity,spread\ncds,5,45\n", {}, 'spread = "percent" } or .* = "bp"'),
        ("type,maturity\nzero_bond,01/02/2030\n", {}, "Set day_first"),
        ("maturity,spread_bp\n5,100\n", {}, "no column of types"),
        ("type,maturity\n", {}, "no rows below its header"),
        ("a,b\n1,2\n", {}, "It begins with 'a', 'b'. No row is a header"),
        ("type,maturity,notional\nzero_bond,5,1,000\n", {}, "4 cells under 3 headings"),
        ("type,maturity,Maturity\nzero_bond,5,6\n", {}, "Another column gives maturity"),
        ("type,maturity\nzero_bond,5\n", {"spread_bp": 1}, "No row's type takes the key"),
        (PLAIN, {"notionl": 1}, "Did you mean 'notional'"),
        ("type,maturity\n" + "zero_bond,5\n" * (limits.PRODUCTS + 1), {}, "at most 10,000"),
    ],
    ids=lambda given: str(given)[:20],
)
def test_a_doubtful_list_is_refused(read, text, keys, words):
    with pytest.raises(ssrd.InputError, match=words):
        read(text, **keys)


def test_a_column_that_is_no_key_is_kept_as_a_label(read):
    text = "type,maturity,Trader\nzero_bond,5,Kim\n"
    with pytest.warns(ssrd.ModelWarning, match="change no price, and are kept as labels: 'Trader'"):
        (bond,) = read(text)
    assert (bond, bond.labels) == (ssrd.ZeroBond(maturity=5), {"Trader": "Kim"})


def test_exposures_come_inline_or_from_a_file(tmp_path):
    wanted = {"ALDER": 1.5e6, "BIRCH": 20.0}
    inline = {"entity": list(wanted), "exposure": list(wanted.values())}
    (tmp_path / "e.csv").write_text('Sector,Ticker,EAD\nx,ALDER,"1,500,000"\ny,BIRCH,20\n')
    assert [read_exposures(given, tmp_path) for given in (inline, "e.csv", wanted)] == [wanted] * 3
    with pytest.raises(ssrd.InputError, match=r"(?s)2 problems.*Row 2.*An earlier.*Row 3.*no"):
        read_exposures({"entity": ["A", "A", "B"], "exposure": [1, 2, "x"]}, tmp_path)


def test_a_job_reads_the_exposures_and_the_entities_of_its_pools(tmp_path):
    (tmp_path / "e.csv").write_text("entity,exposure\nALDER,3\nBIRCH,5\n")
    (tmp_path / "trades.csv").write_text(
        "name,type,n,Attachment (%),Detachment (%),maturity,spread_bp,entities,horizon,exposures\n"
        "first,nth_to_default,1,,,5,300,BIRCH; ALDER,,\n"
        "junior,tranche,,0,30,5,500,,,\n"
        "listed,portfolio_loss,,,,,,,1Y,e.csv\n"
    )
    (tmp_path / "job.toml").write_text(
        f'products = "trades.csv"{MARKET}[[product]]\ntype = "portfolio_loss"\nhorizon = 1\n'
        'name = "listed too"\nexposures = { entity = ["ALDER", "BIRCH"], exposure = [3, 5] }'
    )
    exposures = {"ALDER": 3, "BIRCH": 5}
    assert ssrd.load_job(tmp_path / "job.toml").products == (
        ssrd.PortfolioLoss(name="listed too", horizon=1, exposures=exposures),
        ssrd.NthToDefault(name="first", n=1, maturity=5, spread=0.03, entities=["BIRCH", "ALDER"]),
        ssrd.Tranche(
            name="junior",
            attachment=0,
            detachment=0.3,
            maturity=5,
            spread=0.05,
            entities=list(exposures),
        ),
        ssrd.PortfolioLoss(name="listed", horizon=1, exposures=exposures),
    )


def test_an_empty_line_below_a_title_is_no_header(tmp_path):
    (tmp_path / "t.csv").write_text("Book\n\nTrade ID;Maturity;Coupon (bp)\nA1;5Y;100\n")
    (trade,) = ssrd.read_products(tmp_path / "t.csv", type="cds")
    assert (trade.name, trade.spread) == ("A1", 0.01)
