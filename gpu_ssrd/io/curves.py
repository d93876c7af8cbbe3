"""Curves and option quotes, from tables."""

import datetime as dt
import math
import re
from pathlib import Path
from typing import Any

from gpu_ssrd.calibration.quotes import CapQuote, CDSOptionQuote, SwaptionQuote
from gpu_ssrd.errors import InputError, located, warn
from gpu_ssrd.io import schema
from gpu_ssrd.io.tables.reader import Table, read_table
from gpu_ssrd.io.tables.source import as_keys
from gpu_ssrd.io.tables.vocabulary import FREQUENCY_WORDS
from gpu_ssrd.market.bootstrap import QuotedAs, bootstrap
from gpu_ssrd.market.curves import DiscountCurve, HazardCurve, Interpolation, check_recovery
from gpu_ssrd.market.dates import (
    Tenor,
    When,
    as_tenor,
    check_valuation_date,
    to_date,
    to_years,
)
from gpu_ssrd.market.par_rates import ParRate, fit_par_rates
from gpu_ssrd.market.standard import Roll, standard_maturity

USUAL_RECOVERY = 0.4
QUOTED_AS: dict[str, QuotedAs] = {
    "spread_bp": "par_spread",
    "quoted_spread_bp": "quoted_spread",
    "upfront": "upfront",
}
OPTIONS = {"caps": CapQuote, "swaptions": SwaptionQuote, "option_vols": CDSOptionQuote}


def read_curve(table: Any, *, valuation_date: Any = None, **keys: Any) -> DiscountCurve:
    """A discount curve from a file, a pandas frame or a dict of columns.

    `keys` are those of a table in a job, such as `kind`, `unit`, `where` and `sheet`.
    """
    today = check_valuation_date(valuation_date)
    return discount_curve(read_table("curve", as_keys(table) | keys, Path(), today), today)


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
    """
    today = getattr(curve, "valuation_date", None)
    quotes = read_table("quotes", as_keys(table) | keys, Path(), today)
    return hazard_curve(
        quotes, curve, recovery, frequency=frequency, interpolation=interpolation, roll=roll
    )


def discount_curve(table: Table, today: dt.date | None) -> DiscountCurve:
    times = []
    for place, values in table.records:
        with located(place):
            times.append(to_years("maturity", values["maturity"], today))
    _check_conventions(table)
    with located(table.origin):
        if table.kind == "par_rate":
            return DiscountCurve(fit_par_rates(_par_rates(table), today), valuation_date=today)
        if table.kind == "discount_factor":
            factors = table.column("discount_factor")
            return DiscountCurve.from_discount_factors(times, factors, valuation_date=today)
        if set(table.column("day_count")) - {None, "ACT/365F"}:
            raise InputError("Zero rates are taken as ACT/365F, and these are not. Convert them.")
        rows = zip(times, table.column("zero_rate"), table.column("compounding"), strict=True)
        zeros = [(t, _continuous(rate, t, compounding)) for t, rate, compounding in rows if t > 0]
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
        warn(f"{table.origin}: {mistaken} has no effect on a {table.kind}. Did you mean {meant}?")


def _continuous(rate: float, years: float, compounding: str | None) -> float:
    if compounding in (None, "continuous"):
        return rate
    period = years if compounding == "simple" else 1 / FREQUENCY_WORDS[compounding]
    if rate * period <= -1:
        raise InputError(
            f"A simple rate of {rate:.2%} for {years:g} years repays nothing. Drop it."
        )
    return math.log1p(rate * period) / period


def _instrument_under(heading: str) -> str:
    if re.search("(?<![a-z])ois", heading.lower()):
        return "ois"
    return "swap" if "swap" in heading.lower() else "bond"


def _par_rates(table: Table) -> list[ParRate]:
    quotes = []
    named = _instrument_under(table.reading.headings["par_rate"])
    for _, values in table.records:
        terms = {key: values.get(key) for key in ("frequency", "day_count", "spot_days")}
        instrument = values.get("instrument", named)
        if instrument == "deposit" and "day_count" not in table.reading.headings:
            terms["day_count"] = None  # as a key, it is meant for the swaps
        rate, maturity = values["par_rate"], values["maturity"]
        quotes.append(ParRate(maturity=maturity, rate=rate, instrument=instrument, **terms))
    if any(quote.instrument == "swap" and quote.frequency is None for quote in quotes):
        warn(
            f"{table.origin}: the swaps were taken to pay their fixed rate once a year. Confirm "
            "that with frequency = 1 among the table's keys, or give 2 or 4."
        )
    return quotes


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
        warn(
            f"{table.origin}: the spreads were read as par spreads, which need no coupon. If they "
            'are quoted spreads, set kind = "quoted_spread_bp".'
        )
    scale = 1 if table.kind == "upfront" else 1e4
    if recovery is not None:
        check_recovery(recovery)
    with located(table.origin):
        return bootstrap(
            table.column("maturity"),
            [level / scale for level in table.column(table.kind)],
            curve,
            recovery=_recovery(table, recovery),
            quoted_as=QUOTED_AS[table.kind],
            coupon=coupons,
            **conventions,
        )


def _recovery(table: Table, given: float | None) -> float:
    own = sorted(set(table.column("recovery")) - {None})
    listed = " and ".join(f"{recovery:g}" for recovery in own)
    if given is None and len(own) > 1:
        raise InputError(f"Its recoveries differ: {listed}. Set recovery.")
    if given is None:
        return own[0] if own else USUAL_RECOVERY
    if own and own != [given]:
        warn(f"{table.origin} gives a recovery of {listed}, but recovery = {given} was used.")
    return given


def option_quotes(name: str, table: Table, today: dt.date | None, roll: Roll | None) -> list[Any]:
    """The quotes of the table `name`. A `roll` marks options on CDS."""
    quotes: list[Any] = []
    for place, values in table.records:
        with located(place):
            keys = dict(values)
            if "length" in keys:
                keys["maturity"] = _end(keys["expiry"], keys.pop("length"), today, roll)
            quotes.append(schema.build(OPTIONS[name], keys))
    return quotes


def _end(expiry: When, length: When, today: dt.date | None, roll: Roll | None) -> When:
    """Of a swap or a CDS that begins at expiry."""
    if isinstance(length, dt.date):
        return length
    if today and roll:
        return standard_maturity(to_date("expiry", as_tenor(expiry), today), length, roll)
    if today and not isinstance(expiry, float) and isinstance(tenor := as_tenor(length), Tenor):
        if isinstance(expiry, Tenor):
            return Tenor(expiry.months + tenor.months, expiry.days + tenor.days)
        return to_date("length", tenor, to_date("expiry", expiry, today))
    return to_years("expiry", expiry, today) + to_years("length", length, None)
