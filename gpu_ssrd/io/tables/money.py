"""The currency and the multiple that a heading gives to amounts, as in "Notional (USD mm)"."""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise

from gpu_ssrd.io.tables.vocabulary import CURRENCIES, squash

MULTIPLES = {"ones": 0, "thousands": 3, "millions": 6, "billions": 9}  # as powers of ten
MULTIPLE_WORDS = {
    **dict.fromkeys(("k", "thousand", "thousands", "000", "000s", "1000", "1000s"), "thousands"),
    **dict.fromkeys(("m", "mm", "mn", "mln", "mio", "mil", "million", "millions"), "millions"),
    **dict.fromkeys(("bn", "bln", "billion", "billions"), "billions"),
}
_PREFIXES = MULTIPLE_WORDS | {"t": "thousands"}  # of a currency, as in MEUR, kUSD and TEUR
_BRACKETED = re.compile(r"[(\[]([^)\]]*)|\bin (.*)", re.IGNORECASE)
_OTHER_MULTIPLE = re.compile(
    r"\b(crores?|la(kh|c)s?|hundreds|trillions?|tn|lots|contracts|tsd|mrd)\b", re.IGNORECASE
)
_NO_UNIT = re.compile(  # what brackets may say that leaves a figure as it is
    r"(local|equivalent|equiv|eq|ccy|currency|signed|abs|net|gross|current|original|orig|amount|"
    r"units?|leg\d?|fixed|floating|float|annual|running|mid|bought|sold)*"
)
_MONEY = re.compile(r"[$€£¥]|[^\W\d_]+|\d+s?")


def split_money(heading: str) -> tuple[str, str | None, str | None]:
    """The rest of a heading such as "Notional (USD mm)", its multiple and its currency."""
    rest, multiple, currency = [], None, None
    text = re.sub(
        r"(?<=[a-z]{3})(?=[A-Z])|(?<=1)[,.' ](?=000)", _gap, heading.replace("US$", "USD ")
    )
    for word in _MONEY.findall(text):
        if word[:3].upper() in CURRENCIES and word[3:].lower() in ("", *MULTIPLE_WORDS):
            currency, word = word[:3].upper(), word[3:]  # as in USDm
        elif word[-3:].upper() in CURRENCIES and word[:-3].lower() in _PREFIXES:
            currency, word = word[-3:].upper(), _PREFIXES[word[:-3].lower()]
        if word.lower() in MULTIPLE_WORDS and multiple is None:
            multiple = MULTIPLE_WORDS[word.lower()]
        elif word.lower() not in ("in", "of", "x"):
            rest.append(word)
    return squash("".join(rest)), multiple, currency


def unknown_unit(heading: str) -> str | None:
    """The words of a heading that may be a unit, and are no known one, as in "Notional (crore)"."""
    for found in _BRACKETED.finditer(heading):
        words = found[1] or found[2] or ""
        if not _NO_UNIT.fullmatch(split_money(words)[0]):
            return words
    other = _OTHER_MULTIPLE.search(heading)
    return other[0] if other else None


def multiple_in_titles(titles: Iterable[Sequence[str]]) -> str | None:
    """The multiple that a title such as "Positions (USD '000)" gives. It may be an unknown one."""
    for cells in titles:
        for before, word in pairwise(["", *" ".join(cells).split()]):
            rest, multiple, currency = split_money(word)
            is_introduced = squash(before) == "in" or split_money(before)[2] is not None
            if is_introduced and (other := _OTHER_MULTIPLE.search(word)):
                return other[0]
            is_plain = currency or word[0] in "(['" or squash(word).endswith("s")
            if multiple and not rest and (is_introduced or is_plain):
                return multiple
    return None


def _gap(place: re.Match[str]) -> str:
    """A space between the words of NotionalUSD, and nothing within 1,000."""
    return "" if place[0] else " "
