"""Scenarios from a table, which has a row for each."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError, located, suggest
from gpu_ssrd.io import schema
from gpu_ssrd.io.findings import Findings
from gpu_ssrd.io.scenario_headings import (
    BY_PARAMETER,
    KEYS,
    SCALES,
    SHIFTS,
    ScenarioColumn,
    scenario_column,
    split_unit,
)
from gpu_ssrd.io.tables import remedies
from gpu_ssrd.io.tables.cells import is_missing, is_number, text_of
from gpu_ssrd.io.tables.header import Line, is_column
from gpu_ssrd.io.tables.plain import Plain, read_plain
from gpu_ssrd.io.tables.source import Source, as_keys
from gpu_ssrd.io.tables.totals import is_only_total, without_named_totals
from gpu_ssrd.io.tables.vocabulary import Schema, words_of
from gpu_ssrd.models.sweeps import SWEEPS
from gpu_ssrd.risk.scenarios import Scenario
from gpu_ssrd.support.many import some
from gpu_ssrd.support.text import quoted

LARGE_SHIFT = 0.05  # a shift of spreads that is written as 5% or more may be meant as relative
_REMARKS = {"description", "comment", "comments", "note", "notes", "remark", "remarks"}
_FACTOR = re.compile(r"[x×] ?([\d.,]+)|([\d.,]+) ?[x×]", re.IGNORECASE)


def read_scenarios(table: Any, **keys: Any) -> list[Scenario]:
    """A scenario for each row of a file, a pandas frame or a dict of columns.

    The headings are the keys of a job's [[scenario]], such as `spread_shift_bp`. A tenor, a
    parameter or an entity may follow, as in `rates_shift_bp 10Y`, `credit_scale sigma` and
    `spread_scale ALDER`. `keys` are those of a table in a job, such as `sheet` and `columns`.

    >>> table = {"name": ["up", "down"], "rates_shift_bp": [100, -100]}
    >>> [scenario.rates_shift for scenario in ssrd.read_scenarios(table)]
    [0.01, -0.01]
    """
    return read_scenario_table(as_keys(table) | keys, Path())


def read_scenario_table(given: Any, folder: Path) -> list[Scenario]:
    """One error names every bad heading and row."""
    table = _open(_source(as_keys(given)), folder)
    if len(table.lines) >= limits.MODELS:
        raise InputError(
            f"{table.origin}: It has {len(table.lines):,} rows. Give under {limits.MODELS:,}."
        )
    findings = Findings(table.origin, table.source.ignore)
    columns = _columns(table, findings)
    scenarios: dict[str, Scenario] = {}
    first_places: dict[str, str] = {}
    for line in _without_totals(table, columns):
        place = f"Row {line.number}"
        keys = _keys(table, columns, line, findings)
        if not any(column.key == "name" for column in columns.values()):
            keys["name"] = place  # the lack of that column is the fault
        with findings.of(place):
            scenarios[place] = schema.build(Scenario, keys)
            name = findings.names[place] = scenarios[place].name
            if (first := first_places.setdefault(name, place)) != place:
                raise InputError(
                    f"{first} is named {quoted(name)} too. Give each a name of its own."
                )
    findings.report()
    return [findings.marked(place, scenario) for place, scenario in scenarios.items()]


def _without_totals(table: Plain, columns: Mapping[int, ScenarioColumn]) -> list[Line]:
    """The rows but a Total, whose shifts are the sums of two or more scenarios above it."""
    names = {
        line.number: text_of(line.cells[position])
        for position, column in columns.items()
        for line in table.lines[2:]
        if column.key == "name" and is_only_total(text_of(line.cells[position]))
    }
    shifts = [position for position, column in columns.items() if column.key in SHIFTS]
    return without_named_totals(
        table.lines, names, shifts or [*columns], table.number, table.origin
    )


def _source(keys: dict[Any, Any]) -> Source:
    """A key of `columns` is any heading that would be understood, such as "rates_shift_bp 2Y"."""
    named = keys["columns"] if isinstance(keys.get("columns"), Mapping) else ()
    understood = [key for key in named if scenario_column(str(key))]
    usual = [key + "_bp" * (key in SHIFTS) for key in KEYS if key not in BY_PARAMETER]
    return Source.parse(keys, Schema(tuple(dict.fromkeys([*usual, *understood])), ()))


def _open(source: Source, folder: Path) -> Plain:
    """The header has a name and another key. Failing that, it has either, so as to be corrected."""

    def keys_in(row: list[str]) -> set[str]:
        columns = (_column(source, position, heading) for position, heading in enumerate(row))
        return {column.key for column in columns if column}

    def is_header(row: list[str]) -> bool:
        return "name" in keys_in(row) and len(keys_in(row)) > 1

    def is_nearly_header(row: list[str]) -> bool:
        return bool(keys_in(row)) and sum(map(bool, row)) > 1

    wanted = "name, and keys such as spread_shift_bp. Name such columns with columns"
    with suppress(InputError):
        return read_plain(source, folder, is_header, wanted)
    return read_plain(source, folder, is_nearly_header, wanted)


def _column(source: Source, position: int, heading: str) -> ScenarioColumn | None:
    """What `columns` says of a column, with any unit of its heading, or else what that says."""
    for key, given in source.columns.items():
        if is_column(given, position, heading):
            column = scenario_column(key)
            return column and column._replace(unit=split_unit(heading)[1] or column.unit)
    return scenario_column(heading)


def _columns(table: Plain, findings: Findings) -> dict[int, ScenarioColumn]:
    """By position. One that is not understood is refused, as its shift would be lost."""
    source, columns = table.source, dict[int, ScenarioColumn]()
    for position, heading in enumerate(table.header.headings):
        texts = [text for line in table.lines if (text := text_of(line.cells[position]))]
        column = _column(source, position, heading)
        is_aside = not _REMARKS.isdisjoint(words_of(heading)) or table.is_left_out(position)
        if not texts or source.ignores(heading) or (is_aside and column is None):
            continue
        if column is None:
            findings.refuse_column(heading, _how_to_name(source, heading, texts))
        elif rivals := [k for k, other in columns.items() if column[:3] == other[:3]]:
            rival = table.header.headings[rivals[0]]
            findings.refuse_column(heading, f"It gives the same key as {rival!r}.")
        elif column.key in SHIFTS and column.unit is None:
            columns[position] = column._replace(unit=source.unit_of(column.key, is_value=True))
        else:
            columns[position] = column
    if not any(column.key == "name" for column in columns.values()):
        findings.refuse_table("It has no column of names. Add one, or name one with columns.")
    return columns


def _how_to_name(source: Source, heading: str, texts: list[str]) -> str:
    if not any(map(is_number, texts)):
        return f"If it holds the scenarios' names, set {remedies.columns(source, name=heading)}."
    keys = [key + "_bp" * (key in SHIFTS) for key in KEYS if key != "name"]
    return (
        f"It is no key of a scenario. {suggest(heading, keys)} The key columns can name it. Only "
        "the shift or the scale of spreads may be for one entity, as in 'spread_scale ALDER'."
    )


def _keys(
    table: Plain, columns: Mapping[int, ScenarioColumn], line: Line, findings: Findings
) -> dict[str, Any]:
    """The keys of one row's [[scenario]]. The faults of its cells go to the `findings`."""
    keys: dict[str, Any] = {}
    empty: dict[str, list[str]] = {}  # the headings of its empty cells, by what that means
    place = f"Row {line.number}"
    for position, column in columns.items():
        cell, heading = line.cells[position], table.header.headings[position]
        text, is_move = text_of(cell), column.key in (*SHIFTS, *SCALES)
        if not text and is_move and not _may_be_empty(column, columns, line):
            empty.setdefault(_meaning_of_empty(column, columns, line), []).append(heading)
        if not text:
            continue
        with findings.of(place), located(f"The column {heading!r} holds {text[:60]!r}"):
            if column.key not in ("name", "entities") and is_missing(cell):
                if is_move or text.startswith("#"):
                    raise InputError(f"The figure is not known. Give it{_for_no_move(column)}.")
                continue
            value, assumption = _value(table, column, cell)
            findings.assume(place, *([f"{heading!r} {assumption}"] if assumption else []))
            _put(keys, column, value)
    for meaning, headings in empty.items():
        findings.assume(place, f"It has no figure under {some(headings)}, so {meaning}.")
    return keys


