"""Each product's price as a table, and what the run was."""

from collections.abc import Sequence

from gpu_ssrd.models.cases import BASE
from gpu_ssrd.results.prices import Results
from gpu_ssrd.results.rows import Price
from gpu_ssrd.results.valuations import Run
from gpu_ssrd.views.losses import show_losses
from gpu_ssrd.views.money import ERRORS, by_product, case_cells, money_up_to, remark_cell, unit_of
from gpu_ssrd.views.netting import show_netting_sets
from gpu_ssrd.views.risks import show_book_risks, show_exposures, show_sensitivities
from gpu_ssrd.views.tails import show_tails
from gpu_ssrd.views.terminal import ELSEWHERE, is_recorded, show_table, show_text
from gpu_ssrd.views.totals import show_subtotals, show_totals, worst_cells

MOST_ROWS = 60  # beyond which each product gets one line
MOST_LINES = 15  # of those, in a terminal
MOST_REPORTED = 2_500  # rows, up to which a report has them all as well
MOST_LABELS = 3  # columns, in a report
FIGURES = {  # those that get a column: its heading, the scale and the decimals
    "par_spread_bp": ("par spread\n(bp)", 1, 4),
    "par_rate": ("par rate\n(%)", 100, 4),
    "clean_price": ("clean\nprice (%)", 100, 4),
    "implied_vol": ("Black\nvol (%)", 100, 2),
    "normal_vol": ("normal\nvol (bp)", 1e4, 2),
}
GRIDS = {"lattice": "a trinomial tree", "pde": "the pricing equation"}
FORMULAS = {
    "gaussian_mapping": "the Gaussian mapping, which approximates the effect of rho",
    "deterministic": "formulas, with rates and intensity held to today's curves",
}


def show_results(results: Results) -> None:
    """The totals come last, where a terminal leaves them in sight."""
    of_products = show_prices, show_losses, show_netting_sets, show_exposures, show_sensitivities
    for show in (*of_products, show_tails, show_book_risks, show_subtotals, show_totals):
        show(results)
    show_run(results)


def show_prices(results: Results) -> None:
    """Of every product but a portfolio_loss and a cva, which have tables of their own."""
    prices = [price for price in results if not price.in_money]
    if len(prices) > MOST_ROWS and len(products := by_product(prices)) > 1:
        _show_briefly(products)
        if is_recorded() and len(prices) <= MOST_REPORTED:
            show_text("Every product in every case:")
            _show_in_full(prices)
    elif prices:
        _show_in_full(prices)


def _show_briefly(products: Sequence[Sequence[Price]]) -> None:
    ranked = sorted(products, key=lambda rows: (not rows[0].marks, -abs(rows[0].value)))
    shown = ranked if is_recorded() else ranked[:MOST_LINES]
    labels = [*dict.fromkeys(key for rows in shown for key in rows[0].labels or ())]
    labels = labels[: MOST_LABELS * is_recorded()]
    money, lines = money_up_to(max(abs(rows[0].value) for rows in shown)), []
    for rows in shown:
        own, weight = rows[0], rows[0].book_weight
        names = [
            own.product,
            own.entity or own.layer,
            *((own.labels or {}).get(k, "") for k in labels),
        ]
        figures = map(money, (weight * own.value, own.std_error, own.step_error))
        lines.append([*names, *figures, *worst_cells(rows, money, weight), remark_cell(own)])
    headings = ["product", "on", *labels, "value in\nthe book", *ERRORS]
    headings += ["worst\nchange", "in the\ncase", "remark"]
    which = f"The largest {len(shown)} of" if len(shown) < len(ranked) else "All"
    show_text(f"{which} {len(ranked):,} products at {shown[0][0].point}, in money. {ELSEWHERE}")
    show_table(headings, lines, text=2 + len(labels))


def _show_in_full(prices: Sequence[Price]) -> None:
    names = ["product", "on", "scenario", "rho", *prices[0].swept]
    headings = [*names, "value on\nnotional", "value\n(bp)", *ERRORS]
    headings += ["change\n(bp)", "std\nerror", "from base\n(bp)", "std\nerror"]
    headings += [*(heading for heading, _, _ in FIGURES.values()), "upfront\n(bp)", "accrued\n(bp)"]
    rows = []
    for k, price in enumerate(prices):
        first = k == 0 or prices[k - 1].product != price.product
        new = first or prices[k - 1].scenario != price.scenario
        own = [price.product, price.entity or price.layer] if first else ["", ""]
        scenario, *correlations = case_cells(price)
        rows.append([*own, scenario if new else "", *correlations, *_cells(price, first)])
    show_table([*headings, "remark"], rows, text=3, keys=len(names))


def show_run(results: Results) -> None:
    grids = " or ".join(dict.fromkeys(GRIDS[row.method] for row in results if row.method in GRIDS))
    show_text(f"\n{describe(results.run, grids)}")
    if resumed := results.run.resumed_paths:
        show_text(f"The run resumed from a checkpoint, which held {resumed:,} paths.")
    if grids and results.run.backend:
        show_text(f"Rows with a step error alone come from {grids}.")
    if len(methods := {price.method for price in results}) > 1 and "analytic" in methods:
        show_text("Rows with no errors come from exact formulas.")


def _cells(price: Price, first: bool) -> list[str]:
    def bp(amount: float | None) -> str:
        return "off" if amount is None else f"{amount / unit_of(price):z.4f}"

    def figure(name: str) -> str:
        estimate, (_, scale, digits) = price.figures.get(name), FIGURES[name]
        return f"{scale * estimate.value:z.{digits}f}" if estimate else ""

    simulated, stressed = price.method == "monte_carlo", price.scenario not in (None, BASE)
    return [
        f"{price.value:z,.2f}" if abs(price.notional) != 1 else "",
        bp(price.value),
        bp(price.std_error) if simulated else "",
        bp(price.step_error) if simulated or price.method in GRIDS else "",
        "" if first else bp(price.change),
        bp(price.change_std_error) if simulated and not first else "",
        bp(price.scenario_change) if stressed else "",
        bp(price.scenario_change_std_error) if simulated and stressed else "",
        *map(figure, FIGURES),
        *(bp(getattr(price, k)) if k in price.figures else "" for k in ("upfront", "accrued")),
        remark_cell(price),
    ]


def describe(run: Run, grids: str = "") -> str:
    if run.backend is None:
        how = FORMULAS.get(run.settings["method"], "exact formulas")
        return f"By {grids or how}, in {run.seconds:.2f} s."
    schemes = " and ".join(dict.fromkeys(run.scheme.values()))
    return (
        f"{run.paths:,} paths of {run.steps:,} steps ({schemes}) on the {run.backend} backend, "
        f"seed {run.seed}, in {run.seconds:.2f} s."
    )
