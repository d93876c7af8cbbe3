"""Whether correlations can hold together, and if not, the nearest that can.

Correlations C between things that have correlations rho with one more, the short rate, can hold
if and only if C - rho rho' is positive semi-definite. For thresholds, rho is zero.
"""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from gpu_ssrd.errors import InputError
from gpu_ssrd.support.many import some
from gpu_ssrd.support.numerics import Array
from gpu_ssrd.support.text import quoted

ROUNDING = 1e-9  # an eigenvalue may lie this far below zero
DIGITS = range(3, 13)  # a remedy has the fewest of these decimals with which it holds
PAIRED = 5  # among so many entities at fault, one correlation is sought that mends the table
WRITTEN = 8  # the most entities of a table that a message writes out
PROJECTIONS, SETTLED = 60, 1e-6
OR_DEFAULT = " Or leave intensities out, and only the short rate joins them."


def check_common(key: str, common: float, names: Sequence[str], rho: Array) -> None:
    """One correlation for all pairs. The work grows only as the number of entities does."""
    if len(names) < 2 or _common_holds(common, rho):
        return
    cause = f"{len(names):,} entities cannot all have that correlation with one another"
    if rho.any():
        faulty = _at_fault_in_common(common, rho)
        cause = f"that cannot hold among {_with_rho(faulty, names, rho)}"
    nearest = _nearest_common(common, rho)
    remedy = "No one number would do: bring the values of rho closer together."
    if nearest is not None:
        remedy = f"The nearest that would do is {key} = {nearest:z.12g}."
    raise InputError(f"{key} is {common:g}, but {cause}. {remedy}{OR_DEFAULT * bool(rho.any())}")


def check_matrix(key: str, matrix: Array, names: Sequence[str], rho: Array) -> None:
    if len(names) < 2 or holds(matrix, rho):
        return
    if holds(matrix, 0 * rho):
        faulty = _at_fault(matrix, rho)
        cause = f"cannot hold together with the short rate among {_with_rho(faulty, names, rho)}"
    else:
        faulty = _at_fault(matrix, 0 * rho)
        cause = (
            "is not positive semi-definite: the correlations of "
            f"{some([names[k] for k in faulty])} cannot hold together"
        )
    remedy = _one_pair(matrix, names, rho, faulty) or _whole_table(key, matrix, names, rho)
    raise InputError(f"The table {key} {cause}. {remedy}")


def holds(matrix: Array, rho: Array) -> bool:
    try:
        np.linalg.cholesky(matrix - np.outer(rho, rho) + ROUNDING * np.eye(len(rho)))
    except np.linalg.LinAlgError:
        return False
    return True


def nearest_matrix(matrix: Array, rho: Array) -> Array:
    """By least squares, in the alternating projections of Higham (2002), and then rounded."""
    joint, variances = np.outer(rho, rho), 1 - rho**2
    rest, correction = matrix - joint, np.zeros_like(matrix)
    for _ in range(PROJECTIONS):
        values, vectors = np.linalg.eigh(rest - correction)
        valid = (vectors * np.maximum(values, 0)) @ vectors.T
        correction = valid - (rest - correction)
        rest = valid + np.diag(variances - valid.diagonal())
        if np.abs(rest - valid).max() < SETTLED:
            break
    scales = np.sqrt(variances / np.maximum(valid.diagonal(), 1e-30))
    rest = (valid + valid.T) / 2 * np.outer(scales, scales)
    for digits in DIGITS:
        for margin in 10.0**-digits * np.array([0, 1, 3, 10]):  # it makes room for the rounding
            rounded: Array = np.round(joint + (1 - margin) * rest, digits) + 0.0
            np.fill_diagonal(rounded, 1)
            if holds(rounded, rho):
                return rounded
    return rounded


def _common_holds(common: float, rho: Array) -> bool:
    """Outside the plane of rho and (1, ..., 1), each eigenvalue is 1 - common."""
    n, mean = len(rho), float(rho.mean())
    scatter = float(np.sum((rho - mean) ** 2))
    along, across = 1 + (n - 1) * common - n * mean**2, 1 - common - scatter
    lowest = (along + across) / 2 - math.hypot((along - across) / 2, mean * math.sqrt(n * scatter))
    return lowest >= -ROUNDING


def _nearest_common(common: float, rho: Array) -> float | None:
    """Those that hold lie between the roots of the determinant in that plane."""
    n, mean = len(rho), float(rho.mean())
    scatter = float(np.sum((rho - mean) ** 2))
    low, high = (n * mean**2 - 1) / (n - 1), 1 - scatter
    square = ((high - low) / 2) ** 2 - n * mean**2 * scatter / (n - 1)
    middle, radius = (low + high) / 2, math.sqrt(max(square, 0))
    ends = _rounded_ends(common, middle, radius)
    return next((end for end in ends if abs(end) <= 1 and _common_holds(end, rho)), None)


