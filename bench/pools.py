"""Several entities: the time to price a tranche to an accuracy, and how time and memory grow.

Times are the processor's, on one thread. A baseline's is projected from its pace and its deviation.
With --long, it also runs 5,000 entities and the numpy backend, which take a quarter of an hour.
"""

import resource
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from multiprocessing import get_context

import numpy as np

import gpu_ssrd as ssrd
from bench.common import TRANCHES, index_model, machine, peak_mb, side_by_side

ACCURACIES = 0.01, 0.001  # of the par spread, for 2 std_error + step_error
STEPS = 120  # as on our default grid
TIMED_PATHS, CHECKED_PATHS = 2**11, 2**16
Baseline = Callable[..., np.ndarray]  # from tranches, steps and paths to their legs

price = partial(ssrd.price, backend="native", threads=1)
timed = partial(side_by_side, clock=time.process_time)


def to_accuracy(model: ssrd.Model, tranche: ssrd.Tranche, known: ssrd.Price, accuracy: float):
    """At its par spread, a share of that spread is worth the same share of the protection leg."""
    tolerance = accuracy * known.figures["protection_leg"].value
    at_par = replace(tranche, spread=known.par_spread_bp * 1e-4)
    return price(model, at_par, tolerance_bp=1e4 * tolerance)


def deviations(name: str, baseline: Baseline, known: list[ssrd.Price]) -> list[float]:
    """Of each tranche's par spread, relative and for one path. The spreads must agree with ours."""
    from bench.pool_baselines import par_spread

    found = 1e4 * np.array([par_spread(own) for own in baseline(TRANCHES, STEPS, CHECKED_PATHS)])
    print(f"{name:34}" + "".join(f"{spread:10.1f} ±{error:4.1f}" for spread, error in found))
    for (spread, error), ours in zip(found, known, strict=True):
        own = ours.figures["par_spread_bp"]
        assert abs(spread - own.value) < 4 * np.hypot(error, own.std_error) + own.step_error, name
    return (found[:, 1] / found[:, 0] * CHECKED_PATHS**0.5).tolist()


def race(model: ssrd.Model, baselines: dict[str, Baseline], recursion: Callable | None) -> None:
    known = list(price(model, TRANCHES, paths=CHECKED_PATHS))
    spreads = [each.figures["par_spread_bp"] for each in known]
    print(f"{'Par spreads, bp':34}" + "".join(f"{tranche.name:>16}" for tranche in TRANCHES))
    print(f"{'ours':34}" + "".join(f"{s.value:10.1f} ±{s.std_error:4.1f}" for s in spreads))
    noise = {name: deviations(name, baseline, known) for name, baseline in baselines.items()}
    if recursion:
        print(
            f"{'FinancePy, recursion':34}", *(f"{1e4 * recursion(t):9.1f}{'':6}" for t in TRANCHES)
        )

    for k, tranche in enumerate(TRANCHES):
        runs = {
            name: partial(run, [tranche], STEPS, TIMED_PATHS) for name, run in baselines.items()
        }
        if recursion:
            runs["recursion"] = partial(recursion, tranche)
        ours = partial(to_accuracy, model, tranche, known[k])
        seconds = timed(runs | {"ours": partial(ours, ACCURACIES[0])}, 5)
        for accuracy in ACCURACIES:
            began = time.process_time()
            got = ours(accuracy)
            own = seconds["ours"] if accuracy == ACCURACIES[0] else time.process_time() - began
            spread = got.figures["par_spread_bp"]
            reached = (2 * spread.std_error + spread.step_error) / spread.value
            print(
                f"\n{tranche.name} to {accuracy:.1%}: {own:.3f} s, {got.run.paths:,} paths, "
                f"within {reached:.3%}"
            )
            for name in baselines:
                paths = (2 * noise[name][k] / accuracy) ** 2
                theirs = seconds[name] * paths / TIMED_PATHS
                print(
                    f"  {name:32}{theirs:9.2f} s{theirs / own:9.0f} times ours, {paths:,.0f} paths"
                )
            if recursion:
                theirs = seconds["recursion"]
                print(f"  {'FinancePy, recursion':32}{theirs:9.3f} s{theirs / own:9.2f} times ours")


def stochastic() -> None:
    from bench.baselines import generator_normals, ziggurat_normals
    from bench.pool_baselines import numba_legs

    print("\n125 entities, with stochastic intensities and rates\n")
    model = index_model(125)
    baselines = {
        "Numba": partial(numba_legs, generator_normals, 1, model),
        "Numba, ziggurat and antithetics": partial(numba_legs, ziggurat_normals, 2, model),
    }
    race(model, baselines, None)


def deterministic() -> None:
    from bench.pool_baselines import FinancePy

    print("\n125 entities, with deterministic intensities and rates\n")
    model = index_model(125, stochastic=False)
    if find_spec("financepy"):
        peer = FinancePy(model)
        race(model, {"FinancePy, Monte Carlo": peer.legs}, peer.recursion)
    else:
        race(model, {}, None)


def growth() -> None:
    print(f"\nThe {TRANCHES[1].name} tranche, on 16,384 paths")
    runs = {str(n): partial(price, index_model(n), TRANCHES[1], paths=2**14) for n in (12, 125)}
    seconds = timed(runs, 5)
    ratio = seconds["125"] / seconds["12"]
    print(f"125 entities take {seconds['125']:.2f} s, which is {ratio:.1f} times as long as 12")


def _alone(entities: int, product, backend: str, paths: int) -> tuple[float, float]:
    """The seconds, and the peak of the process's memory in MB."""
    warnings.simplefilter("ignore")
    model, began = index_model(entities), time.process_time()
    price(model, product, backend=backend, paths=paths, threads=2)
    peak = peak_mb(resource.getrusage(resource.RUSAGE_SELF))
    return time.process_time() - began, peak


def memory() -> None:
    print("\nEach in a process of its own, on two threads")
    print(f"{'':16}{'backend':>8}{'entities':>10}{'paths':>10}{'seconds':>9}{'peak MB':>9}")
    sizes = [(125, "native", 2**12), (125, "native", 2**18), (1000, "native", 2**12)]
    if "--long" in sys.argv:
        sizes += [(5000, "native", 2**12), (125, "numpy", 2**11), (125, "numpy", 2**13)]
    for product in (TRANCHES[1], ssrd.PortfolioLoss(horizon=1)):
        for entities, backend, paths in sizes:
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                seconds, peak = pool.submit(_alone, entities, product, backend, paths).result()
            print(
                f"{product.kind:16}{backend:>8}{entities:10,}{paths:10,}{seconds:9.1f}{peak:9.0f}"
            )


def main() -> None:
    warnings.simplefilter("ignore")
    print(machine())
    for part in (memory, growth, stochastic, deterministic):  # a child inherits the peak so far
        part()


if __name__ == "__main__":
    main()
