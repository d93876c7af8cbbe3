"""A book's totals as tables, in money."""

from collections.abc import Sequence
from itertools import groupby
from typing import TypeVar

from gpu_ssrd.models.cases import BASE
from gpu_ssrd.results.estimates import Estimate
from gpu_ssrd.results.prices import Results
from gpu_ssrd.results.rows import Row, Total
from gpu_ssrd.support.text import plain
from gpu_ssrd.views.money import ERRORS, Money, case_cells, money_up_to, remark_cell
from gpu_ssrd.views.terminal import ELSEWHERE, is_recorded, show_table, show_text

MOST_CASES, MOST_GROUPS = 40, 12  # in a terminal
R = TypeVar("R", bound=Row)
BESIDE_GROUPS = "cs01", "ir01"


def is_book(results: Results) -> bool:
    """Whether a total says more than the rows do."""
    return bool(results.totals) and (
        results.totals[0].products > 1 or any(row.book_weight < 0 for row in results)
    )


def change_of(row: Row) -> Estimate:
    """A scenario's from its base, and a base's from the first correlation."""
    return row.estimate("change" if row.scenario in (None, BASE) else "scenario_change")


def worst_first(rows: Sequence[R], weight: float = 1.0) -> list[R]:
    """The scenarios at the first row's correlations. `weight` is -1 if their values are costs."""
    alike = (row for row in rows if row.point == rows[0].point)
    scenarios = (row for row in alike if row.scenario not in (None, BASE))
    return sorted(scenarios, key=lambda row: weight * change_of(row).value)


def show_totals(results: Results) -> None:
    if not is_book(results):
        return
    first, *others = results.totals
    hidden = 0 if is_recorded() else max(len(results.totals) - MOST_CASES, 0)
    if hidden:
        others = sorted(others, key=lambda total: change_of(total).value)[:-hidden]
    money, rows = money_up_to(max(abs(own.value) for own in results.totals)), []
    for total in (first, *others):
        changes = ["", "", ""] if total is first else _cells(change_of(total), money)
        rows.append([*case_cells(total), *_cells(total.estimate("value"), money), *changes])
        rows[-1].append(remark_cell(total))
    costs = ", with CVAs as costs" * any(row.book_weight < 0 for row in results)
    show_text(f"\nTotal of the book, in money{costs}:")
    names = ["scenario", "rho", *first.swept]
    show_table([*names, "value", *ERRORS, "change", *ERRORS, "remark"], rows, keys=len(names))
    if hidden:
        show_text(f"Those are the worst cases, and there are {hidden:,} more. {ELSEWHERE}")


def show_subtotals(results: Results) -> None:
    for by, totals in groupby(results.subtotals, lambda total: total.by or ""):
        groups = [list(own) for _, own in groupby(totals, lambda total: total.group)]
        groups.sort(key=lambda own: -abs(own[0].value))
        shown = groups if is_recorded() or len(groups) <= MOST_GROUPS + 1 else groups[:MOST_GROUPS]
        money = money_up_to(abs(groups[0][0].value))
        headings = [plain(by), "products", "value", ERRORS[0], *BESIDE_GROUPS]
        show_text(f"\nTotals by {plain(by)}, at {groups[0][0].point}:")
        rows = [_group_cells(own, money) for own in shown]
        show_table([*headings, "worst\nchange", "in the\ncase", "remark"], rows)
        if len(shown) < len(groups):
            show_text(f"Those are the largest {len(shown)} of {len(groups):,}. {ELSEWHERE}")


def _group_cells(cases: Sequence[Total], money: Money) -> list[str]:
    base = cases[0]
    risks = [money(own.value) if (own := base.figures.get(k)) else "" for k in BESIDE_GROUPS]
    cells = [base.group or "", f"{base.products:,}", *_cells(base.estimate("value"), money)[:2]]
    return [*cells, *risks, *worst_cells(cases, money), base.remark_on("value")]


def worst_cells(cases: Sequence[Row], money: Money, weight: float = 1.0) -> list[str]:
    """The worst change, and its scenario at the first correlations, or else its correlations."""
    scenarios = worst_first(cases, weight)
    if not (others := scenarios or cases[1:]):
        return ["", ""]
    worst = min(others, key=lambda row: weight * change_of(row).value)
    return [
        money(weight * change_of(worst).value),
        str(worst.scenario if scenarios else worst.point),
    ]


def _cells(estimate: Estimate, money: Money) -> list[str]:
    value, std_error, step_error = estimate
    return [
        money(value),
        money(std_error) if std_error else "",
        money(step_error) if step_error != 0 else "",
    ]
