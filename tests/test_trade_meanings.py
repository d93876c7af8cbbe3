"""Each column of a trade list that could change a price is honoured, or refused with a remedy."""

import datetime as dt

import openpyxl
import pytest
from typer.testing import CliRunner

import gpu_ssrd as ssrd
from gpu_ssrd.cli.app import app
from gpu_ssrd.io.tables.remedies import setting
from gpu_ssrd.notices import Kind, collected
from tests.remedies import offers, refusal

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")
MARKET = """
valuation_date = 2026-02-10
[rates]
curve = 0.04
hull_white = { kappa = 0.03, sigma = 0.01 }
[credit]
quotes = { Ticker = ["ALDER", "BIRCH"], 1Y = [80, 380], 10Y = [130, 450] }
by = "Ticker"
deterministic = true
"""
CDS_ROW = "Type,Maturity,Coupon (bp),{} / cds,5Y,100,{}"
SWAP_ROW = "Type,Maturity,Fixed Rate,{} / swap,5Y,3%,{}"
BOND_ROW = "Type,Maturity,Coupon,{} / bond,5Y,3%,{}"
SWAPTION_ROW = "Type,Expiry,Maturity,Strike,{} / swaption,1Y,5Y,3%,{}"


def cds(**terms):
    return ssrd.CDS(**{"maturity": "5Y", "spread": 0.01} | terms)


def swap(**terms):
    return ssrd.Swap(**{"maturity": "5Y", "fixed_rate": 0.03} | terms)


def bond(**terms):
    return ssrd.Bond(**{"maturity": "5Y", "coupon": 0.03} | terms)


def swaption(**terms):
    return ssrd.Swaption(**{"expiry": "1Y", "maturity": "5Y", "strike": 0.03} | terms)


@pytest.fixture
def load(file, tmp_path):
    def job(text, market=MARKET, **keys):
        products = setting("products", {"file": file(text).name, **keys})
        (tmp_path / "job.toml").write_text(f"{products}\n{market}", encoding="utf-8")
        return ssrd.load_job(tmp_path / "job.toml")

    return job


