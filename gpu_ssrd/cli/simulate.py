"""The command `simulate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from gpu_ssrd.cli.app import JobFile
from gpu_ssrd.cli.guard import guarded
from gpu_ssrd.cli.options import with_settings
from gpu_ssrd.cli.output import check_outputs, inputs_of
from gpu_ssrd.errors import InputError
from gpu_ssrd.notices import Kind, warn
from gpu_ssrd.settings import PATH_SETTINGS


@guarded
@with_settings(only=PATH_SETTINGS)
def simulate(
    job: JobFile,
    out: Annotated[Path, typer.Option(metavar="FILE.npz", help="Where to save the paths.")],
    times: Annotated[
        list[str] | None,
        typer.Option(
            help="Years, tenors or dates: 1,2,5. By default, quarters up to the job's last date."
        ),
    ] = None,
    bonds: Annotated[
        list[str] | None,
        typer.Option(help="Also save the prices of riskless bonds with these maturities: 2,5,10."),
    ] = None,
    *,
    overrides: dict[str, Any],
) -> None:
    """Save paths of the rate, the intensity, discount and survival, with default times."""
    from dataclasses import replace

    from gpu_ssrd.io import export
    from gpu_ssrd.io.draft import read_draft
    from gpu_ssrd.io.job import fitted
    from gpu_ssrd.pricing import histories
    from gpu_ssrd.views import terminal

    check_outputs(inputs_of(job), (".npz",), out=out)
    draft = read_draft(job)
    draft.checked_settings(overrides)
    loaded = fitted(draft)
    keywords = loaded.keywords(overrides)
    rho, *others = keywords["rho"]
    if others and "rho" in overrides:
        raise InputError(f"--rho has {len(others) + 1} values, and paths have one. Give one.")
    if others:
        warn(
            Kind.OMITTED,
            "rho",
            f"The job has several correlations. These paths have {rho:g}; --rho picks another.",
        )
    for key, (first, *rest) in loaded.sweeps.items():
        if rest:
            warn(Kind.OMITTED, key, f"The job sweeps {key}. These paths have {first:g}.")
    settings = {key: value for key, value in keywords.items() if key in PATH_SETTINGS}
    dates, maturities = _times(times) or loaded.quarters(), _times(bonds) or None
    model = replace(loaded.model, rho=rho)
    with terminal.progress_bar() as progress:
        paths = histories.simulate(model, dates, bonds=maturities, progress=progress, **settings)
    export.write_paths(paths, rho, settings, out)
    print(f"Wrote {len(paths.threshold):,} paths at {len(dates)} times to {out} ({paths.backend}).")


def _times(flags: list[str] | None) -> list[float | str]:
    return [_time(part) for text in flags or () for part in text.split(",")]


def _time(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text.strip()
