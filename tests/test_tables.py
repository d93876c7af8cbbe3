"""The table reader: every supported form gives the same table, and the rest a clear refusal."""

import csv
import datetime as dt
import io
import subprocess
import sys
import time
import warnings
import zipfile
from contextlib import suppress
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpu_ssrd import InputError, ModelWarning, limits
from gpu_ssrd.io.tables.reader import read_table
from gpu_ssrd.market.dates import Tenor, to_years
from tests.markets import PAPER, REFERENCE

pytestmark = pytest.mark.filterwarnings("error::gpu_ssrd.ModelWarning")
JUNE = dt.date(2014, 6, 20)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")

    def read(name, content, today=None, **keys):
        (folder / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(name, {"file": "t.csv", **keys}, folder, today)

    return read


def points(table):
    years = [to_years("maturity", when, None) for when in table.column("maturity")]
    return dict(zip(years, table.column(table.kind), strict=True))


def workbook(sheets, merge=None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        if merge:
            sheet.merge_cells(merge)
    book.save(data := io.BytesIO())
    return data.getvalue()


QUOTES = st.dictionaries(
    st.sampled_from([6, 12, 24, 36, 60, 84, 120]),
    st.decimals("5", "4000", places=2),
    min_size=2,
)
TENORS = [
    lambda m: f"{m}M",
    lambda m: f"{m}  months",
    lambda m: f"{m // 12} Yr" if m % 12 == 0 else f"{m} Mo",
    lambda m: f"{m // 12}y" if m % 12 == 0 else f"{m}m",
]
UNITS = [  # in the heading, in the cell, as a key, and the power of ten
    ("_bp", "", None, 0),
    (" (bps)", "", None, 0),
    ("", "%", None, -2),
    ("", " bp", None, 0),
    ("", "", "percent", -2),
    ("", "", "decimal", -4),
]


@settings(max_examples=300)
@given(QUOTES, st.randoms(use_true_random=False))
def test_any_supported_form_reads_back_the_same(read, quotes, random):
    pick = random.choice
    tenor, (heading, suffix, unit, power) = pick(TENORS), pick(UNITS)
    form = pick([",", ";", "\t", "|", "spaces", "xlsx"])
    mark = pick(".,") if form in ";\t" else "."
    figures = {m: f"{x.scaleb(power):f}".replace(".", mark) + suffix for m, x in quotes.items()}
    order = random.sample(sorted(quotes), len(quotes))
    if pick([True, False]):
        rows = [["Ticker", *(f"Spread{tenor(m)}{heading}" for m in order)]]
        rows += [["Société", *(figures[m] for m in order)], ["Other", *("7" for _ in order)]]
    else:
        names = pick(["maturity", "Tenor", "TERM"]), pick(["spread", "Par Spread", "CDS"]) + heading
        rows = [["Ticker", *names], ["Other", "5Y", "7"]]
        rows += [["Société", tenor(m), figures[m]] for m in order]
    rows[0] = list(map(pick([str, str.upper, str.lower]), rows[0]))
    rows.insert(random.randint(1, len(rows)), [])
    rows = pick([[], [["Closing quotes"], []]]) + rows
    if form == "xlsx":
        content = workbook({"Sheet": rows})
    else:
        text, end = io.StringIO(), pick(["\n", "\r\n", "\r"])
        if form == "spaces":
            text.writelines("   ".join(" ".join(c.split()) for c in row) + end for row in rows)
        else:
            quoting = pick([csv.QUOTE_ALL, csv.QUOTE_MINIMAL])
            csv.writer(text, delimiter=form, lineterminator=end, quoting=quoting).writerows(rows)
        encodings = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
        content = text.getvalue().encode(pick(encodings))
    table = read("quotes", content, where={"ticker": "société"}, unit=unit)
    assert points(table) == {m / 12: float(x) for m, x in quotes.items()}


@given(
    st.dates(dt.date(1990, 1, 1), dt.date(2070, 1, 1)),
    st.sampled_from(
        [
            *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d-%b-%y", "%d %B %Y", "%b %d, %Y", "%d%b%Y"),
            *("%Y-%m-%dT00:00:00", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%y 00:00", "serial"),
        ]
    ),
)
def test_dates_in_any_spelling(read, date, spelling):
    text = (date - dt.date(1899, 12, 30)).days if spelling == "serial" else date.strftime(spelling)
    table = read("quotes", f"date;spread_bp\n{text};94", day_first=spelling.startswith("%d"))
    assert table.column("maturity") == [date]


PIECES = st.sampled_from(
    [
        *("maturity", "spread_bp", "zero_rate", "expiry", "black_vol", "date", "years:", "rate"),
        *(",", ",", ";", "\n", "\n", "\t", " ", '"', "%", "-", "#", "5Y", "6M", "1", "0.5", "94"),
        *("1e999", "nan", "2014-06-20", "01/02/03", "²", "٣", "\0", "99999", "0", "1,250", "()"),
    ]
)
HEADERS = ["", "maturity,spread_bp\n", "date,1Y,5Y\n", "expiry;1;2\n", "tenor zero_rate date\n"]


@settings(max_examples=600)
@given(
    st.sampled_from(["curve", "quotes", "option_vols"]),
    st.sampled_from([*HEADERS, "PK\x03\x04"]),
    st.binary(max_size=200) | st.lists(PIECES, max_size=30).map(lambda p: "".join(p).encode()),
)
def test_arbitrary_bytes_give_finite_values_or_a_clean_error(read, name, header, content):
    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        table = read(name, header.encode() + content)
        assert np.isfinite(table.column(table.kind)).all()


@pytest.mark.parametrize(
    ("name", "content", "keys", "expected"),
    [
        ("curve", "maturity,zero_rate\n1,0.015\n5,-0.002", {}, {1: 0.015, 5: -0.002}),
        ("curve", "Term;Zero (%)\n6M;3,049\n1Y;(0,25)", {}, {0.5: 0.03049, 1: -0.0025}),
        ("curve", "term,zero\nmonths,%\n6,0.1\n12,0.2", {}, {0.5: 0.001, 1: 0.002}),
        ("curve", "days,DF\n73,0.99\n365,0.95", {}, {0.2: 0.99, 1: 0.95}),
        ("curve", "# maturity zero_rate\n1 3e-2\n2 4E-02", {}, {1: 0.03, 2: 0.04}),
        ("curve", "maturity,zero_rate\n1,0.4", {"unit": "decimal"}, {1: 0.4}),
        (
            "curve",
            "DAY,x_1y,x_5y\n43755,-0.67,-0.63",
            {"kind": "zero_rate"},
            {1: -0.0067, 5: -0.0063},
        ),
        ("quotes", "tenor;spread_bp\n1Y;1.250\n5Y;980,5", {}, {1: 1250, 5: 980.5}),
        ("quotes", 'tenor,spread_bp\n1Y,"1,250.5"\n5Y,94.125', {}, {1: 1250.5, 5: 94.125}),
        ("quotes", "tenor;spread_bp\n1Y;1,250", {"decimal": "."}, {1: 1250}),
        ("quotes", "Tenor,Bid,Mid,Ask\n5Y,90,94,98\n\nSource: a dealer", {}, {5: 94}),
        ("quotes", "Tenor,ACME,Beta\n5Y,94,70", {"columns": {"spread_bp": "beta"}}, {5: 70}),
        ("quotes", "Name,Spread1y,Spread5y,Rating1y,Rating5y\nA,,1%,1,2", {}, {5: 100}),
        ("quotes", "Tenor,Date,Spread\n1Y,2010-06-20,80\n5Y,2014-06-20,94", {}, {1: 80, 5: 94}),
        ("curve", "Tenor,USD,GBP\n1Y,5.1,4.9", {"columns": {"zero_rate": "GBP"}}, {1: 0.049}),
        ("curve", "Tenor,GbpBps\n1Y,4.9", {"columns": {"zero_rate": "GbpBps"}}, {1: 0.00049}),
        ("curve", "GBP 1Y,GBP 5Y\n4.9,4", {"kind": "zero_rate"}, {1: 0.049, 5: 0.04}),
        ("curve", "Date,1Y,5Y\n,%,%\n43755,0.1,0.2", {"kind": "zero_rate"}, {1: 0.001, 5: 0.002}),
        ("curve", "T/N,1Y\n5,4", {"kind": "par_rate"}, {2 / 365: 0.05, 1: 0.04}),
        ("curve", 'days,DF\n365,0.97\n"1,825",0.85', {}, {1: 0.97, 5: 0.85}),
        ("curve", "days;DF\n365;0,97\n1.825;0,85", {}, {1: 0.97, 5: 0.85}),
        ("curve", "Type,Tenor,Par\nGovt,1Y,5", {}, {1: 0.05}),
        ("quotes", "CDS by maturity\nmaturity spread_bp\n5 94", {}, {5: 94}),
    ],
)
def test_reads(read, name, content, keys, expected):
    assert points(read(name, content, **keys)) == expected


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("curve", "maturity,zero_rate\n1,3.5", r"t.csv: Row 2, column 'zero_rate', is '3.5'.*350%"),
        ("curve", "maturity,zero_rate\n1,0.3\n5,0.6", 'set unit = "percent".*"decimal"'),
        ("curve", "maturity,zero\n1,0.03", 'may be 3% or 0.03%. Set unit = "decimal"'),
        ("curve", "maturity,zero_rate\n1,1.5%\n2,0.02", "Row 3.*Other cells carry a unit"),
        ("curve", "maturity,zero_rate,discount_factor\n1,0.03,0.97", "Set kind"),
        ("curve", "Date,1 Mo,1 Yr\n10/13/2023,5.6,5.4", "Set kind to one of: zero_rate"),
        ("curve", "maturity,zero_rate\n1,0,03", "Row 2 has 3 cells under 2 headings"),
        ("curve", "maturity,zero_rate,\n1,0,03", "Row 2 has 3 cells under 2 headings"),
        ("curve", "maturity,zero_rate\n365,0.03", "maturity_days"),
        ("curve", "tenor,zero_rate\n6,0.03\n12,0.03\n60,0.04", "12, 60, which may be months"),
        ("option_vols", "Tenor,1Y,2Y\n5Y,50%,45%", "No heading stands for expiry"),
        ("quotes", "name,tenor,spread_bp\nAcme,1Y,80\nBolt,5Y,94", "name: Acme, Bolt"),
        ("quotes", "maturity,spread_bp\n5,0.0094", "0.0094 bp is not plausible.*in decimal"),
        ("quotes", "maturity,spread_bp\n1,80\n5,0.0094", "Row 3.*not plausible"),
        ("quotes", "maturity,spread_bp\n5,-94", "-94 bp is not plausible"),
        ("quotes", "maturity,spread\n5,0.94\n7,1.2", "Set unit"),
        ("quotes", "maturity,spread_bp\n5,NaN", "Row 2, column 'spread_bp', is 'NaN'.*finite"),
        ("quotes", "maturity,spread_bp\n5,9 4", "separators"),
        ("quotes", "maturity,spread_bp\n5,94\n5Y,95", "Row 2.*'94'.*Row 3.*'95'.*differ"),
        ("quotes", "maturity;spread_bp\n5;1,250", "may be 1.250 or 1250. Set decimal"),
        ("quotes", "maturity,spread_bp\n01/02/2024,94", "2024-02-01 or 2024-01-02. Set day_first"),
        ("quotes", "maturity,spread_bp\n,94", "Row 2, column 'maturity', is ''"),
        ("quotes", "tier,tenor,spread_bp\nSNR,1Y,80\nSUB,5Y,94", "where.*tier: SNR, SUB"),
        ("quotes", "maturity,spread_bp,Spread\n5,94,95", "may each be spread_bp"),
        ("quotes", "maturity,bid,ask\n5,90,98", "No heading stands for spread_bp.*'bid'"),
        ("quotes", 'maturity,spread_bp,x\n1,80,"a\n5,94,b\n', "Row 2.*quotation mark"),
        ("quotes", "maturity,spread_bp\n", "No row has a value"),
        ("quotes", " \n", "empty"),
        ("quotes", "Ticker,1Y,5Y\nBP,40,90\nSHELL,30,80", "where.*Ticker: BP, SHELL"),
        ("quotes", "Ticker,1Y,5Y\nDAY,40,90\nSHELL,30,80", "where.*Ticker: DAY, SHELL"),
        ("quotes", "Trade Date,Spread\n2024-03-15,90", "'Trade Date' is the day of the quote"),
        ("curve", "tenor,zero\n1Y,4\n1Y5Y,4.2", "is '1Y5Y'. Give years, a tenor"),
        ("curve", "tenor,per,zero\n6,M,4\n2,Y,4.2", "'per' holds M, Y, which may be the units"),
        ("curve", "tenor,zero\nmonths,years\n6,4", "row of units gives 'years'"),
        ("caps", "maturity,strke,black_vol\n5,0.03,0.2", "'strke' is not known"),
        ("caps", "maturity,vol\n5,20%", "Set kind to one of: black_vol, normal_vol"),
    ],
)
def test_refuses(read, name, content, message):
    with pytest.raises(InputError, match=message):
        read(name, content)


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("maturity,spread_bp\n1,#N/A\n5,94", {}, "no value under 'spread_bp' in row 2"),
        ("maturity,spread_bp\nO/N,\n5,94", {}, "no value under 'spread_bp' in row 2"),
        ("Name,Sprad1y,Spread5y,Rating5y\nA,80,94,1", {}, "and not 'Sprad1y'. Rename"),
        ("maturity,spread_bp\n5,94", {"as_of": JUNE}, "as_of has no effect"),
        ("maturity,spread_bp\n5,94\n60M,94", {}, "repeated in row 3"),
        ("name,maturity,spread_bp\nA,5,94\n,7,99", {"where": {"name": "A"}}, "rows 3 have no name"),
    ],
)
def test_what_is_left_out_is_reported(read, content, keys, message):
    with pytest.warns(ModelWarning, match=message):
        assert points(read("quotes", content, **keys)) == {5: 94}


