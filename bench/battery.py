"""The words of the sfc32 sampler, through the dieharder battery, which must be installed.

A battery reads one sequence, and a run has one for each path. So the words are laid out in turn
along the steps, across neighbouring paths, and across the streams and seeds of one path.
"""

import argparse
import subprocess
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import count, islice

import numpy as np

from cpu_fallback.reference.philox import draw
from cpu_fallback.reference.sfc32 import sfc32

PATHS, STEPS = 8192, 256  # made at once
# Diehard, but for the four tests that dieharder itself distrusts; then NIST's, and Bauer's.
QUICK = (0, 1, 2, 3, 4, 8, 9, 10, 11, 12, 13, 15, 16, 100, 101, 102, 205, 206, 207, 208, 209)


def _words(seed: int, stream: int, first: int, paths: int) -> np.ndarray:
    """A row for each step, and a column for each path."""
    index = np.arange(first, first + paths, dtype=np.uint64)
    return np.array(list(islice(sfc32(*draw(seed, stream, index, 1)[:3]), STEPS)))


def along_steps(seed: int) -> Iterator[np.ndarray]:
    for first in count(0, PATHS):
        yield _words(seed, 0, first, PATHS).T


def across_paths(seed: int) -> Iterator[np.ndarray]:
    for first in count(0, PATHS):
        yield _words(seed, 0, first, PATHS)


def across_streams(seed: int) -> Iterator[np.ndarray]:
    for first in count(0, PATHS):
        neighbours = [_words(seed + k, stream, first, PATHS) for k in (0, 1) for stream in (0, 1)]
        yield np.stack(neighbours, axis=2)


LAYOUTS = {"steps": along_steps, "paths": across_paths, "streams": across_streams}


def dieharder(blocks: Iterator[np.ndarray], selection: str) -> list[str]:
    """The lines that give a verdict. A weak result is tested further, until it passes or fails."""
    command = ["dieharder", "-g", "200", "-k", "2", "-Y", "1", *selection.split()]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as run:
        with suppress(BrokenPipeError):  # it has read enough
            for block in blocks:
                run.stdin.write(block.tobytes())
        lines = run.stdout.read().decode().splitlines()
    verdicts = [line for line in lines if line.strip().endswith(("PASSED", "WEAK", "FAILED"))]
    if run.returncode or not verdicts:
        raise SystemExit(f"dieharder {selection} gave no verdict.")
    return verdicts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tests", type=int, nargs="+", default=QUICK, help="dieharder's numbers")
    parser.add_argument("--layouts", nargs="+", choices=LAYOUTS, default=list(LAYOUTS))
    arguments = parser.parse_args()
    failures = 0
    for layout in arguments.layouts:
        tally = Counter[str]()
        for test in arguments.tests:  # each has seeds of its own
            for line in dieharder(LAYOUTS[layout](2 * test + 1), f"-d {test}"):
                print(f"{layout:8}{line}", flush=True)
                tally[line.split("|")[-1].strip()] += 1
        print(f"{layout}: {dict(tally)}\n")
        failures += tally["FAILED"]
    raise SystemExit(bool(failures))


if __name__ == "__main__":
    main()
