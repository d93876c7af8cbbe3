"""The columns of a trade list that hold no key. Each is a label only if it can change no price."""

import difflib
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

from gpu_ssrd.errors import InputError
from gpu_ssrd.io.products import fields_of
from gpu_ssrd.io.tables import cells, remedies
from gpu_ssrd.io.tables.money import MULTIPLE_WORDS, MULTIPLES
from gpu_ssrd.io.tables.plain import Plain
from gpu_ssrd.io.tables.vocabulary import CURRENCIES, EXPONENTS, UNIT_WORDS, squash, words_of
from gpu_ssrd.io.trade_cells import TRUTHS, CellReader
from gpu_ssrd.io.trade_doubts import doubt_rate, doubt_start, open_rate
from gpu_ssrd.io.trade_drafts import Condition, RowDraft
from gpu_ssrd.io.trade_headings import NAMED, POSITION, TIME_STEMS, TradeColumn, as_column, stem_of
from gpu_ssrd.io.trade_sides import (
    OPPOSITE,
    SIDE,
    agrees,
    has_position,
    is_protection,
    side_in_heading,
    side_words,
    sides_of,
)
from gpu_ssrd.io.trade_terms import has_entity, key_for
from gpu_ssrd.io.trade_types import trade_type
from gpu_ssrd.models.model import Model
from gpu_ssrd.products.base import Product
from gpu_ssrd.products.currencies import is_currency_heading, is_of_another_amount
from gpu_ssrd.products.swaps import Bond, Swap, ZeroBond

NEARLY = 0.8  # the likeness from which a heading is taken for a misspelt key
MOST_OFFERED = 12  # cells that a remedy lists


def _words(pattern: str) -> re.Pattern[str]:
    """A pattern for whole words of a heading, which are in lower case and a space apart."""
    return re.compile(rf"\b({pattern})\b")