def test_a_history_gives_the_day_that_is_asked_for(read):
    history = "Date,1 Yr,5 Yr\n10/06/2023,5.43,4.75\n06/10/2023,1,2\n09/29/2023,5.46,4.60"
    october, june = dt.date(2023, 10, 6), dt.date(2023, 6, 10)
    assert points(read("curve", history, october, kind="par_rate"))[5] == 0.0475
    assert points(read("curve", history, october, kind="par_rate", as_of=june))[5] == 0.02
    assert points(read("curve", history, kind="par_rate", where={"Date": june}))[5] == 0.02
    with pytest.raises(InputError, match="as_of to one of: 2023-10-06, 2023-09"):
        read("curve", history, kind="par_rate")
    with pytest.raises(InputError, match="no values for 2014-06-20"):
        read("curve", history, JUNE, kind="par_rate")


def test_beside_an_as_of_date_a_date_is_the_maturity(read):
    table = read(
        "curve", "AsOf,Date,DF\n2014-06-19,2015-01-05,0.9\n2014-06-20,2015-01-05,0.8", JUNE
    )
    assert [record.values for record in table.records] == [
        {"maturity": dt.date(2015, 1, 5), "discount_factor": 0.8}
    ]


@pytest.mark.parametrize("rows", ["5Y,0.3,0.25,0.2", "2,0.3,0.25,0.2\n5,0.3,0.25,0.2"])
def test_strikes_across_the_top_are_not_taken_for_maturities(read, rows):
    with pytest.raises(InputError, match="columns 1, 2, 3 may be strikes"):
        read("caps", f"Maturity,1,2,3\n{rows}", kind="black_vol")
    assert len(read("caps", "Maturity,1,2,3\nvol,0.3,0.25,0.2", kind="black_vol").records) == 3


