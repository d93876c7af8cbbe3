"""From a source to a Table: the one reader of curves, CDS quotes and volatilities."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError, located
from gpu_ssrd.io.tables import (
    cells,
    conventions,
    evidence,
    keyed,
    qualifiers,
    quote_headers,
    remarks,
    remedies,
)
from gpu_ssrd.io.tables.advice import no_header
from gpu_ssrd.io.tables.body import Body, Point
from gpu_ssrd.io.tables.header import Line
from gpu_ssrd.io.tables.layout import lay_out
from gpu_ssrd.io.tables.names import Names
from gpu_ssrd.io.tables.pages import Page
from gpu_ssrd.io.tables.plain import TableFormat, open_plain
from gpu_ssrd.io.tables.problems import Problems
from gpu_ssrd.io.tables.remedies import listing
from gpu_ssrd.io.tables.source import Source
from gpu_ssrd.io.tables.strike_grid import in_long_form
from gpu_ssrd.io.tables.times import choose_times
from gpu_ssrd.io.tables.top import is_term
from gpu_ssrd.io.tables.values import read_values
from gpu_ssrd.io.tables.vocabulary import SCHEMAS, TIMES, squash
from gpu_ssrd.market.dates import Tenor, When, as_tenor, show
from gpu_ssrd.notices import warn_at


class Record(NamedTuple):
    place: str  # such as "quotes.csv: Row 3"
    values: dict[str, Any]  # by canonical column. An empty cell is left out


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How a source was understood, for the user to check."""

    file: str | None
    sheet: str | None
    as_of: str | None
    where: dict[str, str]
    headings: dict[str, str]  # of each canonical column
    units: dict[str, str]  # in which the source gave them
    rows: list[dict[str, Any]]
    unused: list[str] = field(default_factory=list)  # headings
    notes: list[str] = field(default_factory=list)  # of what one column showed about another


@dataclass(frozen=True)
class Table:
    kind: str  # its value column
    records: list[Record]  # in the order of the source
    origin: str
    reading: Reading
    source: Source
    remarks: dict[str, list[str]]  # the different cells under each heading that was not read

    def column(self, name: str) -> list[Any]:
        return [record.values.get(name) for record in self.records]


def read_table(name: str, given: Any, folder: Path, today: dt.date | None = None) -> Table:
    """The table `name`, such as "curve". A file's name is relative to `folder`."""
    body = open_table(name, given, folder)
    with located(body.origin):
        return table_of(body, body.one_curve(*body.narrowed(), today), today)


def open_table(name: str, given: Any, folder: Path) -> Body:
    """Its header and all its rows, of which no value is read yet."""
    schema = SCHEMAS[name]
    names = Names(schema, Source.parse(given, schema))
    form = TableFormat(
        quote_headers.header_tests(names),
        partial(no_header, names=names),
        partial(quote_headers.title_test, names),
        partial(_reshaped, name, names),
    )
    table = open_plain(names.source, folder, form)
    with located(table.origin):
        body = Body(table, lay_out(table.header, table.lines, names, table.origin), schema)
        if "strike" in schema.extras:
            _check_not_by_strike(body)
    return body


def _reshaped(name: str, names: Names, pages: list[Page], origin: str) -> list[Page]:
    """An ORE market file or a grid of strikes, as a table with a row for each quote."""
    text = pages[0].text if pages else None
    if text and keyed.is_keyed(text):
        return [keyed.page(name, text, names.source, origin)]
    return [in_long_form(page, names) for page in pages] if name == "option_vols" else pages


def table_of(body: Body, lines: Sequence[Line], today: dt.date | None) -> Table:
    """From the rows of one curve."""
    points = _points(body, lines)
    choose_times(body, points, today)
    remarks.check_kind(body, points)
    rows, units = read_values(body, points, today)
    problems = Problems()
    with problems.gathered():
        evidence.check_against_discount_factors(body, points, rows, today)
    with problems.gathered():
        remarks.check_terms(body, points, rows)
    with problems.gathered():
        conventions.check(body, points, rows)
    with problems.gathered():
        qualifiers.check(body, points, rows)
    with problems.gathered():
        records = _distinct(body, points, rows)
    problems.check()
    unread = {c.heading: texts for c, texts in body.remarks([point.line for point in points])}
    reading = _reading(body, points, records, units)
    return Table(body.layout.kind, records, body.origin, reading, body.source, unread)


