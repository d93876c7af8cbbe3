"""`price`: products in, prices with their errors out."""

import time
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, overload

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError, warn
from gpu_ssrd.models.correlation import refit_at_rho
from gpu_ssrd.models.ssrd import NEGATIVE_SHIFT, SSRD, check_model, check_rho
from gpu_ssrd.montecarlo.batches import Progress
from gpu_ssrd.montecarlo.engine import Execution
from gpu_ssrd.products.base import Payoff, PayoffFunction, Product
from gpu_ssrd.results import Price, Results
from gpu_ssrd.settings import Settings
from gpu_ssrd.valuation import value_products

Priceable = Product | PayoffFunction


@overload
def price(
    model: SSRD,
    products: Priceable,
    *,
    rho: float | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Price: ...


@overload
def price(
    model: SSRD,
    products: Priceable | Iterable[Priceable],
    *,
    rho: float | Iterable[float] | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Results: ...


def price(
    model: SSRD,
    products: Priceable | Iterable[Priceable],
    *,
    rho: float | Iterable[float] | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Price | Results:
    """Price one product or a list of them, at the model's correlation or at those in `rho`.

    All products and correlations share their random numbers. A product may be a function of
    `Paths`. `settings` are the keys of a job's [simulation], such as `paths` and `tolerance_bp`.
    `progress` is called with the paths done and the paths planned.

    Returns a Price, or Results if `products` or `rho` is a list.
    """
    began = time.perf_counter()
    chosen = Settings.from_keywords(settings)
    book = name_products(products)
    models = [replace(model, rho=value) for value in correlations(check_model(model), rho)]
    if chosen.method != "deterministic":  # which has no correlation to make up for
        models = [refit_at_rho(variant) for variant in models]
    pairs = [(k, 0) for k in range(1, len(models))]
    valuations, run, notes = value_products(models, book, pairs, chosen, Execution(progress))
    # With fit_at_rho each correlation has a psi of its own, but all are much alike.
    repeats = [note for note in notes if note.startswith(NEGATIVE_SHIFT)][1:]
    notes = tuple(note for note in notes if note not in repeats)
    if chosen.tolerance_bp is not None and "paths" in settings:
        notes += (
            f"tolerance_bp chose the number of paths, so paths = {chosen.paths} was not used.",
        )
    run = replace(run, seconds=time.perf_counter() - began)

    prices = []
    for product, valuation in zip(book, valuations, strict=True):
        for k, variant in enumerate(models):
            figures = {"change": valuation.change(k, 0), **valuation.figures[k]}
            del figures["value"]
            prices.append(
                Price(
                    product=product.name,
                    rho=variant.rho,
                    method=valuation.method,
                    notional=product.notional,
                    **valuation.value(k)._asdict(),
                    figures=figures,
                    run=run,
                    warnings=notes,
                )
            )
    for note in notes:
        warn(note)
    single = not isinstance(products, Iterable) and not isinstance(rho, Iterable)
    return prices[0] if single else Results(tuple(prices), run, notes)


def correlations(model: SSRD, rho: float | Iterable[float] | None) -> list[float]:
    given = rho if isinstance(rho, Iterable) and not isinstance(rho, str) else [rho]
    values = [model.rho] if rho is None else [check_rho(value) for value in given]
    if not 1 <= len(values) <= limits.CORRELATIONS:
        raise InputError(f"rho has {len(values)} values. Give from 1 to {limits.CORRELATIONS:,}.")
    for value, count in Counter(values).items():
        if count > 1:
            raise InputError(f"rho lists {value:g} {count} times. Give each value once.")
    return values


def name_products(products: Priceable | Iterable[Priceable]) -> list[Product]:
    """As a list, each with a name of its own. One with no name is called after its kind."""
    given = list(products) if isinstance(products, Iterable) else [products]
    if not 1 <= len(given) <= limits.PRODUCTS:
        raise InputError(f"There are {len(given):,} products. Give from 1 to {limits.PRODUCTS:,}.")
    book = [item if isinstance(item, Product) else Payoff(item) for item in given]
    taken = Counter(product.name for product in book if product.name)
    for name, count in taken.items():
        if count > 1:
            raise InputError(f"{count} products are named {name!r}. Give each a name of its own.")
    kinds = Counter(product.label for product in book if not product.name)
    for k, product in enumerate(book):
        if not product.name:
            name = product.label if kinds[product.label] == 1 else f"{product.label}_{k + 1}"
            while name in taken:
                name += "_"
            taken[name] = 1
            book[k] = replace(product, name=name)
    return book