def _for_no_move(column: ScenarioColumn) -> str:
    if column.key in SHIFTS:
        return ", or 0 for no shift"
    return ", or 1x for no change" if column.key in SCALES else ""


def _siblings(
    column: ScenarioColumn, columns: Mapping[int, ScenarioColumn], line: Line
) -> list[ScenarioColumn]:
    """The columns of the same key that this row fills."""
    filled = (other for position, other in columns.items() if text_of(line.cells[position]))
    return [other for other in filled if other.key == column.key]


def _may_be_empty(
    column: ScenarioColumn, columns: Mapping[int, ScenarioColumn], line: Line
) -> bool:
    """A row gives a move as one figure or by tenor, so the columns of the other form stay empty."""
    if column.key in BY_PARAMETER:
        return False
    filled = [other for other in _siblings(column, columns, line) if other.entity == column.entity]
    if filled:
        return any(bool(other.part) != bool(column.part) for other in filled)
    whole = column.key, "", column.entity
    return bool(column.part) and any(other[:3] == whole for other in columns.values())


def _meaning_of_empty(
    column: ScenarioColumn, columns: Mapping[int, ScenarioColumn], line: Line
) -> str:
    entities = {other.entity for other in _siblings(column, columns, line)}
    if column.key not in BY_PARAMETER and column.entity in entities:
        return "each such tenor moves as its neighbours do"
    if column.entity and "" in entities:
        return "each such entity moves as the others do"
    return "no such move is made. To confirm that, write 0 for a shift and 1 for a scale"


