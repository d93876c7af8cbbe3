"""How entities depend on one another: through their intensities, and through their thresholds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Literal, Self, get_args

import numpy as np

from gpu_ssrd import limits
from gpu_ssrd.errors import (
    InputError,
    check_distinct,
    check_name,
    check_number,
    check_word,
    located,
    suggest,
)
from gpu_ssrd.models import feasibility
from gpu_ssrd.models.ssrd import check_rho
from gpu_ssrd.support.keywords import ExplainsKeywords
from gpu_ssrd.support.many import some
from gpu_ssrd.support.numerics import Array
from gpu_ssrd.support.text import quoted

Copula = Literal["gaussian", "student_t"]
LEAST_FREEDOM, MOST_FREEDOM = 2.0, 1000.0
ROUNDING = 1e-10  # by which a table may miss symmetry, or its diagonal 1
MOST_CELLS = 8  # that one message lists
SHAPE = (
    'Give a column "entity" of names, and a column for each name, as in '
    '{ entity = ["A", "B"], A = [1, 0.6], B = [0.6, 1] }.'
)


@dataclass(frozen=True)
class Matrix:
    """A correlation for each pair of entities."""

    entities: tuple[str, ...]
    rows: tuple[tuple[float, ...], ...]

    def __hash__(self) -> int:
        """Without the rows, which are too many to hash for each model that is checked."""
        return hash(self.entities)

    @classmethod
    def of(cls, table: Any) -> Self:
        """From a column `entity` and one for each entity, or from a pandas frame.

        A frame may hold the names as its index, as that of `DataFrame.corr` does.
        """
        columns = _columns(table)
        entities = tuple(check_name("An entity's name", name) for name in columns.pop("entity"))
        check_matrix_size(len(entities))
        check_distinct("entities", entities)
        _check_square(entities, columns)
        matrix = np.array([_column(name, columns[name], entities) for name in entities]).T
        _check_cells(entities, matrix)
        matrix = np.clip((matrix + matrix.T) / 2, -1, 1)
        np.fill_diagonal(matrix, 1)
        return cls(entities, tuple(map(tuple, matrix.tolist())))

    def among(self, entities: Sequence[str]) -> Array:
        """The correlations of these entities, in this order."""
        place = {name: k for k, name in enumerate(self.entities)}
        places = [place[name] for name in entities]
        return self._array[np.ix_(places, places)]

    @cached_property
    def _array(self) -> Array:
        return np.array(self.rows)


@dataclass(frozen=True, kw_only=True, init=False)
class Correlation(ExplainsKeywords):
    """Each of the two is one number for all pairs of entities, or a table.

    `intensities` is between the intensities' Brownian motions. By default they are joined only
    through the short rate, so that it is rho_i rho_j.

    `defaults` is that of the copula of the thresholds: xi_i = -log(1 - F(Z_i)), where the Z_i are
    jointly normal, or Student's t with `degrees_of_freedom`, and F is their distribution function.

    >>> joined = ssrd.Correlation(defaults=0.3, copula="student_t", degrees_of_freedom=4)
    >>> ssrd.Model(rates=curve, entities=pool.entities, correlation=joined).correlation.defaults
    0.3
    """

    intensities: float | Matrix | None
    defaults: float | Matrix
    copula: Copula
    degrees_of_freedom: float | None

    def __init__(
        self,
        *,
        intensities: Any = None,
        defaults: Any = 0.0,
        copula: Copula = "gaussian",
        degrees_of_freedom: float | None = None,
    ) -> None:
        copula = check_word("copula", copula, get_args(Copula))
        checked = {
            "intensities": None if intensities is None else _checked("intensities", intensities),
            "defaults": _checked("defaults", defaults),
            "copula": copula,
            "degrees_of_freedom": _checked_freedom(copula, degrees_of_freedom),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def independent_thresholds(self) -> bool:
        return self.copula == "gaussian" and self.defaults == 0

    def check(self, entities: Sequence[str], rho: Mapping[str, float]) -> None:
        """That it can hold among these entities. `rho` is of those whose intensity is random."""
        if self.defaults != 0:
            _check("defaults", self.defaults, tuple(entities), (0.0,) * len(entities))
        if self.intensities is not None:
            _check("intensities", self.intensities, tuple(rho), tuple(rho.values()))


def nearest_correlations(table: Any, *, rho: float | Mapping[str, float] = 0.0) -> dict[str, Any]:
    """The table that is nearest to this one and can hold, as columns that `Correlation` takes.

    For `intensities`, give the `rho` of all entities, or a mapping with that of each.

    >>> table = {"entity": list("ABC"), "A": [1, 0.9, 0.9], "B": [0.9, 1, 0], "C": [0.9, 0, 1]}
    >>> joined = ssrd.Correlation(defaults=ssrd.nearest_correlations(table))
    >>> round(joined.defaults.rows[0][1], 2)
    0.74
    """
    matrix = Matrix.of(table)
    names = matrix.entities
    if isinstance(rho, Mapping) and (lacking := [name for name in names if name not in rho]):
        raise InputError(f"rho lacks {some(lacking)}. Give it for each entity of the table.")
    own = np.array([check_rho(rho[name] if isinstance(rho, Mapping) else rho) for name in names])
    nearest = matrix.among(names)
    if not feasibility.holds(nearest, own):
        nearest = feasibility.nearest_matrix(nearest, own)
    return {"entity": list(names), **dict(zip(names, nearest.tolist(), strict=True))}


@lru_cache(maxsize=64)
def _check(key: str, given: float | Matrix, names: tuple[str, ...], rho: tuple[float, ...]) -> None:
    """Each scenario and bump makes a model anew, and mostly with the same correlations."""
    if not isinstance(given, Matrix):
        feasibility.check_common(key, given, names, np.array(rho))
        return
    listed, known = set(given.entities), set(names)
    if lacking := [name for name in names if name not in listed]:
        remedy = "Add a row and a column for each."
        if unknown := [name for name in given.entities if name not in known]:
            remedy = f"It names {quoted(unknown[0])}. {suggest(unknown[0], lacking)}"
        raise InputError(f"The table {key} lacks {some(lacking)}. {remedy}")
    feasibility.check_matrix(key, given.among(names), names, np.array(rho))


def check_matrix_size(count: int) -> None:
    if not 1 <= count <= limits.MATRIX:
        raise InputError(
            f"It has {count:,} entities. Give a table of 1 to {limits.MATRIX:,}, or one number."
        )


def _columns(table: Any) -> dict[str, Any]:
    if hasattr(table, "columns") and hasattr(table, "index"):
        check_distinct("columns", map(str, table.columns))
        table = {"entity": table.index, **dict(table.items())}
    if not isinstance(table, Mapping) or "entity" not in table:
        raise InputError(f"It has no names. {SHAPE}")
    for name, column in table.items():
        if isinstance(column, str | Mapping | set) or not hasattr(column, "__len__"):
            raise InputError(f"The column {quoted(name)} is {column!r}. Give a list.")
    return {check_name("A heading", name): list(column) for name, column in table.items()}


def _check_square(entities: Sequence[str], columns: Mapping[str, Any]) -> None:
    known = set(entities)
    lacking = [name for name in entities if name not in columns]
    if unknown := [name for name in columns if name not in known]:
        remedy = suggest(unknown[0], lacking) if lacking else "Add its row, or drop the column."
        raise InputError(f"There is a column {quoted(unknown[0])}, but no such row. {remedy}")
    if lacking:
        raise InputError(f"There is no column for {some(lacking)}. {SHAPE}")


def _column(name: str, cells: list[Any], entities: Sequence[str]) -> list[float]:
    if len(cells) != len(entities):
        raise InputError(
            f"The column {quoted(name)} has {len(cells):,} values. Give one for each of the "
            f"{len(entities):,} entities."
        )
    return [
        cell if isinstance(cell, float) else check_number(_pair(other, name), cell)
        for other, cell in zip(entities, cells, strict=True)
    ]


def _pair(row: str, column: str) -> str:
    return f"{quoted(row)} with {quoted(column)}"


def _check_cells(entities: Sequence[str], matrix: Array) -> None:
    def refuse(cause: str, wrong: Any, remedy: str, *, mirrored: bool = False) -> None:
        places, cells = np.argwhere(wrong), []
        for i, j in places[:MOST_CELLS]:
            cell = f"{_pair(entities[i], entities[j])} is {matrix[i, j]:.12g}"
            if mirrored:
                mean = (matrix[i, j] + matrix[j, i]) / 2
                cell += f" one way and {matrix[j, i]:.12g} the other (the nearest is {mean:.12g})"
            cells.append(cell)
        if len(places) > MOST_CELLS:
            cells.append(f"and {len(places) - MOST_CELLS:,} more")
        if cells:
            raise InputError(f"{cause}: {'; '.join(cells)}. {remedy}")

    outside = ~(np.abs(matrix) <= 1 + ROUNDING)
    refuse("A correlation lies from -1 to 1", outside, "Give decimals: 0.3 for 30%.")
    diagonal = np.diag(np.abs(matrix.diagonal() - 1) > ROUNDING)
    refuse("Its diagonal is not 1", diagonal, "Each entity has a correlation of 1 with itself.")
    uneven = np.triu(np.abs(matrix - matrix.T) > ROUNDING)
    refuse("It is not symmetric", uneven, "Give each pair one value.", mirrored=True)


def _checked(name: str, given: Any) -> float | Matrix:
    if isinstance(given, Matrix):
        return given
    if isinstance(given, Mapping) or hasattr(given, "columns"):
        with located(name):
            return Matrix.of(given)
    if np.ndim(np.array(given, object)) == 2:
        raise InputError(f"{name} is a matrix with no names. {SHAPE}")
    return check_number(name, given, at_least=-1, at_most=1, hint="It is a correlation.")


def _checked_freedom(copula: Copula, given: float | None) -> float | None:
    if copula == "student_t":
        hint = "The Student t copula needs it. The fewer, the more entities default together."
        bounds = {"at_least": LEAST_FREEDOM, "at_most": MOST_FREEDOM}
        return check_number("degrees_of_freedom", given, **bounds, hint=hint)
    if given is not None:
        raise InputError(
            f"degrees_of_freedom is {given!r}, but the Gaussian copula has none. "
            'Set copula = "student_t", or leave it out.'
        )
    return None
