"""A small solver for the effect of correlation, which `fit_at_rho` tries first.

It is quick, but it fails far from the Feller condition and knows no jumps. Checkpoints of release
0.1.0 hold the very curves that it gives, so it cannot give way to the full equation.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gpu_ssrd.models.process import Process, decay_integral
from gpu_ssrd.support.numerics import Array

STEPS_PER_YEAR = 48
TAIL = 12.0  # a CIR factor leaves the grid with a chance of about exp(-TAIL)


class _Operators(NamedTuple):
    """One factor's. They act on a function's values or coefficients."""

    one: Array  # the function 1
    levels: Array  # the factor itself
    generator: Array  # drift, diffusion and discounting
    noise: Array  # the volatility times d/dx
    today: Array  # interpolates at x0


@lru_cache(maxsize=16)
def collocate(x: Process, y: Process, rho: float, steps: int, nodes: int) -> Array:
    """The three functions of `Effect`, with polynomials in each factor, or in a CIR factor's root.

    In those variables the correlation's term is a constant times the mixed derivative.
    """
    horizon = steps / STEPS_PER_YEAR
    a, b = ((_of_root if own.square_root else _of_gaussian)(own, horizon, nodes) for own in (x, y))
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


def _of_root(process: Process, horizon: float, nodes: int) -> _Operators:
    """In Chebyshev polynomials of the root of x."""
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
    return _Operators(np.ones(nodes), root**2, generator, volatility / 2 * first, today)


def _of_gaussian(process: Process, horizon: float, nodes: int) -> _Operators:
    """In orthonormal Hermite polynomials. The mean, like a shift, changes no effect."""
    terms = nodes // 2
    deviation = math.sqrt(process.variance(horizon))
    roots = np.sqrt(np.arange(1, terms))
    lowering = np.diag(roots, 1)
    level, slope = deviation * (lowering + lowering.T), lowering / deviation
    noise = process.sigma * slope
    generator = noise @ noise / 2 - process.kappa * level @ slope - level
    today = np.polynomial.hermite_e.hermevander(0.0, terms - 1)[0] / np.cumprod([1, *roots])
    return _Operators(np.eye(terms)[0], level[:, 0], generator, noise, today)
