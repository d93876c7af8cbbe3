"""The command `implied`."""

from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

import typer

from gpu_ssrd.cli.app import JobFile, Json
from gpu_ssrd.cli.guard import guarded
from gpu_ssrd.cli.options import with_settings
from gpu_ssrd.cli.output import check_outputs, deliver, inputs_of
from gpu_ssrd.settings import Settings


@guarded
@with_settings(only=[item.name for item in fields(Settings)])
def implied(
    job: JobFile,
    base: Annotated[
        bool, typer.Option("--base", help="Base correlations, in place of compound ones.")
    ] = False,
    json: Json = False,
    out: Annotated[Path | None, typer.Option(metavar="FILE.json", help="Also save.")] = None,
    *,
    overrides: dict[str, Any],
) -> None:
    """Find the correlation of defaults that each of a job's tranche quotes implies."""
    from gpu_ssrd.io.draft import read_draft
    from gpu_ssrd.io.export import implied_document
    from gpu_ssrd.io.job import fitted
    from gpu_ssrd.pricing.implied import check_quote_count
    from gpu_ssrd.views import terminal
    from gpu_ssrd.views.implied import show_implied

    check_outputs(inputs_of(job), (".json",), out=out)
    draft = read_draft(job)
    draft.checked_settings(overrides)
    if draft.tranche_quotes:
        check_quote_count(len(draft.tranche_quotes))
    loaded = fitted(draft)
    with terminal.progress_bar() as progress:
        found = loaded.implied(kind="base" if base else "compound", progress=progress, **overrides)
    deliver(lambda: implied_document(found), lambda: show_implied(found), json, out)
