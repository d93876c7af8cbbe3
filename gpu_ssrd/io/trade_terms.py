"""Terms of a trade that are no key of its product: its length, and those it takes for granted."""

import datetime as dt
import re
from functools import cache, partial
from typing import Any

from gpu_ssrd.errors import InputError
from gpu_ssrd.io.products import fields_of
from gpu_ssrd.io.tables import cells, remedies
from gpu_ssrd.io.tables.source import Source
from gpu_ssrd.io.tables.vocabulary import squash
from gpu_ssrd.io.trade_cells import CellReader
from gpu_ssrd.io.trade_drafts import Condition, RowDraft
from gpu_ssrd.io.trade_headings import TradeColumn, stem_of
from gpu_ssrd.io.trade_sides import is_protection
from gpu_ssrd.market.dates import DAY, Tenor, When, add, as_tenor, check_when, parse_tenor, to_years
from gpu_ssrd.market.standard import standard_maturity
from gpu_ssrd.models.model import Model
from gpu_ssrd.products.base import Product
from gpu_ssrd.products.bonds import RiskyBond
from gpu_ssrd.products.cds_option import CDSOption
from gpu_ssrd.products.swaps import FRA, Bond, ZeroBond

SPOT_LAG = 7 * DAY  # two dates that lie so close are the same but for settlement
ROLL_LAG = 200 * DAY  # a CDS's standard maturity lies so close to the end of its tenor
_FORWARD = re.compile(r"(\d{1,3} ?[ym]?) ?(?:x|(?<=[ym])) ?(\d{1,3} ?[ym]?)", re.IGNORECASE)
_STAND_INS = {
    "coupon": ("fixed_rate", "strike"),
    "fixed_rate": ("strike", "coupon"),
    "strike": ("fixed_rate",),
}
_UNCOUNTED = "ACT/365F"  # the day count of a product that has no such key


@cache
def key_for(stem: str, product: type[Product]) -> str | None:
    """The product's key for a column. One column may hold whatever rate each type names."""
    keys = {stem_of(key): key for key in fields_of(product)}
    stand_ins = _STAND_INS.get(stem, ())
    if is_protection(product) and stem in ("coupon", "fixed_rate"):
        stand_ins = ("spread",)
    return next((keys[name] for name in (stem, *stand_ins) if name in keys), None)


def has_entity(product: type[Product]) -> bool:
    """Whether it depends on the default of one entity, which its key of that name gives."""
    return not (product.default_free or fields_of(product).keys() & {"entities", "exposures"})


def _is_cds(product: type[Product]) -> bool:
    """Whether its dates and accruals are those of the standard CDS."""
    return is_protection(product) or product is CDSOption


def read_length(draft: RowDraft, column: TradeColumn, reader: CellReader, source: Source) -> None:
    """A Tenor counts from the expiry or the start, and otherwise from today."""
    keys, fields = draft.keys, fields_of(draft.product)
    first = next((key for key in ("expiry", "start") if key in fields), None)
    if "maturity" not in fields:
        raise InputError(f"A {draft.product.kind} has no maturity. {_correct_the_type(draft)}")
    if "maturity" in keys:
        draft.keep_as_label(column)
        _check_length(draft, column, keys.get(first or ""), source)
        return
    draft.explained.add("maturity")
    if first and (forward := _forward(draft.text(column), draft.product)):
        keys.setdefault(first, forward[0])
        if isinstance(keys[first], dt.date) or as_tenor(keys[first]) == forward[0]:
            keys["maturity"] = _end(draft, keys[first], forward[1])
            return
        raise InputError(f"Its {first} is {keys[first]}. Correct the one that is wrong.")
    length = reader.time(draft.cell(column), column)
    begin = keys.get(first or "")
    if isinstance(length, dt.date) or not begin:
        keys["maturity"] = length
        return
    begin = begin if isinstance(begin, int | float) else check_when(str(first), begin)
    keys["maturity"] = _end(draft, begin, length)
    if isinstance(begin, dt.date):
        remedy = remedies.columns(source, maturity=column.heading)
        warning = (
            f"The column {column.heading!r} is taken to count from the start, which has passed. "
            f"If it is the time that is left, set {remedy}."
        )
        draft.conditions.append(Condition(partial(_warn_if_seasoned, begin, warning)))


