"""Tables, messages and the progress bar, for a person at a terminal."""

import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import groupby

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from gpu_ssrd.results import Price, Results, Run

QUIET_SECONDS = 1.5  # a run shorter than this shows no progress
FIGURES = {  # those that get a column: its heading, the scale and the decimals
    "par_spread_bp": ("par spread\n(bp)", 1, 4),
    "par_rate": ("par rate\n(%)", 100, 4),
    "implied_vol": ("Black\nvol (%)", 100, 2),
    "normal_vol": ("normal\nvol (bp)", 1e4, 2),
}
EXPOSURE = re.compile(r"exposure_(.+)y")
FORMULAS = {
    "gaussian_mapping": "the Gaussian mapping, which approximates the effect of rho",
    "deterministic": "formulas, with rates and intensity held to today's curves",
}


def plain(text: str) -> str:
    """The text with its control characters spelt out, so that a name cannot steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def say(label: str, message: str) -> None:
    """A warning or an error, on standard error."""
    colour = "bold red" if label == "error" else "yellow"
    line = Text.assemble((f"{label}: ", colour), plain(message))
    Console(stderr=True).print(line, soft_wrap=True)


def show_table(headings: Sequence[str], rows: Sequence[Sequence[str]], *, text: int = 1) -> None:
    """The first `text` columns are aligned left. A column that is empty throughout is left out."""
    kept = [k for k in range(len(headings)) if any(row[k] for row in rows)]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for k in kept:
        table.add_column(Text(headings[k]), justify="left" if k < text else "right", no_wrap=True)
    for row in rows:
        table.add_row(*(Text(plain(row[k]).replace("\n", "\\n")) for k in kept))
    Console(width=10_000).print(table)  # never cut a figure to fit the window


def show_results(results: Results) -> None:
    headings = ["product", "rho", "value\n(bp)", "std\nerror", "step\nerror", "change\n(bp)"]
    headings += [
        "std\nerror",
        *(heading for heading, _, _ in FIGURES.values()),
        "value on\nnotional",
    ]
    rows = []
    for k, price in enumerate(results):
        first = k == 0 or results[k - 1].product != price.product
        rows.append([price.product if first else "", f"{price.rho:g}", *_cells(price, first)])
    show_table(headings, rows)
    _show_exposures(results)
    print(f"\n{describe(results.run)}")
    if results.run.backend and any(price.method != "monte_carlo" for price in results):
        print("Rows with no errors come from exact formulas.")


def _show_exposures(results: Results) -> None:
    """A table for each product that has an exposure profile, with a column for each rho."""
    profiled = [price for price in results if any(map(EXPOSURE.fullmatch, price.figures))]
    for product, group in groupby(profiled, lambda price: price.product):
        prices = list(group)
        rows = [
            [match[1], *(_with_error(price, match[0]) for price in prices)]
            for match in map(EXPOSURE.fullmatch, prices[0].figures)
            if match
        ]
        print(f"\nExpected exposure at default of {plain(product)} (bp, and its standard error):")
        show_table(["until year", *(f"rho {price.rho:g}" for price in prices)], rows, text=0)


def _with_error(price: Price, figure: str) -> str:
    estimate, unit = price.figures[figure], _basis_point(price)
    if estimate is None:
        return "no defaults"
    error = f" ({estimate.std_error / unit:.2f})" if price.method == "monte_carlo" else ""
    return f"{estimate.value / unit:z.2f}{error}"


def _basis_point(price: Price) -> float:
    return 1e-4 * (abs(price.notional) or 1)


def _cells(price: Price, first: bool) -> list[str]:
    def bp(amount: float | None) -> str:
        return "off" if amount is None else f"{amount / _basis_point(price):z.4f}"

    def figure(name: str) -> str:
        estimate, (_, scale, digits) = price.figures.get(name), FIGURES[name]
        return f"{scale * estimate.value:z.{digits}f}" if estimate else ""

    simulated = price.method == "monte_carlo"
    return [
        bp(price.value),
        bp(price.std_error) if simulated else "",
        bp(price.step_error) if simulated else "",
        "" if first else bp(price.change),
        bp(price.change_std_error) if simulated and not first else "",
        *map(figure, FIGURES),
        f"{price.value:z,.2f}" if abs(price.notional) != 1 else "",
    ]


def describe(run: Run) -> str:
    if run.backend is None:
        return (
            f"By {FORMULAS.get(run.settings['method'], 'exact formulas')}, in {run.seconds:.2f} s."
        )
    schemes = " and ".join(dict.fromkeys(run.scheme.values()))
    return (
        f"{run.paths:,} paths of {run.steps:,} steps ({schemes}) on the {run.backend} backend, "
        f"seed {run.seed}, in {run.seconds:.2f} s."
    )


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
