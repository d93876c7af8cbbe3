"""One row of a trade list while it is read: its keys so far, and all that must be said of it."""

from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, field
from functools import cache
from types import TracebackType
from typing import Any, NamedTuple

from gpu_ssrd.errors import InputError
from gpu_ssrd.io.products import fields_of
from gpu_ssrd.io.tables.cells import text_of
from gpu_ssrd.io.tables.header import Line
from gpu_ssrd.io.trade_headings import TradeColumn
from gpu_ssrd.models.model import Model
from gpu_ssrd.products.base import Product


@cache
def required_keys(product: type[Product]) -> tuple[str, ...]:
    return tuple(key for key, item in fields_of(product).items() if item.default is MISSING)


class Condition(NamedTuple):
    """Something about a row that only the market can confirm."""

    check: Callable[[Product, Model], str | None]  # refuses the row, or may return a warning
    assumption: str | None = None  # what marks the row where there is no market to ask
    needs_fit: bool = False  # whether it reads a credit curve, such as its recovery
    marks: bool = False  # whether a warning from the check marks the row


@dataclass
class RowDraft:
    line: Line
    product: type[Product]
    keys: dict[str, Any]  # those of a [[product]]
    labels: dict[str, str] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    gaps: list[str] = field(default_factory=list)  # faults that lapse once the trade has matured
    column_faults: dict[str, str] = field(default_factory=dict)  # by heading
    explained: set[str] = field(default_factory=set)  # keys that a fault accounts for
    stated: set[str] = field(default_factory=set)  # the terms that the row states, such as its side
    assumptions: list[str] = field(default_factory=list)  # sentences that mark its figures
    notes: list[str] = field(default_factory=list)  # sentences that are only warned of
    conditions: list[Condition] = field(default_factory=list)

    @property
    def is_complete(self) -> bool:
        """Whether it has every key that its product needs, though some cell may be refused."""
        return all(key in self.keys for key in required_keys(self.product))

    @property
    def all_keys(self) -> dict[str, Any]:
        """The product's keywords, with its labels among them."""
        common = self.keys.get("labels") or {}
        if not self.labels or not isinstance(common, Mapping):  # the product refuses the latter
            return self.keys
        return self.keys | {"labels": {**common, **self.labels}}

    def cell(self, column: TradeColumn) -> Any:
        return self.line.cells[column.position]

    def text(self, column: TradeColumn) -> str:
        return text_of(self.line.cells[column.position])

    def quote(self, column: TradeColumn) -> str:
        """The start of a sentence about one cell."""
        return f"The column {column.heading!r} holds {self.text(column)[:60]!r}"

    def refuse(self, column: TradeColumn, why: str) -> None:
        self.faults.append(f"{self.quote(column)}: {why}")

    def lack(self, column: TradeColumn, why: str) -> None:
        """Refuses a cell such as #N/A, unless the trade turns out to have matured."""
        self.gaps.append(f"{self.quote(column)}: {why}")

    def keep_as_label(self, column: TradeColumn) -> None:
        self.labels[column.heading] = self.text(column)

    def reading(self, column: TradeColumn) -> "_CellFault":
        """A context in which an InputError becomes a fault of this cell, and reading goes on."""
        return _CellFault(self, column)


class _CellFault(NamedTuple):
    draft: RowDraft
    column: TradeColumn

    def __enter__(self) -> None:
        return None

    def __exit__(self, _: object, error: BaseException | None, __: TracebackType | None) -> bool:
        if isinstance(error, InputError):
            self.draft.refuse(self.column, str(error))
        return isinstance(error, InputError)
