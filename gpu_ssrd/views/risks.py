"""Sensitivities, and a swap_cva's exposures, as tables."""

import re
from collections.abc import Iterable, Sequence

from gpu_ssrd.results.estimates import Estimate
from gpu_ssrd.results.prices import Results
from gpu_ssrd.results.rows import Price, Row
from gpu_ssrd.risk.bumps import JUMP
from gpu_ssrd.risk.sensitivities import NAMES
from gpu_ssrd.support.text import plain
from gpu_ssrd.views.labels import figure_label
from gpu_ssrd.views.money import ERRORS, amount, by_product, money_up_to, rho_cell, unit_of
from gpu_ssrd.views.terminal import ELSEWHERE, is_recorded, show_table, show_text
from gpu_ssrd.views.totals import is_book

SENSITIVITY = re.compile(
    "((cs01|ir01|par_ir01|vega|jump_to_default)(_.+)?|(rates|credit)_.+|.+01)", re.DOTALL
)
EXPOSURE = re.compile(r"exposure_(.+y)")
PARTS = "cs01_", f"{JUMP}_"  # of these there may be hundreds
MOST_PARTS = 20  # of each of those, that a table lists
MOST_PRODUCTS = 6  # that get a table of their own
MOST_CASES = 6  # that get a column


def risks_of(row: Row) -> dict[str, Estimate]:
    return {k: own for k, own in row.figures.items() if own and SENSITIVITY.fullmatch(k)}


def show_book_risks(results: Results) -> None:
    """In the first case."""
    risks = risks_of(results.totals[0]) if is_book(results) else {}
    if not risks:
        return
    hidden = set() if is_recorded() else _lesser_parts(results.totals[0])
    usual = [abs(own.value) for name, own in risks.items() if not name.startswith(JUMP)]
    money = money_up_to(max(usual, default=0) / 10)
    rows = [
        [
            figure_label(name, results.run),
            *map(money, risks[name]),
            results.totals[0].remark_on(name),
        ]
        for name in sorted(risks, key=_rank)
        if name not in hidden
    ]
    show_text(f"\nSensitivities of the book at {results.totals[0].point}, in money:")
    show_table(["sensitivity", "change", *ERRORS, "remark"], rows)
    if hidden:
        show_text(f"{len(hidden):,} smaller figures by entity are left out. {ELSEWHERE}")


def _rank(figure: str) -> int:
    """Each bucket comes after the figure that it is a part of."""
    stem = {"par_ir01": "ir01_by_par_quote", "vega": "vega_by_quote"}
    for name in NAMES:
        if figure == name or figure.startswith(f"{name}_"):
            return NAMES.index(name)
    return NAMES.index(next((n for s, n in stem.items() if figure.startswith(s)), "parameters"))


def show_exposures(results: Results) -> None:
    _show_figures(results, EXPOSURE, "Expected exposure at default", "until", 2)


def show_sensitivities(results: Results) -> None:
    _show_figures(results, SENSITIVITY, "Sensitivities", "", 4)


def _show_figures(
    results: Results, pattern: re.Pattern[str], title: str, heading: str, digits: int
) -> None:
    """A table for each product that has such figures, with a column for each of its rows."""
    products = by_product(row for row in results if any(map(pattern.fullmatch, row.figures)))
    if len(products) > MOST_PRODUCTS * (5 if is_recorded() else 1):
        show_text(f"\n{len(products):,} products have their own {title.lower()}. {ELSEWHERE}")
        return
    for every in products:
        prices = every if len(every) <= MOST_CASES or is_recorded() else every[:1]
        hidden = _lesser_parts(prices[0])
        names = dict.fromkeys(name for row in prices for name in row.figures if name not in hidden)
        unit = f"{'money' if prices[0].in_money else 'bp'}, and its standard error"
        unit = "of its mean, in money" if prices[0].losses else unit
        show_text(f"\n{title} of {plain(prices[0].product)} ({unit}):")
        rows = [_line(name, prices, digits) for name in filter(pattern.fullmatch, names)]
        show_table([heading, *map(_heading, prices), "method"], rows, text=0 if heading else 1)
        if any(map(pattern.fullmatch, hidden)):
            show_text(f"{len(hidden):,} smaller figures by entity are in the JSON and CSV forms.")
        if len(prices) < len(every):
            show_text(f"That is the first of {len(every):,} cases. {ELSEWHERE}")


def _line(figure: str, prices: Sequence[Price], digits: int) -> list[str]:
    label = figure_label(figure, prices[0].run).removeprefix("exposure_")
    methods: Iterable[str | None] = (price.sensitivity_methods.get(figure) for price in prices)
    cells = (_with_error(price, figure, digits) for price in prices)
    return [label, *cells, ", ".join(dict.fromkeys(filter(None, methods)))]


def _lesser_parts(price: Row) -> set[str]:
    """Those that would make the table of a product on many entities too long to read."""
    lesser: set[str] = set()
    for stem in PARTS:
        sizes = {k: abs(e.value) for k, e in price.figures.items() if e and k.startswith(stem)}
        if len(sizes) > MOST_PARTS:
            lesser.update(sorted(sizes, key=sizes.__getitem__, reverse=True)[MOST_PARTS // 2 :])
    return lesser


def _heading(price: Price) -> str:
    lines = [f"rho {rho_cell(price)}", *(f"{key} {own:g}" for key, own in price.swept.items())]
    return "\n".join([plain(price.scenario or ""), *lines]).strip()


def _with_error(price: Price, figure: str, digits: int) -> str:
    if figure not in price.figures:
        return ""
    estimate, unit = price.figures[figure], unit_of(price)
    if estimate is None:
        return "no defaults"
    if price.losses:  # its mean is exact
        return amount(estimate.value)
    if price.in_money:
        return f"{amount(estimate.value)} ({amount(float(f'{estimate.std_error:.2g}'))})"
    error = f" ({estimate.std_error / unit:.{digits}f})" if price.method == "monte_carlo" else ""
    return f"{estimate.value / unit:z.{digits}f}{error}"
