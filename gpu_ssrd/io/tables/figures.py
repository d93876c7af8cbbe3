"""A column of figures, in the unit of its canonical name."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any

from gpu_ssrd.errors import InputError
from gpu_ssrd.io.tables import cells, evidence, futures, remedies
from gpu_ssrd.io.tables.body import Body, Point, Values
from gpu_ssrd.io.tables.header import Column
from gpu_ssrd.io.tables.problems import Problems
from gpu_ssrd.io.tables.remedies import listing
from gpu_ssrd.io.tables.units import Clues, Figure, convert
from gpu_ssrd.io.tables.vocabulary import (
    EXPONENTS,
    QUANTITIES,
    UNIT_WORDS,
    squash,
)

_UNIT_HEADINGS = ("unit", "units", "quoteunit", "uom")


def read_figures(
    body: Body,
    name: str,
    points: Sequence[Point],
    rows: list[Values],
    units: dict[str, str],
    today: dt.date | None,
    problems: Problems,
) -> None:
    """Fill in the column `name` of each row, and its entry in `units`."""
    layout, is_value = body.layout, name == body.layout.kind
    column = layout.values[0] if is_value else layout.others[name]
    stated = body.units.get(name, column.unit)
    large = "bp" in QUANTITIES[name].units and stated in (None, "bp")
    unit_column = _unit_column(body, points, stated) if is_value else None
    filled, figures = [], []
    for point, row in zip(points, rows, strict=True):
        here = point.column if is_value else column
        cell = point.line.cells[here.position]
        if _is_blank(name, cell) or (name == "convexity" and row.get("instrument") != "future"):
            continue
        with problems.at(point.line, here):
            number = body.table.number(cell) if large else cells.parse_number(cell)
            if is_value and row.get("instrument") == "future":
                unit = body.source.unit_of(name, is_value=True) or stated
                if (price := futures.future_price(number, here, unit)) is not None:
                    row[name] = float(1 - price / 100)
                    continue
            if unit_column and number.unit is None:
                row_unit = UNIT_WORDS[squash(point.line.cells[unit_column.position])]
                number = number._replace(unit=row_unit)
            filled.append((point, row))
            figures.append(Figure(number, point.line.place(here), point.line.number))
    if not figures:
        return
    shown = evidence.unit_shown(body, filled, figures, today) if is_value else None
    clues = _clues(body, name, column, units)._replace(shown=shown or body.shown.get(name))
    values, units[name] = convert(name, figures, clues)
    if name == "strike" and units[name] == "bp" and clues.key is None:
        _check_not_offsets(body, column, [point for point, _ in filled], values)
    if name == "convexity" and max(values) <= 0:  # some vendors give the amount to add
        values = [abs(value) for value in values]
    for (_, row), value in zip(filled, values, strict=True):
        row[name] = value


def _check_not_offsets(
    body: Body, column: Column, points: Sequence[Point], strikes: Sequence[float]
) -> None:
    """Strikes such as -50 and +50 bp count from the forward rate."""
    texts = dict.fromkeys(cells.text_of(point.line.cells[column.position]) for point in points)
    if any(text.startswith("+") for text in texts) or min(strikes) == -max(strikes):
        key = remedies.setting("unit", {**_unit_keys(body), "strike": "bp"})
        raise InputError(
            f"The column {column.heading!r} holds {listing(texts)}. Distances from the forward "
            f"rate are not read. If these are the strikes themselves, set {key}."
        )


def _unit_keys(body: Body) -> dict[str, str]:
    unit = body.source.unit
    return {body.layout.kind: unit} if isinstance(unit, str) else dict(unit or {})


def _clues(body: Body, name: str, column: Column, units: Mapping[str, str]) -> Clues:
    source, kind = body.source, body.layout.kind
    is_value = name == kind
    canonical = column.rank == 0
    if not is_value and (name == "recovery" or isinstance(source.unit, str)):
        canonical = False
    in_a_table_of_decimals = canonical and not is_value and units.get(kind) == "decimal"
    return Clues(
        key=source.unit_of(name, is_value=is_value),
        heading=body.units.get(name, column.unit),
        canonical=canonical,
        exact=column.heading == name or in_a_table_of_decimals,
        is_value=is_value,
        workbook=body.header.page.sheet is not None,
        keys=_unit_keys(body),
        origin=body.origin,
    )


def _unit_column(body: Body, points: Sequence[Point], stated: str | None) -> Column | None:
    """A column that gives the unit of each row's value. It must not contradict the heading."""
    kind, heading = body.layout.kind, body.layout.values[0].heading
    if kind == "discount_factor" or body.source.unit_of(kind, is_value=True):
        return None
    stated = stated or ("decimal" if heading == kind else None)
    for column, texts in body.remarks([point.line for point in points]):
        units = {UNIT_WORDS.get(squash(text), "") for text in texts}
        if squash(column.heading) not in _UNIT_HEADINGS or not units <= EXPONENTS.keys():
            continue
        if stated and units != {stated}:
            keys = " or ".join(f'unit = "{unit}"' for unit in (stated, *sorted(units - {stated})))
            raise InputError(
                f"The heading {heading!r} means {stated}, but the column {column.heading!r} holds "
                f"{listing(texts)}. Set {keys}."
            )
        body.consulted.add(column.position)
        return column
    return None


def _is_blank(name: str, cell: Any) -> bool:
    return cells.is_missing(cell) or (name.startswith("strike") and squash(cell) in ("atm", "atmf"))