_REPORTED = _words(  # a figure that was worked out from the terms, or a remark
    "n?pv|mtm|dv|cs|pnl|delta|gamma|vega|accrued|bucket|band|market|mkt|mid|bid|ask|quoted|"
    "par (spread|rate|coupon)|implied|breakeven|comments?|description|notes?|source|rating|"
    "(initial|variation) margin|(coupon|premium|upfront|fee) (amount|pv)|next|previous|prev"
)
_REMARK = "comments?|notes?|remarks?|description|recommendation|view|opinion|outlook|signal"
_DESCRIPTIVE = _words(  # whatever its cells look like, such a column is no term
    f"{_REMARK}|sector|industry|country|region|entity|name|ticker|id|tag|theme|"
    "trade date|deal date|"
    "as of|asof|report(ing)?|valuation|created|updated|review|due|last|limit|settle(ment)?|pay|"
    "payment|reset|fixing|roll|coupon date|maturity|expiry|price|yield|ytm|oas|asw|z spread|"
    "upfront|points|recovery|lgd|pd|probability|weight|share|haircut|vol|volatility|change|chg|"
    "return|[cdfx]va|charge|fee|cost|commission|concentration|nav"
)
_KEY_WORDS = {  # a column with such a word must agree with the key. The first that fits counts
    "frequency": _words(
        "freq|frequency|(payments|coupons) (per|a) year|(pay|payment) period|^period$"
    ),
    "day_count": _words("day ?count|dcc|dcf|basis$"),
    "notional": _words("notionals?|nominal|face|ntl|notl|quantity|qty"),
    "strike": _words("strike|(cap|floor) rate"),
    "coupon": _words("coupon|cpn"),
    "fixed_rate": _words("fixed .*rate"),
    "recovery": _words("recovery"),
}
_WEAK_KEY_WORDS = {  # such a column matters only in a row that lacks the key
    "notional": _words("amount|amt|size|principal|units|volume|holding"),
    "spread": _words("spread|margin"),
    "maturity": _words("maturity|termination|end|tenor|term"),
    "expiry": _words("expiry|expiration|exercise"),
    "start": _words("start|effective|begin|forward|value date"),
    "fixed_rate": _words("rate"),
    "calendar": _words("calendars?|holidays?|business cent(er|re)s?"),
    "adjustment": _words("(roll|day|date) (convention|adjustment)"),
}
_FEATURE = (  # what no product here has
    r"amorti[sz]\w*|accret\w*|step ?(up|down)|sink\w*|callable|puttable|cancell?able|"
    "extend[ia]ble|convertible|barrier|knock ?(in|out)|arrears|inflation|cms|quanto|xccy|"
    "cross currency|digital|binary|straddle|strangle|collar|perpetual|frn"
)
_FEATURE_HEADING = _words(
    f"{_FEATURE}|(unwound|terminated) (amount|notional)|stub|(pay|payment|fixing) (lag|delay)|"
    "(call|put|break) (date|price|schedule|clause)|"
    "(notional|principal) (schedule|exchange)|(cap|floor) (rate|strike|level)|^(cap|floor)$"
)
_FACTOR_HEADING = _words(
    "leverage|gearing|multiplier|participation|^scale$|(fx|exchange) rate|^redemption( price)?$|"
    "(index|indexation|inflation) ratio|^our share|"
    "^((notional|index|pool|current|bond|scale|scaling) )?factor"
)
_UNIT_HEADING = _words("units?|scale|multiple|denomination")
_ORGANISATION = _words("book|desk|trader|sales|portfolio|strategy|hedge|fund|account")
_ASIDE = _words(f"leg|fee|premium|upfront|cash|{_REMARK}")  # its direction is not the trade's
_FIXED_RECOVERY = _words("(fixed|digital|locked) recovery|recovery lock")
_LEG_HEADING = _words("^(swap )?leg( (type|name|id|kind))?$|^fix(ed)? (or )?float(ing)?$")
_FLOATING = ("floating", "float", "flt", "floater", "variable")
_ONLY_A_FEATURE = re.compile(f"{_FEATURE}|zero coupon|bermudan|cap|floor")
_FEATURE_CELL = _words(
    f"{_FEATURE}|american|bermudan|basis|float ?float|fixed ?fixed|zero coupon|zc"
)
_KIND_HEADING = _words(
    "type|typ|kind|subtype|style|structure|features?|product|instrument|exercise|payoff"
)
_ABSENT = re.compile("no?|none|false|0+|bullet|vanilla|standard|short(front|first|initial|start)")
_STATUS_HEADING = _words("status|state")
_DEAD = re.compile("cancel+ed|canc|terminated|unwound|void(ed)?|deleted|rejected|dead|novated")
_LIVE_HEADING = re.compile("(is )?(active|live|alive)( flag)?")
_SIDE_HINT = _words(  # such a column matters only in a row that states no side
    "^((we|is|our|bank|leg|index|rate|fixed|float|floating) )*"
    "(pay|pays|paying|paid|rec|receives?|receiving|received|long|short)"
    "( (leg|index|rate|fixed|float|floating|flag|position))*$"
)
_SIDE_HEADING = _words(
    "side|direction|dir|sign|way|buy|sell|bought|sold|buyer|seller|payer|receiver|long short|"
    "pay rec(eive)?"
)
_ENTITY_HEADING = _words(
    "(issuer|obligor|ticker|borrower|company|underlying|^credit|ref(erence)? (entity|credit))"
    "( (short|long|legal))?( (name|credit|entity|id|code))?$"
)
_INDEX_HEADING = _words("index|benchmark|projection|(reference|float(ing)?) (rate|leg)")
_OTHER_PARTY = _words("counterparty|cpty|cp|client|customer|their")


_as_column = lru_cache(maxsize=4096)(as_column)


class Label(NamedTuple):
    """A column that holds no key, with all that it might be instead."""

    position: int
    heading: str
    texts: Sequence[str]  # its different cells
    rival: TradeColumn | None = None  # the key that it may hold
    is_weak: bool = False  # whether that key matters only where a row lacks it
    is_misspelt: bool = False
    is_side: bool = False
    is_grouping: bool = False  # the key `by` names it, so it is nothing else
    is_currency: bool = False  # by its cells, under a heading that does not say so

    @property
    def may_be_index(self) -> bool:
        return bool(_INDEX_HEADING.search(_spaced(self.heading)))


