"""What makes two runs the same job, so that one may resume the other's checkpoint."""

import hashlib
import inspect
import math
from dataclasses import MISSING, fields, is_dataclass
from datetime import date
from functools import partial
from typing import Any

import numpy as np

from gpu_ssrd.montecarlo.simulation import Simulation

FREE_SETTINGS = ("paths", "method", "backend", "threads", "devices", "max_seconds")
DEPTH = 3  # how far to follow the functions that a user's payoff calls
LIBRARIES = ("gpu_ssrd", "numpy", "cupy", "scipy")  # whose functions are known by name alone


def identity(simulation: Simulation) -> dict[str, Any]:
    """What must be the same for two runs to share a checkpoint."""
    dates = simulation.grid.dates
    settings = {k: v for k, v in _plain(simulation.settings).items() if k not in FREE_SETTINGS}
    models = [
        {
            "rho": model.rho,
            "recovery": model.recovery,
            "processes": [_plain(side.process) for side in (model.rates, model.credit)],
            "curves": [side.curve.factor(dates).tolist() for side in (model.rates, model.credit)],
        }
        for model in simulation.models
    ]
    return {
        "backend": simulation.runner.name,
        "settings": settings,
        "products": [
            _plain(product) | {"type": product.kind} for product in simulation.book.products
        ],
        "market, correlations or scenarios": models,
        "size of a Sobol scramble": simulation.works["main"].block,
    }


def _plain(value: Any, depth: int = 0) -> Any:
    """As JSON would hold it. Defaults are left out, so that a field added later changes nothing."""
    if callable(value):
        return _function(value, depth + 1) if depth < DEPTH else _name(value)
    if is_dataclass(value):
        pairs = ((item, getattr(value, item.name)) for item in fields(value))
        return {
            i.name: _plain(v, depth) for i, v in pairs if i.default is MISSING or v != i.default
        }
    if isinstance(value, tuple | list):
        return [_plain(item, depth) for item in value]
    if isinstance(value, dict):
        return {str(key): _plain(item, depth) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if isinstance(value, int | float | None):
        return value
    return str(value) if isinstance(value, str | date) else type(value).__name__


def _name(function: Any) -> str:
    return str(getattr(function, "__name__", type(function).__name__))


def _function(function: Any, depth: int) -> Any:
    """A user's payoff, by the names and values that it uses. Bytecode would vary with Python."""
    if isinstance(function, partial):
        return _plain([function.func, function.args, function.keywords], depth)
    state: dict[str, Any] = {}
    if not inspect.isroutine(function) and not inspect.isclass(function):
        function = function.__call__
    if inspect.ismethod(function):
        state, function = getattr(function.__self__, "__dict__", {}), function.__func__
    if not inspect.isfunction(function) or function.__module__.startswith(LIBRARIES):
        return _name(function)
    code, outer = function.__code__, inspect.getclosurevars(function)
    numbers = sorted({c for c in code.co_consts if isinstance(c, int | float)})
    defaults = function.__defaults__, function.__kwdefaults__
    uses = [sorted(code.co_names), numbers, defaults, {**outer.globals, **outer.nonlocals}, state]
    return {_name(function): _plain(uses, depth)}


def same(a: Any, b: Any) -> bool:
    """Equal, but for the last digits, in which two machines' curves may differ."""
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(same(a[key], b[key]) for key in a)
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(map(same, a, b))
    if isinstance(a, float) and isinstance(b, float):
        return abs(a - b) <= 1e-11 * max(abs(a), abs(b))
    return bool(a == b)
