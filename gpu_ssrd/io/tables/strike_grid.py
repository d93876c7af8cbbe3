"""A grid of CDS option volatilities with a column for each strike, as a row for each quote."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from gpu_ssrd.errors import InputError
from gpu_ssrd.io.tables.finder import first_header
from gpu_ssrd.io.tables.header import Header
from gpu_ssrd.io.tables.lines import padded
from gpu_ssrd.io.tables.names import Names
from gpu_ssrd.io.tables.pages import Page, Row
from gpu_ssrd.io.tables.top import Top
from gpu_ssrd.io.tables.unit_rows import are_units

_STRIKE = re.compile(r"(?:(?:strike|k)[\s_=]*)?(\d+(?:[.,]\d+)?\s*(?:bps?|%)?)", re.IGNORECASE)


def in_long_form(page: Page, names: Names) -> Page:
    """The page itself, unless it has such a grid."""
    try:
        header = first_header(Top.of(page), partial(_grid_header, names))
    except InputError:  # which the search for a header will raise again
        return page
    if header is None:
        return page
    return _melted(page, header.row, len(header.headings), _strikes(header.headings))


def _grid_header(names: Names, top: Top, row: int) -> Header | None:
    """Beside an expiry alone, numbers across the top are maturities and no strikes."""
    headings = top.rows[row]
    found = names.among(headings).keys()
    has_both_times = "expiry" in found and found & {"maturity", "length"}
    return (
        Header(top.page, row, headings) if has_both_times and len(_strikes(headings)) > 1 else None
    )


def _strikes(headings: list[str]) -> dict[int, str]:
    matches = enumerate(map(_STRIKE.fullmatch, headings))
    return {position: match[1] for position, match in matches if match}


def _melted(page: Page, header: int, width: int, strikes: dict[int, str]) -> Page:
    def rows() -> Iterator[Row]:
        for place, row in enumerate(page.rows()):
            cells = padded(row, width)
            others = [cell for k, cell in enumerate(cells) if k not in strikes]
            if place < header:
                yield row
            elif place == header:
                yield ["strike", "vol", *others]
            elif are_units([cells[k] for k in strikes]):  # or the row is empty
                yield from (["", cells[k], *others] for k in strikes)
            else:
                yield from ([strike, cells[k], *others] for k, strike in strikes.items())

    return replace(page, rows=rows, repeats=len(strikes))
