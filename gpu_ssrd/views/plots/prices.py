"""Plots of results. Values are in basis points of each product's notional, as in the tables."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from gpu_ssrd.errors import InputError, check_choice, suggest
from gpu_ssrd.models.cases import BASE
from gpu_ssrd.results.estimates import Estimate
from gpu_ssrd.results.prices import Results
from gpu_ssrd.results.rows import Price
from gpu_ssrd.views.losses import TAILS
from gpu_ssrd.views.money import rounded, unit_of
from gpu_ssrd.views.plots.style import (
    BLUE,
    COLOURS,
    DASHES,
    GREY,
    LARGE,
    ORANGE,
    RED,
    axes,
    in_money,
    label,
    legend,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_BARS = 12
VALUE = "value (bp of notional)"
AXES = {  # the figures that a sweep can show
    "value": VALUE,
    "par_spread_bp": "par spread (bp)",
    **{figure: f"loss: {name}" for figure, name in TAILS.items()},
}


def price_by_rho(
    results: Results, product: str | None = None, *, scenario: str = BASE, ax: Axes | None = None
) -> Axes:
    """One product's value against correlation: by default, the product that it moves most.

    The inner band is 2 standard errors wide above and below. The outer one adds the step error.
    """
    rows = _having(_at_first(_rows(results)), "scenario", scenario)
    rows = _having(rows, "product", most_moved(rows)[0] if product is None else product)
    rows.sort(key=lambda row: row.rho)
    title = label(rows[0].product) + ("" if scenario == BASE else f", {label(scenario, 16)}")
    ax = axes(ax, title + _held(rows[0], but="rho"), "correlation ρ", _axis(rows[0]))
    _banded(ax, [row.rho for row in rows], rows)
    ax.locator_params(axis="x", nbins=6)
    if len(rows) == 1:
        ax.set(xticks=[rows[0].rho], xlim=(rows[0].rho - 0.1, rows[0].rho + 1))
    return ax


def price_by_correlation(
    results: Results,
    product: str | None = None,
    *,
    against: str | None = None,
    figure: str = "value",
    scenario: str = BASE,
    ax: Axes | None = None,
) -> Axes:
    """One product's value along a sweep of `defaults` or `intensities`.

    `figure` may instead be "par_spread_bp", or a tail of a portfolio's loss, such as "es_99".
    Any other correlation is held at its first value. The bands are those of `price_by_rho`.
    """
    rows = _having(_rows(results), "scenario", scenario)
    if not rows[0].swept:
        raise InputError("The results have no such sweep. Price with defaults=[0, 0.3, 0.6].")
    against = against or max(reversed([*rows[0].swept]), key=lambda key: is_swept(rows, key))
    check_choice("against", against, rows[0].swept)
    rows = _having(_at_first(rows, but=against), "rho", rows[0].rho)
    rows = _having(rows, "product", most_moved(rows)[0] if product is None else product)
    rows.sort(key=lambda row: row.swept[against])
    offered = [name for name in AXES if name == "value" or all(r.figures.get(name) for r in rows)]
    check_choice("figure", figure, offered)
    title = label(rows[0].product, 20) + ("" if scenario == BASE else f", {label(scenario, 16)}")
    title += _held(rows[0], but=against)
    ax = axes(ax, title, f"correlation of {against}", _axis(rows[0], figure))
    _banded(ax, [row.swept[against] for row in rows], rows, figure)
    ax.locator_params(axis="x", nbins=6)
    return ax


def is_swept(rows: Iterable[Price], key: str) -> bool:
    """Whether the rows have several values of it."""
    return len({row.swept[key] for row in rows}) > 1


def convergence(prices: Iterable[Price], *, ax: Axes | None = None) -> Axes:
    """Prices of one product against the paths that each took, with the bands of `price_by_rho`."""
    rows = sorted(_rows(prices), key=lambda row: row.run.paths)
    if len({(row.product, row.scenario or BASE, *row.case[1:]) for row in rows}) > 1:
        raise InputError("The prices differ in product, rho or scenario. Vary only the paths.")
    if any(row.method != "monte_carlo" for row in rows):
        raise InputError('A formula has no paths. Price with method = "monte_carlo".')
    ax = axes(ax, label(rows[0].product) + _at(rows[0]), "paths", _axis(rows[0]))
    ax.set_xscale("log")
    ax.axhline(rows[-1].value / unit_of(rows[-1]), color=GREY, linewidth=0.8, linestyle="--")
    _banded(ax, [row.run.paths for row in rows], rows)
    return ax


def scenario_changes(
    results: Results,
    product: str | None = None,
    *,
    rho: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """What each scenario adds to one product's value, with whiskers for both paired errors.

    The defaults are the first correlation, and the product that moves most. Of more than 12
    scenarios, those with the largest changes are drawn.
    """
    rows = _at_first(_rows(results))
    rows = _having(rows, "rho", rows[0].rho if rho is None else rho)
    rows = _having(rows, "product", most_moved(rows)[0] if product is None else product)
    changes = {
        row.scenario: change
        for row in rows
        if row.scenario and row.scenario != BASE and (change := row.figures["scenario_change"])
    }
    if not changes:
        raise InputError("The results have no scenarios. Give some to `stress`.")
    names = sorted(changes, key=lambda name: -abs(changes[name].value))[:MOST_BARS]
    names.sort(key=lambda name: changes[name].value)
    values, _, reach = _in_bp([changes[name] for name in names], unit_of(rows[0]))
    title = label(rows[0].product, 20) + _at(rows[0])
    among = f"the largest {len(names)} of {len(changes):,}" if len(names) < len(changes) else ""
    unit = _axis(rows[0]) if rows[0].in_money else "bp of notional"
    ax = axes(ax, title, f"change from base ({unit})", among)
    colours = [RED if value < 0 else BLUE for value in values]
    bars = ax.barh(range(len(names)), values, 0.6, xerr=reach if reach.any() else None)
    for bar, colour in zip(bars, colours, strict=True):
        bar.set_color(colour)
        bar.sticky_edges.x.clear()
    digits = (
        0 if rows[0].in_money and abs(values).max() >= LARGE else 2 if abs(values).max() >= 1 else 4
    )
    ax.bar_label(bars, [f"{value:+z,.{digits}f}" for value in values], padding=3, fontsize="small")
    ax.set_yticks(range(len(names)), [label(name, 18) for name in names])
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.margins(x=0.35)
    if not values.any():
        ax.set_xlim(-1, 1)
    ax.locator_params(axis="x", nbins=5)
    ax.grid(False, axis="y")
    ax.set_ylim(len(names), -1)
    if rows[0].in_money:
        in_money(ax.xaxis)
    return ax


def loss_tails(
    results: Results,
    product: str | None = None,
    *,
    rho: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The chance of a loss at least so large, for the whole book or for one product.

    A loss is minus the discounted payoff, on the notional. There is a line for the base and for
    each scenario: of more than 5, for those with the worst expected shortfall at 99%.
    """
    rows = _at_first(_rows(results))
    rows = _having(rows, "rho", rows[0].rho if rho is None else rho)
    if product is None:
        book = results.book if isinstance(results, Results) else {}
        tails = {case[0]: counted for case, counted in book.items() if case[1:] == rows[0].case[1:]}
    else:
        own = _having(rows, "product", product)
        tails = {row.scenario: row.distribution for row in own if row.distribution}
    if not tails:
        raise InputError(
            'The results have no such distribution. Run `stress` with estimator = "sampled".'
        )
    names = sorted(tails, key=lambda name: (name != BASE, tails[name].expected_shortfall(0.99)))
    shown = [name for name in tails if name in names[: len(COLOURS)]]  # in one order at every rho
    title = ("Whole book" if product is None else label(product, 24)) + _at(rows[0])
    until = tails[shown[0]].horizon
    loss = "minus the lifetime payoff" if until is None else f"loss by year {until:.3g}"
    ax = axes(ax, title, f"{loss}, in money (pricing measure)", "chance of at least this loss")
    for name, colour, dash in zip(shown, COLOURS, DASHES, strict=False):
        counted = tails[name]
        chance = np.cumsum(counted.counts) / counted.paths
        style: dict[str, Any] = {"color": colour, "linestyle": dash, "label": label(name or BASE)}
        ax.step(-counted.values, chance, where="post", marker="o" * (len(chance) == 1), **style)
    ax.set_yscale("log")
    ax.yaxis.set_major_formatter(lambda chance, _: f"{100 * chance:g}%")
    ax.tick_params(axis="y", which="minor", labelleft=False)
    ax.locator_params(axis="x", nbins=6)
    in_money(ax.xaxis)
    ax.set_ylim(top=1.5)
    among = f"the worst {len(COLOURS) - 1} of {len(names) - 1:,}"
    legend(ax, title=among if len(names) > len(COLOURS) else None)
    return ax


