"""Random books, written as desks write them. Most lists are read, and none as another book.

Each book is made first as products, and then written down, so the truth owes nothing to the reader.
"""

import csv
import datetime as dt
import random
from collections import Counter
from dataclasses import replace

import openpyxl
import pandas as pd
import pytest

import gpu_ssrd as ssrd

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")
LISTS = 400
TYPES = {
    "cds": ["CDS", "Credit Default Swap", "Single Name CDS"],
    "swap": ["IRS", "Swap", "Interest Rate Swap"],
    "swaption": ["Swaption", "European Swaption"],
    "cap": ["Cap", "IR Cap"],
    "bond": ["Bond", "Fixed Rate Bond"],
    "risky_bond": ["Bond", "Corporate Bond"],
}
HEADINGS = {  # the last of each is one that the reader does not know
    "name": ["Trade ID", "Deal ID", "name", "Ticket"],
    "type": ["Type", "Product", "Instrument Type", "PRODUCT_TYPE", "Asset"],
    "entity": ["Ticker", "Reference Entity", "Issuer", "Underlying Credit"],
    "start": ["Start Date", "Effective Date", "start", "Fwd Start Dt"],
    "expiry": ["Expiry", "Exercise Date", "Option Expiry", "Expiry Dt"],
    "end": ["Maturity", "End Date", "TerminationDate", "Maturity Dt"],
    "tenor": ["Tenor", "Term", "Length", "Deal Term"],
    "rate": ["Fixed Rate", "Coupon", "Rate", "Contract Rate"],
    "position": ["Buy/Sell", "B/S", "Direction", "Long/Short", "Position", "Way"],
    "side": ["Pay/Rec", "Pay/Receive", "Side", "Fixed Leg", "P/R"],
    "notional": ["Notional", "Nominal", "Notional Amount", "Face", "Size"],
    "frequency": ["Frequency", "Pay Freq", "Coupon Frequency", "Leg 1 Freq"],
}
BYSTANDERS = {
    "Book": ["A", "B", "Flow"],
    "Trader": ["K", "S", "P"],
    "MTM": ["-1250.5", "88000"],
    "Par Spread (bp)": ["120", "95"],
    "Currency": ["USD"],
    "Status": ["Live", "Verified"],
    "Maturity Bucket": ["1-3Y", "5Y+"],
    "Stub Convention": [""],
    "Comment": ["", "sold to client", "long dated"],
}


def years_after(date, years):
    return date.replace(year=date.year + years)


def random_trade(rng, name, kinds):
    """A product, and the plain facts that a desk would write of it."""
    kind, rate = rng.choice(kinds), rng.choice([100, 250, 375, 500]) / 1e4
    begin = dt.date(rng.randint(2027, 2029), rng.randint(1, 12), rng.randint(13, 28))
    years, notional = rng.randint(1, 9), rng.choice([1, 2.5, 10, 40]) * 1e6
    is_sold, side = rng.random() < 0.5, rng.choice(["payer", "receiver"])
    facts = {"name": name, "type": kind, "end": years_after(begin, years), "rate": rate}
    facts |= {"notional": notional, "position": is_sold, "frequency": rng.choice([1, 2, 4])}
    terms = {"name": name, "maturity": facts["end"], "frequency": facts["frequency"]}
    held = terms | {"notional": -notional if is_sold else notional}
    if kind in ("swap", "cap", "swaption"):
        facts |= {"expiry" if kind == "swaption" else "start": begin, "tenor": years}
    if kind in ("swap", "swaption"):
        facts["side"] = side
    if kind in ("cds", "risky_bond"):
        facts["entity"] = rng.choice(["ALDER", "BIRCH", "Total"])
    if kind == "cds":
        del facts["frequency"], terms["frequency"]
        side = "sell" if is_sold else "buy"
        terms |= {"entity": facts["entity"], "notional": notional}
        return ssrd.CDS(**terms, spread=rate, side=side), facts
    if kind == "swap":
        del facts["position"]
        return ssrd.Swap(**terms, start=begin, fixed_rate=rate, side=side, notional=notional), facts
    if kind == "swaption":
        return ssrd.Swaption(**held, expiry=begin, strike=rate, side=side), facts
    if kind == "cap":
        return ssrd.Cap(**held, start=begin, strike=rate), facts
    if kind == "bond":
        return ssrd.Bond(**held, coupon=rate), facts
    return ssrd.RiskyBond(**held, coupon=rate, entity=facts["entity"]), facts


