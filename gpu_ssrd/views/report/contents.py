"""`save_report`: the sections of a report, in order."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from gpu_ssrd.calibration.results import Calibration, Fit
from gpu_ssrd.errors import InputError
from gpu_ssrd.io.job import Job
from gpu_ssrd.io.saved import to_document
from gpu_ssrd.models.cir import STILL
from gpu_ssrd.models.dynamics import Dynamics
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.ssrd import NO_DEFAULT, SSRD
from gpu_ssrd.products.base import Product
from gpu_ssrd.products.lists import Priceable, ready_products
from gpu_ssrd.results.prices import Results
from gpu_ssrd.risk.scenarios import Scenario
from gpu_ssrd.support.storage import check_writable, replacing
from gpu_ssrd.support.text import quoted
from gpu_ssrd.views import inputs, losses, netting, prices, risks, tails, totals
from gpu_ssrd.views.calibration import show_calibration
from gpu_ssrd.views.report import SUFFIXES, markup, pictures
from gpu_ssrd.views.report.summary import summary, warnings_of
from gpu_ssrd.views.terminal import recorded

FIRST = "Totals", "Netting sets", "Exposures", "Portfolio losses", "Loss tails", "Sensitivities"
UNITS = "A figure in bp is of its product's notional, and a change is from its first row."
ERRORS = (
    " The standard error is that of sampling, on paired paths for a change. The step error is a "
    "cautious estimate of the bias from time steps."
)


def save_report(
    source: Job | Calibration | SSRD | Model,
    path: str | PathLike[str],
    *,
    results: Results | None = None,
    products: Priceable | Iterable[Priceable] | None = None,
    scenarios: Iterable[Scenario] | None = None,
    title: str = "gpu-ssrd report",
) -> None:
    """Write one self-contained HTML page on a job, a calibration or a model, and its `results`.

    `products` and `scenarios` are those of the run, and by default the job's. Without the
    products, the page has neither their terms nor the plots of convergence.

    >>> results = ssrd.price(model, [cds], method="analytic")
    >>> ssrd.save_report(model, "report.html", results=results, products=[cds])
    """
    calibration = _calibration(source)
    check_writable(Path(path), SUFFIXES, calibration.inputs)
    model = source.model if isinstance(source, Job) else source
    model = model if isinstance(model, Model) else calibration.model  # which has no correlations
    if not isinstance(results, Results | None):
        raise InputError(
            f"results is a {type(results).__name__}. Give the Results of `stress`, or of `price` "
            "with a list of products."
        )
    book = list(source.products) if isinstance(source, Job) else []
    if products is not None:
        book, _ = ready_products(products, Model.of(model))
    if scenarios is None:
        scenarios = source.scenarios if isinstance(source, Job) else ()
    ran = {price.scenario for price in results or ()}
    cases = [scenario for scenario in scenarios if scenario.name in ran]

    notices = calibration.notices
    if results:  # those of a job's run include those of its fit
        notices = results.notices if isinstance(source, Job) else (*notices, *results.notices)
    of_results = _of_results(model, book, results) if results else {}
    sections = {
        "Summary": summary(model, book, results, notices) if results else "",
        **{name: of_results.pop(name) for name in FIRST if results},
        "Market and fit": pictures.of_fit(calibration)
        + _shown(show_calibration, to_document(calibration)),
        "Warnings": warnings_of(notices),
        **of_results,
        "Model": pictures.of_model(model, book),
        "Inputs": _shown(inputs.show_correlation, model) + _shown(inputs.show_inputs, book, cases),
        "Settings": _shown(inputs.show_settings, results) if results else "",
    }
    with replacing(Path(path)) as file:
        file.write(markup.page(str(title), sections).encode())


def _of_results(
    model: SSRD | Model, products: Sequence[Product], results: Results
) -> dict[str, str]:
    priced, given = {price.product for price in results}, {product.name for product in products}
    if products and (strangers := priced - given):
        raise InputError(
            f"The results price {quoted(min(strangers))}, which is not among the products. "
            "Give the job or the products that they came from."
        )
    units = "" if all(price.in_money for price in results) else UNITS
    return {
        "Totals": _shown(totals.show_totals, results) + _shown(totals.show_subtotals, results),
        "Prices": _shown(prices.show_run, results)
        + markup.paragraph(units + ERRORS if results.run.backend else units)
        + _shown(prices.show_prices, results),
        "Portfolio losses": _shown(losses.show_losses, results) + pictures.of_losses(results),
        "Netting sets": pictures.of_netting_sets(results)
        + _shown(netting.show_netting_sets, results),
        "Correlation": pictures.of_correlation(results),
        "Scenarios": pictures.of_scenarios(results),
        "Sensitivities": pictures.of_buckets(results)
        + _shown(risks.show_book_risks, results)
        + _shown(risks.show_sensitivities, results),
        "Exposures": _shown(risks.show_exposures, results),
        "Loss tails": pictures.of_tails(results) + _shown(tails.show_tails, results),
        "Convergence": pictures.of_convergence(model, products, results),
    }


def _shown(view: Callable[..., None], *arguments: Any) -> str:
    return markup.blocks(recorded(partial(view, *arguments)))


def _calibration(source: object) -> Calibration:
    def given(dynamics: Dynamics[Any]) -> Fit[Any]:
        return Fit(
            factor=dynamics, method="deterministic" if dynamics.process == STILL else "given"
        )

    if isinstance(source, Job):
        return source.calibration
    if isinstance(source, Calibration):
        return source
    if isinstance(source, Model):
        return Calibration(
            rates=given(source.rates),
            entities={e.name: given(e.intensity) for e in source.entities},
            rho={e.name: e.rho for e in source.entities if e.rho is not None},
            fit_at_rho=[e.name for e in source.entities if e.fit_at_rho],
        )
    if not isinstance(source, SSRD):
        raise InputError(
            f"Cannot report on a {type(source).__name__}. Give a job, a Calibration or a model, "
            "and any results as results=..."
        )
    credit = None if source.credit.curve == NO_DEFAULT else given(source.credit)
    return Calibration(rates=given(source.rates), credit=credit, fit_at_rho=source.fit_at_rho)
