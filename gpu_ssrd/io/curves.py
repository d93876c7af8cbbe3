"""Curves and option quotes, from tables."""

import datetime as dt
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from gpu_ssrd.calibration.quotes import CapQuote, CDSOptionQuote, SwaptionQuote
from gpu_ssrd.errors import InputError, located
from gpu_ssrd.io import schema
from gpu_ssrd.io.tables import cells, remedies
from gpu_ssrd.io.tables.compounding import continuous_rate
from gpu_ssrd.io.tables.conventions import day_count_under, instrument_under
from gpu_ssrd.io.tables.parts import read_parts
from gpu_ssrd.io.tables.reader import Table, open_table, read_table
from gpu_ssrd.io.tables.source import as_keys
from gpu_ssrd.io.tables.vocabulary import SCHEMAS, squash
from gpu_ssrd.market.bootstrap import QuotedAs, bootstrap
from gpu_ssrd.market.curves import (
    DiscountCurve,
    HazardCurve,
    Interpolation,
    check_recovery,
    date_beside,
)
from gpu_ssrd.market.dates import (
    Tenor,
    When,
    as_tenor,
    to_date,
    to_years,
)
from gpu_ssrd.market.par_rates import MONEY_MARKET, ParRate, fit_par_rates
from gpu_ssrd.market.standard import Roll, standard_maturity
from gpu_ssrd.notices import Kind, warn, warn_at
from gpu_ssrd.support.many import EachEntity

USUAL_RECOVERY = 0.4
QUOTED_AS: dict[str, QuotedAs] = {
    "spread_bp": "par_spread",
    "quoted_spread_bp": "quoted_spread",
    "upfront": "upfront",
}
OPTIONS = {"caps": CapQuote, "swaptions": SwaptionQuote, "option_vols": CDSOptionQuote}


def read_curve(
    table: Any,
    *,
    valuation_date: Any = None,
    discount: DiscountCurve | None = None,
    floating_frequency: int | None = None,
    **keys: Any,
) -> DiscountCurve:
    """A discount curve from a file, a pandas frame or a dict of columns.

    `keys` are those of a table in a job, such as `kind`, `unit`, `where` and `sheet`. For a
    projection curve, `discount` and `floating_frequency` are as in `DiscountCurve.from_par_rates`.

    >>> own = ssrd.read_curve({"Tenor": ["1Y", "5Y"], "Zero rate (%)": [3.0, 4.0]})
    >>> round(float(own.discount(5)), 4)
    0.8187
    """
    today = date_beside(discount, valuation_date)
    read = read_table("curve", as_keys(table) | keys, Path(), today)
    return discount_curve(read, today, discount, floating_frequency)


def read_quotes(
    table: Any,
    curve: DiscountCurve,
    *,
    recovery: float | None = None,
    frequency: int = 4,
    interpolation: Interpolation = "flat",
    roll: Roll = "semiannual",
    **keys: Any,
) -> HazardCurve:
    """A hazard curve fitted to the CDS quotes in a file, a pandas frame or a dict of columns.

    `recovery` is by default the table's, and else 0.4. `keys` are those of a table in a job.

    >>> own = ssrd.read_quotes({"Tenor": ["1Y", "5Y"], "Spread (bp)": [100, 120]}, curve)
    >>> round(float(own.survival(5)), 4)
    0.9048
    """
    today = getattr(curve, "valuation_date", None)
    quotes = read_table("quotes", as_keys(table) | keys, Path(), today)
    return hazard_curve(
        quotes, curve, recovery, frequency=frequency, interpolation=interpolation, roll=roll
    )


def read_entities(
    table: Any,
    curve: DiscountCurve,
    *,
    by: str,
    recovery: float | None = None,
    frequency: int = 4,
    interpolation: Interpolation = "flat",
    roll: Roll = "semiannual",
    **keys: Any,
) -> dict[str, HazardCurve]:
    """As `read_quotes`, but a hazard curve for each name in the column `by`.

    One error names every entity whose quotes are refused.

    >>> table = {"Ticker": ["ALDER", "BIRCH"], "Tenor": ["5Y", "5Y"], "Spread (bp)": [90, 250]}
    >>> list(ssrd.read_entities(table, curve, by="Ticker"))
    ['ALDER', 'BIRCH']
    """
    today = getattr(curve, "valuation_date", None)
    conventions = {"frequency": frequency, "interpolation": interpolation, "roll": roll}
    parts = read_parts(open_table("quotes", as_keys(table) | keys, Path()), by, today)
    hazards, each = {}, EachEntity()
    for name, part in parts.items():
        with each.one(name, part.label(name)):
            hazards[name] = hazard_curve(part.table(), curve, recovery, **conventions)
    each.report()
    return hazards


