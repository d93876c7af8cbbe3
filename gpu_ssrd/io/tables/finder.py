"""Finding the header among the top rows, or that there is none."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from gpu_ssrd.errors import InputError
from gpu_ssrd.io.tables import wide
from gpu_ssrd.io.tables.advice import no_header
from gpu_ssrd.io.tables.cells import is_date, is_number, is_time, text_of
from gpu_ssrd.io.tables.header import BY_CONTENT, Column, Header
from gpu_ssrd.io.tables.names import Names
from gpu_ssrd.io.tables.pages import Page
from gpu_ssrd.io.tables.remedies import listing
from gpu_ssrd.io.tables.top import Top, full_of, holds_maturities, is_data, is_tenor, is_term
from gpu_ssrd.io.tables.vocabulary import TIMES, stated_unit

Found = dict[str, list[Column]]


def find_header(pages: Sequence[Page], names: Names) -> Header:
    """By the usual headings; failing that by longer ones and by cells; and last, with none."""
    tops, fault = [], None
    usual = partial(_first, names=names, loosely=False)
    for page in pages:
        try:
            rows = [[text_of(cell)[:200] for cell in row] for row in page.top()]
        except InputError as error:
            fault = fault or error
            continue
        tops.append(Top(page, rows))
        if page.sheet is None and (header := usual(tops[-1])):
            return header
    sheets = [top for top in tops if top.page.sheet is not None]
    header = (
        _only(sheets, usual)
        or _only(tops, partial(_first, names=names, loosely=True))
        or _only(tops, partial(_headless, names=names))
    )
    if header is None:
        raise fault or no_header(tops, names)
    return header


def _only(tops: Sequence[Top], search: Callable[[Top], Header | None]) -> Header | None:
    """The first separator that gives a header, or the only sheet that has one."""
    headers = []
    for header in filter(None, map(search, tops)):
        if header.page.sheet is None:
            return header
        headers.append(header)
    if len(headers) > 1:
        sheets = listing(repr(header.page.sheet) for header in headers)
        raise InputError(f"Several sheets hold a table. Set sheet to one of: {sheets}.")
    return headers[0] if headers else None


def _first(top: Top, names: Names, loosely: bool) -> Header | None:
    """A title may read like a header, but then the true one follows it."""
    found, series = None, wide.legend(top.rows)
    by_number = any(type(given) is int for given in names.source.columns.values())
    for k, row in enumerate(top.rows if names.source.file else top.rows[:1]):
        header = None
        if sum(map(bool, row)) > 1 or (by_number and len(row) > 1 and any(row)):
            header = Header(top.page, k, row, _named(top, k, names, loosely))
            header = _long(header, top, names, loosely) or _wide(header, top, names, series)
        if found and any(row) and (header is None or header.wide):
            break
        found = header or found
    return found and replace(found, titles=top.titles(found.row))


def _named(top: Top, k: int, names: Names, loosely: bool) -> Found:
    """With the columns that the job gives by number."""
    headings = top.rows[k]
    found = names.among(headings, loosely=loosely and not is_data(headings))
    for name, number in names.source.columns.items():
        if name in found or type(number) is not int or not 0 < number <= len(headings):
            continue
        heading, position = headings[number - 1], number - 1
        below = next((row for row in top.rows[k + 1 :] if any(row)), [])
        if not is_term(heading) and position < len(below) and is_term(below[position]):
            for columns in found.values():
                columns[:] = [column for column in columns if column.position != position]
            found[name] = [Column(position, heading, stated_unit(name, heading), 1)]
    return {name: columns for name, columns in found.items() if columns}


def _long(header: Header, top: Top, names: Names, loosely: bool) -> Header | None:
    has = header.found.keys()
    if not any(map(names.is_value, has)) or (names.source.file and _is_a_quote(header)):
        return None
    if has & {"maturity", "length"}:
        return header
    if "expiry" in has or ("expiry" in names.schema.times and "date" not in has):
        return None
    tenors = _tenors_by_content(header, top, names) if "date" in has or loosely else []
    if tenors:
        return replace(header, found=header.found | {"maturity": tenors})
    only_starts = loosely and "start" in has and "par_rate" in names.schema.values  # of futures
    return header if "date" in has or only_starts else None


def _is_a_quote(header: Header) -> bool:
    """Whether a job has named the cells of a row of data as headings. But pandas writes 0,1,2."""
    filled = list(filter(None, header.headings))
    if filled == [str(k) for k in range(len(filled))]:
        return False
    times = [column for name in (*TIMES, "date") for column in header.found.get(name, ())]
    return any(is_term(column.heading) for column in times) and is_data(filled)


def _tenors_by_content(header: Header, top: Top, names: Names) -> list[Column]:
    following = [row for row in top.rows[header.row + 1 :] if any(row)]
    if not any(map(is_data, following[:2])):  # the first may hold units
        return []
    rows = top.under(header.row)
    taken = {column.position for columns in header.found.values() for column in columns}
    columns = [
        Column(position, heading, None, BY_CONTENT)
        for position, heading in enumerate(header.headings)
        if position not in taken
        and not names.source.ignores(heading)
        and holds_maturities(heading, rows, position)
    ]
    if "date" in header.found and "discount_factor" in header.found:
        # Discount factors come by date, and a tenor that never changes names their curve.
        columns = [c for c in columns if len({row[c.position] for row in rows}) > 1]
    return columns


def _wide(header: Header, top: Top, names: Names, series: dict[str, str]) -> Header | None:
    groups = wide.tenor_columns(header.headings, names, series)
    if groups and names.source.file and _is_a_row_with_tenors(header, groups):
        return None
    groups = groups or wide.number_columns(header, names)
    if not groups:
        return None
    rows, dates = top.under(header.row), []
    for label, columns in list(groups.items()):
        hit = names.identify(0, label)
        is_maturity = hit is not None and hit[0] in ("maturity", "date")
        test = is_date if is_maturity else _is_written_date
        if all(full_of(test, rows, column.position) for column in columns):
            del groups[label]
            dates += columns if is_maturity else []
    return replace(header, wide=groups, dates=dates) if groups else None


def _is_written_date(cell: str) -> bool:
    return is_date(cell) and not is_number(cell)


def _is_a_row_with_tenors(header: Header, groups: Found) -> bool:
    """Such as 1Y,2Y,27.4, whose figures follow its tenors."""
    last = max(column.position for columns in groups.values() for column in columns)
    bare = all(is_tenor(column.heading) for columns in groups.values() for column in columns)
    is_timed = any(is_time(cell) for cell in header.headings[:1])
    has_figures = any(map(is_number, header.headings[last + 1 :]))
    return bare and has_figures and (is_timed or not header.found.keys() & {"date", *TIMES})


def _headless(top: Top, names: Names) -> Header | None:
    """A table whose columns the job gives by number, or by their cells in one of its rows."""
    wanted = names.source.columns
    if not (names.source.file and wanted.keys() & {*TIMES, "date"}):
        return None
    if not any(map(names.is_value, wanted)):
        return None
    for row in filter(is_data, top.rows):
        places = {name: _position(given, row) for name, given in wanted.items()}
        positions = {name: place for name, place in places.items() if place is not None}
        if len(set(positions.values())) == len(wanted) and _holds_times(row, positions):
            return _before_the_data(top, positions, len(row))
    return None


def _position(given: object, row: list[str]) -> int | None:
    if type(given) is int and 0 < given <= len(row):
        return given - 1
    return row.index(text_of(given)) if text_of(given) in row else None


def _holds_times(row: list[str], positions: dict[str, int]) -> bool:
    return all(is_term(row[k]) for name, k in positions.items() if name in ("maturity", "expiry"))


def _before_the_data(top: Top, positions: dict[str, int], width: int) -> Header:
    """Any row with a figure in one of the columns is data, so that a mistyped one is not lost."""
    first = next(
        k
        for k, row in enumerate(top.rows)
        if len(row) >= width and any(is_term(row[position]) for position in positions.values())
    )
    headings = [f"column {k + 1}" for k in range(width)]
    found = {name: [Column(k, headings[k], None, 1)] for name, k in positions.items()}
    return Header(top.page, first - 1, headings, found, titles=top.titles(first))