@dataclass(frozen=True)
class LabelReader:
    table: Plain
    cells: CellReader
    labels: Sequence[Label]
    common: Collection[str]  # the keys that hold for all rows

    def read(self, draft: RowDraft) -> None:
        """Keeps a row's labels, and notes each column that may bear on its price."""
        for label in self.labels:
            text = cells.text_of(draft.line.cells[label.position])
            if not text:
                continue
            draft.labels[label.heading] = text
            if label.is_grouping or cells.is_missing(text):
                continue
            fault = self._as_side(draft, label, text) if label.is_side else None
            fault = fault or self._as_key(draft, label) or self._as_feature(draft, label, text)
            fault = fault or self._as_missing_side(draft, label, text)
            fault = fault or self._as_entity(draft, label, text) or self._as_unit(label, text)
            self._watch_for_index(draft, label, text)
            if fault:
                draft.column_faults[label.heading] = fault
            elif not _is_descriptive(_spaced(label.heading)):
                self._doubt_cell(draft, label)

    def _doubt_cell(self, draft: RowDraft, label: Label) -> None:
        source, column = self.table.source, partial(_as_column, label.position, label.heading)
        doubt_start(draft, column("start"), self.cells, source)
        if rate := open_rate(draft):
            stem, units = rate
            doubt_rate(draft, column(stem), units, source)

    def _as_missing_side(self, draft: RowDraft, label: Label, text: str) -> str | None:
        """In a row with no side, a column such as We Pay or Pay Index may be all that gives it."""
        if draft.stated & {SIDE, POSITION} or not sides_of(draft.product):
            return None
        is_hinted = _SIDE_HINT.search(_spaced(label.heading)) and not cells.is_number(text)
        return self._as_side(draft, label, text) if is_hinted else None

    def _as_side(self, draft: RowDraft, label: Label, text: str) -> str | None:
        product, source = draft.product, self.table.source
        questions = {SIDE} if sides_of(product) else set()
        questions |= {POSITION} if has_position(product) else set()
        words = side_words(text, label.heading)
        if words and all(agrees(word, draft) for word in words):
            return None
        is_aside = _ASIDE.search(_spaced(label.heading)) or not (words or text.startswith("-"))
        if is_aside and questions <= draft.stated:
            return None
        key = POSITION if SIDE in source.columns else SIDE
        naming = remedies.columns(source, **{key: label.heading})
        if words and _OTHER_PARTY.search(_spaced(label.heading)):
            said = ((cell, side_words(cell)) for cell in label.texts)
            opposites = {cell: OPPOSITE[sides[0]] for cell, sides in said if sides}
            reversal = remedies.translate(source, label.heading, opposites)
            return f"It may give the side. If it is the other party's, set {naming} and {reversal}."
        if label.rival and label.rival.stem == "notional" and cells.is_number(text):
            return "It gives both an amount and a side. Give one column of each for all rows."
        choices = "pay fixed or receive fixed" if product is Swap else "words such as buy or sell"
        how = "" if words else f", and translate its cells to {choices}"
        return f"It may give the side. If it is yours, set {naming}{how}."

    def _as_entity(self, draft: RowDraft, label: Label, text: str) -> str | None:
        """A trade that names no entity would be riskless, or be put on the model's only one."""
        is_bond = draft.product in (Bond, ZeroBond)
        if (
            "entity" in draft.keys
            or "entity" in draft.stated
            or not (is_bond or has_entity(draft.product))
        ):
            return None
        heading, source = _spaced(label.heading), self.table.source
        if "entity" in source.columns or _OTHER_PARTY.search(heading):
            return None
        fault = f"If it is entity, set {remedies.columns(source, entity=label.heading)}."
        if _ENTITY_HEADING.search(heading) and (is_bond or len(label.texts) > 1):
            return fault
        if is_bond:
            ignore = remedies.ignore(source, label.heading)
            message = (
                f"The column {label.heading!r} names an entity. {fault} If the bond is riskless, "
                f"set {ignore}."
            )
            draft.conditions.append(Condition(partial(_check_no_entity, text, message)))
        return None

    def _as_unit(self, label: Label, text: str) -> str | None:
        """A column of units is not read, so the job must give the unit that it states."""
        heading, word = _spaced(label.heading), squash(text)
        unit = MULTIPLE_WORDS.get(word) or UNIT_WORDS.get(word)
        if unit is None or not _UNIT_HEADING.search(heading):
            return None
        stems = ["notional"] if unit in MULTIPLES else [label.rival.stem] if label.rival else []
        if any(self.cells.units.get(stem) == unit for stem in stems):
            return None
        if not stems or len(label.texts) > 1 or unit not in (*MULTIPLES, *EXPONENTS):
            return "It holds units. Write each beside its figure, as in 25mm or 100bp, and drop it."
        remedy = remedies.setting("unit", {**self.cells.units, stems[0]: unit})
        return f"If it is the unit of {stems[0]}, set {remedy}."

    def _watch_for_index(self, draft: RowDraft, label: Label, text: str) -> None:
        """A swap with no index is projected on the discount curve, whatever a label names."""
        if draft.product is Swap and "index" not in draft.keys and label.may_be_index:
            naming = remedies.columns(self.table.source, index=label.heading)
            message = f"The column {label.heading!r} names a projection curve. Set {naming}."
            draft.conditions.append(Condition(partial(_check_no_projection, text, message)))

    def _as_key(self, draft: RowDraft, label: Label) -> str | None:
        if label.rival is None:
            return None
        stem = label.rival.stem
        key = stem if stem in ("type", POSITION) else key_for(stem, draft.product)
        if key is None or key in self.common or (stem == "strike" and stem_of(key) != stem):
            return None
        is_given = key in draft.explained or (key in draft.keys and key != "notional")
        if is_given and (label.is_weak or stem in ("name", "type", "entity")):
            return None
        if stem == "spread" and is_given and is_protection(draft.product):
            return None
        if not label.is_misspelt and not self._differs(draft, label.rival, key):
            return None
        if not is_given:
            draft.explained.add(key)
        keys = [stem, f"floating_{stem}"] if stem in ("frequency", "day_count") else [stem]
        return " ".join(
            f"If it is {key}, set {remedies.columns(self.table.source, **{key: label.heading})}."
            for key in keys
            if key == stem or key in fields_of(draft.product)
        )

    def _differs(self, draft: RowDraft, column: TradeColumn, key: str) -> bool:
        """Whether a cell could be a value of the key, other than the one that the row has."""
        cell, item = draft.cell(column), fields_of(draft.product)[key]
        if column.stem == "adjustment":
            return squash(cell) in ("following", "modifiedfollowing", "preceding")
        if column.stem == "day_count":
            given = (draft.keys.get(key), draft.keys.get("floating_day_count"))
            usual = "ACT/360" if is_protection(draft.product) else None
            return cells.choice_of(cell, "day_count") not in (None, usual, *given)
        try:
            value = self.cells.value(cell, column, item)
        except InputError:
            return cells.is_number(cell)
        if column.stem == "frequency":
            usual_frequency = 4 if is_protection(draft.product) else item.default
            fixed = draft.keys.get(key, usual_frequency)
            return value not in (fixed, draft.keys.get("floating_frequency"))
        known = draft.keys.get(key, item.default)
        if key == "notional":
            is_unscaled = column.unknown_unit is not None and key not in draft.keys
            return is_unscaled or abs(value) not in (abs(known), 1)
        return bool(value != known)

    def _as_feature(self, draft: RowDraft, label: Label, text: str) -> str | None:
        heading, kind = _spaced(label.heading), draft.product.kind
        if _is_dead(heading, text):
            return f"With {text[:60]!r}, a trade is not live. {self._without(label, kind)}"
        if draft.product is Swap and _LEG_HEADING.search(heading) and squash(text) in _FLOATING:
            return "A row is a whole swap, and not a leg. Give the terms of both legs in one row."
        is_strike = (
            label.rival and label.rival.stem == "strike" and "strike" in fields_of(draft.product)
        )
        if is_strike or not _is_foreign(heading, text, kind):
            return None
        return f"A {kind} cannot be priced with {text[:60]!r}. {self._without(label, kind)}"

    def _without(self, label: Label, kind: str) -> str:
        """The remedy that leaves out every row which this column rules out."""
        heading = _spaced(label.heading)
        others = [
            text
            for text in label.texts
            if cells.is_missing(text)
            or not (_is_dead(heading, text) or _is_foreign(heading, text, kind))
        ]
        if not 0 < len(others) <= MOST_OFFERED:
            return "Correct the type of those rows, or drop them."
        where = remedies.setting("where", {**self.table.source.where, label.heading: others})
        return f"To leave those rows out, set {where}."


