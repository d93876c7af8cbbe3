"""Hands each product to the method that prices it."""

from collections.abc import Sequence
from dataclasses import asdict

from gpu_ssrd import __version__
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.montecarlo.engine import Execution, simulate_prices
from gpu_ssrd.products.base import Product
from gpu_ssrd.results import Run, Valuation
from gpu_ssrd.settings import Settings


def value_products(
    models: Sequence[SSRD],
    products: Sequence[Product],
    pairs: Sequence[tuple[int, int]],
    settings: Settings,
    execution: Execution,
) -> tuple[list[Valuation], Run, tuple[str, ...]]:
    """Each product's valuation under every model, how it was made, and the warnings.

    Each of `pairs` is a (model, base) whose difference in value is wanted.
    """
    outcome = simulate_prices(models, products, pairs, settings, execution)
    run = Run(
        backend=outcome.backend,
        scheme=outcome.schemes,
        paths=outcome.paths,
        steps=outcome.steps,
        seed=settings.seed,
        seconds=0.0,
        version=__version__,
        settings=asdict(settings),
    )
    return outcome.valuations, run, tuple(dict.fromkeys(outcome.warnings))
