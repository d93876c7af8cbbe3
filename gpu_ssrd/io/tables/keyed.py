"""ORE's market file, in which each line is a date, a key and a value, as an ordinary table.

A key such as CDS/CREDIT_SPREAD/ACME/SR/USD/5Y gives the instrument, the kind of quote, and then
the instrument's own fields. Values are decimals.
"""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from gpu_ssrd.errors import InputError, located
from gpu_ssrd.io.tables.pages import Page, Row, text_lines
from gpu_ssrd.io.tables.remedies import listing
from gpu_ssrd.io.tables.source import Source
from gpu_ssrd.io.tables.vocabulary import QUANTITIES
from gpu_ssrd.notices import Kind, warn, warn_at

_LINE = re.compile(
    r"^[ \t]{0,80}(\d{8}|\d{4}-\d\d-\d\d)[ \t,;]{1,80}([A-Z_]+/[A-Z_]+)/([^\s,;]+)"
    r"[ \t,;]{1,80}([^\s,;]+)[ \t,;]{0,80}$",
    re.MULTILINE,
)
Cells = dict[str, str]


class Datum(NamedTuple):
    number: int  # of its line
    date: str
    prefix: str
    fields: list[str]
    value: str


def is_keyed(text: str) -> bool:
    return _LINE.search(text, 0, 20_000) is not None


def _zero(fields: list[str]) -> Cells:
    currency, curve, day_count, tenor = fields
    return {"Currency": currency, "Curve": curve, "day_count": day_count, "maturity": tenor}


def _discount(fields: list[str]) -> Cells:
    currency, curve, tenor = fields
    return {"Currency": currency, "Curve": curve, "maturity": tenor}


def _loan(instrument: str, currency: str, curve: str, start: str, term: str) -> Cells:
    """Its curve is named for the period of its floating rate."""
    cells = {"Currency": currency, "Curve": curve, "instrument": instrument}
    return cells | {"start": start, "Term": term}


def _deposit(fields: list[str]) -> Cells:
    currency, *_, start, term = fields
    if term == "1D":
        return _loan("deposit", currency, term, "", {"0D": "ON", "1D": "TN"}.get(start, "SN"))
    return _loan("deposit", currency, term, start, term)


def _fra(fields: list[str]) -> Cells:
    currency, start, term = fields
    return _loan("fra", currency, term, start, term)


def _future(fields: list[str]) -> Cells:
    currency, month, _, period = fields
    return _loan("future", currency, period, "", month if period == "3M" else f"{month} {period}")


def _swap(fields: list[str]) -> Cells:
    currency, *_, start, period, term = fields
    return _loan("ois" if period == "1D" else "swap", currency, period, start, term)


def _cds(fields: list[str]) -> Cells:
    name, tier, currency, *rest = fields
    cells = {"Name": name, "Tier": tier, "Currency": currency}
    if rest and not rest[0][:1].isdigit():
        cells["DocClause"] = rest.pop(0)
    return cells | dict(zip(("maturity", "coupon_decimal"), rest, strict=False))


def _swaption(fields: list[str]) -> Cells | None:
    if "ATM" not in fields:
        return None
    currency, *index, expiry, length = fields[: fields.index("ATM")]
    return {"Currency": currency, "Curve": "".join(index), "expiry": expiry, "length": length}


def _cap(fields: list[str]) -> Cells | None:
    currency, *index, maturity, period, at_the_money, relative, strike = fields
    if relative == "1" and at_the_money != "1":
        return None
    cells = {"Currency": currency, "Curve": " ".join([*index, period]), "maturity": maturity}
    return cells | {"frequency": period, "strike_decimal": "" if at_the_money == "1" else strike}


_VOLS = {"RATE_LNVOL": "black_vol", "RATE_SLNVOL": "black_vol", "RATE_NVOL": "normal_vol"}
# For each table, the kind of value under each prefix, and what reads its fields.
_KEYS: dict[str, dict[str, tuple[str, Callable[[list[str]], Cells | None]]]] = {
    "curve": {
        "ZERO/RATE": ("zero_rate", _zero),
        "DISCOUNT/RATE": ("discount_factor", _discount),
        "MM/RATE": ("par_rate", _deposit),
        "FRA/RATE": ("par_rate", _fra),
        "MM_FUTURE/PRICE": ("par_rate", _future),
        "IR_SWAP/RATE": ("par_rate", _swap),
    },
    "quotes": {
        "CDS/CREDIT_SPREAD": ("spread_bp", _cds),
        "CDS/CONV_CREDIT_SPREAD": ("quoted_spread_bp", _cds),
        "CDS/PRICE": ("upfront", _cds),
    },
    "swaptions": {f"SWAPTION/{quote}": (kind, _swaption) for quote, kind in _VOLS.items()},
    "caps": {f"CAPFLOOR/{quote}": (kind, _cap) for quote, kind in _VOLS.items()},
    "option_vols": {},
}
_TERMS = ("RECOVERY_RATE/RATE", "SWAPTION/SHIFT", "CAPFLOOR/SHIFT")  # of other lines' quotes


