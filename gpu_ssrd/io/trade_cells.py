"""The cells of a trade list, each read as the value that a job file would give its key."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import Field
from functools import cache
from typing import Any, Literal, get_args, get_origin

from gpu_ssrd.errors import InputError, check_word
from gpu_ssrd.io.tables import cells, remedies
from gpu_ssrd.io.tables.money import MULTIPLE_WORDS, MULTIPLES
from gpu_ssrd.io.tables.plain import Plain
from gpu_ssrd.io.tables.vocabulary import CURRENCIES, EXPONENTS, QUANTITIES, UNIT_WORDS, squash
from gpu_ssrd.io.tables.workbooks import Formatted
from gpu_ssrd.io.trade_headings import NAMED, TradeColumn, stem_of
from gpu_ssrd.market.dates import When

LARGEST_MULTIPLIED = 1e12  # a notional in millions that comes to this was not in millions
TRUTHS = {"true": True, "yes": True, "y": True, "1": True}
TRUTHS |= {"false": False, "no": False, "n": False, "0": False}
RATE_IN_PERCENT = 0.2, 20.0
_PERCENTAGES = {  # the range in which a figure is usual as a percentage
    **dict.fromkeys(("fixed_rate", "coupon", "fixing"), RATE_IN_PERCENT),
    "recovery": (5.0, 100.0),
}
_FREQUENCY_BY_DAYS = {30: 12, 90: 4, 91: 4, 180: 2, 182: 2, 360: 1, 365: 1}
_CURRENCY = "|".join(map(re.escape, CURRENCIES))
_AMOUNT = re.compile(
    rf"(?P<sign>[-+(]?) ?(?P<before>{_CURRENCY})? ?(?P<figure>[-+(]?[\d.,' ]*\d) ?"
    rf"(?P<multiple>{'|'.join(filter(str.isalpha, MULTIPLE_WORDS))})? ?(?P<after>{_CURRENCY})?\)?",
    re.IGNORECASE,
)


def is_placeholder(cell: Any) -> bool:
    """Whether a cell says that its value is not known, as #N/A and a dash do."""
    return bool(cells.text_of(cell)) and cells.is_missing(cell)


def currency_in(cell: Any) -> str | None:
    """The currency of an amount such as $10,000 or 5m EUR."""
    text = cells.text_of(cell)
    amount = None if text.isdigit() else _AMOUNT.fullmatch(text)
    written = amount and (amount["before"] or amount["after"])
    return written.upper() if written else None


def currency_shown(cell: Any) -> str | None:
    """The currency with which a workbook's format shows an amount."""
    return cell.sign if isinstance(cell, Formatted) and cell.sign != "%" else None


