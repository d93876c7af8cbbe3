"""The search for a table's header, among the top rows of each page of its source."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from gpu_ssrd.errors import InputError
from gpu_ssrd.io.tables.header import Header
from gpu_ssrd.io.tables.pages import Page
from gpu_ssrd.io.tables.remedies import listing
from gpu_ssrd.io.tables.top import Top

HeaderTest = Callable[[Top, int], Header | None]  # the header that one of the top rows gives


def find_header(
    pages: Sequence[Page],
    tests: Sequence[HeaderTest],
    refusal: Callable[[Sequence[Top]], InputError],
) -> Header:
    """The header that passes the first of the `tests`, or failing that the next.

    Text is cut at the first separator that gives a header. In a workbook, only one sheet may
    have one. `refusal` explains a source that has none.
    """
    tops: dict[int, Top] = {}
    faults: dict[int, InputError] = {}
    for test in tests:
        headers = []
        for place, page in enumerate(pages):
            try:
                top = tops[place] = tops.get(place) or Top.of(page)
            except InputError as fault:  # another separator may yet cut the text well
                faults[place] = fault
                continue
            if header := first_header(top, test):
                if page.sheet is None:
                    return header
                headers.append(header)
        if len(headers) > 1:
            sheets = listing(repr(header.page.sheet) for header in headers)
            raise InputError(f"Several sheets hold such a table. Set sheet to one of: {sheets}.")
        if headers:
            return headers[0]
    raise faults[min(faults)] if faults else refusal(list(tops.values()))


def first_header(top: Top, test: HeaderTest) -> Header | None:
    """The first header that one page gives, with the titles above it."""
    for row in range(1 if top.page.is_inline else len(top.rows)):
        if header := test(top, row):
            above = header.row + 1 if header.is_numbered else header.row
            return replace(header, titles=top.titles(above))
    return None
