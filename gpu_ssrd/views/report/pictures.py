"""Which plots a report holds, and the small simulations that its fans and convergence need."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from gpu_ssrd import plots
from gpu_ssrd.calibration.results import Calibration
from gpu_ssrd.errors import InputError, RunError
from gpu_ssrd.models.cases import BASE
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.ssrd import NO_DEFAULT, SSRD
from gpu_ssrd.notices import ModelWarning
from gpu_ssrd.pricing.histories import simulate
from gpu_ssrd.pricing.prices import price
from gpu_ssrd.products.base import Product
from gpu_ssrd.results.prices import Results
from gpu_ssrd.results.rows import Price
from gpu_ssrd.support.text import quoted
from gpu_ssrd.views.losses import SHORTFALLS, by_portfolio
from gpu_ssrd.views.netting import by_netting_set, largest
from gpu_ssrd.views.plots.book import BUCKETS
from gpu_ssrd.views.plots.model import last_quote
from gpu_ssrd.views.plots.prices import is_swept, most_moved
from gpu_ssrd.views.report.markup import Plot, figures, paragraph

MOST_PLOTS = 6  # of one kind
MOST_RERUN = 3  # products
FAN_PATHS, FAN_TIMES = 4096, 61
RERUN_PATHS = [2**power for power in range(10, 17)]
BANDS = (
    "The blue band is 2 standard errors above and below, and the orange one adds the step error. "
    "The legend gives their sizes at the last point."
)

T = TypeVar("T")


def of_model(model: SSRD | Model, products: Sequence[Product]) -> str:
    horizon = max([last_quote(model), *(product.horizon for product in products)])
    curves = (plots.hazard, plots.survival, plots.shifts)
    drawn: list[Plot] = [partial(plot, model, horizon=horizon) for plot in curves]
    times = horizon * np.linspace(0, 1, FAN_TIMES) ** 2  # a fan opens fastest at first
    caption = f"The fans are of {FAN_PATHS:,} paths, simulated for this page."
    if isinstance(model, Model):
        hazards = model.market.hazards
        ranked = sorted(hazards, key=lambda name: float(hazards[name].survival(horizon)))
        median = ranked[len(ranked) // 2]
        caption += f" The intensity is that of {quoted(median)}, whose survival is the median."
        model = model.view(median)
    paths = aside(
        lambda: simulate(model, times, paths=FAN_PATHS, steps_per_year=4, backend="numpy")
    )
    if isinstance(paths, str):
        return figures(drawn) + paragraph(f"There are no fans of simulated paths. {paths}")
    drawn.append(partial(plots.fan, paths, "short_rate"))
    if model.credit.curve != NO_DEFAULT:
        drawn.append(partial(plots.fan, paths, "intensity"))
    return figures(drawn, caption)


def of_fit(calibration: Calibration) -> str:
    drawn: list[Plot] = [partial(plots.fit_to_quotes, calibration)]
    fits = [fit for fit in (calibration.credit, *calibration.entities.values()) if fit]
    with_options = [fit for fit in fits if any(quote.type == "cds_option" for quote in fit.quotes)]
    return figures(drawn + [partial(plots.smile, fit) for fit in with_options[:MOST_PLOTS]])


def of_correlation(results: Results) -> str:
    rows = [row for row in results if row.scenario in (None, BASE)]
    caption = BANDS if results.run.backend else ""
    drawn: dict[str, Plot] = {"rho": plots.price_by_rho} if len({r.rho for r in rows}) > 1 else {}
    for key in rows[0].swept:
        if is_swept(rows, key):
            drawn[key] = partial(plots.price_by_correlation, against=key)
    first = {"rho": rows[0].rho, **rows[0].swept}
    pages = []
    for key, plot in drawn.items():
        along = results.at(**{other: value for other, value in first.items() if other != key})
        own = [row for row in along if row.scenario in (None, BASE)]
        pages.append(_most_moved(plot, along, own, caption))
    return "".join(pages)


def of_scenarios(results: Results) -> str:
    rows = [row for row in results if row.point == results[0].point]
    caption = "Whiskers are 2 standard errors plus the step error, on paired paths."
    return _most_moved(plots.scenario_changes, results, rows, caption * bool(results.run.backend))


def of_losses(results: Results) -> str:
    """Each portfolio in its first case, and then in each scenario at the first correlations."""
    portfolios = by_portfolio(results)
    rows = [row for own in portfolios for row in own if row.point == own[0].point]
    rows.sort(key=lambda row: row.scenario not in (None, BASE))
    caption = "Bands and whiskers are 2 standard errors plus the step error."
    if len(rows) > MOST_PLOTS:
        caption = f"The first {MOST_PLOTS} cases of {len(rows):,}. {caption}"
    pair = plots.loss_distribution, plots.loss_contributions
    drawn: list[Plot] = [partial(plot, row) for row in rows[:MOST_PLOTS] for plot in pair]
    for own in portfolios[:MOST_PLOTS]:
        along = partial(plots.price_by_correlation, results, own[0].product, figure=SHORTFALLS[0])
        drawn += [partial(along, against=key) for key in own[0].swept if is_swept(own, key)]
    return figures(drawn, caption)


def of_netting_sets(results: Results) -> str:
    """The largest sets in the base scenario, at the first and the last correlations."""
    drawn: list[Plot] = []
    for rows in largest(by_netting_set(results)):
        base = [row for row in rows if row.scenario in (None, BASE)] or rows
        ends = {
            row.case: row for row in (base[0], base[-1]) if row.profile and row.profile.exposures
        }
        drawn += [partial(plots.exposure_profile, row) for row in ends.values()]
    return figures(drawn, "Bands are 2 standard errors plus the step error.")


def of_tails(results: Results) -> str:
    rhos = sorted({case[1] for case in results.book})
    ends = dict.fromkeys(rhos[:1] + rhos[-1:]) if len(rhos) > MOST_PLOTS else rhos
    return figures([partial(plots.loss_tails, results, rho=rho) for rho in ends])


def of_convergence(model: SSRD | Model, products: Sequence[Product], results: Results) -> str:
    """The noisiest products again, at path counts that double, and then the run's own result."""
    run, by_name = results.run, {product.name: product for product in products}
    rho = max((row.rho for row in results), key=abs)
    own = [
        row
        for row in results.at(**results[0].swept)
        if (row.rho, row.scenario or BASE, row.method) == (rho, BASE, "monte_carlo")
        and row.product in by_name
        and not row.losses  # its value is exact
    ]
    own = sorted(own, key=lambda row: -row.std_error / (abs(row.notional) or 1))[:MOST_RERUN]
    counts = [paths for paths in RERUN_PATHS if 2 * paths <= run.paths]
    if not own or not counts:
        return ""
    book = [by_name[row.product].bare() for row in own]
    settings: dict[str, Any] = {**settings_of(results), "method": "monte_carlo"}
    reruns = aside(
        lambda: [price(model, book, rho=[rho], **settings | {"paths": n}) for n in counts]
    )
    if isinstance(reruns, str):
        return paragraph(f"The products could not be priced again. {reruns}")
    ladders = [[*(rerun[row.product] for rerun in reruns), row] for row in own]
    caption = (
        "The products with the largest standard errors, priced again with the same seed and fewer "
        f"paths. The last point is the run's own result. {BANDS}"
    )
    return figures([partial(plots.convergence, ladder) for ladder in ladders], caption)


def settings_of(results: Results) -> dict[str, Any]:
    """For a smaller run of the same kind, at its first swept correlations."""
    settings = {**results.run.settings, **results[0].swept, "tolerance_bp": None}
    if results.run.backend == "cuda":  # the GPUs may have been a cluster's
        settings["backend"] = "auto"
    return settings


def of_buckets(results: Results) -> str:
    return figures([partial(plots.risk_by_bucket, results, of) for of in BUCKETS])


def _most_moved(plot: Plot, results: Results, rows: Sequence[Price], caption: str) -> str:
    names = most_moved(row for row in rows if not row.losses)  # which have their own section
    if len(names) > MOST_PLOTS:
        caption = f"The {MOST_PLOTS} products of {len(names):,} that move most. {caption}"
    return figures([partial(plot, results, name) for name in names[:MOST_PLOTS]], caption)


def aside(simulation: Callable[[], T]) -> T | str:
    """Its result, or the cause of its failure. Its warnings and remedies are not the run's."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        try:
            return simulation()
        except (InputError, RunError) as error:
            return str(error).partition(". ")[0].removesuffix(".") + "."