def _reading(
    body: Body, points: Sequence[Point], records: Sequence[Record], units: dict[str, str]
) -> Reading:
    source, layout = body.source, body.layout
    return Reading(
        file=None if source.file is None else str(source.file),
        sheet=body.header.page.sheet,
        as_of=None if body.as_of is None else str(body.as_of),
        where={str(key): cells.text_of(value) for key, value in source.where.items()},
        headings={
            **{name: column.heading for name, column in layout.others.items()},
            layout.kind: listing(dict.fromkeys(point.column.heading for point in points), 3),
        },
        units=units,
        rows=[{key: _plain(value) for key, value in r.values.items()} for r in records],
        unused=body.unused(),
        notes=body.notes,
    )


def _plain(value: Any) -> Any:
    return str(value) if isinstance(value, Tenor | dt.date) else value


def _check_not_by_strike(body: Body) -> None:
    """If each row is a maturity, the numbers across the top are no maturities too."""
    corner = any(column.position == 0 for column in body.header.found.get("maturity", ()))
    firsts = [cells.text_of(line.cells[0]) for line in body.lines]
    timed = all(first[:1].isdigit() and not any(cells.date_readings(first)) for first in firsts)
    if body.layout.wide and "expiry" not in body.layout.others and corner and timed:
        raise InputError(
            f"Its rows are maturities, so the columns {listing(body.header.headings[1:], 3)} may "
            "be strikes. Give one row for each quote, with the columns maturity and strike."
        )


def _points(body: Body, lines: Sequence[Line]) -> list[Point]:
    """The cells that hold a value."""
    layout, points, empty = body.layout, [], []
    for line in lines:
        for column in body.holders(line):
            if not cells.is_missing(line.cells[column.position]):
                points.append(Point(line, column))
            elif not layout.wide and _is_quote(body, line):
                empty.append(line.number)
        if len(points) > limits.QUOTES:
            raise body.several(lines, f"It has more than {limits.QUOTES:,} quotes")
    if empty:
        warn_at(
            body.origin,
            f"there is no value under {layout.values[0].heading!r} in "
            f"row{'s' * (len(empty) > 1)} {listing(empty)}. The other rows were used.",
        )
    return points


def _is_quote(body: Body, line: Line) -> bool:
    """Rather than a footnote, or the heading of a section."""
    times = [column for name, column in body.layout.others.items() if name in TIMES]
    texts = (cells.text_of(line.cells[column.position]) for column in times)
    return any(text[:1].isdigit() or is_term(text) for text in texts)


def _distinct(body: Body, points: Sequence[Point], rows: list[dict[str, Any]]) -> list[Record]:
    """A quote that is repeated counts once. One that is contradicted is refused."""
    kind = body.layout.kind
    seen: dict[tuple[Any, ...], tuple[Point, dict[str, Any]]] = {}
    repeats = []
    for point, row in zip(points, rows, strict=True):
        times: list[When] = [row[name] for name in TIMES if name in row]
        terms = [row.get(name) for name in ("strike", "strike_bp") if kind != "par_rate"]
        exact = [round(t, 9) if isinstance(t, float) else t for t in map(_exact, times)]
        key = (*exact, *terms, *(name in row for name in TIMES))
        earlier, values = seen.setdefault(key, (point, row))
        if earlier is point:
            continue
        if any(values.get(name) != row.get(name) for name in {*values, *row} - {*TIMES}):
            places = [p.place for p in (earlier, point)]
            problem = f"{places[0]}. {places[1]}. Both are the {show(times[0])} quote, but differ"
            _check_not_a_history(body, points, problem)
            raise body.several([p.line for p in (earlier, point)], problem)
        repeats.append(point.line.number)
    if repeats:
        warn_at(
            body.origin,
            f"an earlier quote is repeated in row{'s' * (len(repeats) > 1)} "
            f"{listing(repeats)}. Each was used once.",
        )
    return [Record(f"{body.origin}: Row {p.line.number}", row) for p, row in seen.values()]


def _check_not_a_history(body: Body, points: Sequence[Point], problem: str) -> None:
    """Dates that recur beside a few recurring numbers are days, and the numbers are maturities."""
    dates = body.layout.others.get("maturity")
    if dates is None or dates not in body.header.found.get("date", ()):
        return
    for column, texts in body.remarks([point.line for point in points]):
        is_name = squash(column.heading).endswith(("id", "code", "scenario"))
        if 1 < len(texts) <= len(points) / 2 and all(map(cells.is_number, texts)) and not is_name:
            key = remedies.columns(body.source, maturity=column.heading)
            raise InputError(
                f"{problem}. If {dates.heading!r} is the day of each quote, and {column.heading!r} "
                f"its maturity, set {key}. If not, choose one curve with where."
            )


def _exact(when: When) -> When:
    """So that 5 and 5Y meet."""
    tenor = as_tenor(when)
    return tenor if isinstance(tenor, Tenor) and tenor.years == when else when
