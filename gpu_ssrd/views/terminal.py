"""Tables, messages and the progress bar, for a person at a terminal."""

import textwrap
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from rich import box
from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.table import Table
from rich.text import Text

from gpu_ssrd.support.text import plain

WIDTH = 100  # columns, which no line passes
LEAST_TEXT, MOST_TEXT = 12, 60  # to which a column of text may be cut
ELSEWHERE = "A file from --out has the rest."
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


def is_recorded() -> bool:
    """A report has room for all the rows of a long table, where a terminal shows the largest."""
    return _record.get() is not None


def say(label: str, message: str) -> None:
    """A warning or an error, on standard error."""
    colour = "bold red" if label == "error" else "yellow"
    line = Text.assemble((f"{label}: ", colour), plain(message))
    Console(stderr=True).print(line, soft_wrap=True)


def show_text(text: str = "") -> None:
    if (record := _record.get()) is None:
        for line in text.split("\n"):
            indent = " " * (len(line) - len(line.lstrip()))
            print(textwrap.fill(line, WIDTH, subsequent_indent=indent, break_on_hyphens=False))
    else:
        record.append(text)


def show_table(
    headings: Sequence[str], rows: Sequence[Sequence[str]], *, text: int = 1, keys: int = 0
) -> None:
    """The first `text` columns are aligned left. A column that is empty throughout is left out.

    A table that is too wide goes on below. Each part repeats those columns, or the first `keys`.
    """
    kept = [k for k in range(len(headings)) if any(row[k] for row in rows)]
    cells = [[plain(row[k]).replace("\n", "\\n") for k in kept] for row in rows]
    shown = TextTable([headings[k] for k in kept], cells, sum(k < text for k in kept))
    if (record := _record.get()) is not None:
        record.append(shown)
        return
    repeated = max(sum(k < max(text, keys) for k in kept), 1)
    widths = _widths(shown, repeated)
    for number, columns in enumerate(_parts(widths, repeated)):
        print(end="\n" * bool(number))
        _print_columns(shown, {k: widths[k] for k in columns})


def _widths(table: TextTable, repeated: int) -> list[int]:
    """Long text is cut if that keeps the table whole, or else to half a line. A figure never is."""
    columns = zip(table.headings, *table.rows, strict=True)
    natural = [max(cell_len(line) for cell in own for line in cell.split("\n")) for own in columns]

    def cut(most: int) -> list[int]:
        return [min(own, most if k < table.text else MOST_TEXT) for k, own in enumerate(natural)]

    trials = [cut(most) for most in range(MOST_TEXT, LEAST_TEXT - 1, -1)]
    whole = (own for own in trials[: -LEAST_TEXT // 2] if _span(own) <= WIDTH)
    halved = (own for own in trials if _span(own[:repeated]) <= WIDTH // 2)
    return next(whole, None) or next(halved, trials[-1])


def _span(widths: Sequence[int]) -> int:
    return sum(widths) + 2 * (len(widths) - 1)


def _parts(widths: Sequence[int], repeated: int) -> list[list[int]]:
    parts = [list(range(min(repeated, len(widths))))]
    for column in range(repeated, len(widths)):
        if len(parts[-1]) > repeated and _span([widths[k] for k in (*parts[-1], column)]) > WIDTH:
            parts.append(list(range(repeated)))
        parts[-1].append(column)
    return parts


def _print_columns(shown: TextTable, widths: dict[int, int]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for k, width in widths.items():
        heading = "\n".join(shortened(line, width) for line in shown.headings[k].split("\n"))
        table.add_column(Text(heading), justify="left" if k < shown.text else "right", no_wrap=True)
    for row in shown.rows:
        table.add_row(*(Text(shortened(row[k], width)) for k, width in widths.items()))
    Console(width=10_000).print(table)  # never cut a figure to fit the window


def shortened(text: str, width: int) -> str:
    """Without its middle, since names often differ only at their ends."""
    if cell_len(text) <= width:
        return text
    end = set_cell_size(text[::-1], (width - 1) // 2)[::-1]
    return f"{set_cell_size(text, width // 2)}…{end}"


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
