"""Finding the header among the top rows, and what each of its columns holds."""

import difflib
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

from gpu_ssrd.errors import InputError
from gpu_ssrd.io.tables.cells import parse_when, text_of
from gpu_ssrd.io.tables.grids import Grid, Row
from gpu_ssrd.io.tables.source import Source
from gpu_ssrd.io.tables.vocabulary import (
    TIMES,
    UNIT_WORDS,
    VAGUE,
    Schema,
    readings,
    squash,
    stated_unit,
    suits,
)
from gpu_ssrd.market.dates import TENOR_PART, Tenor, When, parse_tenor

_TENOR = re.compile(rf"(?<![\d.,])(?:{TENOR_PART}\s*)+(?![a-z])|^(?:[ot]/?n|overnight)$", re.I)
_NUMBER = re.compile(r"\d{1,4}([.,]\d*)?", re.ASCII)


class Column(NamedTuple):
    position: int
    heading: str
    unit: str | None = None  # as the heading states it
    rank: int = 0  # of its name among the synonyms; 0 is the canonical name
    tenor: When | None = None  # in a wide table


@dataclass(frozen=True)
class Header:
    """A long table has one value column. A wide one has one for each tenor."""

    grid: Grid
    row: int
    headings: list[str]
    found: dict[str, list[Column]]  # the candidates for each canonical column
    wide: dict[str, list[Column]] = field(default_factory=dict)  # for each label, such as Spread

    def other_tenors(self, taken: Sequence[Column]) -> list[str]:
        """The headings that may be of a tenor which the `taken` columns lack."""
        positions, tenors = {c.position for c in taken}, {None, *(c.tenor for c in taken)}
        return [
            heading
            for index, heading in enumerate(self.headings)
            if index not in positions
            and (_NUMBER.fullmatch(heading) or _split_tenor(heading)[1] not in tenors)
        ]


def listing(items: Iterable[object], most: int = 12) -> str:
    names = [str(item)[:60] for item in items]
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


