"""The effect of correlation on the risky bond, from the two factors' pricing equation."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gpu_ssrd.errors import RunError
from gpu_ssrd.models.process import Process
from gpu_ssrd.support.numerics import Array

STEPS_PER_YEAR = 48
NODES = (14, 18, 24, 30, 38)  # along each factor; tried in turn, until two agree
ACCURACY = 1e-6  # of a CDS's value: 0.01 bp


class Effect(NamedTuple):
    """How three functions of time change from rho = 0, where w = exp(-integral of x + y)."""

    x: Process
    y: Process
    times: Array
    log_bond: Array  # log E[w]
    mean_x: Array  # E[w x] / E[w]
    mean_y: Array  # E[w y] / E[w]


@lru_cache(maxsize=256)
def correlation_effect(x: Process, y: Process, rho: float, horizon: float) -> Effect:
    """The effect up to `horizon`, on a grid that is refined until a CDS's value has settled."""
    steps = math.ceil(horizon * STEPS_PER_YEAR)
    times = np.arange(steps + 1) / STEPS_PER_YEAR
    weights = x.bond(times) * y.bond(times) / STEPS_PER_YEAR
    coarser, gap = None, math.nan
    for nodes in NODES:
        with np.errstate(all="ignore"):  # a grid that is too coarse may give NaN, which fails below
            changes = _solve(x, y, rho, steps, nodes) - _solve(x, y, 0.0, steps, nodes)
            if coarser is not None:
                log_bond, _, mean_y = np.abs(changes - coarser)
                gap = weights @ (mean_y + log_bond * np.abs(y.forward(times)))
        if gap <= ACCURACY:
            return Effect(x, y, times, *changes)
        coarser = changes
    raise RunError(
        f"fit_at_rho did not converge at rho = {rho:g}: a CDS's value is uncertain by "
        f"{gap * 1e4:.2g} bp, with sigma {x.sigma:g} for rates and {y.sigma:g} for credit. "
        "Lower them, or switch fit_at_rho off."
    )


@lru_cache(maxsize=16)
def _solve(x: Process, y: Process, rho: float, steps: int, nodes: int) -> Array:
    """The three functions of `Effect`, with polynomials in each factor, or in a CIR factor's root.

    In those variables the correlation's term is a constant times the mixed derivative.
    """
    horizon = steps / STEPS_PER_YEAR
    a, b = x.axis(horizon, nodes), y.axis(horizon, nodes)
    generator = np.kron(a.generator, np.eye(len(b.one))) + np.kron(np.eye(len(a.one)), b.generator)
    generator += rho * np.kron(a.noise, b.noise)
    step = _exponential(generator / STEPS_PER_YEAR)
    prices = [np.kron(a.today, b.today)]  # of a payment at each node
    for _ in range(steps):
        prices.append(prices[-1] @ step)
    payoffs = np.array([np.kron(a.one, b.one), np.kron(a.levels, b.one), np.kron(a.one, b.levels)])
    bond, with_x, with_y = payoffs @ np.transpose(prices)
    return np.array([np.log(bond), with_x / bond, with_y / bond])


def _exponential(z: Array) -> Array:
    """The Pade approximant (1 + z/3) / (1 - 2z/3 + z^2/6), which damps the stiffest modes."""
    same = np.eye(len(z))
    return np.linalg.solve(same - 2 * z / 3 + z @ z / 6, same + z / 3).astype(float, copy=False)
