"""A plot of the volatilities of CDS options by strike: the model's, and the quotes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from gpu_ssrd.calibration.quotes import Comparison
from gpu_ssrd.calibration.results import Fit
from gpu_ssrd.errors import InputError
from gpu_ssrd.market.dates import tenor_labels
from gpu_ssrd.views.plots.style import COLOURS, DASHES, axes, legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def smile(fit: Fit[Any], *, ax: Axes | None = None) -> Axes:
    """The fit of an intensity to options at several strikes, such as `calibration.credit`."""
    if not isinstance(fit, Fit):
        raise InputError(f"fit is a {type(fit).__name__}. Give what `fit_credit` returns.")
    smiles: dict[str, list[Comparison]] = {}
    for quote in fit.quotes:
        if quote.type == "cds_option" and quote.strike is not None:
            smiles.setdefault(_name(quote), []).append(quote)
    smiles = {name: quotes for name, quotes in smiles.items() if len(quotes) > 1}
    if not smiles:
        raise InputError("The fit has no CDS options at several strikes. Give it option_vols.")
    ax = axes(ax, "Smile: the model, and quotes as dots", "strike (bp)", "Black volatility (%)")
    for (name, quotes), colour, dash in zip(smiles.items(), COLOURS, DASHES, strict=False):
        points = sorted((1e4 * (q.strike or 0), q.market, q.model or np.nan) for q in quotes)
        strikes, market, model = np.transpose(points)
        ax.plot(strikes, 100 * model, color=colour, linestyle=dash, label=name)
        ax.plot(strikes, 100 * market, "o", color=colour, ms=4)
    hidden = len(smiles) - len(COLOURS)
    legend(ax, title=f"{hidden} more are not shown" if hidden > 0 else None)
    return ax


def _name(quote: Comparison) -> str:
    expiry, maturity = tenor_labels([quote.expiry or 0.0, quote.maturity])
    return f"expiry {expiry}, CDS to {maturity}"