def most_moved(rows: Iterable[Price]) -> list[str]:
    """The products, from the one whose rows lie furthest apart, as shares of its notional.

    A portfolio_loss comes last.
    """
    values: dict[str, list[float]] = {}
    for row in rows:
        share = 0 if row.losses else row.value / (abs(row.notional) or 1)
        values.setdefault(row.product, []).append(share)
    return sorted(values, key=lambda name: min(values[name]) - max(values[name]))


def _rows(given: object) -> list[Price]:
    rows: list[Any] = list(given) if isinstance(given, Iterable) else [given]
    if not rows or not all(isinstance(row, Price) for row in rows):
        raise InputError(
            f"Cannot plot this {type(given).__name__}. Give what `price` or `stress` returns."
        )
    return rows


def _at_first(rows: list[Price], *, but: str | None = None) -> list[Price]:
    """Those at the first value of each sweep. `Results.at` chooses another."""
    first = {key: value for key, value in rows[0].swept.items() if key != but}
    return [row for row in rows if first.items() <= row.swept.items()]


def _axis(row: Price, figure: str = "value") -> str:
    if row.in_money and figure == "value":
        return "mean loss" if row.losses else "CVA"
    return AXES[figure]


def _at(row: Price) -> str:
    return f" at ρ = {row.rho:g}{_held(row, but='rho')}"


