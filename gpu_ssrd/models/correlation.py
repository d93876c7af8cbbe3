"""What correlation does to the value of linear flows, and the shift psi that makes up for it.

The effect depends on the two factors alone, and not on the shifts. So it is found once, from the
pricing equation unless both are Gaussian, and the quotes are then bootstrapped against it.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from gpu_ssrd.errors import InputError, RunError, located
from gpu_ssrd.market.bootstrap import Dependence, refit
from gpu_ssrd.market.flows import Independent
from gpu_ssrd.models.cir import CIR
from gpu_ssrd.models.mapped import Mapped
from gpu_ssrd.models.process import Process, decay_integral
from gpu_ssrd.models.shifted import Shifted
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.numerics import Array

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


@dataclass(frozen=True)
class Correlated(Independent):
    """The expectations of the model at its correlation."""

    effect: Effect

    def risky(self, time: Array, alive_at: Array) -> Array:
        """Exact where the two times are equal, and of first order in the gap between them."""
        x, y, times, *changes = self.effect
        both = np.minimum(time, alive_at)
        log_bond, mean_x, mean_y = (np.interp(both, times, change) for change in changes)
        gap = x.affine(time - both)[1] * mean_x + y.affine(alive_at - both)[1] * mean_y
        return super().risky(time, alive_at) * np.exp(log_bond - gap)

    def default_density(self, time: Array) -> Array:
        extra = np.interp(time, self.effect.times, self.effect.mean_y)
        return self.risky(time, time) * (self.hazard.rate(time) + extra)


def refit_at_rho(model: SSRD) -> SSRD:
    """The model to run. If it asks for `fit_at_rho`, its quotes now reprice at its correlation."""
    if not model.fit_at_rho:
        return model
    hazard = model.credit.curve
    if not model.independent:
        with located(f"fit_at_rho, at rho = {model.rho:g}"):
            hazard = refit(hazard, model.rates.curve, dependence=_dependence(model), nearby=True)
    return replace(model, credit=replace(model.credit, curve=hazard), fit_at_rho=False)


def _dependence(model: SSRD) -> Dependence:
    x, y, quotes = model.rates.process, model.credit.process, model.credit.curve.quotes
    if not (isinstance(model.rates, Shifted) and isinstance(model.credit, Shifted)):
        raise InputError("It needs cir, hull_white or vasicek on both sides. Switch it off.")
    if model.gaussian:
        return partial(Mapped, x=x, y=y, rho=model.rho)
    horizon = max(max(leg.dates) for quote in quotes for leg in quote.legs)
    return partial(Correlated, effect=correlation_effect(x, y, model.rho, horizon))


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
