"""Tables as the sheets of a workbook, with real numbers and dates. Text is never a formula."""

import datetime as dt
import io
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from traceback import clear_frames
from typing import Any

from gpu_ssrd.errors import InputError
from gpu_ssrd.io.flat import Table
from gpu_ssrd.support.storage import replacing
from gpu_ssrd.support.text import plain

MOST_ROWS, MOST_COLUMNS, MOST_CHARACTERS = 2**20 - 1, 2**14, 2**15 - 1  # of Excel
NUMBER = "[>=100]#,##0.00;[<=-100][Red]-#,##0.00;General"
LEAST_WIDTH, MOST_WIDTH = 14, 60  # of a column, in characters


def write_workbook(tables: Mapping[str, Table], path: Path) -> None:
    """The rows wait in a folder beside `path`, so that only that disk needs room."""
    beside = path.resolve().parent
    with (
        replacing(path) as file,
        TemporaryDirectory(".part", ".", beside, ignore_cleanup_errors=True) as folder,
    ):
        file.write(_packed(tables, folder))


def _packed(tables: Mapping[str, Table], folder: str) -> bytes:
    """The content of the workbook. It is zipped in memory, where a full disk cannot break it."""
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    content = io.BytesIO()
    book = Workbook(content, {"constant_memory": True, "tmpdir": folder})
    styles = {
        str: book.add_format({"bold": True, "bottom": 1}),
        float: book.add_format({"num_format": NUMBER}),
        dt.date: book.add_format({"num_format": "yyyy-mm-dd"}),
    }
    try:
        for name, rows in tables.items():
            _fill(book.add_worksheet(name), rows, styles)
        book.close()
    except FileCreateError as error:  # which wraps the OSError
        cause: OSError = error.args[0]
        clear_frames(cause.__traceback__)  # so that the open archive is closed before its buffer
        raise cause from None
    finally:
        for sheet in book.worksheets():
            with suppress(OSError):
                sheet.row_data_fh.close()
    return content.getvalue()


def _fill(sheet: Any, rows: Table, styles: Mapping[type, Any]) -> None:
    columns = {key: k for k, key in enumerate(dict.fromkeys(key for row in rows for key in row))}
    if len(rows) > MOST_ROWS or len(columns) > MOST_COLUMNS:
        raise InputError(
            f"The table {sheet.name!r} has {len(rows):,} rows and {len(columns):,} columns, and a "
            f"sheet holds {MOST_ROWS:,} by {MOST_COLUMNS:,}. Save it as .csv or .json."
        )
    for key, column in columns.items():
        texts = [key, *(own for row in rows[:200] if isinstance(own := row.get(key), str))]
        sheet.set_column(column, column, min(max(LEAST_WIDTH, *map(len, texts)) + 3, MOST_WIDTH))
        _write_text(sheet, 0, column, key, styles[str])
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, len(rows), len(columns) - 1)
    for number, row in enumerate(rows, 1):
        for key, value in row.items():
            if value is None:
                continue
            place = number, columns[key]
            if _is_date(sheet.name, row, key):
                sheet.write_datetime(*place, dt.date.fromisoformat(value), styles[dt.date])
            elif isinstance(value, bool):
                sheet.write_boolean(*place, value)
            elif isinstance(value, float) or (isinstance(value, int) and abs(value) < 2**53):
                sheet.write_number(*place, value, styles.get(type(value)))
            else:
                _write_text(sheet, *place, str(value))


def _is_date(table: str, row: Mapping[str, Any], key: str) -> bool:
    is_today = (table, row.get("key"), key) == ("run", "valuation_date", "value")
    return is_today or (table, key) == ("exposures", "date")


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any = None) -> None:
    text = plain(text)
    if len(text) > MOST_CHARACTERS:
        raise InputError(
            f"The text {text[:40]!r}... has {len(text):,} characters, and a cell holds "
            f"{MOST_CHARACTERS:,}. Shorten it, or save the results as .csv or .json."
        )
    if text.startswith("<r>") and text.endswith("</r>"):  # which the writer would take for markup
        sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:])
    else:
        sheet.write_string(row, column, text, style)
