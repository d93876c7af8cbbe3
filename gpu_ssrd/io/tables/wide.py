"""The columns of a wide table, whose headings are tenors."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from gpu_ssrd.errors import InputError
from gpu_ssrd.io.tables.cells import parse_when
from gpu_ssrd.io.tables.header import Column, Header
from gpu_ssrd.io.tables.names import Names
from gpu_ssrd.io.tables.vocabulary import TIMES, VAGUE, squash, stated_unit
from gpu_ssrd.market.dates import TENOR_PART, Tenor, parse_tenor

_TENOR = re.compile(
    rf"(?<![\d.,])(?:{TENOR_PART}\s*)+(?![a-z])|^(?:[ots]/?n|s/?w|overnight)$", re.IGNORECASE
)
_NUMBER = re.compile(r"\d{1,4}([.,]\d*)?", re.ASCII)
_CODE = re.compile(r"([a-z][a-z0-9]*?)(\d\d?)", re.ASCII)  # a series, and its years
_HUNDREDTHS = re.compile(r"ZC(\d{3,4})YR", re.ASCII)  # of a year, at the Bank of Canada
_SERIES = {"dgs": "dgs", "sveny": "zerocouponyield", "svenpy": "paryield"}  # the Federal Reserve's


def legend(rows: Sequence[Sequence[str]]) -> dict[str, str]:
    """The label of each series of coded headings.

    The title `Zero-coupon yield,Continuous,ZCYXX` says that ZCY05 is that yield at five years.
    """
    labels = dict(_SERIES)
    for row in rows:
        for cell in row[1:4]:
            if len(cell) > 2 and cell.endswith("XX"):
                labels[squash(cell[:-2])] = squash(row[0])
    return labels


def tenor_columns(
    headings: Sequence[str], names: Names, series: dict[str, str]
) -> dict[str, list[Column]]:
    """Headings such as Spread5y and 6 Mo, by what is left of them without the tenor."""
    groups = defaultdict(list)
    for index, heading in enumerate(headings):
        label, tenor = _split_tenor(heading)
        code = None if tenor else _CODE.fullmatch(heading.lower())
        if code and code[1] in series:
            label, tenor = series[code[1]], Tenor(12 * int(code[2]))
        if tenor and not names.source.ignores(heading):
            unit = stated_unit(VAGUE, label)
            groups[squash(label)].append(Column(index, heading, unit, 1, tenor))
    return dict(groups)


def number_columns(header: Header, names: Names) -> dict[str, list[Column]]:
    """A row such as `years: 0.5 1 1.5`."""
    named = [column for key in (*TIMES, "date") for column in header.found.get(key, ())]
    if not named or named[0].position:
        return {}
    unit = None if "expiry" in header.found else named[0].unit
    columns = []
    for index, heading in enumerate(header.headings[1:], 1):
        if _NUMBER.fullmatch(heading) and not names.source.ignores(heading):
            if unit is None and float(heading.replace(",", ".")) > 100:
                return {}
            try:
                tenor = parse_when(heading, unit, lambda: None)
            except InputError:
                return {}
            columns.append(Column(index, heading, None, 1, tenor))
    sizes = [float(column.heading.replace(",", ".")) for column in columns]
    rising = len(sizes) > 1 and all(a < b for a, b in pairwise(sizes))
    return {"": columns} if rising else {}


def other_tenors(headings: Sequence[str], taken: Sequence[Column]) -> list[str]:
    """The headings that may be of a tenor which the `taken` columns lack."""
    positions, tenors = {c.position for c in taken}, {None, *(c.tenor for c in taken)}
    label = squash(_split_tenor(taken[0].heading)[0])
    return [
        heading
        for index, heading in enumerate(headings)
        if index not in positions
        and (
            _NUMBER.fullmatch(heading)
            or _NUMBER.fullmatch(squash(heading).replace(label, "").lstrip("0"))
            or _split_tenor(heading)[1] not in tenors
        )
    ]


def _split_tenor(heading: str) -> tuple[str, Tenor | None]:
    """A heading such as Spread5y, as its label and its tenor."""
    if match := _HUNDREDTHS.fullmatch(heading):
        return "ZC", parse_tenor(f"{int(match[1]) / 100}Y")
    if match := _TENOR.search(heading):
        return f"{heading[: match.start()]} {heading[match.end() :]}", parse_tenor(match[0])
    return heading, None
