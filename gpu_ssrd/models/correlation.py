"""How entities depend on one another: through their intensities, and through their thresholds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self, get_args

import numpy as np

from gpu_ssrd.errors import InputError, check_distinct, check_number, check_word, located
from gpu_ssrd.support.keywords import ExplainsKeywords
from gpu_ssrd.support.numerics import Array

Copula = Literal["gaussian", "student_t"]
LEAST_FREEDOM, MOST_FREEDOM = 2.0, 1000.0


@dataclass(frozen=True)
class Matrix:
    """A correlation for each pair of entities."""

    entities: tuple[str, ...]
    rows: tuple[tuple[float, ...], ...]

    @classmethod
    def of(cls, table: Mapping[str, Any]) -> Self:
        """From a column `entity`, and one column for each entity."""
        entities = tuple(table["entity"])
        check_distinct("entities", entities)
        return cls(entities, tuple(tuple(map(float, table[name])) for name in entities))

    def among(self, entities: Sequence[str]) -> Array:
        """The correlations of these entities, in this order."""
        place = {name: k for k, name in enumerate(self.entities)}
        places = [place[name] for name in entities]
        return np.array(self.rows)[np.ix_(places, places)]


@dataclass(frozen=True, kw_only=True, init=False)
class Correlation(ExplainsKeywords):
    """Each of the two is one number for all pairs of entities, or a table.

    `intensities` is between the intensities' Brownian motions. By default they are joined only
    through the short rate, so that it is rho_i rho_j.

    `defaults` is that of the copula of the thresholds: xi_i = -log(1 - F(Z_i)), where the Z_i are
    jointly normal, or Student's t with `degrees_of_freedom`, and F is their distribution function.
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


def _checked(name: str, given: Any) -> float | Matrix:
    if isinstance(given, Matrix):
        return given
    if isinstance(given, Mapping):
        with located(name):
            return Matrix.of(given)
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
