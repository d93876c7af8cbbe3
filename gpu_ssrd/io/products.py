"""Products from the sections of a job, and from a trade list with a row for each."""

from collections.abc import Mapping
from dataclasses import Field, dataclass
from functools import cache
from pathlib import Path
from typing import Any

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError, check_choice, check_word, located
from gpu_ssrd.io import schema
from gpu_ssrd.io.tables.cells import is_missing, text_of
from gpu_ssrd.io.tables.exposures import read_exposures
from gpu_ssrd.io.tables.header import Column, Line
from gpu_ssrd.io.tables.plain import Plain, read_plain
from gpu_ssrd.io.tables.remedies import ignore
from gpu_ssrd.io.tables.source import Source, as_keys
from gpu_ssrd.io.tables.terms import Terms, name_columns, report_unknown, stem_of
from gpu_ssrd.io.tables.vocabulary import Schema
from gpu_ssrd.models.model import Model
from gpu_ssrd.notices import warn_at
from gpu_ssrd.products.base import Product
from gpu_ssrd.products.catalogue import PRODUCTS
from gpu_ssrd.products.lists import ready_products
from gpu_ssrd.support.keywords import key_fields
from gpu_ssrd.support.many import Faults
from gpu_ssrd.support.text import quoted


@dataclass(frozen=True)
class TradeList:
    """The rows that could be read, and the faults of the others."""

    origin: str
    products: dict[str, Product]  # by label, such as "Row 3"
    faults: Faults

    def checked(self, model: Model | None = None) -> list[Product]:
        """One error names every bad row, with those that do not suit the model."""
        for label, product in self.products.items():
            with self.faults.of(label):
                if model is not None:
                    ready_products(product, model)
        with located(self.origin):
            self.faults.check()
        return list(self.products.values())


def read_products(table: Any, **keys: Any) -> list[Product]:
    """A product for each row of a file, a pandas frame or a dict of columns.

    The columns are the keys of a job's [[product]], in its units. `keys` are those of a table in a
    job, such as `sheet` and `where`, and any product key that holds for all rows.
    """
    return read_trades(as_keys(table) | keys, Path()).checked()


def build_product(keys: Mapping[str, Any], folder: Path) -> Product:
    """From the keys of a [[product]]. A file's name is relative to `folder`."""
    keys = dict(keys)
    product = _class_of(keys.pop("type", None))
    if "exposures" in keys and "exposures" in _fields(product):
        with located("exposures"):
            keys["exposures"] = read_exposures(keys["exposures"], folder)
    return schema.build(product, keys)


def read_trades(given: Any, folder: Path) -> TradeList:
    known = ["type", *dict.fromkeys(key for own in PRODUCTS.values() for key in _fields(own))]
    stems = set(map(stem_of, known))
    source, common, units = _parse(as_keys(given), known)

    def is_header(row: list[str]) -> bool:
        named = {column.heading for column in name_columns(row, stems, source).values()}
        return len(named) >= min(2, len(row)) and bool(named - {"name", "type", "entity"} or common)

    table = read_plain(source, folder, is_header, "the keys of products, such as type and maturity")
    with located(table.origin):
        if len(table.lines) > limits.PRODUCTS:
            raise InputError(
                f"It has {len(table.lines):,} rows. Give at most {limits.PRODUCTS:,}, or choose "
                "among them with where."
            )
        columns = _columns(table, known, common)
        terms = Terms(table, units)
        trades, used, rows = TradeList(table.origin, {}, Faults("rows")), {"type"}, {"": 0}
        for line in table.lines:
            label = f"Row {line.number}"
            with trades.faults.of(label):
                keys = _row_keys(table, line, columns, terms, common)
                used |= keys.keys()
                product = build_product(keys, folder)
                if product.name and rows.setdefault(product.name, line.number) != line.number:
                    raise InputError(
                        f"Row {rows[product.name]} is named {quoted(product.name)} too. Give each "
                        "a name of its own."
                    )
                trades.products[label] = product
        if len(trades.products) == len(table.lines) and (idle := sorted(common.keys() - used)):
            raise InputError(f"No row's type takes the key {idle[0]!r}. Leave it out.")
    return trades


