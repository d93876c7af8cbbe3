"""The commands `demo` and `price`."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from gpu_ssrd.cli.app import JobFile, Json, Out
from gpu_ssrd.cli.guard import guarded
from gpu_ssrd.cli.options import with_settings


@guarded
@with_settings()
def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write.")] = Path(
        "ssrd-demo"
    ),
    json: Json = False,
    out: Out = None,
    *,
    overrides: dict[str, Any],
) -> None:
    """Write the Merrill Lynch job and its data to a folder, and price it."""
    from gpu_ssrd.examples import copy_example

    job = copy_example("merrill_lynch_2002", folder) / "paper.toml"
    typer.echo(
        "Merrill Lynch, 25 October 2002, with the products of Brigo and Alfonsi. The paper does\n"
        "not print its market, so these curves are a reconstruction. Values are in basis points.\n"
        f"To run it again, or after editing it: gpu-ssrd price {shlex.quote(str(job))}\n",
        err=json,
    )
    _price(job, json, out, overrides)


@guarded
@with_settings()
def price(job: JobFile, json: Json = False, out: Out = None, *, overrides: dict[str, Any]) -> None:
    """Price every product of a job at every correlation. A flag overrides the job's key."""
    _price(job, json, out, overrides)


def _price(path: Path, json: bool, out: Path | None, overrides: dict[str, Any]) -> None:
    from gpu_ssrd.io import export, terminal
    from gpu_ssrd.io.files import check_writable
    from gpu_ssrd.io.job import load_job

    if out:
        check_writable(out, export.RESULT_SUFFIXES)
    job = load_job(path)
    with terminal.progress_bar() as progress:
        results = job.price(progress=progress, **overrides)
    try:
        if out:
            export.write_results(results.to_dict(), out)
    finally:  # if the disk has filled up meanwhile, the figures are still shown
        if json:
            print(export.to_json(results.to_dict()), end="")
        else:
            terminal.show_results(results)