READ = [
    # Sides
    (CDS_ROW.format("Pay/Rec", "Rec"), cds(side="sell")),
    (CDS_ROW.format("Protection", "Short"), cds(side="sell")),
    (CDS_ROW.format("Long/Short Risk", "Long"), cds(side="sell")),
    (CDS_ROW.format("Direction", "Long credit"), cds(side="sell")),
    (CDS_ROW.format("Direction,Buy/Sell,Pay/Rec", "Short,S,N/A"), cds(side="sell")),
    (CDS_ROW.format("B/S,Way", "S,Sold"), cds(side="sell")),
    (CDS_ROW.format("B/S,Protection Buyer,Rating", "S,Bank,B"), cds(side="sell")),
    (CDS_ROW.format("Side,Notional", "Sell,(500)"), cds(side="sell", notional=500)),
    (CDS_ROW.format("Notional", "-500"), cds(notional=-500)),
    (SWAP_ROW.format("Floating Leg", "Pay"), swap(side="receiver")),
    (SWAP_ROW.format("Pay Leg", "Float"), swap(side="receiver")),
    (SWAP_ROW.format("Pay/Rec,Float Leg", "R,SOFR 3M"), swap(side="receiver")),
    (SWAP_ROW.format("Pay/Rec,Entity", "R,ALDER"), swap(side="receiver")),
    (BOND_ROW.format("Side,Pay/Rec", "Sold,-"), bond(notional=-1)),
    (SWAPTION_ROW.format("Side,Direction", "Rec,Short"), swaption(side="receiver", notional=-1)),
    (SWAPTION_ROW.format("Direction", "Sell Receiver"), swaption(side="receiver", notional=-1)),
    (SWAPTION_ROW.format("Pay/Rec,Notional", "Rec,-5"), swaption(side="receiver", notional=-5)),
    (SWAPTION_ROW.format("B/S,Notional", "S,-5"), swaption(notional=-5)),
    ("Product,Type,Expiry,End Date,Strike / Swaption,Receiver,1Y,5Y,3%", swaption(side="receiver")),
    ("Type,Expiry,End Date,Strike / Receiver Swaption,1Y,5Y,3%", swaption(side="receiver")),
    (
        "Type,Expiry,Maturity,Strike,Put/Call,B/S / bond option,1Y,5Y,1.02,P,S",
        ssrd.BondOption(expiry="1Y", maturity="5Y", strike=1.02, side="put", notional=-1),
    ),
    (SWAPTION_ROW.format("Option Type", "Receiver"), swaption(side="receiver")),
    (CDS_ROW.format("B/S,Fee Pay/Rec,Strategy Type,Trader", "S,Pay,Basis,Long"), cds(side="sell")),
    (CDS_ROW.format("Protection Leg", "Pay"), cds(side="sell")),
    (SWAP_ROW.format("Confirm Received,Premium Paid", "Y,N"), swap()),
    (CDS_ROW.format("Default Leg", "Receive"), cds()),
    (CDS_ROW.format("Side,Contingent Leg", "Sell,Pay"), cds(side="sell")),
    (CDS_ROW.format("Side,Comment,Recommendation", "Buy,Sell,Sell"), cds()),
    (SWAP_ROW.format("Pay/Rec,Pay Fixed,Pay Index", "Rec,N,SOFR"), swap(side="receiver")),
    ("Type,Maturity,Receive Fixed Rate / swap,5Y,3%", swap(side="receiver")),
    # Units
    *(
        (SWAP_ROW.format(heading, cell), swap(notional=25e6))
        for heading, cell in {
            "Notional (mm)": "25",
            "Notional USD m": "25",
            "NotionalEURm": "25",
            "Notional (MEUR)": "25",
            "Notional (TEUR)": "25000",
            "notional_meur": "25",
            "Notional kUSD": "25000",
            "Nominal in thousands": "25000",
            "Notional ('000)": "25000",
            '"Notional (x1,000)"': "25000",
            "Face Amount ($bn)": "0.025",
            "notional_usd": "25mm",
            "Notional (k)": "25m",
            "Notional": '"USD 25,000,000.00"',
        }.items()
    ),
    (SWAP_ROW.format("Frequency (months)", "3"), swap(frequency=4)),
    (SWAP_ROW.format("Freq (M)", "12"), swap(frequency=1)),
    (SWAP_ROW.format("Frequency (per year)", "4"), swap(frequency=4)),
    (SWAP_ROW.format("Frequency (days)", "180"), swap(frequency=2)),
    ("Type,Tenor (M),Fixed Rate (% p.a.) / swap,60,3", swap()),
    ("Type,Maturity,Fixed Rate / swap,5Y,3", swap()),
    ("Type,End Date (dd/mm/yyyy) / zero_bond,01/02/2030", ssrd.ZeroBond(maturity="2030-02-01")),
    # Lengths
    ("Type,Start,Tenor,Rate / swap,2Y,5Y,3%", swap(start="2Y", maturity="7Y")),
    ("Type,Start,Term,Rate / swap,2,5,3%", swap(start=2, maturity="7Y")),
    ("Type,Start,Maturity,Rate / swap,2Y,5Y,3%", swap(start="2Y")),
    ("Type,Start,Term,End Date,Rate / swap,2Y,3Y,5Y,3%", swap(start="2Y")),
    ("Type,Tenor,Strike / swaption,1Yx4Y,3%", swaption()),
    ("Type,Tenor,Rate / FRA,3x9,3%", ssrd.FRA(start="3M", maturity="9M", fixed_rate=0.03)),
    (
        "Type,Expiry,Tenor,Strike (bp) / cds_option,2026-06-17,5Y,90",
        ssrd.CDSOption(expiry="2026-06-17", maturity="2031-06-20", strike=0.009),
    ),
    (
        "Type,Expiry,Start Date,Tenor,Strike / swaption,2027-02-10,2027-02-12,5Y,3%",
        swaption(expiry="2027-02-10", maturity="2032-02-10"),
    ),
    # Other terms
    ("Type,Maturity,Spread (bp),Running (bp) / cds,5Y,150,100", cds()),
    ("Type,Maturity,Spread (bp),Weight,Bid (bp),Sector / cds,5Y,100,2%,95,Digital", cds()),
    ("Type,Maturity,Sub Type,Yield / ZCB,5Y,Zero Coupon,4%", ssrd.ZeroBond(maturity="5Y")),
    (CDS_ROW.format("Spread (bp),Par Spread,MTM,Maturity Bucket", "220,221,5,3-5Y"), cds()),
    (CDS_ROW.format("Day Count,BDC,Calendar", "Actual/360,Following,NYC"), cds()),
    (SWAP_ROW.format("Coupon,Swap Rate", "3%,4%"), swap()),
    (SWAP_ROW.format("Notional,Leg 2 Notional,Amortising,FX Rate", "5,5,No,1"), swap(notional=5)),
    (SWAP_ROW.format("Ccy,Reporting Currency,Status", "EUR,USD,Live"), swap()),
    (SWAP_ROW.format("Product", "OIS"), swap(floating="overnight")),
    (BOND_ROW.format("Ticker", "A"), ssrd.RiskyBond(maturity="5Y", coupon=0.03, entity="A")),
    ("Type,Maturity,Issuer / ZCB,5Y,A", ssrd.RiskyBond(maturity="5Y", entity="A")),
]


@pytest.mark.parametrize(("text", "product"), READ, ids=[text for text, _ in READ])
def test_a_row_is_read_as_it_stands_and_nothing_is_assumed(file, text, product):
    (found,) = ssrd.read_products(file(text))
    assert (found, found.assumptions) == (product, ())


