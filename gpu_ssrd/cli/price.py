"""The commands `demo`, `price` and `stress`."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from gpu_ssrd.cli.app import JobFile, Json, Out, Report
from gpu_ssrd.cli.guard import HeldWarnings, guarded
from gpu_ssrd.cli.options import with_settings
from gpu_ssrd.cli.output import check_report, deliver, reporting
from gpu_ssrd.errors import InputError, check_choice
from gpu_ssrd.notices import Kind, warn

Contributions = Annotated[
    Path | None,
    typer.Option(metavar="FILE.csv", help="Also save each entity's part in a portfolio's tail."),
]
AllSensitivities = Annotated[
    bool, typer.Option("--sensitivities", help="Add every sensitivity that is not costly.")
]
Sensitivity = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="Add only these, such as cs01,ir01.")
]
EXAMPLES = {  # each one's job file, and what it is
    "merrill_lynch_2002": (
        "paper.toml",
        "Merrill Lynch, 25 October 2002, with the products of Brigo and Alfonsi. The paper does\n"
        "not print its market, so these curves are a reconstruction.",
    ),
    "dated": (
        "job.toml",
        "Standard CDS and an option on one name, from files laid out as vendors export them.\n"
        "The figures are invented.",
    ),
}


@guarded
@with_settings()
def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write.")] = Path(
        "ssrd-demo"
    ),
    example: Annotated[
        str, typer.Option(metavar="NAME", help=f"One of: {', '.join(EXAMPLES)}.")
    ] = "merrill_lynch_2002",
    json: Json = False,
    out: Out = None,
    report: Report = None,
    *,
    overrides: dict[str, Any],
) -> None:
    """Write an example job and its data to a folder, and price it."""
    from gpu_ssrd.examples import copy_example

    check_choice("--example", example, EXAMPLES)
    file, about = EXAMPLES[example]
    job = copy_example(example, folder) / file
    typer.echo(
        f"{about} Values are in basis points.\n"
        f"To run it again, or after editing it: gpu-ssrd price {shlex.quote(str(job))}\n",
        err=json,
    )
    _price(job, json, out, report, overrides)


@guarded
@with_settings()
def price(
    job: JobFile,
    json: Json = False,
    out: Out = None,
    report: Report = None,
    sensitivities: AllSensitivities = False,
    sensitivity: Sensitivity = None,
    contributions: Contributions = None,
    *,
    overrides: dict[str, Any],
) -> None:
    """Price every product of a job at every correlation. A flag overrides the job's key."""
    extras = {"sensitivities": sensitivities or _names(sensitivity)}
    _price(job, json, out, report, overrides | extras, contributions)


@guarded
@with_settings()
def stress(
    job: JobFile,
    json: Json = False,
    out: Out = None,
    report: Report = None,
    sensitivities: AllSensitivities = False,
    sensitivity: Sensitivity = None,
    checkpoint: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save the run here, and resume from here.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    contributions: Contributions = None,
    *,
    overrides: dict[str, Any],
) -> None:
    """Price under every scenario, with sensitivities and, if defaults are sampled, loss tails."""
    extras = {
        "sensitivities": sensitivities or _names(sensitivity),
        "checkpoint": checkpoint,
        "scheduler": scheduler,
    }
    try:
        _price(job, json, out, report, overrides | extras, contributions, "stress")
    except KeyboardInterrupt:
        if checkpoint:
            typer.echo(
                f"The work so far is in {checkpoint}. The same command resumes it.", err=True
            )
        raise


def _names(flags: list[str] | None) -> list[str]:
    return [name for names in flags or () for name in names.split(",")]


def _price(
    path: Path,
    json: bool,
    out: Path | None,
    report: Path | None,
    overrides: dict[str, Any],
    contributions: Path | None = None,
    command: str = "price",
) -> None:
    from gpu_ssrd.io import export
    from gpu_ssrd.io.job import load_job
    from gpu_ssrd.products.portfolio_loss import PortfolioLoss
    from gpu_ssrd.support.storage import check_writable
    from gpu_ssrd.views import prices, terminal

    if out:
        check_writable(out, export.RESULT_SUFFIXES)
    if contributions:
        check_writable(contributions, (".csv",))
        if out and out.resolve() == contributions.resolve():
            raise InputError(f"--out and --contributions are both {out}. Give each its own file.")
    check_report(report)
    with HeldWarnings() as held, terminal.progress_bar() as bar:

        def progress(done: int, total: int) -> None:
            held.show_if_late()
            bar(done, total)

        job = load_job(path)
        if contributions and not any(isinstance(own, PortfolioLoss) for own in job.products):
            raise InputError(
                "--contributions needs a portfolio_loss, and the job has none. Add one, or leave "
                "the flag out."
            )
        results = getattr(job, command)(progress=progress, **overrides)
        held.order = results.warnings
    if out and out.suffix.lower() == ".csv" and results.book:
        warn(
            Kind.OMITTED,
            str(out),
            f"{out} has the prices only. A .json file holds the distributions too.",
        )
    with reporting(report, job, f"{command.capitalize()}: {path.name}", results):
        try:
            if contributions:
                export.write_contributions(results.to_dict(), contributions)
        finally:
            deliver(results.to_dict, lambda: prices.show_results(results), json, out)
