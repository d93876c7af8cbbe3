"""Executes the notebooks. `python -m tests.notebooks [FILE ...]` stores their outputs in place."""

import os
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

import gpu_ssrd

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))


def execute(path, folder):
    """The notebook with new outputs, from a fresh kernel that works in `folder`."""
    notebook = nbformat.read(path, as_version=4)
    places = [str(Path(gpu_ssrd.__file__).parents[1]), os.environ.get("PYTHONPATH")]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, places))}
    environment.pop("MPLBACKEND", None)  # the kernel's own puts plots in the outputs
    client = NotebookClient(notebook, timeout=600, record_timing=False, coalesce_streams=True)
    return client.execute(cwd=str(folder), env=environment)


if __name__ == "__main__":
    for path in sys.argv[1:] or NOTEBOOKS:
        with tempfile.TemporaryDirectory() as folder:
            nbformat.write(execute(path, folder), path)
        print(f"Executed {Path(path).name}")
