"""Scenarios from a table, which has a row for each."""

import re
from pathlib import Path
from typing import Any, NamedTuple

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError, check_distinct, located, suggest
from gpu_ssrd.io import schema
from gpu_ssrd.io.tables.cells import is_missing, text_of
from gpu_ssrd.io.tables.plain import Plain, read_plain
from gpu_ssrd.io.tables.remedies import ignore
from gpu_ssrd.io.tables.source import Source, as_keys
from gpu_ssrd.io.tables.vocabulary import Schema
from gpu_ssrd.market.dates import parse_tenor
from gpu_ssrd.models.sweeps import SWEEPS
from gpu_ssrd.risk.scenarios import Scenario
from gpu_ssrd.support.many import Faults

SHIFTS = "rates_shift", "spread_shift"
BY_TENOR = *SHIFTS, "spread_scale"
BY_PARAMETER = "rates_scale", "credit_scale"
KEYS = ("name", *BY_TENOR, *BY_PARAMETER, "recovery", "rho", "entities", *SWEEPS)
_SYNONYMS = {"scenario": "name", "scenario_name": "name", "entity": "entities", "ρ": "rho"}
_UNITS = {"bp": "bp", "bps": "bp", "%": "percent", "pct": "percent", "percent": "percent"}
_REMARKS = "description", "comment", "comments", "note", "notes", "remark", "remarks"


class _Column(NamedTuple):
    key: str
    part: str  # a tenor, a parameter, or nothing
    unit: str | None


def read_scenarios(table: Any, **keys: Any) -> list[Scenario]:
    """A scenario for each row of a file, a pandas frame or a dict of columns.

    The headings are the keys of a job's [[scenario]], such as `spread_shift_bp`. A tenor or a
    parameter may follow, as in `rates_shift_bp 10Y` and `credit_scale sigma`. `keys` are those of
    a table in a job, such as `sheet`.

    >>> table = {"name": ["up", "down"], "rates_shift_bp": [100, -100]}
    >>> [own.rates_shift for own in ssrd.read_scenarios(table)]
    [0.01, -0.01]
    """
    return read_scenario_table(as_keys(table) | keys, Path())


def read_scenario_table(given: Any, folder: Path) -> list[Scenario]:
    source = Source.parse(as_keys(given), Schema(("name",), ()))

    def is_header(row: list[str]) -> bool:
        keys = {column.key for column in map(_column, row) if column}
        return "name" in keys and len(keys) > 1

    table = read_plain(source, folder, is_header, "name, and keys such as spread_shift_bp")
    with located(table.origin):
        if len(table.lines) >= limits.MODELS:
            raise InputError(f"It has {len(table.lines):,} rows. Give under {limits.MODELS:,}.")
        columns, scenarios, faults = _columns(table), [], Faults("rows")
        for line in table.lines:
            with faults.of(f"Row {line.number}"):
                scenarios.append(schema.build(Scenario, _keys(table, columns, line.cells)))
        faults.check()
        check_distinct("scenarios", (scenario.name for scenario in scenarios))
    return scenarios


def _column(heading: str) -> _Column | None:
    words = re.findall(r"\d+(?:\.\d+)?[a-z\d]*|[^\W_]+|%", heading.casefold())
    unit = next((_UNITS[word] for word in words if word in _UNITS), None)
    words = [word for word in words if word not in _UNITS]
    whole = _SYNONYMS.get("_".join(words), "_".join(words))
    if whole in KEYS and whole not in BY_PARAMETER:
        return _Column(whole, "", unit)
    key, part = "_".join(words[:2]), "_".join(words[2:])
    if (key in BY_TENOR and parse_tenor(part)) or (key in BY_PARAMETER and part):
        return _Column(key, part, unit)
    return None


def _columns(table: Plain) -> dict[int, _Column]:
    """By position. One that is not understood is refused, as its shift would be lost."""
    columns: dict[int, _Column] = {}
    for position, heading in enumerate(table.header.headings):
        is_empty = not any(text_of(line.cells[position]) for line in table.lines)
        if is_empty or table.source.ignores(heading) or heading.casefold() in _REMARKS:
            continue
        if (column := _column(heading)) is None:
            raise InputError(
                f"The column {heading!r} is no key of a scenario. {suggest(heading, KEYS)} If it "
                f"has no bearing, set {ignore(table.source, heading)}."
            )
        if any(column[:2] == other[:2] for other in columns.values()):
            raise InputError(f"Two columns give {heading!r}. Keep one.")
        columns[position] = column
    return columns


def _keys(table: Plain, columns: dict[int, _Column], cells: Any) -> dict[str, Any]:
    """An empty cell leaves its key or its tenor out."""
    keys: dict[str, Any] = {}
    for position, column in columns.items():
        cell, is_text = cells[position], column.key in ("name", "entities")
        if not text_of(cell) or (is_missing(cell) and not is_text):
            continue
        with located(
            f"The column {table.header.headings[position]!r} holds {text_of(cell)[:60]!r}"
        ):
            value = _value(table, column, cell)
            key = f"{column.key}_bp" if column.key in SHIFTS else column.key
            key, part = ("correlation", key) if key in SWEEPS else (key, column.part)
            if key in keys and not (part and isinstance(keys[key], dict)):
                raise InputError(
                    f"Another column gives {key} too. Give one number, or only tenors."
                )
            keys[key] = keys.get(key, {}) | {part: value} if part else value
    return keys


def _value(table: Plain, column: _Column, cell: Any) -> Any:
    if column.key == "name":
        return text_of(cell)
    if column.key == "entities":
        return [name.strip() for name in re.split("[;,|]", text_of(cell))]
    if column.key not in SHIFTS:
        return table.decimal(cell, column.unit)
    if not (column.unit or table.number(cell)[1]) and table.decimal(cell):
        raise InputError(f"It has no unit. End the heading with one, as in {column.key}_bp.")
    return round(1e4 * table.decimal(cell, column.unit), 10)
