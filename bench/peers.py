"""Other libraries on the same job, where they are installed: pip install jax financepy.

FinancePy and QuantLib have no correlated pair of CIR factors with this scheme. Each is timed on the
nearest thing that it offers, two independent factors, and run in one process for each core.
"""

from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from importlib.util import find_spec
from multiprocessing import get_context

import numpy as np

from bench.baselines import implicit_constants
from cpu_fallback.host import usable_cores
from gpu_ssrd import SSRD


@cache
def _jax_paths(steps: int, paths: int):
    import jax
    import jax.numpy as jnp

    def run(key, constants, rho, dt):
        x0, a, b, c = constants.T[:, :, None]

        def step(state, key):
            x, total = state
            z = jax.random.normal(key, (2, paths), jnp.float32)
            w = c * jnp.stack([z[0], rho * z[0] + jnp.sqrt(1 - rho**2) * z[1]])
            x = (w + jnp.sqrt(w * w + a * x + b)) ** 2
            return (x, total + x), None

        start = jnp.broadcast_to(x0, (2, paths))
        (x, total), _ = jax.lax.scan(step, (start, start / 2), jax.random.split(key, steps))
        return jnp.exp(-dt * (total - x / 2).sum(axis=0))

    return jax.jit(run)


def _jax(model: SSRD, years: float, steps: int, paths: int) -> np.ndarray:
    import jax

    constants = implicit_constants(model, years / steps).astype(np.float32)
    return np.asarray(
        _jax_paths(steps, paths)(jax.random.key(1), constants, model.rho, years / steps)
    )


def _financepy(processes, years: float, steps: int, paths: int, seed: int) -> np.ndarray:
    """Its Monte Carlo bond returns only a mean, so the samples here are 16 such means."""
    import contextlib
    import io

    with contextlib.redirect_stdout(io.StringIO()):  # it prints a banner
        from financepy.models.cir_montecarlo import zero_price_mc

    def bond(cir, seed):
        euler = 1
        return zero_price_mc(
            cir.x0, cir.kappa, cir.theta, cir.sigma, years, years / steps, paths // 16, seed, euler
        )

    x, y = processes
    return np.array([bond(x, 32 * seed + k) * bond(y, 32 * seed + 16 + k) for k in range(16)])


def _quantlib(processes, years: float, steps: int, paths: int, seed: int) -> np.ndarray:
    """The Heston variance is the CIR process that its Python interface can simulate."""
    import QuantLib as ql

    flat = ql.YieldTermStructureHandle(ql.FlatForward(0, ql.NullCalendar(), 0.0, ql.Actual360()))
    totals = np.zeros(paths)
    for k, cir in enumerate(processes):
        spot, scheme = ql.QuoteHandle(ql.SimpleQuote(1)), ql.HestonProcess.FullTruncation
        process = ql.HestonProcess(
            flat, flat, spot, cir.x0, cir.kappa, cir.theta, cir.sigma, 0, scheme
        )
        uniforms = ql.UniformRandomSequenceGenerator(
            2 * steps, ql.UniformRandomGenerator(2 * seed + k + 1)
        )
        normals = ql.GaussianRandomSequenceGenerator(uniforms)
        generator = ql.GaussianMultiPathGenerator(
            process, ql.TimeGrid(years, steps), normals, False
        )
        for path in range(paths):
            levels = generator.next().value()[1]
            totals[path] += np.trapezoid(np.fromiter(levels, float), dx=years / steps)
    return np.exp(-totals)


@cache
def _pool() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(usable_cores(), get_context("spawn"))


def _in_processes(peer, model: SSRD, years: float, steps: int, paths: int) -> np.ndarray:
    cores, processes = usable_cores(), (model.rates.process, model.credit.process)
    run = partial(peer, processes, years, steps, paths // cores)
    return np.concatenate(list(_pool().map(run, range(cores))))


def installed(model: SSRD, years: float, steps: int) -> dict:
    """For each peer: the paths to time it on, and a function of them to a mean and its error."""

    def summary(peer, paths: int) -> tuple[float, float]:
        samples = peer(model, years, steps, paths).astype(float)
        return samples.mean(), samples.std() / len(samples) ** 0.5

    peers = {
        "JAX, float32": ("jax", 2**16, _jax),
        "FinancePy, Euler, rho = 0": ("financepy", 2**15, partial(_in_processes, _financepy)),
        "QuantLib, Euler, rho = 0": ("QuantLib", 2**10, partial(_in_processes, _quantlib)),
    }
    return {
        k: (n, partial(summary, peer))
        for k, (module, n, peer) in peers.items()
        if find_spec(module)
    }
