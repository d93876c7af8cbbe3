"""From a valued book to its results: a row for each product in each case that is no bump."""

import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from gpu_ssrd.models.cases import BASE, Case, notices_by_scenario
from gpu_ssrd.notices import Kind, Notice, warn_of
from gpu_ssrd.pricing.arbitrary import arbitrary_marks, arbitrary_notices
from gpu_ssrd.pricing.assumed import assumption_marks
from gpu_ssrd.pricing.impossible import impossible_figures
from gpu_ssrd.products.base import Product
from gpu_ssrd.products.baskets import PoolSwap
from gpu_ssrd.products.cva import CVA
from gpu_ssrd.results.prices import Results
from gpu_ssrd.results.rows import Price
from gpu_ssrd.results.valuations import BookValuation, Mark
from gpu_ssrd.risk.nearest_curves import unmet_marks, unmet_notices
from gpu_ssrd.risk.totals import totals_of
from gpu_ssrd.support.text import quoted


def assemble(
    cases: Sequence[Case],
    book: Sequence[Product],
    valued: BookValuation,
    notices: Iterable[Notice],
    began: float,
    totals_by: Sequence[str],
    scenario_marks: Mapping[str | None, Sequence[Mark]] | None = None,
) -> Results:
    """The results of a call that `began` at that time. It also raises all their warnings.

    `scenario_marks` go on every row of the scenario that they are listed under.
    """
    today = cases[0].model.rates.curve.valuation_date
    seconds, prices = time.perf_counter() - began, []
    run = replace(valued.run, seconds=seconds, valuation_date=today.isoformat() if today else None)
    marked: dict[int, dict[str, tuple[Mark, ...]]] = {}
    rows = [(k, case) for k, case in enumerate(cases) if not case.bump]
    for product, valuation in zip(book, valued.valuations, strict=True):
        for k, case in rows if product.principal is product else ():
            own, risks = valuation.figures[k], valuation.sensitivities.get(k, {})
            changes = {name: valuation.change(k, base) for name, base in case.bases.items()}
            changes |= {name: risk.estimate for name, risk in risks.items()}
            figures = changes | {name: own[name] for name in own if name != "value"}
            marks = impossible_figures(product, product.view(case.model), own)
            marks += [*valuation.marks.get(k, ()), *assumption_marks(product)]
            marks += (scenario_marks or {}).get(case.scenario, ())
            marks += unmet_marks(case.model.market, product.depends_on(case.model))
            if valuation.method != "deterministic":
                marks += arbitrary_marks(product, case, cases, figures)
            prices.append(
                Price(
                    product=product.name,
                    scenario=case.scenario,
                    rho=case.rho,
                    swept=case.swept,
                    scenario_rho=case.scenario_rho,
                    labels=product.labels,
                    book_weight=product.book_weight,
                    method=valuation.method,
                    notional=product.gross,
                    **valuation.value(k)._asdict(),
                    figures=figures,
                    sensitivity_methods={name: risk.method for name, risk in risks.items()},
                    distribution=valuation.distributions.get(k),
                    losses=valuation.losses.get(k),
                    entity=product.counterparty if isinstance(product, CVA) else product.entity,
                    layer=product.layer if isinstance(product, PoolSwap) else "",
                    profile=valuation.profiles.get(k),
                    run=run,
                    warnings=(),
                    marks=tuple(marks),
                )
            )
            if prices[-1].marks:
                marked.setdefault(k, {})[product.name] = prices[-1].marks
    wholes = {
        (cases[k].scenario, cases[k].rho, *cases[k].swept.values()): whole
        for k, whole in valued.distributions.items()
    }
    sums = list(totals_of(cases, book, valued, totals_by, marked))
    totals, subtotals = [own for own in sums if not own.by], [own for own in sums if own.by]
    results = Results(prices, run, (), wholes, (), tuple(totals), tuple(subtotals))
    of_curves = notices_by_scenario(cases, lambda k: unmet_notices(cases[k].model.market))
    of_marks = [
        *_mark_notices(prices),
        *of_curves,
        *arbitrary_notices(prices, book, cases[0].model),
    ]
    results = results.with_notices([*of_marks, *notices, *valued.notices])
    warn_of(results.notices)
    return results


def _mark_notices(prices: Sequence[Price]) -> list[Notice]:
    """One for each kind of mark, impossible figures first. It explains the first marked row."""
    notices = []
    for kind in (Kind.IMPOSSIBLE, Kind.UNRELIABLE_ERROR, Kind.NEAREST_CURVE):
        marks = [(row, mark) for row in prices for mark in row.marks if mark.kind == kind]
        if kind is Kind.NEAREST_CURVE:  # a scenario's has a notice of its own, but not a bump's
            marks = [(row, mark) for row, mark in marks if mark.figure != "value"]
        if marks:
            row, mark = marks[0]
            marked = {id(row) for row, _ in marks}
            place = f"{quoted(row.product)} at {row.point}"
            if row.scenario not in (None, BASE):
                place += f" in the scenario {quoted(row.scenario)}"
            others = f" In all, {len(marked):,} rows are marked so." if len(marked) > 1 else ""
            notices.append(Notice(kind, row.product, f"{place}: {mark.message}{others}"))
    return notices