def _rounded_ends(given: float, middle: float, radius: float) -> list[float]:
    """The end of an interval that is nearer to `given`, rounded inwards to more and more digits."""
    side = 1 if given > middle else -1
    end = side * middle + radius + 1e-13
    return [side * math.floor(end * 10**digits) / 10**digits for digits in DIGITS]


def _at_fault_in_common(common: float, rho: Array) -> list[int]:
    """The fewest entities that fail, of those with the highest and the lowest rho."""
    order = np.argsort(rho, kind="stable").tolist()
    furthest = np.argsort(-np.abs(rho - rho.mean()), kind="stable").tolist()
    if not _common_holds(common, rho[ends := [order[0], order[-1]]]):
        return sorted(ends)
    for count in range(2, len(rho)):
        for chosen in (order[:count], order[-count:], furthest[:count]):
            if not _common_holds(common, rho[chosen]):
                return sorted(chosen)
    return sorted(order)


def _at_fault(matrix: Array, rho: Array) -> list[int]:
    """Entities that fail among themselves, most weighty first in the worst direction."""

    def fail(chosen: list[int]) -> bool:
        return not holds(matrix[np.ix_(chosen, chosen)], rho[chosen])

    worst = np.linalg.eigh(matrix - np.outer(rho, rho))[1][:, 0]
    order = np.argsort(-np.abs(worst).round(9), kind="stable").tolist()
    count = 2
    while count < len(order) and not fail(order[:count]):
        count *= 2
    faulty: list[int] = order[:count]
    if count <= 128:  # beyond which the fault is no few entities'
        for k in reversed(order[:count]):
            if fail(fewer := [other for other in faulty if other != k]):
                faulty = fewer
    return faulty


def _with_rho(faulty: Sequence[int], names: Sequence[str], rho: Array) -> str:
    low, high = rho[list(faulty)].min(), rho[list(faulty)].max()
    values = f"is {low:g}" if low == high else f"runs from {low:g} to {high:g}"
    return f"{some([names[k] for k in faulty])}, whose rho {values}"


def _one_pair(matrix: Array, names: Sequence[str], rho: Array, faulty: list[int]) -> str | None:
    """The least change of one correlation that would do, if there is one."""
    rest, remedies = matrix - np.outer(rho, rho), []
    for i, j in combinations(sorted(faulty[:PAIRED]), 2):
        others = [k for k in range(len(names)) if k not in (i, j)]
        links = rest[np.ix_(others, [i, j])]
        among = rest[np.ix_(others, others)] + ROUNDING / 10 * np.eye(len(others))
        explained = links.T @ np.linalg.solve(among, links)
        free = np.maximum(rest[[i, j], [i, j]] - explained.diagonal(), 0)
        middle, trial = rho[i] * rho[j] + explained[0, 1], matrix.copy()
        for end in _rounded_ends(matrix[i, j], middle, math.sqrt(free.prod()))[:4]:
            trial[i, j] = trial[j, i] = end
            if holds(trial, rho):
                pair = f"{quoted(names[i])} with {quoted(names[j])}"
                remedy = f"{pair} at {end:z.12g}, in place of {matrix[i, j]:g}"
                remedies.append((abs(end - matrix[i, j]), remedy))
                break
    if not remedies:
        return None
    listed = "; or ".join(remedy for _, remedy in sorted(remedies)[:3])
    return f"The nearest values that would do are: {listed}."


def _whole_table(key: str, matrix: Array, names: Sequence[str], rho: Array) -> str:
    nearest = nearest_matrix(matrix, rho)
    if len(names) <= WRITTEN:
        pairs = zip(names, nearest.tolist(), strict=True)
        columns = ", ".join(f"{quoted(name)} = {column}" for name, column in pairs)
        entities = ", ".join(map(quoted, names))
        return f"The nearest that would do is {key} = {{ entity = [{entities}], {columns} }}"
    i, j = divmod(int(np.abs(nearest - matrix).argmax()), len(names))
    return (
        f"In the nearest table that would do, the greatest change is {quoted(names[i])} with "
        f"{quoted(names[j])}, from {matrix[i, j]:g} to {nearest[i, j]:g}. In Python, "
        f"gpu_ssrd.nearest_correlations(table{', rho=...' * bool(rho.any())}) gives that table."
    )
