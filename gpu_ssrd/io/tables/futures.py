"""The rows of a curve that name an FRA or a future, and the prices of futures."""

import datetime as dt
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal

from gpu_ssrd.errors import InputError
from gpu_ssrd.io.tables.body import Body, Point, Values
from gpu_ssrd.io.tables.cells import Number, parse_number
from gpu_ssrd.io.tables.contracts import contract_terms, names_contract, names_month
from gpu_ssrd.io.tables.header import Column, Line
from gpu_ssrd.io.tables.names import FUTURE_PRICES
from gpu_ssrd.io.tables.problems import Problems
from gpu_ssrd.io.tables.times import SETTLEMENT, rough_years, time_in
from gpu_ssrd.io.tables.vocabulary import squash
from gpu_ssrd.market.dates import When

LEAST_PRICE, GREATEST_PRICE = 50, 110  # of a future


def read_contracts(
    body: Body,
    points: Sequence[Point],
    rows: list[Values],
    today: dt.date | None,
    problems: Problems,
) -> list[bool]:
    """Fill in the rows that name an FRA or a future, and say which have their times from that."""
    if body.layout.kind != "par_rate" or body.layout.wide:
        return [False] * len(rows)
    times = [body.layout.others[n] for n in ("maturity", "start") if n in body.layout.others]
    remarks = [column for column, _ in body.remarks([])]
    named = []
    for point, row in zip(points, rows, strict=True):
        is_priced = _is_priced(point)
        if is_priced and row.get("instrument") == "bond":
            remedy = "The prices of bonds are not read. Give their par yields, or zero rates."
            problems.add_cell(*point, remedy)
        is_future = row.get("instrument") == "future" or (is_priced and "instrument" not in row)
        column = _name_column(point.line, [*times, *remarks], is_future)
        dates = [time_in(body, point.line, each) for each in times]
        has_dates = len(dates) == 2 and all(isinstance(date, dt.date) for date in dates)
        named.append(column is not None and not has_dates)
        if column is None:
            continue
        body.consulted.add(column.position)
        cell = point.line.cells[column.position]
        with problems.at(point.line, column):
            if has_dates:
                row.setdefault("instrument", "future" if names_month(cell) else "fra")
                continue
            terms = contract_terms(cell, today)
            _check_contract(body, terms, row, dates, today)
            if "day_count" in body.layout.others and "day_count" in row:
                terms.pop("day_count", None)  # the row's goes before the contract's
            row |= terms
    return named


def _is_priced(point: Point) -> bool:
    with suppress(InputError):
        return parse_number(point.cell).value >= LEAST_PRICE
    return False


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
    if LEAST_PRICE <= number.value <= GREATEST_PRICE and (number.unit or unit) != "bp":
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
