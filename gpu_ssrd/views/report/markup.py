"""The pieces of a page. Every text passes through `escaped`, so a name can never become markup."""

import base64
import html
import io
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
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="generator" content="gpu-ssrd {__version__}">
<meta name="gpu-ssrd-report-format" content="{FORMAT}">
<meta http-equiv="Content-Security-Policy" content="{POLICY}">
<title>{escaped(title)}</title>
<style>
{Path(__file__).with_name("style.css").read_text(encoding="utf-8")}</style>
</head>
<body>
<h1>{escaped(title)}</h1>
<nav>{links}</nav>
{body}
<footer>Written by gpu-ssrd {__version__}.</footer>
</body>
</html>
"""


def paragraph(text: str) -> str:
    return f"<p>{escaped(text.strip())}</p>\n"


def blocks(shown: Sequence[str | TextTable]) -> str:
    """What a view showed. Text that stands before a table is its title."""
    folded = sum(isinstance(block, TextTable) for block in shown) > MOST_OPEN
    parts, texts = list[str](), list[str]()
    for block in shown:
        if isinstance(block, str):
            if texts and block.startswith(" "):  # an indented line goes on from the last
                texts[-1] += f"\n{block}"
            elif block.strip():
                texts.append(block.strip().removesuffix(":"))
            continue
        if texts and folded:
            title = escaped("\n".join(texts))
            parts.append(f"<details><summary>{title}</summary>{_table(block)}</details>\n")
        else:
            parts += [*map(paragraph, texts), _table(block)]
        texts = []
    return "".join([*parts, *map(paragraph, texts)])


def _table(grid: TextTable) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        own = [f'<{tag} class="text"><div>{escaped(c)}</div></{tag}>' for c in cells[: grid.text]]
        own += [f"<{tag}>{escaped(cell)}</{tag}>" for cell in cells[grid.text :]]
        return f"<tr>{''.join(own)}</tr>\n"

    body = "".join(row("td", cells) for cells in grid.rows)
    return (
        f'<div class="table" tabindex="0"><table>\n<thead>{row("th", grid.headings)}</thead>\n'
        f"<tbody>\n{body}</tbody></table></div>\n"
    )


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