def discount_curve(
    table: Table,
    today: dt.date | None,
    discount: DiscountCurve | None = None,
    floating_frequency: int | None = None,
) -> DiscountCurve:
    """The table's reader has already questioned any rate whose unit is in doubt."""
    return replace(_discount_curve(table, today, discount, floating_frequency), unit_stated=True)


def _discount_curve(
    table: Table,
    today: dt.date | None,
    discount: DiscountCurve | None,
    floating_frequency: int | None,
) -> DiscountCurve:
    times = []
    for place, values in table.records:
        with located(place):
            if "maturity" in values:
                times.append(to_years("maturity", values["maturity"], today))
    _check_conventions(table)
    if table.kind == "par_rate":
        quotes = _par_rates(table)
        with located(table.origin):
            other = discount.shape if discount else None
            shape, loans = fit_par_rates(quotes, today, other, floating_frequency)
            return DiscountCurve(shape, valuation_date=today, loans=() if discount else loans)
    if floating_frequency is not None:
        warn_at(table.origin, f"floating_frequency has no effect on a {table.kind}.", Kind.UNUSED)
    with located(table.origin):
        if table.kind == "discount_factor":
            factors = table.column("discount_factor")
            return DiscountCurve.from_discount_factors(times, factors, valuation_date=today)
        rows = zip(times, table.records, strict=True)
        zeros = [(t, _zero_rate(values, t)) for t, (_, values) in rows if t > 0]
        return DiscountCurve.from_zero_rates(
            [t for t, _ in zeros], [rate for _, rate in zeros], valuation_date=today
        )


def _check_conventions(table: Table) -> None:
    """That none is given for only some rows, or under the name that the other kind of rate uses."""
    if table.kind == "discount_factor":
        return
    given = {name for _, values in table.records for name in values}
    needed, meant, mistaken = (
        ("instrument", "frequency", "compounding")
        if table.kind == "par_rate"
        else ("compounding", "compounding", "frequency")
    )
    for place, values in table.records:
        if needed in table.reading.headings and needed not in values:
            raise InputError(f"{place} has no {needed}. Fill it in, or remove the column.")
    if mistaken in given and meant not in given:
        warn_at(
            table.origin,
            f"{mistaken} has no effect on a {table.kind}. Did you mean {meant}?",
            Kind.UNUSED,
        )


def _zero_rate(values: dict[str, Any], years: float) -> float:
    """Continuously compounded, and ACT/365F."""
    day_count = values.get("day_count", "ACT/365F")
    if day_count not in ("ACT/365F", "ACT/360"):
        raise InputError(
            f"Zero rates are read as ACT/365F or ACT/360, and these are {day_count}. Convert them, "
            "or give discount factors."
        )
    scale = 365 / 360 if day_count == "ACT/360" else 1
    return scale * continuous_rate(values["zero_rate"], scale * years, values.get("compounding"))


def _par_rates(table: Table) -> list[ParRate]:
    named = instrument_under(table.reading.headings["par_rate"])
    some_are_named = any(table.column("instrument"))
    quotes = []
    for place, values in table.records:
        instrument = values.get("instrument", named)
        if instrument is None and some_are_named:
            raise InputError(
                f"{place} names no instrument, though other rows do. Add the column instrument, or "
                'give one for all such rows, such as instrument = "swap".'
            )
        with located(place):
            quotes.append(_par_rate(table, values, instrument or "bond"))
    if any(quote.instrument == "swap" and quote.frequency is None for quote in quotes):
        warn_at(
            table.origin,
            "the swaps were taken to pay their fixed rate once a year. Confirm "
            "that with frequency = 1 among the table's keys, or give 2 or 4.",
        )
    return quotes


def _par_rate(table: Table, values: dict[str, Any], instrument: str) -> ParRate:
    """As keys, a day count is meant for the swaps, and a convexity for the futures."""
    names = ("maturity", "start", "convexity", "frequency", "day_count", "spot_days")
    terms = {name: values.get(name) for name in names}
    keys = table.source.constants
    for_swaps = cells.choice_of(keys.get("day_count", ""), "day_count")
    if instrument in MONEY_MARKET and terms["day_count"] == for_swaps:
        terms["day_count"] = None
    if terms["day_count"] is None and instrument != "bond":
        terms["day_count"] = day_count_under(table.reading.headings["par_rate"])
    if instrument != "future" and "convexity" in keys:
        terms["convexity"] = None
    if "length" in values:
        start, length = values["start"], values["length"]
        is_dated = isinstance(start, dt.date)  # from which a tenor counts as it is
        terms["maturity"] = as_tenor(length) if is_dated else _after(start, length)
    return ParRate(rate=values["par_rate"], instrument=instrument, **terms)


def _after(start: When, length: When) -> When:
    start, length = as_tenor(start), as_tenor(length)
    if isinstance(start, Tenor) and isinstance(length, Tenor):
        return Tenor(start.months + length.months, start.days + length.days)
    return to_years("start", start, None) + to_years("length", length, None)


