"""A trinomial tree for one factor, fitted to the discount curve.

Three branches match the factor's exact conditional mean and variance. The process lays out the
nodes, in such a way that no chance is negative.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_ssrd.errors import RunError
from gpu_ssrd.models.dynamics import Dynamics
from gpu_ssrd.models.process import Process, decay_integral
from gpu_ssrd.support.numerics import Array

BRANCHES = np.array([[-1], [0], [1]])
NARROW = 1e-11  # a factor whose deviation is less than this gets a single node


class Step(NamedTuple):
    targets: NDArray[np.intp]  # (branch, node): where each leads
    weights: Array  # its chance, times the discount factor along it


@dataclass(frozen=True)
class Tree:
    periods: dict[float, list[Step]]  # for each date, the steps to the next
    prices: dict[float, Array]  # for each date, today's price of 1 paid at each node

    def roll_back(self, values: Array, end: float, start: float) -> Array:
        """From values at the nodes of one date, along the last axis, to those of an earlier."""
        for date in reversed(self.periods):
            if start <= date < end:
                for targets, weights in reversed(self.periods[date]):
                    values = (values[..., targets] * weights).sum(axis=-2)
        return values


def build_tree(rates: Dynamics[Any], dates: Sequence[float], counts: Sequence[int]) -> Tree:
    """`dates` ascend from 0, and `counts` are the steps from each to the next."""
    process, fit = rates.process, _lognormal if rates.lognormal else _shifted
    levels, prices = np.array([process.x0]), np.ones(1)
    tree = Tree({}, {0.0: prices})
    for (start, end), count in zip(pairwise(dates), counts, strict=True):
        dt, times = (end - start) / count, np.linspace(start, end, 2 * count + 1)[1:]
        halfway, arrived = rates.curve.factor(times).reshape(-1, 2).T
        bounds = np.transpose(process.law(times[1::2]).bounds)
        steps = tree.periods[start] = []
        for k in range(count):  # a node's rate holds for half a step before it and half after
            leaving = fit(prices, levels, dt / 2, halfway[k])
            levels, targets, chances = _branch(process, levels, dt, bounds[k])
            weights = chances * leaving
            reached = np.asarray(np.bincount(targets.ravel(), (weights * prices).ravel()), float)
            arriving = fit(reached, levels, dt / 2, arrived[k])
            steps.append(Step(targets, weights * arriving[targets]))
            prices = reached * arriving
        tree.prices[end] = prices
    return tree


def _branch(
    process: Process, levels: Array, dt: float, bounds: Array
) -> tuple[Array, NDArray[np.intp], Array]:
    """The next levels, and each branch's target and chance. `bounds` keep the tree narrow."""
    pull = process.kappa * float(decay_integral(process.kappa, dt))
    mean = np.clip(levels + (process.theta - levels) * pull, *bounds)
    if process.sigma < NARROW:
        return mean, np.zeros((1, 1), np.intp), np.ones((1, 1))
    spacing, power, middle, variance = process.branching(mean, dt)
    nodes, targets = np.unique(middle + BRANCHES, return_inverse=True)
    following, targets = (spacing * nodes) ** power, targets.reshape(3, -1)
    down, level, up = following[targets] - mean
    fall = (variance + level * up) / ((down - level) * (down - up))
    rise = (variance + level * down) / ((up - level) * (up - down))
    return following, targets, np.array([fall, 1 - fall - rise, rise])


def _shifted(prices: Array, levels: Array, dt: float, bond: float) -> Array:
    """The discount factors exp(-(x + shift) dt) with which the nodes price `bond`."""
    factors = np.exp(-dt * levels)
    return factors * (bond / float(prices @ factors))


def _lognormal(prices: Array, levels: Array, dt: float, bond: float) -> Array:
    """The same for exp(-scale exp(x) dt). Newton's method climbs to the scale from 0."""
    rates, scale = dt * np.exp(levels), 0.0
    for _ in range(200):
        factors = np.exp(-scale * rates)
        worth = float(prices @ factors)
        if (excess := math.log(worth / bond)) < 1e-10:
            return factors * (bond / worth)
        scale += excess * worth / float(prices @ (rates * factors))
    raise RunError("The Black-Karasinski tree could not be fitted to the curve. Lower sigma.")
