"""A column that has a meaning is honoured, checked against the others, or refused.

Each refusal's remedy is parsed from its message and applied.
"""

import datetime as dt
import math
import warnings

import pytest

import gpu_ssrd as ssrd
from gpu_ssrd import ModelWarning
from gpu_ssrd.io.curves import option_quotes
from gpu_ssrd.io.tables.reader import read_table
from gpu_ssrd.market.dates import Tenor
from tests.remedies import offers, refusal

pytestmark = pytest.mark.filterwarnings("error::gpu_ssrd.ModelWarning")
TODAY = dt.date(2024, 2, 6)


@pytest.fixture
def read(file):
    def read(name, text, today=TODAY, **keys):
        path = file(text)
        return read_table(name, {"file": path.name, **keys}, path.parent, today)

    return read


def shown(table):
    """The kind, and each row's cells."""
    rows = [
        " ".join(f"{c:g}" if isinstance(c, float) else str(c) for c in row.values())
        for row in table.reading.rows
    ]
    return f"{table.kind}: {' / '.join(rows)}"


# fmt: off
READ = {
    "decimals under the canonical name": (
        "curve", "maturity,zero_rate / 1,0.081 / 5,0.064", {}, "zero_rate: 1 0.081 / 5 0.064"),
    "decimals, as discount factors show": (
        "curve", "Term,Zero,DF / 1,0.03,0.9704 / 5,0.04,0.8187", {"kind": "zero_rate"},
        "zero_rate: 1 0.03 / 5 0.04"),
    "percent, as discount factors show": (
        "curve", "maturity,zero_rate,DF / 1,0.03,0.9997 / 5,0.04,0.9980", {"kind": "zero_rate"},
        "zero_rate: 1 0.0003 / 5 0.0004"),
    "par rates in percent, as discount factors show": (
        "curve", "Term,Par Rate,DF / 1,0.03,0.9997 / 5,0.04,0.9980", {"kind": "par_rate"},
        "par_rate: 1 0.0003 / 5 0.0004"),
    "points, as spreads show": (
        "quotes", "Tenor,Upfront,Spread,Coupon (bp) / 3Y,-0.28,90,100 / 5Y,0.45,110,100",
        {"kind": "upfront"}, "upfront: 3Y 100 -0.0028 / 5Y 100 0.0045"),
    "a column of units": (
        "quotes", "Tenor,Spread,Unit / 1Y,45,bp / 5Y,0.9,%", {}, "spread_bp: 1Y 45 / 5Y 90"),
    "days beside tenors": (
        "curve", "Tenor,Days,DF / 1W,11,0.9988 / 1Y,369,0.96", {},
        "discount_factor: 11D 0.9988 / 369D 0.96"),
    "years that only repeat their tenors": (
        "curve", "Tenor,Years,DF / 1M,0.08,0.9968 / 1Y,1.01,0.96", {},
        "discount_factor: 1M 0.9968 / 1Y 0.96"),
    "a maturity date beside a tenor, among names": (
        "quotes", "Name,Tenor,Date,Spread / A,1Y,2025-03-20,80 / A,5Y,2029-03-20,94 / "
        "B,1Y,2025-03-20,70", {"where": {"Name": "A"}}, "spread_bp: 2025-03-20 80 / 2029-03-20 94"),
    "a payment date beside a tenor": (
        "curve", "Tenor,Pay Date,DF / 1W,2024-02-15,0.999 / 1Y,2025-02-10,0.96", {},
        "discount_factor: 2024-02-15 0.999 / 2025-02-10 0.96"),
    "swaps keep their tenors": (
        "curve", "Tenor,Date,Swap Rate / 1Y,2025-02-10,4.3 / 2Y,2026-02-09,4.1", {},
        "par_rate: 1Y 0.043 / 2Y 0.041"),
    "an index's tenor is no maturity": (
        "curve", "date,zero,index / 2025-02-06,4.3,3M / 2026-02-06,4.1,3M", {},
        "zero_rate: 2025-02-06 0.043 / 2026-02-06 0.041"),
    "tenors under any heading": (
        "quotes", "Bucket,Spread / 1Y,80 / 5Y,94", {}, "spread_bp: 1Y 80 / 5Y 94"),
    "instruments under Type": (
        "curve", "Type,Tenor,Rate / Cash Rates,6M,5.1 / Swap Rates,5Y,4", {},
        "par_rate: 6M deposit 0.051 / 5Y swap 0.04"),
    "instruments as titles": (
        "curve", "Tenor,Rate / Deposits / 6M,5.1 / Swaps / 5Y,4", {},
        "par_rate: 6M deposit 0.051 / 5Y swap 0.04"),
    "parts of one curve as titles": (
        "curve", "Tenor,Zero / Short end / 6M,5.1 / Long end / 5Y,4 / Source: a bank", {},
        "zero_rate: 6M 0.051 / 5Y 0.04"),
    "an index is no instrument": (
        "curve", "Index,Tenor,EUR Swap Rate / Euribor,5Y,3.1", {}, "par_rate: 5Y 0.031"),
    "FRAs by name": (
        "curve", "Tenor,Rate / 3x6,5.1 / FRA 6X9,4.9", {},
        "par_rate: 6M 0.051 fra 3M / 9M 0.049 fra 6M"),
    "a forward swap's tenor is its length": (
        "curve", "Start,Tenor,Swap Rate / spot,1Y,5 / 1Y,4Y,4", {},
        "par_rate: 1Y 0.05 / 1Y 0.04 4Y"),
    "a start at spot": (
        "curve", "Start,Tenor,Swap Rate / 2024-02-07,1Y,5", {}, "par_rate: 1Y 0.05 1"),
    "SOFR futures": (
        "curve", "Contract,Settle / SR3H4,94.75 / SFRM24,95.1", {},
        "par_rate: 2024-06-19 0.0525 future 2024-03-20 / 2024-09-18 0.049 future 2024-06-19"),
    "futures by month": (
        "curve", "Contract,Price,Cvx Adj (bp) / Mar-24,96.1,-0.2 / JUN 24,96.5,-0.5", {},
        "par_rate: 2e-05 0.039 future 2024-03-20 / 5e-05 0.035 future 2024-06-19"),
    "prices among rates": (
        "curve", "Instrument,Tenor,Quote / Depo,1M,3.9 / Future,H4,96.25", {},
        "par_rate: 1M deposit 0.039 / future 0.0375 2024-03-20"),
    "prices beside rates": (
        "curve", "Type,Maturity,Rate,Price / Depo,1M,3.9, / Fut,2024-06-20,,96.25", {},
        "par_rate: 1M deposit 0.039 / 2024-06-20 future 0.0375"),
    "a bond's price is no future's": (
        "curve", "Maturity,Par Yield,Price,Convexity / 2Y,4.2,99.9,4.5", {}, "par_rate: 2Y 0.042"),
    "spellings of conventions": (
        "curve", "Tenor,Swap Rate,Freq,DCC / 2Y,4.1,0.25,30E/360 / 5Y,4,SA,A/360", {},
        "par_rate: 2Y 4 30E/360 0.041 / 5Y 2 ACT/360 0.04"),
    "a translation": (
        "curve", "Tenor,Instrument,Rate / Spot week,X1,5.1 / five,X2,4",
        {"translate": {"instrument": {"x1": "deposit", "X2": "ois"}, "Tenor": {"five": "5Y"}}},
        "par_rate: 7D deposit 0.051 / 5Y ois 0.04"),
    "an ignored tenor of a wide table": (
        "quotes", "Name,1Y,3Y,5Y / A,80,bad,94", {"ignore": "3Y"}, "spread_bp: 1Y 80 / 5Y 94"),
    "a shift in percent": (
        "swaptions", "Expiry,Tenor,Shifted Black Vol,Shift / 1Y,5Y,16,3", {},
        "black_vol: 1Y 5Y 0.03 0.16"),
    "a shift as a key": (
        "swaptions", "Shifted lognormal / Expiry,2Y,5Y / 1Y,16,17",
        {"kind": "black_vol", "shift": 0.02}, "black_vol: 2Y 1Y 0.16 0.02 / 5Y 1Y 0.17 0.02"),
    "no shift for normal volatilities": (
        "swaptions", "Expiry,Tenor,Normal Vol,Shift / 1Y,5Y,85,3", {}, "normal_vol: 1Y 5Y 0.0085"),
    "strikes in a table of decimals": (
        "caps", "Maturity,Strike,Black Vol / 5,0.03,0.3", {}, "black_vol: 5 0.03 0.3"),
    "a CDS that accrues from the last coupon date": (
        "quotes", "Start,Maturity,Spread / 2023-12-20,5Y,94", {}, "spread_bp: 5Y 94"),
    "a header that pandas numbered": (
        "quotes", "0,1 / 1,310 / 5,190", {"columns": {"maturity": "0", "spread_bp": "1"}},
        "spread_bp: 1 310 / 5 190"),
    "a later row named as the header": (
        "quotes", "Quotes / 1Y,310 / 5Y,190", {"columns": {"maturity": "5Y", "spread_bp": "190"}},
        "spread_bp: 1Y 310 / 5Y 190"),
    "terms with a column of units": (
        "curve", "Term,Unit,Mid,Rate Type,Daycount / 3,MO,5.5,Cash Rates,ACT/360 / "
        "2,YR,4.3,Swap Rates,30I/360", {},
        "par_rate: 3M deposit ACT/360 0.055 / 2Y swap 30/360 0.043"),
    "an exchange's settlements": (
        "curve", "Month,Open,Last,Settle / MAR 24,94.7,94.75,94.75", {},
        "par_rate: 0.0525 future 2024-03-20"),
    "a cap's expiry that repeats its maturity": (
        "caps", "Tenor,Expiry,Black Vol / 2Y,2026-02-06,30 / 5Y,2029-02-06,28", {},
        "black_vol: 2Y 0.3 / 5Y 0.28"),
    "a note between rows": (
        "quotes", "Tenor,Spread / 1Y,80 / Note: illiquid below / 10Y,194", {},
        "spread_bp: 1Y 80 / 10Y 194"),
    "hundredths of a year": (
        "curve", "Date,ZC025YR,ZC100YR / 2024-02-06,0.051,0.048",
        {"kind": "zero_rate", "unit": "decimal"}, "zero_rate: 3M 0.051 / 1Y 0.048"),
    "FRED": (
        "curve", "observation_date,DGS3MO,DGS6MO,DGS1,DGS10 / 2024-02-06,5.4,5.2,4.8,4.1",
        {"kind": "par_rate"}, "par_rate: 3M 0.054 / 6M 0.052 / 1Y 0.048 / 10Y 0.041"),
    "a legend of series": (
        "curve", "Series,Convention,Code / Zero-coupon yield,Continuously Compounded,ABYXX / "
        "Par yield,Coupon-Equivalent,ABPYXX / Forward rate,Continuously Compounded,ABFXX / "
        "Date,BETA0,ABF01,ABF02,ABPY01,ABPY02,ABY01,ABY02 / 2024-02-06,9,8,7,6,5,4,3",
        {"kind": "zero_rate"}, "zero_rate: 1Y 0.04 / 2Y 0.03"),
    "a row of units for low yields": (
        "curve", "Title,1-year yield,2-year yield / Source,Bank,Bank / Units,Per cent,Per cent / "
        "2024-02-06,0.05,0.11", {"kind": "zero_rate"}, "zero_rate: 1Y 0.0005 / 2Y 0.0011"),
}

