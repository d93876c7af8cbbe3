"""Columns that give the same time twice, as a tenor and its date do: which is read, and a check."""

import datetime as dt
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

from gpu_ssrd.errors import InputError
from gpu_ssrd.io.tables import remedies
from gpu_ssrd.io.tables.body import Body, Point
from gpu_ssrd.io.tables.cells import choice_of, is_missing, parse_when
from gpu_ssrd.io.tables.contracts import names_contract
from gpu_ssrd.io.tables.header import BY_CONTENT, Column, Line
from gpu_ssrd.io.tables.vocabulary import Schema, squash
from gpu_ssrd.market.dates import YEAR, Tenor, When, years_between
from gpu_ssrd.notices import warn_at

SETTLEMENT = 12 / YEAR  # by which a spot lag and holidays may move a date from its tenor
CDS_ROLL = 0.55  # years, by which a standard maturity may differ from its tenor
_MATURITY_DATE = re.compile("(maturity|mat|end|pay|payment|term|termination|node|expiry)(date|dt)?")

Times = list[When | None]  # a column's cells; None where one is empty, or is no time


def time_in(body: Body, line: Line, column: Column) -> When | None:
    """None if the cell is no time."""
    with suppress(InputError):
        cell = line.cells[column.position]
        return parse_when(cell, column.unit, body.day_first(column), body.table.decimal_mark)
    return None


def rough_years(when: When | None, today: dt.date | None) -> float | None:
    """With no calendar for a tenor, and no limits."""
    if isinstance(when, dt.date):
        return None if today is None else years_between(today, when)
    return when.years if isinstance(when, Tenor) else when


def slack(schema: Schema, years: float) -> float:
    """How far two ways to give one maturity may differ. Years may be counted as 360 days."""
    is_cds = "spread_bp" in schema.values or "strike_bp" in schema.extras
    return (CDS_ROLL if is_cds else SETTLEMENT) + 0.016 * abs(years)


def choose_times(body: Body, points: Sequence[Point], today: dt.date | None) -> None:
    """Make the layout read the most exact column of maturities, once the others agree with it."""
    lines, others = [point.line for point in points], body.layout.others
    if "expiry" in others:
        for rival in body.header.found.get("expiry", ()):
            if rival != others["expiry"]:
                _compare(body, lines, others["expiry"], rival, today)
    if body.layout.wide or "maturity" not in others:
        return
    if "expiry" in others:
        _check_length(body, lines, today)
        return
    if "spread_bp" in body.schema.values:
        _check_not_daily(body, lines)
    for rival in _rivals(body, lines, today):
        current = body.layout.others["maturity"]
        _compare(body, lines, current, rival, today)
        if _is_better(body, lines, rival, today):
            body.consulted.add(current.position)
            body.layout = replace(body.layout, others=body.layout.others | {"maturity": rival})


def _rivals(body: Body, lines: Sequence[Line], today: dt.date | None) -> list[Column]:
    """The unread columns that are headed as maturities, and that hold them."""
    found = body.header.found
    named = {c.position: c for c in (*found.get("date", ()), *found.get("maturity", ()))}
    rivals = []
    for column, texts in body.remarks(lines):
        is_named = column.position in named or _MATURITY_DATE.fullmatch(squash(column.heading))
        is_chosen = "maturity" in body.source.columns and column.position not in named
        if not is_named or is_chosen or (len(texts) == 1 and len(lines) > 1):
            continue
        rival = named.get(column.position, column._replace(rank=BY_CONTENT))
        times = [time_in(body, line, rival) for line in lines]
        dates = [time for time in times if isinstance(time, dt.date)]
        are_quote_days = dates and today and max(dates) <= today and rival in found.get("date", ())
        if are_quote_days:
            warn_at(body.origin, f"its quotes are of different days, {min(dates)} to {max(dates)}.")
        elif any(time is not None for time in times):
            rivals.append(rival)
    return rivals


