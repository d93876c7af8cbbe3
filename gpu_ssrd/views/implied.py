"""Implied correlations as a table."""

from collections.abc import Sequence

from gpu_ssrd.calibration.tranche_quotes import ImpliedCorrelation
from gpu_ssrd.views.terminal import show_table

SCALES = {"par_spread_bp": ("par spread (bp)", 1), "upfront": ("upfront (%)", 100)}


def show_implied(found: Sequence[ImpliedCorrelation]) -> None:
    """A row for each root, with the range of the matched figure over all correlations."""
    rows = []
    for each in found:
        figure, scale = SCALES[each.figure]
        amounts = [f"{scale * amount:z.2f}" for amount in (each.quoted, *(each.attainable or ()))]
        about = [each.quote, figure, *amounts, *[""] * (3 - len(amounts))]
        roots = [["off" if n is None else f"{n:.5f}" for n in root] for root in each.roots]
        for k, root in enumerate(roots or [["none", "", ""]]):
            rows.append([*(cell * (k == 0) for cell in about), *root])
    headings = ["quote", "matched", "quoted", "model's\nleast", "model's\ngreatest"]
    show_table(
        [*headings, f"{found[0].kind}\ncorrelation", "std\nerror", "step\nerror"], rows, text=2
    )
