"""Monte Carlo prices: joins models, products, settings and a backend."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gpu_ssrd.backends.selection import select_backend
from gpu_ssrd.errors import InputError
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.montecarlo.compile.book import CompiledBook
from gpu_ssrd.montecarlo.compile.estimators import thinly_sampled
from gpu_ssrd.montecarlo.compile.hjm import as_simulated
from gpu_ssrd.montecarlo.run.batches import LocalRunner, Progress, Runner
from gpu_ssrd.montecarlo.run.checkpoint import run_with_checkpoint
from gpu_ssrd.montecarlo.run.cluster import ClusterRunner, connect
from gpu_ssrd.montecarlo.run.simulation import Simulation
from gpu_ssrd.montecarlo.run.tolerance import reach_tolerance
from gpu_ssrd.montecarlo.statistics import histograms
from gpu_ssrd.montecarlo.statistics.estimates import Estimates
from gpu_ssrd.montecarlo.statistics.explosions import review
from gpu_ssrd.montecarlo.statistics.figures import Errors
from gpu_ssrd.montecarlo.statistics.tails import tail_marks
from gpu_ssrd.products.base import Product
from gpu_ssrd.results.distributions import Distribution
from gpu_ssrd.results.prices import Estimate, Mark, Valuation
from gpu_ssrd.settings import Settings
from gpu_ssrd.support.text import quoted


@dataclass(frozen=True)
class Execution:
    """How a run is carried out, and what else it gathers. None of it can change a price."""

    progress: Progress | None = None
    checkpoint: Path | None = None  # a folder
    scheduler: Any = None  # a Dask scheduler's address, or a Client
    distributions: tuple[int, ...] = ()  # the models whose payoffs' distributions are wanted
    labels: Mapping[int, str] = field(default_factory=dict)  # of models, for messages

    def labelled(self, notes_on: Callable[[int], list[str]]) -> list[str]:
        """The notes on the first model, and on one model of each label."""
        firsts = {label: k for k, label in reversed(list(self.labels.items()))}
        notes = notes_on(0)
        for label in dict.fromkeys(self.labels.values()):
            notes += [f"{label}: {note}" for note in notes_on(firsts[label]) if note not in notes]
        return notes


@dataclass(frozen=True)
class Outcome:
    valuations: list[Valuation]  # one for each product
    backend: str
    schemes: dict[str, str]
    paths: int
    steps: int
    warnings: list[str]
    book: dict[int, Distribution]  # by model: that of all the products together
    horizon: float  # the last date of the grid


def simulate_prices(
    models: Sequence[SSRD],
    products: Sequence[Product],
    pairs: Sequence[tuple[int, int]],
    settings: Settings,
    execution: Execution,
) -> Outcome:
    """Price every product under every model, on common draws.

    Each of `pairs` is a (model, earlier model) whose difference in value is wanted.
    """
    models = [as_simulated(model) for model in models]
    with _runner(settings, execution) as (runner, notes):
        book = CompiledBook(products, models[0], settings, runner.xp)
        each = len(execution.distributions) * len(products) <= histograms.MOST
        payoffs = {
            k: histograms.Payoffs.of(book, models[k], each_product=each)
            for k in execution.distributions
        }
        if not each:
            notes.append(
                f"Only the whole book has a distribution: products times scenarios times "
                f"correlations would make more than {histograms.MOST:,}."
            )

        def start(chosen: Settings) -> Simulation:
            progress, labels = execution.progress, execution.labels
            return Simulation(book, models, pairs, chosen, runner, progress, payoffs, labels)

        if settings.tolerance_bp is None:
            simulation = start(settings)
            notes += _run(simulation, execution.checkpoint)
        elif execution.checkpoint is None:
            simulation = reach_tolerance(start, settings)
        else:
            raise InputError(
                "A checkpoint needs a fixed grid, and tolerance_bp chooses its own. "
                "Give paths and steps_per_year instead; you can add paths later."
            )

    estimates = simulation.estimates()
    valuations = _valuations(simulation, estimates, pairs)
    horizon, paths = book.dates[-1], simulation.paths
    reviews = [review(paths, horizon, **simulation.gauges(k)) for k in range(len(models))]
    notes += execution.labelled(reviews.__getitem__)
    notes += estimates.verdict.notes([p.name for p in products], probed=settings.step_error)
    together = {}
    for model, (whole, *own) in simulation.distributions().items():
        together[model] = whole
        for valuation, distribution in zip(valuations, own, strict=False):
            valuation.distributions[model] = distribution
    exploded = [simulation.gauges(k).get("exploded", 0.0) for k in range(len(models))]
    for product, valuation in zip(products, valuations, strict=True):
        valuation.marks.update(tail_marks(product, models, pairs, exploded, horizon, paths))
        values = (figures["value"] for figures in valuation.figures)
        if product.notional and any(v and v.value == v.std_error == 0 for v in values):
            notes.append(
                f"No path paid anything for {quoted(product.name)}. If it can pay at all, its "
                "standard error of 0 is too small: use more paths."
            )
    for k in range(len(models)):
        reasons = thinly_sampled(models[k], products, simulation.grid, settings, paths)
        for index, why in reasons.items():
            valuations[index].marks.setdefault(k, []).append(Mark("value", "unreliable_error", why))
    return Outcome(
        valuations,
        runner.name,
        simulation.schemes,
        simulation.paths,
        simulation.grid.steps,
        notes,
        together,
        horizon,
    )


@contextmanager
def _runner(settings: Settings, execution: Execution) -> Iterator[tuple[Runner, list[str]]]:
    if execution.scheduler is None:
        backend, notes = select_backend(settings.backend, settings.threads, settings.devices)
        yield LocalRunner(backend), notes
    else:
        with connect(execution.scheduler) as client:
            runner = ClusterRunner(client, settings)
            yield runner, runner.notes


def _run(simulation: Simulation, checkpoint: Path | None) -> list[str]:
    """Simulate the paths that the settings ask for, and return any warnings."""
    notes = run_with_checkpoint(simulation, checkpoint) if checkpoint else []
    for part, draws in simulation.targets.items():
        simulation.extend(part, draws)
    if simulation.paths != simulation.settings.paths:
        unit = "Sobol scrambles" if simulation.settings.sampler == "sobol" else "antithetic pairs"
        notes.append(f"{simulation.paths:,} paths were run, to make whole {unit}.")
    return notes


def _valuations(
    simulation: Simulation, estimates: Estimates, pairs: Sequence[tuple[int, int]]
) -> list[Valuation]:
    valuations = [Valuation("monte_carlo", [], {}) for _ in simulation.book.products]

    def listed(errors: Errors) -> list[tuple[float, float | None]]:
        steps = errors.step_error.tolist() if simulation.probe else [None] * len(errors.std_error)
        return list(zip(errors.std_error.tolist(), steps, strict=True))

    for model in range(len(simulation.models)):
        errors = iter(listed(estimates.errors[model]))
        for valuation, figures in zip(valuations, estimates.figures[model], strict=True):
            own = zip(figures.items(), errors, strict=False)
            valuation.figures.append({k: v if v is None else Estimate(v, *e) for (k, v), e in own})
    for model, base in pairs:
        for valuation, error in zip(
            valuations, listed(estimates.change_errors[model, base]), strict=True
        ):
            gap = valuation.value(model).value - valuation.value(base).value
            valuation.changes[model, base] = Estimate(gap, *error)
    return valuations
