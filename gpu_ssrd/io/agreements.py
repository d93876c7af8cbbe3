"""Which trades of one counterparty net, by the labels that name their agreements."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache

from gpu_ssrd.errors import InputError
from gpu_ssrd.io.tables.cells import is_missing
from gpu_ssrd.io.tables.remedies import setting
from gpu_ssrd.io.tables.vocabulary import squash
from gpu_ssrd.notices import Kind, warn
from gpu_ssrd.products.base import Product
from gpu_ssrd.support.many import some
from gpu_ssrd.support.text import quoted

_CODE = "(name|id|code|no|number|ref|reference|key)?"
_ROLES = {  # what a column is, by its heading once that is squashed
    "party": re.compile(f"(counterparty|cpty|ctpy|cparty|cp|client|customer)(lei|short)?{_CODE}"),
    "agreement": re.compile(
        f"(ns|nettingset|nettinggroup|netting|nettable|netted|isda|isdamaster|"
        f"(isda|netting|legal)?(master)?agreement(type|date)?|(our|legal|booking)entity){_CODE}"
    ),
    "csa": re.compile(f"(csa|collateralagreement|collateral|collaterali[sz]ed|margined){_CODE}"),
    "margin": re.compile(".*(threshold|minimumtransfer|independentamount|marginperiod).*|mta|mpor"),
}
_YES, _NO = ("y", "yes", "true"), ("n", "no", "false")
_NETTED = "It names no netting agreement, and is taken to net under its counterparty's only one."

Lists = dict[str, list[Product]]  # the trades of one set, under the keys trades and new_trades


def check_collateral(trade: Product, has_collateral: bool) -> None:
    """Collateral is a key of the set, so a column that speaks of it must not say otherwise."""
    for heading, text in (trade.labels or {}).items():
        role, word = role_of(heading), text.casefold()
        if role not in ("csa", "margin") or is_missing(text):
            continue
        says_so = word in _YES or (role == "margin" and word.strip("0.,") != "")
        if word in _NO if has_collateral else says_so:
            raise InputError(
                f"The column {heading!r} holds {text[:60]!r}, but the set has "
                f"{'the key' if has_collateral else 'no key'} collateral, which alone is read. "
                "Give each kind of trade a cva with the right collateral, and choose its trades "
                f"with {setting('where', {heading: text})}."
            )


@lru_cache(maxsize=1024)
def role_of(heading: str) -> str | None:
    """What a column says of netting: it names a party, an agreement, a CSA or a term of margin."""
    return next((role for role, names in _ROLES.items() if names.fullmatch(squash(heading))), None)


def all_trades(lists: Lists) -> list[Product]:
    return [trade for trades in lists.values() for trade in trades]


def texts_by_heading(trades: Iterable[Product]) -> dict[str, list[str]]:
    """The different texts of each label."""
    found: dict[str, dict[str, None]] = {}
    for trade in trades:
        for heading, text in (trade.labels or {}).items():
            found.setdefault(heading, {})[text] = None
    return {heading: list(texts) for heading, texts in found.items()}


def by_agreement(lists: Lists) -> dict[str, Lists]:
    """One counterparty's trades, by the name of the agreement under which they net."""
    labels = texts_by_heading(all_trades(lists))
    headings = [heading for heading in labels if role_of(heading) == "agreement"]
    if all(text.casefold() in (*_YES, *_NO) for heading in headings for text in labels[heading]):
        headings += [heading for heading in labels if role_of(heading) == "csa"]
    names: dict[str, dict[str, str]] = {}  # the agreements in each column, whatever their case
    for heading in headings:
        texts = (text for text in reversed(labels[heading]) if _names_agreement(text))
        names[heading] = {text.casefold(): text for text in texts}

    sets: dict[str, Lists] = {}
    for key, trades in lists.items():
        unplaced = []
        for trade in trades:
            agreement, is_assumed = _agreement(trade, names)
            netted = sets.setdefault(agreement, {"trades": []}).setdefault(key, [])
            if is_assumed and key == "trades":
                unplaced.append(trade.name)
                netted.append(trade.assuming(_NETTED))
            else:
                netted.append(trade)
        if unplaced:
            warn(Kind.ASSUMED, key, f"{some(unplaced)}: {_NETTED} The set's figures are marked.")
    return sets or {"": lists}


def _names_agreement(text: str) -> bool:
    return not is_missing(text) and text.casefold() not in (*_YES, *_NO)


def _agreement(trade: Product, names: Mapping[str, Mapping[str, str]]) -> tuple[str, bool]:
    """The name of a trade's agreement, and whether it was assumed. One that has none is alone."""
    words, is_assumed = [], False
    for heading, known in names.items():
        text = (trade.labels or {}).get(heading, "")
        if role_of(heading) == "agreement" and text.casefold() in (*_NO, "none"):
            return trade.name, False
        if len(known) > 1 and not _names_agreement(text):
            raise InputError(
                f"The trade {quoted(trade.name)} has no {heading}, and its counterparty has "
                f"{some(list(known.values()))}. Give it one, or the word none if it nets with "
                "no other trade."
            )
        if len(known) > 1:
            words.append(known[text.casefold()])
        elif known and not _names_agreement(text):
            is_assumed = True
    return " ".join(words), is_assumed
