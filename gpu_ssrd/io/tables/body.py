"""The rows below a header, narrowed to one name and one date."""

import datetime as dt
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from gpu_ssrd.errors import InputError, located
from gpu_ssrd.io.tables import remedies
from gpu_ssrd.io.tables.cells import (
    choice_of,
    date_readings,
    is_missing,
    is_number,
    parse_date,
    text_of,
)
from gpu_ssrd.io.tables.contracts import names_future
from gpu_ssrd.io.tables.header import BY_CONTENT, GUESSED, Column, Line
from gpu_ssrd.io.tables.layout import Layout
from gpu_ssrd.io.tables.lines import choices, folded
from gpu_ssrd.io.tables.metadata import read_metadata
from gpu_ssrd.io.tables.names import FUTURE_PRICES
from gpu_ssrd.io.tables.plain import Plain
from gpu_ssrd.io.tables.problems import Problems
from gpu_ssrd.io.tables.remedies import listing
from gpu_ssrd.io.tables.totals import without_summaries
from gpu_ssrd.io.tables.vocabulary import (
    IDENTITIES,
    LABELS,
    SCHEMAS,
    SECTION,
    TIMES,
    Schema,
    squash,
)
from gpu_ssrd.notices import Kind, warn_at

Values = dict[str, Any]  # of one quote, by canonical column
_PART_OF_A_CURVE = re.compile("(short|long|front|back|medium|middle)(end|term|dated)?|belly")


class Point(NamedTuple):
    line: Line
    column: Column  # of its value

    @property
    def cell(self) -> Any:
        return self.line.cells[self.column.position]

    @property
    def place(self) -> str:
        return self.line.place(self.column)


