"""The JSON form of results as flat tables, for a CSV file or a workbook."""

from collections.abc import Iterable, Mapping
from typing import Any

from gpu_ssrd.models.sweeps import SWEEPS

Table = list[dict[str, Any]]
CASE = "scenario", "rho", *SWEEPS
TAILS = "lower_quantile", "upper_quantile", "expected_shortfall"


def tables_of(document: Mapping[str, Any]) -> dict[str, Table]:
    """Those that have any rows, by name."""
    counted, losses = document.get("distributions", ()), document.get("losses", ())
    run = {"format": document["format"], **document["run"]}
    about = {**run.pop("settings"), **{f"{k} scheme": v for k, v in run.pop("scheme").items()}}
    tables = {
        "totals": document["totals"],
        "subtotals": document.get("subtotals"),
        "results": _with_labels(document["results"]),
        "exposures": document.get("exposures"),
        "shares": document.get("shares"),
        "tails": _unnested(counted, "tails"),
        "contributions": _unnested(losses, "contributions"),
        "exceedance": _unnested(losses, "exceedance"),
        "warnings": document["notices"],
        "run": [{"key": key, "value": value} for key, value in (about | run).items()],
    }
    return {name: rows for name, rows in tables.items() if rows}


def with_tails(document: Mapping[str, Any]) -> Table:
    """The rows of the results, each with the tails of its product and those of the whole book."""
    tails = {}
    for counted in document.get("distributions", ()):
        prefix = "book_" * (counted["product"] is None)
        tails[counted["product"], *map(counted.get, CASE)] = {
            f"{prefix}{name}_{100 * tail['level']:g}{error}": tail[name + error]
            for tail in counted["tails"]
            for name in TAILS
            for error in ("", "_std_error")
        }
    rows = _with_labels(document["results"])
    for row in rows if tails else ():
        for product in (row["product"], None):
            row |= tails.get((product, *map(row.get, CASE)), {})
    return rows


def _with_labels(rows: Table) -> Table:
    """Each label gets a column. A heading that the results use gets "label " in front."""
    taken = {"format", "table", *(key for row in rows for key in row)}
    flat = []
    for row in rows:
        labels = row.get("labels", {}).items()
        own = {key: value for key, value in row.items() if key != "labels"}
        flat.append(own | {"label " * (heading in taken) + heading: t for heading, t in labels})
    return flat


def _unnested(outer: Iterable[Mapping[str, Any]], key: str) -> Table:
    """A row for each entry of each one's list, after the keys that say whose it is."""
    rows = []
    for each in outer:
        whose = {name: own for name, own in each.items() if not isinstance(own, list | dict)}
        rows += [whose | inner for inner in each[key]]
    return rows
