"""The same work on each side: implicit scheme, 260 steps, the 5-year zero-recovery bond."""

from functools import partial

import numpy as np

import gpu_ssrd as ssrd
from bench import peers
from bench.baselines import generator_normals, numba_bond, numpy_bond, ziggurat_normals
from bench.common import MODEL, machine, side_by_side

STEPS, PATHS = 260, 2**19
BOND = ssrd.RiskyBond(maturity=5, recovery=0)
PLAIN = {"antithetic": False, "control_variates": False, "step_error": False}


def ours(paths: int, **settings: object) -> tuple[float, float]:
    """The whole `price` call, with the shifts taken out so that it compares with the baselines."""
    bond = ssrd.price(
        MODEL, BOND, scheme="implicit", steps_per_year=52, paths=paths, **PLAIN, **settings
    )
    shifts = np.exp(MODEL.rates.shift_integral(5) + MODEL.credit.shift_integral(5))
    return bond.value * shifts, bond.std_error * shifts


def main() -> None:
    contenders = {
        "Numba, Generator": (PATHS, partial(numba_bond, generator_normals, MODEL, 5, STEPS)),
        "Numba, own ziggurat": (PATHS, partial(numba_bond, ziggurat_normals, MODEL, 5, STEPS)),
        "NumPy, vectorised": (PATHS // 4, partial(numpy_bond, MODEL, 5, STEPS)),
        "native, single": (PATHS, partial(ours, backend="native")),
        "native, double": (PATHS, partial(ours, backend="native", precision="double")),
        "native, single, 1 thread": (PATHS, partial(ours, backend="native", threads=1)),
        "numpy backend, single": (PATHS // 16, partial(ours, backend="numpy")),
        **peers.installed(MODEL, 5, STEPS),
    }
    seconds = side_by_side({name: partial(run, n) for name, (n, run) in contenders.items()})
    pace = {name: seconds[name] / (n * STEPS) for name, (n, _) in contenders.items()}
    print(f"{machine()}\n\n{'':26}ns a path-step  x Generator  x ziggurat  E[exp(-int x + y)]")
    for name, (paths, run) in contenders.items():
        mean, error = run(paths)
        ratios = "".join(f"{pace[numba] / pace[name]:12.2f}" for numba in list(contenders)[:2])
        print(f"{name:26}{pace[name] * 1e9:14.2f} {ratios}  {mean:.5f} ± {error:.5f}")


if __name__ == "__main__":
    main()
