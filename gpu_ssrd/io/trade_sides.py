"""Which way round a trade is, from every column that says so and from the sign of its notional.

A desk's word answers one of two questions. The *side* is the product's key of that name: who buys
protection, who pays the fixed rate, or whether an option is a call. The *position* is whether an
option or a bond is bought or sold, and a sale has a negative notional.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, NamedTuple, get_args

from gpu_ssrd.io.products import fields_of
from gpu_ssrd.io.tables import remedies
from gpu_ssrd.io.tables.cells import is_number
from gpu_ssrd.io.tables.source import Source
from gpu_ssrd.io.tables.vocabulary import squash, words_of
from gpu_ssrd.io.trade_cells import TRUTHS, is_placeholder
from gpu_ssrd.io.trade_drafts import RowDraft
from gpu_ssrd.io.trade_headings import POSITION, TradeColumn
from gpu_ssrd.products.base import Product
from gpu_ssrd.products.cds_option import CDSOption
from gpu_ssrd.products.portfolio_loss import PortfolioLoss
from gpu_ssrd.products.swaps import FRA, Swap

SIDE = "side"
SIGN_KEY, SIGN_RULES = "notional_sign", ("ignore", "reverse")
_SIGN_KEYS = (
    f'If the minus sign only repeats the side, set {SIGN_KEY} = "ignore". If it turns the trade '
    f'round, set {SIGN_KEY} = "reverse".'
)
_SIGNED_SALE, _UNSIGNED_SALE = "a sale with a minus sign", "a sale with none"
_SPELLINGS = {
    "buy": "buy b buyer bought buys purchase purchased bot",
    "sell": "sell s seller sold sells sale written sld",
    "long": "long l",
    "short": "short",
    "buy protection": "buyprotection protectionbuyer boughtprotection protectionbought "
    "longprotection buyprot",
    "sell protection": "sellprotection protectionseller soldprotection protectionsold "
    "shortprotection sellprot",
    "long risk": "longrisk longcredit buyrisk",
    "short risk": "shortrisk shortcredit sellrisk",
    "payer": "payer pay p pays paying payfixed payfix fixedpayer receivefloating receivefloat "
    "recfloat",
    "receiver": "receiver receive rec rcv recv r receives receiving receivefixed recfixed recfix "
    "rcvfixed fixedreceiver payfloating payfloat",
    "call": "call c",
    "put": "put",
}
_WORD_OF = {spelling: word for word, all_ in _SPELLINGS.items() for spelling in all_.split()}
_WORDS = list(_SPELLINGS)
OPPOSITE = {word: _WORDS[k ^ 1] for k, word in enumerate(_WORDS)}  # they are listed in pairs
_BOUGHT = ("buy", "long", "buy protection")
_SOLD = ("sell", "short", "sell protection")
_AS_TAKEN = {"buy": "bought protection", "payer": "a payer", "call": "a call"}
_LEGS = {"fixed": "payer", "fix": "payer", "float": "receiver", "floating": "receiver"}
_LEG_HEADINGS = {"payleg": True, "wepay": True, "receiveleg": False, "wereceive": False}  # if paid
_PROTECTION_LEG = re.compile("(protection|prot|contingent|default|loss)(leg|pay|rec)|^contingent")
_AROUND_A_FLAG = re.compile("^(is|we)|(flag|ind|indicator|yn)$")
_UNDER_PROTECTION = dict.fromkeys(_BOUGHT, "buy protection") | dict.fromkeys(_SOLD, _SOLD[-1])
_UNDER_RISK = dict.fromkeys(_BOUGHT[:2], "long risk") | dict.fromkeys(_SOLD[:2], "short risk")


class Statement(NamedTuple):
    word: str  # a key of _SPELLINGS
    column: TradeColumn | None  # None for a key that holds for all rows


@lru_cache(maxsize=4096)
def side_words(text: str, heading: str = "") -> tuple[str, ...]:
    """What a cell such as Pay or "Long Call" says under this heading. Empty if it is not known."""
    name, title = squash(text), squash(heading)
    if title in _LEG_HEADINGS and name in _LEGS:
        return (_LEGS[name] if _LEG_HEADINGS[title] else OPPOSITE[_LEGS[name]],)
    if title in ("payleg", "receiveleg"):
        return ()
    if text.lower() in TRUTHS:  # the heading asks, as Pay Fixed does, and the cell answers
        asked = _AROUND_A_FLAG.sub("", title)
        word = _WORD_OF.get(asked) if len(asked) > 1 else None
        return () if word is None else (word if TRUTHS[text.lower()] else OPPOSITE[word],)
    if title == "protection" and name in ("pay", "p", "rec", "receive", "r"):
        return ()  # one may pay for protection, or pay it out
    parts = [name] if name in _WORD_OF else words_of(text)
    if not parts or not all(part in _WORD_OF for part in parts):
        return ()
    if len(parts) > 1 and any(len(part) == 1 for part in parts):
        return ()
    return tuple(_under(title, part) for part in parts)


def _under(title: str, spelling: str) -> str:
    word = _WORD_OF[spelling]
    if "put" in title and spelling == "p":
        return "put"
    if "float" in title and word in ("payer", "receiver"):
        names_a_leg = "fix" in spelling or "float" in spelling
        return word if names_a_leg else OPPOSITE[word]
    if _PROTECTION_LEG.search(title) and word in ("payer", "receiver"):
        return "sell protection" if word == "payer" else "buy protection"
    if "protection" in title:
        return _UNDER_PROTECTION.get(word, word)
    if "risk" in title:
        return _UNDER_RISK.get(word, word)
    return "short" if "short" in title and word == "sell" and spelling == "s" else word


@lru_cache(maxsize=1024)
def side_in_heading(column: TradeColumn) -> str | None:
    """The side of each row that fills a column such as Receive Fixed Rate or Notional Sold."""
    words = {_WORD_OF.get(word) for word in words_of(column.heading) if len(word) > 2}
    if column.stem == "notional":
        words &= {"buy", "sell", "long", "short"}
    else:
        words &= {"payer", "receiver"} if column.stem in ("fixed_rate", "coupon") else set()
    return words.pop() if len(words) == 1 else None


def is_overridden(texts: Iterable[str], heading: str, side: str) -> bool:
    """Whether the key `side` takes the place of a column. Payer does not take that of Sell."""
    words = [word for text in texts for word in side_words(text, heading)]
    is_dealing = {word in (*_BOUGHT, *_SOLD) for word in (*words, *side_words(side))}
    return len(is_dealing) <= 1


@cache
def sides_of(product: type[Product]) -> tuple[str, ...]:
    """The choices of its key `side`, if it has one."""
    fields = fields_of(product)
    return get_args(fields[SIDE].type) if SIDE in fields else ()


def is_protection(product: type[Product]) -> bool:
    return "buy" in sides_of(product)


def has_position(product: type[Product]) -> bool:
    """Whether it is bought or sold apart from its side, as an option is and a swap is not."""
    return not (is_protection(product) or product in (Swap, FRA))


@cache
def answer(word: str, product: type[Product]) -> tuple[str, str] | None:
    """The question that a word answers for this product, and its answer. None if it is unclear."""
    if word in sides_of(product):
        return SIDE, word
    if is_protection(product):
        if word in ("call", "put"):
            return None
        return SIDE, "buy" if word in (*_BOUGHT, "short risk", "payer") else "sell"
    if product is FRA and word in (*_BOUGHT, *_SOLD):
        return SIDE, "payer" if word in _BOUGHT else "receiver"
    if not has_position(product) or (product is CDSOption and word.endswith("protection")):
        return None
    if word.endswith("risk") and not sides_of(product):
        return POSITION, "buy" if word == "long risk" else "sell"
    if word in (*_BOUGHT, *_SOLD):
        return POSITION, "buy" if word in _BOUGHT else "sell"
    return None


def agrees(word: str, draft: RowDraft) -> bool:
    """Whether a word says nothing but what the row has stated already."""
    if draft.product is Swap and word in (*_BOUGHT, *_SOLD):
        word = "payer" if word in _BOUGHT else "receiver"
    if (found := answer(word, draft.product)) is None:
        return not draft.stated.isdisjoint((SIDE, POSITION))
    question, said = found
    if question == SIDE:
        return SIDE in draft.stated and draft.keys.get(SIDE) == said
    return (draft.keys.get("notional", 1.0) < 0) == (said == "sell")


@dataclass(frozen=True)
class SideReader:
    """Reads the sides of one table."""

    columns: Sequence[TradeColumn]  # those of sides and positions that are not empty
    notional: TradeColumn | None
    common: Mapping[str, Any]  # keys that hold for all rows
    sign_rule: str | None  # one of SIGN_RULES
    source: Source

    def read(self, draft: RowDraft, more: Iterable[Statement] = ()) -> None:
        """Sets the side and the sign of the notional. `more` is what the row's type says."""
        statements = [*self._statements(draft), *more]
        answers: dict[str, Statement] = {}
        for statement in statements:
            if (found := answer(statement.word, draft.product)) is None:
                continue
            first = answers.setdefault(found[0], statement)
            if answer(first.word, draft.product) != found:
                draft.faults.append(self._contradiction(draft, first, statement))
        draft.stated |= answers.keys()
        if SIDE in answers:
            draft.keys[SIDE] = _said(answers[SIDE], draft)
        for statement in statements:
            if answer(statement.word, draft.product) is None:
                self._read_unclear(draft, statement, answers)
        self._refuse_placeholders(draft)
        if is_protection(draft.product) and statements:
            self._mark_long_or_short(draft, statements)
        direction = answers.get(POSITION if has_position(draft.product) else SIDE)
        if direction is not None:
            self._settle_sign(draft, direction)

    def _statements(self, draft: RowDraft) -> Iterable[Statement]:
        for key in (SIDE, POSITION):
            if key in self.common and (key == POSITION or sides_of(draft.product)):
                if not (words := side_words(str(self.common[key]))):
                    draft.faults.append(f"{key} is {self.common[key]!r}. {_choices(draft.product)}")
                yield from (Statement(word, None) for word in words)
        for column in self.columns:
            text = draft.text(column)
            if not text or is_placeholder(text):
                continue
            if not (words := side_words(text, column.heading)):
                draft.refuse(column, f"This is no side. {self._how_to_say(draft, column)}")
            yield from (Statement(word, column) for word in words)

    def _how_to_say(self, draft: RowDraft, column: TradeColumn) -> str:
        if self.notional is None and is_number(draft.cell(column)):
            naming = remedies.columns(self.source, notional=column.heading)
            return f"{_choices(draft.product)} If it is the signed notional, set {naming}."
        return f"{_choices(draft.product)} The key translate can put those for your own words."

    def _contradiction(self, draft: RowDraft, first: Statement, second: Statement) -> str:
        one, other = (_quote(draft, statement) for statement in (first, second))
        columns = [column for column in (first.column, second.column) if column]
        drops = " or ".join(remedies.ignore(self.source, column.heading) for column in columns)
        remedy = f" If a whole column is not your own side, set {drops}." if drops else ""
        return f"{one}, but {other[0].lower()}{other[1:]}. Correct the one that is wrong.{remedy}"

    def _read_unclear(
        self, draft: RowDraft, statement: Statement, answers: dict[str, Statement]
    ) -> None:
        """A word that answers nothing alone may still be harmless beside a stated side."""
        product, word, side = draft.product, statement.word, draft.keys.get(SIDE)
        if product is Swap and word in _BOUGHT and side:
            return
        if word in ("call", "put") and side in ("payer", "receiver"):
            return
        if product is CDSOption and word.endswith("protection") and side == "payer":
            position = Statement("buy" if word in _BOUGHT else "sell", statement.column)
            if _said(answers.setdefault(POSITION, position), draft) == position.word:
                draft.stated.add(POSITION)
                return
        why = f"That does not say which way round a {product.kind} is. {_choices(product)}"
        if product is Swap:
            why = "That does not say who pays a swap's fixed rate. Give pay or rec in its place."
        draft.faults.append(f"{_quote(draft, statement)}: {why}")

    def _refuse_placeholders(self, draft: RowDraft) -> None:
        """N/A may stand in a column that the row does not need, such as Pay/Rec for a bond."""
        lacks_side = bool(sides_of(draft.product)) and SIDE not in draft.stated
        lacks_position = has_position(draft.product) and POSITION not in draft.stated
        for column in self.columns:
            is_needed = lacks_side or (lacks_position and not _holds_only_sides(column))
            if is_needed and is_placeholder(draft.cell(column)):
                draft.lack(column, f"The trade's side is not known. {_choices(draft.product)}")

    def _mark_long_or_short(self, draft: RowDraft, statements: Sequence[Statement]) -> None:
        """Some desks are long a CDS when they buy protection, and others when they sell it."""
        column = statements[0].column
        if column is None or any(word not in ("long", "short") for word, _ in statements):
            return
        if column.stem == "notional":
            draft.assumptions.append(f"{column.heading!r} is taken to be an amount of protection.")
            return
        long, short = ("L", "S") if len(draft.text(column)) == 1 else ("Long", "Short")
        meanings = {long: "long", short: "short"}
        if draft.text(column).lower() in TRUTHS:
            meanings = {draft.text(column): statements[0].word}
        protection, risk = (
            remedies.translate(
                self.source,
                column.heading,
                {cell: f"{word} {what}" for cell, word in meanings.items()},
            )
            for what in ("protection", "risk")
        )
        draft.assumptions.append(
            f"Long is taken to buy protection, and Short to sell it. To confirm that, set "
            f"{protection}. For the reverse, set {risk}."
        )

    def _settle_sign(self, draft: RowDraft, direction: Statement) -> None:
        """A negative notional beside a direction may repeat that direction, or reverse it."""
        notional = draft.keys.get("notional", 1.0)
        is_short = has_position(draft.product) and _said(direction, draft) == "sell"
        is_sale = direction.word in _SOLD
        if notional < 0 and self.sign_rule == "ignore":
            notional = -notional
        elif notional < 0 and self.sign_rule is None:
            if is_short or (is_sale and direction.column and self.notional):
                notional = -notional
                draft.stated.add(_SIGNED_SALE)
            elif direction.column and self.notional:
                self._doubt_sign(draft, direction.column, self.notional)
        elif is_sale:
            draft.stated.add(_UNSIGNED_SALE)
        if is_short or "notional" in draft.keys:
            draft.keys["notional"] = -notional if is_short else notional

    def _doubt_sign(self, draft: RowDraft, side: TradeColumn, notional: TradeColumn) -> None:
        if side.is_key and notional.is_key:
            draft.assumptions.append(
                f"The minus sign is taken to reverse the side, as in a job file. {_SIGN_KEYS}"
            )
        else:
            draft.faults.append(f"{draft.quote(side)}, and the notional is negative. {_SIGN_KEYS}")

    def compare(self, drafts: Sequence[RowDraft]) -> str | None:
        """Marks the rows of one type that lack a side which others give.

        If none gives one, it returns what is assumed of them all, such as "each cap as bought".
        """
        stated = set().union(*(draft.stated for draft in drafts))
        product = drafts[0].product
        if not has_position(product):
            _compare_signs(drafts, stated)
        defaults = {}
        if has_position(product) and product is not PortfolioLoss:
            defaults[POSITION] = "bought"
        if sides_of(product):
            defaults[SIDE] = _AS_TAKEN[str(fields_of(product)[SIDE].default)]
        for draft in drafts:
            lacking = [defaults[key] for key in defaults if key in stated - draft.stated]
            if lacking:
                draft.assumptions.append(
                    f"It gives no side, so it is taken as {_taken_as(lacking, [draft])}."
                )
        unstated = [defaults[key] for key in defaults if key not in stated]
        if not unstated or self._may_stay_empty(drafts):
            return None
        return f"each {product.kind} as {_taken_as(unstated, drafts)}"

    def _may_stay_empty(self, drafts: Sequence[RowDraft]) -> bool:
        """Where other types fill a column headed Side, one that never does has its usual side."""
        return any(
            column.is_key or not any(draft.text(column) for draft in drafts)
            for column in self.columns
            if squash(column.heading) in (SIDE, "direction")
        )


