"""Monte Carlo prices: joins cases, products, settings and a backend."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from gpu_ssrd import __version__
from gpu_ssrd.backends.selection import select_backend
from gpu_ssrd.errors import InputError
from gpu_ssrd.models.cases import Case
from gpu_ssrd.montecarlo.compile.adjoint.slopes import with_slopes
from gpu_ssrd.montecarlo.compile.book import CompiledBook
from gpu_ssrd.montecarlo.compile.hjm import as_simulated
from gpu_ssrd.montecarlo.run.batches import LocalRunner, Progress, Runner
from gpu_ssrd.montecarlo.run.checkpoint import run_with_checkpoint
from gpu_ssrd.montecarlo.run.cluster import ClusterRunner, connect
from gpu_ssrd.montecarlo.run.corrections import Corrected
from gpu_ssrd.montecarlo.run.simulation import Simulation, block_paths
from gpu_ssrd.montecarlo.run.tolerance import reach_tolerance
from gpu_ssrd.montecarlo.statistics import histograms
from gpu_ssrd.montecarlo.totals import Totals
from gpu_ssrd.montecarlo.valuations import valuations_of
from gpu_ssrd.notices import Kind, Notice
from gpu_ssrd.products.base import Product
from gpu_ssrd.results.valuations import BookValuation, Run
from gpu_ssrd.settings import Settings


@dataclass(frozen=True)
class Execution:
    """How a run is carried out, and what else it gathers. None of it can change a price."""

    progress: Progress | None = None
    checkpoint: Path | None = None  # a folder
    scheduler: Any = None  # a Dask scheduler's address, or a Client
    distributions: tuple[int, ...] = ()  # the cases whose payoffs' distributions are wanted
    totals_by: tuple[str, ...] | None = None  # None if not even the whole book's total is wanted
    corrected: Corrected = Corrected.NOTHING  # of the job, since a release saved its checkpoint

    def within(self, run: str) -> "Execution":
        """For a further run of the same job, which is saved in a folder of its own."""
        digest = hashlib.sha256(run.encode(errors="surrogatepass")).hexdigest()[:12]
        folder = self.checkpoint and self.checkpoint / f"{run.split()[0]}-{digest}"
        corrected = self.corrected.in_further_run
        return replace(
            self, checkpoint=folder, distributions=(), totals_by=None, corrected=corrected
        )


def simulate_book(
    cases: Sequence[Case], products: Sequence[Product], settings: Settings, execution: Execution
) -> BookValuation:
    """Every product in every case, on common draws. With none, nothing is simulated."""
    run = Run(
        backend=None,
        scheme={},
        paths=0,
        steps=0,
        seed=settings.seed,
        seconds=0.0,
        version=__version__,
        settings=asdict(settings),
    )
    if not products:
        return BookValuation([], run)
    models = [as_simulated(case.model) for case in cases]
    order = list(range(len(products)))
    if len(models[0].entities) > 1:  # products on the same entities share controls, so lie together
        order.sort(key=lambda k: products[k].depends_on(models[0]))
    with _runner(settings, execution) as (runner, notices):
        in_order = list(with_slopes((products[k] for k in order), cases))
        counted = bool(execution.distributions)
        book = CompiledBook(in_order, models, settings, runner.xp, distributions=counted)
        simulation = _simulate(book, cases, runner, execution, notices)
        totals = Totals(book, execution.totals_by)
        estimates = simulation.estimates(totals.mixes)
        joint = totals.errors(simulation, estimates)

    valuations, wholes, of_figures = valuations_of(simulation, estimates)
    by_place = dict(zip(order, valuations, strict=True))
    shape: dict[str, Any] = {"paths": simulation.paths, "steps": simulation.grid.steps}
    shape["resumed_paths"] = simulation.resumed
    run = replace(run, backend=runner.name, scheme=simulation.schemes, **shape)
    valuations = [by_place[k] for k in range(len(products))]
    sampled = book.own_paths or book.counts_defaults
    settled = {"paths": simulation.paths, "steps_per_year": simulation.settings.steps_per_year}
    notices += of_figures
    return BookValuation(valuations, run, notices, wholes, book.dates[-1], settled, sampled, joint)


@contextmanager
def _runner(settings: Settings, execution: Execution) -> Iterator[tuple[Runner, list[Notice]]]:
    if execution.scheduler is None:
        backend, notices = select_backend(settings.backend, settings.threads, settings.devices)
        yield LocalRunner(backend), notices
    else:
        with connect(execution.scheduler) as client:
            runner = ClusterRunner(client, settings)
            yield runner, runner.notices


def _simulate(
    book: CompiledBook,
    cases: Sequence[Case],
    runner: Runner,
    execution: Execution,
    notices: list[Notice],
) -> Simulation:
    """The finished simulation. It adds to `notices`."""
    settings = book.settings
    each = len(execution.distributions) * len(book.products) <= histograms.MOST
    payoffs = {
        k: histograms.Payoffs.of(book, k, each_product=each) for k in execution.distributions
    }
    if not each:
        message = (
            "Only the whole book has a distribution: products times scenarios times "
            f"correlations would make more than {histograms.MOST:,}."
        )
        notices.append(Notice(Kind.OMITTED, "distributions", message))

    def start(chosen: Settings) -> Simulation:
        return Simulation(book, cases, chosen, runner, execution.progress, payoffs)

    if settings.tolerance_bp is not None:
        if execution.checkpoint is not None:
            raise InputError(
                "A checkpoint needs a fixed grid, and tolerance_bp chooses its own. "
                "Give paths and steps_per_year instead; you can add paths later."
            )
        return reach_tolerance(start, settings, block_paths(book))

    simulation = start(settings)
    if execution.checkpoint:
        notices += run_with_checkpoint(simulation, execution.checkpoint, execution.corrected)
    for part, draws in simulation.targets.items():
        simulation.extend(part, draws)
    if simulation.paths != settings.paths:
        unit = "Sobol scrambles" if settings.sampler == "sobol" else "antithetic pairs"
        message = f"{simulation.paths:,} paths were run, to make whole {unit}."
        notices.append(Notice(Kind.RUN, "paths", message))
    return simulation
