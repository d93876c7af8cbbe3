"""The top rows of a page, and what the cells under a row show its columns to hold."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

from gpu_ssrd.io.tables.cells import is_date, is_missing, is_number, is_time, text_of
from gpu_ssrd.io.tables.contracts import names_contract, names_month
from gpu_ssrd.io.tables.pages import Page
from gpu_ssrd.io.tables.vocabulary import squash
from gpu_ssrd.market.dates import parse_tenor

SAMPLE = 40  # rows under a header that are looked at
_PERIOD = re.compile("index|freq|reset|float|fixing|pay|coupon|curve|basis|lag|ticker|name")


class Top(NamedTuple):
    """The first rows of a page, as text."""

    page: Page
    rows: list[list[str]]

    @classmethod
    def of(cls, page: Page) -> Self:
        return cls(page, [[text_of(cell)[:200] for cell in row] for row in page.top()])

    def after(self, k: int) -> list[str]:
        """The next row below row `k` that is not empty."""
        return next((row for row in self.rows[k + 1 :] if any(row)), [])

    def under(self, k: int) -> list[list[str]]:
        """The first rows of data below row `k`, each at least as long as it."""
        rows = [row for row in self.rows[k + 1 : k + 1 + SAMPLE] if is_data(row)]
        width = len(self.rows[k]) if k >= 0 else 0
        return [row + [""] * (width - len(row)) for row in rows]

    def titles(self, k: int) -> list[list[str]]:
        return [list(filter(None, row)) for row in self.rows[:k] if any(row)]


def is_data(row: Sequence[Any]) -> bool:
    """Whether a row holds a number and something else."""
    return sum(cell != "" for cell in row) > 1 and any(map(is_number, row))


def is_pandas_header(row: Sequence[str]) -> bool:
    """Whether a row is 0,1,2, which pandas writes above columns that have no names."""
    filled = list(filter(None, row))
    return filled == [str(position) for position in range(len(filled))]


def is_tenor(cell: str) -> bool:
    return parse_tenor(cell) is not None or names_contract(cell)


def is_term(cell: str) -> bool:
    """Whether it can stand in a column of maturities."""
    return is_time(cell) or names_contract(cell) or names_month(cell)


def is_figure(cell: str) -> bool:
    return is_number(cell) and not is_date(cell)


def full_of(test: Callable[[str], bool], rows: Sequence[Sequence[str]], position: int) -> bool:
    cells = [row[position] for row in rows if position < len(row)]
    filled = [cell for cell in cells if not is_missing(cell)]
    return bool(filled) and all(map(test, filled))


def holds_maturities(heading: str, rows: Sequence[Sequence[str]], position: int) -> bool:
    """Whether a column is full of tenors or contracts, and is not headed as an index's period."""
    if re.search("contract|deliver|^month$|expir", squash(heading)) and full_of(
        names_month, rows, position
    ):
        return True
    if full_of(names_contract, rows, position):
        return True
    is_complete = all(position < len(row) and row[position] for row in rows)
    return is_complete and full_of(is_tenor, rows, position) and not _PERIOD.search(squash(heading))
