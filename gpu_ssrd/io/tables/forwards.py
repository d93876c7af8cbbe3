"""Quotes that start later than spot: FRAs, futures, forward swaps and forward caps."""

import datetime as dt
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from gpu_ssrd.errors import InputError, warn
from gpu_ssrd.io.tables import remedies
from gpu_ssrd.io.tables.body import Body, Point
from gpu_ssrd.io.tables.cells import Number
from gpu_ssrd.io.tables.contracts import contract_terms, names_contract, names_month
from gpu_ssrd.io.tables.header import Column, Line
from gpu_ssrd.io.tables.names import FUTURE_PRICES
from gpu_ssrd.io.tables.times import SETTLEMENT, rough_years, time_in
from gpu_ssrd.io.tables.vocabulary import LENGTHS, Schema, squash
from gpu_ssrd.market.dates import YEAR, Tenor, When

Values = dict[str, Any]
SPOT = 7 / YEAR  # a start within this of today is that of a spot instrument


def read_contracts(
    body: Body, points: Sequence[Point], rows: list[Values], today: dt.date | None
) -> list[bool]:
    """Fill in the rows that name an FRA or a future, and say which have their times from that."""
    if body.layout.kind != "par_rate" or body.layout.wide:
        return [False] * len(rows)
    times = [body.layout.others[n] for n in ("maturity", "start") if n in body.layout.others]
    remarks = [column for column, _ in body.remarks([])]
    named = []
    for point, row in zip(points, rows, strict=True):
        is_priced = squash(point.column.heading) in FUTURE_PRICES
        is_future = row.get("instrument") == "future" or (is_priced and "instrument" not in row)
        column = _name_column(point.line, [*times, *remarks], is_future)
        dates = [time_in(body, point.line, each) for each in times]
        has_dates = len(dates) == 2 and all(isinstance(date, dt.date) for date in dates)
        named.append(column is not None and not has_dates)
        if column is None:
            continue
        body.consulted.add(column.position)
        with body.at(point.line, column) as cell:
            if has_dates:
                row.setdefault("instrument", "future" if names_month(cell) else "fra")
                continue
            terms = contract_terms(cell, today)
            _check_contract(body, terms, row, dates, today)
        own_day_count = "day_count" in body.layout.others and "day_count" in row
        row |= {key: term for key, term in terms.items() if key != "day_count" or not own_day_count}
    return named


def _name_column(line: Line, columns: Sequence[Column], is_future: bool) -> Column | None:
    for column in columns:
        if names_contract(line.cells[column.position]):
            return column
    months = (column for column in columns if names_month(line.cells[column.position]))
    return next(months, None) if is_future else None


def _check_contract(
    body: Body, terms: Values, row: Values, times: Sequence[When | None], today: dt.date | None
) -> None:
    """Its row must not call it something else, nor date it otherwise. A date may be either end."""
    kind = terms["instrument"]
    if "instrument" in body.layout.others and row.get("instrument") not in (None, "ois", kind):
        raise InputError(f"This names a {kind}, but its row a {row['instrument']}. Correct either.")
    start = rough_years(terms["start"], today) or 0.0
    end = rough_years(terms.get("maturity"), today) or start + 0.25
    for date in (time for time in times if isinstance(time, dt.date)):
        years = rough_years(date, today)
        if years is not None and min(abs(years - start), abs(years - end)) > SETTLEMENT:
            raise InputError(
                f"It neither starts nor ends near {date}, the date in its row. Check "
                "valuation_date, or correct either."
            )


def future_price(number: Number, column: Column, unit: str | None) -> Decimal | None:
    """100 less the rate in percent, if a future's figure is its price and not its rate."""
    if 50 <= number.value <= 110 and (number.unit or unit) != "bp":
        return number.value
    may_be_decimal = number.unit is None and 0.8 <= number.value <= 1.01
    if may_be_decimal and unit == "decimal":
        return 100 * number.value
    if squash(column.heading) in FUTURE_PRICES:
        raise InputError("Give a future's price as 100 less its rate, such as 95.25.")
    if may_be_decimal and unit is None:
        raise InputError(
            'If this is a rate, set unit = "percent". If it is a price, as 1 less the rate, set '
            'unit = "decimal".'
        )
    return None


