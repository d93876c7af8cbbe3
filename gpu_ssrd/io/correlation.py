"""The section [correlation] of a job, whose tables may be files."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from gpu_ssrd.errors import located, suggest
from gpu_ssrd.io import schema
from gpu_ssrd.io.tables.matrices import read_matrix
from gpu_ssrd.models.correlation import Correlation, Matrix
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.models.sweeps import SWEEPS, points
from gpu_ssrd.notices import Kind, warn
from gpu_ssrd.support.many import some

TABLES = ("intensities", "defaults")  # the keys that may hold one


def correlated(
    model: SSRD | Model, keys: Mapping[str, Any] | None, rho: Sequence[float], folder: Path
) -> tuple[SSRD | Model, dict[str, tuple[float, ...]]]:
    """The model with the section's correlations, and the values of those that it sweeps.

    The model has the first value of each. They must hold at each of the job's `rho`.
    """
    if keys is None:
        return model, {}
    with located("[correlation]"):
        schema.parse(schema.Correlation, keys)
        lists = {key: keys[key] for key in SWEEPS if is_sweep(keys.get(key))}
        first, *others = points(model, rho, **lists)
        correlation = Correlation(**with_tables_read({**keys, **first.swept}, folder))
        if not isinstance(model, Model):
            message = "[correlation] has no effect, as the job does not have several entities."
            warn(Kind.UNUSED, "correlation", message)
            return model, {}
        model = replace(model, correlation=correlation)
        for point in others:
            point.of(model)
    _report_unused(model)
    return model, {key: tuple(values) for key, values in lists.items()}


def is_sweep(given: object) -> bool:
    """Rather than a matrix with no names."""
    return isinstance(given, list) and not any(isinstance(each, list) for each in given)


def with_tables_read(keys: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The keys of a correlation, with a Matrix in place of each file."""
    read = dict(keys)
    for key in TABLES:
        given = keys.get(key)
        if isinstance(given, str) or (isinstance(given, Mapping) and "entity" not in given):
            with located(key):
                read[key] = read_matrix(given, folder)
    return read


def _report_unused(model: Model) -> None:
    random = sum(entity.intensity.process.random for entity in model.entities)
    if model.correlation.intensities is not None and random < 2:
        message = "intensities has no effect, as fewer than two entities have a random intensity."
        warn(Kind.UNUSED, "intensities", message)
    for key in TABLES:
        table = getattr(model.correlation, key)
        listed = table.entities if isinstance(table, Matrix) else ()
        if unknown := [name for name in listed if name not in model.views]:
            message = f"The table {key} names {some(unknown)}, and there is no such entity."
            warn(Kind.UNUSED, key, f"{message} {suggest(unknown[0], model.names)}")
