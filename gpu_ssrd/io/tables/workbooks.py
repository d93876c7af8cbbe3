"""The sheets of an xlsx workbook."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any
from xml.etree import ElementTree

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError, suggest
from gpu_ssrd.io.tables.pages import Page, Row, too_large
from gpu_ssrd.io.tables.vocabulary import CURRENCIES

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # of a zip file, and of Excel's old format
_FILLED_CELL = re.compile(rb"""\sr=["']([A-Za-z]{1,9})(\d{1,12})["'][^<>]{0,200}(?<!/)>""")
_ERROR_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]{0,200}\bt=["']e["'][^<>]{0,200}>""")
NOT_KNOWN = "#N/A"  # stands for every error of a formula
_STYLED_CELL = re.compile(rb"""<(?:\w+:)?c(?=\s)[^<>]{0,200}\ss=["'](\d{1,9})["'][^<>]{0,200}>""")
_PERCENT_FORMATS = {"9": "0%", "10": "0.00%"}  # which are built in, by their numbers
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')  # a % in such a part of a format scales nothing
_CURRENCY = re.compile("|".join(map(re.escape, CURRENCIES)))


class Formatted(float):
    """A number that its cell's format shows as a percentage, or with a currency."""

    sign: str  # %, or the currency


def sheet_pages(data: bytes, sheet: str | None) -> list[Page]:
    from python_calamine import CalamineWorkbook

    with _explained():
        _check_size(data)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    names = workbook.sheet_names
    if sheet is not None:
        names = [name for name in names if name.strip().casefold() == sheet.strip().casefold()]
        if not names:
            raise InputError(f"There is no sheet {sheet!r}. {suggest(sheet, workbook.sheet_names)}")
    return [Page(cache(partial(_rows, data, workbook, name)), sheet=name) for name in names]


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the reader's Rust code is no Exception
        raise InputError(
            f"It is not a readable xlsx workbook ({error}). Save it as xlsx, with no password, "
            "or as CSV."
        ) from None


def _check_size(data: bytes) -> None:
    """A sheet is held as a full rectangle, so one far-off cell could take all memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        archive.getinfo("xl/workbook.xml")
        if sum(item.file_size for item in archive.infolist()) > limits.UNPACKED_BYTES:
            raise InputError(
                f"Unpacked, it is above the limit of {limits.UNPACKED_BYTES // 2**20} MB. Export "
                "only the sheet that is needed."
            )
        cells = 0
        for item in archive.infolist():
            content = archive.read(item)
            if b"sheetData" in content and (found := _FILLED_CELL.findall(content)):
                letters, numbers = map(set, zip(*found, strict=True))
                last = max(letters, key=lambda name: (len(name), name.upper())).upper()
                cells += _column_number(last) * max(map(int, numbers))
        if cells > limits.CELLS:
            raise too_large()


def _rows(data: bytes, workbook: Any, name: str) -> list[Row]:
    """A cell that is merged down over several rows counts in each."""
    with _explained():
        sheet = workbook.get_sheet_by_name(name)
        rows = sheet.to_python(skip_empty_area=False)
        content = _sheet_xml(data, name)
        for row_number, position, sign in _formatted_cells(content, _signs_by_style(data)):
            row = rows[row_number] if row_number < len(rows) else []
            if position < len(row) and type(row[position]) in (int, float):
                row[position] = Formatted(row[position])
                row[position].sign = sign
        for row_number, position in _error_cells(content):
            row = rows[row_number] if row_number < len(rows) else []
            if position < len(row) and any(cell not in ("", NOT_KNOWN) for cell in row):
                row[position] = NOT_KNOWN
        for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
            for row in rows[top + 1 : bottom + 1]:
                if left < len(row):
                    row[left] = rows[top][left]
    return rows


def _sheet_xml(data: bytes, name: str) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        keys = next(sheet.attrib for sheet in sheets if sheet.get("name") == name)
        link = next(value for key, value in keys.items() if key.endswith("}id"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        target = next(item.attrib["Target"] for item in links if item.get("Id") == link)
        path = f"xl/{target.removeprefix('/').removeprefix('xl/')}".lower()
        return b"".join(archive.read(item) for item in archive.namelist() if item.lower() == path)


def _error_cells(content: bytes) -> Iterator[tuple[int, int]]:
    """The row and the column of each failed formula. Calamine reads those as empty."""
    for tag in _ERROR_CELL.findall(content):
        yield from _place(tag)


def _signs_by_style(data: bytes) -> dict[int, str]:
    """The % or the currency that each style shows, if it shows one. Calamine gives no formats."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/styles.xml" not in archive.namelist():
            return {}
        styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    codes = _PERCENT_FORMATS | {
        item.get("numFmtId", ""): item.get("formatCode", "")
        for item in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    signs = {}
    for style, item in enumerate(styles.iterfind("{*}cellXfs/{*}xf")):
        code = codes.get(item.get("numFmtId", ""), "").replace("[$", "[")  # as in [$¥-411]
        if "%" in _LITERAL.sub("", code):
            signs[style] = "%"
        elif currency := _CURRENCY.search(re.sub("_.", "", code)):
            signs[style] = currency[0]
    return signs


def _formatted_cells(content: bytes, signs: dict[int, str]) -> Iterator[tuple[int, int, str]]:
    """The row, the column and the sign of each cell that has one of these styles."""
    for tag in _STYLED_CELL.finditer(content) if signs else ():
        if sign := signs.get(int(tag[1])):
            yield from ((row, position, sign) for row, position in _place(tag[0]))


def _place(tag: bytes) -> Iterator[tuple[int, int]]:
    """The row and the column of a cell's tag, from 0. An empty cell has none."""
    for letters, number in _FILLED_CELL.findall(tag):
        yield int(number) - 1, _column_number(letters.upper()) - 1


def _column_number(letters: bytes) -> int:
    """1 for A, and 27 for AA."""
    return sum((letter - 64) * 26**k for k, letter in enumerate(reversed(letters)))