def test_beside_an_expiry_a_tenor_is_a_length(read):
    matrix = read("swaptions", "Expiry,2Y,5Y\n1Y,80,85", kind="normal_vol")
    long = read("swaptions", "expiry,tenor,normal_vol,strike\n1Y,2Y,80bp,ATM\n1Y,5Y,85bp,")
    expected = {"expiry": Tenor(12), "length": Tenor(60), "normal_vol": 0.0085}
    assert matrix.records[1].values == long.records[1].values == expected


def test_a_workbook_with_titles_and_several_sheets(read):
    rows = [[None, "Spot curve"], ["months:", 6, 12], ["years:", 0.5, 1], ["#REF!"]]
    rows += [[JUNE, 3.9, 4.2], [dt.date(2014, 6, 23)]]
    content = workbook({"info": [["About"]], "spot": rows, "forward": rows})
    with pytest.raises(InputError, match="Set sheet to one of: 'spot', 'forward'"):
        read("curve", content)
    assert points(read("curve", content, sheet="Spot", kind="zero_rate")) == {0.5: 0.039, 1: 0.042}


def test_a_workbook_with_merged_cells_or_percentage_formats(read):
    rows = [["name", "tenor", "spread (%)"], ["A", "1Y", 0.008], [None, "5Y", 0.0094]]
    content = workbook({"Sheet": rows}, merge="A2:A3")
    with pytest.raises(InputError, match="formatted as a percentage"):
        read("quotes", content)
    assert points(read("quotes", content, where={"name": "A"}, unit="decimal")) == {1: 80, 5: 94}


