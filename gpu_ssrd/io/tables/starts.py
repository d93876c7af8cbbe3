"""Quotes that start later than spot: FRAs, futures, forward swaps and forward caps."""

import datetime as dt
import re
from collections.abc import Sequence

import numpy as np

from gpu_ssrd.errors import InputError
from gpu_ssrd.io.tables import remedies
from gpu_ssrd.io.tables.body import Body, Point, Values
from gpu_ssrd.io.tables.header import Column
from gpu_ssrd.io.tables.times import SETTLEMENT, rough_years, slack, time_in
from gpu_ssrd.io.tables.vocabulary import LENGTHS, squash
from gpu_ssrd.market.dates import YEAR, Tenor
from gpu_ssrd.notices import warn_at

_MAY_BE_START = re.compile("start|begin|effective|settle|fixing|forward|fwd|expir|valuedate")
SPOT = 7 / YEAR  # a start within this of today is that of a spot instrument


def settle(body: Body, points: Sequence[Point], rows: list[Values], today: dt.date | None) -> None:
    """Keep a start only where it is later than spot, and refuse it where that has no meaning."""
    kind = body.layout.kind
    _check_unread_starts(body, points, rows, today)
    if "strike" in body.schema.extras:
        _check_cap_expiries(body, rows, today)
    if kind == "par_rate":
        _check_fra_tenors(body, rows)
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
        elif kind == "par_rate" or "strike" in body.schema.extras:
            _read_length(body, point, row)
        elif "spread_bp" in body.schema.values and years is not None:
            raise InputError(
                f"{_place(body, point)}. A curve is fitted only to CDS that start today. Drop that "
                f"row. If it does start today, {_without_start(body)}."
            )
        else:
            _drop_later_starts(body, point, rows)


def _place(body: Body, point: Point) -> str:
    column = body.layout.others.get("start")
    return point.line.place(column) if column else "start is after today"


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
            warn_at(body.origin, f"{_place(body, point)}. {note} Check valuation_date.")


def _length_column(body: Body) -> Column | None:
    """Beside a later start, a column headed Tenor or Term holds the length from that start."""
    column = body.layout.others.get("maturity")
    if column is None or "maturity" in body.source.columns:
        return None
    return column if squash(column.heading) in LENGTHS.split() else None


def _read_length(body: Body, point: Point, row: Values) -> None:
    if "maturity" not in row or isinstance(row["maturity"], dt.date):
        return
    column = _length_column(body)
    is_as_written = column and time_in(body, point.line, column) == row["maturity"]  # not 3x6
    if is_as_written or body.layout.wide:
        row["length"] = row.pop("maturity")


def _periods(rows: Sequence[Values], today: dt.date | None) -> list[tuple[float, float]]:
    """The start and the maturity, in years, of each row that has both."""
    ends = ((rough_years(row.get(name), today) for name in ("start", "maturity")) for row in rows)
    return [(start, end) for start, end in ends if start and end]


def _check_fra_tenors(body: Body, rows: list[Values]) -> None:
    """Starts of 3M and 6M with tenors of 6M and 9M are the 3x6 and the 6x9."""
    column = _length_column(body)
    periods = set(_periods([row for row in rows if row.get("instrument") == "fra"], None))
    gaps = {round(end - start, 6) for start, end in periods}
    if column and "start" in body.layout.others and len(periods) > 1 and len(gaps) == 1:
        key = remedies.columns(body.source, maturity=column.heading)
        raise InputError(
            f"The FRAs' {column.heading!r} grows with their start, so it may be no length. If it "
            f"counts from spot, set {key}. If not, give each FRA as its two ends, such as 3x9."
        )


def _check_cap_expiries(body: Body, rows: list[Values], today: dt.date | None) -> None:
    """People also say expiry for a cap's maturity, and for its last fixing."""
    start, length = body.layout.others.get("start"), _length_column(body)
    periods = _periods(rows, today)
    if start is None or not periods or "start" in body.source.columns:
        return
    if "exp" not in squash(start.heading):
        return
    are_dates = any(isinstance(row.get("start"), dt.date) for row in rows)
    if (are_dates or not length) and all(abs(b - a) <= SETTLEMENT for a, b in periods):
        for row in rows:
            row.pop("start", None)
        return
    as_start = remedies.columns(body.source, start=start.heading)
    if length and len({end for _, end in periods}) == 1 and periods[0][1] <= 1:
        key = remedies.columns(body.source, maturity=start.heading, frequency=length.heading)
        raise InputError(
            f"Every row has the same {length.heading!r}. If that is the period of the index, and "
            f"{start.heading!r} the cap's maturity, set {key}. For caplets, set {as_start}."
        )
    if not length and all(0 < end - begin < 0.55 for begin, end in periods):
        raise InputError(
            f"Each {start.heading!r} is just before its maturity. If it is the cap's last fixing, "
            f"{_without_start(body)}. If each row is one caplet, set {as_start}."
        )


def _check_unread_starts(
    body: Body, points: Sequence[Point], rows: list[Values], today: dt.date | None
) -> None:
    """A column such as Settlement must not hold a later start than the one that is taken."""
    if body.layout.kind in ("zero_rate", "discount_factor") or "start" in body.layout.others:
        return
    for column, _ in body.remarks([]):
        if not _MAY_BE_START.search(squash(column.heading)):
            continue
        for point, row in zip(points, rows, strict=True):
            time = time_in(body, point.line, column)
            is_period = isinstance(time, Tenor) and "fixing" in squash(column.heading)
            years = None if isinstance(time, float) or is_period else rough_years(time, today)
            if years is None or "start" in row or row.get("instrument") == "future":
                continue
            known = [0.0, *(rough_years(row.get(name), today) for name in ("expiry", "maturity"))]
            if years < 0 or any(
                t is not None and abs(years - t) <= slack(body.schema, t) for t in known
            ):
                continue
            remedy = "An option is read as one on what begins at its expiry."
            if "start" in body.schema.extras:
                key = remedies.columns(body.source, start=column.heading)
                remedy = f"If that is the quote's start, set {key}."
            raise InputError(
                f"{point.line.place(column)}. {remedy} If it has no bearing, set "
                f"{remedies.ignore(body.source, column.heading)}."
            )


def _drop_later_starts(body: Body, point: Point, rows: list[Values]) -> None:
    """A curve's zero rates and discount factors run from today, whatever instruments gave them."""
    if body.layout.kind in ("zero_rate", "discount_factor"):
        warn_at(
            body.origin,
            f"{_place(body, point)}, but each {body.layout.kind} was taken to run "
            f"from today. To confirm that, {_without_start(body)}. Forward rates need "
            'kind = "par_rate" and instrument = "fra".',
        )
    for row in rows:
        row.pop("start", None)
