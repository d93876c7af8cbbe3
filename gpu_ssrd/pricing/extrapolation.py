"""Warnings for products that run past the end of a curve."""

from collections.abc import Sequence

from gpu_ssrd.market.schedules import RESOLUTION
from gpu_ssrd.models.ssrd import NO_DEFAULT, SSRD
from gpu_ssrd.products.base import Product
from gpu_ssrd.support.text import quoted


def extrapolation_notes(model: SSRD, products: Sequence[Product]) -> list[str]:
    """At most one for each curve. The products are `dated`."""
    risky = [product for product in products if not product.default_free]
    ends = [
        ("discount curve", model.rates.curve.shape.knots[-1:], products),
        ("hazard curve", model.credit.curve.maturities[-1:], risky),
    ]
    notes = []
    if risky and model.credit.curve is NO_DEFAULT:
        notes.append(
            f"{quoted(risky[0].name)} depends on default, but the model has no credit, so the name "
            "never defaults. Give SSRD a hazard curve as credit=..."
        )
    for curve, last, users in ends:
        if late := [p for p in users for end in last if p.horizon > end + RESOLUTION]:
            longest = max(late, key=lambda product: product.horizon)
            others = f" {len(late):,} products rely on that." if len(late) > 1 else ""
            notes.append(
                f"{quoted(longest.name)} runs for {longest.horizon:.5g} years, past the {curve}'s "
                f"last quote at {last[0]:.5g}, so the curve is extrapolated.{others}"
            )
    return notes
