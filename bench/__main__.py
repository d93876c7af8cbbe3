"""Runs every benchmark, each in a process of its own."""

import subprocess
import sys

for name in ("speed", "accuracy", "scaling", "calibration", "hjm", "gpu_counts"):
    print(f"\n=== {name} ===\n", flush=True)
    subprocess.run([sys.executable, "-m", f"bench.{name}", *sys.argv[1:]], check=True)
