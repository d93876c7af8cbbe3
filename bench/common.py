"""The market that the benchmarks share, and timing that is fair on a noisy machine."""

import platform
import statistics
import time
from collections.abc import Callable, Mapping
from dataclasses import replace

import gpu_ssrd as ssrd
from gpu_ssrd.backends.selection import open_backend
from gpu_ssrd.examples import EXAMPLES

JOB = ssrd.load_job(EXAMPLES / "merrill_lynch_2002" / "paper.toml")
MODEL = replace(JOB.model, rho=0.5)
CDS = ssrd.CDS(maturity=5, spread=0.0094, side="sell")
TRUE_CDS = 0.517031e-4


def side_by_side(
    runs: Mapping[str, Callable[[], object]],
    rounds: int = 7,
    clock: Callable[[], float] = time.perf_counter,
) -> dict[str, float]:
    """Each run's median seconds. They take turns, after one round that warms them up."""
    seconds: dict[str, list[float]] = {name: [] for name in runs}
    for _ in range(rounds + 1):
        for name, run in runs.items():
            began = clock()
            run()
            seconds[name].append(clock() - began)
    return {name: statistics.median(times[1:]) for name, times in seconds.items()}


def machine() -> str:
    return f"{platform.machine()}, {open_backend('native').describe()}"
