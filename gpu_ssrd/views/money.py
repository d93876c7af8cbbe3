"""What the tables that are in money share."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import groupby

from gpu_ssrd.results.estimates import Estimate
from gpu_ssrd.results.rows import Price, Row
from gpu_ssrd.views.terminal import show_table

ERRORS = ["std\nerror", "step\nerror"]
DIGITS = 5  # of the largest figure, at least
LONGEST_REMARK = 50  # characters
Money = Callable[[float | None], str]


def money_up_to(largest: float) -> Money:
    """All the amounts of a table have the same decimals."""
    decimals = max(DIGITS - 1 - math.floor(math.log10(largest or 1)), 0)
    return lambda amount: "off" if amount is None else f"{amount:z,.{decimals}f}"


def by_product(rows: Iterable[Price]) -> list[list[Price]]:
    return [list(own) for _, own in groupby(rows, lambda price: price.product)]


def case_cells(row: Row) -> list[str]:
    """Its scenario, and then its correlations."""
    return [row.scenario or "", rho_cell(row), *(f"{round(v, 12):zg}" for v in row.swept.values())]


def remark_cell(row: Row) -> str:
    """The row's remark, or only its kinds of mark if the figures would make it long."""
    return row.remark if len(row.remark) <= LONGEST_REMARK else row.remark_on()


def rho_cell(row: Row) -> str:
    """With the value that its scenario puts in its place, if any."""
    own = f"{round(row.rho, 12):zg}"
    return own if row.scenario_rho is None else f"{own} to {row.scenario_rho:g}"


def show_by_case(
    rows: Sequence[Price], headings: Sequence[str], blocks: Sequence[Sequence[Sequence[str]]]
) -> None:
    """Each row has a block of lines, of which the first says what case it is."""
    names = ["scenario", "rho", *rows[0].swept]
    lines = [
        [*(case_cells(row) if k == 0 else [""] * len(names)), *line]
        for row, block in zip(rows, blocks, strict=True)
        for k, line in enumerate(block)
    ]
    show_table([*names, *headings], lines, text=len(names) + 1)


def error_of(estimate: Estimate) -> float:
    """The half-width of the interval that holds the truth at least 95% of the time."""
    return 2 * estimate.std_error + (estimate.step_error or 0)


def with_error(estimate: Estimate, *, signed: bool = False) -> str:
    """Such as -1,234 ± 56. It has as many decimals as its size calls for."""
    money = money_up_to(max(abs(estimate.value), 100 * error_of(estimate)))
    value = "+" * (signed and estimate.value > 0) + money(estimate.value)
    return f"{value} ± {rounded(error_of(estimate))}" if error_of(estimate) else value


def rounded(error: float) -> str:
    """To two digits."""
    return f"{error:.2g}" if error < 99 else f"{float(f'{error:.2g}'):,.0f}"


def amount(figure: float | None) -> str:
    if figure is None:
        return "too few"
    return f"{figure:,.4g}" if abs(figure) < 1e4 else f"{figure:,.0f}"


def unit_of(price: Price) -> float:
    """That in which a row is shown: a basis point of its notional, or else money."""
    return 1.0 if price.in_money else 1e-4 * (abs(price.notional) or 1)
