"""The canonical columns of each quote, from its cells and from the keys that hold for all."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from gpu_ssrd.errors import InputError, located
from gpu_ssrd.io.tables import cells, futures, remedies, starts
from gpu_ssrd.io.tables.body import Body, Point, Values
from gpu_ssrd.io.tables.figures import read_figures
from gpu_ssrd.io.tables.header import Column
from gpu_ssrd.io.tables.problems import Problems
from gpu_ssrd.io.tables.remedies import listing
from gpu_ssrd.io.tables.source import Source
from gpu_ssrd.io.tables.times import rough_years, slack
from gpu_ssrd.io.tables.units import Clues, Figure, convert
from gpu_ssrd.io.tables.vocabulary import (
    CHOICES,
    QUANTITIES,
    TIMES,
    squash,
)
from gpu_ssrd.market.dates import When, parse_tenor
from gpu_ssrd.notices import warn_at


def read_values(
    body: Body, points: Sequence[Point], today: dt.date | None
) -> tuple[list[Values], dict[str, str]]:
    """Each point's canonical columns, and the unit in which each was given.

    One error names every cell that cannot be read.
    """
    layout = body.layout
    constants = {name: _constant(name, value) for name, value in body.source.constants.items()}
    rows: list[Values] = [dict(constants) for _ in points]
    problems = Problems()
    for name, column in layout.others.items():
        if name not in (*TIMES, *QUANTITIES):
            _read_words(body, name, column, points, rows, problems)
    named = futures.read_contracts(body, points, rows, today, problems)
    for name, column in layout.others.items():
        if name in TIMES:
            _read_times(body, name, column, points, rows, named, problems)
    if layout.wide:
        _read_tenors(body, points, rows, today, problems)
    if not problems:  # it needs every row's times
        with problems.gathered():
            starts.settle(body, points, rows, today)
    if not any(row.get("instrument") == "future" for row in rows):  # a bond has a convexity too
        others = {name: column for name, column in layout.others.items() if name != "convexity"}
        body.layout = layout = replace(layout, others=others)
    units: dict[str, str] = {}
    for name in (layout.kind, *layout.others):
        if name in QUANTITIES:
            with problems.gathered():
                read_figures(body, name, points, rows, units, today, problems)
    problems.check()
    for name, column in layout.overridden.items():
        _report_override(body, name, column, points, constants[name])
    order = [*(("maturity", "length") if layout.wide else ()), *layout.others, layout.kind]
    return [_in_order(row, order) for row in rows], _in_order(units, order)


def _in_order(values: Values, order: Sequence[str]) -> Values:
    return {name: values[name] for name in (*order, *values) if name in values}


def _read_words(
    body: Body,
    name: str,
    column: Column,
    points: Sequence[Point],
    rows: list[Values],
    problems: Problems,
) -> None:
    for point, row in zip(points, rows, strict=True):
        cell = cells.text_of(point.line.cells[column.position])
        if not cells.is_missing(cell):
            with problems.at(point.line, column):
                row[name] = _word_in_column(body.source, name, column, cell)


def _word_in_column(source: Source, name: str, column: Column, cell: str) -> str | int:
    """A refusal offers the keys that translate the word, or that leave its column out."""
    if name == "frequency" and cell in ("3", "6") and column.heading != name:
        months, times = ({cell: f"{count}M"} for count in (int(cell), 12 // int(cell)))
        raise InputError(
            "If that is months between payments, set "
            f"{remedies.translate(source, column.heading, months)}. If it is payments a year, set "
            f"{remedies.translate(source, column.heading, times)}."
        )
    try:
        return _word(name, cell)
    except InputError as error:
        raise InputError(
            f"{error} Say what it means with "
            f"{remedies.translate(source, column.heading, {cell[:60]: '...'})}, or leave the "
            f"column out with {remedies.ignore(source, column.heading)}."
        ) from None


def _word(name: str, cell: Any) -> str | int:
    if name in CHOICES:
        return cells.parse_choice(cell, name)
    return cells.parse_frequency(cell) if name == "frequency" else cells.parse_count(cell)


def _read_times(
    body: Body,
    name: str,
    column: Column,
    points: Sequence[Point],
    rows: list[Values],
    named: Sequence[bool],
    problems: Problems,
) -> None:
    """`named` marks the rows whose contract's name has given their times."""
    stated = body.units.get(name, column.unit)
    spans = None if stated else _span_column(body, column, points)
    for point, row, is_named in zip(points, rows, named, strict=True):
        cell = point.line.cells[column.position]
        with problems.at(point.line, column):
            may_be_empty = name == "start" or row.get("instrument") == "future"
            is_spot = name == "start" and squash(cell) in ("spot", "sp", "today")
            if is_named or is_spot or (may_be_empty and cells.is_missing(cell)):
                continue
            if spans and cells.is_number(cell) and not cells.is_date(cell):
                cell = f"{cells.text_of(cell)} {cells.text_of(point.line.cells[spans.position])}"
            row[name] = cells.parse_when(
                cell, stated, body.day_first(column), body.table.decimal_mark
            )
    if stated is None:
        with problems.gathered():
            _check_years(name, column, {row[name] for row in rows if name in row})


