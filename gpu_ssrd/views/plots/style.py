"""What the plots share: colours, axes, legends, and names made safe to draw."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from gpu_ssrd.results.rows import Price
from gpu_ssrd.support.text import plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

SIZE = (5.2, 3.4)  # inches
# Okabe and Ito's colours, which stay apart with colour blindness. Dashes tell lines apart too.
BLUE, RED, GREEN, ORANGE, PINK, SKY = COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
)
DASHES = ("-", "--", "-.", ":", (0, (6, 1)), (0, (3, 1, 1, 1, 1, 1)))
GREY = "#555555"
LARGE = 1e4  # from this amount on, an axis counts in k and M


def axes(ax: Axes | None, title: str, x: str, y: str) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=SIZE, layout="constrained")
    ax.set_title(title, loc="left", fontsize="medium", fontweight="bold")
    ax.set(xlabel=x, ylabel=y, axisbelow=True)
    ax.grid(alpha=0.3)
    ax.spines[["top", "right"]].set_visible(False)
    if ax.get_yscale() == "linear":
        ax.ticklabel_format(axis="y", useOffset=False)
    return ax


def legend(ax: Axes, **options: Any) -> None:
    ax.legend(fontsize="small", title_fontsize="small", edgecolor="none", **options)


def in_money(axis: Axis) -> None:
    from matplotlib.ticker import EngFormatter

    if max(map(abs, axis.get_view_interval())) >= LARGE:
        axis.set_major_formatter(EngFormatter(sep=""))


def label(name: str, width: int = 28) -> str:
    """A user's name on one short line. Matplotlib reads $ as mathematics, and hides a leading _."""
    text = plain(name).replace("\n", "\\n")
    if len(text) > width:
        text = f"{text[: width // 2]}…{text[-(width // 2 - 1) :]}"
    return " " * text.startswith("_") + text.replace("$", r"\$")


def title_of(price: Price) -> str:
    """A second line says which case it is."""
    scenario = [label(price.scenario, 16)] if price.scenario else []
    values = (f"{key} = {value:g}" for key, value in {"ρ": price.rho, **price.swept}.items())
    return f"{label(price.product)}\n{', '.join([*scenario, *values])}"
