"""The rows below a header, narrowed to one name and one date."""

import datetime as dt
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

from gpu_ssrd.errors import InputError, located, suggest, warn
from gpu_ssrd.io.tables.cells import (
    date_readings,
    day_comes_first,
    decimal_marks,
    is_missing,
    parse_date,
    text_of,
)
from gpu_ssrd.io.tables.grids import Row
from gpu_ssrd.io.tables.header import Column, Header, listing
from gpu_ssrd.io.tables.layout import GUESSED, Layout
from gpu_ssrd.io.tables.source import Source
from gpu_ssrd.io.tables.vocabulary import IDENTITIES, LABELS, TIMES, UNIT_WORDS, squash, suits

_NO_DATA = re.compile(r"#(?![A-Z/0]+[!?]|N/A)|//|[-=_+]{3}")  # a comment or a rule, not #REF!


class Line(NamedTuple):
    number: int
    cells: Row


def _key(cell: Any) -> str:
    return " ".join(text_of(cell).casefold().split())


class Body:
    def __init__(self, header: Header, layout: Layout, source: Source, origin: str) -> None:
        self.header, self.layout, self.source, self.origin = header, layout, source, origin
        self.units: dict[str, str] = {}  # by canonical column, from a row under the header
        self.lines = list(self._read())
        self.as_of: dt.date | None = None
        self._orders: dict[int, Callable[[], bool | None]] = {}
        self._marks: set[str] | None = None

    def _read(self) -> Iterator[Line]:
        """Leaves out empty rows, comments, rules and repeats of the header."""
        headings = self.header.headings
        width = max(k for k, heading in enumerate(headings) if heading) + 1
        started = False
        for number, row in self.header.grid.below(self.header.row):
            first = text_of(row[0]) if row else ""
            if _NO_DATA.match(first) or not (first or any(map(text_of, row))):
                continue
            cells = [*row, *[""] * (len(headings) - len(row))] if len(row) < len(headings) else row
            repeat = all(text_of(cells[k]) == headings[k] for k in range(width))
            if repeat or (not started and self._is_units(cells)):
                continue
            started = True
            if len(row) == width or self._fits(row, width):
                yield Line(number, cells)
            elif any(re.match(r"[-+.]?\d", text_of(cell)) for cell in (row[0], row[-1])):
                raise InputError(
                    f"Row {number} has {len(row)} cells under {width} headings: "
                    f"{listing(map(repr, row))}. Give one for each, and put quotes round a cell "
                    "that holds the separator."
                )
            else:
                warn(f"{self.origin}: row {number} does not fit the header, and was left out.")

    def _fits(self, row: Row, width: int) -> bool:
        """Whether each cell is surely under its own heading, though their numbers differ."""
        separator = self.header.grid.separator
        if len(row) < width:
            return separator != " "
        if separator == "," and text_of(row[width]).isdigit():  # a decimal comma has split a cell
            return False
        return separator is None or not any(map(text_of, row[len(self.header.headings) :]))

    def _is_units(self, cells: Row) -> bool:
        """A second header row: of units, or of the same maturities in another unit."""

        def unit(name: str, position: int) -> str | None:
            found = UNIT_WORDS.get(squash(cells[position]).removeprefix("in"))
            return found if found and suits(name, found) else None

        layout = self.layout
        holds_names = squash(self.header.headings[0]) in (*IDENTITIES, *LABELS)  # DAY is a ticker
        if layout.wide and not holds_names and unit("maturity", 0):
            return True
        stated = {unit(layout.kind, column.position) for column in layout.values}
        if None in stated or len(stated) > 1:
            return False
        for name, column in {**layout.others, layout.kind: layout.values[0]}.items():
            if found := unit(name, column.position):
                self.units[name] = found
        return True

    @contextmanager
    def at(self, line: Line, column: Column) -> Iterator[Any]:
        """A cell, whose place and content any InputError then gives."""
        try:
            yield line.cells[column.position]
        except InputError as error:
            raise InputError(f"{self.place(line, column)}. {error}") from None

    def place(self, line: Line, column: Column) -> str:
        cell = text_of(line.cells[column.position])[:60]
        return f"Row {line.number}, column {column.heading or column.position + 1!r}, is {cell!r}"

    def day_first(self, column: Column) -> Callable[[], bool | None]:
        """The key, or else what the column proves, which is worked out only if it matters."""

        def order() -> bool | None:
            if self.source.day_first is not None:
                return self.source.day_first
            return day_comes_first(line.cells[column.position] for line in self.lines)

        return self._orders.setdefault(column.position, cache(order))

    def decimal_mark(self, digits: str) -> str:
        """For a figure such as 1,250: the key, or else what the other figures prove."""
        if self.source.decimal:
            return self.source.decimal
        if self._marks is None:
            columns = self.layout.columns
            cells = [line.cells[c.position] for line in self.lines[:2000] for c in columns]
            self._marks = decimal_marks(cell for cell in cells if not any(date_readings(cell)))
        if len(self._marks) == 1:
            return next(iter(self._marks))
        if "." in digits and self.header.grid.separator in (",", None):
            return "."
        raise InputError(
            f"This may be {digits.replace(',', '.')} or {re.sub('[.,]', '', digits)}. Set decimal "
            'to "." or ",".'
        )

    def has_value(self, line: Line) -> bool:
        return not all(is_missing(line.cells[column.position]) for column in self.layout.values)

    def select(self, today: dt.date | None) -> list[Line]:
        """The rows of one curve."""
        lines, date, wanted = self.lines, self._date_column(), self.source.as_of
        for heading, value in self.source.where.items():
            column = self._column(heading)
            if date and column.position == date.position:
                with located(f"where gives {heading} as {value!r}"):
                    wanted = parse_date(value, self.day_first(date))
            else:
                lines = self._matching(lines, column, value)
        valued = [line for line in lines if self.has_value(line)]
        if not valued:
            under = listing((repr(column.heading) for column in self.layout.values), 3)
            raise InputError(f"No row has a value under {under}. Give at least one.")
        if date:
            lines = self._on_date(lines, valued, date, wanted or today)
            valued = [line for line in lines if self.has_value(line)]
        elif wanted:
            warn(f"{self.origin}: as_of has no effect, as no column gives the day of the quotes.")
        self._check_one_curve(valued)
        return valued if self.layout.wide else lines

    def _column(self, heading: str) -> Column:
        names = [squash(name) for name in self.header.headings]
        if squash(heading) not in names:
            choices = suggest(heading, filter(None, self.header.headings))
            raise InputError(f"where names the column {heading!r}, which is not there. {choices}")
        index = names.index(squash(heading))
        return Column(index, self.header.headings[index])

    def _matching(self, lines: list[Line], column: Column, value: Any) -> list[Line]:
        items = value if isinstance(value, list | tuple) else [value]
        wanted = {_key(item): text_of(item) for item in items}
        keys = [_key(line.cells[column.position]) for line in lines]
        if absent := wanted.keys() - keys:
            choices = listing(filter(None, _choices(lines, column.position)))
            remedy = f"Set where to one of: {choices}." if choices else "That column is empty."
            raise InputError(f"No row has {column.heading} = {wanted[min(absent)]!r}. {remedy}")
        blank = [line for line, key in zip(lines, keys, strict=True) if not key]
        if "" not in wanted and not self.layout.wide and any(map(self.has_value, blank)):
            warn(
                f"{self.origin}: rows {listing((line.number for line in blank), 5)} have no "
                f"{column.heading}, so they were left out. If they belong, fill it in."
            )
        return [line for line, key in zip(lines, keys, strict=True) if key in wanted]

    def _date_column(self) -> Column | None:
        """The column of as-of dates. One that only looks like it is set aside."""
        date = self.layout.date
        valued = [line for line in self.lines[:2000] if self.has_value(line)]
        if date is None or not valued:
            return None
        if date.rank == GUESSED:
            return date if any(date_readings(valued[0].cells[date.position])) else None
        times = [column for name, column in self.layout.others.items() if name in TIMES]
        if self.layout.wide or squash(date.heading) != "date" or len(valued) == 1:
            return date
        of_each_tenor = all(
            len(_choices(valued, c.position)) == len(valued) for c in (date, *times)
        )
        return None if of_each_tenor else date

    def _on_date(
        self, lines: list[Line], valued: list[Line], column: Column, wanted: dt.date | None
    ) -> list[Line]:
        dates: dict[str, dt.date] = {}
        for line in valued:
            if (text := text_of(line.cells[column.position])) not in dates:
                with self.at(line, column) as cell:
                    dates[text] = parse_date(cell, self.day_first(column))
        known = sorted(set(dates.values()), reverse=True)
        if wanted is None and len(known) > 1:
            raise InputError(f"It holds several dates. Set as_of to one of: {listing(known)}.")
        self.as_of = day = wanted or known[0]
        if day not in known:
            nearest = listing(sorted(known, key=lambda date: abs(date - day)))
            raise InputError(f"It has no values for {day}. Set as_of to one of: {nearest}.")
        return [line for line in lines if dates.get(text_of(line.cells[column.position])) == day]

    def _check_one_curve(self, lines: list[Line]) -> None:
        chosen = {squash(heading) for heading in self.source.where}
        if self.layout.wide and "expiry" not in self.layout.others:
            if len({tuple(map(text_of, line.cells)) for line in lines}) > 1:
                raise self.several(lines, f"{len(lines):,} rows remain")
            return
        for index, heading in enumerate(self.header.headings):
            name = squash(heading)
            if name in (*IDENTITIES, *LABELS) and name not in chosen:
                values = [value for value in _choices(lines, index) if value]
                codes = len(values) == len(lines) and all(re.search(r"\d", v) for v in values)
                if len(values) > 1 and (name in IDENTITIES or not codes):
                    raise self.several(lines, f"The rows differ in {heading}")

    def remarks(self, lines: Sequence[Line]) -> Iterator[tuple[str, list[str]]]:
        """Each heading that is not read, with the different cells under it."""
        read = {column.position for column in self.layout.columns if column.rank != GUESSED}
        read |= {column.position for columns in self.header.wide.values() for column in columns}
        for index, heading in enumerate(self.header.headings):
            if heading and index not in read:
                yield heading, _choices(lines, index)

    def several(self, lines: Sequence[Line], problem: str) -> InputError:
        """Offers the columns that tell these rows apart."""
        offers = [(heading, values) for heading, values in self.remarks(lines) if len(values) > 1]
        if not offers:
            return InputError(f"{problem}: rows {listing(x.number for x in lines)}. Keep one.")
        heading, values = offers[0]
        choices = "; ".join(
            f"{name}: {listing(cell or repr(cell) for cell in cells)}" for name, cells in offers[:4]
        )
        key = heading if heading.isidentifier() else f'"{heading}"'
        return InputError(
            f'{problem}. Choose with where, such as where = {{ {key} = "{values[0]}" }}. {choices}.'
        )


def _choices(lines: Sequence[Line], index: int) -> list[str]:
    texts = dict.fromkeys(text_of(line.cells[index]) for line in lines)
    return list({_key(text): text for text in texts}.values())
