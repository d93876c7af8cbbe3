"""Which trades of one counterparty net, by the labels that name their agreements."""

import re
from collections.abc import Collection, Iterable, Mapping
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
_ROLES = {  # what a column is, by its heading once that is squashed. The first that fits counts
    "party": re.compile(f"(counterparty|cpty|ctpy|cparty|cp|client|customer)(lei|short)?{_CODE}"),
    "margin": re.compile(".*(threshold|minimumtransfer|independentamount|marginperiod).*|mta|mpor"),
    "csa": re.compile(f"(csa|(csa|collateral)agreement|collateral(i[sz]ed)?|margined){_CODE}"),
    "agreement": re.compile(
        ".*(netting|nettable|agreement|agmt|agrmt|agrmnt).*|"
        "(ns|net(set|group)|(is)?netted|isda|(isda)?master|mna|(our|legal|booking)entity)"
        f"({_CODE}|flag)"
    ),
}
_YES, _NO = ("y", "yes", "true"), ("n", "no", "false")
_NETS = re.compile("y|yes|true|net(ted|table)?|enforceable|allowed|eligible|active|signed|clean")
_NO_NETTING = re.compile(  # of a cell once it is squashed, in any column of agreements
    "none|ineligible|(gross|standalone)(basis|trade)?|"
    "(no|not|non|un|without)(isda|master|mna|agreement|agmt|net|enforce|cover|document|sign|"
    "eligible|allow|legal)[a-z]*"
)
_UNKNOWN = ("tbd", "tbc", "unknown", "pending", "missing", "unassigned", "notapplicable")
_QUESTION = re.compile(  # a heading that asks whether a trade nets, and not under what
    ".*(flag|indicator|(enforceab|eligib)(le|ility)|allowed|applies|opinion|status|nettable|netted)"
)
_NETTED = "It names no netting agreement, and is taken to net under its counterparty's only one."

Lists = dict[str, list[Product]]  # the trades of one set, under the keys trades and new_trades


def check_collateral(trade: Product, has_collateral: bool) -> None:
    """Collateral is a key of the set, so a column that speaks of it must not say otherwise."""
    for heading, text in (trade.labels or {}).items():
        role = role_of(heading)
        if role not in ("csa", "margin") or is_missing(text):
            continue
        word = text.casefold()
        is_secured = word in _YES or (role == "margin" and word.strip("0.,") != "")
        is_unsecured = word in _NO
        if is_unsecured if has_collateral else is_secured:
            raise InputError(
                f"The column {heading!r} holds {text[:60]!r}, but the set has "
                f"{'the key' if has_collateral else 'no key'} collateral, which alone is read. "
                "Give such trades a cva with the right collateral, and choose them with "
                f"{setting('where', {heading: text})} among the keys of trades."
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


def by_agreement(lists: Lists, labels: Mapping[str, list[str]]) -> dict[str, Lists]:
    """One counterparty's trades, by the name of the agreement under which they net.

    `labels` has the texts of each column, for every counterparty.
    """
    flags = [heading for heading in labels if _are_flags(heading, labels[heading])]
    named = [heading for heading in labels if heading not in flags]
    headings = [heading for heading in named if role_of(heading) == "agreement"]
    headings = headings or [heading for heading in named if role_of(heading) == "csa"]
    netting = [trade for trade in all_trades(lists) if not _nets_with_nothing(trade, flags)]
    texts = texts_by_heading(netting)
    names = {  # the agreements in each column, whatever their case
        heading: {text.casefold(): text for text in texts.get(heading, [])[::-1] if _is_name(text)}
        for heading in headings
    }
    names = {  # a counterparty with no CSA still nets
        heading: known for heading, known in names.items() if known or role_of(heading) != "csa"
    }
    sets: dict[str, Lists] = {}
    for key, trades in lists.items():
        unplaced = []
        for trade in trades:
            is_alone = _nets_with_nothing(trade, flags)
            agreement, is_assumed = (trade.name, False) if is_alone else _agreement(trade, names)
            netted = sets.setdefault(agreement, {"trades": []}).setdefault(key, [])
            is_assumed = is_assumed or (not is_alone and _has_unclear_flag(trade, flags))
            if is_assumed and key == "trades" and len(netting) > 1:
                unplaced.append(trade.name)
                netted.append(trade.assuming(_NETTED))
            else:
                netted.append(trade)
        if unplaced:
            warn(Kind.ASSUMED, key, f"{some(unplaced)}: {_NETTED} The set's figures are marked.")
    return sets or {"": lists}


def _is_name(text: str) -> bool:
    return not is_missing(text) and squash(text) not in _UNKNOWN


def _says_yes(text: str) -> bool:
    return text == "1" or _NETS.fullmatch(squash(text)) is not None


def _says_no(text: str) -> bool:
    return text.casefold() in (*_NO, "0") or _NO_NETTING.fullmatch(squash(text)) is not None


def _are_flags(heading: str, texts: Iterable[str]) -> bool:
    """Whether a column says only yes or no, and so names no agreement. Sets may be 0 and 1."""
    if _QUESTION.fullmatch(squash(heading)):
        return True
    known = set(filter(_is_name, texts))
    if known == {"0", "1"} and not squash(heading).endswith(("netting", "isda")):
        return False
    return bool(known) and all(_says_yes(text) or _says_no(text) for text in known)


def _has_unclear_flag(trade: Product, flags: Collection[str]) -> bool:
    """Whether a column such as Netting Flag says neither yes nor no of a trade that is netted."""
    labels = trade.labels or {}
    asked = (heading for heading in flags if role_of(heading) == "agreement")
    return not all(_says_yes(labels.get(heading, "")) for heading in asked)


def _nets_with_nothing(trade: Product, flags: Collection[str]) -> bool:
    """Whether a trade's agreement is none, or a column such as Netting says no."""
    return any(
        _says_no(text) and (heading in flags or len(text) > 1)  # a set may be named N, or 0
        for heading, text in (trade.labels or {}).items()
        if role_of(heading) == "agreement"
    )


def _agreement(trade: Product, names: Mapping[str, Mapping[str, str]]) -> tuple[str, bool]:
    """The name of a trade's agreement among its counterparty's, and whether that is assumed."""
    words, is_assumed = [], False
    for heading, known in names.items():
        text = (trade.labels or {}).get(heading, "")
        if len(known) > 1 and not _is_name(text):
            raise InputError(
                f"The trade {quoted(trade.name)} has no {heading}, and its counterparty has "
                f"{some(sorted(known.values()))}. Give it one. One of its own nets with no other."
            )
        if len(known) > 1:
            words.append(known[text.casefold()])
        elif not _is_name(text):
            is_assumed = True
    return " ".join(words), is_assumed
