"""How time grows with products, paths and workers.

With --billion, it also prices a billion paths.
"""

import resource
import subprocess
import sys
from functools import partial

import gpu_ssrd as ssrd
from bench.common import CDS, JOB, MODEL, TRUE_CDS, machine, peak_mb, side_by_side
from gpu_ssrd.examples import EXAMPLES

price = partial(ssrd.price, MODEL, backend="native")
stress = partial(ssrd.stress, MODEL, backend="native")


def compare(title: str, runs: dict, rounds: int = 5) -> None:
    seconds = side_by_side(runs, rounds)
    first = next(iter(seconds.values()))
    print(f"\n{title}")
    for name, taken in seconds.items():
        print(f"  {name:44}{taken:8.3f} s {taken / first:7.2f} times the first")


def books() -> None:
    def cds(start: int, end: int, k: int) -> ssrd.CDS:
        return ssrd.CDS(start=start / 4, maturity=end / 4, spread=0.005 + k * 1e-5, frequency=4)

    terms = [(start, end) for end in range(1, 21) for start in range(end)]
    spot = [cds(0, 1 + k % 20, k) for k in range(1000)]
    forward = [cds(*terms[k % len(terms)], k) for k in range(1000)]
    runs = {
        "one 5-year CDS": partial(price, cds(0, 20, 0)),
        "1,000 CDS, of 20 maturities": partial(price, spot),
        "1,000 CDS, of 210 starts and maturities": partial(price, forward),
    }
    compare("Quarterly CDS, at the default settings", runs)


def growth() -> None:
    compare("Paths", {f"2^{k}": partial(price, CDS, paths=2**k) for k in (19, 21, 23)}, 3)


def workers() -> None:
    from distributed import Client, LocalCluster

    run = partial(stress, CDS, paths=2**24, step_error=False)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        runs = {
            "two threads": partial(run, threads=2),
            "two Dask workers": partial(run, scheduler=client),
            "one thread": partial(run, threads=1),
        }
        compare("Workers, on 2^24 paths of the CDS", runs, 3)
    demo = {f"{n} threads": partial(JOB.price, backend="native", threads=n) for n in (2, 1)}
    compare("The demo", demo)


def start_up() -> None:
    job = EXAMPLES / "merrill_lynch_2002" / "paper.toml"
    commands = {
        "--help": ["--help"],
        "the demo, with 16,384 paths": ["price", job, "--paths", "16384"],
    }
    run = partial(subprocess.run, check=True, capture_output=True)
    runs = {k: partial(run, [sys.executable, "-m", "gpu_ssrd", *v]) for k, v in commands.items()}
    compare("Whole processes", runs)


def billion() -> None:
    cds = price(CDS, paths=10**9)
    peak = peak_mb(resource.getrusage(resource.RUSAGE_SELF))
    print(
        f"\nA billion paths: {cds.run.seconds:.0f} s and {peak:.0f} MB. The value is "
        f"{cds.value * 1e4:.6f} bp against a true {TRUE_CDS * 1e4:.6f}, with a standard error of "
        f"{cds.std_error * 1e4:.6f} and a step error of {cds.step_error * 1e4:.6f}."
    )


def main() -> None:
    print(machine())
    if "--billion" in sys.argv:
        billion()  # first, so that the peak of memory is its own
    for part in (books, growth, workers, start_up):
        part()


if __name__ == "__main__":
    main()
