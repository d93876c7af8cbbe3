"""The distribution of a book's gain until a horizon, from a run of its own."""

from collections.abc import Sequence
from dataclasses import replace

from gpu_ssrd.errors import InputError
from gpu_ssrd.market.dates import Time, to_time
from gpu_ssrd.market.flows import Flows
from gpu_ssrd.market.schedules import check_time
from gpu_ssrd.models.cases import Case
from gpu_ssrd.models.model import Model
from gpu_ssrd.montecarlo.engine import Execution, simulate_book
from gpu_ssrd.notices import Kind
from gpu_ssrd.products.base import Product
from gpu_ssrd.products.held import Held
from gpu_ssrd.results.valuations import BookValuation
from gpu_ssrd.settings import Settings
from gpu_ssrd.support.many import some


def at_horizon(book: Sequence[Product], model: Model, horizon: Time) -> dict[int, Held]:
    """The products that count in the book, by their places in it."""
    years = to_time("horizon", horizon, model.rates.curve.valuation_date)
    until = check_time("horizon", years, after=0)
    counted = {k: product for k, product in enumerate(book) if product.book_weight}
    refused = [
        product.name
        for product in counted.values()
        if not all(isinstance(own, Flows) for own in product.claims(product.view(model)).values())
    ]
    if refused or not counted:
        raise InputError(
            f"No formula gives the value at the horizon of {some(refused) or 'this book'}. "
            "It serves linear products on one entity or on none, such as CDS and bonds. Leave the "
            'others out, or drop horizon and take the lifetime tails of estimator = "sampled".'
        )
    return {k: Held(name=p.name, notional=p.gross, of=p, until=until) for k, p in counted.items()}


def with_horizon_tails(
    valued: BookValuation,
    cases: Sequence[Case],
    held: dict[int, Held],
    settings: Settings,
    execution: Execution,
) -> BookValuation:
    places = [k for k, case in enumerate(cases) if not case.bump]
    rows = [replace(cases[k], bases={}, derivatives=()) for k in places]
    settings = replace(settings, tolerance_bp=None, **valued.settled)
    settings = replace(settings, estimator="sampled", barrier=None, step_error=False)
    own = replace(execution.within("horizon"), distributions=tuple(range(len(rows))))
    run = simulate_book(rows, list(held.values()), settings, own)
    until = next(iter(held.values())).until
    for k, valuation in zip(held, run.valuations, strict=True):
        for row, counted in valuation.distributions.items():
            valued.valuations[k].distributions[places[row]] = replace(counted, horizon=until)
    wholes = {places[row]: replace(own, horizon=until) for row, own in run.distributions.items()}
    notices = [notice for notice in run.notices if notice.kind in (Kind.OMITTED, Kind.CHECKPOINT)]
    shown = valued.run if valued.run.backend else replace(run.run, settings=valued.run.settings)
    return replace(valued, run=shown, distributions=wholes, notices=[*valued.notices, *notices])
