"""The columns of a trade list: which key each heading names, and what each cell means for it."""

import difflib
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import Field
from functools import cache
from typing import Any, Literal, get_args, get_origin

from gpu_ssrd.errors import InputError, check_word
from gpu_ssrd.io.tables import cells, remedies
from gpu_ssrd.io.tables.header import Column
from gpu_ssrd.io.tables.plain import Plain
from gpu_ssrd.io.tables.source import Source
from gpu_ssrd.io.tables.vocabulary import (
    ENTITY_NAMES,
    EXPONENTS,
    QUANTITIES,
    UNIT_WORDS,
    readings,
    squash,
)
from gpu_ssrd.notices import Kind, warn_at

POSITION = "position"  # bought or sold: a product's side, or else the sign of its notional
_SYNONYMS = {  # each counts only in a table that has no earlier heading for its key
    "name": "tradeid tradename trade tradeno tradenumber traderef id dealid",
    "type": "producttype tradetype instrumenttype product instrument",
    "entity": " ".join(ENTITY_NAMES),
    "maturity": "maturitydate enddate terminationdate end tenor term",
    "start": "startdate effectivedate effective",
    "expiry": "expirydate expiration optionexpiry",
    "notional": "nominal notionalamount principal",
    "side": "payreceive payrec payerreceiver fixedside fixedleg direction",
    POSITION: "buysell bs longshort protection",
    "frequency": "fixedfrequency fixedfreq freq paymentfrequency payfreq",
    "recovery": "recoveryrate",
    "coupon": "couponrate runningcoupon runningspread",
    "fixed_rate": "rate swaprate fixed",
    "spread": "floatingspread floatspread",
    "floating_frequency": "floatfrequency floatingfreq floatfreq resetfrequency",
    "day_count": "fixeddaycount fixeddcc fixedbasis dcc",
    "floating_day_count": "floatdaycount floatingdcc floatdcc floatbasis",
    "index": "floatingindex floatindex floatingrateindex",
    "fixing": "lastfixing currentfixing fixingrate lastreset resetrate",
    "adjustment": "businessdayconvention bdc",
}
_TRUTHS = {"true": True, "yes": True, "y": True, "1": True}
_TRUTHS |= {"false": False, "no": False, "n": False, "0": False}
_COUNTS = ("notional", "n", "frequency")  # which have no unit


def stem_of(key: str) -> str:
    """A column holds a key in any unit: Strike (bp) is a cap's strike, or an option's strike_bp."""
    return key.removesuffix("_bp")


def name_columns(row: Sequence[str], stems: Collection[str], source: Source) -> dict[int, Column]:
    """The columns that are known, by position, each with its key's stem as its `heading`."""
    ranks = {squash(stem): (stem, 0) for stem in stems}
    for stem in _SYNONYMS.keys() & stems:
        ranks = {name: (stem, k + 1) for k, name in enumerate(_SYNONYMS[stem].split())} | ranks
    found = []
    for k, heading in enumerate(row):
        spellings = [(name, unit) for name, unit in readings(heading) if name in ranks]
        units = [unit for _, unit in readings(heading)[1:]]
        keys = [key for key, own in source.columns.items() if _is(own, k, heading)]
        if keys:
            unit = "bp" if keys[0].endswith("_bp") and not units else next(iter(units), None)
            found.append(Column(k, stem_of(keys[0]), unit, -1))
        elif spellings and not source.ignores(heading):
            stem, rank = ranks[spellings[0][0]]
            found.append(Column(k, stem, spellings[0][1], rank))
    return {
        column.position: column
        for column in found
        if column.rank == min(other.rank for other in found if other.heading == column.heading)
    }


def _is(given: object, position: int, heading: str) -> bool:
    return given == position + 1 if type(given) is int else squash(given) == squash(heading)


def label_columns(table: Plain, known: Collection[int], keys: Collection[str]) -> list[int]:
    """The positions of the other columns, which are pointed out. A misspelt key is refused."""
    source, spelt = table.source, {squash(key): key for key in keys}
    chosen, labels = set(map(squash, source.where)), []
    for k, heading in enumerate(table.header.headings):
        is_filled = any(cells.text_of(line.cells[k]) for line in table.lines)
        if k in known or source.ignores(heading) or not heading:
            continue
        near = difflib.get_close_matches(squash(heading), spelt, n=1, cutoff=0.8)
        if near and squash(heading) not in chosen:
            key = spelt[near[0]]
            raise InputError(
                f"The column {heading!r} is not known. If it is {key}, set "
                f"{remedies.columns(source, **{key: heading})}. If it has no bearing, set "
                f"{remedies.ignore(source, heading)}."
            )
        labels += [k] * is_filled
    headings = (table.header.headings[k] for k in labels)
    if unknown := [heading for heading in headings if squash(heading) not in chosen]:
        warn_at(
            table.origin,
            f"these columns change no price, and are kept as labels: "
            f"{remedies.listing(map(repr, unknown))}. If one is a product's key, name it with "
            "columns.",
            Kind.UNUSED,
        )
    return labels