def page(table: str, text: str, source: Source, origin: str) -> Page:
    """The lines that belong in this table, each in the row of its own number."""
    keys = _KEYS[table]
    data = list(_data(text, (*keys, *_TERMS)))
    kind = _kind(table, [keys[d.prefix][0] for d in data if d.prefix in keys], source)
    terms = {(d.date, d.prefix, *d.fields): d.value for d in data if d.prefix in _TERMS}
    value = f"{kind.removesuffix('_bp')}_decimal"
    rows, skipped = {}, []
    for datum in data:
        if datum.prefix not in keys or keys[datum.prefix][0] != kind:
            continue
        with located(f"Row {datum.number}"):
            cells = _cells(datum, keys[datum.prefix][1])
        if cells is None:
            skipped.append(datum.number)
        else:
            cells |= _terms(datum, cells, terms)
            rows[datum.number] = {"As Of": datum.date, **cells, value: datum.value}
    if skipped:
        warn_at(origin, f"rows {listing(skipped, 5)} have relative strikes, and were left out.")
    if kind == "par_rate":
        _join_deposits(list(rows.values()))
    if kind == "zero_rate" and "compounding" not in source.constants:
        warn(
            Kind.INPUT,
            origin,
            f"{origin} does not say how its zero rates are compounded, and they were read as "
            'continuous. Confirm that with compounding = "continuous", or give another.',
        )
    headings = list(dict.fromkeys(heading for cells in rows.values() for heading in cells))

    def table_rows() -> Iterator[Row]:
        yield headings
        for number in range(1, max(rows, default=0) + 1):
            yield [rows[number].get(heading, "") for heading in headings] if number in rows else []

    return Page(table_rows, first=0)


def _data(text: str, prefixes: tuple[str, ...]) -> Iterator[Datum]:
    for number, line in enumerate(text_lines(text), 1):
        match = _LINE.match(line)
        if match and match[2] in prefixes:
            yield Datum(number, match[1], match[2], match[3].split("/"), match[4])
        elif not match and not line.lstrip().startswith("#") and any(p in line for p in prefixes):
            raise InputError(f"Row {number} is {line.strip()[:80]!r}. Give a date, key and value.")


def _kind(table: str, kinds: list[str], source: Source) -> str:
    present = list(dict.fromkeys(kinds))
    if not present:
        wanted = " or ".join(_KEYS[table])
        reason = f"no key begins with {wanted}" if wanted else f"{table} are not read from one"
        raise InputError(f"It is an ORE market file, and {reason}. Give a table with a header.")
    if source.kind in present:
        return source.kind
    if source.kind is None and len(present) == 1:
        return present[0]
    nouns = listing(QUANTITIES[kind].noun for kind in present)
    raise InputError(f"Its keys give: {nouns}. Set kind to one of: {listing(present)}.")


def _cells(datum: Datum, read: Callable[[list[str]], Cells | None]) -> Cells | None:
    try:
        return read(datum.fields)
    except ValueError:
        key = "/".join([datum.prefix, *datum.fields])[:100]
        raise InputError(f"The key {key} has other fields than are known. Drop it.") from None


def _terms(datum: Datum, cells: Cells, terms: dict[tuple[str, ...], str]) -> Cells:
    """A quote's recovery or shift, which another line gives."""
    instrument, quote = datum.prefix.split("/")
    if instrument == "CDS":
        name = (datum.date, "RECOVERY_RATE/RATE", *datum.fields[:3])
        recovery = terms.get((*name, cells.get("DocClause", "")), terms.get(name))
        return {"recovery_decimal": recovery} if recovery else {}
    if quote != "RATE_SLNVOL":
        return {}
    index = [*cells["Curve"].split(), *([cells["length"]] if instrument == "SWAPTION" else [])]
    shift = terms.get((datum.date, f"{instrument}/SHIFT", cells["Currency"], *index))
    return {"Model": "shifted lognormal", "shift_decimal": shift or ""}


def _join_deposits(rows: list[Cells]) -> None:
    """Where a currency's other quotes are all of one curve, its deposits are of that curve too."""
    curves: dict[str, set[str]] = {}
    for cells in rows:
        if cells["instrument"] != "deposit":
            curves.setdefault(cells["Currency"], set()).add(cells["Curve"])
    for cells in rows:
        own = curves.get(cells["Currency"], {""})
        if len(own) == 1:
            cells["Curve"] = min(own)
