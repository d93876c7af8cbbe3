"""Marks the figures that no model of default can give, such as a negative CVA."""

from collections.abc import Mapping

from gpu_ssrd.models.negative_intensity import NOTABLE_CHANCE, negative_intensity
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.products.base import Product
from gpu_ssrd.results.estimates import Estimate
from gpu_ssrd.results.valuations import Mark

ROUNDING = 5e-9  # of the notional: half the last digit that a table shows
ERRORS = 4  # standard errors, within which noise explains a figure
LIKELY_CAUSE = 0.05  # this chance of a negative intensity is blamed even where noise could be


def impossible_figures(
    product: Product, model: SSRD, figures: Mapping[str, Estimate | None]
) -> list[Mark]:
    """A mark for each figure that lies outside the product's bounds."""
    marks = []
    for name, (low, high) in product.bounds(model).items():
        if (estimate := figures.get(name)) is None:
            continue
        below, above = low - estimate.value, estimate.value - high
        unit = 1e4 if name.endswith("_bp") else abs(product.gross)
        if (excess := max(below, above)) > ROUNDING * unit:
            beyond, bound = ("below", low) if below > 0 else ("above", high)
            noise = ERRORS * estimate.std_error + (estimate.step_error or 0)
            message = (
                f"{name} is {estimate.value:.6g}, which is impossible: it cannot be {beyond} "
                f"{bound:z.6g}. {_cause(product, model, within_errors=excess <= noise)}"
            )
            marks.append(Mark(name, "impossible", message))
    if marks or product.default_free:
        return marks
    if (survival := float(model.credit.curve.survival(product.horizon))) > 1 + ROUNDING:
        message = (
            f"its value rests on a survival probability of {survival:.6g}, which is impossible: "
            f"it cannot be above 1. {_cause(product, model, within_errors=False)}"
        )
        return [Mark("value", "impossible", message)]
    return []


def _cause(product: Product, model: SSRD, *, within_errors: bool) -> str:
    negative = None if product.default_free else negative_intensity(model, product.horizon)
    if negative and negative.chance >= (LIKELY_CAUSE if within_errors else NOTABLE_CHANCE):
        return (
            f"The intensity is negative with a chance of up to {negative.chance:.1%}, so this is "
            "no model of default. Lower the intensity's sigma (and its theta or x0, if they lie "
            "above the hazard rate), or leave them to be fitted with negative_intensity = 0.01."
        )
    if within_errors:
        return "It is within its errors of that bound. Use more paths and steps."
    return (
        'Check it with method = "monte_carlo", estimator = "sampled" and control_variates = false, '
        "which count only real defaults."
    )