def _put(keys: dict[str, Any], column: ScenarioColumn, value: Any) -> None:
    """Adds a cell's value to the keys, under its entity and its tenor or parameter."""
    key = column.key + "_bp" * (column.key in SHIFTS)
    path = ["correlation", key] if key in SWEEPS else [key]
    if column.entity:
        path = [f"entity_{key}", column.entity]
    *outer, last = [*path, column.part] if column.part else path
    holder = keys
    for name in outer:
        holder = holder.setdefault(name, {})
        if not isinstance(holder, dict):
            break
    if not isinstance(holder, dict) or last in holder:
        raise InputError(f"Another column gives {key} too. Give one number, or only tenors.")
    holder[last] = value


def _value(table: Plain, column: ScenarioColumn, cell: Any) -> tuple[Any, str | None]:
    """A cell's value in a job's units, and the end of a sentence on anything that was assumed."""
    text = text_of(cell)
    if column.key == "name":
        return text, None
    if column.key == "entities":
        return [name.strip() for name in re.split("[;,|]", text)], None
    if column.key in SCALES and (factor := _FACTOR.fullmatch(text)):
        return table.decimal(factor[1] or factor[2]), None
    if not is_number(cell):
        raise InputError("This is not a number. Correct it.")
    value, unit = table.decimal(cell, column.unit), table.number(cell)[1] or column.unit
    if column.key in SCALES:
        return _scale(value, unit, column, is_signed=text[0] in "+-(")
    if column.key == "recovery" and text[0] in "+-(":
        raise InputError("A recovery is a level, and not a change. Give the new one, with no sign.")
    if column.key not in SHIFTS:
        return value, None
    if unit is None and value:
        units = " or ".join(remedies.setting("unit", unit) for unit in ("bp", "percent"))
        raise InputError(f"It has no unit. End the heading with one, or set {units}.")
    is_large = column.key == "spread_shift" and unit == "percent" and abs(value) >= LARGE_SHIFT
    doubt = "is taken as points to add, so 10% is 1,000 bp. A relative move is a spread_scale."
    return round(1e4 * value, 10), doubt if is_large else None


def _scale(
    value: float, unit: str | None, column: ScenarioColumn, *, is_signed: bool
) -> tuple[float, str | None]:
    """A scale is a factor. A percentage under it may as well be a rise, so that 10% is 1.1."""
    if unit == "bp":
        raise InputError("A scale is a factor, such as 1.1. Basis points belong under a shift.")
    times = "x" if column.unit else ""  # which a heading's unit does not touch
    if is_signed:
        raise InputError(f"A scale is a factor. For that change, give {1 + value:.10g}{times}.")
    if unit == "percent" and value < 1:
        raise InputError(
            f"A scale is a factor. For a rise of that much, give {1 + value:.10g}{times}. For that "
            f"share of today's level, give {value:.10g}{times}."
        )
    doubt = "is taken as a share of today's level, so 150% is 1.5. To say so, give 1.5x."
    return value, doubt if unit == "percent" else None
