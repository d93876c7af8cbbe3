"""The chance that one entity is still alive, given how far another's threshold has been reached."""

import math
from typing import Any

import numpy as np

from cpu_fallback.reference.copula import beyond, level_of
from gpu_ssrd.models.correlation import Correlation, Matrix
from gpu_ssrd.montecarlo.compile.series import quantile_series, tail_series


def alive_given(
    survival: Any, other: Any, entities: tuple[str, str], correlation: Correlation, real: str
) -> Any:
    """For an entity with this `survival` on the path, if the other's exp(-threshold) is `other`.

    Given one Student's t variable, the second is Student's with one more degree of freedom.
    """
    if correlation.independent_thresholds:
        return survival
    given, freedom = correlation.defaults, correlation.degrees_of_freedom
    rho = float(given.among(entities)[0, 1]) if isinstance(given, Matrix) else given
    own, known = (level_of(quantile_series(freedom, real)[()], each) for each in (survival, other))
    score = (own - rho * known) / math.sqrt(max(1 - rho**2, 1e-12))
    if freedom is not None:
        score = score / np.sqrt((freedom + known * known) / (freedom + 1))
    tail = beyond(tail_series(freedom and freedom + 1, real)[()], score)
    return np.where(score > 0, tail, 1 - tail)
