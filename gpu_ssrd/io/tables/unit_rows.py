"""A row of units between a header and its data, such as `,,%,bp,USD`."""

import re
from collections.abc import Sequence
from itertools import takewhile

from gpu_ssrd.io.tables.cells import is_missing, is_time, text_of
from gpu_ssrd.io.tables.header import Line
from gpu_ssrd.io.tables.money import split_money
from gpu_ssrd.io.tables.top import SAMPLE, is_term
from gpu_ssrd.io.tables.vocabulary import (
    DESCRIPTIONS,
    IDENTITIES,
    LABELS,
    UNIT_WORDS,
    squash,
)

_NO_UNIT = re.compile(  # what such a row may say of a column that has none
    "units?|date|tenor|text|number|amount|count|peryear|pa|[dmy]{6,9}|"
)


def without_units(headings: Sequence[str], lines: list[Line]) -> tuple[list[Line], dict[int, str]]:
    """The other rows, and what the row of units says of each column, by position."""
    leading = list(takewhile(_has_no_figure, lines[:SAMPLE]))
    if not leading:
        return lines, {}
    data = lines[len(leading) : len(leading) + SAMPLE]
    measured = [
        position
        for position, heading in enumerate(headings)
        if squash(heading) not in (*IDENTITIES, *LABELS)  # BP is a ticker
        and _holds_figures(data, position)
    ]
    others: list[Line] = []
    units: dict[int, str] = {}
    for line in leading:
        stated = {position: _bare(line.cells[position]) for position in measured}
        label = text_of(line.cells[0])
        describes = squash(label) in DESCRIPTIONS or (
            label.endswith(":") and "unit" not in squash(label)
        )
        has_units = any(map(unit_in if describes else _is_unit, stated.values()))
        says_none = {text_of(cell) for cell in line.cells} - {""} == {"-"}
        if not (has_units or says_none):
            others.append(line)
        else:
            units |= {k: text for k, text in stated.items() if not _NO_UNIT.fullmatch(squash(text))}
    return [*others, *lines[len(leading) :]], units


def are_units(row: Sequence[object]) -> bool:
    """Whether every filled cell of a row is a unit such as bp or years."""
    return all(unit_in(_bare(cell)) for cell in row if not is_missing(cell))


def unit_in(text: str) -> str | None:
    """The unit, such as "percent" or "years", that a cell of a row of units gives."""
    return UNIT_WORDS.get(squash(text).removeprefix("in"))


def _has_no_figure(line: Line) -> bool:
    texts = map(text_of, line.cells)
    return not any(is_term(text) and text != "000" for text in texts)  # '000 means thousands


def _holds_figures(lines: Sequence[Line], position: int) -> bool:
    """Whether most of a column's cells are numbers, tenors or dates."""
    filled = [line.cells[position] for line in lines if not is_missing(line.cells[position])]
    return bool(filled) and 2 * sum(map(is_time, filled)) >= len(filled)


def _bare(cell: object) -> str:
    """A unit without the brackets round it, or the "in" before it."""
    text = "" if is_missing(cell) else text_of(cell).strip("()[] ")
    return re.sub("^in ", "", text, flags=re.IGNORECASE)


def _is_unit(text: str) -> bool:
    """Whether it is a unit such as bp, or an amount of money such as USD or EUR mm."""
    rest, multiple, currency = split_money(text)
    return bool(unit_in(text) or (not rest and (multiple or currency)))
