"""Most tables that are nearly right are read, and none is misread without a word.

Any other bytes and keys give a table or an InputError, and the largest are refused cheaply.
"""

import datetime as dt
import tracemalloc
import warnings
from collections import Counter
from contextlib import suppress
from random import Random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpu_ssrd as ssrd
from gpu_ssrd import InputError
from gpu_ssrd.io.curves import discount_curve, hazard_curve, option_quotes
from gpu_ssrd.io.tables.reader import read_table
from gpu_ssrd.io.tables.vocabulary import SCHEMAS
from gpu_ssrd.notices import Kind, collected
from tests import near_tables

TENORS = ["6M", "1Y", "5Y", "ON", "SN", "0D", "2D", "0", "1", "2.5", "3x6", "SFRH4", "Mar-24"]
DATES = ["2024-02-06", "2024-02-08", "2023-01-01", "2025-02-06", "20290320", "45000"]
FIGURES = ["0.03", "4.1", "94", "95.25", "0.96", "1%", "30bp", "-0.2", "0", "1"]
CELLS = {
    **dict.fromkeys(("maturity", "Tenor", "expiry", "Start", "Contract", "Days"), TENORS + DATES),
    **dict.fromkeys(("Date", "As Of", "Maturity Date", "Maturity_1y", "Maturity_5y"), DATES),
    **dict.fromkeys(("Rate", "Zero Rate", "DF", "Par Rate", "Price", "Spread", "Upfront"), FIGURES),
    **dict.fromkeys(("black_vol", "Shift", "Strike", "Coupon", "convexity", "1Y", "5Y"), FIGURES),
    "Type": ["Depo", "FRA", "Future", "Swap", "S", "Zero", "Normal"],
    "Freq": ["2", "0.25", "6M", "Q", "0"],
    "Basis": ["ACT/360", "30E/360", "annual"],
    "Name": ["A", "B"],
    "Unit": ["bp", "%"],
    "": ["x"],
}
ODD = ["", "N/A", "#", "Unit:", "1e999", "nan", "²", "99999Y", "0001-01-01", '"', "-1", "1,250"]
ORE_FIELDS = ["EUR", "A365", "1D", "2D", "3M", "5Y", "ATM", "0", "1", "2024-03", ""]
ORE_PREFIXES = ["ZERO/RATE", "MM/RATE", "IR_SWAP/RATE", "FRA/RATE", "MM_FUTURE/PRICE", "CDS/PRICE"]
ORE_PREFIXES += ["CDS/CREDIT_SPREAD", "SWAPTION/RATE_SLNVOL", "CAPFLOOR/RATE_LNVOL"]
USUAL = {
    "curve": [["Tenor"], ["Rate", "Zero Rate", "DF", "Par Rate", "Price"]],
    "quotes": [["Tenor", "Date"], ["Spread", "Upfront"]],
    "caps": [["Tenor", "maturity"], ["black_vol", "Price"]],
    "swaptions": [["expiry"], ["Tenor", "maturity"], ["black_vol"]],
    "option_vols": [["expiry"], ["Tenor", "maturity"], ["black_vol"]],
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


def outcome(folder, make_sample, seed, slips=()):
    """Whether a nearly right table is "read", "refused", or wrong: "flagged", or else "misread"."""
    random = Random(f"{make_sample.__name__} {seed}")
    sample = make_sample(random)
    content, habits = near_tables.written(sample, random, slips)
    (folder / "t.csv").write_bytes(content)
    try:
        with collected() as notices:
            found = sample.read(folder / "t.csv", **sample.keys)
    except InputError:
        return "refused", habits
    if found == sample.content:
        return "read", habits
    is_flagged = any(notice.kind is not Kind.OMITTED for notice in notices)  # as a total is
    return "flagged" if is_flagged else "misread", habits


@pytest.mark.parametrize("make_sample", near_tables.SAMPLES)
def test_most_tables_that_are_nearly_right_are_read(folder, make_sample):
    """The rest mostly lack something: a header, a unit, or a sign of what 1,250 or 01/02 means."""
    outcomes = [outcome(folder, make_sample, seed) for seed in range(100)]
    counts = Counter(result for result, _ in outcomes)
    assert not [habits for result, habits in outcomes if result == "misread"]
    assert counts["flagged"] <= 2, counts
    assert counts["read"] >= 70, counts
    doubtful = {"no header", "no units", "thousands", "day first", "month first", "aligned"}
    doubtful.add("comment")  # which above a repeated header may be the name of another curve
    assert not [h for result, h in outcomes if result != "read" and doubtful.isdisjoint(h)]


@pytest.mark.parametrize("slip", near_tables.SLIPS)
def test_a_slip_of_the_hand_is_never_misread_without_a_word(folder, slip):
    samples = [(make, seed) for make in near_tables.SAMPLES for seed in range(20)]
    outcomes = [outcome(folder, make, seed, [slip]) for make, seed in samples]
    assert not [habits for result, habits in outcomes if result == "misread"]


def read_and_build(folder, name, content, today, keys):
    (folder / "t.csv").write_bytes(content)
    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        table = read_table(name, {"file": "t.csv", **keys}, folder, today)
        assert np.isfinite(table.column(table.kind)).all()
        if name == "curve":
            assert np.isfinite(discount_curve(table, today).discount(1.0))
        elif name == "quotes":
            curve = ssrd.DiscountCurve.flat(0.03, valuation_date=today)
            assert np.isfinite(hazard_curve(table, curve, None, frequency=4).survival(1.0))
        else:
            assert option_quotes(name, table, today, None)


def scrambled_table(random, name):
    """Each cell and key is drawn with no regard to the others, so few such tables mean anything."""
    headings = [random.choice(choices) for choices in USUAL[name] if random.random() < 0.9]
    headings += random.sample(list(CELLS), random.randint(0, 3))
    random.shuffle(headings)
    rows = [headings] if random.random() < 0.9 else []
    for _ in range(random.randint(1, 3)):
        rows += [[random.choice(["ACME", "Swaps", "# note"])]] * (random.random() < 0.1)
        rows.append([random.choice(ODD if random.random() < 0.05 else CELLS[h]) for h in headings])
    heading = random.choice(headings or [""])
    keys = {
        "kind": random.choice(SCHEMAS[name].values),
        "unit": random.choice(["percent", "decimal", "bp"]),
        "ignore": [heading],
        "translate": {heading: {random.choice(CELLS[heading]): random.choice([*ODD, 1.5, [], {}])}},
        "where": {heading: random.choice(CELLS[heading])},
        "columns": {
            column: random.choice([*headings, 0, 1, 2, 9, "1Y", [], None])
            for column in random.sample(SCHEMAS[name].columns, random.randint(1, 2))
        },
        random.choice(SCHEMAS[name].extras): random.choice(["1Y", 0.03, 2, "future", "swap"]),
    }
    text = "\n".join(map(random.choice(",;\t").join, rows))
    return text, dict(random.sample(sorted(keys.items()), random.randint(0, 2)))


TABLES = st.sampled_from(list(SCHEMAS))
DAYS = st.sampled_from([None, dt.date(2024, 2, 6)])


@settings(max_examples=600)
@given(TABLES, DAYS, st.randoms(use_true_random=True))
def test_scrambled_tables(folder, name, today, random):
    """Hypothesis seeds `random`."""
    text, keys = scrambled_table(random, name)
    read_and_build(folder, name, text.encode(), today, keys)


@settings(max_examples=300)
@given(TABLES, DAYS, st.binary(max_size=8), st.randoms(use_true_random=True))
def test_tables_with_stray_bytes(folder, name, today, stray, random):
    text, keys = scrambled_table(random, name)
    cut = random.randint(0, len(text))
    read_and_build(folder, name, text[:cut].encode() + stray + text[cut:].encode(), today, keys)


@settings(max_examples=200)
@given(TABLES, DAYS, st.binary(max_size=300))
def test_any_bytes(folder, name, today, content):
    read_and_build(folder, name, content, today, {})


@settings(max_examples=300)
@given(TABLES, DAYS, st.randoms(use_true_random=True))
def test_any_ore_keys(folder, name, today, random):
    keys = [
        "/".join([random.choice(ORE_PREFIXES), *random.choices(ORE_FIELDS, k=random.randint(1, 6))])
        for _ in range(3)
    ]
    text = "\n".join(f"20240206 {key} {random.choice(FIGURES)}" for key in keys)
    read_and_build(folder, name, text.encode(), today, {})


@pytest.mark.parametrize("header", [b"", b"maturity,spread_bp\n"])
def test_a_long_line_is_refused_before_it_is_copied(tmp_path, header):
    size = 120 * 2**20
    (tmp_path / "t.csv").write_bytes(header + b"1," * (size // 2))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="line above the limit of 1 MB"):
            read_table("quotes", "t.csv", tmp_path)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
        (tmp_path / "t.csv").unlink()
    assert peak < 1.25 * size