# The table, the keys, which of the remedies is taken, and what that reads.
FOLLOWED = {
    "low rates under a spelt heading": (
        "curve", "Tenor,Zero Rate / 1Y,0.05 / 5Y,0.2", {}, 1, "zero_rate: 1Y 0.0005 / 5Y 0.002"),
    "a low strike in percent": (
        "caps", "Maturity,Strike,Normal Vol / 5,0.25,45bp", {"unit": {"normal_vol": "bp"}}, 1,
        "normal_vol: 5 0.0025 0.0045"),
    "a stated unit against discount factors": (
        "curve", "Term,Zero (%),DF / 1,0.03,0.9704", {"kind": "zero_rate"}, 0,
        "discount_factor: 1 0.9704"),
    "a stated compounding against discount factors": (
        "curve", "Term,Zero (%),DF / 30,5,0.227284", {"kind": "zero_rate", "compounding": "annual"},
        1, "zero_rate: 30 0.05 annual"),
    "a tenor against its date: the tenor": (
        "curve", "Tenor,Date,DF / 1Y,2024-08-06,0.98 / 2Y,2025-08-06,0.94", {}, 0,
        "discount_factor: 1Y 0.98 / 2Y 0.94"),
    "a tenor against its date: the date": (
        "curve", "Tenor,Date,DF / 1Y,2024-08-06,0.98 / 2Y,2025-08-06,0.94", {}, 1,
        "discount_factor: 2024-08-06 0.98 / 2025-08-06 0.94"),
    "a length against its maturity": (
        "swaptions", "expiry,tenor,maturity,black_vol / 1Y,5Y,5Y,0.2", {}, 0,
        "black_vol: 1Y 5Y 0.2"),
    "names as titles": (
        "quotes", "Tenor,Spread / ACME / 1Y,80 / 3M Company / 5Y,94", {}, 0, "spread_bp: 1Y 80"),
    "names above each header": (
        "quotes", "Name:,ACME / Tenor,Spread / 1Y,80 / Name:,BOLT / Tenor,Spread / 5Y,94", {}, 0,
        "spread_bp: 1Y 80"),
    "names as comments": (
        "quotes", "Tenor,Spread / # ACME / 1Y,80 / # BOLT / 5Y,94", {}, 0, "spread_bp: 1Y 80"),
    "titles within one curve": (
        "quotes", "Tenor,Spread / Liquid, / 5Y,94 / Others, / 1Y,80", {}, 1,
        "spread_bp: 5Y 94 / 1Y 80"),
    "a second choice keeps the first": (
        "quotes", "Bid,Name,Tier,Tenor,Mid / 1,A,SNR,5Y,94 / 2,A,SUB,5Y,150 / 3,B,SNR,5Y,70",
        {"where": {"Name": "A"}}, 0, "spread_bp: 5Y 94"),
    "no header": (
        "quotes", "ACME,2024-02-06,1Y,310 / ACME,2024-02-06,5Y,190", {}, 0,
        "spread_bp: 1Y 310 / 5Y 190"),
    "no header, in a curve": ("curve", "1 4.5 / 5 4.1", {}, 2, "par_rate: 1 0.045 / 5 0.041"),
    "no known heading": (
        "quotes", 'Laufzeit,"Geld ""A""",Brief / 1,80,84 / 5,90,94', {}, 0,
        "spread_bp: 1 80 / 5 90"),
    "no heading for the maturity": (
        "quotes", ",Spread / 1,80 / 5,94", {}, 0, "spread_bp: 1 80 / 5 94"),
    "a repeated heading": (
        "quotes", "Tenor,Spread,Spread / 1Y,80,84", {}, 0, "spread_bp: 1Y 80"),
    "a history with maturities in years": (
        "quotes", "date,spread,horizon / 2024-02-06,80,1 / 2024-05-06,84,1 / 2024-02-06,100,5 / "
        "2024-05-06,104,5", {}, 0, "spread_bp: 1 80 / 5 100"),
    "a column that says what the values are": (
        "curve", "Tenor,Rate Type,Value / 1Y,Zero,4.4 / 1Y,Par,4.5", {"kind": "zero_rate"}, 0,
        "par_rate: 1Y 0.045"),
    "a column that contradicts the heading": (
        "swaptions", "Expiry,Tenor,Model,Black Vol / 1Y,5Y,Normal,85", {}, 0,
        "normal_vol: 1Y 5Y 0.0085"),
    "a day count under another heading": (
        "curve", "Tenor,Swap Rate,Basis / 5Y,4,ACT/360", {}, 0, "par_rate: 5Y ACT/360 0.04"),
    "a compounding in a title": (
        "curve", "Zero rates (annually compounded) / Tenor,Zero / 5Y,4", {}, 0,
        "zero_rate: 5Y 0.04 annual"),
    "a frequency of 6": (
        "caps", "maturity,Freq,black_vol / 5,6,0.3", {}, 0, "black_vol: 5 2 0.3"),
    "an index's tenor in caps": (
        "caps", "maturity,Index Tenor,black_vol / 5,3M,0.3", {}, 0, "black_vol: 5 4 0.3"),
    "a cap's expiry that is its maturity": (
        "caps", "Expiry,Tenor,black_vol / 2Y,6M,0.3 / 5Y,6M,0.2", {}, 0,
        "black_vol: 2Y 2 0.3 / 5Y 2 0.2"),
    "a shift under another heading": (
        "caps", "maturity,black_vol,SABR shift (%) / 5,0.3,2", {}, 0, "black_vol: 5 0.02 0.3"),
    "a forward CDS that is none": (
        "quotes", "Start,Maturity,Spread / 1Y,5Y,94", {}, 0, "spread_bp: 5Y 94"),
    "a future's price as a decimal": (
        "curve", "Type,Tenor,Rate / Depo,1M,0.039 / Future,H4,0.9612", {}, 1,
        "par_rate: 1M deposit 0.039 / future 0.0388 2024-03-20"),
    "names with their recoveries as titles": (
        "quotes", "Tenor,Spread,Recovery / ACME,,0.4 / 1Y,80, / BOLT,,0.25 / 10Y,194,", {}, 0,
        "spread_bp: 1Y 80"),
    "names as titles, among spaces": (
        "quotes", "Tenor Spread / ACME / 1Y 80 / Bolt Corp Ltd / 10Y 194", {}, 0,
        "spread_bp: 1Y 80"),
    "par rates beside the zero rates": (
        "curve", "Tenor,Market Rate,Zero Rate / 1Y,5.3,5.2", {"kind": "par_rate"}, 0,
        "par_rate: 1Y 0.053"),
    "prices of futures": (
        "curve", "Start,End Date,Price / 2024-03-20,2024-06-19,94.75", {}, 0,
        "par_rate: 2024-06-19 2024-03-20 0.0525 future"),
    "a future's expiry": (
        "curve", "Expiry,Price / 2024-03-20,94.75", {"instrument": "future"}, 1,
        "par_rate: 2024-03-20 0.0525 future"),
    "FRAs whose tenors count from spot": (
        "curve", "Type,Start,Tenor,Rate / FRA,3M,6M,5.1 / FRA,6M,9M,4.9", {}, 0,
        "par_rate: 6M fra 3M 0.051 / 9M fra 6M 0.049"),
    "a start under another heading": (
        "curve", "Forward,Tenor,Swap Rate / 1Y,2Y,4.1", {}, 0, "par_rate: 1Y 0.041 2Y"),
    "caps by expiry alone": (
        "caps", "Expiry,Black Vol / 2Y,30 / 5Y,28", {}, 0, "black_vol: 2Y 0.3 / 5Y 0.28"),
    "a cap's last fixing": (
        "caps", "Maturity,Expiry,Black Vol / 2026-02-09,2025-11-06,30", {}, 0,
        "black_vol: 2026-02-09 0.3"),
    "options with no known times": (
        "swaptions", "Option,Swap,Black Vol / 1Y,5Y,16", {}, 0, "black_vol: 1Y 5Y 0.16"),
    "strikes that look like offsets": (
        "caps", "Maturity,Strike (bp),Normal Vol / 5,-50,45 / 5,50,48", {}, 0,
        "normal_vol: 5 -0.005 0.0045 / 5 0.005 0.0048"),
    "a column of units against the heading": (
        "quotes", "Tenor,Spread (%),Unit / 5Y,45,bp", {}, 1, "spread_bp: 5Y 45"),
    "a word that has no bearing": (
        "curve", "Tenor,Swap Rate,Frequency / 5Y,4,Daily", {}, 1, "par_rate: 5Y 0.04"),
}
# fmt: on