def settle_starts(
    body: Body, schema: Schema, points: Sequence[Point], rows: list[Values], today: dt.date | None
) -> None:
    """Keep a start only where it is later than spot, and refuse it where that has no meaning."""
    kind = body.layout.kind
    starts = {row.get("start") for row in rows}
    for point, row in zip(points, rows, strict=True):
        if "maturity" not in row and "length" not in row and row.get("instrument") != "future":
            raise InputError(
                f"Row {point.line.number} has a start and no maturity, which only a future may. "
                'Add a column of maturities, or if they are futures set instrument = "future".'
            )
        if "start" not in row:
            continue
        years = rough_years(row["start"], today)
        is_spot = len(starts) == 1 if years is None else years <= SPOT
        if is_spot and row.get("instrument") not in ("fra", "future"):
            _start_at_spot(body, point, row, today)
        elif kind == "par_rate" or "strike" in schema.extras:
            _read_length(body, point, row, rows)
        elif "spread_bp" in schema.values and years is not None:
            raise InputError(
                f"{_place(body, point)}. A curve is fitted only to CDS that start today. Drop that "
                f"row. If it does start today, {_without_start(body)}."
            )
        else:
            _drop_later_starts(body, point, rows)


def _place(body: Body, point: Point) -> str:
    column = body.layout.others.get("start")
    return body.place(point.line, column) if column else "start is after today"


def _without_start(body: Body) -> str:
    column = body.layout.others.get("start")
    return f"set {remedies.ignore(body.source, column.heading)}" if column else "drop that key"


def _start_at_spot(body: Body, point: Point, row: Values, today: dt.date | None) -> None:
    """For a par rate, the business days up to its start are its spot_days."""
    start, maturity = row.pop("start"), row["maturity"]
    is_overnight = isinstance(maturity, Tenor) and not maturity.months and maturity.days <= 3
    if body.layout.kind != "par_rate" or is_overnight or today is None:
        return
    if isinstance(start, Tenor):
        row["spot_days"] = start.days
    elif isinstance(start, dt.date) and start >= today:
        row["spot_days"] = int(np.busday_count(today, start))
    elif isinstance(start, dt.date) and row.get("instrument", "bond") != "bond":
        note = f"Quotes that start before {today} were taken to start at spot."
        if note not in body.notes:
            body.notes.append(note)
            warn(f"{body.origin}: {_place(body, point)}. {note} Check valuation_date.")


def _read_length(body: Body, point: Point, row: Values, rows: list[Values]) -> None:
    """Beside a later start, a column headed Tenor or Term holds the length from that start."""
    column = body.layout.others.get("maturity")
    is_length = column is None or squash(column.heading) in LENGTHS.split()
    if not is_length or "maturity" not in row or isinstance(row["maturity"], dt.date):
        return
    if column and time_in(body, point.line, column) != row["maturity"]:  # a contract's name gave it
        return
    start = body.layout.others.get("start")
    if column and start and body.layout.kind != "par_rate" and len(rows) > 1:
        lengths = {each.get("maturity", each.get("length")) for each in rows}
        if len(lengths) == 1 and (rough_years(row["maturity"], None) or 0) <= 1:
            key = remedies.columns(body.source, maturity=start.heading, frequency=column.heading)
            raise InputError(
                f"Every row has the same {column.heading!r}. If that is the period of the index, "
                f"and {start.heading!r} is the cap's maturity, set {key}. If each row is one "
                "caplet, give the columns start and maturity."
            )
    row["length"] = row.pop("maturity")


def _drop_later_starts(body: Body, point: Point, rows: list[Values]) -> None:
    """A curve's zero rates and discount factors run from today, whatever instruments gave them."""
    if body.layout.kind in ("zero_rate", "discount_factor"):
        warn(
            f"{body.origin}: {_place(body, point)}, but each {body.layout.kind} was taken to run "
            f"from today. To confirm that, {_without_start(body)}. Forward rates need "
            'kind = "par_rate" and instrument = "fra".'
        )
    for row in rows:
        row.pop("start", None)
