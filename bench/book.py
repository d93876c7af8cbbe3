"""A large book on 125 entities under 20 scenarios, and the desk's example, as whole commands."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from bench.common import machine, peak_mb
from gpu_ssrd.examples import EXAMPLES

ENTITIES, SCENARIOS, PATHS = 125, 20, 16_384
JOB = f"""
valuation_date = 2025-03-14
products = {{ file = "trades.csv", type = "cds" }}
scenarios = "scenarios.csv"
totals_by = ["entity", "Desk"]
[rates]
curve = 0.04
hull_white = {{ kappa = 0.05, sigma = 0.009 }}
[credit]
quotes = "quotes.csv"
by = "Ticker"
cir = {{ kappa = 0.3, theta = 0.003, sigma = 0.04, x0 = 0.001 }}
[simulation]
rho = 0.3
paths = {PATHS}
steps_per_year = 4
"""


def write_book(folder: Path, trades: int) -> Path:
    random = np.random.default_rng(1)
    tables = {
        "quotes": ["Ticker,1Y,3Y,5Y,10Y"],
        "trades": ["Trade ID,Ticker,Buy/Sell,Maturity Date,Coupon (bp),Notional,Desk"],
        "scenarios": ["name,rates_shift_bp,spread_scale"],
    }
    for k, spread in enumerate(100 * np.exp(0.6 * random.normal(size=ENTITIES))):
        tables["quotes"].append(
            f"N{k}," + ",".join(f"{spread * s:.1f}bp" for s in (0.7, 0.85, 1, 1.1))
        )
    for k in range(trades):
        maturity = f"{random.integers(2026, 2031)}-{3 * random.integers(1, 5):02}-20"
        side, notional = random.choice(["Buy", "Sell"]), random.integers(1, 20) * 10**6
        tables["trades"].append(f"T{k},N{k % ENTITIES},{side},{maturity},100,{notional},D{k % 7}")
    tables["scenarios"] += [f"S{k},{10 * k - 100},{1 + k / 10}" for k in range(SCENARIOS)]
    for name, lines in tables.items():
        (folder / f"{name}.csv").write_text("\n".join(lines))
    (folder / "job.toml").write_text(JOB)
    return folder / "job.toml"


def timed(title: str, *arguments: object) -> None:
    command = [
        sys.executable,
        "-m",
        "gpu_ssrd",
        "stress",
        *map(str, arguments),
        "--backend",
        "native",
    ]
    began = time.perf_counter()
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{' '.join(command)} failed.")
    peak = peak_mb(usage)
    print(f"{title:48}{time.perf_counter() - began:6.0f} s{peak:8,.0f} MB", flush=True)


def main() -> None:
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        files = "--report", folder / "desk.html", "--out", folder / "desk.xlsx"
        timed(
            "the desk's example, its report and its workbook",
            EXAMPLES / "desk" / "desk.toml",
            *files,
        )
        for trades in (1_000, 10_000):
            timed(f"{trades:,} trades", write_book(folder, trades))


if __name__ == "__main__":
    main()
