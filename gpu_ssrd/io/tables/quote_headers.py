"""Which row heads a table of quotes, and which rows below it are titles."""

from dataclasses import replace
from functools import partial

from gpu_ssrd.io.tables import wide
from gpu_ssrd.io.tables.cells import (
    is_date,
    is_missing,
    is_number,
    is_time,
    is_written_date,
    text_of,
)
from gpu_ssrd.io.tables.finder import HeaderTest
from gpu_ssrd.io.tables.header import BY_CONTENT, Column, Header
from gpu_ssrd.io.tables.lines import TitleTest, padded
from gpu_ssrd.io.tables.names import Names
from gpu_ssrd.io.tables.pages import Row
from gpu_ssrd.io.tables.top import (
    Top,
    full_of,
    holds_maturities,
    is_data,
    is_figure,
    is_pandas_header,
    is_tenor,
    is_term,
)
from gpu_ssrd.io.tables.unit_rows import are_units
from gpu_ssrd.io.tables.vocabulary import IDENTITIES, LABELS, TIMES, VAGUE, squash, stated_unit

Found = dict[str, list[Column]]


def header_tests(names: Names) -> list[HeaderTest]:
    """By the usual headings; then by longer ones and by cells; with none; and by a lone tenor."""
    return [
        partial(_header, names=names, loosely=False),
        partial(_header, names=names, loosely=True),
        partial(_headless, names=names),
        partial(_one_tenor, names=names),
    ]


def title_test(names: Names, header: Header) -> TitleTest:
    groups = header.wide.values() or [c for n, c in header.found.items() if names.is_value(n)]
    return partial(_is_title, header, [column.position for columns in groups for column in columns])


def _is_title(header: Header, values: list[int], row: Row) -> bool:
    """Whether a row holds words where a quote has its time and, at `values`, its value."""
    cells = padded(row, len(header.headings))
    if text_of(cells[values[0]])[:1].isdigit() and text_of(cells[values[0] - 1]):
        return False  # as nearly every row shows at once
    filled = [text for text in map(text_of, cells) if not is_missing(text)]
    if not filled or are_units(filled):
        return False
    has_no_value = not any(text_of(cells[position]) for position in values)
    if any(map(is_term, filled)):
        timed = [] if header.wide else [c for name in TIMES for c in header.found.get(name, ())]
        times = [text_of(cells[c.position]) for c in timed if not is_missing(cells[c.position])]
        are_words = all(time[0].isalpha() and not is_term(time) for time in times)
        return has_no_value and bool(times) and are_words
    is_alone = values[0] == 0 and not any(map(text_of, cells[1:]))
    is_a_phrase = header.page.separator == " " and len(row) != len(header.headings)
    is_named = len(filled) == 2 and squash(filled[0]) in (*IDENTITIES, *LABELS)
    return has_no_value or is_alone or is_a_phrase or (is_named and not header.wide)


def _header(top: Top, k: int, names: Names, loosely: bool) -> Header | None:
    """A title may read like a header, but then the true one follows it."""
    header = _as_header(top, k, names, loosely)
    if header is None or top.page.is_inline:
        return header
    below = next((j for j in range(k + 1, len(top.rows)) if any(top.rows[j])), None)
    rival = None if below is None else _as_header(top, below, names, loosely)
    return header if rival is None or rival.wide else None


def _as_header(top: Top, k: int, names: Names, loosely: bool) -> Header | None:
    row = top.rows[k]
    by_number = any(type(given) is int for given in names.source.columns.values())
    if sum(map(bool, row)) < (1 if by_number and len(row) > 1 else 2):
        return None
    header = Header(top.page, k, row, _named(top, k, names, loosely))
    return _long(header, top, names, loosely) or _wide(header, top, names)


def _named(top: Top, k: int, names: Names, loosely: bool) -> Found:
    """With the columns that the job gives by number."""
    headings = top.rows[k]
    found = names.among(headings, loosely=loosely and not is_data(headings))
    for name, number in names.source.columns.items():
        if name in found or type(number) is not int or not 0 < number <= len(headings):
            continue
        heading, position = headings[number - 1], number - 1
        below = next(iter(top.under(k)), top.after(k))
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
    if is_pandas_header(header.headings):
        return False
    times = [column for name in (*TIMES, "date") for column in header.found.get(name, ())]
    return any(is_term(column.heading) for column in times) and is_data(header.headings)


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


def _wide(header: Header, top: Top, names: Names) -> Header | None:
    groups = {
        label: columns
        for label, columns in wide.tenor_columns(
            header.headings, names, wide.legend(top.rows)
        ).items()
        if len(columns) > 1 or (columns[0].position and names.kind_of(label) not in (None, VAGUE))
    }
    if groups and names.source.file and _is_a_row_with_tenors(header, groups):
        return None
    groups = groups or wide.number_columns(header, names)
    if not groups:
        return None
    rows, dates = top.under(header.row), []
    for label, columns in list(groups.items()):
        hit = names.identify(0, label)
        is_maturity = hit is not None and hit[0] in ("maturity", "date")
        test = is_date if is_maturity else is_written_date
        if all(full_of(test, rows, column.position) for column in columns):
            del groups[label]
            dates += columns if is_maturity else []
    return replace(header, wide=groups, dates=dates) if groups else None


def _one_tenor(top: Top, k: int, names: Names) -> Header | None:
    """The header of a wide table with one tenor, such as Ticker,5Y, if figures stand under it."""
    headings, rows = top.rows[k], top.under(k)
    groups = wide.tenor_columns(headings, names, {})
    groups = {label: columns for label, columns in groups.items() if names.kind_of(label)}
    if len(groups) != 1 or is_data(headings):
        return None
    ((column, *_),) = groups.values()
    header = Header(top.page, k, headings, names.among(headings), groups)
    rows_have_tenors = any(full_of(is_tenor, rows, position) for position in range(len(headings)))
    has_long_headings = any(
        name in ("maturity", "length") or names.is_value(name) for name in header.found
    )
    is_long = has_long_headings or (rows_have_tenors and "expiry" not in header.found)
    has_figures = any(is_figure(row[column.position]) for row in rows)
    return header if has_figures and not is_long else None


def _is_a_row_with_tenors(header: Header, groups: Found) -> bool:
    """Such as 1Y,2Y,27.4, whose figures follow its tenors."""
    last = max(column.position for columns in groups.values() for column in columns)
    bare = all(is_tenor(column.heading) for columns in groups.values() for column in columns)
    is_timed = any(is_time(cell) for cell in header.headings[:1])
    has_figures = any(map(is_number, header.headings[last + 1 :]))
    return bare and has_figures and (is_timed or not header.found.keys() & {"date", *TIMES})


def _headless(top: Top, k: int, names: Names) -> Header | None:
    """A table whose columns the job gives by number, or by their cells in this row of data."""
    wanted, row = names.source.columns, top.rows[k]
    is_named = wanted.keys() & {*TIMES, "date"} and any(map(names.is_value, wanted))
    if top.page.is_inline or not is_named or not is_data(row):
        return None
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
    header = Header.numbered(top.page, first, width)
    found = {name: [Column(k, header.headings[k], None, 1)] for name, k in positions.items()}
    return replace(header, found=found)
