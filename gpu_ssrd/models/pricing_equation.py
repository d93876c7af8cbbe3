"""The effect of correlation on the risky bond, from the two factors' pricing equation."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gpu_ssrd.errors import RunError
from gpu_ssrd.models.cir import CIR
from gpu_ssrd.models.process import Process, decay_integral
from gpu_ssrd.support.numerics import Array

STEPS_PER_YEAR = 48
NODES = (14, 18, 24, 30, 38)  # along each factor; tried in turn, until two agree
ACCURACY = 1e-6  # of a CDS's value: 0.01 bp
TAIL = 12.0  # a factor leaves the grid with a chance of about exp(-TAIL)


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
    a, b = (
        _axis(p, horizon, nodes) if isinstance(p, CIR) else _normal_axis(p, horizon, nodes // 2)
        for p in (x, y)
    )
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


class _Axis(NamedTuple):
    """One factor's operators, on a function's values at the nodes, or on its coefficients."""

    one: Array  # the function 1
    levels: Array  # the factor itself
    generator: Array  # drift, diffusion and discounting
    noise: Array  # the volatility times d/dx
    today: Array  # interpolates at x0


def _axis(process: CIR, horizon: float, nodes: int) -> _Axis:
    chebyshev = np.polynomial.chebyshev
    kappa, sigma = process.kappa, process.sigma
    tail = sigma * math.sqrt(TAIL * decay_integral(kappa + sigma, horizon) / 2)
    top = math.sqrt(max(process.x0, float(process.mean(horizon)))) + tail
    z = -np.cos(np.linspace(0, np.pi, nodes))
    root = top * (z + 1) / 2
    # The polynomial through the nodes that, like any price, has no slope in sqrt(x) at zero.
    slope = chebyshev.chebder(np.eye(nodes + 1), scl=2 / top)
    conditions = np.vstack([chebyshev.chebvander(z, nodes), chebyshev.chebval(-1, slope)])
    series = np.linalg.inv(conditions)[:, :nodes]
    first, second = (
        chebyshev.chebval(z, chebyshev.chebder(series, order, scl=2 / top)).T for order in (1, 2)
    )
    by_x = np.vstack([second[0], first[1:] / root[1:, None]]) / 2
    volatility = np.append(np.full(nodes - 1, sigma), 0.0)[:, None]  # at the top, only drift acts
    drift = kappa * (process.theta - root[:, None] ** 2) - volatility**2 / 4
    generator = drift * by_x + volatility**2 / 8 * second - np.diag(root**2)
    today = chebyshev.chebvander([2 * math.sqrt(process.x0) / top - 1], nodes)[0] @ series
    return _Axis(np.ones(nodes), root**2, generator, volatility / 2 * first, today)


def _normal_axis(process: Process, horizon: float, terms: int) -> _Axis:
    """In orthonormal Hermite polynomials. The factor's mean, like a shift, changes no effect."""
    deviation = math.sqrt(process.variance(horizon))
    roots = np.sqrt(np.arange(1, terms))
    lowering = np.diag(roots, 1)
    level, slope = deviation * (lowering + lowering.T), lowering / deviation
    noise = process.sigma * slope
    generator = noise @ noise / 2 - process.kappa * level @ slope - level
    today = np.polynomial.hermite_e.hermevander(0.0, terms - 1)[0] / np.cumprod([1, *roots])
    return _Axis(np.eye(terms)[0], level[:, 0], generator, noise, today)
