"""Checks a command's outputs, and hands them over so that a failure of one never loses another."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gpu_ssrd.errors import InputError
from gpu_ssrd.notices import collected
from gpu_ssrd.support.storage import check_not_input, check_writable, same_file

if TYPE_CHECKING:
    from gpu_ssrd.io.job import Job
    from gpu_ssrd.results.prices import Results


def inputs_of(job: Path) -> Sequence[Path]:
    """The job file and the files that it names, of which none is read."""
    from gpu_ssrd.io.job_files import input_files, read_document

    with collected():  # as loading the job will raise the same warnings
        return input_files(job, read_document(job))


def check_outputs(inputs: Sequence[Path], suffixes: Sequence[str], **outputs: Path | None) -> None:
    """Refuse any output that cannot be written, or would overwrite an input or another output.

    The `outputs` are by flag. `suffixes` are those that --out takes in this command.
    """
    from gpu_ssrd.views import report

    given = {flag: path for flag, path in outputs.items() if path}
    by_flag = {"out": suffixes, "report": report.SUFFIXES}
    for flag, path in given.items():
        if flag == "checkpoint":  # a folder, which the run makes
            check_not_input(path, inputs)
        else:
            check_writable(path, by_flag.get(flag, (".csv",)), inputs)
    for (flag, path), (other_flag, other) in combinations(given.items(), 2):
        if same_file(path, other):
            raise InputError(
                f"--{flag} and --{other_flag} are both {path}. Give each its own file."
            )


def deliver(
    document: Callable[[], Mapping[str, Any]],
    view: Callable[[], None],
    json: bool,
    out: Path | None,
) -> None:
    from gpu_ssrd.io import export

    try:
        if out:
            export.write_results(document(), out)
    finally:  # if the disk has filled up meanwhile, the figures are still shown
        if json:
            print(export.to_json(document()), end="")
        else:
            view()
        sys.stdout.flush()


@contextmanager
def reporting(
    path: Path | None, job: Job, title: str, results: Results | None = None
) -> Iterator[None]:
    """Writes the report last, even if a file could not be saved or a pipe was closed."""
    try:
        yield
    finally:
        if path and not isinstance(sys.exception(), KeyboardInterrupt):
            from gpu_ssrd.views.report.contents import save_report

            save_report(job, path, results=results, title=title)
