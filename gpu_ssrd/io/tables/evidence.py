"""What a second column of values shows about the first: its unit, and its compounding."""

import datetime as dt
import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from gpu_ssrd.errors import InputError
from gpu_ssrd.io.tables import remedies
from gpu_ssrd.io.tables.body import Body, Point, Values
from gpu_ssrd.io.tables.cells import Number, parse_number
from gpu_ssrd.io.tables.compounding import continuous_rate
from gpu_ssrd.io.tables.header import Column
from gpu_ssrd.io.tables.times import rough_years
from gpu_ssrd.io.tables.units import Clues, Figure, convert
from gpu_ssrd.io.tables.vocabulary import CHOICES, EXPONENTS, QUANTITIES
from gpu_ssrd.market.dates import YEAR
from gpu_ssrd.notices import warn_at

NEAR = 5.0  # a factor. Units differ by 100, so at most one is this near to a rough estimate
COARSEST = 5e-5  # the rounding of a rate that is allowed for: half a basis point


class Pair(NamedTuple):
    """A zero rate and a discount factor of one row."""

    point: Point
    years: float
    rate: float
    factor: float
    is_dated: bool


def _number(point: Point, column: Column) -> Number | None:
    with suppress(InputError):
        return parse_number(point.line.cells[column.position])
    return None


def _beside(body: Body, name: str) -> Column | None:
    """Another kind of value that the table holds."""
    columns = [] if body.layout.wide or name == body.layout.kind else body.header.found.get(name)
    return columns[0] if columns else None


def _converted(name: str, column: Column, points: Sequence[Point]) -> list[float | None]:
    """A column that is only consulted. Where it cannot be read, it shows nothing."""
    numbers = [_number(point, column) for point in points]
    figures = [Figure(number, "") for number in numbers if number]
    with suppress(InputError):
        values = iter(convert(name, figures, Clues(None, column.unit))[0])
        return [next(values) if number else None for number in numbers]
    return [None] * len(points)


def unit_shown(
    body: Body,
    quotes: Sequence[tuple[Point, Values]],
    figures: Sequence[Figure],
    today: dt.date | None,
) -> str | None:
    """The unit that puts rates near their discount factors, or upfronts near their spreads."""
    kind, points = body.layout.kind, [point for point, _ in quotes]
    times = [rough_years(row.get("maturity"), today) for _, row in quotes]
    if kind in ("zero_rate", "par_rate") and (column := _beside(body, "discount_factor")):
        factors = _converted("discount_factor", column, points)
        rough = [-math.log(f) / t if f and t else None for f, t in zip(factors, times, strict=True)]
    elif kind == "upfront" and (spreads := _spread_column(body)):
        column, rough = spreads, _rough_upfronts(body, spreads, quotes, times)
    else:
        return None
    expected = given = 0.0
    for estimate, figure, years in zip(rough, figures, times, strict=True):
        if estimate is not None and years and figure.number.unit is None:
            expected += abs(estimate) * years
            given += abs(float(figure.number.value)) * years
    for unit in QUANTITIES[kind].units:
        if expected / NEAR < given * 10.0 ** EXPONENTS[unit] < expected * NEAR:
            body.consulted.add(column.position)
            return unit
    return None


def _spread_column(body: Body) -> Column | None:
    return _beside(body, "quoted_spread_bp") or _beside(body, "spread_bp")


def _rough_upfronts(
    body: Body,
    column: Column,
    quotes: Sequence[tuple[Point, Values]],
    times: Sequence[float | None],
) -> list[float | None]:
    """The spread less the coupon, for each year that the name is expected to survive."""
    points = [point for point, _ in quotes]
    coupons = [row.get("coupon_bp") for _, row in quotes]
    if "coupon_bp" in body.layout.others:
        coupons = _converted("coupon_bp", body.layout.others["coupon_bp"], points)
    upfronts: list[float | None] = []
    spreads = _converted("spread_bp", column, points)
    for spread, coupon, years in zip(spreads, coupons, times, strict=True):
        if spread and coupon is not None and years and years > 0:
            hazard = spread / 1e4 / 0.6
            upfronts.append((spread - coupon) / 1e4 * -math.expm1(-hazard * years) / hazard)
        else:
            upfronts.append(None)
    return upfronts


