"""The market that the benchmarks share, and timing that is fair on a noisy machine."""

import platform
import statistics
import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import count, pairwise
from typing import Any

import numpy as np

import gpu_ssrd as ssrd
from gpu_ssrd.backends.selection import open_backend
from gpu_ssrd.examples import EXAMPLES

JOB = ssrd.load_job(EXAMPLES / "merrill_lynch_2002" / "paper.toml")
MODEL = replace(JOB.model, rho=0.5)
CDS = ssrd.CDS(maturity=5, spread=0.0094, side="sell")
TRUE_CDS = 0.517031e-4
TRANCHES = [
    ssrd.Tranche(name=f"{a}-{b}%", attachment=a / 100, detachment=b / 100, maturity=5, spread=0.01)
    for a, b in pairwise((0, 3, 7, 15, 30))
]
_calls = count(1)


def unseen(model: ssrd.SSRD) -> ssrd.SSRD:
    """With volatilities that no earlier call has had, so that no solution is remembered."""
    scale = {"sigma": 1 + 1e-9 * next(_calls)}
    return ssrd.Scenario(name="unseen", rates_scale=scale, credit_scale=scale).apply(model)


def index_model(entities: int, *, stochastic: bool = True) -> ssrd.Model:
    """Spreads lie around 100 bp, and each intensity has a volatility of about 85%."""
    rates, credits = ssrd.DiscountCurve.flat(0.05), {}
    hazards = 0.017 * np.exp(0.6 * np.random.default_rng(1).normal(size=entities))
    for k, hazard in enumerate(hazards.tolist()):
        curve = ssrd.HazardCurve.flat(hazard)
        process = ssrd.CIR(kappa=0.4, theta=0.9 * hazard, sigma=0.8 * hazard**0.5, x0=0.9 * hazard)
        credits[f"N{k}"] = ssrd.CIRPlusPlus(process, curve) if stochastic else curve
    if not stochastic:
        return ssrd.Model(rates=rates, entities=credits, correlation={"defaults": 0.3})
    rates = ssrd.CIRPlusPlus(ssrd.CIR(kappa=0.2, theta=0.04, sigma=0.08, x0=0.03), rates)
    correlation = {"defaults": 0.3, "intensities": 0.5}
    return ssrd.Model(rates=rates, entities=credits, rho=0.2, correlation=correlation)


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


def peak_mb(usage: Any) -> float:
    """From a record of `resource.getrusage`. macOS counts bytes, and Linux kilobytes."""
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def machine() -> str:
    return f"{platform.machine()}, {open_backend('native').describe()}"
