"""Any table, as its headings and its cells, before they are given a meaning.

Every table is read by the same steps: its source is cut into pages, `finder` finds the header,
`lines` scans the rows below it, `translate` replaces cells, and `where` chooses rows. A
`TableFormat` holds the little that those steps must know of one kind of table.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import Any, Self

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError, located
from gpu_ssrd.io.files import decode, read_bytes
from gpu_ssrd.io.tables import cells, workbooks
from gpu_ssrd.io.tables.finder import HeaderTest, find_header
from gpu_ssrd.io.tables.header import Column, Header, Line, heading_with_unit
from gpu_ssrd.io.tables.lines import TitleTest, padded, read_lines
from gpu_ssrd.io.tables.pages import Page, check_line_lengths, inline_page, text_pages
from gpu_ssrd.io.tables.problems import Problems
from gpu_ssrd.io.tables.remedies import listing
from gpu_ssrd.io.tables.selection import matching, translated
from gpu_ssrd.io.tables.source import Source
from gpu_ssrd.io.tables.top import Top, is_data, is_pandas_header
from gpu_ssrd.io.tables.totals import without_totals
from gpu_ssrd.io.tables.vocabulary import ENTITY_NAMES, EXPONENTS, squash
from gpu_ssrd.notices import warn_at

SAMPLE_ROWS, SAMPLE_CELLS = 2000, 50_000  # that show how a table writes its numbers and dates

Test = Callable[[list[str]], bool]  # of a row, as the header


@dataclass(frozen=True)
class TableFormat:
    """What the reader must know of one kind of table."""

    header_tests: Sequence[HeaderTest]  # the strictest first
    no_header: Callable[[Sequence[Top]], InputError]
    title_test: Callable[[Header], TitleTest] = lambda header: lambda row: False
    reshaped: Callable[[list[Page], str], list[Page]] = lambda pages, origin: pages
    keeps_empty_rows: bool = False
    inline_name: str = "The table"  # what a message calls it, if it is no file


@dataclass(frozen=True)
class Plain:
    """A table's headings and its rows of data, each with a cell under every heading."""

    header: Header
    lines: list[Line]
    source: Source
    origin: str  # what a message calls the table
    unchosen: Sequence[Line] = ()  # the rows that `where` left out
    figure_columns: Collection[int] | None = None  # where known, only these show the decimal mark
    _day_orders: dict[int, bool | None] = field(default_factory=dict, init=False, compare=False)

    def column(self, given: object, key: str) -> Column:
        """The column that a key names: by its heading, or by what the column stands for."""
        if self.header.position(given) is None and isinstance(given, str):
            if given in self.header.found:
                return self.header.found[given][0]
            given = self.source.columns.get(given, given)
        return self.header.column(given, key)

    def is_left_out(self, position: int) -> bool:
        """Whether a column is no data: it is ignored, only serves `where`, or numbers the rows."""
        heading = self.header.headings[position]
        chooses = position in (self.column(given, "where").position for given in self.source.where)
        numbers_rows = position == 0 and not heading and self._begins_with_row_numbers()
        is_named = position in map(self.header.position, self.source.columns.values())
        return self.source.ignores(heading) or ((chooses or numbers_rows) and not is_named)

    def _begins_with_row_numbers(self) -> bool:
        """Whether the first column counts the rows from 0, as pandas writes them."""
        firsts = {cells.text_of(line.cells[0]) for line in (*self.lines, *self.unchosen)}
        return firsts == {str(count) for count in range(len(self.lines) + len(self.unchosen))}

    def number(self, cell: Any) -> cells.Number:
        return cells.parse_number(cell, self.decimal_mark)

    def decimal(self, cell: Any, unit: str | None = None) -> float:
        """A cell's figure as a decimal. The cell's own unit goes before this one."""
        value, stated = self.number(cell)
        return float(value.scaleb(EXPONENTS[stated or unit or "decimal"]))

    def decimal_mark(self, digits: str) -> str:
        """The mark in a figure such as 1,250: the key's, or else that which other figures prove."""
        if self.source.decimal:
            return self.source.decimal
        return cells.decimal_mark(digits, self._proven_marks, self.header.page.separator)

    def day_first(self, position: int) -> bool | None:
        """The key, or else what this column's dates prove, or else what the whole table's do."""
        if self.source.day_first is not None:
            return self.source.day_first
        if position not in self._day_orders:
            lines = [*self.lines, *self.unchosen]
            order = cells.day_comes_first(line.cells[position] for line in lines)
            if order is None:
                order = cells.day_comes_first(self._sample())
            self._day_orders[position] = order
        return self._day_orders[position]

    def chosen(self, but: Collection[str] = ()) -> Self:
        """The table with only the rows that `where` chooses, `but` for some of its headings."""
        lines = self.lines
        for heading, wanted in self.source.where.items():
            if heading not in but:
                column = self.column(heading, "where")
                matches = matching(lines, column, wanted, partial(self.day_first, column.position))
                self._report_blanks(lines, matches, column)
                lines = matches
        kept = set(map(id, lines))
        unchosen = [line for line in self.lines if id(line) not in kept]
        return replace(self, lines=lines, unchosen=unchosen)

    def _report_blanks(self, lines: list[Line], matches: list[Line], column: Column) -> None:
        """A row with nothing in the column of `where` may belong with those above it."""

        def is_blank(line: Line) -> bool:
            return not cells.text_of(line.cells[column.position])

        blanks = [line.number for line in lines if is_blank(line) and is_data(line.cells)]
        if blanks and not any(map(is_blank, matches)):
            warn_at(
                self.origin,
                f"rows {listing(blanks, 5)} have no {column.heading}, so they were left out. If "
                "they belong, fill it in.",
            )

    @cached_property
    def _proven_marks(self) -> set[str]:
        sample = self._sample(self.figure_columns)
        return cells.decimal_marks(cell for cell in sample if not cells.is_written_date(cell))

    def _sample(self, positions: Collection[int] | None = None) -> Iterator[Any]:
        """The first cells of these columns, or of all that are not ignored."""
        if positions is None:
            headings = enumerate(self.header.headings)
            positions = [k for k, heading in headings if not self.source.ignores(heading)]
        lines = [*self.lines[:SAMPLE_ROWS], *self.unchosen[:SAMPLE_ROWS]]
        return islice((line.cells[k] for line in lines for k in positions), SAMPLE_CELLS)


