"""The settings of the manual's site, which `make docs` builds with Sphinx."""

import inspect
from typing import Any

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml

import gpu_ssrd
from gpu_ssrd.support.keywords import ExplainsKeywords

project, release = "gpu-ssrd", gpu_ssrd.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "code"
autodoc_typehints = "none"
html_theme = "furo"
html_math_renderer = "mathml"


def _is_internal(_: Any, what: str, name: str, member: Any, skip: bool, options: Any) -> bool:
    """A product's or a process's methods serve the library itself, so only these show theirs."""
    owner = getattr(getattr(member, "fget", member), "__qualname__", "").rpartition(".")[0]
    shown = "DiscountCurve HazardCurve Results Row Price Paths Scenario LognormalForwards Vasicek"
    return skip or (what == "class" and owner not in shown.split())


def _keywords(_: Any, what: str, name: str, member: Any, *others: Any) -> tuple[str, None] | None:
    """Sphinx would show the signature of the check that comes before these classes' own."""
    if not (inspect.isclass(member) and issubclass(member, ExplainsKeywords)):
        return None
    shown = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(member).parameters.values()
        if not parameter.name.startswith("_")
    ]
    return str(inspect.Signature(shown)), None


def _write_mathml(translator: Any, node: nodes.Element) -> None:
    """Browsers set MathML by themselves, so the site needs no network."""
    as_block = isinstance(node, nodes.math_block)
    mathml = tex2mathml(node.astext(), as_block)
    box = f'<div style="overflow-x: auto; padding: 0.5em">{mathml}</div>'
    translator.body.append(box if as_block else mathml.strip())
    raise nodes.SkipNode


def setup(app: Any) -> None:
    app.connect("autodoc-skip-member", _is_internal)
    app.connect("autodoc-process-signature", _keywords)
    app.add_html_math_renderer("mathml", (_write_mathml, None), (_write_mathml, None))
