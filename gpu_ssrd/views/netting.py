"""Netting sets as tables, in the currency of their trades."""

from collections.abc import Sequence

from gpu_ssrd.models.cases import BASE
from gpu_ssrd.results.estimates import Estimate
from gpu_ssrd.results.prices import Results
from gpu_ssrd.results.rows import Price
from gpu_ssrd.support.text import plain
from gpu_ssrd.views.money import (
    ERRORS,
    Money,
    by_product,
    case_cells,
    error_of,
    money_up_to,
    remark_cell,
    show_by_case,
)
from gpu_ssrd.views.terminal import ELSEWHERE, is_recorded, show_table, show_text

FURTHER = {  # figures of a set, and what a reader calls them
    "dva": "DVA",
    "funding_cost": "funding cost",
    "funding_benefit": "funding benefit",
    "incremental_cva": "incremental CVA",
    "incremental_dva": "incremental DVA",
    "incremental_funding_cost": "incremental funding cost",
    "incremental_funding_benefit": "incremental funding benefit",
    "basel_epe": "Basel EPE",
    "basel_eepe": "Basel effective EPE",
}
MOST_SETS = 3  # that are shown in full
MOST_SHARES, MOST_LINES = 10, 30


def show_netting_sets(results: Results) -> None:
    """A line for each set in each case, and then the largest sets in full."""
    if not (sets := by_netting_set(results)):
        return
    if is_recorded() or sum(map(len, sets)) <= MOST_LINES:
        _show_adjustments(sets)
    else:
        _show_adjustments([rows[:1] for rows in largest(sets, MOST_LINES)])
        show_text(f"Those are the largest sets in the first case. {ELSEWHERE}")
    for rows in largest(sets):
        base = [row for row in rows if row.scenario in (None, BASE)] or rows[:1]
        _show_further(base)
        _show_profile(base)
        _show_shares(base[-1])
    if len(sets) > MOST_SETS:
        show_text(
            f"\nThose are the {MOST_SETS} sets of {len(sets):,} with the largest CVA. "
            "A file from --out has the profiles and the shares of all."
        )


def by_netting_set(results: Results) -> list[list[Price]]:
    """The rows of each cva."""
    return by_product(price for price in results if price.profile)


def largest(sets: Sequence[list[Price]], count: int = MOST_SETS) -> list[list[Price]]:
    return sorted(sets, key=lambda rows: -rows[0].value)[:count]


def _show_adjustments(sets: Sequence[Sequence[Price]]) -> None:
    money, lines = money_up_to(max(abs(row.value) for rows in sets for row in rows)), []
    for rows in sets:
        for k, row in enumerate(rows):
            names = [row.product, row.entity or ""] if k == 0 else ["", ""]
            change = row.estimate("change" if row.scenario in (None, BASE) else "scenario_change")
            changes = map(money, change[:2]) if k else ["", ""]
            risk_free = money(row.estimate("risk_free_value").value)
            figures = [*map(money, row.estimate("value")), *changes, risk_free]
            lines.append([*names, *case_cells(row), *figures, remark_cell(row)])
    headings = ["set", "against", "scenario", "rho", *sets[0][0].swept, "CVA", *ERRORS]
    show_text("\nNetting sets, in money. A CVA is a cost:")
    show_table(
        [*headings, "change", ERRORS[0], "risk-free\nvalue", "remark"], lines, text=3, keys=4
    )


def _show_further(rows: Sequence[Price]) -> None:
    """The Basel averages depend on rates alone, so they are shown once."""
    shown = [
        {
            name: estimate
            for figure, name in FURTHER.items()
            if (estimate := row.figures.get(figure)) and estimate.value
            if k == 0 or not figure.startswith("basel")
        }
        for k, row in enumerate(rows)
    ]
    if sizes := [abs(estimate.value) for own in shown for estimate in own.values()]:
        money = money_up_to(max(sizes))
        blocks = [[[name, *map(money, e)] for name, e in own.items()] for own in shown]
        show_text(f"\nFurther figures of {plain(rows[0].product)}:")
        show_by_case(rows, ["figure", "amount", *ERRORS], blocks)


def _show_profile(rows: Sequence[Price]) -> None:
    """Only the exposure given default depends on a correlation: the first and last are shown."""
    ends = list({row.case: row for row in (rows[0], rows[-1])}.values())
    profiles = [row.profile.exposures for row in ends if row.profile]
    if not profiles[0]:
        return
    columns = [[getattr(own, name) for own in profiles[0]] for name in ("epe", "ene", "pfe")]
    columns += [[own.epe_given_default for own in profile] for profile in profiles]
    money = money_up_to(max(abs(e.value) for column in columns for e in column if e))
    when = [str(own.date) if own.date else f"{own.time:.3f}" for own in profiles[0]]
    lines = [
        [time, *(money(e.value) if e else "no default" for e in cells), _widest(cells, money)]
        for time, *cells in zip(when, *columns, strict=True)
    ]
    headings = ["date" if profiles[0][0].date else "year", "EPE", "ENE", "PFE 95%"]
    headings += [f"EPE given\ndefault,\n{row.point}" for row in ends]
    show_text(f"\nExposures of {plain(rows[0].product)}:")
    show_table([*headings, "largest\nerror"], lines, text=0)


def _widest(estimates: Sequence[Estimate | None], money: Money) -> str:
    return money(max(error_of(e) for e in estimates if e))


def _show_shares(row: Price) -> None:
    shares = row.profile.shares if row.profile else {}
    if len(shares) < 2 or not row.value:
        return
    ranked = sorted(shares, key=lambda trade: -abs(shares[trade].value))
    shown = ranked if len(ranked) <= MOST_SHARES + 1 else ranked[:MOST_SHARES]
    money = money_up_to(abs(shares[ranked[0]].value))
    lines = [[trade, *map(money, shares[trade])] for trade in shown]
    if others := ranked[len(shown) :]:
        rest = sum(shares[trade].value for trade in others)
        lines.append([f"{len(others):,} others", money(rest), "", ""])
    show_text(f"\nShares of the CVA of {plain(row.product)}, at {row.point}:")
    show_table(["trade", "CVA", *ERRORS], lines)
