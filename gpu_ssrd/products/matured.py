"""Trades whose life is over. A book and a netting set leave them out, and list them."""

import datetime as dt
from collections.abc import Sequence

from gpu_ssrd.errors import located
from gpu_ssrd.market.dates import has_passed
from gpu_ssrd.notices import Kind, Notice
from gpu_ssrd.products.base import EXPIRED, Product
from gpu_ssrd.support.batches import in_batches
from gpu_ssrd.support.text import quoted

LAPSED = (
    "An expired option is taken to have lapsed. If it was exercised, add the trade that it became."
)


def is_over(product: Product, today: dt.date | None) -> bool:
    """Whether it has matured or expired. A netting set is over once all its trades are."""
    if product.parts:
        return all(is_over(trade, today) for trade in product.parts)
    return product.has_matured(today) or has_expired(product, today)


def has_expired(product: Product, today: dt.date | None) -> bool:
    """Whether it is an option whose only exercise date has passed, on a trade that lives on."""
    if product.if_passed != ("expiry", EXPIRED) or product.has_matured(today):
        return False
    return has_passed(vars(product.as_given())["expiry"], today)


def live_products(
    book: Sequence[Product], today: dt.date | None
) -> tuple[list[Product], list[Notice]]:
    """The products of this named book that are not over, and notices that list the others."""
    live, over = [], []
    for product in book:
        with located(f"Product {quoted(product.name)}"):
            if is_over(product, today):
                over.append(product)
            else:
                live.append(_with_lapses_marked(product, today))
    return live, left_out_notices(over, today)


def _with_lapses_marked(product: Product, today: dt.date | None) -> Product:
    """The figures of a netting set rest on what is assumed of its expired options."""
    if any(has_expired(trade, today) for trade in product.parts):
        return product.assuming(f"One of its options has expired. {LAPSED}")
    return product


def left_out_notices(over: Sequence[Product], today: dt.date | None) -> list[Notice]:
    """Notices that name all these trades. That an option has lapsed is only assumed."""
    matured: list[str] = []
    expired: list[str] = []
    for trade in over:
        (expired if has_expired(trade, today) else matured).append(trade.name)
        expired += [part.name or part.label for part in trade.parts if has_expired(part, today)]
    notices = []
    for count, listed in in_batches(expired):
        subject = "1 option has expired, and is"
        if count > 1:
            subject = f"{count} options have expired, and are"
        notices.append(Notice(Kind.ASSUMED, "trades", f"{subject} left out: {listed}. {LAPSED}"))
    for count, listed in in_batches(matured):
        subject = "1 trade has matured, and is"
        if count > 1:
            subject = f"{count} trades have matured, and are"
        notices.append(Notice(Kind.OMITTED, "trades", f"{subject} left out: {listed}."))
    return notices