@pytest.mark.parametrize(("name", "text", "keys", "expected"), READ.values(), ids=READ)
def test_reads(read, name, text, keys, expected):
    assert shown(read(name, text, **keys)) == expected


@pytest.mark.parametrize(("name", "text", "keys", "k", "expected"), FOLLOWED.values(), ids=FOLLOWED)
def test_a_remedy_leads_to_the_right_reading(read, name, text, keys, k, expected):
    remedy = offers(refusal(read, name, text, **keys))[k]
    assert shown(read(name, text, **keys | remedy)) == expected


def test_a_word_that_is_not_known_can_be_translated(read):
    text, keys = "Tenor,Type,Rate / 6M,Geld,5.1 / 1Y,Swap,4.5 / 5Y,Tausch,4", {}
    for meaning in ("deposit", "swap"):
        keys = offers(refusal(read, "curve", text, **keys).replace("...", meaning))[0]
    assert read("curve", text, **keys).column("instrument") == ["deposit", "swap", "swap"]


@pytest.mark.parametrize(
    ("name", "text", "keys", "message"),
    [
        ("curve", "Tenor,Zero Rate / 1Y,0.03 / 5Y,0.04", {}, "read as decimals.*4% or 0.04%"),
        ("curve", "maturity,zero_rate / 1,0.05 / 5,0.2", {}, "read as decimals"),
        ("curve", "Tenor,Rate / 1Y,3", {}, "read as continuously compounded zero rates"),
        ("curve", "Term,Zero,DF / 30,5,0.231377", {"kind": "zero_rate"}, "annual compounding"),
        ("curve", "Term,Zero,DF / 5,2,0.8", {"kind": "discount_factor"}, "gives 4.4629%"),
        ("curve", "Maturity Date,Tenor,DF / 2024-08-06,1Y,0.98", {}, "The date was used"),
        ("curve", "Start,End Date,Zero / 1Y,2Y,4", {}, "taken to run from today"),
        ("quotes", "Tenor,Upfront,Coupon / 5Y,1%,500", {"coupon_bp": 100}, "coupon_bp = 100 was"),
    ],
)
def test_a_warning_is_settled_by_its_remedy(read, name, text, keys, message):
    with pytest.warns(ModelWarning, match=message) as caught:
        table = read(name, text, **keys)
    assert shown(read(name, text, **keys | offers(caught[0].message)[0])) == shown(table)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("curve", "USD swap curve / Tenor,Rate / 5Y,4", "Set kind"),
        ("curve", "Tenor,Rate,Source / 5Y,4,SWAP", "Set kind"),
        ("curve", "Start,Maturity,Rate / 0,3M,4 / 3M,6M,4", "Set kind"),
        ("curve", "Tenor,Forward Swap Rate / 5Y,4", "No heading stands for"),
        ("curve", "Tenor,Type,Zero / 5Y,Forward,4", "forward rates are not zero rates"),
        ("curve", "Contract,Price / ZQH4,94.7", "one-month future"),
        ("curve", "Tenor,Type,Rate / 3x6,Swap,4", "names a fra, but its row a swap"),
        ("curve", "Contract,Maturity,Price / ERH4,2025-06-18,96", "neither starts nor ends near"),
        ("curve", "Contract,Price / ERH4,0.96", "100 less its rate"),
        ("curve", "Date,AB01,AB05 / 2024-02-06,4,5", "counts months or years"),
        ("curve", "X,Zero 1Y,Zero 2Y / Multiplier:,100,100 / 2024-02-06,4,5", "multiplier 100"),
        ("quotes", "date,spread / 2024-03-01,80 / 2024-03-04,81", "days of a time series"),
        ("swaptions", "Shifted by 3% / Expiry,Tenor,Black Vol / 1Y,5Y,16", "Give the key shift"),
        ("swaptions", "expiry,tenor,black_vol,Shift / 1,5,0.2,3% / 2,5,0.2,", "Row 3 has no shift"),
        ("swaptions", "expiry,tenor,black_vol,Offset / 1,5,0.2,50", "relative to the forward"),
        ("swaptions", "expiry,tenor,black_vol,Start / 1Y,5Y,0.2,3Y", "begins at its expiry"),
        ("option_vols", "expiry,tenor,black_vol,Shift / 1,5,0.5,0.01", "has no shift"),
        ("caps", "maturity,strike,price,Type / 5,0.03,0.01,Floor", "read as a cap's"),
        ("caps", "maturity,Premium,Notional / 5,1200,1000000", "share of the notional"),
        ("option_vols", "20240206 CDS/PRICE/A/SR/USD/5Y 0.01", "not read from one"),
    ],
)
def test_refuses(read, name, text, message):
    assert message in refusal(read, name, text)