class Finder:
    def __init__(self, schema: Schema, source: Source) -> None:
        self.schema, self.source = schema, source
        self.mapped = {squash(heading): column for column, heading in source.columns.items()}
        self.names = dict.fromkeys(schema.vague, (VAGUE, 1))
        for column in set(schema.columns) - source.columns.keys():
            self.names |= {name: (column, k) for k, name in enumerate(schema.names(column))}

    def find(self, grids: Sequence[Grid]) -> Header:
        """The first separator that gives a header, or the only sheet that has one."""
        headers, seen, fault = [], [], None
        for grid in grids:
            try:
                rows = self._top(grid)
            except InputError as error:
                fault = fault or error
                continue
            seen += rows
            header = self._first(grid, rows)
            if header and grid.sheet is None:
                return header
            headers += [header] if header else []
        if len(headers) > 1:
            sheets = listing(repr(header.grid.sheet) for header in headers)
            raise InputError(f"Several sheets hold a table. Set sheet to one of: {sheets}.")
        if not headers:
            raise fault or self._no_header(seen)
        return headers[0]

    def _first(self, grid: Grid, rows: list[list[str]]) -> Header | None:
        """A title may read like a header, but then the true one follows it."""
        found = None
        for k, row in enumerate(rows):
            header = self._header(grid, k, row)
            if found and any(row) and (header is None or header.wide):
                break
            found = header or found
        return found

    def _top(self, grid: Grid) -> list[list[str]]:
        rows = grid.top()[: None if self.source.file else 1]
        return [[text_of(cell)[:200] for cell in row] for row in rows]

    def identify(self, index: int, heading: str) -> tuple[str, Column] | None:
        """The canonical column that a heading names, if any."""
        if column := self.mapped.get(squash(heading)):
            return column, Column(index, heading, stated_unit(column, heading), 1)
        if not heading or heading[0].isdigit():  # as most cells of the top rows are
            return None
        for name, unit in readings(heading):
            column, rank = self.names.get(name, ("", 0))
            if column and (unit is None or suits(column, unit)):
                return column, Column(index, heading, unit, rank)
        return None

    def _named(self, headings: Sequence[str]) -> dict[str, list[Column]]:
        found = defaultdict(list)
        for index, heading in enumerate(headings):
            if hit := self.identify(index, heading):
                found[hit[0]].append(hit[1])
        return dict(found)

    def _header(self, grid: Grid, k: int, headings: list[str]) -> Header | None:
        if sum(map(bool, headings)) < 2:
            return None
        header = Header(grid, k, headings, self._named(headings))
        has = header.found.keys()
        timed = has & {"maturity", "length"} or ("date" in has and "expiry" not in has)
        if timed and has & {VAGUE, *self.schema.values}:
            return header
        wide = self._tenor_columns(headings) or self._number_columns(header)
        return replace(header, wide=wide) if wide else None

    def _tenor_columns(self, headings: Sequence[str]) -> dict[str, list[Column]]:
        """Headings such as Spread5y and 6 Mo, by what is left of them without the tenor."""
        groups = defaultdict(list)
        for index, heading in enumerate(headings):
            label, tenor = _split_tenor(heading)
            if tenor:
                unit = stated_unit(VAGUE, label)
                groups[squash(label)].append(Column(index, heading, unit, 1, tenor))
        return {
            label: columns
            for label, columns in groups.items()
            if len(columns) > 1
            or (columns[0].position and self.kind_of(label) not in (None, VAGUE))
        }

    def _number_columns(self, header: Header) -> dict[str, list[Column]]:
        """A row such as `years: 0.5 1 1.5`."""
        named = [column for key in (*TIMES, "date") for column in header.found.get(key, ())]
        if not named or named[0].position:
            return {}
        unit = None if "expiry" in header.found else named[0].unit
        columns = []
        for index, heading in enumerate(header.headings[1:], 1):
            if _NUMBER.fullmatch(heading):
                if unit is None and float(heading.replace(",", ".")) > 100:
                    return {}
                try:
                    tenor = parse_when(heading, unit, lambda: None)
                except InputError:
                    return {}
                columns.append(Column(index, heading, None, 1, tenor))
        sizes = [float(column.heading.replace(",", ".")) for column in columns]
        rising = len(sizes) > 1 and all(a < b for a, b in pairwise(sizes))
        return {"": columns} if rising else {}

    def kind_of(self, label: str) -> str | None:
        """The value column that the label of a wide table names."""
        if not label or label in UNIT_WORDS:
            return VAGUE
        hit = self.identify(0, label)
        return hit[0] if hit and hit[0] in (VAGUE, *self.schema.values) else None

    def check_spelling(self, header: Header, taken: Iterable[Column]) -> None:
        """A column that was meant to be read must not pass for a remark."""
        used = {column.position for column in taken}
        absent = [name for name in self.schema.extras if name not in header.found]
        for index, heading in enumerate(header.headings):
            if index in used or self.identify(index, heading):
                continue
            for name in absent:
                stem, given = self.schema.names(name)[0], squash(heading)
                alike = difflib.get_close_matches(given, [stem, squash(name)], cutoff=0.8)
                within = stem in ("strike", "recovery") and stem in given
                if name not in self.source.constants and (alike or within):
                    raise InputError(
                        f"The column {heading!r} is not known. If it is {name}, add columns = "
                        f'{{ {name} = "{heading}" }}. If not, rename it.'
                    )

    def _no_header(self, rows: Sequence[Row]) -> InputError:
        filled = [[cell for cell in row if cell] for row in rows if any(row)]
        if not filled:
            return InputError("It is empty. Give a header and at least one row.")
        best = max(filled, key=lambda row: len(self._named(row)))
        has = self._named(best).keys()
        wanted = self.schema.values if has & {*TIMES, "date"} else ("maturity",)
        if "expiry" in has and not has & {"maturity", "length"}:
            wanted = ("maturity",)
        return InputError(
            f"No heading stands for {' or '.join(wanted)} among: {listing(map(repr, best))}. "
            f"Give a header with {' and '.join(self.schema.times[:2])} and "
            f"{' or '.join(self.schema.values)}, or name the column with columns = "
            f'{{ {wanted[0]} = "its heading" }}.'
        )


def _split_tenor(heading: str) -> tuple[str, Tenor | None]:
    """A heading such as Spread5y, as its label and its tenor."""
    if match := _TENOR.search(heading):
        return f"{heading[: match.start()]} {heading[match.end() :]}", parse_tenor(match[0])
    return heading, None
