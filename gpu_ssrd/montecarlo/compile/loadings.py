"""Correlated normals, as weights on independent ones: one for each entity, and a common one.

An entity's weights depend only on the entities before it, so adding one changes no other's paths.
The first takes its own normal alone, as it does in a model of one entity. With one correlation
for all pairs, the others load on a common factor, and not on one another.
"""

import hashlib
import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from gpu_ssrd.models.correlation import Matrix
from gpu_ssrd.models.model import Model
from gpu_ssrd.support.numerics import Array

COMMON = "\0common"  # the name of the independent normal that belongs to no entity
TINY = 1e-12  # a variance below it is the rounding of 0
Loadings = dict[str, float]  # on the independent normals, by their names


def seed_of(seed: int, name: str) -> int:
    """The key of Philox for an independent normal, other than the first entity's."""
    digest = hashlib.blake2b(f"{seed} {name}".encode(errors="surrogatepass"), digest_size=8)
    return int.from_bytes(digest.digest(), "little")


def common_factor(first: str, correlation: float) -> Loadings:
    """The factor with which the first entity's own normal has the root of this correlation."""
    return {first: math.sqrt(correlation), COMMON: math.sqrt(1 - correlation)}


def around(factor: Loadings, name: str, correlation: float) -> Loadings:
    """One of any number of normals that have this correlation, through the factor."""
    shared = {source: math.sqrt(correlation) * weight for source, weight in factor.items()}
    return _without_zeros(shared | {name: math.sqrt(1 - correlation)})


def equally_correlated(names: Sequence[str], correlation: float) -> dict[str, Loadings]:
    first, *others = names
    factor = common_factor(first, correlation)
    return {first: {first: 1.0}} | {name: around(factor, name, correlation) for name in others}


def threshold_loadings(names: tuple[str, ...], defaults: float | Matrix) -> dict[str, Loadings]:
    if isinstance(defaults, Matrix):
        return _extended({}, names, defaults.among(names))
    if defaults < 0:
        return _extended({}, names, np.full((len(names),) * 2, defaults))
    return equally_correlated(names, defaults)


def intensity_loadings(model: Model) -> dict[str, Loadings]:
    """Of the part of each intensity's noise that is independent of the short rate's."""
    own = {name: {name: 1.0} for name in model.names}
    random = {name: v.rho for name, v in model.views.items() if v.credit.process.random}
    if model.correlation.intensities is None or not random:
        return own
    return own | _residuals(tuple(random), tuple(random.values()), model.correlation.intensities)


@lru_cache(maxsize=8)
def _residuals(
    names: tuple[str, ...], rhos: tuple[float, ...], intensities: float | Matrix
) -> dict[str, Loadings]:
    known: dict[str, Loadings] = {}
    if not isinstance(intensities, Matrix) and rhos[0] ** 2 <= intensities and abs(rhos[0]) < 1:
        alike = next((k for k, rho in enumerate(rhos) if rho != rhos[0]), len(rhos))
        beyond_rates = (intensities - rhos[0] ** 2) / (1 - rhos[0] ** 2)
        known = equally_correlated(names[:alike], beyond_rates)
        if alike == len(names):
            return known
    given = intensities.among(names) if isinstance(intensities, Matrix) else intensities
    rest = np.sqrt(1 - np.square(rhos))
    rest[rest == 0] = math.inf  # such an intensity takes the short rate's noise alone
    return _extended(known, names, (given - np.outer(rhos, rhos)) / np.outer(rest, rest))


def _extended(
    known: dict[str, Loadings], names: Sequence[str], correlations: Array
) -> dict[str, Loadings]:
    """The loadings of all `names`, given those of the first few. The diagonal is not read."""
    done, sources = len(known), list(dict.fromkeys(key for own in known.values() for key in own))
    earlier = np.array([[own.get(source, 0.0) for source in sources] for own in known.values()])
    on_earlier = np.zeros((0, len(names)))
    if known:
        on_earlier = np.linalg.lstsq(earlier, correlations[:done, done:], rcond=1e-9)[0]
    left = correlations[done:, done:].copy()
    np.fill_diagonal(left, 1)
    weights = np.hstack([on_earlier.T, _cholesky(left - on_earlier.T @ on_earlier)])
    sources += names[done:]
    return known | {
        name: _without_zeros(dict(zip(sources, own, strict=True)))
        for name, own in zip(names[done:], weights.tolist(), strict=True)
    }


def _cholesky(matrix: Array) -> Array:
    """LAPACK's refuses a singular matrix unless it may reorder the rows."""
    lower = np.zeros_like(matrix)
    for k in range(len(matrix)):
        column = matrix[k:, k] - lower[k:, :k] @ lower[k, :k]
        if column[0] > TINY:
            lower[k:, k] = column / math.sqrt(column[0])
    return lower


def _without_zeros(loadings: Loadings) -> Loadings:
    return {source: weight for source, weight in loadings.items() if abs(weight) > TINY}
