"""The command `calibrate`."""

from pathlib import Path
from typing import Annotated

import typer

from gpu_ssrd.cli.app import JobFile, Json, Report
from gpu_ssrd.cli.guard import guarded
from gpu_ssrd.cli.output import check_outputs, deliver, inputs_of, reporting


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
    report: Report = None,
    entity: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Also show this entity in full. It may be repeated."),
    ] = None,
) -> None:
    """Fit a job's curves and parameters, and show the error on each quote."""
    from gpu_ssrd.io import saved
    from gpu_ssrd.io.job import load_job
    from gpu_ssrd.models.model import Model
    from gpu_ssrd.views.calibration import show_calibration

    check_outputs(inputs_of(job), saved.SUFFIXES, out=out, report=report)
    loaded = load_job(job)
    loaded.all_notices()  # which raises the one that loading holds back
    detailed = [Model.of(loaded.model).named(name) for name in entity or ()]
    document = saved.to_document(loaded.calibration)
    with reporting(report, loaded, f"Calibrate: {job.name}"):
        deliver(lambda: document, lambda: show_calibration(document, detailed), json, out)
