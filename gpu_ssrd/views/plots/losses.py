"""Plots of a portfolio's loss."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from gpu_ssrd.errors import InputError, check_choice
from gpu_ssrd.results.losses import CONFIDENCES, Losses
from gpu_ssrd.results.rows import Price
from gpu_ssrd.support.text import quoted
from gpu_ssrd.views.losses import SHORTFALLS, TAILS
from gpu_ssrd.views.plots.style import (
    BLUE,
    GREY,
    ORANGE,
    RED,
    axes,
    in_money,
    label,
    legend,
    title_of,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_BARS = 12


def loss_distribution(price: Price, ax: Axes | None = None) -> Axes:
    """The chance that a portfolio_loss passes each amount, with its quantiles and shortfalls."""
    exceedance = {x: chance for x, chance in _losses(price).exceedance.items() if chance.value > 0}
    if not exceedance:
        raise InputError(f"No path brought {quoted(price.product)} a loss, so there is no plot.")
    amounts = np.array(list(exceedance))
    chance, noise, step = np.array([[x or 0.0 for x in own] for own in exceedance.values()]).T
    ax = axes(ax, f"Loss distribution: {title_of(price)}", "loss", "chance of losing more")
    ax.set_yscale("log")
    ax.plot(amounts, chance, color=BLUE, drawstyle="steps-mid")
    width = 2 * noise + step
    low = np.maximum(chance - width, chance / 10)
    ax.fill_between(amounts, low, chance + width, color=BLUE, alpha=0.25, linewidth=0, step="mid")
    ax.axvline(price.value, color=GREY, linestyle=":", label="mean")
    for (suffix, confidence), colour in zip(CONFIDENCES.items(), (ORANGE, RED), strict=True):
        for kind, marker in (("var", "o"), ("es", "D")):
            figure = f"{kind}_{suffix}"
            loss = price.estimate(figure).value
            ax.plot(loss, 1 - confidence, marker, color=colour, label=TAILS[figure])
    ax.yaxis.set_major_formatter(lambda chance, _: f"{100 * chance:g}%")
    in_money(ax.xaxis)
    legend(ax, loc="lower left")
    return ax


def loss_contributions(price: Price, figure: str = "es_99", ax: Axes | None = None) -> Axes:
    """The entities that add most to an expected shortfall, as shares of it."""
    check_choice("figure", figure, SHORTFALLS)
    each = {entity: own[figure] for entity, own in _losses(price).contributions.items()}
    largest = _losses(price).ranked(figure)[:MOST_BARS]
    whole = getattr(price, figure) or 1.0
    of_all = f", the largest {len(largest)} of {len(each):,}" if len(largest) < len(each) else ""
    title = f"Contributions: {title_of(price)}"
    ax = axes(ax, title, f"share of {TAILS[figure]}{of_all}", "")
    shares = [each[entity].value / whole for entity in largest]
    widths = [(2 * each[e].std_error + (each[e].step_error or 0)) / whole for e in largest]
    ax.barh(range(len(largest)), shares, xerr=widths, color=BLUE, ecolor=GREY)
    ax.set_yticks(range(len(largest)), [label(entity, 18) for entity in largest], fontsize="small")
    ax.invert_yaxis()
    ax.xaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    return ax


def _losses(price: Price) -> Losses:
    if not isinstance(price, Price) or price.losses is None:
        what = quoted(price.product) if isinstance(price, Price) else f"A {type(price).__name__}"
        raise InputError(f"{what} has no loss distribution. Give the row of a portfolio_loss.")
    return price.losses