def _span_column(body: Body, times: Column, points: Sequence[Point]) -> Column | None:
    """The next column, where it holds the unit of each time: Term 3, Unit MO."""
    for column, texts in body.remarks([point.line for point in points]):
        is_next = column.position == times.position + 1 and "unit" in squash(column.heading)
        if is_next and any(text.isalpha() and parse_tenor(f"1{text}") for text in texts):
            body.consulted.add(column.position)
            return column
    return None


def _check_years(name: str, column: Column, times: set[When]) -> None:
    """Bare numbers are years, but 6, 12, 24, 60 are more likely months."""
    late = sorted(t for t in times if isinstance(t, float) and t > 6)
    if len(late) > 1 and late[-1] >= 24 and all(t % 3 == 0 for t in late) and 12 in late:
        raise InputError(
            f"The column {column.heading!r} holds {listing(f'{t:g}' for t in late)}, which may be "
            f"months or years. Head it {name}_months or {name}_years, or write tenors such as 12M."
        )


def _read_tenors(
    body: Body,
    points: Sequence[Point],
    rows: list[Values],
    today: dt.date | None,
    problems: Problems,
) -> None:
    """Of a wide table. A column such as Maturity_5y gives the date of its tenor."""
    across = "length" if "length" in body.schema.times else "maturity"
    dates = {column.tenor: column for column in body.header.dates}
    is_dated = today is not None and across == "maturity" and body.layout.kind != "par_rate"
    for point, row in zip(points, rows, strict=True):
        row[across] = tenor = point.column.tenor
        column = dates.get(tenor) if is_dated else None
        if column is None or cells.is_missing(point.line.cells[column.position]):
            continue
        body.consulted.add(column.position)
        with problems.at(point.line, column):
            cell = point.line.cells[column.position]
            row[across] = cells.parse_date(cell, body.day_first(column))
            named, dated = rough_years(tenor, today), rough_years(row[across], today)
            if named and dated is not None and abs(named - dated) > slack(body.schema, named):
                ignored = [*body.source.ignore, *(column.heading for column in dates.values())]
                raise InputError(
                    f"This is {dated:.3g} years from {today}. Check valuation_date, or to go by "
                    f"the tenors set {remedies.setting('ignore', ignored)}."
                )


def _constant(name: str, value: Any) -> Any:
    """A column that is given once for all rows, as a key."""
    place = f"{name} is {value!r}"
    with located(place):
        if name in TIMES:
            return cells.parse_when(value, None, lambda: None)
        if name not in QUANTITIES:
            return _word(name, value)
        figure = Figure(cells.parse_number(value), place)
    values, _ = convert(name, [figure], Clues(key="bp" if name.endswith("_bp") else "decimal"))
    return values[0]


def _report_override(
    body: Body, name: str, column: Column, points: Sequence[Point], value: Any
) -> None:
    """A key goes before the column of the same meaning."""
    texts = dict.fromkeys(cells.text_of(point.line.cells[column.position]) for point in points)
    others = [text for text in texts if not cells.is_missing(text) and not _says(name, text, value)]
    if others:
        given = remedies.setting(name, body.source.constants[name])
        warn_at(
            body.origin,
            f"the column {column.heading!r} holds {listing(others)}, but {given} "
            "was used for every row. Drop that key to read the column, or confirm it with "
            f"{remedies.ignore(body.source, column.heading)}.",
        )


def _says(name: str, text: str, value: Any) -> bool:
    """Whether a cell gives this value, in any unit."""
    spellings = [text, f"{text}%", f"{text}bp"] if name in QUANTITIES else [text]
    for spelling in spellings:
        try:
            if _constant(name, spelling) == value:
                return True
        except InputError:
            continue
    return False
