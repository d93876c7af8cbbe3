"""How full a GPU's launches would be, and what would be copied back, for a billion paths.

It needs no GPU: it plans each run, and asks the CUDA backend's own rules how they would cut it up.
"""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import gpu_ssrd as ssrd
from bench.common import CDS, JOB, MODEL, TRANCHES, index_model
from gpu_ssrd.backends.cuda import CudaBackend
from gpu_ssrd.backends.interface import FULL_LAUNCH
from gpu_ssrd.backends.selection import open_backend
from gpu_ssrd.models.cases import Case
from gpu_ssrd.montecarlo.compile.book import CompiledBook
from gpu_ssrd.montecarlo.run.batches import LocalRunner, task_blocks
from gpu_ssrd.montecarlo.run.cluster import TASK_STEPS
from gpu_ssrd.montecarlo.run.simulation import Simulation
from gpu_ssrd.products.lists import ready_products
from gpu_ssrd.settings import Settings

FREE_BYTES = 16 * 10**9
PATHS, CASES = 10**9, 201


class Unattached(CudaBackend):
    def __init__(self) -> None:
        pass

    def free_memory(self) -> int:
        return FREE_BYTES


class Counts(NamedTuple):
    threads: int  # in a launch of the path kernel, in the part that has the fewest
    copied: float  # bytes


def planned(products: Sequence, cases: int = CASES, model=MODEL) -> Simulation:
    """The base and some scenarios, each of which moves the curves and is compared with the base."""
    model, settings = ssrd.Model.of(model), Settings(paths=PATHS)
    moved = (ssrd.Scenario(name="s", spread_shift=k * 1e-5).moved(model) for k in range(1, cases))
    listed = [Case(each, bases={"change": 0}) for each in (model, *moved)]
    book, _ = ready_products(products, model)
    compiled = CompiledBook(book, [case.model for case in listed], settings, np)
    return Simulation(compiled, listed, settings, LocalRunner(open_backend("numpy")), None, {})


def counts(simulation: Simulation, *, on_dask: bool) -> Counts:
    threads, copied = [], 0.0
    for part, draws in simulation.targets.items():
        work = simulation.works[part]
        fitting = Unattached().batch_draws(
            work.bytes_per_draw, work.routine.costs, work.routine.real
        )
        wanted = TASK_STEPS["cuda"] // sum(work.routine.costs) if on_dask else fitting
        task = work.block * task_blocks(work, "cuda", wanted, draws)
        threads.append(min(fitting // work.block * work.block, task))
        copies = task // (work.block * task_blocks(work, "cuda", fitting, task))  # on the worker
        copied += -(-draws // task) * max(copies, 1) * work.sums_bytes
    return Counts(min(threads), copied)


def thousand_cds() -> list[ssrd.CDS]:
    return [ssrd.CDS(maturity=(1 + k % 20) / 4, spread=0.005 + k * 1e-5) for k in range(1000)]


def pools() -> None:
    print(
        f"\nThe {TRANCHES[1].name} tranche in one case. A full launch has {FULL_LAUNCH:,} threads."
    )
    print(f"{'entities':>8}{'part':>7}{'kB a draw':>11}{'threads a launch':>18}{'GB a batch':>12}")
    for entities in (125, 1000, 5000):
        for part, work in planned([TRANCHES[1]], 1, index_model(entities)).works.items():
            size, routine = work.bytes_per_draw, work.routine
            draws = Unattached().batch_draws(size, routine.costs, routine.real)
            draws = max(1, draws // work.block) * work.block
            print(f"{entities:8,}{part:>7}{size / 1e3:11,.0f}{draws:18,}{draws * size / 1e9:12.1f}")


def main() -> None:
    warnings.simplefilter("ignore", ssrd.ModelWarning)
    print(f"{CASES} cases and {PATHS:,} paths, on a GPU with {FREE_BYTES / 1e9:.0f} GB free")
    print(f"{'':26}{'threads a launch':>18}{'GB to the host':>16}")
    for name, products in (
        ("A CDS", [CDS]),
        ("The demo", JOB.products),
        ("1,000 CDS", thousand_cds()),
    ):
        simulation = planned(products)
        for where, on_dask in (("one machine", False), ("on Dask", True)):
            threads, copied = counts(simulation, on_dask=on_dask)
            print(f"{name + ', ' + where:26}{threads:18,}{copied / 1e9:16.3f}")
    pools()


if __name__ == "__main__":
    main()