def _forward(text: str, product: type[Product]) -> tuple[Tenor, Tenor] | None:
    """The start and the length of 1Yx5Y, or of an FRA's 3x9, which gives both ends in months."""
    if parse_tenor(text) or not (parts := _FORWARD.fullmatch(text)):
        return None
    if product is FRA and parts[1].strip().isdigit() and parts[2].isdigit():
        start, end = int(parts[1]), int(parts[2])
        return (Tenor(start), Tenor(end - start)) if end > start else None
    begin, length = parse_tenor(parts[1]), parse_tenor(parts[2])
    return (begin, length) if begin and length and product is not FRA else None


def _end(draft: RowDraft, begin: When, length: float | Tenor) -> When:
    begin, tenor = as_tenor(begin), as_tenor(length)
    if isinstance(begin, dt.date):
        if not isinstance(tenor, Tenor):
            return begin + round(365 * to_years("The length", length, None)) * DAY
        to_years("The length", tenor, None)  # which refuses one that is too long
        if not _is_cds(draft.product):
            return add(begin, tenor)
        draft.conditions.append(Condition(partial(_check_roll, begin, tenor), needs_fit=True))
        return standard_maturity(begin, tenor, "semiannual")
    if isinstance(begin, Tenor) and isinstance(tenor, Tenor) and begin.months + tenor.months > 0:
        return Tenor(begin.months + tenor.months, begin.days + tenor.days)
    return to_years("start", begin, None) + to_years("The length", length, None)


def _check_roll(begin: dt.date, tenor: Tenor, product: Product, model: Model) -> None:
    roll = product.resolved(model).view(model).credit.curve.roll
    end = standard_maturity(begin, tenor, roll)
    if end != standard_maturity(begin, tenor, "semiannual"):
        raise InputError(f"With a {roll} roll it ends on {end}. Give that as its maturity.")


def _warn_if_seasoned(start: dt.date, warning: str, _: Product, model: Model) -> str | None:
    today = model.rates.curve.valuation_date
    return warning if today and start < today - SPOT_LAG else None


def _check_length(draft: RowDraft, column: TradeColumn, begin: Any, source: Source) -> None:
    """Beside a maturity, a Tenor may be the time that is left, but no more than the whole."""
    tenor, end = parse_tenor(draft.text(column)), draft.keys["maturity"]
    if not (tenor and isinstance(begin, dt.date) and isinstance(end, dt.date)):
        return
    if 365 * tenor.years > ((end - begin) + ROLL_LAG).days:
        raise InputError(
            f"But it runs only from {begin} to {end}. Correct the one that is wrong. If the dates "
            f"are right, set {remedies.ignore(source, column.heading)}."
        )


def read_foreign_term(
    draft: RowDraft, column: TradeColumn, reader: CellReader, source: Source
) -> None:
    """A term that the product has no key for is refused, unless it is what the product does."""
    product, stem, cell = draft.product, column.stem, draft.cell(column)
    kind = product.kind
    if stem == "recovery" and _is_cds(product):
        recovery = reader.value(cell, column, fields_of(RiskyBond)["recovery"])
        remedy = remedies.ignore(source, column.heading)
        assumption = f"The column {column.heading!r} is taken to repeat the curve's recovery."
        check = partial(_check_recovery, recovery, remedy)
        draft.conditions.append(Condition(check, assumption, needs_fit=True))
    elif stem.endswith("day_count") and product is not ZeroBond:
        _read_day_count(draft, cells.choice_of(cell, "day_count"))
    elif stem == "start" and product is not ZeroBond:
        _read_start(draft, reader.time(cell, column))
    elif not _is_harmless(draft, stem, cell):
        raise InputError(f"A {kind} has no {stem}. {_correct_the_type(draft)}")
    draft.keep_as_label(column)


def _correct_the_type(draft: RowDraft) -> str:
    kind = draft.product.kind
    return f"Correct its type. Clear the cell only if the trade is a plain {kind} without it."


