"""Runs every benchmark, each in a process of its own."""

import subprocess
import sys

TIMED = (
    "speed",
    "accuracy",
    "scaling",
    "sharing",
    "calibration",
    "hjm",
    "pools",
    "netting",
    "adjoints",
    "equation",
    "book",
)
for name in (*TIMED, "gpu_counts", "launches"):
    print(f"\n=== {name} ===\n", flush=True)
    subprocess.run([sys.executable, "-m", f"bench.{name}", *sys.argv[1:]], check=True)
