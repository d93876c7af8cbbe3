"""A book has one discount curve, so the labels of its products may name only one currency."""

import json
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache

from gpu_ssrd.errors import InputError
from gpu_ssrd.products.base import Product
from gpu_ssrd.support.text import quoted

STATED = "Notional currency"  # the label of a currency that no column is headed as
_CURRENCY = re.compile(r"currency|ccy|crncy|devise|(?<![a-z])curr?(?![a-z])(?! ?[a-z]{4})")
_OF_ANOTHER_AMOUNT = re.compile(  # such a currency is not the one in which the trade pays
    r"report|base|home|functional|pv|mtm|valuation|p&l|pnl|collateral|csa|margin|premium|fee"
)
_PAIR = re.compile("([A-Z]{3})/?([A-Z]{3})")
_UNKNOWN = ("", "-", "--", "N/A", "NA", "#N/A")


@lru_cache(maxsize=1024)
def is_currency_heading(heading: str) -> bool:
    """Whether a column so headed holds the currency of a trade, or of one of its legs."""
    return bool(_CURRENCY.search(heading.casefold())) and not is_of_another_amount(heading)


def is_of_another_amount(heading: str) -> bool:
    return bool(_OF_ANOTHER_AMOUNT.search(heading.casefold()))


def currencies_in(labels: Mapping[str, str]) -> dict[str, str]:
    """The currencies that a product's labels name, each with the first heading that does."""
    found: dict[str, str] = {}
    for heading, text in labels.items():
        if is_currency_heading(heading) and (currency := text.strip().upper()) not in _UNKNOWN:
            pair = _PAIR.fullmatch(currency) if "pair" in heading.casefold() else None
            for code in pair.groups() if pair else [currency]:
                found.setdefault(code, heading)
    return found


def check_one_currency(book: Iterable[Product]) -> None:
    holders: dict[str, Product] = {}
    for product in (each for whole in book for each in (whole, *whole.parts)):
        for currency in currencies_in(product.labels or {}):
            holders.setdefault(currency, product)
            if len(holders) > 1:
                (one, first), (other, second) = holders.items()
                raise InputError(
                    f"{quoted(first.name or first.label)} is in {one}, and "
                    f"{quoted(second.name or second.label)} in {other}. A book has one discount "
                    f"curve, and so one currency. Make a job for each{_choosing(first, one)}."
                )


def _choosing(product: Product, currency: str) -> str:
    """The key that chooses the trades in this product's currency, if some column holds it."""
    labels = product.labels or {}
    for heading in (currencies_in(labels)[currency], *labels):
        if heading != STATED and labels[heading].strip().upper() == currency:
            where = " = ".join(json.dumps(text, ensure_ascii=False) for text in (heading, currency))
            return f", with where = {{ {where} }} in its trade list"
    return ""
