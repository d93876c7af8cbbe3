"""The products, scenarios and settings of a run, as tables."""

from collections.abc import Mapping, Sequence
from typing import Any

from gpu_ssrd.products.base import Product
from gpu_ssrd.results.prices import Results
from gpu_ssrd.risk.scenarios import Scenario
from gpu_ssrd.support.keywords import key_fields
from gpu_ssrd.views.terminal import show_table, show_text


def show_inputs(products: Sequence[Product], scenarios: Sequence[Scenario]) -> None:
    if products:
        rows = [[p.name, p.kind, _terms(p.as_given())] for p in products]
        show_table(["product", "type", "terms"], rows, text=3)
    if scenarios:
        show_text("Each scenario changes the market, after which the curves are fitted again.")
        show_table(["scenario", "terms"], [[s.name, _terms(s)] for s in scenarios], text=2)


def show_settings(results: Results) -> None:
    settings = {"rho": list(dict.fromkeys(price.rho for price in results))}
    if results.run.backend:
        settings |= results.run.settings
        if settings["tolerance_bp"]:  # it chose them
            del settings["paths"], settings["steps_per_year"]
    else:
        on_tree = any(price.method == "lattice" for price in results)
        used = ("method", "step_error", "tolerance_bp") if on_tree else ("method",)
        settings |= {key: results.run.settings[key] for key in used}
    rows = [[key, _written(value)] for key, value in settings.items() if value is not None]
    show_table(["setting", "value"], rows, text=2)


def _terms(terms: Any) -> str:
    """With the keys and units of a job file."""
    pairs = []
    for item in key_fields(terms):
        key, value = item.name, getattr(terms, item.name)
        if key != "name" and value is not None:
            pairs.append((f"{key}_bp", 1e4 * value) if "bp" in item.metadata else (key, value))
    return ", ".join(f"{key} = {_written(value)}" for key, value in pairs)


def _written(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:_.12g}"
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{key} = {_written(each)}' for key, each in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_written, value))}]"
    return str(getattr(value, "__name__", type(value).__name__) if callable(value) else value)
