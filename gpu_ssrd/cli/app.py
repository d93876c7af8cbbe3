"""The program, and the arguments that its commands share."""

from pathlib import Path
from typing import Annotated

import typer

from gpu_ssrd import __version__

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

JobFile = Annotated[Path, typer.Argument(metavar="JOB", help="A job file, in TOML.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON in place of a table.")]
Out = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Also save to a .json, .csv or .xlsx file.")
]
Report = Annotated[
    Path | None, typer.Option(metavar="FILE.html", help="Also write a page with tables and plots.")
]


def _version(wanted: bool) -> None:
    if wanted:
        print(f"gpu-ssrd {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Monte Carlo for the SSRD credit model, on a GPU or a CPU. Start with `gpu-ssrd demo`."""