class Body:
    """The rows of a table of quotes, and the columns that are read from them."""

    def __init__(self, table: Plain, layout: Layout, schema: Schema) -> None:
        self.header, self.source, self.origin = table.header, table.source, table.origin
        self.layout, self.schema = layout, schema
        count, self.units = read_metadata(table.header, layout, table.lines)
        figure_columns = [column.position for column in layout.columns]
        table = replace(table, lines=table.lines[count:], figure_columns=figure_columns)
        self.lines = without_summaries(table.lines, self.header.times, table.number, self.origin)
        self.table = replace(table, lines=self.lines)
        self.shown: Mapping[str, str] = {}  # the unit of each column, as other entities show it
        self.as_of: dt.date | None = None
        self.consulted: set[int] = set()  # the columns that are used beside the layout's
        self.notes: list[str] = []  # of what those columns showed
        self._naming: int | None = None  # the position of the column of entities' names
        self._prices = self._price_column()

    def _price_column(self) -> Column | None:
        if self.layout.kind != "par_rate" or self.layout.wide:
            return None
        columns = (column for column, _ in self.remarks([]))
        return next((c for c in columns if squash(c.heading) in FUTURE_PRICES), None)

    def day_first(self, column: Column) -> Callable[[], bool | None]:
        """The order of a column's days and months, which is worked out only if it matters."""
        return partial(self.table.day_first, column.position)

    def holders(self, line: Line) -> list[Column]:
        """The columns of a row's values. A future's price goes before any rate made from it."""
        prices = self._prices
        if prices is None or is_missing(line.cells[prices.position]):
            return self.layout.values
        words = [*line.cells, self.source.constants.get("instrument")]
        if any(names_future(word) or choice_of(word, "instrument") == "future" for word in words):
            self.consulted.add(prices.position)
            return [prices]
        return self.layout.values

    def has_value(self, line: Line) -> bool:
        return not all(is_missing(line.cells[column.position]) for column in self.holders(line))

    def part(self, column: Column, units: Mapping[str, str]) -> "Body":
        """For one entity of this column. Dates and decimals are still judged by all the rows."""
        part = copy(self)
        part.consulted, part.notes, part.shown = {*self.consulted, column.position}, [], units
        part._naming = column.position  # a name such as M or PCT says nothing of the figures
        if self.layout.date and self.layout.date.position == column.position:
            part.layout = replace(self.layout, date=None)
        return part

    def narrowed(self) -> tuple[list[Line], dt.date | None]:
        """The rows that `where` leaves, and the day that is asked for."""
        date, wanted = self.layout.date, self.source.as_of
        days = []  # a heading of `where` that gives the day does so as `as_of` does
        for heading, value in self.source.where.items():
            position = self.table.column(heading, "where").position
            self.consulted.add(position)
            if (
                date
                and position == date.position
                and (date.rank != GUESSED or self._date_column(self.lines))
            ):
                with located(f"where gives {heading} as {value!r}"):
                    wanted = parse_date(value, self.day_first(date))
                days.append(heading)
        return self.table.chosen(but=days).lines, wanted

    def one_curve(
        self, lines: list[Line], wanted: dt.date | None, today: dt.date | None
    ) -> list[Line]:
        """The rows of one day, which must all belong to one curve."""
        valued = [line for line in lines if self.has_value(line)]
        if not valued:
            under = listing((repr(column.heading) for column in self.layout.values), 3)
            raise InputError(f"No row has a value under {under}. Give at least one.")
        if date := self._date_column(lines):
            self.consulted.add(date.position)
            lines = self._on_date(lines, valued, date, wanted or today)
            valued = [line for line in lines if self.has_value(line)]
        elif wanted:
            warn_at(
                self.origin,
                "as_of has no effect, as no column gives the day of the quotes.",
                Kind.UNUSED,
            )
        self._check_one_curve(valued)
        return valued if self.layout.wide else lines

    def _date_column(self, lines: list[Line]) -> Column | None:
        """The column of as-of dates. One that only looks like it is set aside."""
        date = self.layout.date
        first = next(filter(self.has_value, self.lines[:2000]), None)
        if date is None or first is None:
            return None
        if date.rank == GUESSED:
            return date if any(date_readings(first.cells[date.position])) else None
        if self.layout.wide or squash(date.heading) != "date":
            return date
        if self._are_maturities(date, lines):
            self.layout = replace(self.layout, date=None)
        return self.layout.date

    def _are_maturities(self, date: Column, lines: list[Line]) -> bool:
        """Whether each tenor has a date of its own, as it has not in a history."""
        times = [c for name, c in self.layout.others.items() if name in TIMES and name != "start"]
        valued = [line for line in lines[:2000] if self.has_value(line)]
        pairs = {tuple(folded(line.cells[c.position]) for c in (date, *times)) for line in valued}
        days, terms = {pair[0] for pair in pairs}, {pair[1:] for pair in pairs}
        return len(pairs) > 1 and len(days) == len(terms) == len(pairs)

    def _on_date(
        self, lines: list[Line], valued: list[Line], column: Column, wanted: dt.date | None
    ) -> list[Line]:
        dates: dict[str, dt.date] = {}
        problems = Problems()
        for line in valued:
            if (text := text_of(line.cells[column.position])) not in dates:
                with problems.at(line, column):
                    dates[text] = parse_date(text, self.day_first(column))
        problems.check()
        known = sorted(set(dates.values()), reverse=True)
        if wanted is None and len(known) > 1:
            raise InputError(
                f"It holds several dates. Set as_of to one of: {listing(known)}."
                f"{self._whence_maturities()}"
            )
        self.as_of = day = wanted or known[0]
        if day not in known:
            nearest = listing(sorted(known, key=lambda date: abs(date - day)))
            raise InputError(
                f"It has no values for {day}. Set as_of to one of: {nearest}."
                f"{self._whence_maturities()}"
            )
        return [line for line in lines if dates.get(text_of(line.cells[column.position])) == day]

    def _whence_maturities(self) -> str:
        tenors = self.layout.others.get("maturity")
        if tenors is None or tenors.rank != BY_CONTENT:
            return ""
        return f" The maturities were taken from the column {tenors.heading!r}."

    def _check_one_curve(self, lines: list[Line]) -> None:
        where = [self.table.column(heading, "where").heading for heading in self.source.where]
        chosen = {squash(heading) for heading in (*where, *self.source.ignore)}
        if self.layout.wide and "expiry" not in self.layout.others:
            if len({tuple(map(text_of, line.cells)) for line in lines}) > 1:
                raise self.several(lines, f"{len(lines):,} rows remain")
            return
        for index, heading in enumerate(self.header.headings):
            name = squash(heading)
            if name in (*IDENTITIES, *LABELS) and name not in chosen:
                values = [value for value in choices(lines, index) if value]
                if len(values) > 1 and (name in IDENTITIES or not self._are_codes(values, lines)):
                    raise self.several(lines, f"The rows differ in {heading}")
        if self.header.headings[-1] == SECTION and SECTION not in chosen:
            self._check_sections(lines)

    def _are_codes(self, labels: list[str], lines: list[Line]) -> bool:
        """Whether each row has its own. A swap's code may count months by letter, as USSOC does."""
        numbered = [re.search(r"\d", label) for label in labels]
        are_rates = self.layout.kind in SCHEMAS["curve"].values
        return len(labels) == len(lines) and (any(numbered) if are_rates else all(numbered))

    def _check_sections(self, lines: list[Line]) -> None:
        """Titles may divide one curve by instrument or by term. Any others may be names."""
        titles = choices(lines, len(self.header.headings) - 1)
        parts = [
            choice_of(t, "instrument") or _PART_OF_A_CURVE.fullmatch(squash(t)) for t in titles
        ]
        if len(titles) > 1 and not all(parts):
            raise InputError(
                f"Titles divide its rows into sections: {listing(map(repr, titles))}. Choose one "
                f"with {remedies.where(self.source, SECTION, titles[0])}, or if they are all one "
                f"curve set {remedies.ignore(self.source, SECTION)}."
            )

    def remarks(self, lines: Sequence[Line]) -> Iterator[tuple[Column, list[str]]]:
        """Each column that is neither read nor ignored, with its different cells in these rows."""
        read = {column.position for column in self.layout.columns if column.rank != GUESSED}
        read |= {column.position for columns in self.header.wide.values() for column in columns}
        for index, heading in enumerate(self.header.headings):
            if heading and index not in {*read, self._naming} and not self.source.ignores(heading):
                yield Column(index, heading), choices(lines, index)

    def unused(self) -> list[str]:
        """The headings of the columns that have no bearing on what was read."""
        used = {column.position for column in self.layout.columns if column.rank != GUESSED}
        used |= self.consulted
        return [
            heading or f"column {index + 1}"
            for index, heading in enumerate(self.header.headings)
            if index not in used and (heading or any(choices(self.lines[:2000], index)))
        ]

    def several(self, lines: Sequence[Line], problem: str) -> InputError:
        """Offers the columns that tell these rows apart: those that name a curve come first."""
        offers = [(column, cells) for column, cells in self.remarks(lines) if len(cells) > 1]
        if not offers:
            return InputError(f"{problem}: rows {listing(x.number for x in lines)}. Keep one.")
        offers.sort(key=lambda offer: self._unlikeliness(*offer))
        column, values = offers[0]
        offered = "; ".join(
            f"{column.heading}: {listing(cell or repr(cell) for cell in cells)}"
            for column, cells in offers[:4]
        )
        key = remedies.where(self.source, column.heading, values[0])
        return InputError(f"{problem}. Choose with where, such as {key}. {offered}.")

    def _unlikeliness(self, column: Column, cells: list[str]) -> tuple[bool, bool, bool]:
        """Of a column as the name of a curve, which is no figure and in a long table recurs."""
        sample = self.lines[:2000]
        is_unique = not self.layout.wide and len(choices(sample, column.position)) == len(sample)
        is_name = squash(column.heading) in (*IDENTITIES, *LABELS, SECTION)
        return all(map(is_number, cells)) and not is_name, is_unique, not is_name
