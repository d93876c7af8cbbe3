"""`price`: products in, prices with their errors out."""

import time
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, overload

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError
from gpu_ssrd.models.cases import Case
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.refit import refit_at_rho
from gpu_ssrd.models.ssrd import SSRD, check_rho
from gpu_ssrd.montecarlo.engine import Execution
from gpu_ssrd.montecarlo.run.batches import Progress
from gpu_ssrd.notices import Kind, Notice
from gpu_ssrd.pricing.rows import assemble
from gpu_ssrd.pricing.valuation import value_book
from gpu_ssrd.products.lists import Priceable, ready_products
from gpu_ssrd.results.prices import Price, Results
from gpu_ssrd.settings import Settings


@overload
def price(
    model: SSRD | Model,
    products: Priceable,
    *,
    rho: float | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Price: ...


@overload
def price(
    model: SSRD | Model,
    products: Priceable | Iterable[Priceable],
    *,
    rho: float | Iterable[float] | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Results: ...


def price(
    model: SSRD | Model,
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
    whole = Model.of(model)
    book, notices = ready_products(products, whole)
    cases = [
        Case(prepare(whole.at_rho(value), chosen), value, bases={"change": 0})
        for value in correlations(model, rho)
    ]
    valued = value_book(cases, book, chosen, Execution(progress))
    results = assemble(cases, book, valued, [*notices, *unused_settings(settings)], began)
    single = not isinstance(products, Iterable) and not isinstance(rho, Iterable)
    return results[0] if single else results


def prepare(model: Model, settings: Settings) -> Model:
    """The model to run. The deterministic method has no correlation for a refit to make up for."""
    return model if settings.method == "deterministic" else refit_at_rho(model)


def unused_settings(keywords: Mapping[str, Any]) -> list[Notice]:
    if not keywords.get("tolerance_bp") or "paths" not in keywords:
        return []
    message = f"tolerance_bp chose the paths, so paths = {keywords['paths']} was not used."
    return [Notice(Kind.UNUSED, "paths", message)]


def correlations(model: SSRD | Model, rho: float | Iterable[float] | None) -> list[float]:
    given = rho if isinstance(rho, Iterable) and not isinstance(rho, str) else [rho]
    values = [model.rho] if rho is None else [check_rho(value) for value in given]
    if not 1 <= len(values) <= limits.CORRELATIONS:
        raise InputError(f"rho has {len(values)} values. Give from 1 to {limits.CORRELATIONS:,}.")
    value, count = Counter(values).most_common(1)[0]
    if count > 1:
        raise InputError(f"rho lists {value:g} {count} times. Give each value once.")
    return values