class CellReader:
    """Reads the cells of one table, with the units that the job gives by key."""

    def __init__(self, table: Plain, units: Mapping[str, str]) -> None:
        self._table = table
        self.units = {stem_of(key): _checked_unit(key, unit) for key, unit in units.items()}
        self._sizes = cache(self._bare_sizes)

    def value(self, cell: Any, column: TradeColumn, item: Field[Any]) -> Any:
        kinds = _kinds_of(item)
        if Mapping in kinds:  # the name of a table's file
            return cells.text_of(cell)
        if not kinds & {tuple, list, Sequence}:
            return self._one(cell, column, item)
        if isinstance(cell, list | tuple):
            parts = list(cell)
        else:
            marks = "[;|]" if re.search("[;|]", cells.text_of(cell)) else ","
            parts = re.split(marks, cells.text_of(cell).strip("[]"))
        texts = (cells.text_of(part).strip("\"'") for part in parts)
        return [self._one(text, column, item) for text in texts if text]

    def time(self, cell: Any, column: TradeColumn) -> When:
        if column.unit in EXPONENTS:
            raise InputError(f"A time cannot be in {column.unit}. Correct the heading.")
        if cells.is_number(cell) and cells.text_of(cell).startswith("-"):  # a past time
            return self._table.decimal(cell) / {"months": 12, "days": 365}.get(column.unit or "", 1)
        return cells.parse_when(cell, column.unit, lambda: self._day_first(column))

    def _one(self, cell: Any, column: TradeColumn, item: Field[Any]) -> Any:
        kinds = _kinds_of(item)
        if bool in kinds:
            return TRUTHS[check_word("It", cells.text_of(cell), TRUTHS)]
        if item.name.endswith("day_count"):
            return cells.choice_of(cell, "day_count") or cells.text_of(cell)
        if kinds & {str, Literal}:
            return cells.text_of(cell)
        if Any in kinds:
            return self.time(cell, column)
        if item.name.endswith("frequency"):
            return _frequency(cell, column.unit)
        if item.name == "notional":
            return self._amount(cell, column)
        value, unit = self._number(cell)
        if item.name == "n":
            if unit or column.unit:
                raise InputError("n has no unit. Give a plain number.")
            return float(value)
        unit = unit or (self._unit(cell, column, item, abs(float(value))) if value else "decimal")
        return float(value.scaleb(EXPONENTS[unit] + 4 * ("bp" in item.metadata)))

    def _number(self, cell: Any) -> cells.Number:
        if not cells.is_number(cell):
            raise InputError("This is not a number. Correct it.")
        number = self._table.number(cell)
        if isinstance(cell, Formatted) and cell.sign == "%":
            return cells.Number(number.value.scaleb(2), "percent")
        return number

    def bare_size(self, cell: Any) -> float:
        """The size of a figure that has no unit of its own. It is 0 for any other cell."""
        try:
            value, unit = self._number(cell)
        except InputError:  # which its own row reports
            return 0.0
        return 0.0 if unit else abs(float(value))

    def _amount(self, cell: Any, column: TradeColumn) -> float:
        """A multiple in the cell, as in 25mm, goes before that of the job or the heading."""
        multiple = self.units.get("notional") or column.unit or "ones"
        if column.unknown_unit and column.rank == NAMED and "notional" not in self.units:
            raise InputError(
                f"Its heading says {column.unknown_unit!r}, which is no known unit. Give whole "
                f"amounts in this column, and confirm that with {self._unit_key(column, 'ones')}."
            )
        if not cells.is_number(cell) and (amount := _AMOUNT.fullmatch(cells.text_of(cell))):
            is_negative = re.search("[-(]", amount["sign"] + amount["figure"])
            cell = "-" * bool(is_negative) + amount["figure"].lstrip("-+(")
            multiple = MULTIPLE_WORDS.get((amount["multiple"] or "").lower(), multiple)
        value, unit = self._number(cell)
        if unit or multiple not in MULTIPLES:
            raise InputError(f"A notional cannot be in {unit or multiple}. Give an amount.")
        notional = float(value.scaleb(MULTIPLES[multiple]))
        is_stated = "notional" in self.units or multiple == "ones"
        if abs(notional) >= LARGEST_MULTIPLIED and not is_stated:
            raise InputError(
                f"In {multiple}, that is {notional:,.0f}. If the cell holds the whole amount, set "
                f"{self._unit_key(column, 'ones')}. If not, set {self._unit_key(column, multiple)}."
            )
        return notional

    def _unit(self, cell: Any, column: TradeColumn, item: Field[Any], size: float) -> str:
        """The unit of a bare figure: the job's, or the heading's, or else the only usual one."""
        if column.stem in self.units:
            return self.units[column.stem]
        units = [column.unit or "decimal"]
        if column.unknown_unit and column.rank == NAMED and column.unit is None:
            raise InputError(
                f"Its heading says {column.unknown_unit!r}, which is no known unit. Write each "
                "figure with its unit, as in 3% or 300bp, or state the column's with the key unit."
            )
        if column.unit == "percent" and self._table.header.page.sheet is not None:
            is_small = max(self._sizes(column.position), default=size) <= 1
            if is_small and not isinstance(cell, str):
                units.append("decimal")  # a pasted value loses the format that showed 0.05 as 5%
        elif column.unit is None and "bp" in item.metadata:
            low, high = QUANTITIES["spread_bp"].usual
            largest = max(self._sizes(column.position), default=size)
            units = [u for u, power in EXPONENTS.items() if low <= largest * 10**power <= high]
        elif column.unit is None and item.name in _PERCENTAGES:
            units = self._units_by_size(column, *_PERCENTAGES[item.name], size)
        if len(units) != 1 or units[0] not in EXPONENTS:
            offered = [unit for unit in units if unit in EXPONENTS] or [*EXPONENTS]
            keys = " or ".join(self._unit_key(column, unit) for unit in offered)
            raise InputError(f"The column's unit is in doubt. Set {keys}.")
        return units[0]

    def _units_by_size(
        self, column: TradeColumn, low: float, high: float, size: float
    ) -> list[str]:
        """No rate or share is above 1. A desk's column with such a figure may be in percent."""
        least, largest = self._sizes(column.position) or (size, size)
        if largest > 1 and low <= least and largest <= high and not column.is_key:
            return ["percent"]
        return ["decimal"] if size <= 1 else ["percent", "bp"]

    def _unit_key(self, column: TradeColumn, unit: str) -> str:
        return remedies.setting("unit", {**self.units, column.stem: unit})

    def _bare_sizes(self, position: int) -> tuple[float, ...]:
        """The least and the largest size of a column's figures that have no unit, if it has any."""
        sizes = [
            size for line in self._table.lines if (size := self.bare_size(line.cells[position]))
        ]
        return (min(sizes), max(sizes)) if sizes else ()

    def _day_first(self, column: TradeColumn) -> bool | None:
        """The key goes before the heading, and the heading before what the dates prove."""
        if self._table.source.day_first is None and column.day_first is not None:
            return column.day_first
        return self._table.day_first(column.position)


def _checked_unit(key: str, unit: str) -> str:
    if key == "notional":
        return str(check_word("unit", MULTIPLE_WORDS.get(squash(unit), unit), MULTIPLES))
    return str(check_word("unit", UNIT_WORDS.get(squash(unit), unit), EXPONENTS))


def _frequency(cell: Any, unit: str | None) -> int:
    """Payments a year. Under a heading such as "Frequency (months)", a number is their period."""
    if unit is None or not cells.is_number(cell):
        return cells.parse_frequency(cell)
    period = float(cells.parse_number(cell).value)
    months = {"years": 12 * period, "months": period}.get(unit, 0)
    if unit == "days" and period in _FREQUENCY_BY_DAYS:
        return _FREQUENCY_BY_DAYS[int(period)]
    if months not in (1, 2, 3, 4, 6, 12):
        raise InputError(f"In {unit}, that period does not divide a year. Give one such as 6M.")
    return int(12 / months)


@cache
def _kinds_of(item: Field[Any]) -> frozenset[Any]:
    """Every type that a field's annotation mentions. That of a time mentions Any."""
    return frozenset(_kinds_in(item.type))


def _kinds_in(annotation: Any) -> Iterator[Any]:
    origin = get_origin(annotation)
    yield origin or annotation
    for argument in get_args(annotation) if origin is not Literal else ():
        yield from _kinds_in(argument)