def _compare_signs(drafts: Iterable[RowDraft], stated: set[str]) -> None:
    """A minus sign repeats a sale only if every sale has one. Otherwise it may be an unwind."""
    for draft in drafts:
        if _SIGNED_SALE in draft.stated and _UNSIGNED_SALE in stated:
            draft.faults.append(
                f"It is a sale with a negative notional, unlike others. {_SIGN_KEYS}"
            )
        elif _SIGNED_SALE in draft.stated:
            confirm = f'To confirm it, set {SIGN_KEY} = "ignore".'
            draft.notes.append(
                f"It is read as a sale, whose minus sign only repeats that. {confirm}"
            )


def _taken_as(defaults: Sequence[str], drafts: Iterable[RowDraft]) -> str:
    is_signed = any(draft.keys.get("notional", 1.0) < 0 for draft in drafts)
    return " and ".join(defaults) + ", which a negative notional reverses" * is_signed


def _said(statement: Statement, draft: RowDraft) -> str | None:
    found = answer(statement.word, draft.product)
    return found[1] if found else None


def _quote(draft: RowDraft, statement: Statement) -> str:
    if statement.column is None:
        return f"The key for all rows says {statement.word}"
    return draft.quote(statement.column)


def _choices(product: type[Product]) -> str:
    sides = [sides_of(product), ("buy", "sell") if has_position(product) else ()]
    return f"Give {', and '.join(' or '.join(pair) for pair in sides if pair)}."


def _holds_only_sides(column: TradeColumn) -> bool:
    """Whether its heading, such as Pay/Rec, leaves no room for bought or sold."""
    title = squash(column.heading)
    return any(word in title for word in ("pay", "receive", "fixed", "float", "call"))