def _is_better(body: Body, lines: Sequence[Line], rival: Column, today: dt.date | None) -> bool:
    current = body.layout.others["maturity"]
    old = [time_in(body, line, current) for line in lines]
    new = [time_in(body, line, rival) for line in lines]
    had_dates = any(isinstance(time, dt.date) for time in old)
    has_dates = all(isinstance(time, dt.date) for time in new)
    if today is None and had_dates:
        return None not in new and not has_dates
    if body.layout.kind == "par_rate" or "strike" in body.schema.extras:
        # A tenor gives an instrument's whole schedule, which an adjusted end date does not.
        return has_dates and today is not None and current.rank == BY_CONTENT
    if has_dates:
        return today is not None and not had_dates
    return body.layout.kind == "discount_factor" and _counts_from_today(old, new, today)


def _counts_from_today(tenors: Times, numbers: Times, today: dt.date | None) -> bool:
    """Whether days or years hold a spot lag that the tenors beside them leave out."""
    if None in numbers or not all(isinstance(tenor, Tenor) for tenor in tenors):
        return False
    for tenor, number in zip(tenors, numbers, strict=True):
        named, counted = rough_years(tenor, today), rough_years(number, today)
        if named and counted and counted - named > 1.9 / YEAR + 0.02 * named:
            return True
    return False


def _starts_later(body: Body, line: Line) -> bool:
    """Whether a tenor in this row may be a length, and not the time from today."""
    start = body.layout.others.get("start")
    if start and not is_missing(line.cells[start.position]):
        return True
    return any(
        names_contract(cell) or choice_of(cell, "instrument") in ("fra", "future")
        for cell in (*line.cells, body.source.constants.get("instrument"))
    )


def _compare(
    body: Body, lines: Sequence[Line], current: Column, rival: Column, today: dt.date | None
) -> None:
    """A date that is headed as the maturity stands, with a warning. Other conflicts are refused."""
    for line in lines:
        time = time_in(body, line, current)
        first, second = rough_years(time, today), rough_years(time_in(body, line, rival), today)
        if first is None or second is None:
            continue
        body.consulted.add(rival.position)
        if abs(first - second) <= slack(body.schema, first) or _starts_later(body, line):
            continue
        problem = (
            f"{line.place(current)}. {line.place(rival)}. These are {first:.3g} and "
            f"{second:.3g} years from {today or 'today'}."
        )
        keep = remedies.ignore(body.source, rival.heading)
        if isinstance(time, dt.date):
            warn_at(
                body.origin, f"{problem} The date was used. Check valuation_date, or set {keep}."
            )
            return
        raise InputError(
            f"{problem} Check valuation_date. To read {current.heading!r}, set {keep}. To read "
            f"{rival.heading!r}, set {_read_instead(body, current, rival)}."
        )


def _read_instead(body: Body, current: Column, rival: Column) -> str:
    name = next(name for name, column in body.layout.others.items() if column == current)
    mapped = remedies.columns(body.source, **{name: rival.heading})
    return f"{mapped} and {remedies.ignore(body.source, current.heading)}"


def _check_length(body: Body, lines: Sequence[Line], today: dt.date | None) -> None:
    """An option's expiry and length must add up to its maturity."""
    expiry, maturity = body.layout.others["expiry"], body.layout.others["maturity"]
    for length in body.header.found.get("length", ()):
        body.consulted.add(length.position)
        for line in lines:
            times = [time_in(body, line, column) for column in (expiry, length, maturity)]
            begin, span, end = (rough_years(time, today) for time in times)
            if begin is None or span is None or end is None or isinstance(times[1], dt.date):
                continue
            if abs(begin + span - end) > slack(body.schema, end):
                raise InputError(
                    f"{line.place(maturity)}. But its expiry and its {length.heading!r} add "
                    f"up to {begin + span:.3g} years. To read {length.heading!r}, set "
                    f"{remedies.ignore(body.source, maturity.heading)}. To read "
                    f"{maturity.heading!r}, set {remedies.ignore(body.source, length.heading)}."
                )


def _check_not_daily(body: Body, lines: Sequence[Line]) -> None:
    """CDS mature months apart, so dates that lie closer are those of a time series."""
    column = body.layout.others["maturity"]
    if column not in body.header.found.get("date", ()):
        return
    times = {time_in(body, line, column) for line in lines}
    for early, late in pairwise(sorted(time for time in times if isinstance(time, dt.date))):
        if (late - early).days < 25:
            raise InputError(
                f"The column {column.heading!r} holds {early} and {late}, so it looks like the "
                "days of a time series, and no heading stands for maturity. Add a column of "
                "maturities."
            )
