"""The currency and the multiple that a heading gives to amounts, as in "Notional (USD mm)"."""

import re

from gpu_ssrd.io.tables.vocabulary import CURRENCIES, squash

MULTIPLES = {"ones": 0, "thousands": 3, "millions": 6, "billions": 9}  # as powers of ten
MULTIPLE_WORDS = {
    **dict.fromkeys(("k", "thousand", "thousands", "000", "000s", "1000", "1000s"), "thousands"),
    **dict.fromkeys(("m", "mm", "mn", "mln", "mio", "mil", "million", "millions"), "millions"),
    **dict.fromkeys(("bn", "bln", "billion", "billions"), "billions"),
}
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
        if word.lower() in MULTIPLE_WORDS and multiple is None:
            multiple = MULTIPLE_WORDS[word.lower()]
        elif word.lower() not in ("in", "of", "x"):
            rest.append(word)
    return squash("".join(rest)), multiple, currency


def _gap(place: re.Match[str]) -> str:
    """A space between the words of NotionalUSD, and nothing within 1,000."""
    return "" if place[0] else " "
