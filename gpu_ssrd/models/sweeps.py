"""The correlations at which a run values its book: each rho with each value that is swept."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sized
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError, check_number
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.ssrd import SSRD, check_rho

SWEEPS = ("intensities", "defaults")  # the keys of a Correlation that can be swept
Values = float | Iterable[float] | None


class Point(NamedTuple):
    rho: float
    swept: Mapping[str, float]  # only the keys that the run sweeps, in the order of SWEEPS

    def __str__(self) -> str:
        keys = {"rho": self.rho, **self.swept}
        return ", ".join(f"{key} = {value:g}" for key, value in keys.items())

    def of(self, model: Model, kept: Collection[str] = ()) -> Model:
        """The model at these correlations, but for the keys that are `kept` as it has them."""
        swept: dict[str, Any] = {k: value for k, value in self.swept.items() if k not in kept}
        if not swept and self.rho == model.rho:
            return model
        return replace(model, rho=self.rho, correlation=replace(model.correlation, **swept))


def points(model: SSRD | Model, rho: Values, **sweeps: Values) -> list[Point]:
    """Every combination. A sweep of None leaves that correlation as the model has it."""
    rhos = correlations(model, rho)
    swept = {
        key: _swept(Model.of(model), key, sweeps[key])
        for key in SWEEPS
        if sweeps.get(key) is not None
    }
    count_points(rhos, swept)
    return [
        Point(value, dict(zip(swept, others, strict=True)))
        for value, *others in product(rhos, *swept.values())
    ]


def count_points(rhos: Sized, swept: Mapping[str, Sized]) -> int:
    """The number of combinations of these values, which is refused if it is past the limit."""
    if (count := len(rhos) * math.prod(map(len, swept.values()))) > limits.CORRELATIONS:
        raise InputError(
            f"The values of {' and '.join(['rho', *swept])} make {count:,} combinations. Give at "
            f"most {limits.CORRELATIONS:,}."
        )
    return count


def rho_values(rho: float | Iterable[float]) -> list[float]:
    return _listed("rho", rho, check_rho)


def correlations(model: SSRD | Model, rho: Values) -> list[float]:
    """The values of rho."""
    return [model.rho] if rho is None else rho_values(rho)


def why_idle(model: Model, key: str) -> str | None:
    """Why this key of the model's Correlation has no effect, if it has none."""
    if len(model.entities) < 2:
        return "the model does not have several entities"
    if key == "intensities" and sum(e.intensity.process.random for e in model.entities) < 2:
        return "fewer than two entities have a random intensity"
    return None


def _swept(model: Model, key: str, given: Any) -> list[float]:
    if why := why_idle(model, key):
        raise InputError(f"{key} cannot be swept, as {why}. Leave it out.")
    hint = "To compare tables, give each as the correlation of a scenario."
    if isinstance(given, Mapping) or hasattr(given, "columns"):
        raise InputError(f"{key} is a table, but a sweep takes numbers. {hint}")
    return _listed(key, given, partial(_checked, key))


def _checked(key: str, value: object) -> float:
    """Without the last bits of `np.arange`, which would show on every row."""
    value = round(value, 12) + 0.0 if isinstance(value, float) else value
    return check_number(key, value, at_least=-1, at_most=1, hint="It is a correlation.")


def _listed(key: str, given: Any, check: Callable[[Any], float]) -> list[float]:
    is_list = isinstance(given, Iterable) and not isinstance(given, str)
    values = [check(value) for value in (given if is_list else [given])]
    if not 1 <= len(values) <= limits.CORRELATIONS:
        raise InputError(f"{key} has {len(values)} values. Give from 1 to {limits.CORRELATIONS:,}.")
    value, count = Counter(values).most_common(1)[0]
    if count > 1:
        raise InputError(f"{key} lists {value:g} {count} times. Give each value once.")
    return values
