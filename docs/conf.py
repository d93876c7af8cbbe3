"""The settings of the manual's site, which `make docs` builds with Sphinx."""

from typing import Any

import gpu_ssrd

project, release = "gpu-ssrd", gpu_ssrd.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "code"
autodoc_typehints = "none"
html_theme = "furo"


def _is_internal(_: Any, what: str, name: str, member: Any, skip: bool, options: Any) -> bool:
    """A product's or a process's methods serve the library itself, so only these show theirs."""
    owner = getattr(getattr(member, "fget", member), "__qualname__", "").rpartition(".")[0]
    shown = "DiscountCurve HazardCurve Results Row Price Paths Scenario LognormalForwards Vasicek"
    return skip or (what == "class" and owner not in shown.split())


def setup(app: Any) -> None:
    app.connect("autodoc-skip-member", _is_internal)
