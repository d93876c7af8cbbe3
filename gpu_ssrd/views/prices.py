"""Results as tables, in basis points of each product's notional."""

import re
import textwrap
from itertools import groupby

from gpu_ssrd.models.cases import BASE
from gpu_ssrd.results.distributions import LEVELS, Distribution
from gpu_ssrd.results.prices import CaseKey, Price, Results, Run
from gpu_ssrd.support.text import plain
from gpu_ssrd.views.losses import show_losses
from gpu_ssrd.views.money import case_cells
from gpu_ssrd.views.netting import show_netting_sets
from gpu_ssrd.views.terminal import show_table, show_text

SENSITIVITY = re.compile(
    "((cs01|ir01|par_ir01|vega|jump_to_default)(_.+)?|(rates|credit)_.+|.+01)", re.DOTALL
)
BY_ENTITY = "cs01_", "jump_to_default_"
MOST_PARTS = 20  # of each of those, that a table lists
FIGURES = {  # those that get a column: its heading, the scale and the decimals
    "par_spread_bp": ("par spread\n(bp)", 1, 4),
    "par_rate": ("par rate\n(%)", 100, 4),
    "implied_vol": ("Black\nvol (%)", 100, 2),
    "normal_vol": ("normal\nvol (bp)", 1e4, 2),
}
GRIDS = {"lattice": "a trinomial tree", "pde": "the pricing equation"}
EXPOSURE = re.compile(r"exposure_(.+)y")
FORMULAS = {
    "gaussian_mapping": "the Gaussian mapping, which approximates the effect of rho",
    "deterministic": "formulas, with rates and intensity held to today's curves",
}


def show_results(results: Results) -> None:
    of_products = show_prices, show_losses, show_netting_sets, show_exposures
    for show in (*of_products, show_sensitivities, show_tails):
        show(results)
    show_run(results)


def show_prices(results: Results) -> None:
    """Of every product but a portfolio_loss and a cva, which have tables of their own."""
    if not (prices := [price for price in results if not price.in_money]):
        return
    headings = ["product", "on", "scenario", "rho", *results[0].swept]
    headings += ["value\n(bp)", "std\nerror", "step\nerror"]
    headings += ["change\n(bp)", "std\nerror", "from base\n(bp)", "std\nerror"]
    headings += [*(heading for heading, _, _ in FIGURES.values()), "upfront\n(bp)", "accrued\n(bp)"]
    headings += ["value on\nnotional", "remark"]
    rows = []
    for k, price in enumerate(prices):
        first = k == 0 or prices[k - 1].product != price.product
        new = first or prices[k - 1].scenario != price.scenario
        names = [price.product, price.entity or price.layer] if first else ["", ""]
        scenario, *correlations = case_cells(price)
        rows.append([*names, scenario if new else "", *correlations, *_cells(price, first)])
    show_table(headings, rows, text=3)


def show_exposures(results: Results) -> None:
    _show_figures(results, EXPOSURE, "Expected exposure at default", "until year", 2)


def show_sensitivities(results: Results) -> None:
    _show_figures(results, SENSITIVITY, "Sensitivities", "", 4)


def show_run(results: Results) -> None:
    grids = " or ".join(dict.fromkeys(GRIDS[row.method] for row in results if row.method in GRIDS))
    show_text(f"\n{describe(results.run, grids)}")
    if grids and results.run.backend:
        show_text(f"Rows with a step error alone come from {grids}.")
    if len(methods := {price.method for price in results}) > 1 and "analytic" in methods:
        show_text("Rows with no errors come from exact formulas.")


def _show_figures(
    results: Results, pattern: re.Pattern[str], title: str, heading: str, digits: int
) -> None:
    """A table for each product that has such figures, with a column for each of its rows."""
    having = [price for price in results if any(map(pattern.fullmatch, price.figures))]
    for product, group in groupby(having, lambda price: price.product):
        prices = list(group)
        names = dict.fromkeys(name for price in prices for name in price.figures)
        hidden = _lesser_parts(prices[0])
        matches = filter(None, (pattern.fullmatch(name) for name in names if name not in hidden))
        rows = [[m[1], *(_with_error(price, m[0], digits) for price in prices)] for m in matches]
        cases = map(_heading, prices)
        unit = f"{'money' if prices[0].in_money else 'bp'}, and its standard error"
        unit = "of its mean, in money" if prices[0].losses else unit
        show_text(f"\n{title} of {plain(product)} ({unit}):")
        for row in rows:
            methods = (price.sensitivity_methods.get(row[0]) for price in prices)
            row.append(", ".join(dict.fromkeys(filter(None, methods))))
        show_table([heading, *cases, "method"], rows, text=0 if heading else 1)
        if any(map(pattern.fullmatch, hidden)):
            show_text(f"{len(hidden):,} smaller figures by entity are in the JSON and CSV forms.")


