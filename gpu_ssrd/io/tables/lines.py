"""The scan of the rows below a header, which tells data from comments, titles and units."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from gpu_ssrd.errors import InputError
from gpu_ssrd.io.tables.cells import is_number, is_written_date, text_of
from gpu_ssrd.io.tables.header import Header, Line
from gpu_ssrd.io.tables.pages import Row
from gpu_ssrd.io.tables.problems import Problems
from gpu_ssrd.io.tables.remedies import listing
from gpu_ssrd.io.tables.top import SAMPLE, is_data, is_tenor, is_term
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
    titles: dict[int, str] = {}  # by the number of each row
    lines = []
    for line, title in _titled_rows(header, width, is_title, keeps_empty_rows):
        lines.append(line)
        titles[line.number] = title
    lines = _fitted(header, width, lines, origin)
    lines, units = without_units(header.headings, lines)
    header = replace(header, units=units)
    _check_nothing_above(header, lines, origin)
    has_sections = len({titles[line.number] for line in lines}) > 1
    if has_sections and SECTION not in map(squash, header.headings):
        count = len(header.headings)
        lines = [Line(number, [*cells[:count], titles[number]]) for number, cells in lines]
        header = replace(header, headings=[*header.headings, SECTION])
    return header, lines


def _check_nothing_above(header: Header, lines: Sequence[Line], origin: str) -> None:
    """Sorting a sheet can move its header down among its rows, and those above would be lost."""
    candidates = list(filter(is_data, header.titles))
    patterns = {_pattern(line.cells) for line in lines[:SAMPLE]} if candidates else set()
    alike = [title for title in candidates if _pattern(title) in patterns]
    if not alike:
        return
    problem = f"row above its header looks like data: {listing(map(repr, alike[0]))}."
    kinds = set(_pattern(alike[0]))
    may_be_title = kinds == {"words", "number"} or (len(kinds) < 3 and len(alike) == 1)
    if not may_be_title:  # as "Recovery, 40%" may
        raise InputError(f"A {problem} Move the header to the top.")
    warn_at(origin, f"a {problem} It was left out. If it belongs, move the header up.")


def _pattern(row: Row) -> tuple[str, ...]:
    """Whether each filled cell of a row is a time, a number or words, but for closing remarks."""

    def kind(text: str) -> str:
        if is_tenor(text) or is_written_date(text):
            return "time"
        return "number" if is_number(text) else "words"

    kinds = list(map(kind, filter(None, map(text_of, row))))
    while len(kinds) > 2 and kinds[-1] == "words":
        kinds.pop()
    return tuple(kinds)


def _titled_rows(
    header: Header, width: int, is_title: TitleTest, keeps_empty_rows: bool
) -> Iterator[tuple[Line, str]]:
    """Each row that may be data, with the title of its section.

    In a table of quotes, comments are titles too if one heads the first row or a repeated header.
    """
    title = _words(header.titles[-1]) if header.titles else ""
    has_words = any(heading and not is_number(heading) for heading in header.headings)
    comment = ""
    has_begun = comments_are_titles = False
    for number, row in header.page.below(header.row):
        first = next(filter(None, map(text_of, row)), "")
        if not (first or keeps_empty_rows):
            continue
        if _FOOTNOTE.match(first) and _leads(first, row) and not _is_full(header, row):
            continue
        if _COMMENT.match(first) and _leads(first, row) and not _is_numbered(header, row):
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
            yield Line(number, row), title
        elif not _ASIDE.search(_words(row)):
            title = _words(row)


def _leads(text: str, row: Row) -> bool:
    """Whether the first text of a row speaks for it all: it opens the row, or it stands alone."""
    return text == text_of(row[0]) or sum(bool(text_of(cell)) for cell in row) == 1


def _words(row: Row) -> str:
    """A title or a comment, without the marks that set it off."""
    return " ".join(filter(None, map(text_of, row))).strip("#/=-_+*[] ")[:200]


def _is_timed(header: Header) -> bool:
    """Whether it is a table of quotes or a history, in which every figure has a time."""
    return bool(header.times or header.wide)


def _is_numbered(header: Header, row: Row) -> bool:
    """Whether a row begins with a number such as #5. Among quotes, that is a row commented out."""
    return _is_full(header, row) and text_of(row[0])[1:2].isdigit() and not _is_timed(header)


def _is_full(header: Header, row: Row) -> bool:
    """Whether a row has a cell for each heading, and a number after its first cell."""
    return len(row) == len(header.headings) and any(map(is_number, row[1:]))


def _fitted(header: Header, width: int, lines: list[Line], origin: str) -> list[Line]:
    """The rows with a cell under every heading, of which the last is at `width`."""
    lengths = Counter([len(header.headings), *(len(line.cells) for line in lines)])
    usual = max(width, lengths.most_common(1)[0][0])
    sample = [line.cells for line in lines[:SAMPLE] if len(line.cells) <= usual]
    fitted, problems = [], Problems()
    for line in lines:
        number, row = line
        is_shifted = len(row) > usual and _ends_out_of_place(row, width, sample)
        if len(row) == width == len(header.headings):  # as nearly every row is
            fitted.append(line)
        elif _fits(header, width, row) and not is_shifted:
            fitted.append(Line(number, padded(row, len(header.headings))))
        elif _is_prose(header, row):
            warn_at(origin, f"row {number} does not fit the header, and was left out.")
        else:
            place = f"Row {number} has {len(row)} cells under {width} headings"
            remedy = "Give one for each, and put quotes round a cell that holds the separator."
            problems.add_row(number, f"{place}: {listing(map(repr, row))}", remedy)
    problems.check()
    return fitted


def _fits(header: Header, width: int, row: Row) -> bool:
    """Whether each cell of a row can be under its own heading."""
    separator = header.page.separator
    if separator == " ":  # an empty cell leaves no trace
        return len(row) == width
    if len(row) <= width:
        return True
    ends_whole = text_of(row[width - 1]).lstrip("+-").isdigit()
    is_split_figure = separator == "," and ends_whole and text_of(row[width]).isdigit()
    return not is_split_figure and not any(map(text_of, row[len(header.headings) :]))


def _ends_out_of_place(row: Row, width: int, others: Sequence[Row]) -> bool:
    """Whether a long row ends where the `others` have no such cell, as if one was split in two."""
    end = max((position for position, cell in enumerate(row) if text_of(cell)), default=0)
    column = [text_of(other[end]) for other in others if end < len(other)]
    if end >= width:
        return bool(others) and not any(column)
    return bool(others) and is_number(row[end]) and not any(map(is_number, column))


def _is_prose(header: Header, row: Row) -> bool:
    """Whether a row that does not fit is a sentence, and no quote with a stray separator."""
    texts = [text_of(cell) for cell in row]
    has_time = any(is_term(texts[position]) for position in header.times if position < len(row))
    has_figure = any(re.match(r"[-+.]?\d", text) for text in (texts[0], texts[-1]))
    is_sentence = header.page.separator == " " or len(texts[0].split()) > 2
    has_figure |= not is_sentence and any(map(is_number, texts))
    return _is_timed(header) and not has_time and not has_figure
