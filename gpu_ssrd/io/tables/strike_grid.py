"""A grid of CDS option volatilities with a column for each strike, as a row for each quote."""

import re
from collections.abc import Iterator
from dataclasses import replace

from gpu_ssrd.errors import InputError
from gpu_ssrd.io.tables.cells import text_of
from gpu_ssrd.io.tables.names import Names
from gpu_ssrd.io.tables.pages import Page, Row

_STRIKE = re.compile(r"(?:(?:strike|k)[\s_=]*)?(\d+(?:[.,]\d+)?\s*(?:bps?|%)?)", re.IGNORECASE)


def in_long_form(page: Page, names: Names) -> Page:
    """The page itself, unless it has such a grid."""
    try:
        top = [[text_of(cell)[:200] for cell in row] for row in page.top()]
    except InputError:  # which the search for a header will raise again
        return page
    for place, headings in enumerate(top):
        matches = enumerate(map(_STRIKE.fullmatch, headings))
        strikes = {column: match[1] for column, match in matches if match}
        found = names.among(headings, loosely=False).keys()
        # Beside an expiry alone, numbers across the top are the maturities.
        if len(strikes) > 1 and "expiry" in found and found & {"maturity", "length"}:
            return _melted(page, place, len(headings), strikes)
    return page


def _melted(page: Page, header: int, width: int, strikes: dict[int, str]) -> Page:
    def rows() -> Iterator[Row]:
        for place, row in enumerate(page.rows()):
            cells = [*row, *[""] * (width - len(row))]
            others = [cell for k, cell in enumerate(cells) if k not in strikes]
            if place < header:
                yield row
            elif place == header:
                yield ["strike", "vol", *others]
            else:
                filled = any(map(text_of, cells))
                yield from ([at, cells[k], *others] * filled for k, at in strikes.items())

    return replace(page, rows=rows, repeats=len(strikes))
