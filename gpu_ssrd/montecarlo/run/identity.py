"""What makes two runs the same job, so that one may resume the other's checkpoint."""

import hashlib
import inspect
import math
from dataclasses import MISSING, is_dataclass
from datetime import date
from functools import partial
from typing import Any

import numpy as np

from gpu_ssrd.market.curves import Curve
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.montecarlo.compile.book import CompiledBook
from gpu_ssrd.montecarlo.run.payoff_identity import LIBRARIES, PYTHON, payoff_digest
from gpu_ssrd.montecarlo.run.simulation import Simulation
from gpu_ssrd.products.base import Payoff
from gpu_ssrd.support.keywords import key_fields

# Settings that release 0.1.0 did not have, and what it did. A checkpoint has a key for each.
UNSTATED = {"sensitivity_method": "bump", "exercise_rule": "approximate"}
FREE_SETTINGS = ("paths", "method", "backend", "threads", "devices", "max_seconds", *UNSTATED)
UNSTATED_SAMPLER = "philox"  # a checkpoint names any other, whatever the default is
DEPTH = 3  # how far to follow the functions that a user's payoff calls
# Years. A curve with no knots has a few parameters, which its values at these times pin down.
LANDMARKS = (0.01, 0.1, 0.5, 1, 2, 5, 10, 20, 50, 100)


def identity(simulation: Simulation) -> dict[str, Any]:
    """What must be the same for two runs to share a checkpoint. The keys appear in messages.

    A checkpoint is compared on the keys that it has. So a released key must keep its meaning, and
    anything more that matters gets a new key.
    """
    models, products = _first_views(simulation), simulation.book.products
    payoffs = [product.function for product in products if isinstance(product, Payoff)]
    return _keys_of_format_1(simulation) | {
        "discount curve": [_curve(model.rates.curve) for model in models],
        "projection curves": [
            [own.name, _curve(Curve(own.shape)), _curve(Curve(own.base))]
            for own in models[0].rates.curve.projections
        ],
        "hazard curve": [_curve(model.credit.curve) for model in models],
        "kinds of process": [
            [type(side.process).__name__ for side in (model.rates, model.credit)]
            for model in models
        ],
        "valuation date or CDS conventions": _conventions(models[0]),
        "entities, or the correlations between them": _entities(simulation.book),
        **{key: getattr(simulation.settings, key) for key in UNSTATED},
        "products' dates": list(simulation.grid.dates),
        "scenarios or sensitivities": [list(pair) for pair in simulation.pairs],
        f"payoffs' code or data, under {PYTHON}": [payoff_digest(payoff) for payoff in payoffs],
    }


def _first_views(simulation: Simulation) -> list[SSRD]:
    return [model.views[model.names[0]] for model in simulation.book.models]


def _entities(book: CompiledBook) -> list[Any]:
    """What the first entity's view leaves out. A later case lists only what it changes."""
    if not book.linked:
        return []
    base, described = book.models[0], list[Any]()
    for model in book.models:
        first = not described
        own = [
            _plain(model.correlation) if first or model.correlation != base.correlation else None
        ]
        for name, view in model.views.items():
            if (
                first
                or view.rho != base.views[name].rho
                or view.credit is not base.views[name].credit
            ):
                process, curve = view.credit.process, view.credit.curve
                terms = [
                    name,
                    view.rho,
                    curve.recovery,
                    *_conventions(view),
                    type(process).__name__,
                ]
                own.append([*terms, _plain(process), _curve(curve)])
        described.append(own)
    return described


def _curve(curve: Curve) -> list[list[float]]:
    """All of it, since a payoff may read a bond that matures long after the last date of the grid.

    Between two knots the rate is at most linear, so two integrals fix it.
    """
    knots = np.array([0.0, *curve.shape.knots])
    times = np.concatenate([knots[1:], (knots[:-1] + knots[1:]) / 2, LANDMARKS])
    return [list(curve.shape.knots), curve.shape.integral(times).tolist()]


def _conventions(model: SSRD) -> list[Any]:
    hazard = model.credit.curve
    return _plain([model.rates.curve.valuation_date, hazard.frequency, hazard.roll])


def _keys_of_format_1(simulation: Simulation) -> dict[str, Any]:
    dates = simulation.grid.dates
    settings = {k: v for k, v in _plain(simulation.settings).items() if k not in FREE_SETTINGS}
    settings["sampler"] = simulation.settings.sampler
    if settings["sampler"] == UNSTATED_SAMPLER:
        del settings["sampler"]
    models = [
        {
            "rho": model.rho,
            "recovery": model.recovery,
            "processes": [_plain(side.process) for side in (model.rates, model.credit)],
            "curves": [side.curve.factor(dates).tolist() for side in (model.rates, model.credit)],
        }
        for model in _first_views(simulation)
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
        pairs = ((item, getattr(value, item.name)) for item in key_fields(value) if item.compare)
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
        return abs(a - b) <= max(1e-11 * max(abs(a), abs(b)), 1e-15)
    return bool(a == b)
