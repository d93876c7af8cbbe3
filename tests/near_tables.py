"""Small tables of every kind whose content is known, and the habits with which people write them.

A `Sample` is a table's content. `written` saves it with a few habits, drawn at random, and so gives
a table that is nearly right. Some habits lose what the table means, as leaving out a unit may.
"""

import csv
import datetime as dt
import io
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

import openpyxl

import gpu_ssrd as ssrd
from gpu_ssrd.io.tables.exposures import read_exposures, without_total
from gpu_ssrd.io.tables.matrices import read_matrix
from gpu_ssrd.io.tables.parts import read_parts
from gpu_ssrd.io.tables.reader import open_table, read_table
from gpu_ssrd.market.dates import Tenor

TODAY = dt.date(2024, 2, 6)
NAMES = ["ALDER", "BIRCH", "CEDAR", "Total", "Société", "BP", "Elm, Inc.", "3M"]
TITLED_NAMES = {name.title() for name in NAMES}
POWERS = {"%": 2, "bp": 4, None: 0}


class Column(NamedTuple):
    headings: list[str]  # the usual one first, and then its synonyms
    cells: list  # text, a Decimal, a Tenor or a date. A rate is held as a decimal
    unit: str | None = None  # in which its figures are usually written
    is_amount: bool = False


@dataclass
class Sample:
    columns: list[Column]
    read: Callable  # from a file's path and keys to what the table holds
    content: object  # which `read` must give
    keys: dict = field(default_factory=dict)


def figures(random, count, least, most, places):
    """Rising decimals, from whole numbers with the point moved by so many places."""
    return [Decimal(n).scaleb(-places) for n in sorted(random.sample(range(least, most), count))]


def tenors(random):
    months = random.sample([6, 12, 24, 36, 60, 84, 120], random.randint(2, 5))
    return [Tenor(count) for count in sorted(months)]


def rounded(values, power=0):
    return [round(float(value) * 10**power, 10) for value in values]


def quotes_sample(table, kind, times, values, power=0):
    """`times` has a column for each canonical name."""

    def read(path, **keys):
        found = read_table(table, {"file": path.name, **keys}, path.parent, TODAY)
        when = zip(*(found.column(name) for name in times), strict=True)
        return found.kind, dict(zip(when, rounded(found.column(found.kind)), strict=True))

    when = zip(*(column.cells for column in times.values()), strict=True)
    content = kind, dict(zip(when, rounded(values.cells, power), strict=True))
    return Sample([*times.values(), values], read, content)


def zero_rates(random):
    times = Column(["Tenor", "Maturity", "Term"], tenors(random))
    cells = figures(random, len(times.cells), 10, 6000, 5)
    rates = Column(["Zero Rate", "Zero", "Spot Rate", "USD Zero Rate"], cells, "%")
    return quotes_sample("curve", "zero_rate", {"maturity": times}, rates)


def discount_factors(random):
    days = sorted(random.sample(range(30, 3000), 4))
    dates = Column(["Date", "Maturity", "End Date"], [TODAY + dt.timedelta(n) for n in days])
    cells = figures(random, 4, 700_000, 999_000, 6)[::-1]
    factors = Column(["Discount Factor", "DF"], cells)
    return quotes_sample("curve", "discount_factor", {"maturity": dates}, factors)


def spreads(random):
    times = Column(["Tenor", "Maturity", "Term"], tenors(random))
    cells = figures(random, len(times.cells), 200, 15_000, 5)
    values = Column(["Spread", "Par Spread", "Mid", "CDS"], cells, "bp")
    return quotes_sample("quotes", "spread_bp", {"maturity": times}, values, 4)


def swaption_vols(random):
    expiries = Column(["Expiry", "Option Expiry"], tenors(random))
    lengths = Column(["Tenor", "Swap Tenor"], [Tenor(60)] * len(expiries.cells))
    cells = figures(random, len(expiries.cells), 100, 600, 3)
    vols = Column(["Black Vol", "Lognormal Vol"], cells, "%")
    return quotes_sample("swaptions", "black_vol", {"expiry": expiries, "length": lengths}, vols)


def spreads_by_entity(random):
    names, terms = random.sample(NAMES, 3), tenors(random)[random.randint(0, 1) :]
    columns = [
        Column([str(term), f"Spread{term}"], figures(random, 3, 200, 9000, 5), "bp")
        for term in terms
    ]

    def read(path, **keys):
        body = open_table("quotes", {"file": path.name, **keys}, path.parent)
        tables = {name: part.table() for name, part in read_parts(body, "Ticker", TODAY).items()}
        return {
            (name, values["maturity"]): round(values["spread_bp"], 10)
            for name, table in tables.items()
            for _, values in table.records
        }

    content = {
        (name, term): spread
        for term, column in zip(terms, columns, strict=True)
        for name, spread in zip(names, rounded(column.cells, 4), strict=True)
    }
    return Sample([Column(["Ticker"], names), *columns], read, content)


