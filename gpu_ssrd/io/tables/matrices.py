"""A table of correlations: the entities down one column, and again across the top."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Any

from gpu_ssrd.errors import InputError, check_distinct, check_name, located
from gpu_ssrd.io.tables.cells import (
    is_date,
    is_missing,
    is_number,
    parse_number,
    text_of,
)
from gpu_ssrd.io.tables.header import Column, Header
from gpu_ssrd.io.tables.lines import folded
from gpu_ssrd.io.tables.plain import Plain, TableFormat, no_header_with, open_plain
from gpu_ssrd.io.tables.problems import Problems
from gpu_ssrd.io.tables.source import Source, as_keys
from gpu_ssrd.io.tables.top import Top
from gpu_ssrd.io.tables.unit_rows import unit_in
from gpu_ssrd.io.tables.vocabulary import Schema
from gpu_ssrd.models.correlation import Matrix, check_matrix_size

_SCHEMA = Schema((), ("correlation",), has_named_columns=True)
_EXAMPLE = 'entities = ["ALDER", "BIRCH"]'

Figures = dict[str, list[float | None]]  # a column for each entity, with None where it is empty


def read_matrix(given: Any, folder: Path) -> Matrix:
    """One triangle may be left empty. The key `entities` names the rows of a bare matrix."""
    keys = as_keys(given)
    entities = keys.pop("entities", None) if "file" in keys else None
    source = Source.parse(keys, _SCHEMA)
    form = TableFormat(
        [partial(_header, source)], partial(no_header_with, "the names of the entities")
    )
    table = open_plain(source, folder, form)
    with located(table.origin):
        table = table.chosen()
        check_matrix_size(len(table.lines))
        if table.header.is_numbered and (entities is not None or not source.columns):
            names, columns = _bare(table, entities)
        elif entities is None:
            names, columns = _named(table)
        else:
            raise InputError("It has a header, which names its entities. Drop the key entities.")
        figures = _figures(table, columns)
        if figures.keys() == set(names) and len(figures) == len(names):
            _mirror(names, figures)
        return Matrix.of({"entity": names, **figures})


def _header(source: Source, top: Top, row: int) -> Header | None:
    """The row of names. A bare matrix has none, and begins with its diagonal."""
    cells = top.rows[row]
    numbers = [given for given in source.columns.values() if type(given) is int]
    numbered = [cell for number, cell in enumerate(cells, 1) if number in numbers]
    is_data = _is_bare(cells, top.after(row)) or any(map(_is_fraction, numbered))
    if is_data and not top.page.is_inline:
        width = max(len(below) for _, below in top.page.below(row - 1))  # a triangle widens
        return Header.numbered(top.page, row, width)
    names = [cell for cell in cells[1:] if cell]
    is_title = any(_is_fraction(name) or (is_date(name) and not name.isdigit()) for name in names)
    are_enough = len(names) > 1 or (bool(names) and _begins_a_bare_matrix(top.after(row)))
    if are_enough and not is_title and not cells[0].startswith("#"):
        return Header(top.page, row, cells)
    return None


def _is_bare(first: Sequence[str], second: Sequence[str]) -> bool:
    """Whether two rows begin a bare matrix. If the first is of names, the second starts earlier."""
    margin = len(list(takewhile(is_missing, first)))
    has_name = not all(map(is_missing, second[:margin]))
    has_words = not all(is_number(cell) or is_missing(cell) for cell in second)
    return _begins_a_bare_matrix(first) and not has_name and not has_words


def _is_fraction(cell: str) -> bool:
    """Whether it is a figure that cannot be an entity's number."""
    return is_number(cell) and not cell.isdigit()


def _begins_a_bare_matrix(cells: Sequence[str]) -> bool:
    """Whether a row holds only figures, of which the first is 1 or 100 and none is larger."""
    try:
        sizes = [abs(parse_number(cell).value) for cell in cells if not is_missing(cell)]
    except InputError:
        return False
    return bool(sizes) and sizes[0] in (1, 100) and max(sizes) == sizes[0]


