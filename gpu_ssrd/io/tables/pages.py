"""Rows of cells, from delimited text or from inline columns."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError

Row = Sequence[Any]
TOP = 200  # rows, among which the header must be


@dataclass(frozen=True)
class Page:
    """One way to see a source: a sheet, or the text cut at one separator."""

    rows: Callable[[], Iterable[Row]]
    separator: str | None = None  # " " where columns are set apart by spaces
    sheet: str | None = None
    first: int = 1  # the number of its first row
    repeats: int = 1  # so many of its rows below the header are one row of the source
    text: str | None = None  # that it was cut from
    is_inline: bool = False  # its columns were given as lists, so its first row is the header

    def top(self) -> list[Row]:
        return [row[: limits.COLUMNS] for row in islice(self.rows(), TOP)]

    def below(self, header: int) -> Iterator[tuple[int, Row]]:
        """The rows after the header, with their numbers."""
        cells = 0
        for k, row in islice(enumerate(self.rows()), header + 1, None):
            cells += len(row)
            if k > limits.ROWS or len(row) > limits.COLUMNS or cells > limits.CELLS:
                raise too_large()
            yield self.first + header + 1 + (k - header - 1) // self.repeats, row


def too_large() -> InputError:
    return InputError(
        f"It is above the limit of {limits.ROWS:,} rows, {limits.COLUMNS:,} columns or "
        f"{limits.CELLS:,} cells. Export only what is needed."
    )


def check_line_lengths(data: bytes) -> None:
    """Before the text is decoded and cut, which takes many times its size."""
    start = 0
    while len(data) - start > limits.LINE_BYTES:
        window = start, start + limits.LINE_BYTES + 1
        end = max(data.rfind(b"\n", *window), data.rfind(b"\r", *window))
        if end < 0:
            raise InputError(
                f"It has a line above the limit of {limits.LINE_BYTES // 2**20} MB, so it may be "
                "no table. Give a text file with one row on each line."
            )
        start = end + 1


def text_lines(text: str) -> Iterator[str]:
    """One at a time, each with its line end, and with no copy of the whole."""
    return (line[0] for line in re.finditer(r".*\n|.+", text))


def inline_page(columns: Mapping[Any, list[Any]]) -> Page:
    if len({len(cells) for cells in columns.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(cells)}" for name, cells in columns.items())
        raise InputError(f"The columns differ in length: {lengths}. Give each a value a row.")
    return Page(
        lambda: [list(columns), *zip(*columns.values(), strict=True)], first=0, is_inline=True
    )


def text_pages(text: str) -> list[Page]:
    """The text cut at each separator that it holds, and last of all at spaces."""
    if text.count("\n") > limits.ROWS:
        raise too_large()
    cut = [
        Page(partial(_delimited, text, mark), mark, text=text) for mark in "\t;|," if mark in text
    ]
    spaced = [Page(partial(_spaced, text, gap), " ", text=text) for gap in (r"\s{2,}|\t", r"\s+")]
    return cut + spaced


def _delimited(text: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(text_lines(text), delimiter=separator, skipinitialspace=True)
    line = 0
    try:
        for row in reader:
            if reader.line_num > line + 1 and any(separator in c and "\n" in c for c in row):
                cell = next(c for c in row if "\n" in c)
                if cell.count(separator) >= len(row) - 1:  # it has swallowed whole rows
                    raise csv.Error("a quotation mark is not closed")
            line = reader.line_num
            yield row
    except csv.Error as error:
        raise InputError(f"Row {line + 1} cannot be read: {error}. Correct it.") from None


def _spaced(text: str, gap: str) -> Iterator[Row]:
    for k, line in enumerate(text_lines(text)):
        cells = re.split(gap, line.strip(), maxsplit=limits.COLUMNS)
        if k < TOP and cells[0] == "#" and len(cells) > 1:  # NumPy's savetxt marks its header so
            cells = [f"#{cells[1]}", *cells[2:]]
        yield [cell.strip('"') for cell in cells]
