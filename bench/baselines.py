"""The paper's method as its users would write it, tuned: the implicit scheme on all cores.

Each returns the mean and the standard error of exp(-integral of x + y), by trapezoids.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numba
import numpy as np

from cpu_fallback.host import usable_cores
from gpu_ssrd import SSRD

NUMBA_BLOCK = 256  # paths stepped together, so that the update vectorises
NUMPY_BLOCK = 8192  # paths in one array, so that it stays in the cache


def implicit_constants(model: SSRD, dt: float) -> np.ndarray:
    """For each factor: x0, and a, b, c in sqrt(x') = c z + sqrt((c z)^2 + a x + b)."""
    rows = []
    for cir in (model.rates.process, model.credit.process):
        q = 1 / (1 + cir.kappa * dt)
        drift = (cir.kappa * cir.theta - cir.sigma**2 / 2) * dt
        rows.append([cir.x0, q, q * drift, q * cir.sigma * dt**0.5 / 2])
    return np.array(rows)


def _ziggurat_edges() -> np.ndarray:
    """Marsaglia and Tsang's 256 layers of equal area under exp(-x^2 / 2), widest first."""
    tail, area = 3.6541528853610088, 0.00492867323399
    edges = [area / np.exp(-(tail**2) / 2), tail]
    while len(edges) < 256:
        edges.append(np.sqrt(-2 * np.log(area / edges[-1] + np.exp(-(edges[-1] ** 2) / 2))))
    return np.array([*edges, 0.0])


EDGES = _ziggurat_edges()
compiled = numba.njit(nogil=True, fastmath=True, error_model="numpy")


@compiled
def generator_normals(rng, out):
    for k in range(len(out)):
        out[k] = rng.standard_normal()


@compiled
def ziggurat_normals(rng, out):
    """Numba's own normals may branch on their random sign, which doubles their cost."""
    for k in range(len(out)):
        while True:
            u = 256 * rng.random()
            layer = int(u)
            x = (2 * (u - layer) - 1) * EDGES[layer]
            if abs(x) < EDGES[layer + 1]:
                break
            if layer == 0:
                beyond = rng.standard_exponential() / EDGES[1]
                while 2 * rng.standard_exponential() < beyond**2:
                    beyond = rng.standard_exponential() / EDGES[1]
                x = np.copysign(EDGES[1] + beyond, x)
                break
            low, high = np.exp(-(EDGES[layer] ** 2) / 2), np.exp(-(EDGES[layer + 1] ** 2) / 2)
            if low + (high - low) * rng.random() < np.exp(-x * x / 2):
                break
        out[k] = x


@compiled
def _numba_paths(normals, rng, constants, rho, dt, steps, paths):
    x0, ax, bx, cx = constants[0]
    y0, ay, by, cy = constants[1]
    other = np.sqrt(1 - rho * rho)
    out = np.empty(paths)
    z1, z2 = np.empty(NUMBA_BLOCK), np.empty(NUMBA_BLOCK)
    for first in range(0, paths, NUMBA_BLOCK):
        x, y = np.full(NUMBA_BLOCK, x0), np.full(NUMBA_BLOCK, y0)
        total = np.full(NUMBA_BLOCK, (x0 + y0) / 2)
        for _ in range(steps):
            normals(rng, z1)
            normals(rng, z2)
            for k in range(NUMBA_BLOCK):
                u, v = cx * z1[k], cy * (rho * z1[k] + other * z2[k])
                x[k] = (u + np.sqrt(u * u + ax * x[k] + bx)) ** 2
                y[k] = (v + np.sqrt(v * v + ay * y[k] + by)) ** 2
                total[k] += x[k] + y[k]
        out[first : first + NUMBA_BLOCK] = np.exp(-dt * (total - (x + y) / 2))
    return out


def _numpy_paths(rng, constants, rho, dt, steps, paths):
    x0, a, b, c = constants.T[:, :, None]
    out = np.empty(paths)
    z, root = np.empty((2, 2, NUMPY_BLOCK))
    for first in range(0, paths, NUMPY_BLOCK):
        x = np.repeat(x0, NUMPY_BLOCK, axis=1)
        total = x / 2
        for _ in range(steps):
            rng.standard_normal(out=z)
            z[1] *= np.sqrt(1 - rho * rho)
            z[1] += rho * z[0]
            z *= c
            x *= a
            x += b
            x += np.square(z, out=root)
            z += np.sqrt(x, out=root)
            total += np.square(z, out=x)
        out[first : first + NUMPY_BLOCK] = np.exp(-dt * (total - x / 2).sum(axis=0))
    return out


def _on_all_cores(kernel, model: SSRD, years: float, steps: int, paths: int) -> tuple[float, float]:
    cores, dt = usable_cores(), years / steps
    share = -(-paths // (cores * NUMPY_BLOCK)) * NUMPY_BLOCK
    constants = implicit_constants(model, dt)
    generators = [np.random.Generator(np.random.SFC64(seed)) for seed in range(cores)]
    with ThreadPoolExecutor(cores) as pool:
        parts = pool.map(
            lambda rng: kernel(rng, constants, model.rho, dt, steps, share), generators
        )
        samples = np.concatenate(list(parts))
    return samples.mean(), samples.std() / len(samples) ** 0.5


def numba_bond(normals, model: SSRD, years: float, steps: int, paths: int) -> tuple[float, float]:
    return _on_all_cores(partial(_numba_paths, normals), model, years, steps, paths)


def numpy_bond(model: SSRD, years: float, steps: int, paths: int) -> tuple[float, float]:
    return _on_all_cores(_numpy_paths, model, years, steps, paths)
