"""Each column of a trade list that could change a price is honoured, or refused with a remedy."""

import datetime as dt

import openpyxl
import pytest

import gpu_ssrd as ssrd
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
def file(tmp_path):
    def write(text):
        """From rows that are divided by " / "."""
        (tmp_path / "t.csv").write_text(text.replace(" / ", "\n"), encoding="utf-8")
        return tmp_path / "t.csv"

    return write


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
    # Units
    *(
        (SWAP_ROW.format(heading, cell), swap(notional=25e6))
        for heading, cell in {
            "Notional (mm)": "25",
            "Notional USD m": "25",
            "NotionalEURm": "25",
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
