"""One row of a trade list, in a desk's words, as the keys of a [[product]]."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, get_args

from gpu_ssrd.errors import InputError, check_word, located
from gpu_ssrd.io.products import class_of, fields_of
from gpu_ssrd.io.tables.cells import is_missing, text_of
from gpu_ssrd.io.tables.header import Column, Line
from gpu_ssrd.io.tables.plain import Plain
from gpu_ssrd.io.tables.terms import POSITION, Terms, stem_of
from gpu_ssrd.io.tables.vocabulary import squash
from gpu_ssrd.products.base import Product
from gpu_ssrd.products.cva import CVA
from gpu_ssrd.products.swaps import FRA, Swap

_OVERNIGHT = "ois", "overnightindexswap"
_TYPES = {
    **dict.fromkeys(("irs", "irswap", "interestrateswap", "vanillaswap"), "swap"),
    **dict.fromkeys(_OVERNIGHT, "swap"),
    **dict.fromkeys(("creditdefaultswap", "singlenamecds"), "cds"),
}
_SIDES = {
    "buy": "buy b buyer bought long buyprotection protectionbuyer",
    "sell": "sell s seller sold short sellprotection protectionseller",
    "payer": "payer pay p payfixed payfix receivefloating receivefloat",
    "receiver": "receiver receive rec rcv r receivefixed recfixed payfloating payfloat",
}
_SIDE_OF = {word: side for side, words in _SIDES.items() for word in words.split()}
# In a list of several types, one column holds whatever rate each contract names.
_STAND_INS = {
    "coupon": ("fixed_rate", "strike", "spread"),
    "fixed_rate": ("strike", "coupon"),
    "strike": ("fixed_rate",),
    "start": ("expiry",),
}


@dataclass(frozen=True)
class RowReader:
    table: Plain
    columns: Sequence[Column]  # those that hold keys
    labels: Sequence[int]  # the positions of the others
    terms: Terms
    common: Mapping[str, Any]  # keys that hold for all rows

    def keys(self, line: Line) -> dict[str, Any]:
        """An empty cell leaves its key out."""
        filled: dict[str, Column] = {}
        for column in self.columns:
            if _is_filled(line.cells[column.position], column):
                if column.heading in filled:
                    raise InputError(f"Another column gives {column.heading} too. Keep one.")
                filled[column.heading] = column
        kind = self.common.get("type") or self._text(line, filled.pop("type", None))
        keys: dict[str, Any] = {"type": _TYPES.get(squash(kind), kind)}
        if squash(kind) in _OVERNIGHT:
            keys["floating"] = "overnight"
        product = class_of(keys["type"])
        if product is CVA:
            raise InputError("A cva is no row of a trade list. Give it as a [[product]].")
        fields = fields_of(product)
        keys |= {key: value for key, value in self.common.items() if key in fields}
        if product.default_free or fields.keys() & {"entities", "exposures"}:  # of no one entity
            keys.pop("entity", None)

        position = self.common.get(POSITION) or self._text(line, filled.pop(POSITION, None))
        by_stem = _by_stem(product)
        for column in filled.values():
            cell, heading = line.cells[column.position], self.table.header.headings[column.position]
            with located(f"The column {heading!r} holds {text_of(cell)[:60]!r}"):
                key = _key_of(column.heading, product, by_stem, filled)
                if key in keys and key != "floating":
                    raise InputError(f"Another column gives {key} too. Keep one.")
                keys[key] = self.terms.value(cell, column, fields[key])
        _settle_side(keys, product, position)
        texts = ((self.table.header.headings[k], text_of(line.cells[k])) for k in self.labels)
        if labels := {heading: text for heading, text in texts if text}:
            keys["labels"] = {**keys.get("labels", {}), **labels}
        return keys

    @staticmethod
    def _text(line: Line, column: Column | None) -> str | None:
        return None if column is None else text_of(line.cells[column.position])


def _by_stem(product: type[Product]) -> dict[str, str]:
    return {stem_of(key): key for key in fields_of(product)}


def _key_of(
    stem: str, product: type[Product], by_stem: Mapping[str, str], filled: Mapping[str, Column]
) -> str:
    for own in (stem, *(other for other in _STAND_INS.get(stem, ()) if other not in filled)):
        if own in by_stem:
            return by_stem[own]
    raise InputError(f"A {product.kind} has no {stem}. Leave the cell empty.")


def _settle_side(keys: dict[str, Any], product: type[Product], position: str | None) -> None:
    """What has no buyer's and seller's side is sold with a negative notional."""
    if "side" in keys:
        keys["side"] = _SIDE_OF.get(squash(keys["side"]), keys["side"])
    if position is None:
        return
    sides = get_args(fields_of(product)["side"].type) if "side" in fields_of(product) else ()
    word = _SIDE_OF.get(squash(position), position)
    if product is FRA:
        word = {"buy": "payer", "sell": "receiver"}.get(word, word)
    if word in sides:
        if check_word("side", keys.setdefault("side", word), sides) != word:
            raise InputError(f"It is {position!r}, but its side is {keys['side']}. Keep one.")
    elif product is Swap and (word != "buy" or "side" not in keys):
        raise InputError(
            f"{position!r} does not say who pays a swap's fixed rate. Give pay or rec."
        )
    elif check_word("The position", word, ("buy", "sell")) == "sell":
        keys["notional"] = -abs(keys.get("notional", 1.0))


def _is_filled(cell: Any, column: Column) -> bool:
    is_ticker = column.heading == "entity" and text_of(cell) in ("NA", "ND")
    return is_ticker or not is_missing(cell)
