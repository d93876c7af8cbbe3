"""The groups of a book's products that have totals: all of them, and those alike in some way."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError, check_name, suggest
from gpu_ssrd.models.model import Model
from gpu_ssrd.products.base import Product
from gpu_ssrd.support.text import quoted

NONE, SEVERAL = "(none)", "(several)"
OWN_KEYS = "entity", "type"


class Group(NamedTuple):
    by: str = ""  # "entity", "type", or the heading of a label
    name: str = ""


WHOLE = Group()


def groups_of(book: Sequence[Product], by: Iterable[str], model: Model) -> dict[Group, list[int]]:
    """The places of each group's members, among the products that count in a book."""
    counted = [k for k, product in enumerate(book) if product.book_weight]
    groups = {WHOLE: counted} if counted else {}
    for key in by:
        for k in counted:
            groups.setdefault(Group(key, _name(book[k].principal, key, model)), []).append(k)
    if len(groups) > limits.GROUPS:
        raise InputError(
            f"totals_by makes {len(groups):,} totals, and the limit is {limits.GROUPS:,}. "
            "Choose a column with fewer values."
        )
    return groups


def checked_keys(given: str | Iterable[str], book: Sequence[Product]) -> tuple[str, ...]:
    """Those of `totals_by`, spelt as the book has them."""
    headings = [*OWN_KEYS, *(heading for product in book for heading in product.labels or ())]
    spelt = {heading.casefold(): heading for heading in reversed(headings)}
    keys = []
    for own in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
        key = check_name("A key of totals_by", own)
        if key.casefold() not in spelt:
            raise InputError(
                f"totals_by names {quoted(key)}, which is no label of any product. "
                f"{suggest(key, dict.fromkeys(headings))}"
            )
        keys.append(key if key in headings else spelt[key.casefold()])
    return tuple(dict.fromkeys(keys))


def checked_groups(
    given: str | Iterable[str], book: Sequence[Product], model: Model
) -> tuple[str, ...]:
    """The keys of `totals_by`, once it is known that they do not make too many totals."""
    keys = checked_keys(given, book)
    groups_of(book, keys, model)
    return keys


def _name(product: Product, key: str, model: Model) -> str:
    if key == "type":
        return product.kind
    if key != "entity":
        return (product.labels or {}).get(key) or NONE
    if not (entities := product.depends_on(model)):
        return NONE
    only = entities[0] if len(entities) == 1 else product.entity_in(model)
    return SEVERAL if only is None else only or "credit"
