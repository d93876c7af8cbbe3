"""The first screen of a report: what the book is worth, and what can hurt it."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from gpu_ssrd import plots
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.notices import Gravity, Notice
from gpu_ssrd.pricing.stress import stress
from gpu_ssrd.products.base import Product
from gpu_ssrd.results.estimates import Estimate
from gpu_ssrd.results.prices import Results
from gpu_ssrd.results.rows import Total
from gpu_ssrd.risk.bumps import JUMP
from gpu_ssrd.risk.scenarios import Scenario
from gpu_ssrd.risk.sensitivities import NAMES
from gpu_ssrd.views.labels import figure_label
from gpu_ssrd.views.money import error_of, money_up_to, rounded, with_error
from gpu_ssrd.views.report import markup
from gpu_ssrd.views.report.pictures import aside, settings_of
from gpu_ssrd.views.risks import risks_of
from gpu_ssrd.views.terminal import TextTable
from gpu_ssrd.views.totals import change_of, worst_first
from gpu_ssrd.views.warnings import TITLES, by_kind

LISTED = 5  # scenarios, and risks
MOST_PATHS = 2**15  # of the run that measures the effect of correlation


def summary(
    model: SSRD | Model, products: Sequence[Product], results: Results, notices: Sequence[Notice]
) -> str:
    if not results.totals:
        return ""
    base = results.totals[0]
    worst = worst_first(results.totals)
    value = with_error(base.estimate("value"))
    cards = [
        ("Valuation date", results.run.valuation_date or "none", f"{base.products:,} products"),
        (
            "Value of the book",
            value,
            _marked(f"at {base.point}, with CVAs as costs", base, "value"),
        ),
    ]
    if worst:
        change = with_error(change_of(worst[0]), signed=True)
        cards.append(("Worst scenario", change, _scenario_label(worst[0])))
    cards.append(("Effect of correlation", *_correlation(Model.of(model), products, results)))

    scenarios = {_scenario_label(total): change_of(total) for total in worst[:LISTED]}
    tables = _listed("Worst scenarios", scenarios) + _listed("Largest risks", _risks(base, results))
    plot = partial(plots.book_scenarios if worst else plots.book_values, results)
    note = "Amounts are in money. ± is 2 standard errors plus the step error."
    if not risks_of(base):
        note += " For the largest risks, run with --sensitivities."
    return (
        _alert(notices)
        + markup.cards(cards)
        + markup.side_by_side(tables, markup.figures([plot]))
        + markup.paragraph(note)
    )


def warnings_of(notices: Sequence[Notice]) -> str:
    """Folded by kind, gravest first."""
    return "".join(
        markup.folded(
            f"{TITLES[kind].capitalize()} ({len(own):,})", "".join(map(markup.paragraph, own))
        )
        for kind, own in by_kind(notices).items()
    )


def _marked(label: str, total: Total, *figures: str) -> str:
    """The label, followed by any kinds of mark that these figures of the total have."""
    remark = total.remark_on(*figures)
    return f"{label} ({remark})" if remark else label


def _scenario_label(total: Total) -> str:
    return _marked(total.scenario or "", total, "value", "scenario_change")


def _alert(notices: Sequence[Notice]) -> str:
    grave = [notice for notice in notices if notice.gravity is Gravity.GRAVE]
    if grave:
        return markup.paragraph(grave[0].message, "alert")
    doubts = by_kind(notice for notice in notices if notice.gravity is Gravity.DOUBT)
    kinds = ", ".join(TITLES[kind] for kind in doubts)
    return markup.paragraph(f"There are warnings below on {kinds}.", "hint") if doubts else ""


def _risks(base: Total, results: Results) -> dict[str, Estimate]:
    """The largest of the parallel figures, and the worst jump to default."""
    risks = risks_of(base)
    jumps = sorted((name for name in risks if name.startswith(JUMP)), key=lambda n: risks[n].value)
    others = [name for name in risks if name not in jumps]
    others = [name for name in others if name in NAMES] or others
    ranked = [*jumps[:1], *sorted(others, key=lambda name: -abs(risks[name].value))]
    return {
        _marked(figure_label(name, results.run), base, name): risks[name]
        for name in ranked[:LISTED]
    }


def _listed(title: str, changes: dict[str, Estimate]) -> str:
    if not changes:
        return ""
    money = money_up_to(max(abs(own.value) for own in changes.values()))
    rows = [[name, money(own.value), rounded(error_of(own))] for name, own in changes.items()]
    return markup.table(TextTable([title, "change", "±"], rows, 1))


def _correlation(model: Model, products: Sequence[Product], results: Results) -> tuple[str, str]:
    """The book's value less that with every rho at 0, and what that was measured on."""
    first = results.totals[0]
    bases = [
        own for own in results.totals if (own.scenario, own.swept) == (first.scenario, first.swept)
    ]
    far = max(bases, key=lambda own: (abs(own.rho), own.rho))
    has_own = any(entity.rho for entity in model.entities)
    about = ("each entity's own ρ" if has_own else f"ρ = {far.rho:g}") + " against ρ = 0"
    if not has_own and first.rho == 0:
        if not far.rho:
            return "0", "ρ is 0"
        return with_error(far.estimate("change"), signed=True), _marked(about, far, "change")
    if not products:
        return "unknown", "the report was not given the products"
    settings: dict[str, Any] = {**settings_of(results), "rho": far.rho}
    settings["paths"] = min(results.run.paths or MOST_PATHS, MOST_PATHS)
    book = [product.bare() for product in products if product.book_weight]
    found = aside(lambda: stress(model, book, Scenario(name="independent", rho=0.0), **settings))
    if isinstance(found, str):
        return "unknown", found
    change = found.totals[1].estimate("scenario_change")
    paths = f", on {found.run.paths:,} paths" if found.run.paths else ""
    about = _marked(about + paths, found.totals[1], "scenario_change")
    return with_error(change._replace(value=-change.value), signed=True), about