def test_forward_rates_that_are_called_zero_rates(read):
    with pytest.warns(ModelWarning, match="speaks of forward rates"):
        read("curve", "Date,Fwd 1Y,Fwd 5Y / 2024-02-06,3.4,3.5", kind="zero_rate")


def test_swap_rates_that_only_a_title_names(read):
    text = "USD OIS curve / Tenor,Rate / 5Y,4"
    with pytest.warns(ModelWarning, match="read as the par yields of bonds") as caught:
        read("curve", text, kind="par_rate")
    assert shown(read("curve", text, **offers(caught[0].message)[0])) == "par_rate: 5Y 0.04 ois"


def test_the_unused_columns(read):
    text = "Date,Name,Tenor,Bid,Mid,Note, / 2024-02-06,A,5Y,90,94,x,y"
    table = read("quotes", text, where={"Name": "A"}, ignore=["Note"])
    assert table.reading.unused == ["Bid", "Note", "column 7"]


def test_a_strip_of_futures_chains_its_rates(file):
    text = "Type,Tenor,Quote,Convexity (bp) / Depo,2024-03-20,5.3,"
    text += " / Fut,SFRH4,94.75,0.5 / Fut,SFRM4,95.1,1"
    curve = ssrd.read_curve(file(text), valuation_date=TODAY, spot_days=0)
    growth = (1 + 0.053 * 43 / 360) * (1 + 0.05245 * 91 / 360) * (1 + 0.0489 * 91 / 360)
    assert curve.discount(curve.time("2024-09-18")) == pytest.approx(1 / growth, abs=1e-10)


