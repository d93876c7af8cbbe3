"""Plots of a whole book, in money."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal

from gpu_ssrd.errors import InputError, check_choice
from gpu_ssrd.results.estimates import Estimate
from gpu_ssrd.results.prices import Results
from gpu_ssrd.results.rows import Total
from gpu_ssrd.risk.bumps import JUMP
from gpu_ssrd.views.labels import figure_label
from gpu_ssrd.views.money import by_product, error_of
from gpu_ssrd.views.plots.style import BLUE, GREY, RED, axes, in_money, label
from gpu_ssrd.views.totals import change_of, worst_first

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_BARS = 12
Bucketed = Literal["cs01", "ir01", "par_ir01", "jump_to_default"]
BUCKETS: dict[Bucketed, str] = {
    "cs01": "CDS spreads up 1 bp",
    "ir01": "Zero rates up 1 bp",
    "par_ir01": "Par rates up 1 bp",
    "jump_to_default": "Jump to default",
}


def book_scenarios(results: Results, *, ax: Axes | None = None) -> Axes:
    """What each scenario adds to the book's value, at the first correlations. Losses are red."""
    _first(results)
    ranked = worst_first(results.totals)
    if not ranked:
        raise InputError("The results have no scenarios. Give some to `stress`.")
    changes = {own.scenario or "": change_of(own) for own in ranked[:MOST_BARS]}
    among = f"the worst {len(changes)} of {len(ranked):,}" * (len(changes) < len(ranked))
    return _bars(axes(ax, "The book by scenario", "change in value", among), changes)


def book_values(results: Results, *, ax: Axes | None = None) -> Axes:
    """The products that are worth most and least to the book. A CVA is a cost."""
    _first(results)
    values = {
        own.product: own.estimate("value")._replace(value=own.book_weight * own.value)
        for own, *_ in by_product(results)
        if own.book_weight
    }
    shown, among = _largest(values)
    ranked = dict(sorted(shown.items(), key=lambda item: item[1].value))
    return _bars(axes(ax, "The book by product", "value", among), ranked)


def risk_by_bucket(results: Results, of: Bucketed = "cs01", *, ax: Axes | None = None) -> Axes:
    """The book's sensitivity to each quote, or with several entities to each of those."""
    check_choice("of", of, BUCKETS)
    parts = {
        figure_label(name, results.run).removeprefix(f"{of}_"): own
        for name, own in _first(results).figures.items()
        if own and own.value and name.startswith(f"{of}_")
    }
    if not parts:
        raise InputError(f"The results have no buckets of {of}. Price with sensitivities=True.")
    wholes = {name.rpartition("_")[0] for name in parts} & parts.keys()  # entities, by quote too
    shown, among = _largest({name: parts[name] for name in parts if name in wholes or not wholes})
    if wholes or of == JUMP:
        shown = dict(sorted(shown.items(), key=lambda item: item[1].value))
    return _bars(axes(ax, BUCKETS[of], "change in the book's value", among), shown)


def _first(results: Results) -> Total:
    if not isinstance(results, Results) or not results.totals:
        raise InputError("There are no totals to plot. Give the Results of a list of products.")
    return results.totals[0]


def _largest(values: Mapping[str, Estimate]) -> tuple[dict[str, Estimate], str]:
    """In their own order, and the words that say so."""
    kept = sorted(values, key=lambda name: -abs(values[name].value))[:MOST_BARS]
    among = f"the largest {len(kept)} of {len(values):,}" * (len(kept) < len(values))
    return {name: own for name, own in values.items() if name in kept}, among


def _bars(ax: Axes, values: Mapping[str, Estimate]) -> Axes:
    sizes, errors = [own.value for own in values.values()], list(map(error_of, values.values()))
    colours = [RED if size < 0 else BLUE for size in sizes]
    ax.barh(range(len(sizes)), sizes, 0.6, xerr=errors if any(errors) else None, color=colours)
    ax.set_yticks(range(len(sizes)), [label(name, 22) for name in values])
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.locator_params(axis="x", nbins=5)
    ax.grid(False, axis="y")
    ax.set_ylim(len(sizes) - 0.3, -0.7)
    in_money(ax.xaxis)
    return ax
