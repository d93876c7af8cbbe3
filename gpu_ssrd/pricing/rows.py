"""From a valued book to its results: a row for each product in each case that is no bump."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import replace

from gpu_ssrd.models.cases import BASE, Case
from gpu_ssrd.notices import Kind, Notice, warn_of
from gpu_ssrd.pricing.impossible import impossible_figures
from gpu_ssrd.products.base import Product
from gpu_ssrd.products.baskets import PoolSwap
from gpu_ssrd.products.cva import CVA
from gpu_ssrd.results.prices import BookValuation, Price, Results
from gpu_ssrd.support.text import quoted


def assemble(
    cases: Sequence[Case],
    book: Sequence[Product],
    valued: BookValuation,
    notices: Iterable[Notice],
    began: float,
) -> Results:
    """The results of a call that `began` at that time. It also raises all their warnings."""
    run, rows = replace(valued.run, seconds=time.perf_counter() - began), _rows(cases)
    prices = []
    for product, valuation in zip(book, valued.valuations, strict=True):
        exposed = {None, *product.depends_on(cases[0].model)}
        for k, differences in rows.items():
            case, own = cases[k], valuation.figures[k]
            changes = {
                name: valuation.change(*pair)
                for name, pair in differences.items()
                if cases[pair[0]].entity in exposed
            }
            impossible = impossible_figures(product, product.view(case.model), own)
            prices.append(
                Price(
                    product=product.name,
                    scenario=case.scenario,
                    rho=case.rho,
                    swept=case.swept,
                    method=valuation.method,
                    notional=product.gross,
                    **valuation.value(k)._asdict(),
                    figures=changes | {name: own[name] for name in own if name != "value"},
                    distribution=valuation.distributions.get(k),
                    losses=valuation.losses.get(k),
                    entity=product.counterparty if isinstance(product, CVA) else product.entity,
                    layer=product.layer if isinstance(product, PoolSwap) else "",
                    profile=valuation.profiles.get(k),
                    run=run,
                    warnings=(),
                    marks=(*impossible, *valuation.marks.get(k, ())),
                )
            )
    wholes = {
        (cases[k].scenario, cases[k].rho, *cases[k].swept.values()): whole
        for k, whole in valued.distributions.items()
    }
    results = Results(prices, run, (), wholes)
    results = results.with_notices([*_mark_notices(prices), *notices, *valued.notices])
    warn_of(results.notices)
    return results


def _rows(cases: Sequence[Case]) -> dict[int, dict[str, tuple[int, int, float]]]:
    """For each case that has a row, the differences that it shows, as (case, base, sign)."""
    rows: dict[int, dict[str, tuple[int, int, float]]] = {}
    for k, case in enumerate(cases):
        for figure, base in case.bases.items():
            rows.setdefault(base if case.bump else k, {})[figure] = k, base, case.sign
    return rows


def _mark_notices(prices: Sequence[Price]) -> list[Notice]:
    """One for each kind of mark, impossible figures first. It explains the first marked row."""
    notices = []
    for kind in (Kind.IMPOSSIBLE, Kind.UNRELIABLE_ERROR):
        marked = [row for row in prices if any(mark.kind == kind for mark in row.marks)]
        if marked:
            row = marked[0]
            mark = next(mark for mark in row.marks if mark.kind == kind)
            place = f"{quoted(row.product)} at {row.point}"
            if row.scenario not in (None, BASE):
                place += f" in the scenario {quoted(row.scenario)}"
            others = f" In all, {len(marked):,} rows are marked so." if len(marked) > 1 else ""
            notices.append(Notice(kind, row.product, f"{place}: {mark.message}{others}"))
    return notices
