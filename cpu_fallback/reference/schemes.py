"""One step of each scheme. gpu_ssrd/montecarlo/compile/schemes.py defines the coefficients c."""

import numpy as np

from cpu_fallback.reference.normals import Reals
from gpu_ssrd.kernels.declarations import CIR_SCHEMES
from gpu_ssrd.kernels.layout import Scheme

TINY = 1e-30


def positive(x: Reals) -> Reals:
    return np.maximum(x, 0)


def implicit(c: Reals, x: Reals, z: Reals) -> Reals:
    w = c[2] * z
    square = x + (w * w + (c[0] - c[1] * x))
    return positive(square + w * (2 * np.sqrt(square) + w))


def splitting(c: Reals, x: Reals, z: Reals) -> Reals:
    x, w = x + (c[0] - c[1] * x), c[2] * z
    x = positive(x + w * (2 * np.sqrt(x) + w))
    after: Reals = x + (c[0] - c[1] * x)
    return after


def qe(c: Reals, x: Reals, z: Reals) -> Reals:
    from scipy.special import log_ndtr

    mean, half_variance = x + (c[0] - c[1] * x), c[2] + c[3] * x
    centre = np.sqrt(positive(mean**2 - half_variance))
    scale = half_variance / (mean + centre + TINY)
    after = mean + (2 * np.sqrt(centre * scale) * z + scale * (z * z - 1))
    near_zero = half_variance > 0.75 * mean**2 + TINY
    mean, half_variance = mean[near_zero], half_variance[near_zero]
    tail_mean = (0.5 * mean**2 + half_variance) / (mean + TINY)
    mass = np.maximum(mean / (tail_mean + TINY), TINY)
    after[near_zero] = tail_mean * (np.log(mass) - log_ndtr(-z[near_zero]))
    return positive(after)


def explicit0(c: Reals, x: Reals, z: Reals) -> Reals:
    w = c[2] * z
    return positive(x + (c[0] - c[1] * x + w * (c[3] * np.sqrt(x) + w)))


def euler(c: Reals, x: Reals, z: Reals) -> Reals:
    after: Reals = x + (c[0] - c[1] * positive(x) + c[2] * np.sqrt(positive(x)) * z)
    return after


def milstein(c: Reals, x: Reals, z: Reals) -> Reals:
    return euler(c, x, z) + np.where(x > 0, c[3] * (z * z - 1), 0)


def exact(c: Reals, x: Reals, z: Reals, tilt: Reals) -> Reals:
    """A Gaussian factor's step."""
    return x + (c[0] - c[1] * x + c[2] * z + c[3] * tilt)


# Each scheme for a CIR factor is the function above that bears its name.
STEPS = {Scheme[name.upper()]: globals()[name] for name in CIR_SCHEMES}


def inside(scheme: int, mean: Reals, relative_variance: Reals, z: Reals) -> Reals:
    """A value inside a step, with this mean and a bridge's variance. CIR's is never negative."""
    if scheme in (Scheme.EXACT, Scheme.HJM):
        return mean + np.sqrt(relative_variance) * z
    quarter = relative_variance / 4
    value: Reals = (np.sqrt(mean) + np.sqrt(quarter) * z) ** 2 * (mean / (mean + quarter + TINY))
    return value
