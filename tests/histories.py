"""Simulated daily histories of a rate and of spreads, whose correlations are known."""

import numpy as np
from scipy.signal import lfilter

RHO = np.array([-0.3, 0.1, 0.5])
PAIRS = np.array([[1, 0.6, 0.2], [0.6, 1, 0.4], [0.2, 0.4, 1]])
JOINT = np.block([[np.ones((1, 1)), RHO[None]], [RHO[:, None], PAIRS]])
NAMES = ["ALDER", "BIRCH", "CEDAR"]


def shocks(rng, shape, joint=JOINT):
    return rng.standard_normal((*shape, len(joint))) @ np.linalg.cholesky(joint).T


def square_root(rng, count, days):
    """Shifted CIR levels, as (history, day, series). The spreads are nearly at Feller's bound."""
    kappa, theta, dt = 0.5, 0.02, 1 / 252
    sigma = np.array([0.08, 0.13, 0.13, 0.13])
    noise = shocks(rng, (days, count)) * np.sqrt(dt)
    levels = [np.full((count, 4), theta)]
    for draw in noise:
        x = levels[-1]
        levels.append(np.abs(x + kappa * (theta - x) * dt + sigma * np.sqrt(x) * draw))
    return np.stack(levels, axis=1) + np.array([-0.015, 0.004, 0.004, 0.004])


def wild(rng, count, days):
    """Student's t with 3 degrees of freedom, and a persistent volatility of each series' own."""
    memory = 0.99
    draws = rng.standard_normal((count, days + 500, 4)) * 0.5 * np.sqrt(1 - memory**2)
    volatility = np.exp(lfilter([1], [1, -memory], draws, axis=1)[:, 500:])
    tails = np.sqrt(3 / rng.chisquare(3, (count, days, 1)))
    return 0.05 + 1e-5 * np.cumsum(shocks(rng, (count, days)) * volatility * tails, axis=1)


def with_gaps(rng, count, days):
    """One quote in 20 is missing, one spread in 10 is stale, and the last entity starts late."""
    levels = square_root(rng, count, days)
    stale = rng.random(levels.shape) < [0, 0.1, 0.1, 0.1]
    for day in range(1, days + 1):
        levels[:, day] = np.where(stale[:, day], levels[:, day - 1], levels[:, day])
    levels[rng.random(levels.shape) < 0.05] = np.nan
    levels[:, : days // 2, 3] = np.nan
    return levels


def rounded(rng, count, days):
    """The rate to a whole basis point, and the spreads to half of one."""
    ticks = np.array([1e-4, 5e-5, 5e-5, 5e-5])
    return np.round(square_root(rng, count, days) / ticks) * ticks
