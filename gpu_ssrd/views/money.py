"""What the tables that are in money share."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import groupby

from gpu_ssrd.results.prices import Price
from gpu_ssrd.views.terminal import show_table

ERRORS = ["std\nerror", "step\nerror"]
DIGITS = 5  # of the largest figure, at least
Money = Callable[[float | None], str]


def money_up_to(largest: float) -> Money:
    """All the amounts of a table have the same decimals."""
    decimals = max(DIGITS - 1 - math.floor(math.log10(largest or 1)), 0)
    return lambda amount: "off" if amount is None else f"{amount:z,.{decimals}f}"


def by_product(rows: Iterable[Price]) -> list[list[Price]]:
    return [list(own) for _, own in groupby(rows, lambda price: price.product)]


def case_cells(row: Price) -> list[str]:
    """Its scenario, and then its correlations."""
    return [row.scenario or "", *(f"{round(value, 12):zg}" for value in row.case[1:])]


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