REMEDIED = [  # each with what its remedies lead to, in the order in which they are offered
    (CDS_ROW.format("B/S,Notional", "Buy,-5"), [cds(notional=5), cds(notional=-5)]),
    (
        SWAP_ROW.format("Pay/Rec,Notional", "Rec,-5"),
        [swap(side="receiver", notional=5), swap(side="receiver", notional=-5)],
    ),
    (CDS_ROW.format("Side,Buy/Sell", "Buy,Sell"), [cds(side="sell"), cds()]),
    (CDS_ROW.format("Way", "Sell"), [cds(side="sell"), cds()]),
    (CDS_ROW.format("Client Side", "Buy"), [cds(side="sell"), cds()]),
    (
        SWAPTION_ROW.format("Pay/Rec,Deal", "Rec,Sold"),
        [swaption(side="receiver", notional=-1), swaption(side="receiver")],
    ),
    (BOND_ROW.format("B/S,Size", "S,5"), [bond(notional=-5), bond(notional=-1)]),
    (CDS_ROW.format("Position", "-5"), [cds(notional=-5)]),
    (SWAP_ROW.format("Size (mm)", "5"), [swap(notional=5e6), swap()]),
    (SWAP_ROW.format("Notional,Original Notional", "5,8"), [swap(notional=8), swap(notional=5)]),
    (SWAP_ROW.format("Notional,Nominal", "5,8"), [swap(notional=5), swap(notional=8)]),
    (SWAP_ROW.format("Notional (mm)", "5000000"), [swap(notional=5e6), swap(notional=5e12)]),
    (SWAP_ROW.format("Coupon", "4%"), [swap(), swap(fixed_rate=0.04)]),
    (SWAP_ROW.format("Margin (bp)", "25"), [swap(spread=0.0025), swap()]),
    (
        SWAP_ROW.format("Leg 2 Frequency", "3M"),
        [swap(frequency=4), swap(floating_frequency=4), swap()],
    ),
    (
        SWAP_ROW.format("Basis", "ACT/360"),
        [swap(day_count="ACT/360"), swap(floating_day_count="ACT/360"), swap()],
    ),
    (SWAP_ROW.format("Holidays", "TARGET"), [swap(calendar="TARGET"), swap()]),
    (SWAP_ROW.format("Roll Convention", "Following"), [swap(adjustment="following"), swap()]),
    (SWAP_ROW.format("Notional,Units", "5,mm"), [swap(notional=5e6), swap(notional=5)]),
    (SWAP_ROW.format("Forward Start", "1Y"), [swap(start="1Y"), swap()]),
    ("Type,Maturity,Interest Rate / bond,5Y,3%", [bond(), bond(coupon=0)]),
    ("Type,Maturity,Rate / swap,5Y,30", [swap(fixed_rate=0.3), swap(fixed_rate=0.003)]),
    (
        BOND_ROW.format("Borrower", "A"),
        [ssrd.RiskyBond(maturity="5Y", coupon=0.03, entity="A"), bond()],
    ),
    (
        "Type,Expiry,Tenor,Swap Tenor,Strike / swaption,1Y,1Y,4Y,3%",
        [swaption(maturity="2Y"), swaption()],
    ),
    ("Kind,Maturity,Rate / IRS,5Y,3%", [swap()]),
    (SWAP_ROW.format("Pay Fixed", "N"), [swap(side="receiver"), swap()]),
    (SWAP_ROW.format("Pay Float", "TRUE"), [swap(side="receiver"), swap()]),
    (SWAP_ROW.format("We Pay", "Float"), [swap(side="receiver"), swap()]),
    (BOND_ROW.format("Short?", "Y"), [bond(notional=-1), bond()]),
    (CDS_ROW.format("Protection Leg Side", "Pay"), [cds(side="sell"), cds()]),
    ("Type,Maturity,Spread (bp),Premium (bp) / cds,5Y,150,100", [cds(), cds(spread=0.015)]),
    *(
        (f"{title} / {SWAP_ROW.format('Notional', 5)}", [swap(notional=5 * size), swap(notional=5)])
        for title, size in {
            "All amounts in USD millions": 1e6,
            "Positions (USD '000)": 1e3,
            "Swaps ($bn)": 1e9,
        }.items()
    ),
]


@pytest.mark.parametrize(("text", "products"), REMEDIED, ids=[text for text, _ in REMEDIED])
def test_each_remedy_leads_to_the_trade_that_it_describes(file, text, products):
    remedies = offers(refusal(ssrd.read_products, file(text)))
    assert [ssrd.read_products(file(text), **keys)[0] for keys in remedies] == products


