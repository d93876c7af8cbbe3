"""The pieces of a page. Every text passes through `escaped`, so a name can never become markup."""

import base64
import hashlib
import html
import io
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from gpu_ssrd import __version__
from gpu_ssrd.errors import InputError
from gpu_ssrd.support.text import plain
from gpu_ssrd.views.plots.style import SIZE
from gpu_ssrd.views.terminal import TextTable

FORMAT = 1
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
LONG = 12  # rows, beyond which a table can be sorted and filtered
SIGNED = re.compile("value|change|from|cs01|ir01|median|quantile|shortfall")  # in a heading
MOST_OPEN = 16  # tables of a section; if there are more, each is folded under its title

Plot = Callable[..., Any]  # draws on its keyword `ax`


def escaped(text: str) -> str:
    return html.escape(plain(text))


def page(title: str, sections: Mapping[str, str]) -> str:
    """A section with no content is left out."""
    kept = {name.lower().replace(" ", "-"): name for name, body in sections.items() if body}
    links = " ".join(f'<a href="#{key}">{name}</a>' for key, name in kept.items())
    body = "\n".join(
        f'<section id="{key}">\n<h2>{name}</h2>\n{sections[name]}</section>'
        for key, name in kept.items()
    )
    script = Path(__file__).with_name("tables.js").read_text(encoding="utf-8")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="generator" content="gpu-ssrd {__version__}">
<meta name="gpu-ssrd-report-format" content="{FORMAT}">
<meta http-equiv="Content-Security-Policy" content="{POLICY}; script-src 'sha256-{digest}'">
<title>{escaped(title)}</title>
<style>
{Path(__file__).with_name("style.css").read_text(encoding="utf-8")}</style>
</head>
<body>
<h1>{escaped(title)}</h1>
<nav>{links}</nav>
{body}
<footer>Written by gpu-ssrd {__version__}.</footer>
<script>{script}</script>
</body>
</html>
"""


def paragraph(text: str, style: str = "") -> str:
    tag = f'<p class="{style}">' if style else "<p>"
    return f"{tag}{escaped(text.strip())}</p>\n"


def folded(title: str, body: str) -> str:
    return f"<details><summary>{escaped(title)}</summary>{body}</details>\n"


def cards(each: Sequence[tuple[str, str, str]]) -> str:
    """From the title, the figure and the remark of each."""
    shown = "".join(
        f"<div><dt>{escaped(title)}</dt><dd{_loss(figure)}>{escaped(figure)}</dd>"
        f'<dd class="hint">{escaped(remark)}</dd></div>\n'
        for title, figure, remark in each
    )
    return f'<dl class="cards">\n{shown}</dl>\n'


def side_by_side(left: str, right: str) -> str:
    return f'<div class="pair"><div>{left}</div>{right}</div>\n' if left else right


def _loss(figure: str, *, of_cost: bool = False) -> str:
    """The attribute that marks it if it is a loss. For a cost, that is a rise."""
    is_loss = bool(re.match("[0.,]*[1-9]", figure)) if of_cost else figure.startswith("-")
    return ' class="loss"' if is_loss else ""


def blocks(shown: Sequence[str | TextTable]) -> str:
    """What a view showed. Text that stands before a table is its title."""
    many = sum(isinstance(block, TextTable) for block in shown) > MOST_OPEN
    parts, texts = list[str](), list[str]()
    for block in shown:
        if isinstance(block, str):
            if texts and block.startswith(" "):  # an indented line goes on from the last
                texts[-1] += f"\n{block}"
            elif block.strip():
                texts.append(block.strip().removesuffix(":"))
            continue
        if texts and many:
            parts.append(folded("\n".join(texts), table(block)))
        else:
            parts += [*map(paragraph, texts), table(block)]
        texts = []
    return "".join([*parts, *map(paragraph, texts)])


def table(grid: TextTable) -> str:
    of_costs = not {"loss", "CVA"}.isdisjoint(grid.headings)

    def row(tag: str, cells: Sequence[str]) -> str:
        own = [f'<{tag} class="text"><div>{escaped(c)}</div></{tag}>' for c in cells[: grid.text]]
        for heading, cell in zip(grid.headings[grid.text :], cells[grid.text :], strict=True):
            mark = _loss(cell, of_cost=of_costs and "value" not in heading)
            own.append(f"<{tag}{mark if SIGNED.search(heading) else ''}>{escaped(cell)}</{tag}>")
        return f"<tr>{''.join(own)}</tr>\n"

    rows, style = grid.rows, "table"
    if len(rows) > LONG:
        rows, style = _with_names_repeated(grid), "table long"
    body = "".join(row("td", cells) for cells in rows)
    return (
        f'<div class="{style}" tabindex="0"><table>\n<thead>{row("th", grid.headings)}</thead>\n'
        f"<tbody>\n{body}</tbody></table></div>\n"
    )


def _with_names_repeated(grid: TextTable) -> list[list[str]]:
    """A row that goes on from the last takes its names, so that it can be sorted by itself."""
    rows = [grid.rows[0]]
    for cells in grid.rows[1:]:
        blanks = next((k for k, cell in enumerate(cells[: grid.text]) if cell), grid.text)
        rows.append([*rows[-1][:blanks], *cells[blanks:]])
    return rows


def figures(plots: Sequence[Plot], caption: str = "") -> str:
    """A plot that the model or the results cannot give is left out."""
    images = "".join(map(_image, plots))
    if not images:
        return ""
    return f'{paragraph(caption) if caption else ""}<div class="plots">\n{images}</div>\n'


def _image(plot: Plot) -> str:
    import matplotlib.style
    from matplotlib.figure import Figure

    own: Any = {"svg.fonttype": "none", "svg.hashsalt": "gpu-ssrd"}
    with matplotlib.style.context(["default", own]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently")  # the browser sets the text
        figure, svg = Figure(SIZE, layout="constrained"), io.BytesIO()
        ax = figure.subplots()
        try:
            plot(ax=ax)
        except InputError:
            return ""
        figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Date", "Creator")))
    about = f"{ax.get_title('left')}: {ax.get_ylabel() or 'bars'} against {ax.get_xlabel()}"
    about = about.replace(r"\$", "$")
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
    return f'<img alt="{escaped(about)}" src="{source}">\n'