def random_style(rng):
    """For each fact, the end of its heading and the function that writes it."""
    position = rng.choice([("Buy", "Sell"), ("B", "S"), ("BOUGHT", "SOLD"), ("Long", "Short")])
    side = rng.choice(
        [("Pay", "Rec"), ("P", "R"), ("Payer", "Receiver"), ("Pay fixed", "Rec fixed")]
    )
    layout = rng.choice(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d-%b-%y", "%Y%m%d"])
    dates = "", lambda date: date.strftime(layout)
    return {
        **dict.fromkeys(("name", "entity"), ("", str)),
        **dict.fromkeys(("start", "expiry", "end"), dates),
        "type": ("", lambda kind: rng.choice(TYPES[kind])),
        "position": ("", lambda is_sold: position[is_sold]),
        "side": ("", lambda word: side[word == "receiver"]),
        "tenor": rng.choice([("", "{}Y".format), (" (months)", lambda years: 12 * years)]),
        "rate": rng.choice(
            [
                ("", "{:.2%}".format),
                (" (%)", lambda rate: f"{100 * rate:.2f}"),
                (" (bp)", lambda rate: round(1e4 * rate)),
            ]
        ),
        "notional": rng.choice(
            [
                ("", "{:,.2f}".format),
                ("", lambda amount: f"{amount / 1e6:g}mm"),
                (" (USD)", round),
                (" (mm)", lambda amount: amount / 1e6),
                (" USD '000", lambda amount: round(amount / 1e3)),
            ]
        ),
        "frequency": rng.choice(
            [("", str), ("", {1: "A", 2: "Semi", 4: "3M"}.get), (" (months)", lambda n: 12 // n)]
        ),
    }


def random_list(rng):
    """A book, and its list as a dict of columns. One list in four has a flaw."""
    kinds = rng.sample(list(TYPES), rng.randint(1, 4))
    trades = [random_trade(rng, f"T{k}", kinds) for k in range(rng.randint(2, 6))]
    book, rows = map(list, zip(*trades, strict=True))
    for facts in rows:
        if "tenor" in facts:
            del facts[rng.choice(["tenor", "end"])]
    style, blank = random_style(rng), rng.choice(["", "", "-", "N/A"])
    flaw = rng.choice(["heading", "empty", "unknown", "sign"]) if rng.random() < 0.25 else None
    given = [fact for fact in HEADINGS if any(fact in facts for facts in rows)]
    strange = rng.choice(given) if flaw == "heading" else None
    victim = rng.choice(rows)
    lost = rng.choice([fact for fact in ("position", "side", "notional") if fact in victim])
    has_witness = any(
        lost in row and row["type"] == victim["type"] for row in rows if row is not victim
    )
    if flaw == "sign":
        for facts in rows:
            facts["notional"] *= -1 if facts.get("position", facts.get("side") == "payer") else 1
    columns = {}
    for fact in rng.sample(given, len(given)):
        ending, write = style[fact]
        heading = HEADINGS[fact][-1] if fact == strange else rng.choice(HEADINGS[fact][:-1])
        cells = [write(facts[fact]) if fact in facts else blank for facts in rows]
        if fact == lost and (flaw == "unknown" or (flaw == "empty" and has_witness)):
            cells[rows.index(victim)] = "" if flaw == "empty" else rng.choice(["#N/A", "N/A", "-"])
        columns[heading + ending] = cells
    for heading in rng.sample(list(BYSTANDERS), rng.randint(0, 3)):
        columns[heading] = [rng.choice(BYSTANDERS[heading]) for _ in rows]
    return book, columns, flaw


def written(rng, columns, folder):
    """The columns as a frame, a workbook or a text file."""
    form, rows = rng.choices(["frame", "workbook", "text"], [3, 1, 8])[0], [list(columns)]
    rows += zip(*columns.values(), strict=True)
    if form == "frame":
        return pd.DataFrame(columns)
    if form == "workbook":
        workbook = openpyxl.Workbook()
        for row in rows:
            workbook.active.append(row)
        workbook.save(folder / "t.xlsx")
        return folder / "t.xlsx"
    with (folder / "t.csv").open("w", newline="") as file:
        title = [["Open trades"], []] * rng.randint(0, 1)
        csv.writer(file, delimiter=rng.choice(",;\t|")).writerows([*title, *rows])
    return folder / "t.csv"


def outcome(seed, folder):
    """The list's flaw, and whether it was read, marked or refused. It fails if a row is misread."""
    rng = random.Random(seed)
    book, columns, flaw = random_list(rng)
    try:
        found = ssrd.read_products(written(rng, columns, folder))
    except ssrd.InputError:
        return flaw, "refused"
    assert len(found) == len(book), (seed, columns)
    for read, meant in zip(found, book, strict=True):
        assert read.assumptions or replace(read, name=meant.name) == meant, (seed, columns)
    is_right = all(replace(a, name=b.name) == b for a, b in zip(found, book, strict=True))
    return flaw, "read" if is_right else "marked"


def test_most_lists_are_read_and_none_is_misread(tmp_path):
    counts = Counter(outcome(seed, tmp_path) for seed in range(LISTS))
    sound = sum(count for (flaw, _), count in counts.items() if flaw is None)
    assert counts[None, "read"] == sound > 0.6 * LISTS
    assert counts["empty", "marked"]
    assert counts["unknown", "refused"] == sum(
        n for (flaw, _), n in counts.items() if flaw == "unknown"
    )