def _held(row: Price, *, but: str) -> str:
    """The correlations that a plot does not vary, as a second line of its title."""
    held = {"ρ": row.rho} if row.rho and but != "rho" else {}
    held |= {key: value for key, value in row.swept.items() if key != but}
    return "\n" * bool(held) + ", ".join(f"{key} = {value:g}" for key, value in held.items())


def _having(rows: list[Price], key: str, wanted: object) -> list[Price]:
    own = [BASE if (value := getattr(row, key)) is None else value for row in rows]
    if wanted not in own:
        choices = list(dict.fromkeys(own))
        raise InputError(f"No row has the {key} {wanted!r}. {suggest(wanted, choices)}")
    return [row for row, value in zip(rows, own, strict=True) if value == wanted]


def _in_bp(estimates: Sequence[Estimate], unit: float) -> Any:
    """The values, 2 standard errors, and those plus the step error."""
    table = [(e.value, 2 * e.std_error, 2 * e.std_error + (e.step_error or 0)) for e in estimates]
    return np.transpose(table) / unit


def _banded(ax: Axes, x: Sequence[float], rows: Sequence[Price], figure: str = "value") -> None:
    """A band may be thinner than the line, so the legend gives its size at the last point."""
    estimates = [row.estimate(figure) for row in rows]
    values, inner, outer = _in_bp(estimates, unit_of(rows[0]) if figure == "value" else 1)
    unit = " bp" if "bp" in _axis(rows[0], figure) else ""
    ax.plot(x, values, "o-", color=BLUE, markersize=3.5, linewidth=1.2, zorder=3)
    bands = [(0, inner, BLUE, "± 2 standard errors"), (inner, outer, ORANGE, "± step error")]
    bands = [band for band in bands if np.any(band[1] > band[0])]  # a formula has neither
    for low, high, colour, name in bands:
        size = (high - low)[-1]
        style: dict[str, Any] = {"color": colour, "alpha": 0.35}
        for sign, text in ((1, f"{name} ({rounded(size)}{unit})"), (-1, "")):
            edges = values + sign * low, values + sign * high
            if len(rows) == 1:
                ax.vlines(x, *edges, linewidth=14, label=text, **style)
            else:
                ax.fill_between(x, *edges, linewidth=0, label=text, **style)
    if bands:
        legend(ax)
    if rows[0].in_money:
        in_money(ax.yaxis)
