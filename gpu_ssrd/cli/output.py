"""Hands over what a command found, so that a failure of one output never loses another."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gpu_ssrd.io.job import Job
    from gpu_ssrd.results.prices import Results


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


def check_report(path: Path | None) -> None:
    from gpu_ssrd.support.storage import check_writable
    from gpu_ssrd.views.report import SUFFIXES

    if path:
        check_writable(path, SUFFIXES)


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