def _parse(keys: dict[Any, Any], known: list[str]) -> tuple[Source, dict[str, Any], dict[str, str]]:
    """The source, the product keys that hold for all rows, and the unit of any column."""
    if idle := sorted(keys.keys() & {"kind", "as_of"}):
        raise InputError(f"{idle[0]} has no use in a trade list. Choose rows with where.")
    units = keys.pop("unit", {})
    if not isinstance(units, Mapping):
        raise InputError(f'unit is {units!r}. Give it by key, such as {{ spread = "bp" }}.')
    for key in units:
        check_choice("A key of unit", stem_of(key), dict.fromkeys(map(stem_of, known)))
    common = {
        key: keys.pop(key)
        for key, value in list(keys.items())
        if key in known
        and ("file" in keys or isinstance(value, str | Mapping) or not hasattr(value, "__len__"))
    }
    if "type" in common:
        _class_of(common["type"])
    return Source.parse(keys, Schema(tuple(known), ())), common, dict(units)


def _columns(table: Plain, known: list[str], common: Mapping[str, Any]) -> list[Column]:
    """Those that are read. A key goes before the column of the same meaning."""
    headings = table.header.headings
    for heading in table.source.columns.values():
        if type(heading) is not int:
            table.header.column(heading, "columns")
    columns = name_columns(headings, set(map(stem_of, known)), table.source)
    report_unknown(table, columns, known)
    if "type" not in common and all(column.heading != "type" for column in columns.values()):
        raise InputError('It has no column of types. Add one, or give type = "cds" for all rows.')
    keys = {stem_of(key): key for key in common}
    for column in columns.values():
        if column.heading in keys:
            heading = headings[column.position]
            warn_at(
                table.origin,
                f"the key {keys[column.heading]} holds for every row, so the column {heading!r} "
                f"was not read. Drop that key, or confirm it with {ignore(table.source, heading)}.",
            )
    return [column for column in columns.values() if column.heading not in keys]


def _row_keys(
    table: Plain, line: Line, columns: list[Column], terms: Terms, common: Mapping[str, Any]
) -> dict[str, Any]:
    """An empty cell leaves its key out."""
    filled = [column for column in columns if _is_filled(line.cells[column.position], column)]
    types = [text_of(line.cells[column.position]) for column in filled if column.heading == "type"]
    product = _class_of(common.get("type", types[0] if types else None))
    fields = _fields(product)
    keys = {key: value for key, value in common.items() if key in fields}
    if product.default_free or fields.keys() & {"entities", "exposures"}:  # it is of no one entity
        keys.pop("entity", None)
    by_stem = {stem_of(key): key for key in fields}
    for column in filled:
        cell, heading = line.cells[column.position], table.header.headings[column.position]
        if column.heading == "type":
            continue
        with located(f"The column {heading!r} holds {text_of(cell)[:60]!r}"):
            if (key := by_stem.get(column.heading)) is None:
                raise InputError(f"A {product.kind} has no {column.heading}. Leave the cell empty.")
            if key in keys:
                raise InputError(f"Another column gives {key} too. Keep one.")
            keys[key] = terms.value(cell, column, fields[key])
    return {"type": product.kind, **keys}


def _is_filled(cell: Any, column: Column) -> bool:
    is_ticker = column.heading == "entity" and text_of(cell) in ("NA", "ND")
    return is_ticker or not is_missing(cell)


def _class_of(kind: object) -> type[Product]:
    if kind is None:
        raise InputError(f"The key 'type' is missing. Choose from: {', '.join(PRODUCTS)}.")
    return PRODUCTS[check_word("type", kind, PRODUCTS)]


@cache
def _fields(product: type[Product]) -> dict[str, Field[Any]]:
    return {schema.key_of(item): item for item in key_fields(product)}
