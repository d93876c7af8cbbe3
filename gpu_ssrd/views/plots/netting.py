"""The plot of a netting set's exposures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from gpu_ssrd.errors import InputError
from gpu_ssrd.results.rows import Price
from gpu_ssrd.support.text import quoted
from gpu_ssrd.views.plots.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    axes,
    in_money,
    legend,
    title_of,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LINES = {  # for each figure: its name, its sign, its colour and its dash
    "pfe": ("PFE 95%", 1, ORANGE, ":"),
    "epe_given_default": ("EPE given default", 1, RED, "--"),
    "epe": ("EPE", 1, BLUE, "-"),
    "ene": ("ENE", -1, GREEN, "-."),
}


def exposure_profile(price: Price, ax: Axes | None = None) -> Axes:
    """A cva's exposures against time. ENE, which is what we owe, is drawn below zero.

    Each band is 2 standard errors plus the step error, above and below.
    """
    if not isinstance(price, Price) or not (price.profile and price.profile.exposures):
        what = quoted(price.product) if isinstance(price, Price) else f"A {type(price).__name__}"
        raise InputError(f"{what} has no exposures. Give the row of a cva that has exposure_times.")
    exposures = price.profile.exposures
    ax = axes(ax, f"Exposures: {title_of(price)}", "" if exposures[0].date else "years", "money")
    for figure, (name, sign, colour, dash) in LINES.items():
        known = [own for own in exposures if getattr(own, figure)]
        if not known:
            continue
        when: Any = [own.date or own.time for own in known]
        value, noise, step = np.array([[x or 0.0 for x in getattr(e, figure)] for e in known]).T
        low, high = (sign * value + side * (2 * noise + step) for side in (-1, 1))
        ax.plot(when, sign * value, color=colour, linestyle=dash, marker=".", ms=3, label=name)
        ax.fill_between(when, low, high, color=colour, alpha=0.25, linewidth=0)
    ax.axhline(0, color=GREY, linewidth=0.8)
    if exposures[0].date:
        ax.tick_params(axis="x", labelrotation=30)
    in_money(ax.yaxis)
    legend(ax)
    return ax
