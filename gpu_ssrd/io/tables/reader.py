"""From a source to a Table: the one reader of curves, CDS quotes and volatilities."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError, located, warn
from gpu_ssrd.io.files import decode, read_bytes
from gpu_ssrd.io.tables import cells, workbooks
from gpu_ssrd.io.tables.body import Body, Line
from gpu_ssrd.io.tables.grids import Grid, inline_grid, text_grids
from gpu_ssrd.io.tables.header import Column, Finder, listing
from gpu_ssrd.io.tables.layout import lay_out
from gpu_ssrd.io.tables.source import Source
from gpu_ssrd.io.tables.units import Clues, Figure, convert
from gpu_ssrd.io.tables.vocabulary import CHOICES, QUANTITIES, SCHEMAS, TIMES, squash
from gpu_ssrd.market.dates import Tenor, When, as_tenor, parse_tenor, show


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


@dataclass(frozen=True)
class Table:
    kind: str  # its value column
    records: list[Record]  # in the order of the source
    origin: str
    reading: Reading

    def column(self, name: str) -> list[Any]:
        return [record.values.get(name) for record in self.records]


class Point(NamedTuple):
    line: Line
    column: Column  # of its value


def read_table(name: str, given: Any, folder: Path, today: dt.date | None = None) -> Table:
    """The table `name`, such as "curve". A file's name is relative to `folder`."""
    schema = SCHEMAS[name]
    source = Source.parse(given, schema)
    path = None if source.file is None else _locate(folder, source.file)
    data = None if path is None else read_bytes(path, limits.TABLE_BYTES)
    origin = "The table" if path is None else str(path)
    finder = Finder(schema, source)
    with located(origin):
        header = finder.find(_grids(data, source))
    if header.grid.sheet is not None:
        origin += f", sheet {header.grid.sheet!r}"
    with located(origin):
        body = Body(header, lay_out(header, finder, origin), source, origin)
        if "strike" in schema.extras:
            _check_not_by_strike(body)
        points = _points(body, body.select(today))
        rows, units = _values(body, points, "length" if "length" in schema.times else "maturity")
        _check_remarks(body, points, rows)
        records = _distinct(body, points, rows)
    kind, others = body.layout.kind, body.layout.others
    reading = Reading(
        file=None if source.file is None else str(source.file),
        sheet=header.grid.sheet,
        as_of=None if body.as_of is None else str(body.as_of),
        where={str(key): cells.text_of(value) for key, value in source.where.items()},
        headings={
            **{name: column.heading for name, column in others.items()},
            kind: listing(dict.fromkeys(point.column.heading for point in points), 3),
        },
        units=units,
        rows=[{key: _plain(value) for key, value in r.values.items()} for r in records],
    )
    return Table(kind, records, origin, reading)


def _locate(folder: Path, file: Any) -> Path:
    """A job that was written on Windows may have backslashes between its folders."""
    path = folder / file
    return folder / str(file).replace("\\", "/") if "\\" in str(file) else path


def _plain(value: Any) -> Any:
    return str(value) if isinstance(value, Tenor | dt.date) else value


def _grids(data: bytes | None, source: Source) -> list[Grid]:
    if data is not None and data.startswith(workbooks.SIGNATURES):
        return workbooks.sheet_grids(data, source.sheet)
    if source.sheet is not None:
        raise InputError(f"sheet is {source.sheet!r}, but this is no workbook. Drop that key.")
    if data is None:
        return [inline_grid(source.inline)]
    return text_grids(decode(data, source.encoding)[0])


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
        for column in layout.values:
            if not cells.is_missing(line.cells[column.position]):
                points.append(Point(line, column))
            elif not layout.wide and _is_quote(body, line):
                empty.append(line.number)
        if len(points) > limits.QUOTES:
            raise body.several(lines, f"It has more than {limits.QUOTES:,} quotes")
    if empty:
        warn(
            f"{body.origin}: there is no value under {layout.values[0].heading!r} in "
            f"row{'s' * (len(empty) > 1)} {listing(empty)}. The other rows were used."
        )
    return points


def _is_quote(body: Body, line: Line) -> bool:
    """Rather than a footnote, or the heading of a section."""
    times = [column for name, column in body.layout.others.items() if name in TIMES]
    texts = (cells.text_of(line.cells[column.position]) for column in times)
    return any(t[:1].isdigit() or parse_tenor(t) or any(cells.date_readings(t)) for t in texts)


