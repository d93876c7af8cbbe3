"""Correlations that were estimated from histories, as tables and as lines for a job."""

import textwrap
from itertools import combinations

from gpu_ssrd.calibration.concordance import Interval
from gpu_ssrd.calibration.historical import CAVEAT, DECIMALS, HistoricalCorrelations
from gpu_ssrd.io.tables.remedies import setting, toml_key
from gpu_ssrd.support.text import plain
from gpu_ssrd.views.terminal import show_table, show_text

MOST_PAIRS = 28  # that are listed: those of 8 entities


def show_historical(found: HistoricalCorrelations, *, each: bool) -> None:
    names, level = list(found.rho), f"{100 * found.confidence:g}%"
    ends = [f"{level}\nfrom", "\nto"]
    period = ", from {} to {}".format(*found.period) if found.period else ""
    span = "one date" if found.horizon == 1 else f"{found.horizon} dates"
    show_text(f"Against the rate {plain(found.rate)}, on changes over {span}{period}:")
    rows = [[name, *_cells(rho), f"{found.changes[name]:,}"] for name, rho in found.rho.items()]
    rows += [["(pooled)", *_cells(found.pooled_rho), ""]] * (len(names) > 1)
    show_table(["entity", "rho", *ends, "changes"], rows)
    if found.pooled_intensities:
        count = len(names) * (len(names) - 1) // 2
        pairs = list(combinations(names, 2)) if count <= MOST_PAIRS else []
        rows = [[*pair, *_cells(found.pair(*pair))] for pair in pairs]
        rows += [["(pooled)", "", *_cells(found.pooled_intensities)]] * (count > 1)
        more = "" if pairs else f" (--json lists all {count:,} pairs)"
        show_text(f"\nBetween the intensities{more}:")
        show_table(["entity", "with", "intensities", *ends], rows, text=2)
    show_text(f"\n{textwrap.fill(CAVEAT, 100)}\n")
    hint = "" if each or len(names) == 1 else " (--each gives every entity's and pair's own)"
    show_text(f"For a job{hint}:\n")
    show_text(for_a_job(found, each=each))


def for_a_job(found: HistoricalCorrelations, *, each: bool) -> str:
    """The sections of a job file: with the pooled figures, or with each entity's and pair's."""
    if not each:
        lines = ["[simulation]", f"rho = {_figure(found.pooled_rho.value)}"]
        if pooled := found.pooled_intensities:
            lines += ["", "[correlation]", f"intensities = {_figure(pooled.value)}"]
        return "\n".join(lines)
    lines = []
    for name, rho in found.rounded_rho.items():
        lines += [f"[entity.{toml_key(name)}]", f"rho = {rho}", ""]
    if len(found.rho) > 1:
        lines += ["[correlation.intensities]", setting("entity", list(found.rho))]
        lines += [f"{toml_key(name)} = {found.intensities[name]}" for name in found.rho]
    return "\n".join(lines).rstrip()


def _figure(value: float) -> str:
    return f"{value:z.{DECIMALS}f}"


def _cells(interval: Interval) -> list[str]:
    return [_figure(value) for value in interval]
