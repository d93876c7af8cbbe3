"""A table of correlations: the entities down one column, and again across the top."""

from pathlib import Path
from typing import Any

from gpu_ssrd.errors import InputError, check_distinct, located
from gpu_ssrd.io.tables.cells import is_missing, is_number, text_of
from gpu_ssrd.io.tables.lines import folded
from gpu_ssrd.io.tables.plain import Plain, read_plain
from gpu_ssrd.io.tables.source import Source
from gpu_ssrd.io.tables.vocabulary import Schema
from gpu_ssrd.models.correlation import Matrix, check_matrix_size

_SCHEMA = Schema((), ("correlation",))


def read_matrix(given: Any, folder: Path) -> Matrix:
    """One triangle may be left empty."""
    source = Source.parse(given, _SCHEMA)
    table = read_plain(source, folder, _is_header, "the names of the entities")
    headings = table.header.headings
    with located(table.origin):
        check_matrix_size(len(table.lines))
        corner = _names_column(table)
        names = [text_of(line.cells[corner]) for line in table.lines]
        spelt = {folded(name): name for name in names}
        places = [
            (spelt.get(folded(heading), heading), k)
            for k, heading in enumerate(headings)
            if k != corner and heading and not source.ignores(heading)
        ]
        places = [
            (name, k) for name, k in places if name in spelt.values() or _has_figures(table, k)
        ]
        check_distinct("columns", (name for name, _ in places))
        columns = {name: _column(table, k) for name, k in places}
        if columns.keys() == set(names) and len(columns) == len(names):
            _mirror(names, columns)
        return Matrix.of({"entity": names, **columns})


def _is_header(row: list[str]) -> bool:
    """Rather than a title, such as "As of, 2024-01-31"."""
    filled = [cell for cell in row[1:] if cell]
    are_figures = any(is_number(cell) and not cell.isdigit() for cell in filled)
    return len(filled) > 1 and not are_figures and not row[0].startswith("#")


def _names_column(table: Plain) -> int:
    """The one that holds a heading's name, or else the first that is filled."""
    headings = {folded(heading) for heading in table.header.headings if heading}
    columns = list(zip(*(line.cells for line in table.lines[:20]), strict=False))
    shared = [len(headings & set(map(folded, cells))) for cells in columns]
    named = [shared.index(max(shared))] if any(shared) else []
    filled = [k for k, cells in enumerate(columns) if any(map(text_of, cells))]
    return [*named, *filled, 0][0]


def _has_figures(table: Plain, position: int) -> bool:
    """As a column of remarks, such as each entity's sector, has not."""
    return any(is_number(line.cells[position]) for line in table.lines)


def _column(table: Plain, position: int) -> list[float | None]:
    unit = table.source.unit_of("correlation", is_value=True)
    read: dict[Any, float | None] = {}  # most cells of a large table are repeats
    for line in table.lines:
        if (cell := line.cells[position]) not in read:
            heading = table.header.headings[position]
            with located(f"Row {line.number}, column {heading!r}, is {text_of(cell)[:60]!r}"):
                read[cell] = None if is_missing(cell) else table.decimal(cell, unit)
    return [read[line.cells[position]] for line in table.lines]


def _mirror(names: list[str], columns: dict[str, list[float | None]]) -> None:
    for j, name in enumerate(names):
        for i, value in enumerate(columns[name]):
            if value is None:
                columns[name][i] = 1.0 if i == j else columns[names[i]][j]
            if columns[name][i] is None:
                raise InputError(f"It has no value for {names[i]!r} with {name!r}. Fill it in.")