def history(random):
    first = TODAY - dt.timedelta(random.randint(20, 400))
    dates = [first + dt.timedelta(days) for days in range(8)]
    series = {name: figures(random, 8, 5000, 200_000, 2) for name in random.sample(NAMES, 2)}

    def read(path, **keys):
        found = ssrd.read_history(path, **keys)
        names = [name.casefold() for name in found.names]
        return found.dates, dict(zip(names, map(rounded, found.levels.T), strict=True))

    content = tuple(dates), {name.casefold(): rounded(cells) for name, cells in series.items()}
    columns = [Column([name], cells) for name, cells in series.items()]
    return Sample([Column(["Date", "As Of"], dates), *columns], read, content)


def correlations(random):
    names = random.sample(NAMES, 3)
    a, b, c = figures(random, 3, 10, 60, 2)
    rows = [[Decimal(1), a, b], [a, Decimal(1), c], [b, c, Decimal(1)]]

    def read(path, **keys):
        found = read_matrix({"file": path.name, **keys}, path.parent)
        pairs = zip(found.entities, found.rows, strict=True)
        return {name: dict(zip(found.entities, rounded(row), strict=True)) for name, row in pairs}

    pairs = list(zip(names, rows, strict=True))
    content = {name: dict(zip(names, rounded(row), strict=True)) for name, row in pairs}
    columns = [Column([name], row) for name, row in pairs]
    return Sample([Column(["Entity", "Name", ""], names), *columns], read, content)


def exposures(random):
    names, amounts = random.sample(NAMES, 3), figures(random, 3, 1, 900, -3)

    def read(path, **keys):
        return without_total(read_exposures({"file": path.name, **keys}, path.parent), names)

    columns = [
        Column(["Entity", "Ticker", "Obligor"], names),
        Column(["Exposure", "EAD", "Notional"], amounts, is_amount=True),
    ]
    return Sample(columns, read, dict(zip(names, rounded(amounts), strict=True)))


def trades(random):
    ids, names = ["T1", "T2", "T3"], random.sample(NAMES, 3)
    sides = random.choices(["Buy", "Sell"], k=3)
    ends = [dt.date(year, 6, 20) for year in random.sample(range(2025, 2035), 3)]
    coupons, amounts = figures(random, 3, 70, 500, 4), figures(random, 3, 1, 900, -4)

    def read(path, **keys):
        book = ssrd.read_products(path, **keys)
        return {
            cds.name: (cds.entity, cds.side, cds.maturity, *rounded([cds.spread, cds.notional]))
            for cds in book
        }

    columns = [
        Column(["Trade ID", "Name"], ids),
        Column(["Ticker", "Reference Entity"], names),
        Column(["Buy/Sell", "Side"], sides),
        Column(["Maturity", "End Date"], ends),
        Column(["Spread", "Coupon"], coupons, "bp"),
        Column(["Notional", "Nominal"], amounts, is_amount=True),
    ]
    rows = zip(names, map(str.lower, sides), ends, rounded(coupons), rounded(amounts), strict=True)
    return Sample(columns, read, dict(zip(ids, rows, strict=True)), {"type": "cds"})


def scenarios(random):
    names = random.sample(["up", "down", "crisis", "Total", "base case"], 3)
    rates, credit = figures(random, 3, -200, 200, 4), figures(random, 3, 5, 300, 4)

    def read(path, **keys):
        found = ssrd.read_scenarios(path, **keys)
        return {each.name: rounded([each.rates_shift, each.spread_shift]) for each in found}

    columns = [
        Column(["Name", "Scenario"], names),
        Column(["Rates shift", "rates_shift"], rates, "bp"),
        Column(["Spread shift", "spread_shift"], credit, "bp"),
    ]
    shifts = map(rounded, zip(rates, credit, strict=True))
    return Sample(columns, read, dict(zip(names, shifts, strict=True)))


SAMPLES = [
    *(zero_rates, discount_factors, spreads, swaption_vols, spreads_by_entity),
    *(history, correlations, exposures, trades, scenarios),
]
HABITS = [
    *("synonyms", "capitals", "padding", "columns in any order", "rows in any order"),
    *("units in cells", "row of units", "no units", "currency", "decimal commas", "thousands"),
    *("tenors in words", "day first", "month first", "named months", "title", "dated title"),
    *("empty rows", "comment", "rule", "footnote", "repeated header", "total", "remarks"),
    *("margin", "trailing separator", "row numbers", "no header"),
]
SLIPS = ["misspelt heading", "letter in a figure", "stray separator"]
SEPARATORS = [",", ",", ";", "\t", "|"]
FORMS = [*SEPARATORS, "aligned", "xlsx"]