def _check_no_entity(text: str, message: str, _: Product, model: Model) -> None:
    if text in model.views:
        raise InputError(message)


def _check_no_projection(text: str, message: str, _: Product, model: Model) -> None:
    if any(text == projection.name for projection in model.rates.curve.projections):
        raise InputError(message)


@lru_cache(maxsize=4096)
def _is_descriptive(heading: str) -> bool:
    """Whether a heading is that of a plain label, such as a desk, a rating or a market value."""
    patterns = _DESCRIPTIVE, _REPORTED, _ORGANISATION, _OTHER_PARTY, _ENTITY_HEADING
    return any(pattern.search(heading) for pattern in patterns)


def _is_dead(heading: str, text: str) -> bool:
    if (flag := TRUTHS.get(text.lower())) is not None:
        return bool((_DEAD if flag else _LIVE_HEADING).fullmatch(heading))
    return bool(_STATUS_HEADING.search(heading) and _DEAD.fullmatch(squash(text)))


@lru_cache(maxsize=4096)
def _is_foreign(heading: str, text: str, kind: str) -> bool:
    """Whether a cell gives a trade a feature, or a type, that its product does not have."""
    if _FACTOR_HEADING.search(heading):
        with suppress(InputError):
            factor, unit = cells.parse_number(text)
            is_price = unit == "percent" or (heading.startswith("redemption") and factor > 2)
            return factor != (100 if is_price else 1)
    if _FIXED_RECOVERY.search(heading) and not kind.endswith("bond"):
        return squash(text) not in ("n", "no", "false")
    if _FEATURE_HEADING.search(heading):
        return not _ABSENT.fullmatch(squash(text))
    if "underlying" in heading or _ORGANISATION.search(heading):
        return False
    is_of_kinds = _KIND_HEADING.search(heading) or _LEG_HEADING.search(heading)
    if not is_of_kinds and (
        _is_descriptive(heading) or not _ONLY_A_FEATURE.fullmatch(_spaced(text))
    ):
        return False
    if kind.endswith("bond") and squash(text) in _FLOATING:
        return True
    if kind.endswith("bond") and squash(text) in ("zerocoupon", "zc"):
        return False
    if (other := trade_type(text)) is not None:
        return other.kind not in kind and other.kind not in ("swap", "bond", "cds")
    feature = _FEATURE_CELL.search(_spaced(text))
    return feature is not None and feature[0] not in kind


