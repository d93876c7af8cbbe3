"""Labels whose cells look like a term that their row leaves to its default.

A heading may be in any words, but a later date or a figure in basis points still shows what its
column could be. Such a row is marked. It is refused if the heading hints at the term as well.
"""

import datetime as dt
import re
from contextlib import suppress
from functools import lru_cache

from gpu_ssrd.errors import InputError
from gpu_ssrd.io.products import fields_of
from gpu_ssrd.io.tables import cells, remedies
from gpu_ssrd.io.tables.source import Source
from gpu_ssrd.io.tables.vocabulary import words_of
from gpu_ssrd.io.trade_cells import CellReader
from gpu_ssrd.io.trade_drafts import Condition, RowDraft
from gpu_ssrd.io.trade_headings import TradeColumn
from gpu_ssrd.io.trade_terms import SPOT_LAG
from gpu_ssrd.models.model import Model
from gpu_ssrd.products.base import Product
from gpu_ssrd.products.bonds import RiskyBond
from gpu_ssrd.products.swaps import Bond, Swap

UNSURE_COUPON = "a coupon under Spread, which may be the market's"  # what a CDS's row may state
_HINTS = {
    "start": re.compile("eff|commence(ment|s)?|accrual|from|inception"),
    "coupon": re.compile("premium|prem|running|contract(ual)?"),
    "spread": re.compile("add|addon|over|plus"),
}


def doubt_start(draft: RowDraft, column: TradeColumn, reader: CellReader, source: Source) -> None:
    """A date within the life of a trade that has no start may be its start."""
    cell = draft.cell(column)
    has_start = "start" in draft.keys or "start" in draft.explained
    if has_start or "start" not in fields_of(draft.product) or not cells.is_written_date(cell):
        return
    dates = [date for date in cells.date_readings(cell) if date]
    if len(set(dates)) > 1:
        with suppress(InputError):
            dates = [date for date in dates if date == reader.time(cell, column)] or dates
    end = draft.keys.get("maturity")
    if isinstance(end, dt.date) and min(dates) >= end - SPOT_LAG:
        return
    doubt = _doubt(column, source)
    is_hinted = _is_hinted(column)
    past_matters = draft.product is Swap or not isinstance(end, dt.date)  # to a fixing, or a Tenor
    date = min(dates)

    def check(_: Product, model: Model) -> str | None:
        today = model.rates.curve.valuation_date
        if today is None or abs(date - today) <= SPOT_LAG:
            return None
        if date < today:
            return doubt if is_hinted and past_matters else None
        if is_hinted:
            raise InputError(doubt)
        return doubt

    draft.conditions.append(Condition(check, doubt if is_hinted else None, marks=True))


def open_rate(draft: RowDraft) -> tuple[str, tuple[str, ...]] | None:
    """The rate that a row leaves open, if there is one, and the units in which desks write it."""
    given = draft.keys.keys() | draft.explained
    if UNSURE_COUPON in draft.stated:
        return "coupon", ("bp", "percent")
    if draft.product in (Bond, RiskyBond) and "coupon" not in given:
        return "coupon", ("percent",)
    if draft.product is Swap and "spread_bp" not in given:
        return "spread", ("bp",)
    return None


def doubt_rate(
    draft: RowDraft, column: TradeColumn, units: tuple[str, ...], source: Source
) -> None:
    """A figure in one of these units may be the row's open rate, unless it would change nothing."""
    try:
        figure, unit = cells.parse_number(draft.cell(column))
    except InputError:
        return
    unit = unit or column.unit
    if unit not in units:
        return
    in_bp = float(figure) * (100 if unit == "percent" else 1)
    if in_bp in (0, draft.keys.get("spread_bp")):
        return
    if _is_hinted(column):
        draft.faults.append(_doubt(column, source))
    else:
        draft.assumptions.append(_doubt(column, source))


@lru_cache(maxsize=1024)
def _is_hinted(column: TradeColumn) -> bool:
    return any(map(_HINTS[column.stem].fullmatch, words_of(column.heading)))


def _doubt(column: TradeColumn, source: Source) -> str:
    return (
        f"The column {column.heading!r} is not read, and may be the {column.stem}. If it is, set "
        f"{remedies.columns(source, **{column.stem: column.heading})}. If it has no bearing, set "
        f"{remedies.ignore(source, column.heading)}."
    )
