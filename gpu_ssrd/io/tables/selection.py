"""The keys `translate` and `where`, which replace cells and choose rows in any table."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from gpu_ssrd.errors import InputError
from gpu_ssrd.io.tables.cells import is_written_date, parse_date, parse_number, text_of
from gpu_ssrd.io.tables.header import Column, Line
from gpu_ssrd.io.tables.lines import choices, folded
from gpu_ssrd.io.tables.remedies import listing
from gpu_ssrd.market.dates import parse_tenor

DayFirst = Callable[[], bool | None]


def translated(lines: list[Line], position: int, meanings: Mapping[Any, Any]) -> list[Line]:
    """The rows, with each cell of one column replaced by its meaning, if it has one."""
    by_cell = {folded(cell): meaning for cell, meaning in meanings.items()}
    replaced = list(lines)
    for index, (number, cells) in enumerate(lines):
        if (cell := folded(cells[position])) in by_cell:
            row = [*cells[:position], by_cell[cell], *cells[position + 1 :]]
            replaced[index] = Line(number, row)
    return replaced


def matching(lines: list[Line], column: Column, wanted: Any, day_first: DayFirst) -> list[Line]:
    """The rows that hold the `wanted` value, or any of a list. Each value must be found.

    A date, a tenor or a number that no cell spells the same way meets its other spellings.
    """
    cells = [folded(line.cells[column.position]) for line in lines]
    present, chosen, absent = set(cells), set(), []
    for value in wanted if isinstance(wanted, list | tuple) else [wanted]:
        if folded(value) in present:
            spellings = {folded(value)}
        else:
            meaning = _meaning(folded(value), day_first)
            spellings = {cell for cell in present if _meaning(cell, day_first) == meaning}
        chosen |= spellings
        if not spellings:
            absent.append(repr(text_of(value)))
    if absent:
        offered = listing(filter(None, choices(lines, column.position)))
        remedy = f"Set where to one of: {offered}." if offered else "That column is empty."
        raise InputError(f"No row has {column.heading} = {listing(absent)}. {remedy}")
    return [line for line, cell in zip(lines, cells, strict=True) if cell in chosen]


def _meaning(text: str, day_first: DayFirst) -> object:
    """The date, the tenor or the number that a cell spells, or else its text."""
    with suppress(InputError):
        if is_written_date(text):
            return parse_date(text, day_first)
        return parse_tenor(text) or ("number", parse_number(text))
    return text
