"""Netting sets from a table of trades: one for each agreement with each counterparty."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from gpu_ssrd.errors import InputError, check_name, located
from gpu_ssrd.io import schema
from gpu_ssrd.io.agreements import (
    Lists,
    all_trades,
    by_agreement,
    check_collateral,
    role_of,
    texts_by_heading,
)
from gpu_ssrd.io.findings import Findings
from gpu_ssrd.io.products import build_product
from gpu_ssrd.io.tables.remedies import setting
from gpu_ssrd.io.tables.source import as_keys
from gpu_ssrd.io.tables.vocabulary import squash
from gpu_ssrd.io.trade_lists import TradeList, read_trades
from gpu_ssrd.models.model import Model
from gpu_ssrd.products.base import Product
from gpu_ssrd.products.cva import CVA
from gpu_ssrd.products.matured import is_over
from gpu_ssrd.products.trades import ready_trade
from gpu_ssrd.support.many import Faults, some
from gpu_ssrd.support.text import quoted

LISTS = "trades", "new_trades"


def read_netting_sets(trades: Any, *, by: str | None = None, **keys: Any) -> list[CVA]:
    """A `CVA` from a table of trades, or with `by` one for each counterparty in that column.

    `trades` is a file, a pandas frame, a dict of columns, or the keys of a table in a job. A column
    of netting agreements divides a counterparty's trades further.
    The other `keys` are those of `CVA`, and hold for every set. `new_trades` may be a table too.

    >>> trades = {"Maturity": [5, 3], "Fixed rate": ["3%", "2.5%"], "Client": ["A", "B"]}
    >>> trades["Pay/Rec"] = ["Pay", "Rec"]
    >>> [cva.counterparty for cva in ssrd.read_netting_sets(trades, by="Client")]
    ['A', 'B']
    """
    given = {"trades": trades} | {key: keys.pop(key) for key in LISTS if key in keys}
    return [CVA(**set_keys) for set_keys in _sets(given, by, keys, Path(), None)]


def build_netting_sets(keys: Mapping[str, Any], folder: Path, model: Model) -> list[CVA]:
    """From the keys of a [[product]]. Every trade and counterparty that is refused is named."""
    terms = {key: value for key, value in keys.items() if key not in ("type", "by", *LISTS)}
    given = {key: keys[key] for key in LISTS if key in keys}
    if "trades" not in given:
        raise InputError("The key 'trades' is missing. Add it.")
    found = _sets(given, keys.get("by"), terms, folder, model)
    sets = [schema.build(CVA, set_keys) for set_keys in found]
    faults = Faults("counterparties")
    for cva in sets if "by" in keys else ():
        with faults.of(f"The set {quoted(cva.name)}"):
            if not is_over(cva, model.rates.curve.valuation_date):
                cva.resolved(model)
    faults.check()
    return sets


def _sets(
    given: Mapping[str, Any], by: Any, terms: Mapping[str, Any], folder: Path, model: Model | None
) -> list[dict[str, Any]]:
    """The keys of each set."""
    column = "" if by is None else check_name("by", by)
    if column and "counterparty" in terms:
        raise InputError("by names each set's counterparty. Leave the key counterparty out.")
    by_party: dict[str, Lists] = {} if column else {"": {"trades": []}}
    check = partial(
        _check, by=column, has_collateral=terms.get("collateral") is not None, model=model
    )
    for key, source in given.items():
        with located(key):
            trades = _read(source, folder, column)
            if model is not None:
                _check_grouping(trades, column, terms.get("counterparty"), model)
            for trade in trades.checked(check, model):
                lists = by_party.setdefault(_party(trade, column), {"trades": []})
                lists.setdefault(key, []).append(trade)
    sets = []
    labels = texts_by_heading(trade for lists in by_party.values() for trade in all_trades(lists))
    for party, lists in by_party.items():
        _check_one_party(all_trades(lists), column, model)
        agreements = by_agreement(lists, labels)
        for agreement, netted in agreements.items():
            keys = {**terms, **netted} | ({"counterparty": party} if column else {})
            if column or len(agreements) > 1:
                words = terms.get("name"), party, agreement if len(agreements) > 1 else ""
                keys["name"] = " ".join(str(word) for word in words if word)
            sets.append(keys)
    return sets


def _read(source: Any, folder: Path, by: str) -> TradeList:
    """A trade with no name is called after its place."""
    if not isinstance(source, list | tuple):
        trades = read_trades(as_keys(source), folder, netted=True, by=by)
    else:
        trades = TradeList({}, Findings("the list", things="trades"))
        for number, item in enumerate(source, 1):
            with trades.findings.of(f"Trade {number}"):
                trades.products[f"Trade {number}"] = _inline(item, folder, by)
    named = {
        place: trade if trade.name else replace(trade, name=place.lower())
        for place, trade in trades.products.items()
    }
    return replace(trades, products=named)


def _inline(item: Any, folder: Path, by: str) -> Product:
    if isinstance(item, Product):
        return item
    if not isinstance(item, Mapping):
        raise InputError(f'It is {item!r}. Give its keys: {{ type = "swap", maturity = 5, ... }}.')
    keys = dict(item)
    if by in keys:
        labels = keys.get("labels", {})
        keys["labels"] = {**labels, by: keys.pop(by)} if isinstance(labels, Mapping) else labels
    return build_product(keys, folder)


def _check(trade: Product, by: str, has_collateral: bool, model: Model | None) -> None:
    with located(f"Trade {quoted(trade.name)}"):
        if by and not _party(trade, by):
            raise InputError(f"It has no {by}, so it belongs to no netting set. Give it one.")
        check_collateral(trade, has_collateral)
        if model:
            ready_trade(trade, model.rates_view)


def _party(trade: Product, by: str) -> str:
    labels = (trade.labels or {}).items()
    return next((text for heading, text in labels if by and squash(heading) == squash(by)), "")


def _check_grouping(trades: TradeList, by: str, counterparty: Any, model: Model) -> None:
    """A column of counterparties must be that of `by`, or agree with the key `counterparty`."""
    labels = texts_by_heading(trades.products.values())
    chosen = next((texts for heading, texts in labels.items() if squash(heading) == squash(by)), ())
    for heading, texts in labels.items():
        if role_of(heading) != "party" or not set(texts) <= set(model.names):
            continue
        if by and not set(chosen) & set(model.names):
            trades.findings.refuse_table(
                f"by names {by!r}, which holds no entity. Give {setting('by', heading)}: each "
                "agreement then makes a set of its own."
            )
        elif len(texts) == 1 and counterparty not in (None, texts[0]):
            trades.findings.refuse_column(
                heading,
                f"It holds {quoted(texts[0])}, and the counterparty is {quoted(counterparty)}. "
                f"If the column is right, give {setting('counterparty', texts[0])}.",
            )


def _check_one_party(trades: Sequence[Product], by: str, model: Model | None) -> None:
    """Trades with different counterparties do not net, whatever their column is headed."""
    for heading, texts in texts_by_heading(trades).items():
        are_entities = model is not None and set(texts) <= set(model.names)
        if len(texts) == 1 or role_of(heading) == "agreement":
            continue
        if role_of(heading) == "party" or (are_entities and not by):
            raise InputError(
                f"The column {heading!r} holds {some(texts)}, whose trades do not net. For a set "
                f"with each, give {setting('by', heading)}. For one of them, add "
                f"{setting('where', {heading: texts[0]})} to the keys of trades. If they are one "
                f"counterparty, add {setting('ignore', [heading])}."
            )
