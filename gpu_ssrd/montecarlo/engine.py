"""Monte Carlo prices: joins models, products, settings and a backend."""

from collections.abc import Sequence
from dataclasses import dataclass

from gpu_ssrd.backends.selection import select_backend
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.montecarlo.batches import LocalRunner, Progress
from gpu_ssrd.montecarlo.book import Book
from gpu_ssrd.montecarlo.estimates import Errors
from gpu_ssrd.montecarlo.estimators import cautions
from gpu_ssrd.montecarlo.simulation import Simulation
from gpu_ssrd.montecarlo.tolerance import reach_tolerance
from gpu_ssrd.products.base import Product
from gpu_ssrd.results import Estimate, Valuation
from gpu_ssrd.settings import Settings


@dataclass(frozen=True)
class Execution:
    """How a run is carried out. None of it can change a result."""

    progress: Progress | None = None


@dataclass(frozen=True)
class Outcome:
    valuations: list[Valuation]  # one for each product
    backend: str
    schemes: dict[str, str]
    paths: int
    steps: int
    warnings: list[str]


def simulate_prices(
    models: Sequence[SSRD],
    products: Sequence[Product],
    pairs: Sequence[tuple[int, int]],
    settings: Settings,
    execution: Execution,
) -> Outcome:
    """Price every product under every model, on common draws.

    Each of `pairs` is a (model, base) whose difference in value is wanted.
    """
    backend, notes = select_backend(settings.backend, settings.threads)
    book = Book(products, models[0], settings, backend.xp)

    def start(chosen: Settings) -> Simulation:
        return Simulation(book, models, pairs, chosen, LocalRunner(backend), execution.progress)

    if settings.tolerance_bp is None:
        simulation = start(settings)
        simulation.run()
        if simulation.paths != settings.paths:
            unit = "Sobol scrambles" if settings.sampler == "sobol" else "antithetic pairs"
            notes.append(f"{simulation.paths:,} paths were run, to make whole {unit}.")
    else:
        simulation = reach_tolerance(start, settings)

    valuations = _valuations(simulation, pairs)
    for model in {m.credit: m for m in models}.values():
        notes += cautions(model, book.dates[-1], settings, simulation.paths)
    for product, valuation in zip(products, valuations, strict=True):
        values = (figures["value"] for figures in valuation.figures)
        if product.notional and any(v and v.value == v.std_error == 0 for v in values):
            notes.append(
                f"No path paid anything for {product.name!r}. If it can pay at all, its standard "
                "error of 0 is too small: use more paths."
            )
    steps = simulation.grid.steps
    return Outcome(valuations, backend.name, simulation.schemes, simulation.paths, steps, notes)


def _valuations(simulation: Simulation, pairs: Sequence[tuple[int, int]]) -> list[Valuation]:
    estimates = simulation.estimates()
    valuations = [Valuation("monte_carlo", [], {}) for _ in simulation.book.products]

    def listed(errors: Errors) -> list[tuple[float, float | None]]:
        steps = errors.step_error.tolist() if simulation.probe else [None] * len(errors.std_error)
        return list(zip(errors.std_error.tolist(), steps, strict=True))

    for model in range(len(simulation.models)):
        errors = iter(listed(estimates.errors(model)))
        for valuation, figures in zip(valuations, estimates.figures(model), strict=True):
            own = zip(figures.items(), errors, strict=False)
            valuation.figures.append({k: v if v is None else Estimate(v, *e) for (k, v), e in own})
    for model, base in pairs:
        for valuation, error in zip(
            valuations, listed(estimates.change_errors(model, base)), strict=True
        ):
            gap = valuation.value(model).value - valuation.value(base).value
            valuation.changes[model, base] = Estimate(gap, *error)
    return valuations
