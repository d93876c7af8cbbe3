"""Products from a trade list, which has a row for each."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError, check_choice, check_number, check_word, located
from gpu_ssrd.io.agreements import role_of
from gpu_ssrd.io.findings import Findings
from gpu_ssrd.io.products import build_product, class_of, fields_of, without_total_exposure
from gpu_ssrd.io.tables.cells import is_missing, is_number, text_of
from gpu_ssrd.io.tables.money import MULTIPLES, multiple_in_titles
from gpu_ssrd.io.tables.plain import Plain, read_plain
from gpu_ssrd.io.tables.remedies import ignore, listing, setting
from gpu_ssrd.io.tables.source import Source, as_keys
from gpu_ssrd.io.tables.totals import is_only_total, label_of, says_total, without_named_totals
from gpu_ssrd.io.tables.vocabulary import Schema, squash
from gpu_ssrd.io.trade_drafts import Condition, RowDraft
from gpu_ssrd.io.trade_headings import (
    LENGTH,
    NAMED,
    POSITION,
    SYNONYM,
    TradeColumn,
    name_columns,
    stem_of,
)
from gpu_ssrd.io.trade_labels import Label, find_labels
from gpu_ssrd.io.trade_rows import RowReader
from gpu_ssrd.io.trade_sides import SIDE, SIGN_KEY, SIGN_RULES, is_overridden, side_words
from gpu_ssrd.io.trade_types import sides_in_type, trade_type
from gpu_ssrd.models.model import Model
from gpu_ssrd.notices import Kind, warn_at
from gpu_ssrd.products.base import Product
from gpu_ssrd.products.catalogue import PRODUCTS
from gpu_ssrd.products.currencies import check_one_currency
from gpu_ssrd.products.cva import CVA
from gpu_ssrd.products.matured import is_over
from gpu_ssrd.support.text import quoted

_ISSUERS = ("issuer", "issuername", "obligor")  # in a netting set, other names are no entity's
_TIERS = ("tier", "seniority")


@dataclass(frozen=True)
class TradeList:
    """The rows that could be read, and what was found in all of them."""

    products: dict[str, Product]  # by place, such as "Row 3"
    findings: Findings
    conditions: dict[str, list[Condition]] = field(default_factory=dict)  # by place
    gaps: dict[str, list[str]] = field(default_factory=dict)  # faults, unless the trade is over

    def checked(
        self, check: Callable[[Product], object] | None = None, model: Model | None = None
    ) -> list[Product]:
        """The products, each with what was assumed of it.

        One error names every bad column and row, with the rows that fail the `check` or that
        contradict the `model`, whose credit curves need not be fitted yet.
        """
        findings = self.findings
        products = dict(self.products)
        today = model.rates.curve.valuation_date if model else None
        for place, product in self.products.items():
            findings.names[place] = product.name
            if self.gaps.get(place) and not product.has_matured(today):
                findings.refuse(place, *self.gaps[place])
            if model is not None:
                products[place] = product = without_total_exposure(product, model.names)
            with findings.of(place):
                if check is not None:
                    check(product)
            for condition in self.conditions.get(place, ()) if model is None else ():
                findings.assume(place, *filter(None, [condition.assumption]))
        if model is not None:
            live = self._test_conditions(model, findings, needs_fit=False)
            try:
                check_one_currency(live)
            except InputError as error:
                findings.refuse_table(str(error))
        findings.report()
        return [findings.marked(place, product) for place, product in products.items()]

    def check_credit_terms(self, model: Model) -> None:
        """Refuses the rows whose recovery or roll is not that of their fitted credit curve."""
        findings = self.findings.afresh()
        self._test_conditions(model, findings, needs_fit=True)
        findings.report()

    def _test_conditions(
        self, model: Model, findings: Findings, *, needs_fit: bool
    ) -> list[Product]:
        """Tests the rows that have not matured, and returns their products."""
        live = []
        for place, product in self.products.items():
            with findings.of(place):
                if is_over(product, model.rates.curve.valuation_date):
                    continue
                live.append(product)
                for condition in self.conditions.get(place, ()):
                    if condition.needs_fit == needs_fit:
                        record = findings.assume if condition.marks else findings.note
                        record(place, *filter(None, [condition.check(product, model)]))
        return live


def read_products(table: Any, **keys: Any) -> list[Product]:
    """A product for each row of a file, a pandas frame or a dict of columns.

    The columns are the keys of a job's [[product]], in its units. `keys` are those of a table in a
    job, such as `sheet` and `where`, and any product key that holds for all rows.

    >>> trades = {"Trade ID": ["T1"], "Maturity": ["5Y"], "Coupon (bp)": [100], "B/S": ["Sell"]}
    >>> [(cds.name, cds.spread, cds.side) for cds in ssrd.read_products(trades, type="cds")]
    [('T1', 0.01, 'sell')]
    """
    return read_trades(as_keys(table) | keys, Path()).checked()


def read_trades(given: Any, folder: Path, *, netted: bool = False, by: str = "") -> TradeList:
    """The trades of netting sets are `netted`: they name no entity, and are swaps by default.

    The column `by` is a label, whatever its heading.
    """
    types = [product for product in PRODUCTS.values() if product is not CVA]
    product_keys = dict.fromkeys(key for product in types for key in fields_of(product))
    known = ["type", POSITION, LENGTH, *product_keys]
    keys = as_keys(given)
    sign_rule = check_word(SIGN_KEY, keys.pop(SIGN_KEY), SIGN_RULES) if SIGN_KEY in keys else None
    source, common, units = _parse(keys, known)
    stems = frozenset(map(stem_of, known)) - {"labels"}

    def is_header(row: list[str]) -> bool:
        named = {column.stem for column in name_columns(row, stems, source)}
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
        grouping = [table.column(by, "by").position] if by else []
        columns = _key_columns(table, stems, grouping, netted=netted)
        findings = Findings(table.origin, table.source.ignore)
        table = _without_totals(table, columns, findings)
        if "notional" not in common.keys() | units.keys():
            _check_titles(table, columns, units, findings)
        labels = _labels(table, columns, [key for key in known if key != "labels"], grouping)
        agreements = [label.position for label in labels if netted and role_of(label.heading)]
        _list_labels(table, labels, [*grouping, *agreements], findings)
        given_stems = {column.stem for column in columns}
        if "type" not in common.keys() | given_stems:
            if not (netted and "fixed_rate" in given_stems):
                raise _no_types(table, labels)
            common["type"] = "swap"
        read = _without_common(table, columns, common)
        reader = RowReader(table, read, labels, common, units, sign_rule, netted=netted)
        return _rows(reader, findings, folder)


def _without_totals(table: Plain, columns: Sequence[TradeColumn], findings: Findings) -> Plain:
    """A row named Total is left out if its notional adds up those above, and is marked if not."""
    named, entities, notionals = (
        [column.position for column in columns if column.stem == stem]
        for stem in ("name", "entity", "notional")
    )
    headings = enumerate(table.header.headings)
    entities += [position for position, heading in headings if role_of(heading) == "party"]
    names = {
        line.number: text_of(line.cells[named[0]]) if named else label_of(line)
        for line in table.lines
        if not any(says_total(text_of(line.cells[position])) for position in entities)
    }
    every_line = sorted([*table.lines, *table.unchosen], key=lambda line: line.number)
    kept = without_named_totals(every_line, names, notionals, table.number, table.origin)
    numbers = {line.number for line in kept}
    for number, name in names.items():
        if number in numbers and is_only_total(name):
            findings.assume(
                f"Row {number}",
                "Its notional is no plain sum of those above, so it is taken for a trade. If it "
                "is one, give it another name. If it is a total, drop it.",
            )
    return replace(table, lines=[line for line in table.lines if line.number in numbers])


def _check_titles(
    table: Plain, columns: Sequence[TradeColumn], units: Mapping[str, str], findings: Findings
) -> None:
    """A multiple in a title may be that of the notionals, or only that of a reported figure."""
    multiple = multiple_in_titles(table.header.titles)
    bare = [column for column in columns if column.stem == "notional" and column.unit is None]
    cells = (line.cells[column.position] for column in bare for line in table.lines)
    if multiple is None or not any(map(is_number, cells)):
        return
    scaled, whole = (setting("unit", {**units, "notional": unit}) for unit in (multiple, "ones"))
    remedy = f"set {scaled}" if multiple in MULTIPLES else "write them in full"
    findings.refuse_table(
        f"Its title gives amounts in {multiple}. If the notionals are, {remedy}. For whole "
        f"amounts, set {whole}."
    )


def _rows(reader: RowReader, findings: Findings, folder: Path) -> TradeList:
    drafts = {}
    for line in reader.table.lines:
        with findings.of(place := f"Row {line.number}"):
            drafts[place] = reader.draft(line)
    reader.compare(list(drafts.values()), findings)
    _check_names(drafts)
    _check_tiers(drafts, reader.table.source)
    trades = TradeList({}, findings)
    for place, draft in drafts.items():
        findings.refuse(place, *draft.faults)
        findings.assume(place, *draft.assumptions)
        findings.note(place, *draft.notes)
        for heading, fault in draft.column_faults.items():
            findings.refuse_column(heading, fault, place)
        if draft.is_complete:
            with findings.of(place):
                trades.products[place] = build_product(draft.all_keys, folder)
                trades.conditions[place] = draft.conditions
                trades.gaps[place] = draft.gaps
        if place not in trades.products:
            findings.refuse(place, *draft.gaps)
    used = {"type", POSITION}.union(*(fields_of(draft.product) for draft in drafts.values()))
    if not any("entity" in draft.keys for draft in drafts.values()):
        used.discard("entity")
    if len(drafts) == len(reader.table.lines):
        for key in sorted(reader.common.keys() - used):
            findings.refuse_table(f"No row's type takes the key {key!r}. Leave it out.")
    return trades


def _check_names(drafts: Mapping[str, RowDraft]) -> None:
    first_places: dict[str, str] = {}
    for place, draft in drafts.items():
        name = draft.keys.get("name")
        if name and (first := first_places.setdefault(name, place)) != place:
            draft.faults.append(
                f"{first} is named {quoted(name)} too. Give each a name of its own."
            )


def _check_tiers(drafts: Mapping[str, RowDraft], source: Source) -> None:
    """An entity has one credit curve, which cannot serve both its senior and its junior debt."""
    first_tiers: dict[tuple[str, str | None], str] = {}
    for draft in drafts.values():
        for heading, tier in () if draft.product.default_free else draft.labels.items():
            if heading.casefold() in _TIERS and not is_missing(tier):
                first = first_tiers.setdefault((heading, draft.keys.get("entity")), tier)
                if squash(first) != squash(tier):
                    draft.column_faults[heading] = (
                        "One entity has several tiers, and only one credit curve. Give each tier "
                        "an entity of its own, or price one tier, with "
                        f"{setting('where', {**source.where, heading: first})}."
                    )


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
    if "notional" in common:
        check_number("notional", common["notional"])
    if "type" in common and not trade_type(str(common["type"])):
        class_of(common["type"])
    columns = tuple(dict.fromkeys([*known, *map(stem_of, known)]))
    return Source.parse(keys, Schema(columns, ())), common, dict(units)


def _key_columns(
    table: Plain, stems: frozenset[str], left_out: Collection[int], *, netted: bool
) -> list[TradeColumn]:
    """The columns that hold keys. A second column of names, or of types, is a label as well."""
    headings = ["" if k in left_out else text for k, text in enumerate(table.header.headings)]
    columns: list[TradeColumn] = []
    for column in name_columns(headings, stems, table.source):
        if column.stem == "name" and any(other.stem == "name" for other in columns):
            continue
        is_issuer = column.rank == NAMED or squash(column.heading) in _ISSUERS
        if netted and column.stem == "entity" and not is_issuer:
            continue
        is_second = any(other.stem in (SIDE, POSITION) for other in columns)
        may_be_other = column.rank == SYNONYM and (is_second or "leg" in squash(column.heading))
        if column.stem in (SIDE, POSITION) and may_be_other and _holds_other_words(table, column):
            continue
        columns.append(column)
    return columns


def _holds_other_words(table: Plain, column: TradeColumn) -> bool:
    """Whether a column such as Floating Leg is filled, but with no word for a side."""
    texts = {text_of(line.cells[column.position]) for line in table.lines}
    filled = [text for text in texts if not is_missing(text)]
    return bool(filled) and not any(side_words(text, column.heading) for text in filled)


def _labels(
    table: Plain, columns: Sequence[TradeColumn], keys: Collection[str], grouping: Collection[int]
) -> list[Label]:
    """The columns that are kept as labels."""
    first_of = {column.stem: column for column in reversed(columns)}
    keyed = [
        column
        for column in columns
        if column.stem not in ("type", "entity") or column is first_of[column.stem]
    ]
    return [
        Label(label.position, label.heading, label.texts, is_grouping=True)
        if label.position in grouping
        else label
        for label in find_labels(table, keyed, keys)
    ]


def _list_labels(
    table: Plain, labels: Sequence[Label], used: Collection[int], findings: Findings
) -> None:
    """Warns of the labels that are not `used`, and that choose no rows."""
    mentioned = [*used, *(table.column(key, "where").position for key in table.source.where)]
    if unknown := [label.heading for label in labels if label.position not in mentioned]:
        findings.note_table(
            f"these columns change no price, and are kept as labels: {listing(map(repr, unknown))}."
            " If one is a product's key, name it with columns.",
            Kind.UNUSED,
        )


def _no_types(table: Plain, labels: Sequence[Label]) -> InputError:
    for label in labels:
        if all(map(trade_type, label.texts)):
            naming = setting("columns", {**table.source.columns, "type": label.heading})
            return InputError(f"It has no column of types. If {label.heading!r} is, set {naming}.")
    return InputError(
        'It has no column of types. Add one, or give one type for all rows, such as type = "cds".'
    )


def _is_overridden(table: Plain, column: TradeColumn, value: Any) -> bool:
    """Whether a key says all that its column does. A Type of Receiver says more than the type."""
    texts = {text_of(line.cells[column.position]) for line in table.lines}
    if column.stem == "type":
        return not any(map(sides_in_type, texts))
    return column.stem != SIDE or is_overridden(texts, column.heading, str(value))


def _without_common(
    table: Plain, columns: Sequence[TradeColumn], common: Mapping[str, Any]
) -> list[TradeColumn]:
    """A key goes before the column of the same meaning."""
    keys = {stem_of(key): key for key in common}
    if "maturity" in keys:
        keys[LENGTH] = "maturity"
    kept = []
    for column in columns:
        key = keys.get(column.stem)
        if key is None or not _is_overridden(table, column, common[key]):
            kept.append(column)
        else:
            warn_at(
                table.origin,
                f"the key {key} holds for every row, so the column {column.heading!r} was not "
                f"read. Drop that key, or confirm it with {ignore(table.source, column.heading)}.",
            )
    return kept
