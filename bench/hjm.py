"""The job of Chiarella, Fanelli and Musti's Table 7: a one-year risky bond under HJM, from 100,000
antithetic pairs of 100 steps. The baseline is the same scheme in tuned NumPy, on all cores.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

import gpu_ssrd as ssrd
from bench.common import machine, side_by_side
from cpu_fallback.host import usable_cores

PAIRS, STEPS, RHO = 100_000, 100, -0.25
RATE, SPREAD = 0.0646, 0.0007  # flat curves, with about the paper's bond price
RATES = ssrd.ForwardVolatility(decay=0.2, constant=0.016476, spot=-1.3353, forward=1.19843)
CREDIT = ssrd.ForwardVolatility(decay=1, spot=1.41494, forward=0.61693)
MODEL = ssrd.SSRD(
    rates=ssrd.HJM(RATES, ssrd.DiscountCurve.flat(RATE)),
    credit=ssrd.HJM(CREDIT, ssrd.HazardCurve.flat(SPREAD)),
    rho=RHO,
)
BLOCK_BYTES = 2**16  # of one side at one maturity, so that the working arrays stay in the cache


def _numpy_block(real: type, pairs: int, seed: int) -> np.ndarray:
    """Each pair's mean of exp(-integral of r + lambda).

    It goes one maturity at a time, in place, which is faster than cumsum over whole curves.
    """
    rng, h = np.random.Generator(np.random.SFC64(seed)), 1 / STEPS
    decay, constant, spot, forward = (
        np.array([[getattr(side, name)] for side in (RATES, CREDIT)])
        for name in ("decay", "constant", "spot", "forward")
    )
    # By distance to maturity. A step's own forward feels half of its shock.
    weights = forward * np.exp(-decay * h * np.arange(STEPS)[:, None, None]) * (h / 2) ** 0.5
    weights[0] /= 2
    weights, spot = weights.astype(real), (spot / forward).astype(real)
    constant = (h * constant / forward).astype(real)
    mixing = 2**0.5 * np.array([[1, 0], [RHO, (1 - RHO**2) ** 0.5]], real)

    # Each curve's integral up to each maturity, which takes fewer passes than its forwards would.
    curves = np.empty((STEPS + 1, 2, 2 * pairs), real)
    curves[:] = h * np.arange(STEPS + 1)[:, None, None] * [[RATE], [SPREAD]]
    z, base, volatility, work = np.empty((4, 2, 2 * pairs), real)
    change = np.empty_like(z)
    for step in range(STEPS):
        z[:, :pairs] = np.einsum("ij,jp->ip", mixing, rng.standard_normal((2, pairs), real))
        np.negative(z[:, :pairs], out=z[:, pairs:])
        base[:] = constant + spot * (curves[step + 1] - curves[step])
        volatility[:] = change[:] = 0
        for left, right, weight in zip(curves[step:], curves[step + 1 :], weights, strict=False):
            np.subtract(right, left, out=work)
            left += change  # only now that its old value has been used
            work += base
            work *= weight
            volatility += work
            np.add(z, volatility, out=change)
            change[1] += np.multiply(volatility[0], 2 * RHO, out=work[0])
            change *= volatility
        curves[-1] += change
    return np.exp(-curves[-1].sum(axis=0, dtype=float)).reshape(2, pairs).mean(axis=0)


def numpy_bond(pairs: int, real: type) -> tuple[float, float]:
    block = BLOCK_BYTES // (2 * np.dtype(real).itemsize)
    sizes = [min(block, pairs - first) for first in range(0, pairs, block)]
    with ThreadPoolExecutor(usable_cores()) as pool:
        blocks = pool.map(partial(_numpy_block, real), sizes, range(len(sizes)))
        samples = np.concatenate(list(blocks))
    return samples.mean(), samples.std() / pairs**0.5


def ours(pairs: int, **settings: object) -> tuple[float, float]:
    """The whole `price` call."""
    bond = ssrd.price(
        MODEL,
        ssrd.RiskyBond(maturity=1, recovery=0),
        method="monte_carlo",
        paths=2 * pairs,
        steps_per_year=STEPS,
        control_variates=False,
        step_error=False,
        backend="native",
        **settings,
    )
    return bond.value, bond.std_error


def main() -> None:
    contenders = {
        "NumPy, double": partial(numpy_bond, PAIRS, np.float64),
        "NumPy, single": partial(numpy_bond, PAIRS, np.float32),
        "native, double": partial(ours, PAIRS, precision="double"),
        "native, single": partial(ours, PAIRS),
    }
    seconds = side_by_side(contenders, rounds=3)
    print(f"{machine()}\n\nThe paper's run took 842 s. The bond is {np.exp(-RATE - SPREAD):.7f}.\n")
    print(f"{'':16}seconds  x NumPy double  x NumPy single  bond")
    for name, run in contenders.items():
        mean, error = run()
        ratios = "".join(f"{seconds[numpy] / seconds[name]:16.1f}" for numpy in list(seconds)[:2])
        print(f"{name:16}{seconds[name]:7.3f}{ratios}  {mean:.7f} ± {error:.7f}")


if __name__ == "__main__":
    main()
