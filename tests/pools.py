"""Models of several entities, and the exact legs of a pool whose intensities are deterministic.

The quadrature shares no code with the package: it enumerates losses by convolution, at Gauss nodes
in time and in the copula's factor.
"""

from collections import defaultdict
from functools import cache

import numpy as np
from scipy import stats

import gpu_ssrd as ssrd

RATE = 0.05
CURVE = ssrd.DiscountCurve.flat(RATE)
RATES = ssrd.CIRPlusPlus(ssrd.CIR(kappa=0.2, theta=0.04, sigma=0.08, x0=0.03), CURVE)


def still(hazards, recoveries=0.4, **correlation):
    """Entities E0, E1, ... with flat, deterministic hazard rates."""
    terms = zip(*np.broadcast_arrays(hazards, recoveries), strict=True)
    curves = {f"E{k}": ssrd.HazardCurve.flat(h, recovery=r) for k, (h, r) in enumerate(terms)}
    return ssrd.Model(rates=CURVE, entities=curves, correlation=correlation)


@cache
def intensity(level, sigma=0.2, recovery=0.4):
    """Its shift is small and positive, so it is never negative."""
    process = ssrd.CIR(kappa=0.5, theta=0.9 * level, sigma=sigma, x0=0.9 * level)
    return ssrd.CIRPlusPlus(process, ssrd.HazardCurve.flat(level, recovery=recovery))


def lively(names="ABC", rho=0.3, rates=RATES, **correlation):
    levels = {"A": 0.08, "B": 0.05, "C": 0.12, "D": 0.03}
    entities = {name: intensity(levels[name]) for name in names}
    return ssrd.Model(rates=rates, entities=entities, rho=rho, correlation=correlation)


def _factor_nodes(freedom):
    """The common factor, the scale of Student's t, and their weights."""
    factor = np.linspace(-7.5, 7.5, 151)
    weights = stats.norm.pdf(factor) * (factor[1] - factor[0])
    if freedom is None:
        return factor, np.ones_like(factor), weights
    z = np.linspace(-6, 6, 25)
    scale = np.sqrt(stats.chi2.isf(stats.norm.sf(z), freedom) / freedom)
    both = np.outer(weights, stats.norm.pdf(z) * (z[1] - z[0]))
    return np.repeat(factor, len(z)), np.tile(scale, len(factor)), both.ravel()


def loss_distribution(hazards, sizes, time, defaults, freedom=None):
    """The amounts that can be lost by a time, and their chances."""
    factor, scale, weights = _factor_nodes(freedom)
    law = stats.norm() if freedom is None else stats.t(freedom)
    levels = law.ppf(-np.expm1(-np.asarray(hazards) * time))[:, None] * scale
    each = stats.norm.cdf((levels - defaults**0.5 * factor) / (1 - defaults) ** 0.5)
    chances = {0.0: weights}
    for size, chance in zip(np.broadcast_to(sizes, len(each)), each, strict=True):
        after = defaultdict(float)
        for loss, so_far in chances.items():
            after[loss] += so_far * (1 - chance)
            after[round(loss + size, 10)] += so_far * chance
        chances = after
    amounts = sorted(chances)
    return np.array(amounts), np.array([chances[amount].sum() for amount in amounts])


def layer_legs(hazards, sizes, low, high, maturity, defaults, freedom=None):
    """The discounted losses of a layer, and its quarterly premiums at a spread of 1, with accrual.

    Both integrals against the mean loss are taken by parts.
    """

    def lost(time):
        amounts, chances = loss_distribution(hazards, sizes, time, defaults, freedom)
        return np.clip((amounts - low) / (high - low), 0, 1) @ chances

    nodes, weights = np.polynomial.legendre.leggauss(4)
    protection, annuity = np.exp(-RATE * maturity) * lost(maturity), 0.0
    for start in np.arange(0, maturity, 0.25):
        for node, weight in zip((nodes + 1) / 8, weights / 8, strict=True):
            gone, discount = lost(start + node), np.exp(-RATE * (start + node))
            protection += weight * RATE * discount * gone
            annuity += weight * discount * (1 - RATE * node) * (1 - gone)
    return protection, annuity
