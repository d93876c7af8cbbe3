"""The type of a trade, from a desk's word for it."""

from functools import lru_cache
from typing import NamedTuple

from gpu_ssrd.io.tables.vocabulary import squash, words_of
from gpu_ssrd.io.trade_sides import side_words
from gpu_ssrd.products.catalogue import PRODUCTS

_OVERNIGHT = "ois oisswap overnightindexswap overnightindexedswap"
_SPELLINGS = {
    "swap": f"irs irswap interestrateswap vanillaswap fixedfloat fixedfloatswap {_OVERNIGHT}",
    "cds": "creditdefaultswap singlenamecds",
    "fra": "forwardrateagreement",
    "bond": "fixedratebond fixedbond governmentbond govtbond",
    "risky_bond": "corporatebond corpbond",
    "zero_bond": "zerocouponbond zcb",
    "cap": "ircap interestratecap",
    "floor": "irfloor interestratefloor",
    "swaption": "europeanswaption",
    "cds_option": "creditdefaultswaption cdsswaption",
}
_KIND_OF = {spelling: kind for kind, all_ in _SPELLINGS.items() for spelling in all_.split()}


class TradeType(NamedTuple):
    kind: str  # a product's `type`
    is_overnight: bool = False
    sides: tuple[str, ...] = ()  # what it says of the side, as "Payer Swaption" does


@lru_cache(maxsize=1024)
def trade_type(text: str) -> TradeType | None:
    """None if the text names no type."""
    words = words_of(text)
    sides = tuple(side for word in words if len(word) > 1 for side in side_words(word))
    name = "".join(word for word in words if len(word) == 1 or not side_words(word))
    kinds = _KIND_OF | {squash(kind): kind for kind in PRODUCTS}
    if squash(text) in kinds:
        name, sides = squash(text), ()
    return TradeType(kinds[name], name in _OVERNIGHT.split(), sides) if name in kinds else None


def sides_in_type(text: str) -> tuple[str, ...]:
    """What a cell in a column of types says of the side, as Receiver and "Payer Swaption" do."""
    if (kind := trade_type(text)) is not None:
        return kind.sides
    return side_words(text) if len(text) > 1 else ()