def _values(
    body: Body, points: Sequence[Point], across: str
) -> tuple[list[dict[str, Any]], dict[str, str]]:
    """Each point's canonical columns, and the units. `across` is what a wide table's tenors are."""
    layout, source = body.layout, body.source
    rows: list[dict[str, Any]] = [{across: p.column.tenor} if layout.wide else {} for p in points]
    units = {}
    for name in (*layout.others, layout.kind):
        is_value = name == layout.kind
        column = layout.values[0] if is_value else layout.others[name]
        stated = body.units.get(name, column.unit)
        filled, parsed = [], []
        for row, point in zip(rows, points, strict=True):
            here = point.column if is_value else column
            with body.at(point.line, here) as cell:
                if name in TIMES:
                    row[name] = cells.parse_when(
                        cell, stated, body.day_first(column), body.decimal_mark
                    )
                elif name in QUANTITIES and not _is_blank(name, cell):
                    large = "bp" in QUANTITIES[name].units and stated in (None, "bp")
                    number = cells.parse_number(cell, body.decimal_mark if large else None)
                    filled.append(row)
                    parsed.append(Figure(number, body.place(point.line, here)))
                elif not _is_blank(name, cell):
                    row[name] = _word(name, cell)
        if name in TIMES and stated is None:
            _check_years(name, column, {row[name] for row in rows})
        if parsed:
            sure = is_value or (name != "recovery" and not isinstance(source.unit, str))
            canonical = column.rank == 0 and sure
            key = source.unit_of(name, is_value=is_value)
            clues = Clues(key, stated, canonical, is_value, body.header.grid.sheet is not None)
            values, units[name] = convert(name, parsed, clues)
            for row, value in zip(filled, values, strict=True):
                row[name] = value
    constants = {name: _constant(name, value) for name, value in source.constants.items()}
    return [row | constants for row in rows], units


def _check_years(name: str, column: Column, times: set[When]) -> None:
    """Bare numbers are years, but 6, 12, 24, 60 are more likely months."""
    late = sorted(t for t in times if isinstance(t, float) and t > 6)
    if len(late) > 1 and late[-1] >= 24 and all(t % 3 == 0 for t in late) and 12 in late:
        raise InputError(
            f"The column {column.heading!r} holds {listing(f'{t:g}' for t in late)}, which may be "
            f"months or years. Head it {name}_months or {name}_years, or write tenors such as 12M."
        )


def _check_remarks(body: Body, points: Sequence[Point], rows: list[dict[str, Any]]) -> None:
    """A column that is not read must not hold what changes the meaning of those that are."""
    bare = any(isinstance(rows[0].get(name), float) for name in TIMES)
    untyped = body.layout.kind == "par_rate" and "instrument" not in rows[0]
    if not bare and not untyped:
        return
    for heading, texts in body.remarks([point.line for point in points]):
        spans = {parse_tenor(f"1{text}") if text.isalpha() else None for text in texts}
        if bare and None not in spans and spans != {Tenor(12)}:
            raise InputError(
                f"The column {heading!r} holds {listing(texts)}, which may be the units of the "
                "times. Write them as tenors, such as 6M."
            )
        instruments = {cells.choice_of(text, "instrument") for text in texts}
        if untyped and None not in instruments and instruments != {"bond"}:
            raise InputError(
                f"The column {heading!r} holds {listing(texts)}. Add columns = {{ instrument = "
                f'"{heading}" }}, or give one instrument for all, such as instrument = "swap".'
            )


def _is_blank(name: str, cell: Any) -> bool:
    return cells.is_missing(cell) or (name.startswith("strike") and squash(cell) in ("atm", "atmf"))


def _word(name: str, cell: Any) -> str | int:
    return cells.parse_choice(cell, name) if name in CHOICES else cells.parse_count(cell, name)


def _constant(name: str, value: Any) -> Any:
    """A column that is given once for all rows, as a key."""
    place = f"{name} is {value!r}"
    with located(place):
        if name not in QUANTITIES:
            return _word(name, value)
        figure = Figure(cells.parse_number(value), place)
    values, _ = convert(name, [figure], Clues(key="bp" if name.endswith("_bp") else "decimal"))
    return values[0]


def _distinct(body: Body, points: Sequence[Point], rows: list[dict[str, Any]]) -> list[Record]:
    """A quote that is repeated counts once. One that is contradicted is refused."""
    kind = body.layout.kind
    seen: dict[tuple[Any, ...], tuple[Point, dict[str, Any]]] = {}
    repeats = []
    for point, row in zip(points, rows, strict=True):
        times: list[When] = [row[name] for name in TIMES if name in row]
        terms = [row.get(name) for name in ("strike", "strike_bp") if kind != "par_rate"]
        key = (*(round(t, 9) if isinstance(t, float) else t for t in map(_exact, times)), *terms)
        earlier, values = seen.setdefault(key, (point, row))
        if earlier is point:
            continue
        if any(values.get(name) != row.get(name) for name in {*values, *row} - {*TIMES}):
            places = [body.place(*p) for p in (earlier, point)]
            problem = f"{places[0]}. {places[1]}. Both are the {show(times[0])} quote, but differ"
            raise body.several([p.line for p in (earlier, point)], problem)
        repeats.append(point.line.number)
    if repeats:
        warn(
            f"{body.origin}: an earlier quote is repeated in row{'s' * (len(repeats) > 1)} "
            f"{listing(repeats)}. Each was used once."
        )
    return [Record(f"{body.origin}: Row {p.line.number}", row) for p, row in seen.values()]


def _exact(when: When) -> When:
    """So that 5 and 5Y meet."""
    tenor = as_tenor(when)
    return tenor if isinstance(tenor, Tenor) and tenor.years == when else when
