"""The header of a history: a table with a row for each date, and a column for each series."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from gpu_ssrd.errors import InputError
from gpu_ssrd.io.tables.cells import is_date, is_number, is_written_date, text_of
from gpu_ssrd.io.tables.header import Column, Header
from gpu_ssrd.io.tables.lines import padded
from gpu_ssrd.io.tables.pages import Row
from gpu_ssrd.io.tables.plain import TableFormat
from gpu_ssrd.io.tables.remedies import listing
from gpu_ssrd.io.tables.source import Source
from gpu_ssrd.io.tables.top import Top, is_pandas_header
from gpu_ssrd.io.tables.vocabulary import UNIT_WORDS, squash


def history_format(source: Source) -> TableFormat:
    """Columns that are given in Python need no dates, so an empty row among them is a gap."""
    return TableFormat(
        [partial(_header, source)],
        _no_header,
        lambda header: partial(_is_title, header),
        keeps_empty_rows=source.file is None,
        inline_name="The history",
    )


def _header(source: Source, top: Top, row: int) -> Header | None:
    """In a file, the data begins at the first row that has both a date and a number."""
    if top.page.is_inline:
        return _dated(Header(top.page, 0, top.rows[0]), _inline_dates(top), top, source)
    cells = top.rows[row]
    dates = [position for position, cell in enumerate(cells) if is_date(cell)]
    if not dates:
        return None
    date = next((position for position in dates if is_written_date(cells[position])), dates[0])
    figures = [k for k, cell in enumerate(cells) if k != date and is_number(cell)]
    header = _above(top, row, date, figures) if figures else None
    if figures and header is None and any(type(n) is int for n in source.columns.values()):
        header = Header.numbered(top.page, row, len(cells))
    return header and _dated(header, date, top, source)


def _inline_dates(top: Top) -> int | None:
    """The position of the dates among columns given in Python, where a number is never a date."""
    headings, *rows = top.rows
    written = (k for row in rows for k, cell in enumerate(row) if is_written_date(cell))
    headed = (k for k, heading in enumerate(headings) if squash(heading) in ("date", "dates"))
    return next(written, next(headed, None))


def _above(top: Top, first: int, date: int, figures: list[int]) -> Header | None:
    """The headings are in the nearest row above the data that tells the columns of figures apart.

    A vendor may put a row of units or of field names, such as PX_LAST, below the series' names.
    """
    fallback, last_row = None, None
    for row in reversed(range(first)):
        headings = list(padded(top.rows[row], len(top.rows[first])))
        is_misspelt_date = headings[date][:1].isdigit() and not is_pandas_header(headings)
        if is_date(headings[date]) or is_misspelt_date:
            if any(is_number(headings[position]) for position in figures):
                return None  # figures with no headings above them
            continue
        names = [headings[position] for position in figures if headings[position]]
        is_title = len(figures) > 1 and not any(headings[1:])
        if is_title or all(map(is_written_date, names)):  # as in "As of, 2024-01-31"
            continue
        last_row = row if last_row is None else last_row
        if all(squash(name) in UNIT_WORDS for name in names):
            continue
        if len(set(names)) == len(names) and (fallback is None or len(names) > 1):
            return Header(top.page, last_row, headings)
        fallback = fallback or Header(top.page, last_row, headings)
    return fallback


def _dated(header: Header, date: int | None, top: Top, source: Source) -> Header:
    """The header with its column of dates. Unless a key names that, there must be no choice."""
    if "date" in source.columns:
        return replace(header, found={"date": [header.column(source.columns["date"], "date")]})
    first = zip(header.headings, top.after(header.row), strict=False)
    rivals = [name for name, cell in first if is_written_date(cell) and not source.ignores(name)]
    if len(rivals) > 1:
        raise InputError(
            f"Several columns hold dates: {listing(map(repr, rivals), 4)}. If they all are the "
            "dates of their row, choose one with date. If each series has dates of its own, put "
            "them on one column of dates."
        )
    if rivals and date is not None and source.ignores(header.headings[date]):
        date = header.headings.index(rivals[0])
    if date is None:
        return header
    return replace(header, found={"date": [Column(date, header.headings[date])]})


def _is_title(header: Header, row: Row) -> bool:
    """Whether a row has words, but neither a date nor a number."""
    if not header.times or any(map(is_number, row)):
        return False
    date = padded(row, len(header.headings))[header.times[0]]
    return not is_date(date) and any(map(text_of, row))


def _no_header(tops: Sequence[Top]) -> InputError:
    return InputError(
        "No row has both a date and a number below a row of headings. Give a column of dates "
        "such as 2024-06-20, and a column for each series with its name on top."
    )