def test_frames_and_arrays(tmp_path):
    columns = {"maturity": np.array([1, 5]), "spread_bp": np.array([80, 94], np.float32)}
    frame = pd.DataFrame(columns)
    wide = pd.DataFrame({"1Y": [80], "3Y": [np.nan], "5Y": [94]}, index=pd.to_datetime([JUNE]))
    decimals = {"maturity": [1, 5], "spread_bp": [Decimal(80), Decimal(94)]}
    series = frame.set_index("maturity")["spread_bp"]
    for source in (columns, frame, series, frame.to_records(), wide, decimals):
        assert points(read_table("quotes", source, tmp_path, JUNE)) == {1: 80, 5: 94}
    with pytest.raises(InputError, match="maturity is a set, which has no order"):
        read_table("quotes", columns | {"maturity": {"1Y", "5Y"}}, tmp_path)


def test_sizes_beyond_the_limits_are_refused(read, tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(limits.TABLE_BYTES + 1)
    with pytest.raises(InputError, match="above the limit of 128 MB"):
        read_table("quotes", "big.csv", tmp_path)
    with pytest.raises(InputError, match="2,000,000 rows"):
        read("quotes", "maturity,spread_bp" + "\n" * (limits.ROWS + 1))
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(data := io.BytesIO())
    with pytest.raises(InputError, match="20,000,000 cells"):
        read("quotes", data.getvalue())


def test_a_workbook_is_measured_unpacked(read, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 2**20)
    data = io.BytesIO(workbook({"Sheet": [["maturity", "spread_bp"], [5, 94]]}))
    with zipfile.ZipFile(data, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/media/image.bmp", bytes(2**21))
    with pytest.raises(InputError, match="Unpacked, it is above the limit of 1 MB"):
        read("quotes", data.getvalue())


def test_time_grows_in_step_with_a_vendor_file(read):
    def seconds(count):
        rows = (f"22-JAN-14,C{k},{'0.8%,' * 10}40%" for k in range(count))
        header = f"Date,Ticker,{''.join(f'Spread{k}y,' for k in range(1, 11))}Recovery"
        content, began = "\n".join([header, *rows]), time.process_time()
        assert points(read("quotes", content, where={"Ticker": f"C{count - 1}"}))[5] == 80
        return time.process_time() - began

    assert seconds(20_000) < 30 * max(seconds(2_000), 0.02)


def test_an_undated_csv_job_loads_no_heavy_library():
    program = (
        f"import sys, gpu_ssrd; gpu_ssrd.load_job({str(REFERENCE / PAPER)!r} + '.toml');"
        "print({'QuantLib', 'python_calamine', 'pandas'} & set(sys.modules))"
    )
    output = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert output.stdout.strip() == "set()", output.stderr
