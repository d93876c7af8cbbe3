"""Where the series lie in a table that has a row for each date."""

from collections.abc import Sequence
from typing import NamedTuple

from gpu_ssrd.errors import InputError, suggest
from gpu_ssrd.io.tables import cells
from gpu_ssrd.io.tables.pages import Page, Row
from gpu_ssrd.io.tables.remedies import listing
from gpu_ssrd.io.tables.vocabulary import UNIT_WORDS, squash


class Series(NamedTuple):
    page: Page
    headings: list[str]
    header: int  # the place of the last row above the data
    date: int | None  # the place of the column of dates

    def column(self, heading: str, key: str) -> int:
        """The place of the column that a key names."""
        names = [squash(each) for each in self.headings]
        if heading in self.headings:
            return self.headings.index(heading)
        if squash(heading) not in names:
            remedy = suggest(heading, filter(None, self.headings))
            raise InputError(f"{key} names {heading!r}, but there is no such column. {remedy}")
        return names.index(squash(heading))


def find_series(pages: Sequence[Page], date: str | None) -> Series:
    """In a file, the data begins at the first row that has both a date and a number."""
    found = [series for page in pages if (series := _on_page(page))]
    if not found:
        raise InputError(
            "No row has both a date and a number below a row of headings. Give a column of dates "
            "such as 2024-06-20, and a column for each series with its name on top."
        )
    if len(found) > 1 and found[0].page.sheet is not None:
        sheets = listing(repr(series.page.sheet) for series in found)
        raise InputError(f"Several sheets hold histories: {sheets}. Choose one with sheet.")
    return _dated(found[0], date)


def inline_series(page: Page, date: str | None) -> Series:
    """Columns that were given in Python need no dates, and a number there is never one."""
    headings, *rows = page.top()
    places = (k for row in rows for k, cell in enumerate(row) if is_written_date(cell))
    named = (k for k, name in enumerate(headings) if squash(name) in ("date", "dates"))
    series = Series(page, [cells.text_of(name) for name in headings], 0, next(named, None))
    return _dated(series._replace(date=next(places, series.date)), date)


def _dated(series: Series, heading: str | None) -> Series:
    """With the column that the key names. Without the key, there must be no choice."""
    if heading is not None:
        return series._replace(date=series.column(heading, "date"))
    first = next(iter(series.page.top()[series.header + 1 :]), ())
    names = [h for h, cell in zip(series.headings, first, strict=False) if is_written_date(cell)]
    if len(names) > 1:
        raise InputError(
            f"Several columns hold dates: {listing(map(repr, names), 4)}. If they all are the "
            "dates of their row, choose one with date. If each series has dates of its own, put "
            "them on one column of dates."
        )
    return series


def is_written_date(cell: object) -> bool:
    """Rather than a number that Excel would take for one."""
    return cells.is_date(cell) and (not cells.is_number(cell) or _is_dotted(cell))


def _is_dotted(cell: object) -> bool:
    text = cells.text_of(cell)
    return text.count(".") == 2 or (len(text) == 8 and text.isdecimal())


def _on_page(page: Page) -> Series | None:
    top = page.top()
    for k, row in enumerate(top):
        dates = [place for place, cell in enumerate(row) if cells.is_date(cell)]
        if not dates:
            continue
        date = next((place for place in dates if is_written_date(row[place])), dates[0])
        if any(cells.is_number(cell) for place, cell in enumerate(row) if place != date):
            series = _with_headings(page, top[:k], date, row)
            if series:
                return series
    return None


def _with_headings(page: Page, above: list[Row], date: int, first: Row) -> Series | None:
    """They are in the nearest row above that tells the columns of figures apart.

    A vendor may put a row of units or of field names, such as PX_LAST, below the series' names.
    """
    figures = [k for k, cell in enumerate(first) if k != date and cells.is_number(cell)]
    fallback, header = None, None
    for k, row in reversed(list(enumerate(above))):
        headings = [cells.text_of(cell) for cell in row]
        headings += [""] * (len(first) - len(row))
        if cells.is_date(headings[date]):
            if any(cells.is_number(headings[place]) for place in figures):
                return None  # figures with no headings above them
            continue
        names = [headings[place] for place in figures if headings[place]]
        if not names:
            continue
        header = k if header is None else header
        if all(squash(name) in UNIT_WORDS for name in names):
            continue
        if len(set(names)) == len(names) and (fallback is None or len(names) > 1):
            return Series(page, headings, header, date)
        fallback = fallback or Series(page, headings, header, date)
    return fallback