def open_plain(source: Source, folder: Path, form: TableFormat) -> Plain:
    """A table with all its rows, translated. A file's name is relative to `folder`."""
    if source.file is None:
        data, origin = None, form.inline_name
    else:
        path = folder / str(source.file).replace("\\", "/")  # as a job from Windows may have them
        data, origin = read_bytes(path, limits.TABLE_BYTES), str(path)
    with located(origin):
        pages = form.reshaped(_pages(data, source), origin)
        header = find_header(pages, form.header_tests, form.no_header)
    if header.page.sheet is not None:
        origin += f", sheet {header.page.sheet!r}"
    with located(origin):
        is_title = form.title_test(header)
        header, lines = read_lines(header, origin, is_title, keeps_empty_rows=form.keeps_empty_rows)
        table = Plain(header, lines, source, origin)
        _check_keys(table)
    for heading, meanings in source.translate.items():
        lines = translated(lines, table.column(heading, "translate").position, meanings)
    return replace(table, lines=lines)


def read_plain(
    source: Source, folder: Path, is_header: Test, wanted: str, *, has_totals: bool = False
) -> Plain:
    """A list with a row for each thing, such as a trade, with only the rows that `where` chooses.

    `wanted` ends the sentence "No row is a header with". A unit in a row of units joins its
    heading, as in "Coupon (bp)". If the list `has_totals`, they are left out.
    """
    form = TableFormat([partial(_list_header, is_header, source)], partial(no_header_with, wanted))
    table = _with_units_in_headings(open_plain(source, folder, form))
    with located(table.origin):
        if has_totals:
            lines = without_totals(table.lines, _entity_columns(table), table.number, table.origin)
            table = replace(table, lines=lines)
        table = table.chosen()
        if not table.lines:
            raise InputError("It has no rows below its header. Give at least one.")
    return table


def no_header_with(wanted: str, tops: Sequence[Top]) -> InputError:
    first = next((row for top in tops for row in top.rows if any(row)), None)
    begins = f"It begins with {listing(map(repr, first))}" if first else "It is empty"
    return InputError(f"{begins}. No row is a header with {wanted}.")


def _pages(data: bytes | None, source: Source) -> list[Page]:
    if data is not None and data.startswith(workbooks.SIGNATURES):
        return workbooks.sheet_pages(data, source.sheet)
    if source.sheet is not None:
        raise InputError(f"sheet is {source.sheet!r}, but this is no workbook. Drop that key.")
    if data is None:
        return [inline_page(source.inline)]
    check_line_lengths(data)
    return text_pages(decode(data, source.encoding)[0])


def _check_keys(table: Plain) -> None:
    """One error names every column that a key asks for and the table lacks."""
    source, header, problems = table.source, table.header, Problems()
    for name, heading in source.columns.items():
        if name not in header.found and not header.has_label(heading):
            with problems.gathered():
                header.column(heading, "columns")
    for heading in source.ignore:
        with problems.gathered():
            header.column(heading, "ignore")
    for key, headings in (("translate", source.translate), ("where", source.where)):
        for heading in headings:
            with problems.gathered():
                table.column(heading, key)
    problems.check()


def _list_header(is_header: Test, source: Source, top: Top, row: int) -> Header | None:
    """The header of a list. If the columns that a job numbers hold figures, the row is data."""
    headings = top.rows[row]
    numbers = [given for given in source.columns.values() if type(given) is int and given > 0]
    if numbers and sum(map(bool, headings)) < 2 <= max(numbers):  # a title
        return None
    with_units = map(heading_with_unit, headings, padded(top.after(row), len(headings)))
    as_named = [  # a job may name a column with the unit from the row below
        longer if longer in source.columns.values() else heading
        for heading, longer in zip(headings, with_units, strict=True)
    ]
    if not is_header(as_named):
        return None
    numbered = [headings[number - 1] for number in numbers if number <= len(headings)]
    if any(map(cells.is_time, numbered)) and not (top.page.is_inline or is_pandas_header(headings)):
        return Header.numbered(top.page, row, len(headings))
    return Header(top.page, row, headings)


def _entity_columns(table: Plain) -> list[int]:
    """The positions of the columns that may name a company."""
    named = table.header.position(table.source.columns.get("entity", 0))
    return [
        position
        for position, heading in enumerate(table.header.headings)
        if position == named or squash(heading) in (*ENTITY_NAMES, "name", "counterparty")
    ]


def _with_units_in_headings(table: Plain) -> Plain:
    """The table with each unit in its heading, and with keys that name those longer headings."""
    header, source = table.header, table.source
    if not header.units:
        return table
    headings = [header.with_unit(position) for position in range(len(header.headings))]

    def respelt(given: Any) -> Any:
        position = header.position(given) if isinstance(given, str) else None
        return given if position is None else headings[position]

    source = replace(
        source,
        columns={key: respelt(heading) for key, heading in source.columns.items()},
        ignore=[respelt(heading) for heading in source.ignore],
        where={respelt(heading): wanted for heading, wanted in source.where.items()},
    )
    return replace(table, header=replace(header, headings=headings), source=source)
