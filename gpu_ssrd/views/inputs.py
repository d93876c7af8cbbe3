"""The products, scenarios and settings of a run, as tables."""

from collections.abc import Mapping, Sequence
from typing import Any

from gpu_ssrd.models.correlation import Correlation, Matrix
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.products.base import Product
from gpu_ssrd.products.netting import Collateral
from gpu_ssrd.results.prices import Results
from gpu_ssrd.risk.scenarios import Scenario
from gpu_ssrd.support.keywords import key_fields
from gpu_ssrd.support.text import plain
from gpu_ssrd.views.terminal import show_table, show_text

MOST_ITEMS = 12  # entities that a product or a table of correlations lists


def show_inputs(products: Sequence[Product], scenarios: Sequence[Scenario]) -> None:
    if products:
        rows = [[p.name, p.kind, _terms(p.as_given())] for p in products]
        show_table(["product", "type", "terms"], rows, text=3)
    if scenarios:
        show_text("Each scenario changes the market, after which the curves are fitted again.")
        show_table(["scenario", "terms"], [[s.name, _terms(s)] for s in scenarios], text=2)


def show_correlation(model: SSRD | Model) -> None:
    """Between the entities. A large table is summed up by its range."""
    if not isinstance(model, Model) or len(model.entities) < 2:
        return
    keys = {item.name: getattr(model.correlation, item.name) for item in key_fields(Correlation)}
    rows = [[key, _written(value)] for key, value in keys.items() if value is not None]
    show_table(["correlation", "value"], rows, text=2)
    for key, table in keys.items():
        if isinstance(table, Matrix) and len(table.entities) <= MOST_ITEMS:
            named = zip(table.entities, table.rows, strict=True)
            rows = [[name, *(f"{value:.4g}" for value in row)] for name, row in named]
            show_table([key, *map(plain, table.entities)], rows)


def show_settings(results: Results) -> None:
    settings = {"rho": list(dict.fromkeys(price.rho for price in results))}
    for key in results[0].swept:
        settings[key] = list(dict.fromkeys(price.swept[key] for price in results))
    if results.run.backend:
        settings |= results.run.settings
        if settings["tolerance_bp"]:  # it chose them
            del settings["paths"], settings["steps_per_year"]
    else:
        on_grid = any(price.method in ("lattice", "pde") for price in results)
        used = ("method", "step_error", "tolerance_bp") if on_grid else ("method",)
        settings |= {key: results.run.settings[key] for key in used}
    rows = [[key, _written(value)] for key, value in settings.items() if value is not None]
    show_table(["setting", "value"], rows, text=2)


def _terms(terms: Any) -> str:
    """With the keys and units of a job file."""
    pairs = []
    for item in key_fields(terms):
        key, value = item.name, getattr(terms, item.name)
        if key != "name" and value is not None and value != ():
            pairs.append((f"{key}_bp", _in_bp(value)) if "bp" in item.metadata else (key, value))
    return ", ".join(f"{key} = {_written(value)}" for key, value in pairs)


def _in_bp(value: Any) -> Any:
    return {k: 1e4 * own for k, own in value.items()} if isinstance(value, Mapping) else 1e4 * value


def _written(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:_.12g}"
    if isinstance(value, Matrix):
        pairs = [each for k, row in enumerate(value.rows) for each in row[:k]] or [1.0]
        return f"a table of {len(value.rows):,} entities, from {min(pairs):g} to {max(pairs):g}"
    if isinstance(value, Mapping):
        return f"{{ {_first([f'{key} = {_written(each)}' for key, each in value.items()])} }}"
    if isinstance(value, Collateral):
        return _written({key: amount for key, amount in vars(value).items() if amount})
    if isinstance(value, tuple) and value and isinstance(value[0], Product):
        return _written([trade.name or trade.kind for trade in value])
    if isinstance(value, list | tuple):
        items = [_written(each) for each in value]
        are_names = all(isinstance(each, str | tuple) for each in value)
        return f"[{_first(items) if are_names else ', '.join(items)}]"
    return str(getattr(value, "__name__", type(value).__name__) if callable(value) else value)


def _first(items: Sequence[str]) -> str:
    more = f" and {len(items) - MOST_ITEMS:,} more" if len(items) > MOST_ITEMS else ""
    return ", ".join(items[:MOST_ITEMS]) + more