def _lesser_parts(price: Price) -> set[str]:
    """Those that would make the table of a product on many entities too long to read."""
    lesser: set[str] = set()
    for stem in BY_ENTITY:
        sizes = {k: abs(e.value) for k, e in price.figures.items() if e and k.startswith(stem)}
        if len(sizes) > MOST_PARTS:
            lesser.update(sorted(sizes, key=sizes.__getitem__, reverse=True)[MOST_PARTS // 2 :])
    return lesser


def _heading(price: Price) -> str:
    lines = (f"{key} {value:g}" for key, value in {"rho": price.rho, **price.swept}.items())
    return "\n".join([plain(price.scenario or ""), *lines]).strip()


def _with_error(price: Price, figure: str, digits: int) -> str:
    if figure not in price.figures:
        return ""
    estimate, unit = price.figures[figure], unit_of(price)
    if estimate is None:
        return "no defaults"
    if price.losses:  # its mean is exact
        return _amount(estimate.value)
    if price.in_money:
        return f"{_amount(estimate.value)} ({_amount(float(f'{estimate.std_error:.2g}'))})"
    error = f" ({estimate.std_error / unit:.{digits}f})" if price.method == "monte_carlo" else ""
    return f"{estimate.value / unit:z.{digits}f}{error}"


def show_tails(results: Results) -> None:
    def cells(name: str, case: CaseKey, counted: Distribution) -> list[str]:
        tails = [counted.tail(level) for level in LEVELS[1:]]
        keys = ("lower_quantile", "expected_shortfall")
        figures = [counted.quantile(0.5), *(tail[key] for key in keys for tail in tails)]
        return [name, case[0] or "", *(f"{value:g}" for value in case[1:]), *map(_amount, figures)]

    if not results.book:
        return
    rows = [cells(p.product, p.case, p.distribution) for p in results if p.distribution]
    rows += [cells("(whole book)", case, counted) for case, counted in results.book.items()]
    headings = [f"quantile\n{100 * (1 - level):.2g}%" for level in LEVELS[1:]]
    headings += [f"shortfall\n{100 * level:g}%" for level in LEVELS[1:]]
    resolution = next(iter(results.book.values())).relative_resolution
    show_text(
        f"\nLower tails of the discounted payoff, on the notional (resolution {resolution:.2%}):"
    )
    show_table(["product", "scenario", "rho", *results[0].swept, "median", *headings], rows, text=2)


def _amount(figure: float | None) -> str:
    if figure is None:
        return "too few"
    return f"{figure:,.4g}" if abs(figure) < 1e4 else f"{figure:,.0f}"


def unit_of(price: Price) -> float:
    """That in which a row is shown: a basis point of its notional, or else money."""
    return 1.0 if price.in_money else 1e-4 * (abs(price.notional) or 1)


def _cells(price: Price, first: bool) -> list[str]:
    def bp(amount: float | None) -> str:
        return "off" if amount is None else f"{amount / unit_of(price):z.4f}"

    def figure(name: str) -> str:
        estimate, (_, scale, digits) = price.figures.get(name), FIGURES[name]
        return f"{scale * estimate.value:z.{digits}f}" if estimate else ""

    simulated, stressed = price.method == "monte_carlo", price.scenario not in (None, BASE)
    return [
        bp(price.value),
        bp(price.std_error) if simulated else "",
        bp(price.step_error) if simulated or price.method in GRIDS else "",
        "" if first else bp(price.change),
        bp(price.change_std_error) if simulated and not first else "",
        bp(price.scenario_change) if stressed else "",
        bp(price.scenario_change_std_error) if simulated and stressed else "",
        *map(figure, FIGURES),
        *(bp(getattr(price, k)) if k in price.figures else "" for k in ("upfront", "accrued")),
        f"{price.value:z,.2f}" if abs(price.notional) != 1 else "",
        _short(price.remark),
    ]


def _short(remark: str) -> str:
    return textwrap.shorten(remark, 60, placeholder=" ...")


def describe(run: Run, grids: str = "") -> str:
    if run.backend is None:
        how = FORMULAS.get(run.settings["method"], "exact formulas")
        return f"By {grids or how}, in {run.seconds:.2f} s."
    schemes = " and ".join(dict.fromkeys(run.scheme.values()))
    return (
        f"{run.paths:,} paths of {run.steps:,} steps ({schemes}) on the {run.backend} backend, "
        f"seed {run.seed}, in {run.seconds:.2f} s."
    )
