"""Every notebook runs, and prints the numbers that it is stored with."""

import re

import nbformat
import pytest

from tests.manual import mismatches
from tests.notebooks import NOTEBOOKS, execute

MACHINE_PATH = re.compile(r"(?<![\w<])/(home|Users|tmp|usr|var|opt|root)/|[A-Z]:\\|\.py:\d")


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", ())]


def printed(notebook):
    """Without warnings, which may name the machine."""
    shown = (own for own in outputs(notebook) if own.get("name") != "stderr")
    return "\n".join(own.get("text") or own["data"].get("text/plain", "") for own in shown)


def plots(notebook):
    return sum("image/png" in output.get("data", ()) for output in outputs(notebook))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_and_is_stored_with_its_plots(path, tmp_path):
    stored, fresh = nbformat.read(path, as_version=4), execute(path, tmp_path)
    counts = [cell.execution_count for cell in stored.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1)), "Run `make outputs`."
    assert plots(stored) == plots(fresh) > 0
    assert not mismatches(printed(stored), printed(fresh))
    assert path.stat().st_size < 300_000
    for output in outputs(stored) + outputs(fresh):
        text = output.get("text") or output.get("data", {}).get("text/plain", "")
        assert not MACHINE_PATH.search(text), text
