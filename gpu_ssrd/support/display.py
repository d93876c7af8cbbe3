"""Tables for a notebook, which shows what an object's `_repr_html_` returns."""

import html
from collections.abc import Mapping, Sequence
from typing import Any

from gpu_ssrd.support.text import plain

MOST_ROWS = 60


def html_table(rows: Sequence[Mapping[str, Any]], title: str, count: int | None = None) -> str:
    """`count` is the number of rows of which these are the first."""
    shown, count = rows[:MOST_ROWS], count or len(rows)
    if count > len(shown):
        title += f": the first {len(shown)} rows of {count:,}"
    names = dict.fromkeys(name for row in shown for name in row)
    head = "".join(f"<th>{_cell(name)}</th>" for name in names)
    lines = ("".join(f"<td>{_cell(row.get(name))}</td>" for name in names) for row in shown)
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    caption = f"<caption>{_cell(title)}</caption>"
    return f"<table>{caption}<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:z,.0f}" if abs(value) >= 1e6 else f"{value:z,.6g}"
    return "" if value is None else html.escape(plain(str(value)))
