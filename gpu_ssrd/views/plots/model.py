"""Plots of a model: its credit curve, its shifts, and the spread of its paths."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Literal

import numpy as np

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError, check_choice
from gpu_ssrd.market.curves import HazardCurve
from gpu_ssrd.market.schedules import check_time
from gpu_ssrd.models.cir import STILL
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.ssrd import NO_DEFAULT, SSRD
from gpu_ssrd.pricing.histories import SimulatedPaths
from gpu_ssrd.support.numerics import Array
from gpu_ssrd.views.plots.style import BLUE, GREY, RED, axes, legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

USUAL_HORIZON = 10.0  # years, for flat curves
FANS = {"short_rate": ("Short rate r", BLUE), "intensity": ("Intensity λ", RED)}
MOST_MARKS = 40  # of quotes; more would hide the line


def hazard(model: SSRD, *, horizon: float | None = None, ax: Axes | None = None) -> Axes:
    """The market's hazard rate, up to `horizon` years: by default, to its last quote."""
    return _credit_curve(model, HazardCurve.hazard_rate, "Hazard rate", "% a year", horizon, ax)


def survival(model: SSRD, *, horizon: float | None = None, ax: Axes | None = None) -> Axes:
    """The market's probability of no default."""
    return _credit_curve(model, HazardCurve.survival, "Survival", "probability (%)", horizon, ax)


def shifts(model: SSRD, *, horizon: float | None = None, ax: Axes | None = None) -> Axes:
    """phi and psi, which fit the factors to the curves. A factor with no shift is left out."""
    t, lines = _times(model, horizon), []
    for dynamics, name, colour, dash in (
        (model.rates, "φ, of the short rate", BLUE, "-"),
        (model.credit, "ψ, of the intensity", RED, "--"),
    ):
        if dynamics.closed_form and dynamics.process != STILL:
            lines.append((dynamics.shift(t), name, colour, dash))
    if not lines:
        raise InputError(
            "Neither the rates nor the credit is a shifted factor, such as CIRPlusPlus."
        )
    ax = axes(ax, "Shifts", "years", "% a year")
    ax.axhline(0, color=GREY, linewidth=0.8)
    for shift, name, colour, dash in lines:
        ax.plot(t, 100 * shift, color=colour, linestyle=dash, label=name)
    legend(ax)
    return ax


def fan(
    paths: SimulatedPaths,
    of: Literal["short_rate", "intensity"],
    *,
    ax: Axes | None = None,
) -> Axes:
    """The median of what `simulate` returned, within its central 50%, 90% and 98%."""
    check_choice("of", of, FANS)
    if not isinstance(paths, SimulatedPaths):
        raise InputError(f"paths is a {type(paths).__name__}. Give what `simulate` returns.")
    values, (title, colour) = getattr(paths, of), FANS[of]
    values = values.get() if hasattr(values, "get") else values
    levels = 100 * np.quantile(values, [0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99], axis=0)
    ax = axes(ax, title, "years", "% a year")
    ax.plot(paths.times, levels[3], color=colour, label="median")
    for k, share, alpha in ((2, 50, 0.4), (1, 90, 0.22), (0, 98, 0.1)):
        name = f"{share}% of paths"
        ax.fill_between(
            paths.times, levels[k], levels[-1 - k], color=colour, alpha=alpha, lw=0, label=name
        )
    ax.set_ylim(top=ax.get_ylim()[1] + 0.2 * np.ptp(ax.get_ylim()))  # room for the legend
    legend(ax, loc="upper left", ncols=2)
    return ax


def last_quote(model: SSRD) -> float:
    """The last maturity of the credit curve, or else of the discount curve."""
    ends = (*model.credit.curve.maturities[-1:], *model.rates.curve.shape.knots[-1:])
    return next((end for end in ends if end < limits.YEARS), USUAL_HORIZON)


def _times(model: SSRD, horizon: float | None) -> Array:
    """With a time on either dynamics of each knot, so that a jump is drawn upright."""
    Model.of(model).view()
    end = last_quote(model) if horizon is None else check_time("horizon", horizon, after=0)
    knots = np.array([t for t in model.curves.knots if 0 < t < end])
    return np.unique(np.concatenate([np.linspace(0, end, 201), knots, knots + 1e-9]))


def _credit_curve(
    model: SSRD,
    function: Callable[[HazardCurve, Array], Array],
    title: str,
    unit: str,
    horizon: float | None,
    ax: Axes | None,
) -> Axes:
    t, curve = _times(model, horizon), model.credit.curve
    if curve == NO_DEFAULT:
        raise InputError("The model has no credit curve to plot. Give it a hazard rate.")
    ax = axes(ax, title, "years", unit)
    ax.plot(t, 100 * function(curve, t), color=RED)
    quoted = np.array([quote.maturity for quote in curve.quotes if quote.maturity <= t[-1]])
    if 0 < len(quoted) <= MOST_MARKS:
        ax.plot(quoted, 100 * function(curve, quoted), "o", color=RED, ms=4, label="CDS maturities")
        legend(ax)
    return ax
