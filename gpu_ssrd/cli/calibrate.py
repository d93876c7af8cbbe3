"""The command `calibrate`."""

from pathlib import Path
from typing import Annotated

import typer

from gpu_ssrd.cli.app import JobFile, Json
from gpu_ssrd.cli.guard import guarded


@guarded
def calibrate(
    job: JobFile,
    json: Json = False,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.json", help='Also save, for a job\'s calibration = "FILE.json".'
        ),
    ] = None,
) -> None:
    """Fit a job's curves and parameters, and show the error on each quote."""
    from dataclasses import replace

    from gpu_ssrd.io import export, saved
    from gpu_ssrd.io.calibration_view import show_calibration
    from gpu_ssrd.io.files import check_writable
    from gpu_ssrd.io.job import load_job

    if out:
        check_writable(out, saved.SUFFIXES)
    loaded = load_job(job)
    document = saved.to_document(replace(loaded.calibration, warnings=loaded.all_warnings()))
    try:
        if out:
            export.write_results(document, out)
    finally:  # if the disk has filled up meanwhile, the figures are still shown
        if json:
            print(export.to_json(document), end="")
        else:
            show_calibration(document)
