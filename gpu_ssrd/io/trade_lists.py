"""Products from a trade list, which has a row for each."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError, check_choice, located
from gpu_ssrd.io.products import build_product, class_of, fields_of
from gpu_ssrd.io.tables.header import Column
from gpu_ssrd.io.tables.plain import Plain, read_plain
from gpu_ssrd.io.tables.remedies import ignore
from gpu_ssrd.io.tables.source import Source, as_keys
from gpu_ssrd.io.tables.terms import POSITION, Terms, label_columns, name_columns, stem_of
from gpu_ssrd.io.tables.vocabulary import Schema
from gpu_ssrd.io.trade_rows import RowReader
from gpu_ssrd.notices import warn_at
from gpu_ssrd.products.base import Product
from gpu_ssrd.products.catalogue import PRODUCTS
from gpu_ssrd.products.cva import CVA
from gpu_ssrd.support.many import Faults
from gpu_ssrd.support.text import quoted


@dataclass(frozen=True)
class TradeList:
    """The rows that could be read, and the faults of the others."""

    origin: str
    products: dict[str, Product]  # by place, such as "Row 3"
    faults: Faults

    def checked(self, check: Callable[[Product], object] | None = None) -> list[Product]:
        """One error names every bad row, with those that fail the `check`."""
        for place, product in self.products.items():
            with self.faults.of(place):
                if check is not None:
                    check(product)
        with located(self.origin):
            self.faults.check()
        return list(self.products.values())


def read_products(table: Any, **keys: Any) -> list[Product]:
    """A product for each row of a file, a pandas frame or a dict of columns.

    The columns are the keys of a job's [[product]], in its units. `keys` are those of a table in a
    job, such as `sheet` and `where`, and any product key that holds for all rows.

    >>> trades = {"Trade ID": ["T1"], "Maturity": ["5Y"], "Coupon (bp)": [100]}
    >>> [(own.name, own.spread) for own in ssrd.read_products(trades, type="cds")]
    [('T1', 0.01)]
    """
    return read_trades(as_keys(table) | keys, Path()).checked()


def read_trades(given: Any, folder: Path, *, netted: bool = False, by: str = "") -> TradeList:
    """The trades of netting sets are `netted`: they name no entity, and are swaps by default.

    The column `by` is a label, whatever its heading.
    """
    types = [own for own in PRODUCTS.values() if own is not CVA]
    known = ["type", POSITION, *dict.fromkeys(key for own in types for key in fields_of(own))]
    source, common, units = _parse(as_keys(given), known)
    stems = set(map(stem_of, known)) - {"labels", *(["entity"] if netted else [])}

    def is_header(row: list[str]) -> bool:
        named = {column.heading for column in name_columns(row, stems, source).values()}
        enough = len(named) >= (2 if len(row) > 1 else 1)
        return enough and bool(named - {"name", "type", "entity"} or common)

    wanted = "the keys of products, such as type and maturity"
    table = read_plain(source, folder, is_header, wanted, has_totals=True)
    with located(table.origin):
        if len(table.lines) > (most := limits.TRADES if netted else limits.PRODUCTS):
            raise InputError(
                f"It has {len(table.lines):,} rows. Give at most {most:,}, or choose among them "
                "with where."
            )
        grouping = [table.header.column(by, "by").position] if by else []
        columns = _columns(table, stems, grouping)
        keys = (key for key in known if stem_of(key) in stems)
        labels = label_columns(table, [*grouping, *(c.position for c in columns)], list(keys))
        headings = {column.heading for column in columns}
        if "type" not in common.keys() | headings:
            if not (netted and "fixed_rate" in headings):
                raise InputError(
                    'It has no column of types. Add one, or give type = "cds" for all rows.'
                )
            common["type"] = "swap"
        read = _without_common(table, columns, common)
        return _rows(RowReader(table, read, grouping + labels, Terms(table, units), common), folder)


def _rows(reader: RowReader, folder: Path) -> TradeList:
    table = reader.table
    trades, used, rows = TradeList(table.origin, {}, Faults("rows")), {"type", POSITION}, {"": 0}
    for line in table.lines:
        place = f"Row {line.number}"
        with trades.faults.of(place):
            keys = reader.keys(line)
            used |= keys.keys()
            product = build_product(keys, folder)
            if product.name and rows.setdefault(product.name, line.number) != line.number:
                raise InputError(
                    f"Row {rows[product.name]} is named {quoted(product.name)} too. Give each "
                    "a name of its own."
                )
            trades.products[place] = product
    if len(trades.products) == len(table.lines) and (idle := sorted(reader.common.keys() - used)):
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
        class_of(common["type"])
    return Source.parse(keys, Schema(tuple(known), ())), common, dict(units)


def _columns(table: Plain, stems: set[str], left_out: list[int]) -> list[Column]:
    """Those that hold keys."""
    for heading in table.source.columns.values():
        if type(heading) is not int:
            table.header.column(heading, "columns")
    headings = ["" if k in left_out else own for k, own in enumerate(table.header.headings)]
    return list(name_columns(headings, stems, table.source).values())


def _without_common(table: Plain, columns: list[Column], common: Iterable[str]) -> list[Column]:
    """A key goes before the column of the same meaning."""
    keys = {stem_of(key): key for key in common}
    for column in columns:
        if column.heading in keys:
            heading = table.header.headings[column.position]
            warn_at(
                table.origin,
                f"the key {keys[column.heading]} holds for every row, so the column {heading!r} "
                f"was not read. Drop that key, or confirm it with {ignore(table.source, heading)}.",
            )
    return [column for column in columns if column.heading not in keys]