class Terms:
    """Reads a cell as the value that a job file would give its key."""

    def __init__(self, table: Plain, units: Mapping[str, str]) -> None:
        self._table = table
        self._units = {
            stem_of(key): check_word("unit", UNIT_WORDS.get(squash(unit), unit), EXPONENTS)
            for key, unit in units.items()
        }
        self._day_first = cache(self._day_order)
        self._largest = cache(self._largest_bare)

    def value(self, cell: Any, column: Column, item: Field[Any]) -> Any:
        kinds = set(_kinds_in(item.type))
        if Mapping in kinds:  # the name of a table's file
            return cells.text_of(cell)
        if not kinds & {tuple, list, Sequence}:
            return self._one(cell, column, item, kinds)
        if isinstance(cell, list | tuple):
            parts = list(cell)
        else:
            marks = "[;|]" if re.search("[;|]", cells.text_of(cell)) else ","
            parts = re.split(marks, cells.text_of(cell).strip("[]"))
        texts = (cells.text_of(part).strip("\"'") for part in parts)
        return [self._one(text, column, item, kinds) for text in texts if text]

    def _one(self, cell: Any, column: Column, item: Field[Any], kinds: set[Any]) -> Any:
        if bool in kinds:
            return _TRUTHS[check_word("It", cells.text_of(cell), _TRUTHS)]
        if item.name.endswith("day_count"):
            return cells.choice_of(cell, "day_count") or cells.text_of(cell)
        if kinds & {str, Literal}:
            return cells.text_of(cell)
        if Any in kinds:
            if cells.is_number(cell) and cells.text_of(cell).startswith("-"):  # a past time
                return self._table.decimal(cell)
            order = self._day_first
            return cells.parse_when(cell, column.unit, lambda: order(column.position))
        if item.name.endswith("frequency"):
            return cells.parse_frequency(cell)
        value, unit = self._table.number(cell)
        if item.name in _COUNTS:
            if unit or column.unit:
                raise InputError(f"{item.name} has no unit. Give a plain number.")
            return float(value)
        in_bp = "bp" in item.metadata
        unit = unit or (self._unit(column, in_bp) if value else "decimal")
        return float(value.scaleb(EXPONENTS[unit] + 4 * in_bp))

    def _unit(self, column: Column, in_bp: bool) -> str:
        """Of a cell that has none: the job's, or the heading's, or else the only usual one."""
        if column.heading in self._units:
            return str(self._units[column.heading])
        units = [column.unit or "decimal"]
        if column.unit == "percent" and self._table.header.page.sheet is not None:
            units += ["decimal"] * (0 < self._largest(column.position) <= 1)  # as Excel holds 5%
        elif column.unit is None and in_bp:
            (low, high), largest = QUANTITIES["spread_bp"].usual, self._largest(column.position)
            units = [u for u, power in EXPONENTS.items() if low <= largest * 10**power <= high]
        if len(units) != 1 or units[0] not in EXPONENTS:
            offered = [unit for unit in units if unit in EXPONENTS] or list(EXPONENTS)
            keys = (remedies.setting("unit", {**self._units, column.heading: u}) for u in offered)
            raise InputError(f"The column's unit is in doubt. Set {' or '.join(keys)}.")
        return units[0]

    def _largest_bare(self, position: int) -> float:
        sizes = [0.0]
        for line in self._table.lines:
            try:
                value, unit = self._table.number(line.cells[position])
            except InputError:  # which its own row reports
                continue
            sizes.append(0.0 if unit else abs(float(value)))
        return max(sizes)

    def _day_order(self, position: int) -> bool | None:
        """The key, or else what the column proves, or else what the whole table does."""
        lines = self._table.lines
        order = self._table.source.day_first
        if order is None:
            order = cells.day_comes_first(line.cells[position] for line in lines)
        if order is None:
            order = cells.day_comes_first(cell for line in lines for cell in line.cells)
        return order


def _kinds_in(annotation: Any) -> Iterator[Any]:
    """Every type that an annotation mentions. That of a time mentions Any."""
    origin = get_origin(annotation)
    yield origin or annotation
    for argument in get_args(annotation) if origin is not Literal else ():
        yield from _kinds_in(argument)
