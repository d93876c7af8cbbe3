"""`read_history`: past levels from a file, a frame or columns."""

import datetime as dt
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import filterfalse, islice
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError, check_name, located
from gpu_ssrd.io.tables import cells, remedies
from gpu_ssrd.io.tables.header import Column, Line
from gpu_ssrd.io.tables.lines import folded
from gpu_ssrd.io.tables.pages import too_large
from gpu_ssrd.io.tables.plain import Plain, open_plain
from gpu_ssrd.io.tables.problems import Problems
from gpu_ssrd.io.tables.remedies import listing
from gpu_ssrd.io.tables.series import history_format
from gpu_ssrd.io.tables.source import Source, as_keys
from gpu_ssrd.io.tables.vocabulary import EXPONENTS, Schema
from gpu_ssrd.market.history import History
from gpu_ssrd.notices import Kind, collected, warn_at
from gpu_ssrd.support.keywords import explains_keywords
from gpu_ssrd.support.numerics import Array

SCHEMA = Schema(times=(), values=(), has_named_columns=True)
ROLES = ("date", "by", "value")  # the keys of `columns` that are no names of series
SAMPLE = 200  # cells that show what a column holds


@explains_keywords
def read_history(
    table: Any,
    *,
    date: str | None = None,
    by: str | None = None,
    value: str | None = None,
    where: Mapping[str, Any] | None = None,
    columns: Mapping[str, str | int] | None = None,
    ignore: str | Sequence[str] = (),
    translate: Mapping[str, Mapping[Any, Any]] | None = None,
    sheet: str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> History:
    """From a CSV or xlsx file, a pandas frame or series, a dict of columns, or an array.

    It has a row for each date and a column for each series. Or, with `by`, the column of that
    heading names each row's series. `date` and `value` are the headings of the dates and of the
    figures, where there is a choice. The other keys are those of any table: `columns` gives the
    heading or the number of those three, or of any series.

    >>> table = {"date": ["2024-01-02", "2024-01-03"], "ALDER": [91.0, 93.5]}
    >>> list(ssrd.read_history(table).names)
    ['ALDER']
    """
    is_file = isinstance(table, str | PathLike)
    keys = {"sheet": sheet, "day_first": day_first, "decimal": decimal, "encoding": encoding}
    choices = {"where": where or {}, "columns": columns or {}, "translate": translate or {}}
    source = Source.parse(
        {"file": table if is_file else "", "ignore": ignore, **keys, **choices}, SCHEMA
    )
    roles = zip(ROLES, (date, by, value), strict=True)
    headings = {role: check_name(role, heading) for role, heading in roles if heading is not None}
    source = replace(source, columns={**source.columns, **headings})
    if not is_file:
        with located("The history"):
            source = replace(source, file=None, inline=_columns(table))
    plain = open_plain(source, Path(), history_format(source))
    with located(plain.origin):
        return _Reader(_dated_rows(plain).chosen()).history()


def has_column(file: Path, heading: str, date: str | None, **keys: Any) -> bool:
    """Whether the history in a file has a column of this heading."""
    source = Source.parse({"file": file, "columns": {"date": date} if date else {}, **keys}, SCHEMA)
    with collected():  # the warnings come when it is read
        return (
            open_plain(source, Path(), history_format(source)).header.position(heading) is not None
        )


def _columns(table: Any) -> dict[Any, list[Any]]:
    if isinstance(table, Mapping) and any(hasattr(each, "reindex") for each in table.values()):
        import pandas

        table = pandas.DataFrame(table)  # which lines the series up by their dates
    if isinstance(table, list | tuple) or (isinstance(table, np.ndarray) and not table.dtype.names):
        table = _split(table)
    columns = as_keys(table)
    if not columns or not all(np.ndim(column) == 1 for column in columns.values()):
        raise InputError("Give a list of levels under each name, or a file's name.")
    return {name: list(column) for name, column in columns.items()}


def _split(array: Any) -> dict[str, Any]:
    """An array's columns are named by their numbers."""
    array = np.array(array, dtype=object)
    if array.ndim not in (1, 2) or not array.size:
        raise InputError(
            f"The array has the shape {array.shape}. Give a row for each date, and a column for "
            "each series."
        )
    return {str(k + 1): column for k, column in enumerate(array.reshape(len(array), -1).T)}


def _is_gap(cell: Any) -> bool:
    if isinstance(cell, float):
        return math.isnan(cell)
    text = cells.text_of(cell).lower()
    return text in cells.NO_VALUE or text == "nan" or text.startswith("#n/a")


def _dated_rows(table: Plain) -> Plain:
    """The table without the rows that have no date, such as an average at its foot."""
    if not table.header.times:
        return table
    dated, undated = [], []
    for line in table.lines:
        if any(map(str.isdigit, cells.text_of(line.cells[table.header.times[0]]))):
            dated.append(line)
        elif any(map(cells.is_number, line.cells)):
            undated.append(line.number)
    if undated:
        rows = f"row{'s' * (len(undated) > 1)} {listing(undated, 5)}"
        warn_at(table.origin, f"there is no date in {rows}. The other rows were used.")
    return replace(table, lines=dated)


class _Reader:
    """Reads the dates and the figures of a history. One error names every cell that is refused."""

    def __init__(self, table: Plain) -> None:
        self.table, self.lines, self.problems = table, table.lines, Problems()
        named = {name: table.header.column(at, name) for name, at in table.source.columns.items()}
        self.by = named.get("by")
        self.value = named.get("value")
        self.date = table.header.found["date"][0] if table.header.times else None
        self.renamed = {c.position: name for name, c in named.items() if name not in ROLES}

    def history(self) -> History:
        return self._wide() if self.by is None else self._long(self.by)

    def _wide(self) -> History:
        """From a column for each series."""
        columns = [self.value] if self.value else self._columns_of_figures()
        names = [self.renamed.get(column.position, column.heading) for column in columns]
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise InputError(f"Several columns are headed {repeated[0]!r}. Name each series.")
        dates = self._dates(self.date) if self.date else None
        figures = np.column_stack([self._figures(column) for column in columns])
        self.problems.check()
        if dates is None:
            return History(tuple(names), None, figures)
        return self._by_date(names, dates, figures, [slice(None)] * len(dates))

    def _long(self, by: Column) -> History:
        """From a row for each date and series, whose name is in the column `by`."""
        if self.date is None:
            raise InputError("by needs a column of dates. Add one, or name it with date.")
        dates = self._dates(self.date)
        labels = [cells.text_of(line.cells[by.position]) for line in self.lines]
        for line, label in zip(self.lines, labels, strict=True):
            if not label:
                self.problems.add_cell(line, by, "Name its series.")
        figures = self._figures(self.value or self._only_column_of_figures())[:, None]
        self.problems.check()
        spelt = {folded(label): label for label in reversed(labels)}
        order = {key: k for k, key in enumerate(dict.fromkeys(map(folded, labels)))}
        places = [order[folded(label)] for label in labels]
        columns = [slice(place, place + 1) for place in places]
        return self._by_date([spelt[key] for key in order], dates, figures, columns)

    def _dates(self, column: Column) -> list[dt.date]:
        day_first = partial(self.table.day_first, column.position)
        texts = [cells.text_of(line.cells[column.position]) for line in self.lines]
        dates: dict[str, dt.date] = {}
        for line, text in zip(self.lines, texts, strict=True):
            if text not in dates:
                with self.problems.at(line, column):
                    dates[text] = cells.parse_date(text, day_first)
        return [dates[text] for text in texts if text in dates]

    def _columns_of_figures(self) -> list[Column]:
        """The columns that have a heading and hold numbers. A column of words is a remark."""
        taken = [column.position for column in (self.date, self.by) if column]
        columns, unused = [], []
        for position, heading in enumerate(self.table.header.headings):
            column = (line.cells[position] for line in self.lines)
            filled = list(islice(filterfalse(_is_gap, column), SAMPLE))
            holds_dates = any(map(cells.is_written_date, filled[:1]))
            if position in taken or holds_dates or self.table.is_left_out(position):
                continue
            name = self.renamed.get(position, heading)
            if name and any(map(cells.is_number, filled)):
                columns.append(Column(position, heading))
            elif bool(name) != bool(filled):
                unused.append(repr(name) if name else str(position + 1))
        if not columns:
            raise InputError("No column has both a heading and numbers. Give at least one.")
        if unused:
            message = f"columns that are empty or have no heading were left out: {listing(unused)}."
            warn_at(self.table.origin, message, Kind.UNUSED)
        return columns

    def _only_column_of_figures(self) -> Column:
        columns = self._columns_of_figures()
        if len(columns) > 1:
            headings = listing(repr(column.heading) for column in columns)
            raise InputError(f"Several columns hold figures: {headings}. Choose one with value.")
        return columns[0]

    def _figures(self, column: Column) -> Array:
        """Any unit will do, if a series keeps to it. So its cells all state one, or none does."""
        figures = np.full(len(self.lines), np.nan)
        firsts: dict[bool, Line] = {}  # the first row with a unit, and the first with none
        for index, line in enumerate(self.lines):
            if _is_gap(cell := line.cells[column.position]):
                continue
            try:
                figures[index], unit = self._figure(cell)
                firsts.setdefault(unit is not None, line)
            except InputError as error:
                self.problems.add_cell(line, column, str(error))
        if len(firsts) > 1:
            cause = "Other cells carry a unit, and this one has none. Add it."
            self.problems.add_cell(firsts[False], column, cause)
        return figures

    def _figure(self, cell: Any) -> tuple[float, str | None]:
        if isinstance(cell, float) and math.isfinite(cell):
            return cell, None
        number, unit = self.table.number(cell)
        figure = float(number.scaleb(EXPONENTS[unit or "decimal"]))
        if not math.isfinite(figure):
            raise InputError("This is not a finite number. Correct it, or leave the cell empty.")
        return figure, unit

    def _by_date(
        self, names: Sequence[str], dates: list[dt.date], figures: Array, columns: list[slice]
    ) -> History:
        """A date that is repeated counts once. One that is contradicted is refused."""
        order = {date: k for k, date in enumerate(sorted(set(dates)))}
        if len(order) * len(names) > limits.CELLS:
            raise too_large()
        levels = np.full((len(order), len(names)), np.nan)
        for index, (date, column) in enumerate(zip(dates, columns, strict=True)):
            earlier, row = levels[order[date], column], figures[index]
            if np.any(np.abs(earlier - row) > 0):
                first = list(zip(dates, columns, strict=True)).index((date, column))
                raise self._conflict(self.lines[first], self.lines[index], date)
            levels[order[date], column] = np.where(np.isnan(row), earlier, row)
        return History(tuple(names), tuple(order), levels)

    def _conflict(self, first: Line, second: Line, date: dt.date) -> InputError:
        """Offers the keys that tell apart two rows of one date."""
        problem = f"Rows {first.number} and {second.number} are both of {date}, but differ."
        pairs = zip(self.table.header.headings, first.cells, second.cells, strict=False)
        labels = [
            (heading, cells.text_of(one))
            for heading, one, other in pairs
            if heading and folded(one) != folded(other) and not cells.is_number(one)
        ]
        if not labels:
            return InputError(
                f"{problem} If a column names each row's series, give its heading as by. If they "
                "differ in something else, such as the tenor, choose one with where."
            )
        heading, cell = labels[0]
        key = remedies.where(self.table.source, heading, cell)
        return InputError(
            f"{problem} Choose among the rows, as with {key}. If {heading!r} names each row's "
            "series, give that heading as by."
        )