@pytest.mark.parametrize(
    ("heading", "bad", "good"),
    [
        ("Status", "Cancelled", "Live"),
        ("Amortizing", "Y", "N"),
        ("Sub Type", "Callable", "Vanilla"),
        ("Notional Factor", "0.8", "1"),
        ("Stub Convention", "Long Back", ""),
        ("Instrument", "Swaption", "IRS"),
        ("Sub Type", "Zero Coupon", "Vanilla"),
        ("Flavour", "Amortising", "Plain"),
        ("Active", "N", "Y"),
    ],
)
def test_a_trade_that_cannot_be_priced_is_refused_and_can_be_left_out(file, heading, bad, good):
    path = file(SWAP_ROW.format(f"Notional,{heading}", f"5,{bad} / swap,5Y,3%,8,{good}"))
    remedy = offers(refusal(ssrd.read_products, path))[0]
    assert ssrd.read_products(path, **remedy) == [swap(notional=8)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        *((CDS_ROW.format("Side", cell), "side is not known") for cell in ("#N/A", "n/a", "–")),
        *((BOND_ROW.format("Nominal", cell), "notional is not known") for cell in ("N/A", "-")),
        (BOND_ROW.format("Long/Short", "#REF!"), "This is no side"),
        (BOND_ROW.format("Notional", "#VALUE!"), "not a number"),
        ("Type,Maturity,Coupon / bond,5Y,#N/A", "coupon is not known"),
        (SWAPTION_ROW.format("Pay/Rec,Buy/Sell", "Pay,N/A"), "side is not known"),
        (SWAPTION_ROW.format("Call/Put", "Put"), "which way round a swaption"),
        (SWAPTION_ROW.format("Exercise Style", "Bermudan"), "cannot be priced with 'Bermudan'"),
        (SWAP_ROW.format("Buy/Sell", "Sell"), "who pays a swap's fixed rate"),
        (SWAP_ROW.format("Pay Index", "SOFR"), "may give the side"),
        (CDS_ROW.format("Protection", "Pay"), "This is no side"),
        (CDS_ROW.format("Side,Short?", "Buy,Y"), "may give the side"),
        (SWAP_ROW.format("Leg,Pay/Rec", "Fixed,Pay / swap,5Y,3%,Float,Rec"), "not a leg"),
        ("Type,Maturity,Strike,Cap/Floor / cap,5Y,3%,Floor", "cannot be priced with 'Floor'"),
        (CDS_ROW.format("Fixed Recovery", "0"), "cannot be priced with '0'"),
        (BOND_ROW.format("Cpn Typ", "FRN"), "cannot be priced with 'FRN'"),
        (BOND_ROW.format("Index Ratio", "1.25"), "cannot be priced with '1.25'"),
        (SWAP_ROW.format("IsPayer", "FALSE"), "may give the side"),
        (SWAP_ROW.format("Notional (bp)", "5"), "cannot be in bp"),
        (SWAP_ROW.format("Frequency (months)", "5"), "does not divide a year"),
        (SWAP_ROW.format("Ccy Pair", "EURUSD"), "in EUR and in USD"),
        (BOND_ROW.format("Redemption", "105"), "cannot be priced with '105'"),
        (SWAP_ROW.format("Pay Ccy,Rec Ccy", "USD,JPY"), "in USD and in JPY"),
        (SWAP_ROW.format("Notional (USD),Currency", "5,JPY"), "in JPY and in USD"),
        (CDS_ROW.format("Day Count", "30/360"), "accrues ACT/360"),
        (CDS_ROW.format("Ticker,Tier", "A,SNRFOR / cds,5Y,100,A,SUBLT2"), "several tiers"),
        (CDS_ROW.format("B/S,Notional", "S,-5 / cds,5Y,100,S,5"), "unlike others"),
        (BOND_ROW.format("Coupon Type", "Floating"), "cannot be priced with 'Floating'"),
        ("Type,Maturity,Strike,Option Type / cap,5Y,3%,Floor", "cannot be priced with 'Floor'"),
        ("Type,Start,Tenor,End Date,Rate / swap,2027-01-04,5Y,2029-01-04,3%", "runs only from"),
        ("Type,Expiry,Start,Tenor,Strike / swaption,2027-01-04,2028-01-04,5Y,3%", "a later start"),
    ],
)
def test_a_doubtful_row_is_refused(file, text, words):
    message = refusal(ssrd.read_products, file(text))
    assert words in message
    assert "leave the cell empty" not in message.lower()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CDS_ROW.format("B/S", "S / cds,5Y,100,"), "taken as bought protection"),
        (CDS_ROW.format("Direction", "Sell / cds,5Y,100,Long"), "Long is taken to buy protection"),
        (BOND_ROW.format("Direction", "Short / bond,5Y,3%,"), "taken as bought"),
        (BOND_ROW.format("Notional", "5 / zero_bond,5Y,,"), "taken to be 1"),
        (BOND_ROW.format("Issuer", "A / bond,5Y,3%,"), "taken to be riskless"),
        ("Type,Maturity,Coupon / bond,5Y,3% / bond,5Y,", "taken to be 0"),
        (CDS_ROW.format("Spread (bp)", "220 / cds,5Y,,220"), "its spread is taken for that"),
        ("Type,Maturity,Coupon,Spread / bond,5Y,3%, / cds,5Y,#N/A,220bp", "its spread is taken"),
        (SWAP_ROW.format("Frequency", "2 / swap,5Y,3%,#N/A"), "frequency is taken to have"),
        (SWAPTION_ROW.format("Pay/Rec,B/S", "P,S / swaption,1Y,5Y,3%,P,"), "taken as bought"),
        (SWAP_ROW.format("Currency", "USD / swap,5Y,3%,#N/A"), "taken to be in the book's"),
        (CDS_ROW.format("Recovery", " / cds,5Y,100,25%"), "the curve's recovery"),
        (
            "type,maturity,fixed_rate,side,notional / swap,5,0,payer,5 / swap,5,0,payer,-5",
            "reverse",
        ),
    ],
)
def test_only_the_row_that_rests_on_a_default_is_marked(file, text, words):
    with collected() as notices:
        stated, assumed = ssrd.read_products(file(text))
    assert not stated.assumptions
    assert words in " ".join(assumed.assumptions)
    assert notices[0].kind is Kind.ASSUMED
    assert "Row 3: " in notices[0].message


