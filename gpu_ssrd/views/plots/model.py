"""Plots of a model: its credit curve, its shifts, and the spread of its paths."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError, check_choice
from gpu_ssrd.market.curves import HazardCurve
from gpu_ssrd.market.market import UNNAMED
from gpu_ssrd.market.schedules import check_time
from gpu_ssrd.models.cir import STILL
from gpu_ssrd.models.dynamics import Dynamics
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.ssrd import NO_DEFAULT, SSRD
from gpu_ssrd.pricing.histories import SimulatedPaths
from gpu_ssrd.support.numerics import Array
from gpu_ssrd.support.text import quoted
from gpu_ssrd.views.plots.style import BLUE, COLOURS, DASHES, GREY, RED, axes, label, legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

USUAL_HORIZON = 10.0  # years, for flat curves
FANS = {"short_rate": ("Short rate r", BLUE), "intensity": ("Intensity λ", RED)}
MOST_MARKS = 40  # of quotes; more would hide the line
MOST_NAMED, MOST_FAINT = 5, 150  # entities in one plot


def hazard(model: SSRD | Model, *, horizon: float | None = None, ax: Axes | None = None) -> Axes:
    """The market's hazard rate, up to `horizon` years: by default, to its last quote."""
    return _credit_curve(model, HazardCurve.hazard_rate, "Hazard rate", "% a year", horizon, ax)


def survival(model: SSRD | Model, *, horizon: float | None = None, ax: Axes | None = None) -> Axes:
    """The market's probability of no default."""
    return _credit_curve(model, HazardCurve.survival, "Survival", "probability (%)", horizon, ax)


def shifts(model: SSRD | Model, *, horizon: float | None = None, ax: Axes | None = None) -> Axes:
    """phi and psi, which fit the factors to the curves. A factor with no shift is left out."""
    whole = Model.of(model)
    t = _times(whole, horizon)
    psi = {e.name: 100 * e.intensity.shift(t) for e in whole.entities if _is_shifted(e.intensity)}
    if not (psi or _is_shifted(whole.rates)):
        raise InputError(
            "Neither the rates nor the credit is a shifted factor, such as CIRPlusPlus."
        )
    ax = axes(ax, "Shifts", "years", "% a year")
    ax.axhline(0, color=GREY, linewidth=0.8)
    if _is_shifted(whole.rates):
        ax.plot(t, 100 * whole.rates.shift(t), color=BLUE, label="φ, of the short rate")
    if UNNAMED in psi:
        ax.plot(t, psi[UNNAMED], color=RED, linestyle="--", label="ψ, of the intensity")
    else:
        _draw_entities(ax, t, psi, "ψ of ")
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
    title, colour = FANS[of]
    if paths.entities and of == "intensity":
        first, *others = paths.entities
        if others:
            raise InputError(
                f"The paths hold the intensities of {len(paths.entities):,} entities, and a fan "
                f"shows one. Give paths.entity({quoted(first)}), or those of another."
            )
        paths = paths.entity(first)
    values = getattr(paths, of)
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


def last_quote(model: SSRD | Model) -> float:
    """The last maturity of any credit curve, or else of the discount curve."""
    market = Model.of(model).market
    quoted = [end for curve in market.hazards.values() for end in curve.maturities[-1:]]
    for ends in (quoted, market.discount.shape.knots[-1:]):
        if finite := [end for end in ends if end < limits.YEARS]:
            return max(finite)
    return USUAL_HORIZON


def _is_shifted(dynamics: Dynamics[Any]) -> bool:
    return dynamics.closed_form and dynamics.process != STILL


def _times(model: Model, horizon: float | None) -> Array:
    """With a time on either side of each knot, so that a jump is drawn upright."""
    end = last_quote(model) if horizon is None else check_time("horizon", horizon, after=0)
    knots = np.array([t for view in model.views.values() for t in view.curves.knots if 0 < t < end])
    return np.unique(np.concatenate([np.linspace(0, end, 201), knots, knots + 1e-9]))


def _draw_entities(ax: Axes, t: Array, lines: Mapping[str, Array], prefix: str = "") -> None:
    """A few are each named. Of many, three are, and the others are drawn faintly."""
    named = {name: label(name) for name in lines}
    if len(lines) > MOST_NAMED:
        ranked = sorted(lines, key=lambda name: np.trapezoid(lines[name], t))
        picks = {"highest": ranked[-1], "median": ranked[len(ranked) // 2], "lowest": ranked[0]}
        named = {name: f"{label(name)} ({rank})" for rank, name in picks.items()}
        others = [name for name in ranked if name not in named]
        drawn = others[:: math.ceil(len(others) / MOST_FAINT)]
        faint = ax.plot(t, np.transpose([lines[n] for n in drawn]), color=GREY, alpha=0.2, lw=0.6)
        share = f"{len(drawn):,} of " * (len(drawn) < len(others))
        faint[0].set_label(f"{share}{len(others):,} other entities")
    for (name, text), colour, dash in zip(named.items(), COLOURS[1:], DASHES, strict=False):
        ax.plot(t, lines[name], color=colour, linestyle=dash, label=prefix + text)


def _credit_curve(
    model: SSRD | Model,
    function: Callable[[HazardCurve, Array], Array],
    title: str,
    unit: str,
    horizon: float | None,
    ax: Axes | None,
) -> Axes:
    whole = Model.of(model)
    t, curves = _times(whole, horizon), whole.market.hazards
    if (curve := curves.get(UNNAMED)) == NO_DEFAULT:
        raise InputError("The model has no credit curve to plot. Give it a hazard rate.")
    ax = axes(ax, title, "years", unit)
    if curve is None:
        _draw_entities(ax, t, {name: 100 * function(own, t) for name, own in curves.items()})
        legend(ax)
        return ax
    ax.plot(t, 100 * function(curve, t), color=RED)
    quoted = np.array([quote.maturity for quote in curve.quotes if quote.maturity <= t[-1]])
    if 0 < len(quoted) <= MOST_MARKS:
        ax.plot(quoted, 100 * function(curve, quoted), "o", color=RED, ms=4, label="CDS maturities")
        legend(ax)
    return ax
