"""Results as JSON, CSV or a workbook, and paths as NPZ. Each carries the version of its format."""

import csv
import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from gpu_ssrd import __version__
from gpu_ssrd.calibration.tranche_quotes import ImpliedCorrelation
from gpu_ssrd.io.flat import tables_of, with_tails
from gpu_ssrd.io.workbook import write_workbook
from gpu_ssrd.notices import gravest_first, messages
from gpu_ssrd.pricing.histories import SimulatedPaths
from gpu_ssrd.support.storage import replacing

PATHS_FORMAT = 2  # it adds `entities`, and an axis for them. Paths with none are saved as format 1.
IMPLIED_FORMAT = 1
RESULT_SUFFIXES = (".json", ".csv", ".xlsx")


def to_json(document: Mapping[str, Any]) -> str:
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def to_csv(document: Mapping[str, Any]) -> str:
    """If there are netting sets, their rows follow the results, and `table` tells them apart."""
    rows = with_tails(document)
    if "exposures" in document:
        tables = {"results": rows, **{name: document[name] for name in ("exposures", "shares")}}
        rows = [{"table": name, **row} for name, own in tables.items() for row in own]
    rows = [{**row, "format": document["format"]} for row in rows]
    names = sorted(dict.fromkeys(key for row in rows for key in row), key="format".__eq__)
    cells = ([_inert(row.get(name)) for name in names] for row in rows)
    return _line(list(map(_inert, names))) + "".join(map(_line, cells))


def _line(cells: Sequence[object]) -> str:
    """The writer quotes a cell that holds part of its line ending, so it is given both parts."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\r\n").writerow(cells)
    return text.getvalue().removesuffix("\r\n") + "\n"


def _inert(cell: object) -> object:
    """A spreadsheet would run text that starts like a formula. An apostrophe keeps it text."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell


def write_results(document: Mapping[str, Any], path: Path) -> None:
    if path.suffix.lower() == ".xlsx":
        write_workbook(tables_of(document), path)
        return
    text = to_csv(document) if path.suffix.lower() == ".csv" else to_json(document)
    with replacing(path) as file:
        file.write(text.encode())


def write_table(document: Mapping[str, Any], names: Sequence[str], path: Path) -> None:
    """A CSV file with the rows of these tables of the results."""
    tables = tables_of(document)
    rows = [row for name in names for row in tables.get(name, ())]
    write_results({"format": document["format"], "results": rows}, path)


def implied_document(found: Sequence[ImpliedCorrelation]) -> dict[str, Any]:
    notices = gravest_first(notice for each in found for notice in each.notices)
    return {
        "format": IMPLIED_FORMAT,
        "warnings": list(messages(notices)),
        "notices": [notice.to_dict() for notice in notices],
        "implied": [each.to_dict() for each in found],
    }


def write_paths(paths: SimulatedPaths, rho: float, settings: Mapping[str, Any], path: Path) -> None:
    arrays = {item.name: getattr(paths, item.name) for item in fields(paths)}
    arrays = {name: array for name, array in arrays.items() if array is not None}
    if not paths.entities:
        del arrays["entities"]
    on_host = {name: a.get() if hasattr(a, "get") else a for name, a in arrays.items()}
    about: dict[str, Any] = {
        "format": PATHS_FORMAT if paths.entities else 1,
        "version": __version__,
        "settings": json.dumps(settings),
    }
    with replacing(path) as file:
        np.savez(file, rho=rho, **about, **on_host)