@pytest.mark.parametrize("error", ["#N/A", "#REF!"])
def test_a_failed_formula_in_a_workbook_is_no_empty_cell(tmp_path, error):
    workbook = openpyxl.Workbook()
    sheet = workbook.create_sheet("Trades")
    rows = [], ["Type", "Maturity", "Notional"], ["ZCB", 5, 100], ["ZCB", 5, error], [error] * 3
    for row in rows:
        sheet.append([None, *row])
    workbook.save(tmp_path / "t.xlsx")
    message = refusal(ssrd.read_products, tmp_path / "t.xlsx")
    assert "'Trades': Row 4: The column 'Notional' holds '#N/A'" in message


def test_long_and_short_can_be_settled_either_way(file):
    path = file(CDS_ROW.format("Long/Short", "Long / bond,5Y,,Short"))
    remedies = offers(ssrd.read_products(path)[0].assumptions[0])
    for keys, side in zip(remedies, ("buy", "sell"), strict=True):
        book = ssrd.read_products(path, **keys)
        assert book == [cds(side=side), bond(coupon=0, notional=-1)]
        assert not book[0].assumptions


@pytest.mark.parametrize("sides", ["Desk", "Direction"])
def test_a_list_with_no_sides_says_what_it_assumed(file, sides):
    with pytest.warns(ssrd.ModelWarning, match="each swap as a payer; each bond as bought"):
        ssrd.read_products(file(SWAP_ROW.format(sides, " / bond,5Y,3%,")))


@pytest.mark.parametrize("keys", [{"notional": "5m"}, {"labels": "Flow"}, {"side": "up"}])
def test_a_bad_key_for_all_rows_is_named(file, keys):
    ((key, value),) = keys.items()
    path = file(SWAP_ROW.format("Desk", "Rates"))
    assert f"{key} is {value!r}" in refusal(ssrd.read_products, path, **keys)


def test_a_key_for_the_side_leaves_a_sale_alone(file):
    path = file(SWAPTION_ROW.format("Direction", "Sell"))
    assert ssrd.read_products(path, side="receiver") == [swaption(side="receiver", notional=-1)]


def test_a_key_for_the_type_leaves_the_side_in_a_column_of_types(file):
    path = file("Type,Expiry,Maturity,Strike / Receiver,1Y,5Y,3%")
    assert ssrd.read_products(path, type="swaption") == [swaption(side="receiver")]


def test_a_projection_curve_is_not_left_as_a_label(load):
    text = SWAP_ROW.format("Reference Rate", "term")
    market = MARKET.replace("[credit]", "projection = { term = 0.05 }\n[credit]")
    (remedy,) = offers(refusal(load, text, market))
    assert load(text, market, **remedy).products[0].index == "term"


def test_one_error_names_every_heading_and_every_cell(load):
    text = (
        "Type,Ticker,Maturity,Coupon (bp),B/S,Notinal,Gearing,Stub,Ccy"
        " / cds,ALDRE,5Y,100,#N/A,5,2,,USD / cds,ALDER,soon,lots,S,5,1,,EUR"
        " / cds,BIRCH,5Y,1,S,5,1,,GBP"
    )
    message = refusal(load, text)
    for words in ("'Notinal'", "'Gearing'", "'#N/A'", "'ALDRE'", "'soon'", "'lots'", "in GBP"):
        assert words in message
    assert "Stub" not in message
    assert {"ignore": ["Notinal", "Gearing"]} in offers(message)


@pytest.mark.parametrize(
    "text",
    [
        SWAP_ROW.format("Denomination", "USD / swap,5Y,3%,JPY"),
        SWAP_ROW.format("Leg1Ccy", "USD / swap,5Y,3%,JPY"),
        SWAP_ROW.format("Notional", "$5 / swap,5Y,3%,¥500"),
        SWAP_ROW.format("Notional USD,Notional JPY", "5, / swap,5Y,3%,,500"),
    ],
)
def test_two_currencies_are_refused_however_they_are_written(load, text):
    assert "is in USD" in refusal(load, text)


def test_a_recovery_must_be_that_of_the_curve(load):
    text = CDS_ROW.format("Ticker,Recovery", "ALDER,25%")
    assert "its credit curve is 0.4" in refusal(load, text)
    (product,) = load(text, MARKET + "recovery = 0.25").products
    assert not product.assumptions


