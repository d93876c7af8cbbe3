"""`read_history`: past levels from a file, a frame or columns."""

import datetime as dt
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError, check_name, located
from gpu_ssrd.io.tables import cells
from gpu_ssrd.io.tables.header import Column, Line
from gpu_ssrd.io.tables.lines import folded, matching
from gpu_ssrd.io.tables.pages import too_large
from gpu_ssrd.io.tables.reader import fetch, pages_of
from gpu_ssrd.io.tables.remedies import listing
from gpu_ssrd.io.tables.series import Series, find_series, inline_series, is_written_date
from gpu_ssrd.io.tables.source import Source, as_keys
from gpu_ssrd.io.tables.vocabulary import EXPONENTS, Schema
from gpu_ssrd.market.history import History
from gpu_ssrd.notices import Kind, warn_at
from gpu_ssrd.support.keywords import explains_keywords
from gpu_ssrd.support.numerics import Array

SCHEMA = Schema(times=(), values=())
SAMPLE = 200  # cells that show what a column holds, and rows that show the decimal mark


@explains_keywords
def read_history(
    table: Any,
    *,
    date: str | None = None,
    by: str | None = None,
    value: str | None = None,
    where: Mapping[str, Any] | None = None,
    sheet: str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> History:
    """From a CSV or xlsx file, a pandas frame or series, a dict of columns, or an array.

    It has a row for each date and a column for each series. Or, with `by`, the column of that
    heading names each row's series. `date` and `value` are the headings of the dates and of the
    figures, where there is a choice. The other keys are those of any table.

    >>> table = {"date": ["2024-01-02", "2024-01-03"], "ALDER": [91.0, 93.5]}
    >>> list(ssrd.read_history(table).names)
    ['ALDER']
    """
    is_file = isinstance(table, str | PathLike)
    keys = {"sheet": sheet, "day_first": day_first, "decimal": decimal, "encoding": encoding}
    source = Source.parse({"file": table if is_file else "", "where": where or {}, **keys}, SCHEMA)
    data, origin = fetch(source, Path()) if is_file else (None, "The history")
    with located(origin):
        date, by, value = (key and check_name("A heading", key) for key in (date, by, value))
        if is_file:
            series = find_series(pages_of(None, data, source, origin), date)
        else:
            columns = replace(source, inline=_columns(table))
            series = inline_series(pages_of(None, None, columns, origin)[0], date)
        return _Reader(series, source, origin).history(by, value)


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


class _Reader:
    def __init__(self, series: Series, source: Source, origin: str) -> None:
        self.series, self.source, self.origin = series, source, origin
        self.rows = list(self._data_rows())
        for heading, wanted in source.where.items():
            place = series.column(str(heading), "where")
            self.rows = matching(self.rows, Column(place, series.headings[place]), wanted)
        self._marks = cache(self._decimal_marks)

    def history(self, by: str | None, value: str | None) -> History:
        dates = self._dates()
        if by is None:
            chosen = None if value is None else [self.series.column(value, "value")]
            places = chosen or self._places_of_figures()
            names = [self.series.headings[place] for place in places]
            if repeated := [name for name, count in Counter(names).items() if count > 1]:
                raise InputError(f"Several columns are headed {repeated[0]!r}. Name each series.")
            figures = np.column_stack([self._figures(place) for place in places])
            if dates is None:
                return History(tuple(names), None, figures)
            return self._by_date(names, dates, figures, [slice(None)] * len(dates))
        if dates is None:
            raise InputError("by needs a column of dates. Add one, or name it with date.")
        named = self.series.column(by, "by")
        labels = [cells.text_of(row[named]) for _, row in self.rows]
        if "" in labels:
            raise InputError(f"{self._place(labels.index(''), named)}. Name its series.")
        spelt = {folded(label): label for label in reversed(labels)}
        order = {key: k for k, key in enumerate(dict.fromkeys(map(folded, labels)))}
        columns = [slice(k := order[folded(label)], k + 1) for label in labels]
        figures = self._figures(self._place_of_values(named, value))[:, None]
        return self._by_date([spelt[key] for key in order], dates, figures, columns)

    def _data_rows(self) -> Iterator[Line]:
        """Without blank rows, notes, repeated headings, or totals at the foot."""
        series, width = self.series, len(self.series.headings)
        undated: list[int] = []
        for number, row in series.page.below(series.header):
            if series.date is None:
                yield Line(number, row)
                continue
            row = [*row, *[""] * (width - len(row))]
            date, has_figures = cells.text_of(row[series.date]), any(map(cells.is_number, row))
            is_data = any(map(str.isdigit, date)) if has_figures else cells.is_date(date)
            if not is_data:
                if has_figures and list(map(cells.text_of, row[:width])) != series.headings:
                    undated.append(number)
            elif any(map(cells.text_of, row[width:])):
                raise InputError(
                    f"Row {number} has more cells than there are headings. Add the headings, or "
                    "put figures that hold the separator in quotes."
                )
            else:
                yield Line(number, row)
        if undated:
            rows = f"row{'s' * (len(undated) > 1)} {listing(undated, 5)}"
            warn_at(self.origin, f"there is no date in {rows}. The other rows were used.")

    def _place(self, index: int, place: int) -> str:
        number, row = self.rows[index]
        heading = self.series.headings[place] or place + 1
        return f"Row {number}, column {heading!r}, is {cells.text_of(row[place])[:60]!r}"

    def _dates(self) -> list[dt.date] | None:
        if (place := self.series.date) is None:
            return None
        texts = [cells.text_of(row[place]) for _, row in self.rows]
        order = self.source.day_first
        order = cells.day_comes_first(texts) if order is None else order
        dates: dict[str, dt.date] = {}
        for index, text in enumerate(texts):
            if text not in dates:
                try:
                    dates[text] = cells.parse_date(text, lambda: order)
                except InputError as error:
                    raise InputError(f"{self._place(index, place)}. {error}") from None
        return [dates[text] for text in texts]

    def _places_of_figures(self, *taken: int) -> list[int]:
        """The columns that have a heading and hold numbers. A column of words is a remark."""
        places, unused = [], []
        for place, heading in enumerate(self.series.headings):
            column = (row[place] for _, row in self.rows if not _is_gap(row[place]))
            filled = list(islice(column, SAMPLE))
            if place in (self.series.date, *taken) or any(map(is_written_date, filled[:1])):
                continue
            if heading and any(map(cells.is_number, filled)):
                places.append(place)
            elif bool(heading) != bool(filled):
                unused.append(repr(heading) if heading else str(place + 1))
        if not places:
            raise InputError("No column has both a heading and numbers. Give at least one.")
        if unused:
            message = f"columns that are empty or have no heading were left out: {listing(unused)}."
            warn_at(self.origin, message, Kind.UNUSED)
        return places

    def _place_of_values(self, named: int, value: str | None) -> int:
        if value is not None:
            return self.series.column(value, "value")
        places = self._places_of_figures(named)
        if len(places) > 1:
            headings = listing(repr(self.series.headings[place]) for place in places)
            raise InputError(f"Several columns hold figures: {headings}. Choose one with value.")
        return places[0]

    def _figures(self, place: int) -> Array:
        """Any unit will do, if a series keeps to it. So its cells all state one, or none does."""
        figures = np.full(len(self.rows), np.nan)
        firsts: dict[bool, int] = {}  # the first row with a unit, and the first with none
        for index, (_, row) in enumerate(self.rows):
            if not _is_gap(row[place]):
                try:
                    figures[index], unit = self._figure(row[place])
                except InputError as error:
                    raise InputError(f"{self._place(index, place)}. {error}") from None
                firsts.setdefault(unit is not None, index)
        if len(firsts) > 1:
            raise InputError(
                f"{self._place(firsts[False], place)}. Other cells carry a unit, and this one has "
                "none. Add it."
            )
        return figures

    def _figure(self, cell: Any) -> tuple[float, str | None]:
        if isinstance(cell, float) and math.isfinite(cell):
            return cell, None
        number, unit = cells.parse_number(cell, self._decimal_mark)
        figure = float(number.scaleb(EXPONENTS[unit or "decimal"]))
        if not math.isfinite(figure):
            raise InputError("This is not a finite number. Correct it, or leave the cell empty.")
        return figure, unit

    def _decimal_marks(self) -> set[str]:
        rows = (row for _, row in self.rows[:SAMPLE])
        date = self.series.date
        return cells.decimal_marks(c for row in rows for k, c in enumerate(row[:50]) if k != date)

    def _decimal_mark(self, digits: str) -> str:
        separator = self.series.page.separator
        return self.source.decimal or cells.decimal_mark(digits, self._marks(), separator)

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
                raise InputError(
                    f"Rows {self.rows[first][0]} and {self.rows[index][0]} are both of {date}, but "
                    "differ. If a column names each row's series, give its heading as by. If "
                    "they differ in something else, such as the tenor, choose one with where."
                )
            levels[order[date], column] = np.where(np.isnan(row), earlier, row)
        return History(tuple(names), tuple(order), levels)
