"""Normals from the native kernel. A correct sampler fails each test for 1 seed in 10,000."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import beta, norm, poisson

import gpu_ssrd as ssrd
from tests.markets import FALSE_ALARM, hull_white, z_bound

PIECE, PIECES = 2**20, 240  # paths, each of which gives four normals
MOMENTS = np.array([0, 1, 0, 3, 0, 15, 0, 105, 0, 945, 0, 10395])
TAILS = np.array([1, 2, 3, 4, 5, 5.5, 6])
CHECKS = 6 + 2 * len(TAILS) + 2 * 28
pytestmark = pytest.mark.parametrize("sampler", ["sfc32", "philox"])


def pieces(sampler):
    """With no mean reversion, a Gaussian factor is its Brownian motion."""
    walk = ssrd.Vasicek(kappa=0, sigma=1)
    rates, credit = (
        ssrd.HullWhite(walk, c.flat(0)) for c in (ssrd.DiscountCurve, ssrd.HazardCurve)
    )
    model, times = ssrd.SSRD(rates=rates, credit=credit), np.array([1, 2]) / 4096
    settings = {"paths": PIECE, "antithetic": False, "sampler": sampler, "backend": "native"}
    for piece in range(PIECES):
        paths = ssrd.simulate(model, times, first_path=piece * PIECE, **settings)
        walks = paths.short_rate - rates.shift(times), paths.intensity - credit.shift(times)
        yield 64 * np.concatenate([np.diff(w.T, axis=0, prepend=0) for w in walks])


def test_moments_tails_and_correlations_of_a_billion(native, sampler):
    powers, beyond, products = np.zeros(6), np.zeros((2, len(TAILS))), np.zeros((2, 8, 8))
    for z in pieces(sampler):
        power = np.ones_like(z)
        for k in range(6):
            power *= z
            powers[k] += power.sum()
        far = z[np.abs(z) > 1]
        beyond += [[np.count_nonzero(sign * far > t) for t in TAILS] for sign in (1, -1)]
        neighbours = np.concatenate([z[:, ::2], z[:, 1::2]])  # factors, steps and adjacent paths
        for k, sample in enumerate((neighbours, (neighbours**2 - 1) / 2**0.5)):
            products[k] += sample @ sample.T

    count = 4 * PIECE * PIECES
    assert count > 10**9
    deviations = np.sqrt((MOMENTS[1::2] - MOMENTS[:6] ** 2) / count)
    assert np.abs((powers / count - MOMENTS[:6]) / deviations).max() < z_bound(CHECKS)
    least, most = poisson.interval(1 - FALSE_ALARM / CHECKS, count * norm.sf(TAILS))
    assert ((least <= beyond) & (beyond <= most)).all()
    off_diagonal = products[:, *np.triu_indices(8, 1)]
    assert np.abs(off_diagonal).max() / (count / 8) ** 0.5 < z_bound(CHECKS)


@pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")
def test_the_far_tails_of_a_stress_run(native, sampler):
    """With Gaussian factors, discount times survival is lognormal. The chance of a value below
    the kth smallest of the paths then has a beta distribution.
    """
    model, years, paths = hull_white(0.5), 5, 2**26
    processes = model.rates.process, model.credit.process

    def squared_volatility(t):
        a, b = (-p.sigma * np.expm1(-p.kappa * t) / p.kappa for p in processes)
        return a * a + b * b + 2 * model.rho * a * b

    def payoff(paths):
        return paths.at(years).discount * paths.at(years).survival

    variance = quad(squared_volatility, 0, years)[0]
    bond = ssrd.price(model, ssrd.RiskyBond(maturity=years, recovery=0), method="analytic")
    logarithm = norm(np.log(bond.value) - variance / 2, variance**0.5)
    plain = {"antithetic": False, "control_variates": False, "step_error": False}
    settings = {"estimator": "sampled", "steps_per_year": 2, "sampler": sampler, "backend": native}
    found = ssrd.stress(model, payoff, paths=paths, **plain, **settings)[0].distribution
    far = 10.0 ** -np.arange(2, 7)
    levels = np.concatenate([far, 1 - far])
    ranks = levels * paths
    chances = beta.interval(1 - FALSE_ALARM / len(levels), ranks, paths + 1 - ranks)
    least, most = logarithm.ppf(chances) + np.array([[-1], [1]]) * found.relative_resolution
    quantiles = np.log([found.quantile(level) for level in levels])
    assert ((least < quantiles) & (quantiles < most)).all()