def _is_harmless(draft: RowDraft, stem: str, cell: Any) -> bool:
    product, word = draft.product, squash(cell)
    if stem in ("spread", "coupon", "fixed_rate", "strike", "fixing"):
        return cells.is_number(cell) and not cells.parse_number(cell).value
    if stem == "recovery":
        return product.default_free and product not in (Bond, ZeroBond)
    if stem == "floating_frequency" and "frequency" in fields_of(product):
        return bool(cells.parse_frequency(cell) == draft.keys.get("frequency", 1))
    if stem == "adjustment":
        return word == ("following" if _is_cds(product) else "unadjusted")
    if stem == "calendar":
        return _is_cds(product)  # the standard contract's price heeds only weekends
    if stem in ("end_of_month", "amortising", "knock_out"):
        return word in ("false", "no", "n", "0", "bullet")
    return stem in ("start", "frequency", "day_count") and product in (ZeroBond, FRA)


def _read_day_count(draft: RowDraft, day_count: str | None) -> None:
    usual = "ACT/360" if _is_cds(draft.product) else _UNCOUNTED
    if day_count != usual:
        exact = " Only a swap and a bond take another." if usual == _UNCOUNTED else ""
        raise InputError(
            f"A {draft.product.kind} accrues {usual}.{exact} To accept a price on that basis, "
            f"give {usual} in this cell."
        )
    if usual != _UNCOUNTED:
        draft.conditions.append(Condition(_check_is_dated))


def _check_is_dated(product: Product, model: Model) -> None:
    if model.rates.curve.valuation_date is None:
        raise InputError(f"A {product.kind} accrues ACT/360 only with a valuation_date. Set it.")


def _check_recovery(recovery: float, remedy: str, product: Product, model: Model) -> None:
    for entity in product.depends_on(model):
        of_curve = model.view(entity).recovery
        if abs(recovery - of_curve) > 1e-9:
            raise InputError(
                f"Its recovery is {recovery:g}, and that of its credit curve is {of_curve:g}. A "
                f"{product.kind} takes the curve's. If the row is right, give the entity that "
                f"recovery. If the curve is, set {remedy}."
            )


def _read_start(draft: RowDraft, start: When) -> None:
    """An option's start may be when it was dealt, or the spot date of its expiry."""
    expiry = draft.keys.get("expiry")
    if isinstance(start, dt.date) and isinstance(expiry, dt.date):
        if start > expiry + SPOT_LAG:
            raise InputError(
                f"What a {draft.product.kind} gives begins at its expiry, {expiry}, and a later "
                "start cannot be priced. Correct the one that is wrong, or drop the row."
            )
    elif as_tenor(start) not in (Tenor(), as_tenor(expiry or 0.0)):
        if not isinstance(start, dt.date) or not (expiry or is_protection(draft.product)):
            raise InputError(f"A {draft.product.kind} has no start. {_correct_the_type(draft)}")
        assumption = "Its start is taken to have passed."
        draft.conditions.append(Condition(partial(_check_has_begun, start), assumption))


def _check_has_begun(start: dt.date, product: Product, model: Model) -> None:
    today = model.rates.curve.valuation_date
    if today is None or start > today + SPOT_LAG:
        raise InputError(
            f"It starts on {start}, and a {product.kind} with a later start cannot be priced. "
            "Correct the start or the valuation_date, or drop the row."
        )


def check_trade_date(
    draft: RowDraft, heading: str, dealt: When, length: str, source: Source
) -> None:
    """A Tenor with no start counts from today, which may be wrong for an older trade."""

    def check(_: Product, model: Model) -> None:
        today = model.rates.curve.valuation_date
        if today and isinstance(dealt, dt.date) and dealt < today - SPOT_LAG:
            raise InputError(
                f"It was dealt on {dealt}, and has no start. If {length!r} counts from then, set "
                f"{remedies.columns(source, start=heading)}. If it counts from today, set "
                f"{remedies.columns(source, maturity=length)}."
            )

    draft.conditions.append(
        Condition(check, f"The column {length!r} is taken to count from today.")
    )
