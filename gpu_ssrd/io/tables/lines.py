"""The rows below a header, with their cells translated and the title of each one's section."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from gpu_ssrd.errors import InputError
from gpu_ssrd.io.tables.cells import is_missing, text_of
from gpu_ssrd.io.tables.header import Column, Header, Line
from gpu_ssrd.io.tables.names import Names
from gpu_ssrd.io.tables.pages import Row
from gpu_ssrd.io.tables.remedies import listing
from gpu_ssrd.io.tables.source import Source
from gpu_ssrd.io.tables.top import is_term
from gpu_ssrd.io.tables.vocabulary import IDENTITIES, LABELS, SECTION, TIMES, UNIT_WORDS, squash
from gpu_ssrd.notices import warn_at

NO_DATA = re.compile(r"#(?![A-Z/0]+[!?]|N/A)|//|[-=_+]{3}")  # a comment or a rule, not #REF!
_ASIDE = re.compile(r"\bpage \d|\bcontinued\b|^(notes?|source|n\.?b)\b|^\(", re.IGNORECASE)


def folded(cell: Any) -> str:
    """So that a key meets a cell whatever their case and spacing."""
    return " ".join(text_of(cell).casefold().split())


def choices(lines: Sequence[Line], index: int) -> list[str]:
    """The different cells of a column."""
    texts = dict.fromkeys(text_of(line.cells[index]) for line in lines)
    return list({folded(text): text for text in texts}.values())


def matching(lines: list[Line], column: Column, value: Any) -> list[Line]:
    """The rows that hold this value, or any of a list. Each value must be found."""
    items = value if isinstance(value, list | tuple) else [value]
    wanted = {folded(item): text_of(item) for item in items}
    keys = [folded(line.cells[column.position]) for line in lines]
    if absent := wanted.keys() - keys:
        offered = listing(filter(None, choices(lines, column.position)))
        remedy = f"Set where to one of: {offered}." if offered else "That column is empty."
        raise InputError(f"No row has {column.heading} = {wanted[min(absent)]!r}. {remedy}")
    return [line for line, key in zip(lines, keys, strict=True) if key in wanted]


def read_lines(header: Header, names: Names, origin: str) -> tuple[Header, list[Line]]:
    """Where titles divide the rows, the header gains a column that holds them."""
    lines, titles = [], []
    for line, title in _Scanner(header, names, origin).lines():
        lines.append(line)
        titles.append(title)
    if len(set(titles)) > 1 and SECTION not in map(squash, header.headings):
        width = len(header.headings)
        for k, (line, title) in enumerate(zip(lines, titles, strict=True)):
            lines[k] = Line(line.number, [*line.cells[:width], title])
        header = replace(header, headings=[*header.headings, SECTION])
    for heading in names.source.ignore:
        header.column(heading, "ignore")
    translate(header, lines, names.source)
    return header, lines


def translate(header: Header, lines: list[Line], source: Source) -> None:
    for heading, given in source.translate.items():
        named = header.found.get(heading) if heading not in header.headings else None
        position = (named[0] if named else header.column(heading, "translate")).position
        meanings = {folded(cell): meaning for cell, meaning in given.items()}
        for k, (number, cells) in enumerate(lines):
            if (cell := folded(cells[position])) in meanings:
                lines[k] = Line(number, [*cells[:position], meanings[cell], *cells[position + 1 :]])


class _Scanner:
    """Leaves out empty rows, comments, rules, titles and repeats of the header."""

    def __init__(self, header: Header, names: Names, origin: str) -> None:
        self.header, self.origin = header, origin
        self.width = max(k for k, heading in enumerate(header.headings) if heading) + 1
        groups = header.wide.values() or [c for n, c in header.found.items() if names.is_value(n)]
        timed = [] if header.wide else [header.found.get(name, []) for name in TIMES]
        self.times = [column.position for columns in timed for column in columns]
        self.values = [column.position for columns in groups for column in columns]

    def lines(self) -> Iterator[tuple[Line, str]]:
        """A comment is a title only if one heads the first row, or a repeat of the header."""
        headings, above = self.header.headings, self.header.titles
        title, comment = _title(above[-1]) if above else "", ""
        started = comments_are_titles = False
        for number, row in self.header.page.below(self.header.row):
            first = text_of(row[0]) if row else ""
            if not (first or any(map(text_of, row))):
                continue
            if NO_DATA.match(first):
                words = _title(row)
                comment = words if words[:1].isalpha() else comment
                continue
            cells = [*row, *[""] * (len(headings) - len(row))] if len(row) < len(headings) else row
            is_repeat = all(text_of(cells[k]) == headings[k] for k in range(self.width))
            if comment and (comments_are_titles or is_repeat or not started):
                title, comments_are_titles = comment, True
            comment = ""
            if is_repeat:
                continue
            if self._is_title(cells, len(row)):
                title = title if _ASIDE.search(_title(row)) else _title(row)
            elif (not started and _are_units(row)) or self._fits(number, row):
                started = True
                yield Line(number, cells), title

    def _is_title(self, cells: Row, length: int) -> bool:
        """Whether a row of this `length` holds words where a quote has its time and its value."""
        if text_of(cells[self.values[0]])[:1].isdigit() and text_of(cells[self.values[0] - 1]):
            return False  # as nearly every row shows at once
        filled = [text for text in map(text_of, cells) if not is_missing(text)]
        if not filled or _are_units(filled):
            return False
        has_no_value = not any(text_of(cells[k]) for k in self.values)
        if any(map(is_term, filled)):
            times = [text_of(cells[k]) for k in self.times if not is_missing(cells[k])]
            are_words = all(time[0].isalpha() and not is_term(time) for time in times)
            return has_no_value and bool(times) and are_words
        is_alone = self.values[0] == 0 and not any(map(text_of, cells[1:]))
        is_a_phrase = self.header.page.separator == " " and length != self.width
        is_named = len(filled) == 2 and squash(filled[0]) in (*IDENTITIES, *LABELS)
        return has_no_value or is_alone or is_a_phrase or (is_named and not self.header.wide)

    def _fits(self, number: int, row: Row) -> bool:
        """Whether each cell is surely under its own heading, though their numbers may differ."""
        separator, width = self.header.page.separator, self.width
        if len(row) <= width:
            fits = len(row) == width or separator != " "
        elif separator == "," and text_of(row[width]).isdigit():  # a decimal comma split a cell
            fits = False
        else:
            fits = separator is None or not any(map(text_of, row[len(self.header.headings) :]))
        if fits:
            return True
        if any(re.match(r"[-+.]?\d", text_of(cell)) for cell in (row[0], row[-1])):
            raise InputError(
                f"Row {number} has {len(row)} cells under {width} headings: "
                f"{listing(map(repr, row))}. Give one for each, and put quotes round a cell "
                "that holds the separator."
            )
        warn_at(self.origin, f"row {number} does not fit the header, and was left out.")
        return False


def _title(row: Row) -> str:
    return " ".join(filter(None, map(text_of, row))).strip("#/=-_+*[] ")[:200]


def _are_units(row: Row) -> bool:
    return all(squash(cell).removeprefix("in") in UNIT_WORDS for cell in row if text_of(cell))
