"""Hands each product to the method that prices it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from gpu_ssrd.errors import located
from gpu_ssrd.methods.catalogue import choose_method
from gpu_ssrd.models.cases import Case
from gpu_ssrd.montecarlo.engine import Execution, simulate_book
from gpu_ssrd.pricing.checks import check_own_hazards, input_notices, intensity_notices
from gpu_ssrd.products.base import Product
from gpu_ssrd.products.cva import CVA
from gpu_ssrd.products.portfolio_loss import PortfolioLoss
from gpu_ssrd.results.valuations import BookValuation
from gpu_ssrd.risk.exposures import add_profiles
from gpu_ssrd.risk.losses import check_loss, value_loss
from gpu_ssrd.settings import Settings
from gpu_ssrd.support.text import quoted


def value_book(
    cases: Sequence[Case],
    book: Sequence[Product],
    settings: Settings,
    execution: Execution,
    *,
    details: bool = True,
) -> BookValuation:
    """Each product in every case. They have been through `ready_products`.

    The `details` are the profiles of netting sets, and the tails of portfolio losses.
    """
    methods, losses = {}, {}
    for k, product in enumerate(book):
        with located(f"Product {quoted(product.name)}"):  # refuse before any work is done
            if isinstance(product, PortfolioLoss):
                check_loss(product, cases[0], settings)
                losses[k] = product
            else:
                views = [product.view(case.model) for case in cases]
                methods[k] = choose_method(product, views, settings.method)
    on_paths = {k: book[k] for k, method in methods.items() if method is None}
    check_own_hazards(cases, [*on_paths.values(), *losses.values()])
    notices = input_notices(cases[0].model, book)

    simulated = simulate_book(cases, list(on_paths.values()), settings, execution)
    tails = {
        k: value_loss(product, cases, settings, execution, tails=details)
        for k, product in losses.items()
    }
    valuations = dict(zip(on_paths, simulated.valuations, strict=True))
    valuations |= {k: tail.valuations[0] for k, tail in tails.items()}
    valuations |= {k: m.valuation(book[k], cases, settings) for k, m in methods.items() if m}

    sets = [(own, valuations[k]) for k, own in on_paths.items() if isinstance(own, CVA)]
    settled = replace(settings, tolerance_bp=None, **simulated.settled)
    plain = [replace(case, derivatives=()) for case in cases]
    notices += add_profiles(sets if details else [], plain, settled, execution)

    ends = [simulated.horizon for product in on_paths.values() if not product.default_free]
    ends += [product.horizon for product in losses.values()]
    ends += [
        _last_date(book[k], cases[0]) for k, m in methods.items() if m and not book[k].default_free
    ]
    runs = [simulated, *tails.values()]
    if ends and settings.method != "deterministic":
        notices += intensity_notices(cases, max(ends), sampled=any(run.sampled for run in runs))
    run = next((own.run for own in runs if own.run.backend), simulated.run)
    return replace(
        simulated,
        valuations=[valuations[k] for k in range(len(book))],
        run=replace(run, settings=simulated.run.settings),
        notices=[*notices, *(notice for own in runs for notice in own.notices)],
    )


def _last_date(product: Product, case: Case) -> float:
    """Of a product that depends on default, and that has a formula."""
    claims: Iterable[Any] = product.claims(product.view(case.model)).values()
    return max(max(claim.dates) for claim in claims)
