"""A billion normals from the native kernel. A correct generator fails for 1 seed in 10,000."""

import numpy as np
from scipy.stats import norm, poisson

import gpu_ssrd as ssrd
from tests.markets import FALSE_ALARM, z_bound

PIECE, PIECES = 2**20, 240  # paths, each of which gives four normals
MOMENTS = np.array([0, 1, 0, 3, 0, 15, 0, 105, 0, 945, 0, 10395])
TAILS = np.array([1, 2, 3, 4, 5, 5.5, 6])
CHECKS = 6 + 2 * len(TAILS) + 2 * 28


def pieces():
    """With no mean reversion, a Gaussian factor is its Brownian motion."""
    walk = ssrd.Vasicek(kappa=0, sigma=1)
    rates, credit = (
        ssrd.HullWhite(walk, c.flat(0)) for c in (ssrd.DiscountCurve, ssrd.HazardCurve)
    )
    model, times = ssrd.SSRD(rates=rates, credit=credit), np.array([1, 2]) / 4096
    for piece in range(PIECES):
        paths = ssrd.simulate(
            model, times, first_path=piece * PIECE, paths=PIECE, antithetic=False, backend="native"
        )
        walks = paths.short_rate - rates.shift(times), paths.intensity - credit.shift(times)
        yield 64 * np.concatenate([np.diff(w.T, axis=0, prepend=0) for w in walks])


def test_moments_tails_and_correlations(native):
    powers, beyond, products = np.zeros(6), np.zeros((2, len(TAILS))), np.zeros((2, 8, 8))
    for z in pieces():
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
