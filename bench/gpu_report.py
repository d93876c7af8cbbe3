"""On a CUDA machine: run the conformance suite and time the GPU, and print a report to send us."""

import os
import platform
import subprocess
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import gpu_ssrd as ssrd
from bench.common import CDS, JOB, MODEL, TRANCHES, index_model, machine, side_by_side
from gpu_ssrd.backends.selection import open_backend

# Every test that can reach a GPU. Distributions and HJM use CUB, which the simulated device lacks.
SUITE = ["tests", "-k", "cuda or test_conformance or test_random"]
SUITE += ["-m", "slow or not slow", "--ignore", "tests/slow"]  # with their slow cases
BOND = ssrd.RiskyBond(maturity=5, recovery=0)
PLAIN = {"scheme": "implicit", "steps_per_year": 52, "antithetic": False}
PLAIN |= {"control_variates": False, "step_error": False}
JUMPS = ssrd.JumpCIR(kappa=0.4, theta=0.008, sigma=0.08, x0=0.008, jump_rate=0.2, jump_mean=0.01)
JUMPY = replace(MODEL, credit=ssrd.JumpCIRPlusPlus(JUMPS, MODEL.credit.curve))
SET = ssrd.CVA(trades=[ssrd.Swap(maturity=5, fixed_rate=0.04)], exposure_times=[1], shares=False)
JOBS = {
    "bond, implicit, single": partial(ssrd.price, MODEL, BOND, **PLAIN),
    "bond, implicit, double": partial(ssrd.price, MODEL, BOND, precision="double", **PLAIN),
    "CDS, default settings": partial(ssrd.price, MODEL, CDS),
    "the demo, at one rho": partial(JOB.price, rho=[0.5]),
    "CDS with jumps": partial(ssrd.price, JUMPY, CDS),
    "CDS with adjoints": partial(ssrd.price, MODEL, CDS, sensitivities=True),
    "a netting set": partial(ssrd.price, MODEL, SET),
    "a tranche of 25 entities": partial(ssrd.price, index_model(25), TRANCHES[1]),
    "that tranche with adjoints": partial(
        ssrd.price, index_model(25), TRANCHES[1], sensitivities="cs01"
    ),
}


def pace(job: Callable[..., Any], backend: str) -> float:
    """Path-steps a second, on a run that lasts at least half a second."""
    paths = 2**12
    job(paths=paths, backend=backend)  # compile
    while (run := job(paths=paths, backend=backend).run).seconds < 0.5:
        paths *= 2
    seconds = side_by_side({backend: partial(job, paths=paths, backend=backend)}, 3)[backend]
    return paths * run.steps / seconds


def main() -> None:
    try:
        gpu = open_backend("cuda")
    except ssrd.InputError as reason:
        sys.exit(f"error: {reason}")
    driver, nvrtc = gpu.xp.cuda.runtime.driverGetVersion(), gpu.xp.cuda.nvrtc.getVersion()
    print(f"gpu-ssrd {ssrd.__version__}, Python {platform.python_version()}, {platform.system()}")
    print(f"GPU: {gpu.describe()}; driver {driver}; NVRTC {nvrtc[0]}.{nvrtc[1]}")
    print(f"CPU: {machine()}\n", flush=True)
    strict = os.environ | {"GPU_SSRD_REQUIRE_ALL_BACKENDS": "1"}
    tests = subprocess.run([sys.executable, "-m", "pytest", "-q", "--tb=line", *SUITE], env=strict)
    print(f"\n{'million path-steps a second':28}{'cuda':>12}{'native':>12}{'ratio':>8}")
    for name, job in JOBS.items():
        cuda, native = (pace(job, backend) / 1e6 for backend in ("cuda", "native"))
        print(f"{name:28}{cuda:12,.0f}{native:12,.0f}{cuda / native:8.2f}", flush=True)
    sys.exit(tests.returncode)


if __name__ == "__main__":
    main()