def hazard_curve(
    table: Table, curve: DiscountCurve, recovery: float | None, **conventions: Any
) -> HazardCurve:
    today, coupons = getattr(curve, "valuation_date", None), None
    for place, values in table.records:
        with located(place):
            to_years("maturity", values["maturity"], today)
            if table.kind != "spread_bp" and "coupon_bp" not in values:
                raise InputError(
                    f"{table.kind} needs the contract's coupon. Add the column coupon_bp, or "
                    "coupon_bp = 100 (say) among the table's keys."
                )
    if table.kind != "spread_bp":
        coupons = [coupon / 1e4 for coupon in table.column("coupon_bp")]
    elif any(table.column("coupon_bp")) and table.reading.headings["spread_bp"] != "spread_bp":
        warn_at(
            table.origin,
            "the spreads were read as par spreads, which need no coupon. If they "
            'are quoted spreads, set kind = "quoted_spread_bp".',
        )
    _check_premiums(table, conventions["frequency"], today)
    scale = 1 if table.kind == "upfront" else 1e4
    if recovery is not None:
        check_recovery(recovery)
    with located(table.origin):
        hazard = bootstrap(
            table.column("maturity"),
            [level / scale for level in table.column(table.kind)],
            curve,
            recovery=_recovery(table, recovery),
            quoted_as=QUOTED_AS[table.kind],
            coupon=coupons,
            **conventions,
        )
    return replace(hazard, unit_stated=True)


def _check_premiums(table: Table, frequency: int, today: dt.date | None) -> None:
    """A table's frequency and day count must be those of the contracts that are fitted."""
    for heading, texts in table.remarks.items():
        ignore = remedies.ignore(table.source, heading)
        is_frequency = squash(heading) in SCHEMAS["curve"].names("frequency")
        if is_frequency and (given := _frequencies(texts) - {frequency}):
            remedy = "Set frequency, which holds for all quotes"
            if today:
                remedy = "With a valuation_date, every CDS is the standard contract"
            raise InputError(
                f"{table.origin}: the column {heading!r} gives {min(given)} premiums a year, and "
                f"the curve has {frequency}. {remedy}. To go on as it is, set {ignore}."
            )
        if {cells.choice_of(text, "day_count") for text in texts} - {None, "ACT/360"} and today:
            raise InputError(
                f"{table.origin}: the column {heading!r} holds {remedies.listing(texts)}, but a "
                f"standard CDS accrues ACT/360. To read the quotes as standard, set {ignore}."
            )


def _frequencies(texts: list[str]) -> set[int]:
    """Without what is no frequency of payments, such as Daily."""
    frequencies = set()
    for text in texts:
        with suppress(InputError):
            frequencies.add(cells.parse_frequency(text))
    return frequencies


def _recovery(table: Table, given: float | None) -> float:
    own = sorted(set(table.column("recovery")) - {None})
    listed = " and ".join(f"{recovery:g}" for recovery in own)
    if given is None and len(own) > 1:
        raise InputError(f"Its recoveries differ: {listed}. Set recovery.")
    if given is None and not own and "recovery" in table.reading.headings:
        warn_at(table.origin, f"its recovery is empty, so {USUAL_RECOVERY} was used. Fill it in.")
    if given is None:
        return own[0] if own else USUAL_RECOVERY
    if own and own != [given]:
        warn(
            Kind.INPUT,
            table.origin,
            f"{table.origin} gives a recovery of {listed}, but recovery = {given} was used.",
        )
    return given


def option_quotes(name: str, table: Table, today: dt.date | None, roll: Roll | None) -> list[Any]:
    """The quotes of the table `name`. A `roll` marks options on CDS."""
    quotes: list[Any] = []
    for place, values in table.records:
        with located(place):
            keys = dict(values)
            if "length" in keys:
                begin = keys["expiry"] if "expiry" in keys else keys["start"]
                keys["maturity"] = _end(begin, keys.pop("length"), today, roll)
            quotes.append(schema.build(OPTIONS[name], keys))
    return quotes


def _end(expiry: When, length: When, today: dt.date | None, roll: Roll | None) -> When:
    """Of a swap, a cap or a CDS that begins at expiry."""
    if isinstance(length, dt.date):
        return length
    if today and roll:
        return standard_maturity(to_date("expiry", as_tenor(expiry), today), length, roll)
    if today and not isinstance(expiry, float) and isinstance(tenor := as_tenor(length), Tenor):
        if isinstance(expiry, Tenor):
            return Tenor(expiry.months + tenor.months, expiry.days + tenor.days)
        return to_date("length", tenor, to_date("expiry", expiry, today))
    return to_years("expiry", expiry, today) + to_years("length", length, None)
