"""A table whose rows are no quotes, such as trades or correlations: its headings and its cells."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import Any

from gpu_ssrd.errors import InputError, located
from gpu_ssrd.io.tables import cells
from gpu_ssrd.io.tables.header import Header, Line
from gpu_ssrd.io.tables.lines import NO_DATA, matching, translate
from gpu_ssrd.io.tables.pages import Page
from gpu_ssrd.io.tables.reader import fetch, pages_of
from gpu_ssrd.io.tables.remedies import listing
from gpu_ssrd.io.tables.source import Source
from gpu_ssrd.io.tables.totals import without_totals
from gpu_ssrd.io.tables.unit_rows import without_units
from gpu_ssrd.io.tables.vocabulary import EXPONENTS, squash

Test = Callable[[list[str]], bool]  # of a row, as the header


@dataclass(frozen=True)
class Plain:
    header: Header
    lines: list[Line]  # those that `where` leaves, each with a cell under every heading
    source: Source
    origin: str

    def number(self, cell: Any) -> cells.Number:
        return cells.parse_number(cell, self._decimal_mark)

    def decimal(self, cell: Any, unit: str | None = None) -> float:
        """The cell's own unit goes before this one."""
        value, own = self.number(cell)
        return float(Decimal.scaleb(value, EXPONENTS[own or unit or "decimal"]))

    def _decimal_mark(self, digits: str) -> str:
        return self.source.decimal or cells.decimal_mark(
            digits, self._marks, self.header.page.separator
        )

    @cached_property
    def _marks(self) -> set[str]:
        sample = [cell for line in self.lines[:2000] for cell in line.cells][:50_000]
        return cells.decimal_marks(cell for cell in sample if not cells.is_date(cell))


def read_plain(
    source: Source, folder: Path, is_header: Test, wanted: str, *, has_totals: bool = False
) -> Plain:
    """`wanted` ends the sentence "No row is a header with".

    A unit in a row of units joins its heading, as in "Coupon (bp)". A list of amounts
    `has_totals`: rows that add up the others are left out.
    """
    data, origin = fetch(source, folder)
    with located(origin):
        header = _find(pages_of(None, data, source, origin), is_header, wanted)
    if header.page.sheet is not None:
        origin += f", sheet {header.page.sheet!r}"
    with located(origin):
        lines, units = without_units(header.headings, list(_lines(header)))
        header, source = _with_units(header, source, units)
        if has_totals:
            lines = without_totals(lines, Plain(header, lines, source, origin).number, origin)
        for heading in source.ignore:
            header.column(heading, "ignore")
        translate(header, lines, source)
        for heading, value in source.where.items():
            lines = matching(lines, header.column(heading, "where"), value)
        if not lines:
            raise InputError("It has no rows below its header. Give at least one.")
    return Plain(header, lines, source, origin)


def _with_units(header: Header, source: Source, units: dict[int, str]) -> tuple[Header, Source]:
    """The header with each unit in its heading, and the keys with those longer headings."""
    headings, longer = list(header.headings), {}
    for position, unit in units.items():
        heading = headings[position]
        if heading and not squash(heading).endswith(squash(unit)):
            headings[position] = longer[squash(heading)] = f"{heading} ({unit})"

    def respelt(heading: Any) -> Any:
        return longer.get(squash(heading), heading) if isinstance(heading, str) else heading

    return replace(header, headings=headings), replace(
        source,
        columns={key: respelt(heading) for key, heading in source.columns.items()},
        ignore=[respelt(heading) for heading in source.ignore],
        where={respelt(heading): cell for heading, cell in source.where.items()},
        translate={respelt(heading): cells for heading, cells in source.translate.items()},
    )


def _find(pages: Sequence[Page], is_header: Test, wanted: str) -> Header:
    """With the first separator that gives a header, or on the only sheet that has one."""
    headers, fault, first = [], None, None
    for page in pages:
        try:
            rows = [[cells.text_of(cell)[:200] for cell in row] for row in page.top()]
        except InputError as error:
            fault = fault or error
            continue
        first = first or next(filter(any, rows), None)
        if (k := next((k for k, row in enumerate(rows) if is_header(row)), None)) is not None:
            headers.append(Header(page, k, rows[k], {}))
            if page.sheet is None:
                break
    if len(headers) > 1:
        sheets = listing(repr(header.page.sheet) for header in headers)
        raise InputError(f"Several sheets hold such a table. Set sheet to one of: {sheets}.")
    if not headers:
        begins = f"It begins with {listing(map(repr, first))}" if first else "It is empty"
        raise fault or InputError(f"{begins}. No row is a header with {wanted}.")
    return headers[0]


def _lines(header: Header) -> Iterator[Line]:
    """Without empty rows, comments, rules and repeats of the header."""
    headings = header.headings
    for number, row in header.page.below(header.row):
        texts = [cells.text_of(cell) for cell in row]
        if not any(texts) or texts == headings or texts[0].startswith("```"):
            continue
        is_full = len(row) == len(headings) and any(map(cells.is_number, texts[1:]))
        if NO_DATA.match(texts[0]) and not (is_full and texts[0][1:2].isdigit()):  # as #1 is
            continue
        is_spaced = header.page.separator == " " and len(row) != len(headings)
        if any(texts[len(headings) :]) or is_spaced:
            raise InputError(
                f"Row {number} has {len(row)} cells under {len(headings)} headings: "
                f"{listing(map(repr, row))}. Give one for each, and put quotes round a cell "
                "that holds the separator."
            )
        yield Line(number, [*row, *[""] * (len(headings) - len(row))])