def test_an_issuer_with_no_curve_is_riskless_only_if_the_job_says_so(load):
    text = BOND_ROW.format("Issuer", "UST / bond,5Y,3%,ALDER")
    (remedy,) = offers(refusal(load, text))
    book = load(text, **remedy).products
    assert [(item.kind, item.assumptions) for item in book] == [("bond", ()), ("risky_bond", ())]


def test_an_entity_under_any_heading_may_be_a_bonds_issuer(load):
    text = BOND_ROW.format("Short Code", "ALDER")
    kinds = [load(text, **keys).products[0].kind for keys in offers(refusal(load, text))]
    assert kinds == ["risky_bond", "bond"]


def test_the_tenor_of_an_old_trade_counts_from_its_start(load):
    def end(job):
        return job.products[0].as_given().maturity

    text = "Type,{},Tenor,Coupon / bond,2024-02-12,5Y,3%"
    from_start, from_today = dt.date(2029, 2, 12), dt.date(2031, 2, 10)
    job = load(text.format("Start Date"))
    (remedy,) = offers(" ".join(map(str, job.product_notices)))
    assert (end(job), end(load(text.format("Start Date"), **remedy))) == (from_start, from_today)
    remedies = offers(refusal(load, text.format("Trade Date")))
    ends = [end(load(text.format("Trade Date"), **keys)) for keys in remedies]
    assert ends == [from_start, from_today]


def test_a_forward_cds_is_not_given_another_roll_than_its_curves(load):
    text = "Type,Ticker,Start,Tenor,Coupon (bp) / cds,ALDER,2027-01-11,5Y,100"
    assert load(text).products[0].as_given().maturity == dt.date(2031, 12, 20)
    assert "ends on 2032-03-20" in refusal(load, text, MARKET + 'roll = "quarterly"')


NETTED = "Id,Counterparty,Maturity,Fixed Rate,Pay/Rec,{} / A,ALDER,5Y,3%,P,{} / B,ALDER,5Y,3%,R,{}"


def sets_of(path, **keys):
    sets = ssrd.read_netting_sets(path, **keys)
    return {cva.name: [trade.name for trade in cva.trades] for cva in sets}


@pytest.mark.parametrize(
    "heading",
    ["Netting Set ID", "ISDA", "Master Agreement", "CSA", "NettingAgreement", "Legal Entity"],
)
def test_each_agreement_is_a_set_of_its_own(file, heading):
    path = file(NETTED.format(heading, "X", "Z") + " / C,BIRCH,5Y,3%,P,X / D,ALDER,5Y,3%,P,x")
    assert sets_of(path, by="Counterparty") == {
        "ALDER X": ["A", "D"],
        "ALDER Z": ["B"],
        "BIRCH": ["C"],
    }
    alder = {"file": path, "where": {"Counterparty": "ALDER"}}
    assert sets_of(alder, counterparty="ALDER") == {"X": ["A", "D"], "Z": ["B"]}


@pytest.mark.parametrize("column", [("Netting", "Yes", "No"), ("Netting Set", "X", "none")])
def test_a_trade_under_no_agreement_nets_with_nothing(file, column):
    path = file(NETTED.format(*column))
    assert list(sets_of(path, by="Counterparty").values()) == [["A"], ["B"]]


def test_a_trade_that_names_no_agreement_joins_the_only_one_and_is_marked(file):
    text = NETTED.format("Netting Set", "X", "")
    (cva,) = ssrd.read_netting_sets(file(text), by="Counterparty")
    assert [bool(trade.assumptions) for trade in cva.trades] == [False, True]
    path = file(text + " / C,ALDER,5Y,3%,P,Y")
    assert "'B' has no Netting Set" in refusal(sets_of, path, by="Counterparty")


@pytest.mark.parametrize("column", [("CSA", "Yes", "No"), ("Threshold", "1000000", "0")])
def test_a_column_of_collateral_is_not_passed_over(file, column):
    path = file(NETTED.format(*column))
    (remedy,) = offers(refusal(sets_of, path))
    assert sets_of({"file": path, **remedy}, collateral={"threshold": 1e6}) == {"": ["A"]}


@pytest.mark.parametrize(
    ("column", "keys", "words"),
    [
        (("Netting Set", "X", "Y"), 'by = "Netting Set"', 'Give by = "Counterparty"'),
        (("Desk", "X", "Y"), 'counterparty = "BIRCH"', 'give counterparty = "ALDER"'),
        (("Facing", "ALDER", "BIRCH"), 'counterparty = "ALDER"', 'give by = "Facing"'),
    ],
)
def test_a_set_is_against_the_counterparty_of_its_trades(file, tmp_path, column, keys, words):
    file(NETTED.format(*column))
    job = tmp_path / "job.toml"
    job.write_text(f'{MARKET}[[product]]\ntype = "cva"\ntrades = "t.csv"\n{keys}')
    assert words in refusal(ssrd.load_job, job)


