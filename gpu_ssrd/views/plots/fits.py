"""Plots of a fit beside its quotes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from gpu_ssrd.calibration.quotes import Comparison
from gpu_ssrd.calibration.results import Calibration, Fit
from gpu_ssrd.errors import InputError
from gpu_ssrd.market.dates import tenor_labels
from gpu_ssrd.views.plots.style import COLOURS, DASHES, axes, label, legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def fit_to_quotes(calibration: Calibration, *, ax: Axes | None = None) -> Axes:
    """The model's CDS spreads as lines, and the quotes as dots, for up to six entities."""
    if not isinstance(calibration, Calibration):
        raise InputError(f"Cannot plot a {type(calibration).__name__}. Give a Calibration.")
    fits = {"credit": calibration.credit} if calibration.credit else calibration.entities
    curves = {name: [q for q in fit.quotes if q.type == "cds"] for name, fit in fits.items()}
    ranked = sorted((name for name in curves if curves[name]), key=lambda n: -curves[n][-1].market)
    if not ranked:
        raise InputError("The calibration has no CDS quotes. Fit it to some.")
    picks = np.unique(np.linspace(0, len(ranked) - 1, len(COLOURS)).round().astype(int))
    ax = axes(ax, "CDS: the model, and quotes as dots", "years", "par spread (bp)")
    for pick, colour, dash in zip(picks, COLOURS, DASHES, strict=False):
        points = [(q.maturity, q.market, q.model or np.nan) for q in curves[ranked[pick]]]
        maturities, market, model = np.transpose(points)
        ax.plot(maturities, model, color=colour, linestyle=dash, label=label(ranked[pick], 16))
        ax.plot(maturities, market, "o", color=colour, ms=4)
    if len(ranked) > 1:
        legend(
            ax, title=f"{len(picks)} of {len(ranked):,}", loc="upper left", bbox_to_anchor=(1, 1)
        )
    return ax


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
