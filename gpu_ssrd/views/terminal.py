"""Tables, messages and the progress bar, for a person at a terminal."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from gpu_ssrd.support.text import plain

QUIET_SECONDS = 1.5  # a run shorter than this shows no progress


class TextTable(NamedTuple):
    headings: list[str]
    rows: list[list[str]]
    text: int  # so many columns, from the left, are not figures


_record: ContextVar[list[str | TextTable] | None] = ContextVar("record", default=None)


def recorded(view: Callable[[], None]) -> list[str | TextTable]:
    """The texts and tables of a view, which are not printed. A report sets them as HTML."""
    shown: list[str | TextTable] = []
    token = _record.set(shown)
    try:
        view()
    finally:
        _record.reset(token)
    return shown


def say(label: str, message: str) -> None:
    """A warning or an error, on standard error."""
    colour = "bold red" if label == "error" else "yellow"
    line = Text.assemble((f"{label}: ", colour), plain(message))
    Console(stderr=True).print(line, soft_wrap=True)


def show_text(text: str = "") -> None:
    if (record := _record.get()) is None:
        print(text)
    else:
        record.append(text)


def show_table(headings: Sequence[str], rows: Sequence[Sequence[str]], *, text: int = 1) -> None:
    """The first `text` columns are aligned left. A column that is empty throughout is left out."""
    kept = [k for k in range(len(headings)) if any(row[k] for row in rows)]
    cells = [[plain(row[k]).replace("\n", "\\n") for k in kept] for row in rows]
    shown = TextTable([headings[k] for k in kept], cells, sum(k < text for k in kept))
    if (record := _record.get()) is not None:
        record.append(shown)
        return
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for k, heading in enumerate(shown.headings):
        table.add_column(Text(heading), justify="left" if k < shown.text else "right", no_wrap=True)
    for row in shown.rows:
        table.add_row(*map(Text, row))
    Console(width=10_000).print(table)  # never cut a figure to fit the window


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None]]:
    """A bar on standard error, which appears once a run has proved long. A log gets a few lines."""
    console, began = Console(stderr=True), time.monotonic()
    bar, task, next_line = None, None, 5 * QUIET_SECONDS
    with ExitStack() as stack:

        def report(done: int, total: int) -> None:
            nonlocal bar, task, next_line
            elapsed = time.monotonic() - began
            if not console.is_terminal and elapsed > next_line:
                next_line = min(2 * elapsed, elapsed + 600)
                console.print(f"{done:,} of {total:,} paths after {elapsed:.0f} s", highlight=False)
            elif console.is_terminal and bar is None and elapsed > QUIET_SECONDS:
                from rich.progress import Progress

                bar = stack.enter_context(Progress(console=console, transient=True))
                task = bar.add_task("Simulating")
            if bar is not None and task is not None:
                bar.update(task, completed=done, total=total)

        yield report