def test_a_forward_swap_runs_for_its_tenor(file):
    text = "Start,Tenor,Swap Rate / 0,1Y,5 / 1Y,2Y,4"
    curve = ssrd.read_curve(file(text), frequency=1)
    assert curve.discount(3) == pytest.approx(1 / 1.05 / 1.04**2, abs=1e-12)


def test_a_forward_cap_runs_for_its_tenor(read):
    table = read("caps", "Expiry,Tenor,black_vol / 5Y,2Y,0.3 / 4Y,3Y,0.3", None)
    quotes = option_quotes("caps", table, None, None)
    assert [(q.start, q.maturity) for q in quotes] == [(Tenor(60), 7), (Tenor(48), 7)]


def test_zero_rates_on_360_days(file):
    curve = ssrd.read_curve(file("Tenor,Zero,Day Count / 1Y,5,ACT/360"), compounding="simple")
    assert curve.discount(1) == pytest.approx(1 / (1 + 0.05 * 365 / 360))


def test_a_cds_frequency_must_be_the_curves(file):
    curve, path = ssrd.DiscountCurve.flat(0.03), file("Tenor,Spread,Freq / 5Y,94,6M")
    assert "gives 2 premiums a year" in refusal(ssrd.read_quotes, path, curve)
    assert ssrd.read_quotes(path, curve, frequency=2).frequency == 2