def find_labels(table: Plain, columns: Sequence[TradeColumn], keys: Collection[str]) -> list[Label]:
    """The columns that are filled, and are neither ignored nor one of these."""
    source, taken = table.source, {column.position for column in columns}
    settled = {column.stem for column in columns if column.rank == NAMED}
    labels = []
    for position, heading in enumerate(table.header.headings):
        if position in taken or source.ignores(heading) or not heading:
            continue
        texts = list(dict.fromkeys(cells.text_of(line.cells[position]) for line in table.lines))
        if not any(texts):
            continue
        label = _with_rival(Label(position, heading, texts), keys)
        if label.rival and label.rival.stem in settled and not side_in_heading(label.rival):
            label = Label(position, heading, texts)
        known = [text for text in texts if not cells.is_missing(text)]
        is_currency = bool(known) and all(text in CURRENCIES for text in known)
        is_plain = not is_currency_heading(heading) and not is_of_another_amount(heading)
        labels.append(
            label._replace(
                is_side=_gives_sides(heading, known), is_currency=is_currency and is_plain
            )
        )
    return labels


def _with_rival(label: Label, keys: Collection[str]) -> Label:
    """The label with the key that its heading resembles, if it resembles one."""
    position, heading = label.position, label.heading
    spaced = _spaced(heading)
    if _REPORTED.search(spaced) or is_currency_heading(heading) or _FACTOR_HEADING.search(spaced):
        return label
    for is_weak, patterns in ((False, _KEY_WORDS), (True, _WEAK_KEY_WORDS)):
        for stem, pattern in patterns.items():
            if pattern.search(spaced) and (stem in TIME_STEMS or "date" not in spaced):
                return label._replace(rival=as_column(position, heading, stem), is_weak=is_weak)
    spelt = {squash(key): stem_of(key) for key in keys}
    near = difflib.get_close_matches(squash(heading), spelt, n=1, cutoff=NEARLY)
    if near and not _FEATURE_HEADING.search(spaced):
        return label._replace(rival=as_column(position, heading, spelt[near[0]]), is_misspelt=True)
    return label


def _gives_sides(heading: str, texts: Collection[str]) -> bool:
    """Whether the heading or the cells speak of sides. A lone B may be a book or a rating."""
    if _SIDE_HEADING.search(_spaced(heading)) and not _REPORTED.search(_spaced(heading)):
        return True
    if _ORGANISATION.search(_spaced(heading)):
        return False
    if not texts or not all(side_words(text, heading) for text in texts):
        return False
    letters = {text.upper() for text in texts}
    is_flag = all(text.lower() in TRUTHS for text in texts)
    return (
        is_flag
        or any(len(text) > 1 for text in texts)
        or letters in ({"B", "S"}, {"P", "R"}, {"L", "S"})
    )


@lru_cache(maxsize=4096)
def _spaced(text: str) -> str:
    return " ".join(words_of(text))
