"""Tables of numbers, from a CSV file or from inline columns."""

import csv
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from gpu_ssrd.errors import InputError, check_number, suggest
from gpu_ssrd.io.files import read_text

Columns = dict[str, list[float]]


def read_table(source: str | Mapping[str, Any], folder: Path, known: Collection[str]) -> Columns:
    """The columns, which must be among `known`. A file's name is relative to `folder`."""
    cells = _read_csv(folder / source) if isinstance(source, str) else source
    columns = {}
    for name, column in cells.items():
        if name not in known:
            raise InputError(f"There is no column {name!r} in this table. {suggest(name, known)}")
        if not isinstance(column, list):
            raise InputError(f"The column {name} is {column!r}. Give a list.")
        columns[name] = [check_number(f"{name} in row {k + 1}", x) for k, x in enumerate(column)]
    return columns


def _read_csv(path: Path) -> dict[str, list[float | str]]:
    header, *rows = [row for row in csv.reader(read_text(path).splitlines()) if row] or [[]]
    for k, row in enumerate(rows):
        if len(row) != len(header):
            raise InputError(
                f"Row {k + 1} of {path} has {len(row)} cells under {len(header)} headings. "
                "Give one cell for each heading."
            )
    return {name.strip(): [_number(row[k]) for row in rows] for k, name in enumerate(header)}


def _number(cell: str) -> float | str:
    try:
        return float(cell)
    except ValueError:
        return cell