ORE = """# A market
20240205 CDS/CREDIT_SPREAD/NORTH/SR/USD/5Y 0.5
20240206 CDS/CREDIT_SPREAD/NORTH/SR/USD/XR14/5Y 0.0125
20240206 CDS/CREDIT_SPREAD/SOUTH/SR/USD/5Y 0.03
20240206 RECOVERY_RATE/RATE/NORTH/SR/USD 0.35
20240206 FX/RATE/EUR/USD 1.08
20240206 MM/RATE/EUR/2D/3M 0.039
20240206 FRA/RATE/EUR/3M/6M 0.037
20240206 IR_SWAP/RATE/EUR/2D/6M/5Y 0.027
20240206 ZERO/RATE/USD/SOFR/A365/5Y 0.04
20240206 SWAPTION/RATE_SLNVOL/EUR/1Y/5Y/ATM 0.16
20240206 SWAPTION/SHIFT/EUR/5Y 0.03
20240206 CAPFLOOR/RATE_NVOL/EUR/5Y/6M/0/0/0.03 0.009
"""


def test_each_table_of_an_ore_market(read):
    remedy = offers(refusal(read, "quotes", ORE))[0]
    assert shown(read("quotes", ORE, **remedy)) == "spread_bp: 5Y 0.35 125"
    assert shown(read("swaptions", ORE)) == "black_vol: 1Y 5Y 0.03 0.16"
    assert shown(read("caps", ORE)) == "normal_vol: 5Y 0.03 2 0.009"
    assert "Set kind to one of: par_rate, zero_rate" in refusal(read, "curve", ORE)
    with pytest.warns(ModelWarning, match="does not say how its zero rates are compounded"):
        assert shown(read("curve", ORE, kind="zero_rate")) == "zero_rate: 5Y ACT/365F 0.04"


def test_the_par_rates_of_an_ore_market(file):
    with warnings.catch_warnings(action="ignore"):
        curve = ssrd.read_curve(file(ORE), valuation_date=TODAY, kind="par_rate")
    start, end = (curve.discount(curve.time(day)) for day in ("2024-05-08", "2024-11-08"))
    assert math.isclose(start / end, 1 + 0.037 * 184 / 360)
