"""The commands `demo`, `price` and `stress`."""

import shlex
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, Any

import typer

from gpu_ssrd.cli.app import JobFile, Json, Out, Report
from gpu_ssrd.cli.guard import HeldWarnings, guarded
from gpu_ssrd.cli.options import with_settings
from gpu_ssrd.cli.output import check_outputs, deliver, inputs_of, reporting
from gpu_ssrd.errors import InputError, check_choice
from gpu_ssrd.support.text import time_of

Contributions = Annotated[
    Path | None,
    typer.Option(metavar="FILE.csv", help="Also save each entity's part in a portfolio's tail."),
]
TotalsFile = Annotated[
    Path | None, typer.Option(metavar="FILE.csv", help="Also save the totals and the subtotals.")
]
TotalsBy = Annotated[
    list[str] | None,
    typer.Option(metavar="KEY", help="Add subtotals by entity, type, or a column of the trades."),
]
AllSensitivities = Annotated[
    bool, typer.Option("--sensitivities", help="Add every sensitivity that is not costly.")
]
Sensitivity = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="Add only these, such as cs01,ir01.")
]
TABLES = {"contributions": ["contributions"], "totals": ["totals", "subtotals"]}  # by flag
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
    "desk": (
        "desk.toml",
        "A desk's book of CDS on 25 entities, with a tranche and a netting set. The figures are\n"
        "invented.",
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
    command = "stress" if example == "desk" else "price"
    again = f"To run it again, or after editing it: gpu-ssrd {command} {shlex.quote(str(job))}"
    typer.echo(f"{about}\n{again}\n", err=json)
    _price(job, json, out, report, overrides, command=command)
    if example != "desk" and not (folder / "desk").exists():
        job = copy_example("desk", folder / "desk") / EXAMPLES["desk"][0]
        typer.echo(
            f"\nFor a desk's book, with its report and its workbook, run:\ngpu-ssrd stress "
            f"{shlex.quote(str(job))} --report desk.html --out desk.xlsx",
            err=json,
        )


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
    totals: TotalsFile = None,
    totals_by: TotalsBy = None,
    *,
    overrides: dict[str, Any],
) -> None:
    """Price every product of a job at every correlation. A flag overrides the job's key."""
    overrides |= _given(
        sensitivities=sensitivities or _names(sensitivity), totals_by=_names(totals_by)
    )
    _price(job, json, out, report, overrides, {"contributions": contributions, "totals": totals})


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
    totals: TotalsFile = None,
    totals_by: TotalsBy = None,
    scenario_sensitivities: Annotated[
        bool | None,
        typer.Option(
            help="Give sensitivities in every scenario. Default: true.", show_default=False
        ),
    ] = None,
    horizon: Annotated[
        str | None, typer.Option(metavar="TIME", help="Give loss tails until then, such as 1Y.")
    ] = None,
    *,
    overrides: dict[str, Any],
) -> None:
    """Price under every scenario, with sensitivities and, if defaults are sampled, loss tails."""
    overrides |= _given(
        sensitivities=sensitivities or _names(sensitivity),
        totals_by=_names(totals_by),
        horizon=horizon and time_of(horizon),
        checkpoint=checkpoint,
        scheduler=scheduler,
    )
    if scenario_sensitivities is not None:
        overrides["scenario_sensitivities"] = scenario_sensitivities
    tables = {"contributions": contributions, "totals": totals}
    try:
        _price(job, json, out, report, overrides, tables, "stress")
    except KeyboardInterrupt:
        if checkpoint:
            typer.echo(
                f"The work so far is in {checkpoint}. The same command resumes it.", err=True
            )
        raise


def _given(**flags: Any) -> dict[str, Any]:
    """A flag that was left out overrides nothing."""
    return {name: value for name, value in flags.items() if value not in (None, [])}


def _names(flags: list[str] | None) -> list[str]:
    return [name for names in flags or () for name in names.split(",")]


def _price(
    path: Path,
    json: bool,
    out: Path | None,
    report: Path | None,
    overrides: dict[str, Any],
    tables: Mapping[str, Path | None] | None = None,
    command: str = "price",
) -> None:
    """`tables` has the files for single tables of the results, by their flags."""
    from gpu_ssrd.io import export
    from gpu_ssrd.io.draft import read_draft
    from gpu_ssrd.io.job import fitted
    from gpu_ssrd.products.portfolio_loss import PortfolioLoss
    from gpu_ssrd.views import prices, terminal

    files = {flag: file for flag, file in (tables or {}).items() if file}
    outputs = {"out": out, **files, "report": report, "checkpoint": overrides.get("checkpoint")}
    check_outputs(inputs_of(path), export.RESULT_SUFFIXES, **outputs)
    with HeldWarnings() as held, terminal.progress_bar() as bar:

        def progress(done: int, total: int) -> None:
            held.show_if_late()
            bar(done, total)

        draft = read_draft(path)
        check_outputs(draft.inputs, export.RESULT_SUFFIXES, **outputs)  # a table may name a file
        draft.check_run(overrides, stress=command == "stress")
        has_losses = any(isinstance(product, PortfolioLoss) for product in draft.products)
        if "contributions" in files and not has_losses:
            raise InputError(
                "--contributions needs a portfolio_loss, and the job has none. Add one, or leave "
                "the flag out."
            )
        job = fitted(draft)
        results = getattr(job, command)(progress=progress, **overrides)
        held.of_results = results.notices
    document = cache(results.to_dict)
    with reporting(report, job, f"{command.capitalize()}: {path.name}", results):
        try:
            for flag, file in files.items():
                export.write_table(document(), TABLES[flag], file)
        finally:
            deliver(document, lambda: prices.show_results(results), json, out)