def _bare(table: Plain, entities: Any) -> tuple[list[str], dict[str, Column]]:
    """The names of the rows, and the column of each, from the key `entities`."""
    count = len(table.lines)
    if entities is None:
        raise InputError(
            f"It has figures but no names. Give the entities of its {count} rows in order, as in "
            f'{{ file = "...", {_EXAMPLE} }}.'
        )
    if not isinstance(entities, list | tuple):
        raise InputError(f"entities is {entities!r}. Give a list of names, as in {_EXAMPLE}.")
    names = [check_name("An entity's name", name) for name in entities]
    check_distinct("entities", names)
    columns = [
        Column(position, heading)
        for position, heading in enumerate(table.header.headings)
        if _has_figures(table, position) and not table.is_left_out(position)
    ]
    if not len(names) == count == len(columns):
        raise InputError(
            f"It has {count} rows and {len(columns)} columns, and entities has {len(names)} names. "
            "Give a row, a column and a name for each entity."
        )
    return names, dict(zip(names, columns, strict=True))


def _named(table: Plain) -> tuple[list[str], dict[str, Column]]:
    """The names of the rows, and the column of each, from the table itself."""
    headings = _renamed_headings(table)
    corner = _names_column(table, headings)
    for heading, meanings in table.source.translate.items():  # a name changes across the top too
        if table.column(heading, "translate").position == corner:
            headings = [_translated(name, meanings) for name in headings]
    columns = [
        Column(position, heading)
        for position, heading in enumerate(headings)
        if position != corner and heading and not table.is_left_out(position)
    ]
    if corner is None:
        columns = [column for column in columns if _has_figures(table, column.position)]
        names = [column.heading for column in columns]
    else:
        names = [text_of(line.cells[corner]) for line in table.lines]
        unchosen = {folded(line.cells[corner]) for line in table.unchosen} - {*map(folded, names)}
        columns = [column for column in columns if folded(column.heading) not in unchosen]
    spelt = {folded(name): name for name in names}
    named = [
        (spelt.get(folded(column.heading), column.heading), column)
        for column in columns
        if folded(column.heading) in spelt or _has_figures(table, column.position)
    ]
    check_distinct("columns", (name for name, _ in named))
    return names, dict(named)


def _renamed_headings(table: Plain) -> list[str]:
    """The headings, with the name that `columns` gives to any entity's column."""
    headings = list(table.header.headings)
    for name, heading in table.source.columns.items():
        if name != "entity":
            headings[table.header.column(heading, "columns").position] = name
    return headings


def _translated(name: str, meanings: Mapping[Any, Any]) -> str:
    return next(
        (text_of(new) for old, new in meanings.items() if folded(old) == folded(name)), name
    )


def _names_column(table: Plain, headings: list[str]) -> int | None:
    """The column that holds most of the names across the top, or else the first that is filled.

    There is none if the names are across the top only.
    """
    if "entity" in table.source.columns:
        return table.header.column(table.source.columns["entity"], "columns").position
    across = {folded(heading) for heading in headings if heading}
    columns = list(zip(*(line.cells for line in table.lines[:20]), strict=False))
    shared = [len(across & set(map(folded, cells))) for cells in columns]
    if any(shared):
        return shared.index(max(shared))
    if table.lines and _begins_a_bare_matrix([text_of(cell) for cell in table.lines[0].cells]):
        return None
    return next((k for k, cells in enumerate(columns) if any(map(text_of, cells))), 0)


def _has_figures(table: Plain, position: int) -> bool:
    """Whether a column holds any number. One of remarks, such as sectors, does not."""
    return any(is_number(line.cells[position]) for line in table.lines)


def _figures(table: Plain, columns: Mapping[str, Column]) -> Figures:
    key, problems = table.source.unit_of("correlation", is_value=True), Problems()
    figures: Figures = {}
    for name, column in columns.items():
        stated = unit_in(table.header.units.get(column.position, ""))
        unit = key or ("percent" if stated == "percent" else None)
        read: dict[str, float | None] = {}  # most cells of a large table are repeats
        texts = [text_of(line.cells[column.position]) for line in table.lines]
        for line, text in zip(table.lines, texts, strict=True):
            if text not in read:
                with problems.at(line, column):
                    cell = line.cells[column.position]
                    read[text] = None if is_missing(text) else table.decimal(cell, unit)
        figures[name] = [read.get(text) for text in texts]
    problems.check()
    return figures


def _mirror(names: list[str], figures: Figures) -> None:
    """Fills each empty cell from the one across the diagonal."""
    problems = Problems()
    for j, name in enumerate(names):
        for i, value in enumerate(figures[name]):
            if value is None:
                figures[name][i] = 1.0 if i == j else figures[names[i]][j]
            if figures[name][i] is None and i > j:
                problems.add(f"It has no value for {names[i]!r} with {name!r}. Fill it in.")
    problems.check()
