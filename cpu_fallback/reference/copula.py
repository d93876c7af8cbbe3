"""The copula of the default thresholds: its common factor, and each entity's uniform."""

from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebval

from cpu_fallback.reference.normals import Reals, uniform
from cpu_fallback.reference.philox import draw
from gpu_ssrd.kernels.layout import UNUSED
from gpu_ssrd.kernels.pool_layout import CopulaPlan


def evaluate(series: Any, x: Reals) -> Reals:
    """Beyond its ends, a series is constant."""
    low, high = series["low"], series["high"]
    unit = (2 * np.clip(x, low, high) - (low + high)) / (high - low)
    values: Reals = chebval(unit, series["c"][: series["terms"]])
    return values


def level_of(quantile: Any, above: Reals) -> Reals:
    """The point of a symmetric distribution that has the chance `above` of being passed."""
    tail = np.maximum(np.minimum(above, 1 - above), 1e-30)
    size = np.expm1(evaluate(quantile, np.log(-np.log(tail))))
    return np.where(above > 0.5, -size, size)


def beyond(tail: Any, x: Reals) -> Reals:
    """The chance that a symmetric distribution lies beyond the size of x."""
    chance: Reals = np.exp(evaluate(tail, np.log1p(np.abs(x))))
    return chance


def normal_below(z: Reals) -> Reals:
    from scipy.special import ndtr

    chance: Reals = ndtr(z)
    return chance


def couple(plan: CopulaPlan, first: int, draws: int, table: Reals) -> None:
    header: Any = plan.header[()]
    index, unmirrored = np.arange(first, first + draws, dtype=np.uint64), table[:, :draws]
    for seed, uniform_row, row in plan.innovations.tolist():
        u = unmirrored[uniform_row]
        if uniform_row == UNUSED:
            u = uniform(draw(seed, int(header["stream"]), index, 0)[0], table.dtype)
        unmirrored[row] = -level_of(header["normal_quantile"], u)

    def paired(z: Reals) -> Reals:
        return np.concatenate([z, -z])[: table.shape[1]]

    def linked(first: int, last: int) -> Reals:
        terms = (link["weight"] * unmirrored[link["row"]] for link in plan.links[first:last])
        return paired(sum(terms, np.zeros(draws, table.dtype)))

    drawn = linked(0, header["factor_links"])
    factor, scale = header["shift"] + header["stretch"] * drawn, np.ones_like(drawn)
    weight = header["stretch"] * np.exp((drawn - factor) * (drawn + factor) / 2)
    if header["scale_innovation"] != UNUSED:
        scale = np.exp(evaluate(header["scale"], paired(unmirrored[header["scale_innovation"]])))
    table[[header["factor_row"], header["scale_row"], header["weight_row"]]] = factor, scale, weight
    if header["benchmark_row"] != UNUSED:
        for row, level in enumerate(header["benchmark_level"], header["benchmark_row"]):
            room = level * scale - header["benchmark_loading"] * factor
            table[row] = weight * normal_below(room * header["benchmark_inverse"])
    for own in plan.thresholds:
        x = (linked(own["first"], own["last"]) + own["loading"] * (factor - drawn)) / scale
        tail = np.maximum(beyond(header["tail"], x), 2.0**-24)
        table[own["row"]] = np.where(x < 0, tail, 1 - tail)
