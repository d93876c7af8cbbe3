"""The scan of the rows below a header, which tells data from comments, titles and units."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from gpu_ssrd.io.tables.cells import is_number, text_of
from gpu_ssrd.io.tables.header import Header, Line
from gpu_ssrd.io.tables.pages import Row
from gpu_ssrd.io.tables.problems import Problems
from gpu_ssrd.io.tables.remedies import listing
from gpu_ssrd.io.tables.top import is_term
from gpu_ssrd.io.tables.unit_rows import without_units
from gpu_ssrd.io.tables.vocabulary import SECTION, squash
from gpu_ssrd.notices import warn_at

_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)|//|[-=_+`]{3}")  # or a rule, but not #REF!
_FOOTNOTE = re.compile(
    r"(notes?|sources?|n\.?b\.?) ?:|page \d|end of (report|file|data)"
    r"|(generated|printed|exported)( on| at| by|:)",
    re.IGNORECASE,
)
_ASIDE = re.compile(r"\bpage \d|\bcontinued\b|^(notes?|source|n\.?b)\b|^\(", re.IGNORECASE)

TitleTest = Callable[[Row], bool]  # whether a row holds a title in place of data


def folded(cell: Any) -> str:
    """So that a key meets a cell whatever their case and spacing."""
    return " ".join(text_of(cell).casefold().split())


def choices(lines: Sequence[Line], index: int) -> list[str]:
    """The different cells of a column."""
    texts = dict.fromkeys(text_of(line.cells[index]) for line in lines)
    return list({folded(text): text for text in texts}.values())


def padded(row: Row, width: int) -> Row:
    """The row, with empty cells added up to this width."""
    return [*row, *[""] * (width - len(row))] if len(row) < width else row


def read_lines(
    header: Header, origin: str, is_title: TitleTest, *, keeps_empty_rows: bool
) -> tuple[Header, list[Line]]:
    """The rows of data, each with a cell under every heading, and the header as they complete it.

    The header gains the units of a row of units. Where titles divide the rows, it gains a column
    that holds them. One error names every row that does not fit it.
    """
    width = max((k + 1 for k, heading in enumerate(header.headings) if heading), default=0)
    problems = Problems()
    lines, titles = [], {}
    for number, row, title in _titled_rows(header, width, is_title, keeps_empty_rows):
        if _fits(header, width, row):
            lines.append(Line(number, padded(row, len(header.headings))))
            titles[number] = title
        elif _is_prose(header, row):
            warn_at(origin, f"row {number} does not fit the header, and was left out.")
        else:
            problems.add(
                f"Row {number} has {len(row)} cells under {width} headings: "
                f"{listing(map(repr, row))}",
                "Give one for each, and put quotes round a cell that holds the separator.",
                number,
            )
    problems.check()

    lines, units = without_units(header.headings, lines)
    header = replace(header, units=units)
    has_sections = len({titles[line.number] for line in lines}) > 1
    if has_sections and SECTION not in map(squash, header.headings):
        count = len(header.headings)
        lines = [Line(number, [*cells[:count], titles[number]]) for number, cells in lines]
        header = replace(header, headings=[*header.headings, SECTION])
    return header, lines


def _titled_rows(
    header: Header, width: int, is_title: TitleTest, keeps_empty_rows: bool
) -> Iterator[tuple[int, Row, str]]:
    """Each row that may be data, with its number and the title of its section.

    In a table of quotes, comments are titles too if one heads the first row or a repeated header.
    """
    title = _words(header.titles[-1]) if header.titles else ""
    has_words = any(heading and not is_number(heading) for heading in header.headings)
    comment = ""
    has_begun = comments_are_titles = False
    for number, row in header.page.below(header.row):
        first = text_of(row[0]) if row else ""
        if not (keeps_empty_rows or any(map(text_of, row))) or _FOOTNOTE.match(first):
            continue
        if _COMMENT.match(first) and not _is_numbered(header, row):
            if _is_timed(header) and _words(row)[:1].isalpha():
                comment = _words(row)
            continue
        cells = padded(row, width)
        is_repeat = has_words and all(text_of(cells[k]) == header.headings[k] for k in range(width))
        if comment and (comments_are_titles or is_repeat or not has_begun):
            title, comments_are_titles = comment, True
        comment = ""
        if is_repeat:
            continue
        if not is_title(row):
            has_begun = True
            yield number, row, title
        elif not _ASIDE.search(_words(row)):
            title = _words(row)


def _words(row: Row) -> str:
    """A title or a comment, without the marks that set it off."""
    return " ".join(filter(None, map(text_of, row))).strip("#/=-_+*[] ")[:200]


def _is_timed(header: Header) -> bool:
    """Whether it is a table of quotes or a history, in which every figure has a time."""
    return bool(header.times or header.wide)


def _is_numbered(header: Header, row: Row) -> bool:
    """Whether a row begins with a number such as #5. Among quotes, that is a row commented out."""
    is_full = len(row) == len(header.headings) and any(map(is_number, row[1:]))
    return is_full and text_of(row[0])[1:2].isdigit() and not _is_timed(header)


def _fits(header: Header, width: int, row: Row) -> bool:
    """Whether each cell is surely under its own heading. The last heading is at `width`."""
    separator = header.page.separator
    if len(row) <= width:
        return len(row) == width or separator != " "
    last, next_cell = text_of(row[width - 1]), text_of(row[width])
    is_split_figure = separator == "," and last.lstrip("+-").isdigit() and next_cell.isdigit()
    return not is_split_figure and not any(map(text_of, row[len(header.headings) :]))


def _is_prose(header: Header, row: Row) -> bool:
    """Whether a row that does not fit is a sentence, and no quote with a stray separator."""
    has_time = any(is_term(text_of(row[k])) for k in header.times if k < len(row))
    has_figure = any(re.match(r"[-+.]?\d", text_of(cell)) for cell in (row[0], row[-1]))
    return _is_timed(header) and not has_time and not has_figure
