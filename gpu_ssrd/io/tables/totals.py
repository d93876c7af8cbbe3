"""The rows of a list that add up its other rows, such as the Total under a desk's trades.

A label alone proves nothing, since Total is also a company. A total leaves empty some column that
every other row fills, and holds nothing but figures.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

from gpu_ssrd.errors import InputError
from gpu_ssrd.io.tables.cells import Number, is_missing, is_number, text_of
from gpu_ssrd.io.tables.header import Line
from gpu_ssrd.io.tables.top import is_term
from gpu_ssrd.io.tables.vocabulary import CURRENCIES, squash
from gpu_ssrd.notices import Kind, warn_at

ROUNDING = 1e-4  # the share of a sum by which its printed figure may differ from it
AVERAGES = ("average", "mean", "median")
_TOTAL = re.compile(r"\b((sub-?)?totals?|sum)\b", re.IGNORECASE)
_ONLY_TOTAL = re.compile("(grand|sub|book|portfolio|net)?totals?|sum")
_COUNT = re.compile(r"\(?\d+ (trades?|rows?|items?|names?|positions?)\)?", re.IGNORECASE)

ReadNumber = Callable[[object], Number]


def without_totals(
    lines: list[Line], entities: Sequence[int], number: ReadNumber, origin: str
) -> list[Line]:
    """The rows that are no totals. A warning names those that are left out.

    A label in one of the columns of `entities` may be a name, so its row must add up.
    """
    suspects = {line.number for line in lines if says_total(label_of(line))}
    if lines and not label_of(lines[-1]):
        suspects.add(lines[-1].number)
    records = [line for line in lines if line.number not in suspects]
    if not suspects or not records:
        return lines
    always_filled = [
        position
        for position in range(len(records[0].cells))
        if not any(is_missing(line.cells[position]) for line in records)
    ]

    kept: list[Line] = []
    group_start = 0  # the place in `kept` of the first row after the last total
    for line in lines:
        gaps = (
            sum(is_missing(line.cells[k]) for k in always_filled) if line.number in suspects else 0
        )
        if gaps and _holds_only_figures(line):
            is_sum = adds_up(line, kept[group_start:], number) or adds_up(line, kept, number)
            is_mostly_empty = gaps > max(1, len(_figures(line)))
            label = label_of(line)
            may_be_name = label and any(text_of(line.cells[k]) == label for k in entities)
            signs = is_sum + is_mostly_empty + says_total(label)
            if signs >= 2 and (is_sum or not may_be_name):
                _report(line, origin, is_sum=is_sum)
                group_start = len(kept)
                continue
        kept.append(line)
    return kept


def without_summaries(
    lines: list[Line], times: Sequence[int], number: ReadNumber, origin: str
) -> list[Line]:
    """The quotes of a table, without any total or average that has no time in the columns `times`.

    A warning names those that are left out.
    """
    kept: list[Line] = []
    for line in lines:
        texts = [text_of(line.cells[position]) for position in times]
        if texts and not texts[0][:1].isdigit() and not any(map(is_term, texts)):
            stands_for_a_time = label_of(line) in texts
            is_total = says_total(label_of(line)) and (
                stands_for_a_time or adds_up(line, kept, number)
            )
            if (is_total or squash(label_of(line)) in AVERAGES) and _holds_only_figures(line):
                message = (
                    f"row {line.number}, {label_of(line)[:60]!r}, is no quote, and was left out."
                )
                warn_at(origin, message, Kind.OMITTED)
                continue
        kept.append(line)
    return kept


def without_named_totals(
    lines: Sequence[Line],
    names: Mapping[int, str],
    amounts: Sequence[int],
    number: ReadNumber,
    origin: str,
) -> list[Line]:
    """The rows but those, however full, that are named Total and add up the `amounts` above.

    `names` holds the name of each row that may be a total, by its number.
    """
    kept: list[Line] = []
    group_start = 0  # the place in `kept` of the first row after the last total
    for line in lines:
        name = names.get(line.number, "")
        if says_total(name):
            figures = [cell if k in amounts else "" for k, cell in enumerate(line.cells)]
            least = 1 if is_only_total(name) else 2
            groups = kept[group_start:], kept
            if any(adds_up(Line(line.number, figures), rows, number, least) for rows in groups):
                _report(line, origin, is_sum=True)
                group_start = len(kept)
                continue
        kept.append(line)
    return kept


def is_only_total(name: str) -> bool:
    """Whether a name is Total or Grand Total, and not such as Total Return."""
    return _ONLY_TOTAL.fullmatch(squash(name)) is not None


def label_of(line: Line) -> str:
    """The first cell of a row that holds words."""
    texts = map(text_of, line.cells)
    return next((text for text in texts if not is_missing(text) and not is_number(text)), "")


def says_total(label: str) -> bool:
    return _TOTAL.search(label) is not None


def adds_up(line: Line, above: Sequence[Line], number: ReadNumber, least: int = 2) -> bool:
    """Whether each figure of a row is the sum of its column in at least so many rows above."""
    figures = _figures(line)
    if len(above) < least or not figures:
        return False
    with suppress(InputError):
        for position in figures:
            cells = (row.cells[position] for row in above)
            total = sum(number(cell).value for cell in cells if not is_missing(cell))
            if not math.isclose(total, number(line.cells[position]).value, rel_tol=ROUNDING):
                return False
        return True
    return False


def _report(line: Line, origin: str, *, is_sum: bool) -> None:
    row = f"row {line.number}, {label_of(line)[:60]!r}," if label_of(line) else f"row {line.number}"
    message = f"{row} was taken for a total, and left out."
    if is_sum or not _figures(line):
        warn_at(origin, message, Kind.OMITTED)
    else:
        doubt = "Its figures are not the plain sums of the rows above. Check that none is missing."
        warn_at(origin, f"{message} {doubt}")


def _figures(line: Line) -> list[int]:
    """The positions of a row's numbers."""
    return [position for position, cell in enumerate(line.cells) if is_number(cell)]


def _holds_only_figures(line: Line) -> bool:
    """Whether a row has no words but its label, a currency and a count of rows."""
    texts = [text_of(cell) for cell in line.cells if not is_missing(cell) and not is_number(cell)]
    return all(text.upper() in CURRENCIES or _COUNT.fullmatch(text) for text in texts[1:])