def spelt(cell, column, habits):
    """A cell's text."""
    if isinstance(cell, Tenor):
        in_words = f"{cell.months} months" if cell.months % 12 else f"{cell.months // 12} Yr"
        return in_words if "tenors in words" in habits else str(cell)
    if isinstance(cell, dt.date):
        spellings = {"day first": "%d/%m/%Y", "month first": "%m/%d/%Y", "named months": "%d-%b-%y"}
        return cell.strftime(next((spellings[h] for h in habits if h in spellings), "%Y-%m-%d"))
    if not isinstance(cell, Decimal):
        return cell
    text = format(cell.scaleb(POWERS[column.unit]), ",f" if "thousands" in habits else "f")
    if "decimal commas" in habits:
        text = text.translate(str.maketrans(".,", ",."))
    return text + (column.unit or "") * ("units in cells" in habits)


def unit_of(column, habits):
    """What a heading or a row of units says of a column."""
    if column.is_amount:
        return "USD" * ("currency" in habits)
    return "" if {"no units", "units in cells"} & {*habits} else column.unit or ""


def rows_of(sample, habits, random):
    """The header and the rows below it, as text."""
    columns = list(sample.columns)
    count = len(columns[0].cells)
    if "remarks" in habits:
        columns.append(Column(["Comment"], random.choices(["firm", "checked twice", ""], k=count)))
    if "columns in any order" in habits:
        random.shuffle(columns)
    if "row numbers" in habits:
        columns.insert(0, Column([""], [str(number) for number in range(count)]))

    synonym = random.randint(1, 3) * ("synonyms" in habits)
    header = [column.headings[synonym % len(column.headings)] for column in columns]
    header = [heading.upper() for heading in header] if "capitals" in habits else header
    units = [unit_of(column, habits) for column in columns]
    rows = [[spelt(column.cells[k], column, habits) for column in columns] for k in range(count)]
    if "rows in any order" in habits:
        random.shuffle(rows)
    has_total = "total" in habits and "Total" not in sample.columns[0].cells
    if has_total and any(column.is_amount for column in columns):
        sums = [spelt(sum(c.cells), c, habits) if c.is_amount else "" for c in columns]
        sums[columns.index(sample.columns[0])] = "Total"
        rows.append(sums)
    if "row of units" in habits:
        return header, [units] * any(units) + rows
    return [f"{h} ({unit})" if unit else h for h, unit in zip(header, units, strict=True)], rows


def slip(kind, header, rows, random):
    """Makes one slip of the hand, in place."""
    places = [(row, k) for row in rows for k, cell in enumerate(row) if cell[:2].isdigit()]
    if kind == "misspelt heading":
        # No reader can know that the name of a series is misspelt, so those are left alone.
        long = [k for k, h in enumerate(header) if len(h) > 4 and h.title() not in TITLED_NAMES]
        for position in random.sample(long, min(1, len(long))):
            header[position] = header[position][:2] + header[position][3:]
    elif places:
        row, position = random.choice(places)
        cell = row[position]
        parts = [f"{cell[0]}O{cell[2:]}"] if kind == "letter in a figure" else [cell[0], cell[1:]]
        row[position : position + 1] = parts


def page_of(header, rows, habits, random):
    """The rows of the file, with all that stands around the table."""
    between = {"empty rows": [], "comment": ["# checked"], "repeated header": header}
    rows = list(rows)
    for habit in sorted(between.keys() & {*habits}):
        rows.insert(random.randint(min(2, len(rows)), len(rows)), between[habit])
    rows = [["-" * 12]] * ("rule" in habits) + rows
    rows = rows if "no header" in habits else [header, *rows]
    rows = [["As of", "6 Feb 2024"]] * ("dated title" in habits) + rows
    rows = [["Daily report of the credit desk"], []] * ("title" in habits) + rows
    rows += [[], ["Source: a dealer"]] * ("footnote" in habits)
    rows = [["", *row] for row in rows] if "margin" in habits else rows
    rows = [[*row, ""] for row in rows] if "trailing separator" in habits else rows
    return [[f" {cell} " for cell in row] for row in rows] if "padding" in habits else rows


def saved(rows, form, random):
    """The bytes of the file."""
    if form == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(data := io.BytesIO())
        return data.getvalue()
    text, end = io.StringIO(), random.choice(["\n", "\r\n"])
    if form == "aligned":
        text.writelines("".join(f"{cell:<24}  " for cell in row) + end for row in rows)
    else:
        csv.writer(text, delimiter=form, lineterminator=end).writerows(rows)
    return text.getvalue().encode(random.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def written(sample, random, slips=()):
    """The bytes of a file with one to four habits and any `slips`, and the names of all those."""
    habits = random.sample(HABITS, random.randint(1, 4))
    header, rows = rows_of(sample, habits, random)
    for kind in slips:
        slip(kind, header, rows, random)
    # Between commas or in a workbook, 392.000 is a right way to write 392. So it is no test.
    has_dotted_thousands = {"thousands", "decimal commas"} <= {*habits}
    forms = SEPARATORS if "stray separator" in slips else FORMS
    form = random.choice([f for f in forms if f not in (",", "xlsx") or not has_dotted_thousands])
    return saved(page_of(header, rows, habits, random), form, random), [*habits, *slips, form]
