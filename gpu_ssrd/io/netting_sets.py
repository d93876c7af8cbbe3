"""Netting sets from a table of trades: one for all of them, or one for each counterparty."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from gpu_ssrd.errors import InputError, check_name, located
from gpu_ssrd.io import schema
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
PARTY = re.compile("(counterparty|cpty|cp|client|nettingset)(name|id)?")  # a heading, squashed


def read_netting_sets(trades: Any, *, by: str | None = None, **keys: Any) -> list[CVA]:
    """A `CVA` from a table of trades, or with `by` one for each counterparty in that column.

    `trades` is a file, a pandas frame, a dict of columns, or the keys of a table in a job.
    The other `keys` are those of `CVA`, and hold for every set. `new_trades` may be a table too.

    >>> trades = {"Maturity": [5, 3], "Fixed rate": ["3%", "2.5%"], "Client": ["A", "B"]}
    >>> [own.counterparty for own in ssrd.read_netting_sets(trades, by="Client")]
    ['A', 'B']
    """
    given = {"trades": trades} | {key: keys.pop(key) for key in LISTS if key in keys}
    return [CVA(**own) for own in _sets(given, by, keys, Path(), None)]


def build_netting_sets(keys: Mapping[str, Any], folder: Path, model: Model) -> list[CVA]:
    """From the keys of a [[product]]. Every trade and counterparty that is refused is named."""
    terms = {key: value for key, value in keys.items() if key not in ("type", "by", *LISTS)}
    given = {key: keys[key] for key in LISTS if key in keys}
    if "trades" not in given:
        raise InputError("The key 'trades' is missing. Add it.")
    sets = [schema.build(CVA, own) for own in _sets(given, keys.get("by"), terms, folder, model)]
    faults = Faults("counterparties")
    for own in sets if "by" in keys else ():
        with faults.of(f"The set {quoted(own.name)}"):
            if not is_over(own, model.rates.curve.valuation_date):
                own.resolved(model)
    faults.check()
    return sets


def _sets(
    given: Mapping[str, Any], by: Any, terms: Mapping[str, Any], folder: Path, model: Model | None
) -> list[dict[str, Any]]:
    """The keys of each."""
    column = "" if by is None else check_name("by", by)
    if column and "counterparty" in terms:
        raise InputError("by names each set's counterparty. Leave the key counterparty out.")
    sets: dict[str, dict[str, list[Product]]] = {} if column else {"": {"trades": []}}
    for key, source in given.items():
        with located(key):
            trades = _read(source, folder, column)
            for trade in trades.checked(partial(_check, by=column, model=model)):
                lists = sets.setdefault(_party(trade, column), {"trades": []})
                lists.setdefault(key, []).append(trade)
    if not column:
        _check_one_party([trade for own in sets[""].values() for trade in own])
        return [{**terms, **sets[""]}]
    stem = f"{terms['name']} " if terms.get("name") else ""
    return [
        {**terms, **lists, "name": stem + party, "counterparty": party}
        for party, lists in sets.items()
    ]


def _read(source: Any, folder: Path, by: str) -> TradeList:
    """A trade with no name is called after its place."""
    if not isinstance(source, list | tuple):
        trades = read_trades(as_keys(source), folder, netted=True, by=by)
    else:
        trades = TradeList("the list", {}, Faults("trades"))
        for number, item in enumerate(source, 1):
            with trades.faults.of(f"Trade {number}"):
                trades.products[f"Trade {number}"] = _inline(item, folder, by)
    named = {}
    for place, trade in trades.products.items():
        if trade.name:
            named[f"{place}, {quoted(trade.name)}"] = trade
        else:
            named[place] = replace(trade, name=place.lower())
    return replace(trades, products=named)


def _inline(item: Any, folder: Path, by: str) -> Product:
    if isinstance(item, Product):
        return item
    if not isinstance(item, Mapping):
        raise InputError(f'It is {item!r}. Give its keys: {{ type = "swap", maturity = 5, ... }}.')
    keys = dict(item)
    if by in keys:
        keys["labels"] = {by: keys.pop(by)}
    return build_product(keys, folder)


def _check(trade: Product, by: str, model: Model | None) -> None:
    if by and not _party(trade, by):
        raise InputError(f"It has no {by}, so it belongs to no netting set. Give it one.")
    if model:
        ready_trade(trade, model.rates_view)


def _party(trade: Product, by: str) -> str:
    labels = (trade.labels or {}).items()
    return next((text for heading, text in labels if by and squash(heading) == squash(by)), "")


def _check_one_party(trades: list[Product]) -> None:
    """Trades with different counterparties do not net."""
    parties: dict[str, dict[str, None]] = {}
    for trade in trades:
        for heading, text in (trade.labels or {}).items():
            parties.setdefault(heading, {})[text] = None
    for heading, (first, *others) in parties.items():
        if others and PARTY.fullmatch(squash(heading)):
            raise InputError(
                f"The column {heading!r} holds {some([first, *others])}, whose trades do not net. "
                f"For a set with each, give {setting('by', heading)}. For one of them, add "
                f"{setting('where', {heading: first})} to the keys of trades."
            )