def check_against_discount_factors(
    body: Body, points: Sequence[Point], rows: list[Values], today: dt.date | None
) -> None:
    """Zero rates must give the discount factors beside them, to within their rounding."""
    if body.layout.kind == "discount_factor":
        _check_roughly(body, points, rows, today)
    column = _beside(body, "discount_factor")
    if body.layout.kind != "zero_rate" or column is None:
        return
    factors = _converted("discount_factor", column, points)
    pairs, stated = [], []
    for point, row, factor in zip(points, rows, factors, strict=True):
        years = rough_years(row["maturity"], today)
        if factor and years and years > 0:
            is_dated = isinstance(row["maturity"], dt.date)
            pairs.append(Pair(point, years, row["zero_rate"], factor, is_dated))
            stated.append(row.get("compounding"))
    if not pairs:
        return
    body.consulted.add(column.position)
    rounding = (
        min(_rounding([pair.rate for pair in pairs]), COARSEST),
        _rounding([pair.factor for pair in pairs]),
    )
    misses = [_miss(pair, each, *rounding) for pair, each in zip(pairs, stated, strict=True)]
    if max(misses) <= 1:
        body.notes.append(f"The zero rates agree with the column {column.heading!r}.")
        return
    worst = {c: max(_miss(pair, c, *rounding) for pair in pairs) for c in CHOICES["compounding"]}
    best = min(worst, key=lambda compounding: worst[compounding])
    if worst[best] > 1 or any(stated):
        k = misses.index(max(misses))
        raise _contradiction(body, column, pairs[k], stated[k])
    note = f"The zero rates have {best} compounding, as the column {column.heading!r} shows."
    body.notes.append(note)
    warn_at(body.origin, f'{note} Confirm that with compounding = "{best}".')
    for row in rows:
        row["compounding"] = best


def _rounding(values: Sequence[float]) -> float:
    """Half of the last digit that any of them has."""
    digits = next((n for n in range(12) if all(round(v, n) == v for v in values)), 12)
    return 0.5 * 10.0**-digits


def _miss(pair: Pair, compounding: str | None, in_rate: float, in_factor: float) -> float:
    """As a multiple of what rounding, leap years and, for a tenor, a spot lag can explain."""
    try:
        rate = continuous_rate(pair.rate, pair.years, compounding)
    except InputError:
        return math.inf
    in_years = (0 if pair.is_dated else 6 / YEAR) + 0.001 * pair.years
    allowed = in_rate * pair.years + in_factor / pair.factor + abs(rate) * in_years + 1e-9
    return abs(rate * pair.years + math.log(pair.factor)) / allowed


def _contradiction(body: Body, column: Column, pair: Pair, compounding: str | None) -> InputError:
    implied = -math.log(pair.factor) / pair.years
    return InputError(
        f"{pair.point.line.place(column)}. That is a continuous zero rate of {implied:.4%}, "
        f"but {pair.point.column.heading!r} gives {pair.rate:.4%}, with "
        f"{compounding or 'continuous'} compounding. To read the discount factors, set "
        'kind = "discount_factor". To read the rates, check their unit and compounding, and set '
        f"{remedies.ignore(body.source, column.heading)}."
    )


def _check_roughly(
    body: Body, points: Sequence[Point], rows: list[Values], today: dt.date | None
) -> None:
    """Discount factors need no convention, so rates beside them may have any unit or basis."""
    column = _beside(body, "zero_rate")
    if column is None:
        return
    for point, row in zip(points, rows, strict=True):
        years, number = rough_years(row["maturity"], today), _number(point, column)
        if number is None or not years or years < 0.5:
            continue
        body.consulted.add(column.position)
        implied = -math.log(row["discount_factor"]) / years
        rates = [float(number.value.scaleb(power)) for power in EXPONENTS.values()]
        if all(abs(rate - implied) > 2e-4 + 0.05 * abs(implied) + implied**2 for rate in rates):
            warn_at(
                body.origin,
                f"{point.line.place(column)}, but its discount factor, which "
                f"was used, gives {implied:.4%}. Check valuation_date, or set "
                f"{remedies.ignore(body.source, column.heading)}.",
            )
            return
