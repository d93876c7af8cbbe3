"""Netting sets: against the Open Source Risk Engine, and with 10,000 swaps against 100.

Times are the processor's, on one thread. The pace of a path is the slope between two path counts,
so that neither side's set-up counts. Ours includes the profile, its quantiles and the step error.
"""

import datetime as dt
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import gpu_ssrd as ssrd
from bench.common import machine, peak_mb, side_by_side
from bench.netting_market import HAZARDS, RATE, RECOVERY, REVERSION, VOLATILITY, YEARS, swap_terms

PER_YEAR = 5  # exposure dates
TIMES = [k / PER_YEAR for k in range(1, YEARS * PER_YEAR + 1)]
OUR_PATHS, ORE_PATHS = (2**17, 2**20), (256, 1280)
TODAY = dt.date(2026, 3, 16)
JOB = f"""
valuation_date = {TODAY}
[rates]
curve = {{ maturity = [1, 5, 10, 30], zero_rate = [0.035, 0.033, 0.036, 0.038] }}
cir = {{ kappa = 0.15, theta = 0.04, sigma = 0.07, x0 = 0.03 }}
[credit]
quotes = {{ maturity = ["1Y", "5Y", "10Y", "30Y"], spread_bp = [120, 180, 200, 210] }}
cir = {{ kappa = 0.3, theta = 0.02, sigma = 0.1, x0 = 0.015 }}
[simulation]
rho = 0.5
[[product]]
type = "cva"
trades = "swaps.csv"
"""

price = partial(ssrd.price, backend="native", threads=1)
timed = partial(side_by_side, clock=time.process_time)


def peer_model() -> ssrd.Model:
    process = ssrd.Vasicek(kappa=REVERSION, sigma=VOLATILITY)
    hazards = {k: ssrd.HazardCurve.flat(rate, recovery=RECOVERY) for k, rate in HAZARDS.items()}
    return ssrd.Model(
        rates=ssrd.HullWhite(process, ssrd.DiscountCurve.flat(RATE)), entities=hazards
    )


def peer_set(trades: int) -> ssrd.CVA:
    """Without `own`, since ORE's CVA does not ask who defaults first."""
    swaps = [
        ssrd.Swap(maturity=maturity, fixed_rate=rate, side="payer" if payer else "receiver")
        for maturity, payer, rate in map(swap_terms, range(trades))
    ]
    return ssrd.CVA(trades=swaps, counterparty="THEM", exposure_times=TIMES, shares=False)


def agreement() -> None:
    from bench import ore_peer

    for trades in (1, 100):
        ours, theirs = price(peer_model(), peer_set(trades)), ore_peer.run(trades, 4096, PER_YEAR)
        exposures = {round(own.time, 6): own.epe for own in ours.profile.exposures}
        defaults = -np.diff(np.exp(-HAZARDS["THEM"] * np.array([0, *TIMES])))
        on_grid = (1 - RECOVERY) * defaults @ [own.value for own in exposures.values()]
        print(f"\n{trades} swaps, in bp of one's notional{'ours':>20}{'ORE':>10}")
        print(f"{'CVA':38}{1e4 * ours.value:10.1f} ±{1e4 * ours.std_error:.1f}")
        print(f"{'CVA as a sum over the dates':38}{1e4 * on_grid:10.1f}{1e4 * theirs.cva:14.1f}")
        for year in (1, 5, 10, 15):
            label = f"EPE at {year} years"
            print(f"{label:38}{1e4 * exposures[year].value:10.1f}{1e4 * theirs.epe[year]:14.1f}")


def pace() -> None:
    runs, model, product = {}, peer_model(), peer_set(100)
    grids = {"ours, on ORE's grid": PER_YEAR, "ours, at the default 24 steps a year": 24}
    for name, steps in grids.items():
        runs |= {
            (name, n): partial(price, model, product, paths=n, steps_per_year=steps)
            for n in OUR_PATHS
        }
    counts = dict.fromkeys(grids, OUR_PATHS)
    if find_spec("ORE"):
        from bench import ore_peer

        runs |= {("ORE", n): partial(ore_peer.run, 100, n, PER_YEAR) for n in ORE_PATHS}
        counts["ORE"] = ORE_PATHS
    seconds = timed(runs, 3)
    each = {
        k: (seconds[k, many] - seconds[k, few]) / (many - few) for k, (few, many) in counts.items()
    }
    print(f"\n100 swaps and {len(TIMES)} dates{'µs a path':>30}")
    for name, own in each.items():
        ratio = f"{each['ORE'] / own:8.0f} times ORE" if "ORE" in each else ""
        print(f"{name:42}{1e6 * own:10.2f}{ratio}")


def write_desk(folder: Path, trades: int) -> Path:
    """Swaps that began on any day of the last five years, and that run for up to 30 more."""
    random, lines = (
        np.random.default_rng(1),
        ["Trade ID,Start Date,Maturity Date,Fixed Rate,Side,Notional,Fixing,Convention"],
    )
    for k in range(trades):
        start = TODAY - dt.timedelta(int(random.integers(1, 1826)))
        years = 30 if k == 0 else int(random.integers(6, 31))
        end = (start + dt.timedelta(start.day == 29)).replace(year=start.year + years)
        side, kind = random.choice(["pay", "rec"]), random.choice(["swap", "ois"])
        rate, notional = random.uniform(2, 5), random.integers(1, 100) * 10**6
        lines.append(f"T{k},{start},{end},{rate:.3f}%,{side},{notional},3.4%,{kind}")
    folder.mkdir()
    (folder / "swaps.csv").write_text("\n".join(lines))
    (folder / "job.toml").write_text(JOB)
    return folder / "job.toml"


def growth(folder: Path) -> None:
    files = {trades: write_desk(folder / str(trades), trades) for trades in (100, 10_000)}
    began = time.perf_counter()
    command = [sys.executable, "-m", "gpu_ssrd", "price", files[10_000], "--backend", "native"]
    subprocess.run(command, check=True, capture_output=True)
    peak = peak_mb(resource.getrusage(resource.RUSAGE_CHILDREN))
    print(f"\nThe command on 10,000 swaps: {time.perf_counter() - began:.0f} s and {peak:.0f} MB")

    jobs, (few, many) = {trades: ssrd.load_job(file) for trades, file in files.items()}, OUR_PATHS
    runs = {
        (k, n): partial(job.price, paths=n, backend="native", threads=1)
        for k, job in jobs.items()
        for n in OUR_PATHS
    }
    seconds = timed(runs, 3)
    small, large = ((seconds[k, many] - seconds[k, few]) / (many - few) for k in jobs)
    print(f"A path takes {1e6 * large:.1f} µs, which is {large / small:.2f} times one of 100 swaps")


def main() -> None:
    warnings.simplefilter("ignore")
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        growth(Path(scratch))  # first, since a child inherits the peak of memory so far
    pace()
    if find_spec("ORE"):
        agreement()
    else:
        print("\nFor the comparison with ORE, run: pip install open-source-risk-engine")


if __name__ == "__main__":
    main()
