"""One row of a trade list, in a desk's words, as the keys of a [[product]]."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache, partial
from typing import Any

from gpu_ssrd.errors import InputError
from gpu_ssrd.io.findings import Findings
from gpu_ssrd.io.products import class_of, fields_of
from gpu_ssrd.io.tables import remedies
from gpu_ssrd.io.tables.cells import is_date, is_missing, text_of
from gpu_ssrd.io.tables.header import Line
from gpu_ssrd.io.tables.plain import Plain
from gpu_ssrd.io.tables.vocabulary import squash
from gpu_ssrd.io.trade_cells import (
    RATE_IN_PERCENT,
    CellReader,
    currency_in,
    currency_shown,
    is_placeholder,
)
from gpu_ssrd.io.trade_doubts import UNSURE_COUPON
from gpu_ssrd.io.trade_drafts import Condition, RowDraft, required_keys
from gpu_ssrd.io.trade_headings import LENGTH, LOOSE, NAMED, POSITION, TradeColumn, stem_of
from gpu_ssrd.io.trade_labels import Label, LabelReader
from gpu_ssrd.io.trade_sides import (
    SIDE,
    SideReader,
    Statement,
    answer,
    is_protection,
    side_in_heading,
)
from gpu_ssrd.io.trade_terms import (
    check_trade_date,
    has_entity,
    key_for,
    read_foreign_term,
    read_length,
)
from gpu_ssrd.io.trade_types import TradeType, sides_in_type, trade_type
from gpu_ssrd.models.model import Model
from gpu_ssrd.products.base import Product
from gpu_ssrd.products.bonds import RiskyBond
from gpu_ssrd.products.currencies import STATED, currencies_in, is_currency_heading
from gpu_ssrd.products.cva import CVA
from gpu_ssrd.products.swaps import Bond, ZeroBond

_SIGNS = {"$": "USD", "€": "EUR", "£": "GBP", "¥": "JPY"}
_NO_ISSUER = "none"  # which says that a bond is meant to be riskless
_MADE_RISKY = "the issuer of a bond"
_TRADE_DATES = ("tradedate", "dealdate")
_DEFAULTS = {"notional": 1, "coupon": 0}  # which a desk that leaves a cell empty seldom means


class RowReader:
    """Reads the rows of one table. `common` holds the keys for all of them."""

    def __init__(
        self,
        table: Plain,
        columns: Sequence[TradeColumn],
        labels: Sequence[Label],
        common: Mapping[str, Any],
        units: Mapping[str, str],
        sign_rule: str | None,
        *,
        netted: bool,
    ) -> None:
        self.table, self.common, self.netted = table, common, netted
        self.cells = CellReader(table, units)
        self.labels = LabelReader(table, self.cells, labels, common)
        self.types, self.entities, self.lengths, self.notionals = (
            [column for column in columns if column.stem == stem]
            for stem in ("type", "entity", LENGTH, "notional")
        )
        sides = [column for column in columns if column.stem in (SIDE, POSITION)]
        apart = [*self.types, *self.entities, *self.lengths, *sides]
        self.terms = [column for column in columns if column not in apart]
        notional = next(iter(self.notionals), None)
        sides = [
            column
            for column in sides
            if any(text_of(line.cells[column.position]) for line in table.lines)
        ]
        self.sides = SideReader(sides, notional, common, sign_rule, table.source)
        self._has_cds_in_bp = cache(self._holds_cds_in_bp)

    def draft(self, line: Line) -> RowDraft:
        """A row's keys and faults. Only a type that is not known raises an InputError."""
        kind, statements = self._type(line)
        product = class_of(kind.kind)
        if product is CVA:
            raise InputError("A cva is no row of a trade list. Give it as a [[product]].")
        draft = RowDraft(line, product, {"type": product.kind})
        if kind.is_overnight:
            draft.keys["floating"] = "overnight"
        self._read_entity(draft)
        fields = fields_of(draft.product)
        draft.keys |= {
            key: value
            for key, value in self.common.items()
            if key in fields and key != SIDE and (key != "entity" or has_entity(draft.product))
        }
        self._read_terms(draft)
        self.sides.read(draft, [*statements, *self._sides_in_headings(draft)])
        self.labels.read(draft)
        self._read_currency(draft)
        self._check_required(draft)
        return draft

    def _type(self, line: Line) -> tuple[TradeType, list[Statement]]:
        """A column headed Type may instead say Payer or Call, beside one headed Product."""
        texts = {column: text_of(line.cells[column.position]) for column in self.types}
        given = [str(self.common["type"])] if "type" in self.common else []
        given += [text for text in texts.values() if not is_missing(text)]
        kinds = [kind for kind in map(trade_type, given) if kind]
        if not kinds:
            class_of(next(iter(given), None))  # which refuses it, and offers the nearest
        statements = [
            Statement(word, column)
            for column, text in texts.items()
            for word in sides_in_type(text)
        ]
        is_overnight = kinds[0].kind == "swap" and any(kind.is_overnight for kind in kinds)
        return kinds[0]._replace(is_overnight=is_overnight), statements

    def _sides_in_headings(self, draft: RowDraft) -> list[Statement]:
        """A figure under Receive Fixed Rate says that the fixed rate is received."""
        return [
            Statement(word, column)
            for column in self.terms
            if (word := side_in_heading(column))
            and answer(word, draft.product)
            and re.search("[1-9]", draft.text(column))  # a 0 may stand for the other side
        ]

    def _read_entity(self, draft: RowDraft) -> None:
        """A bond that has an issuer is a risky_bond. For a swap, an entity is only a label."""
        filled = [column for column in self.entities if _names_entity(draft.text(column))]
        if any(draft.text(column).lower() == _NO_ISSUER for column in self.entities):
            draft.stated.add("entity")
            return
        if not filled:
            return
        column, source = filled[0], self.table.source
        riskless = remedies.translate(source, column.heading, {draft.text(column): _NO_ISSUER})
        if draft.product in (Bond, ZeroBond) and not self.netted:
            draft.stated.add(_MADE_RISKY)
            draft.product, draft.keys["type"] = RiskyBond, RiskyBond.kind
            draft.conditions.append(Condition(partial(_check_issuer, riskless)))
        if has_entity(draft.product):
            draft.keys["entity"] = draft.text(column)
        elif "bond" in draft.product.kind:
            holder = "netting set" if self.netted else draft.product.kind
            why = f"The bond in a {holder} must be riskless."
            draft.refuse(column, f"{why} If this issuer is, set {riskless}.")
        elif draft.product.default_free:
            draft.keep_as_label(column)
        else:
            draft.keys["entity"] = draft.text(column)  # which the product refuses, with a remedy

    def _read_terms(self, draft: RowDraft) -> None:
        filled = [column for column in self.terms if not is_missing(draft.cell(column))]
        stems = {column.stem for column in filled}
        givers: dict[str, TradeColumn] = {}
        foreign = []
        for column in filled:
            key = _key_of(column.stem, draft.product, stems)
            is_spare = key in givers and column.rank == LOOSE
            if key is None:
                foreign.append(column)
            elif is_spare or self._gives_way(draft, column, key, filled):
                draft.keep_as_label(column)
            else:
                draft.explained.add(key)
                with draft.reading(column):
                    self._read_key(draft, column, key, givers.setdefault(key, column))
        draft.stated |= givers.keys()
        self._read_placeholders(draft)
        self._read_lengths(draft)
        for column in foreign:
            with draft.reading(column):
                read_foreign_term(draft, column, self.cells, self.table.source)
        if "spread_bp" in givers and is_protection(draft.product):
            giver = givers["spread_bp"]
            draft.stated.add("coupon" if giver.stem != "spread" else "spread")
            if giver.stem == "spread" and not (giver.is_key or giver.rank == NAMED):
                draft.stated.add(UNSURE_COUPON)

    def _gives_way(
        self, draft: RowDraft, column: TradeColumn, key: str, filled: Sequence[TradeColumn]
    ) -> bool:
        """Beside the coupon of a CDS, a Spread is the market's, unless it is named as the key."""
        if key != "spread_bp" or not is_protection(draft.product):
            return False
        rivals = [other for other in filled if key_for(other.stem, draft.product) == key]
        if any(other.rank == NAMED for other in rivals):
            return column.rank != NAMED
        is_quote = column.stem == "spread" and not column.is_key
        if is_quote and any(other.stem != "spread" and other.rank != LOOSE for other in rivals):
            draft.notes.append(
                f"The column {column.heading!r} is taken for the market's spread, which changes "
                "no price, since the row has a coupon."
            )
            return True
        return False

    def _read_key(self, draft: RowDraft, column: TradeColumn, key: str, first: TradeColumn) -> None:
        """Columns that give one key must agree. `first` is the surest of them."""
        if key in ("coupon", "fixed_rate") and column.unit is None:
            self._check_one_unit(draft, column)
        value = self.cells.value(draft.cell(column), column, fields_of(draft.product)[key])
        if key in self.common and stem_of(key) != column.stem:
            if value != self.common[key]:
                ignore = remedies.ignore(self.table.source, column.heading)
                raise InputError(f"The key {key} gives it too. Drop that key, or set {ignore}.")
        elif column is first:
            draft.keys[key] = value
        elif draft.keys.get(key, value) != value:
            raise self._disagreement(draft, stem_of(key), first, column)

    def _check_one_unit(self, draft: RowDraft, column: TradeColumn) -> None:
        """No one unit is right for both the 100 of a CDS and the 5 of a bond."""
        low, high = RATE_IN_PERCENT
        if self._has_cds_in_bp(column) and low <= self.cells.bare_size(draft.cell(column)) <= high:
            raise InputError(
                "The column has no one unit, since its CDS are in basis points. Write each figure "
                f"with its unit, as in {draft.text(column)}% and 100bp."
            )

    def _holds_cds_in_bp(self, column: TradeColumn) -> bool:
        for line in self.table.lines:
            if self.cells.bare_size(line.cells[column.position]) > RATE_IN_PERCENT[1]:
                with suppress(InputError):  # which its own row reports
                    if is_protection(class_of(self._type(line)[0].kind)):
                        return True
        return False

    def _disagreement(
        self, draft: RowDraft, term: str, first: TradeColumn, second: TradeColumn
    ) -> InputError:
        return InputError(
            f"Another column gives {term} too: {first.heading!r} holds {draft.text(first)[:60]!r}. "
            f"Choose one, with {self._choosing(first, second)} or {self._choosing(second, first)}."
        )

    def _choosing(self, column: TradeColumn, rival: TradeColumn) -> str:
        """The key that has one column read in the place of another."""
        source = self.table.source
        if column.stem != rival.stem:
            return remedies.ignore(source, rival.heading)
        are_alike = squash(column.heading) == squash(rival.heading)
        given = column.position + 1 if are_alike else column.heading
        return remedies.columns(source, **{column.stem: given})

    def _read_placeholders(self, draft: RowDraft) -> None:
        """N/A may say that a term does not apply, but every trade has a notional."""
        for column in self.terms:
            if not is_placeholder(draft.cell(column)):
                continue
            key = key_for(column.stem, draft.product)
            if key is None or key in draft.explained or key in draft.keys:
                continue
            if key in _DEFAULTS:
                draft.lack(column, f"The trade's {key} is not known. Give it.")
                draft.explained.add(key)
            elif draft.text(column).startswith("#") and key != "name":
                draft.assumptions.append(
                    f"{draft.quote(column)}, so {stem_of(key)} is taken to have its default."
                )

    def _read_lengths(self, draft: RowDraft) -> None:
        filled = [column for column in self.lengths if not is_missing(draft.cell(column))]
        is_needed = "maturity" not in draft.keys and "maturity" not in draft.explained
        for column in filled if is_needed or "maturity" in draft.keys else ():
            with draft.reading(column):
                if is_needed and column is not filled[0]:
                    self._check_same_length(draft, filled[0], column)
                read_length(draft, column, self.cells, self.table.source)
        if filled and is_needed and not draft.keys.keys() & {"start", "expiry"}:
            self._check_trade_dates(draft, filled[0])

    def _check_same_length(self, draft: RowDraft, first: TradeColumn, column: TradeColumn) -> None:
        if column.rank != LOOSE and draft.text(column).upper() != draft.text(first).upper():
            raise self._disagreement(draft, LENGTH, first, column)

    def _check_trade_dates(self, draft: RowDraft, length: TradeColumn) -> None:
        for label in self.labels.labels:
            cell = draft.line.cells[label.position]
            if squash(label.heading) in _TRADE_DATES and is_date(cell):
                column = TradeColumn(label.position, label.heading, "start")
                with draft.reading(column):
                    dealt = self.cells.time(cell, column)
                    check_trade_date(draft, label.heading, dealt, length.heading, self.table.source)

    def _read_currency(self, draft: RowDraft) -> None:
        """A currency in a heading or an amount becomes a label, by which the book is checked."""
        stated = [
            draft.labels.get(label.heading) for label in self.labels.labels if label.is_currency
        ]
        for column in self.notionals:
            if not is_missing(draft.cell(column)):
                stated.append(currency_in(draft.cell(column)) or column.currency)
        found = [text for text in stated if text and not is_missing(text)]
        labelled = list(currencies_in(draft.labels))
        if not found and not labelled:  # a format is often a workbook's default, so it comes last
            found = [
                sign for column in self.notionals if (sign := currency_shown(draft.cell(column)))
            ]
        codes = [*labelled, *(text for text in found if text not in _SIGNS)]
        is_in_dollars = any(code.endswith("D") for code in codes)  # of any country
        signs = [text for text in found if text in _SIGNS and not (text == "$" and is_in_dollars)]
        codes += [_SIGNS[sign] for sign in signs]
        first, *others = dict.fromkeys(codes) or [None]
        if others:
            draft.faults.append(
                f"It has amounts in {first} and in {others[0]}, and a book has one currency. Drop "
                "a trade that pays in two. If a column only converts an amount, ignore it."
            )
            draft.labels.clear()  # or the check of the whole book would say so again
        elif first and not labelled:
            draft.labels[STATED] = first

    def _check_required(self, draft: RowDraft) -> None:
        for key in required_keys(draft.product):
            if key in draft.keys or key in draft.explained:
                continue
            headings = [
                column.heading
                for column in self.terms
                if key_for(column.stem, draft.product) == key
            ]
            remedy = f"Give it under {headings[0]!r}." if headings else "Add a column for it."
            draft.faults.append(f"The key {key!r} is missing. {remedy}")

    def compare(self, drafts: Sequence[RowDraft], findings: Findings) -> None:
        """Marks each row that leaves out what others give, since its default may not be meant."""
        by_type: dict[type[Product], list[RowDraft]] = {}
        for draft in drafts:
            by_type.setdefault(draft.product, []).append(draft)
        if taken := "; ".join(filter(None, map(self.sides.compare, by_type.values()))):
            findings.note_table(
                f"no column gives these sides, so the list is read with {taken}. If that is "
                "wrong, add a column such as Buy/Sell or Pay/Rec, or give side or position for "
                "all rows."
            )
        for alike in by_type.values():
            if "coupon" in fields_of(alike[0].product):
                _mark_left_out(alike, "coupon")
            if is_protection(alike[0].product):
                self._mark_spreads(alike, drafts)
        if "notional" not in self.common:
            _mark_left_out(drafts, "notional", is_expected=bool(self.notionals))
        self._mark_currencies(drafts)
        self._mark_issuers(by_type)

    def _mark_currencies(self, drafts: Sequence[RowDraft]) -> None:
        """Marks a row with no currency, in a list that has a column of them."""
        labels = self.labels.labels
        if not any(label.is_currency or is_currency_heading(label.heading) for label in labels):
            return
        lacking = [draft for draft in drafts if not currencies_in(draft.labels)]
        for draft in lacking if len(lacking) < len(drafts) else ():
            draft.assumptions.append("It gives no currency, so it is taken to be in the book's.")

    def _mark_spreads(self, alike: Sequence[RowDraft], drafts: Sequence[RowDraft]) -> None:
        """Marks a CDS whose Spread stands in for a coupon that the list has a column for."""
        coupons = [column for column in self.terms if column.stem == "coupon"]
        cells = (draft.cell(column) for draft in drafts for column in coupons)
        is_for_others = not all(map(is_missing, cells))
        is_given = any("coupon" in draft.stated for draft in alike)
        spreads = [column for column in self.terms if column.stem == "spread"]
        is_stated = any(column.is_key or column.rank == NAMED for column in spreads)
        is_expected = is_given or (coupons and not is_for_others)
        for draft in () if is_stated else alike:
            is_unknown = any(draft.text(column).startswith("#") for column in coupons)
            if "spread" in draft.stated and (is_expected or is_unknown):
                draft.assumptions.append(
                    "It has no coupon, so its spread is taken for that. If the spread is the "
                    "market's, give the coupon."
                )

    def _mark_issuers(self, by_type: Mapping[type[Product], Sequence[RowDraft]]) -> None:
        """Marks a bond that is riskless only because its issuer was left out."""
        has_issuers = any(_MADE_RISKY in draft.stated for draft in by_type.get(RiskyBond, ()))
        for draft in (*by_type.get(Bond, ()), *by_type.get(ZeroBond, ())):
            is_unknown = any(draft.text(column).startswith("#") for column in self.entities)
            if "entity" not in draft.stated and (has_issuers or is_unknown):
                draft.assumptions.append(
                    "This bond names no issuer, so it is taken to be riskless. Give its issuer, "
                    "or the word none."
                )


def _names_entity(text: str) -> bool:
    return text in ("NA", "ND") or not is_missing(text)  # those two are tickers


def _check_issuer(remedy: str, bond: Product, model: Model) -> None:
    if bond.entity not in model.names:
        raise InputError(f"If its issuer is riskless, set {remedy}. If not, give it CDS quotes.")


def _key_of(stem: str, product: type[Product], filled: set[str]) -> str | None:
    """The key that a column gives, in a row that fills the columns of these stems."""
    fields = fields_of(product)
    if stem == "start" and "expiry" in fields:
        return None if "expiry" in filled else "expiry"
    if stem == "expiry" and is_protection(product) and "maturity" not in filled:
        return "maturity"
    if stem == "fixed_rate" and {"strike", "coupon"} <= fields.keys() and "strike" in filled:
        return "coupon"
    return key_for(stem, product)


def _mark_left_out(drafts: Sequence[RowDraft], key: str, *, is_expected: bool = False) -> None:
    if is_expected or any(key in draft.stated for draft in drafts):
        for draft in drafts:
            if key not in draft.stated and key not in draft.explained:
                draft.assumptions.append(
                    f"It gives no {key}, so that is taken to be {_DEFAULTS[key]}."
                )