def test_a_set_holds_no_bond_with_an_issuer_though_it_may_be_grouped_by_ticker(file, tmp_path):
    job = tmp_path / "job.toml"
    job.write_text(f'{MARKET}[[product]]\ntype = "cva"\ntrades = "t.csv"\nby = "Ticker"')
    file(BOND_ROW.format("Ticker", "ALDER"))
    assert ssrd.load_job(job).products[0].counterparty == "ALDER"
    file(BOND_ROW.format("Ticker,Issuer", "ALDER,BIRCH"))
    assert "must be riskless" in refusal(ssrd.load_job, job)


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        *(("Netting Set", cell) for cell in ("No ISDA", "Unnetted", "Stand-alone", "Not netted")),
        *(("Netting", cell) for cell in ("0", "Gross", "Not enforceable")),
        ("Netting Flag", "0"),
    ],
)
def test_trades_with_no_netting_stand_alone(file, heading, cell):
    path = file(NETTED.format(heading, cell, cell))
    assert sets_of(path, by="Counterparty") == {"ALDER A": ["A"], "ALDER B": ["B"]}


@pytest.mark.parametrize("heading", ["Agmt ID", "MNA", "Master", "Netting Set"])
def test_agreements_may_be_numbered_from_0(file, heading):
    path = file(NETTED.format(heading, 0, 1) + " / C,ALDER,5Y,3%,P,0")
    assert sets_of(path, by="Counterparty") == {"ALDER 0": ["A", "C"], "ALDER 1": ["B"]}


@pytest.mark.parametrize(
    ("heading", "cell", "known"),
    [
        *(("Netting Set", cell, "X") for cell in ("#N/A", "N/A", "-", "", "TBD")),
        *(("Netting Flag", cell, "Y") for cell in ("#N/A", "Disputed")),
    ],
)
def test_trades_whose_netting_is_not_known_are_marked(file, heading, cell, known):
    others = f" / C,BIRCH,5Y,3%,P,{known} / D,BIRCH,5Y,3%,R,{known}"
    sets = ssrd.read_netting_sets(
        file(NETTED.format(heading, cell, cell) + others), by="Counterparty"
    )
    marks = [[bool(trade.assumptions) for trade in cva.trades] for cva in sets]
    assert marks == [[True, True], [False, False]]


@pytest.mark.parametrize(
    ("heading", "is_refused"), [("Eff Dt", True), ("From", True), ("Beginn", False)]
)
def test_a_later_date_under_any_heading_may_be_the_start(load, heading, is_refused):
    text = SWAP_ROW.format(heading, "2028-02-10")
    doubt = refusal(load, text) if is_refused else load(text).products[0].assumptions[0]
    forward, spot = (load(text, **keys).products[0] for keys in offers(doubt))
    assert (forward.as_given().start, spot.start) == (dt.date(2028, 2, 10), 0)
    assert not forward.assumptions + spot.assumptions


def test_plain_dates_are_no_start(load):
    cells = "2025-01-06,2026-05-11,2026-09-01,2024-01-02"
    text = SWAP_ROW.format("Trade Date,Next Payment Date,Review Date,Booked", cells)
    assert not load(text).products[0].assumptions


@pytest.mark.parametrize(
    ("text", "products"),
    [
        ("Type,Maturity,Spread (bp),Kupon / cds,5Y,150,1%", [cds(), cds(spread=0.015)]),
        ("Type,Maturity,Zins (%) / bond,5Y,3", [bond(), bond(coupon=0)]),
        (SWAP_ROW.format("Aufschlag", "25bp"), [swap(spread=0.0025), swap()]),
    ],
)
def test_a_rate_under_any_heading_marks_a_row_that_leaves_one_open(file, text, products):
    (doubt,) = ssrd.read_products(file(text))[0].assumptions
    settled = [ssrd.read_products(file(text), **keys)[0] for keys in offers(doubt)]
    assert settled == products
    assert not any(product.assumptions for product in settled)


def test_a_named_column_keeps_the_side_in_its_heading(file):
    path = file("Type,Maturity,Rec Rate / swap,5Y,3%")
    remedy = offers(refusal(ssrd.read_products, path))[0]
    assert ssrd.read_products(path, **remedy) == [swap(side="receiver")]


def test_a_paid_index_is_translated_to_words_that_name_the_fixed_leg(file):
    path = file(SWAP_ROW.format("Pay Index", "SOFR"))
    message = refusal(ssrd.read_products, path)
    assert "pay fixed or receive fixed" in message
    keys = offers(message)[0] | {"translate": {"Pay Index": {"SOFR": "receive fixed"}}}
    assert ssrd.read_products(path, **keys) == [swap(side="receiver")]


def test_a_flag_for_a_short_cds_can_be_settled_either_way(file):
    path = file(CDS_ROW.format("Short?", "Y"))
    naming = offers(refusal(ssrd.read_products, path))[0]
    remedies = offers(ssrd.read_products(path, **naming)[0].assumptions[0])
    assert [ssrd.read_products(path, **naming, **keys)[0].side for keys in remedies] == [
        "sell",
        "buy",
    ]


