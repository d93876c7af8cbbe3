"""`price`: products in, prices with their errors out."""

import time
from collections.abc import Iterable, Mapping
from typing import Any, Unpack, overload

from gpu_ssrd.calibration.results import Calibration
from gpu_ssrd.models.cases import Case
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.models.sweeps import Values, points
from gpu_ssrd.montecarlo.engine import Execution
from gpu_ssrd.montecarlo.run.batches import Progress
from gpu_ssrd.notices import Kind, Notice
from gpu_ssrd.pricing.risks import value_rows
from gpu_ssrd.pricing.rows import assemble
from gpu_ssrd.products.groups import checked_groups
from gpu_ssrd.products.lists import Priceable, ready_products, with_companions
from gpu_ssrd.results.prices import Results
from gpu_ssrd.results.rows import Price
from gpu_ssrd.risk.sensitivities import Sensitivities, Wanted
from gpu_ssrd.settings import Keywords, Settings, shows_settings


@overload
def price(  # type: ignore[overload-overlap]
    model: SSRD | Model,
    products: Priceable,
    *,
    rho: float | None = None,
    intensities: float | None = None,
    defaults: float | None = None,
    sensitivities: Wanted = False,
    totals_by: str | Iterable[str] = (),
    calibration: Calibration | None = None,
    progress: Progress | None = None,
    **settings: Unpack[Keywords],
) -> Price: ...


@overload
def price(
    model: SSRD | Model,
    products: Priceable | Iterable[Priceable],
    *,
    rho: Values = None,
    intensities: Values = None,
    defaults: Values = None,
    sensitivities: Wanted = False,
    totals_by: str | Iterable[str] = (),
    calibration: Calibration | None = None,
    progress: Progress | None = None,
    **settings: Unpack[Keywords],
) -> Results: ...


@shows_settings()
def price(
    model: SSRD | Model,
    products: Priceable | Iterable[Priceable],
    *,
    rho: Values = None,
    intensities: Values = None,
    defaults: Values = None,
    sensitivities: Wanted = False,
    totals_by: str | Iterable[str] = (),
    calibration: Calibration | None = None,
    progress: Progress | None = None,
    **settings: Unpack[Keywords],
) -> Price | Results:
    """Price one product or a list of them, at the model's correlation or at those in `rho`.

    `intensities` and `defaults` sweep the correlations between a Model's entities in the same way.
    All products and correlations share their random numbers. A product may be a function of
    `Paths`. `settings` are the keys of a job's [simulation], such as `paths` and `tolerance_bp`.
    `progress` is called with the paths done and the paths planned.

    `sensitivities` adds all of them to each row, or those named. Only `vega_by_quote` needs the
    `calibration` that the model came from. `totals_by` adds subtotals by "entity", by "type", or
    by any of the products' labels.

    Returns a Price, or Results if `products` or any correlation is a list.

    >>> row = ssrd.price(model, cds, paths=4096, sensitivities="cs01")
    >>> round(row.value, -1), round(row.cs01)
    (8820.0, 438)
    """
    began = time.perf_counter()
    chosen = Settings.from_keywords(settings)
    whole = Model.of(model)
    book, notices = ready_products(products, whole)
    rows = [
        Case(point.of(whole), point.rho, bases={"change": 0}, swept=point.swept)
        for point in points(whole, rho, intensities=intensities, defaults=defaults)
    ]
    wanted = Sensitivities(sensitivities, rows[0].model, book, chosen, calibration)
    by, book = checked_groups(totals_by, book, whole), with_companions(book)
    cases, valued = value_rows(rows, book, wanted, chosen, Execution(progress, totals_by=by))
    results = assemble(cases, book, valued, [*notices, *unused_settings(settings)], began, by)
    single = not any(isinstance(each, Iterable) for each in (products, rho, intensities, defaults))
    return results[0] if single else results


def unused_settings(keywords: Mapping[str, Any]) -> list[Notice]:
    if not keywords.get("tolerance_bp") or "paths" not in keywords:
        return []
    message = f"tolerance_bp chose the paths, so paths = {keywords['paths']} was not used."
    return [Notice(Kind.UNUSED, "paths", message)]
