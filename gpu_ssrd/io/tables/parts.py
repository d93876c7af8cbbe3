"""A table of many entities, read once and divided by one of its columns."""

import datetime as dt
from collections import Counter
from dataclasses import dataclass, replace

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError, located
from gpu_ssrd.io.tables.body import Body
from gpu_ssrd.io.tables.cells import is_missing, text_of
from gpu_ssrd.io.tables.header import Line
from gpu_ssrd.io.tables.lines import folded
from gpu_ssrd.io.tables.reader import Reading, Table, table_of
from gpu_ssrd.io.tables.remedies import listing
from gpu_ssrd.io.tables.totals import AVERAGES
from gpu_ssrd.io.tables.vocabulary import EXPONENTS
from gpu_ssrd.notices import Notice, collected, warn_at, warn_of
from gpu_ssrd.support.text import quoted

SUMMARIES = ("total", "totals", "sum", "index", *AVERAGES)
WITNESSES = 0.25  # the share of the entities whose values must show a unit that holds for all


@dataclass(frozen=True)
class Part:
    """The rows of one entity, or why they cannot be read."""

    rows: tuple[int, ...]
    outcome: Table | InputError
    notices: tuple[Notice, ...] = ()

    def label(self, name: str) -> str:
        first, last = self.rows[0], self.rows[-1]
        rows = f"row {first}" if first == last else f"rows {listing(self.rows, 4)}"
        if last - first == len(self.rows) - 1 > 0:
            rows = f"rows {first} to {last}"
        return f"Entity {quoted(name)} ({rows})" if name else rows.capitalize()

    def table(self) -> Table:
        if isinstance(self.outcome, InputError):
            raise self.outcome
        warn_of(self.notices)
        return self.outcome


def read_parts(body: Body, by: str, today: dt.date | None) -> dict[str, Part]:
    """By name, in the order of the table. Rows with values and no name come under ""."""
    with located(body.origin):
        column = body.table.column(by, "by")
        lines, wanted = body.narrowed()
        groups: dict[str, list[Line]] = {}
        for line in lines:
            cell = line.cells[column.position]
            if text_of(cell) or body.has_value(line):
                groups.setdefault(folded(cell), []).append(line)
        nameless = groups.pop("", [])
        if not 1 <= len(groups) <= limits.ENTITIES:
            raise InputError(
                f"The column {column.heading!r} names {len(groups):,} entities. Give from 1 to "
                f"{limits.ENTITIES:,}; where chooses among the rows."
            )
    named = {text_of(rows[0].cells[column.position]): rows for rows in groups.values()}

    def read(name: str, units: dict[str, str]) -> Part:
        part = body.part(column, units)
        outcome: Table | InputError
        with collected() as notices:
            try:
                if is_missing(name) and name.lower() not in ("na", "nd"):  # which are tickers
                    raise InputError(f"This is no name. Fill in {column.heading}.")
                outcome = table_of(part, part.one_curve(named[name], wanted, today), today)
            except InputError as error:
                outcome = error
        return Part(tuple(line.number for line in named[name]), outcome, tuple(notices))

    parts = {name: read(name, {}) for name in named}
    if units := _units_shown(list(parts.values())):
        parts |= {name: read(name, units) for name in parts if _differs(parts[name], units)}
    _check_one_day(body, parts)
    _report_summary(body, parts)
    if nameless:
        error = InputError(f"There is no {column.heading}. Fill it in, or remove the row.")
        parts[""] = Part(tuple(line.number for line in nameless), error)
    return parts


def _readings(parts: list[Part]) -> list[Reading]:
    return [part.outcome.reading for part in parts if isinstance(part.outcome, Table)]


def _units_shown(parts: list[Part]) -> dict[str, str]:
    """A column has one unit. 45 may be percent or bp, but among 150 and 300 it is bp."""
    votes = Counter(pair for reading in _readings(parts) for pair in reading.units.items())
    units: dict[str, str] = {}
    for (column, unit), count in votes.most_common():
        if unit in EXPONENTS and count >= max(WITNESSES * len(parts), min(2, len(parts) - 1)):
            units.setdefault(column, unit)
    return units


def _differs(part: Part, units: dict[str, str]) -> bool:
    if isinstance(part.outcome, InputError):
        return True
    return any(units.get(name, unit) != unit for name, unit in part.outcome.reading.units.items())


def _check_one_day(body: Body, parts: dict[str, Part]) -> None:
    days = {reading.as_of for reading in _readings(list(parts.values()))}
    if len(days) > 1:
        known = listing(sorted(filter(None, days), reverse=True))
        raise InputError(f"{body.origin}: It holds several dates. Set as_of to one of: {known}.")


def _report_summary(body: Body, parts: dict[str, Part]) -> None:
    last = max(parts, key=lambda name: parts[name].rows[-1])
    if folded(last) in SUMMARIES:
        message = f"its last row was read as the entity {quoted(last)}. If it is none, remove it."
        warn_at(body.origin, message)


def joint_reading(body: Body, parts: dict[str, Part]) -> Reading:
    """Of the whole table, with the entity of each row. At least one part must have been read."""
    read = {name: p.outcome.reading for name, p in parts.items() if isinstance(p.outcome, Table)}
    first = next(iter(read.values()))
    return replace(
        first,
        where={str(key): text_of(value) for key, value in body.source.where.items()},
        units={name: unit for reading in read.values() for name, unit in reading.units.items()},
        rows=[{"entity": name, **row} for name, reading in read.items() for row in reading.rows],
        notes=list(dict.fromkeys(note for reading in read.values() for note in reading.notes)),
    )