@pytest.mark.parametrize("heading", ["Notional (crore)", "Notional in lakhs", "Notional [1e6]"])
def test_an_unknown_unit_is_not_dropped_when_its_column_is_named(file, heading):
    path = file(SWAP_ROW.format(heading, 1))
    naming = offers(refusal(ssrd.read_products, path))[0]
    (whole,) = offers(refusal(ssrd.read_products, path, **naming))
    path = file(SWAP_ROW.format(heading, 10_000_000))
    assert ssrd.read_products(path, **naming, **whole) == [swap(notional=1e7)]


@pytest.mark.parametrize("title", ["USD 3M swaps", "MM desk at 10/02/2026", "Above USD 10,000"])
def test_a_title_with_no_multiple_changes_nothing(file, title):
    path = file(f'"{title}" / {SWAP_ROW.format("Notional", 5)}')
    assert ssrd.read_products(path) == [swap(notional=5)]


@pytest.mark.parametrize("unit", [{}, {"coupon": "bp"}, {"coupon": "percent"}])
def test_no_one_unit_serves_the_coupons_of_a_cds_and_a_bond(file, unit):
    text = "Type,Maturity,Coupon / cds,5Y,100{} / bond,5Y,3{}"
    message = refusal(ssrd.read_products, file(text.format("", "")), unit=unit)
    assert "3% and 100bp" in message
    assert not offers(message)
    assert ssrd.read_products(file(text.format("bp", "%")), unit=unit) == [cds(), bond()]


def test_a_workbook_is_read_as_its_formats_show_it(tmp_path):
    workbook = openpyxl.Workbook()
    sheet = workbook.active
    sheet.append(["Type", "Maturity", "Fixed Rate (%)", "Notional"])
    for rate, as_rate, as_amount in ((0.03, "0.00%", '"$"#,##0'), (3, '0.0"%"', "[$¥-411]#,##0")):
        sheet.append(["swap", "5Y", rate, 5])
        sheet.cell(sheet.max_row, 3).number_format = as_rate
        sheet.cell(sheet.max_row, 4).number_format = as_amount
    workbook.save(tmp_path / "t.xlsx")
    book = ssrd.read_products(tmp_path / "t.xlsx")
    assert book == [swap(notional=5)] * 2
    assert [list(trade.labels.values()) for trade in book] == [["USD"], ["JPY"]]


def test_the_remedy_for_two_currencies_names_a_column_that_is_there(load):
    text = SWAP_ROW.format("Notional,Denomination", "5,USD / swap,5Y,3%,8,JPY")
    (remedy,) = offers(refusal(load, text))
    assert [trade.notional for trade in load(text, **remedy).products] == [5]
    assert not offers(refusal(load, SWAP_ROW.format("Notional", "$5 / swap,5Y,3%,¥500")))
    in_two = refusal(load, SWAP_ROW.format("Pay Ccy,Rec Ccy", "USD,JPY"))
    assert in_two.count("one currency") == 1


def test_only_a_matured_trade_may_lack_its_side_and_notional(load):
    text = SWAP_ROW.format("Pay/Rec,Notional", "Pay,5 / swap,{},3%,#N/A,#N/A")
    assert len(load(text.format("2025-12-22")).products) == 1
    assert "side is not known" in refusal(load, text.format("2026-12-22"))


def test_an_empty_column_of_notionals_marks_every_row(file):
    (found,) = ssrd.read_products(file(SWAP_ROW.format("Notional", "")))
    assert found.assumptions == ("It gives no notional, so that is taken to be 1.",)


def test_a_full_row_named_total_is_no_trade(file):
    rows = " / swap,5Y,3%,".join(["A,5", "B,3", "Total,8", "C,1", "D,1", "Grand Total,10"])
    book = ssrd.read_products(file(SWAP_ROW.format("Id,Notional", rows)))
    assert [trade.name for trade in book] == ["A", "B", "C", "D"]
    _, doubtful = ssrd.read_products(
        file(SWAP_ROW.format("Id,Notional", "A,5 / swap,5Y,3%,Total,7"))
    )
    assert "taken for a trade" in doubtful.assumptions[0]


@pytest.mark.parametrize(("shift", "count"), [(150, 2), (200, 3)])
def test_a_total_of_scenarios_is_left_out_only_if_it_adds_up(file, shift, count):
    path = file(f"name,rates_shift_bp / small,50 / large,100 / Total,{shift}")
    assert len(ssrd.read_scenarios(path)) == count


@pytest.mark.parametrize("flag", ["--out", "--totals", "--contributions"])
def test_exposures_that_a_cell_names_lose_their_total_and_are_not_overwritten(load, tmp_path, flag):
    exposures, text = tmp_path / "e.csv", "In USD mm\nentity,exposure\nALDER,1\nBIRCH,2\nTotal,3\n"
    exposures.write_text(text)
    (loss,) = load("type,horizon,exposures / portfolio_loss,1,e.csv").products
    assert dict(loss.exposures) == {"ALDER": 1e6, "BIRCH": 2e6}
    result = CliRunner().invoke(app, ["price", str(tmp_path / "job.toml"), flag, str(exposures)])
    assert (result.exit_code, exposures.read_text()) == (2, text)
