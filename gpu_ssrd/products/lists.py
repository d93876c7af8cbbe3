"""From whatever a caller gave as products to a list that can be priced."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError, check_distinct, located
from gpu_ssrd.models.model import Model
from gpu_ssrd.notices import Notice
from gpu_ssrd.products.base import Payoff, PayoffFunction, Product
from gpu_ssrd.products.currencies import check_one_currency
from gpu_ssrd.products.matured import is_over, live_products
from gpu_ssrd.support.text import quoted

Priceable = Product | PayoffFunction


def ready_products(
    products: Priceable | Iterable[Priceable], model: Model
) -> tuple[list[Product], list[Notice]]:
    """The book, in which each has a name of its own and its dates as years; and any notices.

    Products that have matured or expired are left out, unless there are no others.
    """
    given, today = named(_listed(products), "products"), model.rates.curve.valuation_date
    live, notices = live_products(given, today)
    if not live and len(given) > 1:
        raise InputError(
            f"All {len(given):,} products have matured or expired by {today or 'today'}, so there "
            "is nothing to price. Check the valuation date."
        )
    book = []
    for product in live or given:  # a lone product gives its own reason
        with located(f"Product {quoted(product.name)}"):
            resolved = product.resolved(model)
            view = resolved.view(model)
            book.append(resolved.dated(view))
            notices += product.notices(view)
    check_one_currency(book)
    return book, notices


def check_product(product: Product, model: Model) -> None:
    """Refuse it for whatever `ready_products` would refuse it in a list."""
    if not is_over(product, model.rates.curve.valuation_date):
        ready_products(product, model)


def check_product_count(count: int) -> None:
    if not 1 <= count <= limits.PRODUCTS:
        raise InputError(f"There are {count:,} products. Give from 1 to {limits.PRODUCTS:,}.")


def with_companions(book: Sequence[Product]) -> list[Product]:
    return [*book, *(companion for product in book for companion in product.companions())]


def _listed(products: Priceable | Iterable[Priceable]) -> list[Product]:
    given = list(products) if isinstance(products, Iterable) else [products]
    check_product_count(len(given))
    return [item if isinstance(item, Product) else Payoff(item) for item in given]


def named(products: Iterable[Product], things: str) -> list[Product]:
    """One with no name is called after its kind. `things` is what an error calls them."""
    book = list(products)
    taken = check_distinct(things, (product.name for product in book if product.name))
    kinds = Counter(product.label for product in book if not product.name)
    for k, product in enumerate(book):
        if not product.name:
            name = product.label if kinds[product.label] == 1 else f"{product.label}_{k + 1}"
            while name in taken:
                name += "_"
            taken.add(name)
            book[k] = replace(product, name=name)
    return book
