"""Marks the values that rest on what was assumed of a trade, as of an empty cell."""

from gpu_ssrd.products.base import Product
from gpu_ssrd.results.valuations import Mark
from gpu_ssrd.support.text import quoted


def assumption_marks(product: Product) -> list[Mark]:
    """A mark on the value, if anything was assumed of the product or of a trade that it holds."""
    sentences = list(product.assumptions)
    for trade in product.parts:
        sentences += [f"Trade {quoted(trade.name)}: {sentence}" for sentence in trade.assumptions]
    return [Mark("value", "assumed", " ".join(sentences))] if sentences else []
