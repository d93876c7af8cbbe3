"""The limits of a run that can be checked before any curve is fitted.

Each check counts only what the run is sure to need. The run itself checks the rest.
"""

from collections.abc import Iterable, Sequence

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError
from gpu_ssrd.models.model import Model
from gpu_ssrd.montecarlo.compile.adjoint.slopes import no_adjoint
from gpu_ssrd.products.base import Product
from gpu_ssrd.products.baskets import PoolSwap
from gpu_ssrd.products.cds import CDS
from gpu_ssrd.products.cva import CVA
from gpu_ssrd.products.groups import checked_groups
from gpu_ssrd.products.lists import ready_products
from gpu_ssrd.products.portfolio_loss import PortfolioLoss
from gpu_ssrd.risk.derivatives import why_no_adjoints
from gpu_ssrd.risk.sensitivities import Wanted
from gpu_ssrd.settings import Settings

ROLL = 0.25  # years by which an entity's roll can shorten a CDS


def check_model_count(
    rows: int, bumped_rows: int, sensitivities: Wanted, *, has_quotes: bool
) -> None:
    """`rows` are scenarios times correlations, and `bumped_rows` are those with sensitivities."""
    bumps = {"ir01", "recovery01", "cs01"} if has_quotes else {"ir01", "recovery01"}
    if sensitivities is not True:
        bumps &= {sensitivities} if isinstance(sensitivities, str) else set(sensitivities or ())
    check_count(rows + bumped_rows * len(bumps))


def check_book_size(
    book: Sequence[Product],
    outline: Model,
    settings: Settings,
    *,
    totals_by: str | Iterable[str],
    sensitivities: Wanted,
    rates_simulated: bool,
) -> None:
    """Check its totals, adjoints and steps. `outline` has the job's entities and discount curve."""
    checked_groups(totals_by, book, outline)
    if not rates_simulated or settings.method not in ("auto", "monte_carlo"):
        return
    simulated = [p for p in book if not (p.default_free or isinstance(p, PortfolioLoss))]
    needs_adjoints = sensitivities and settings.sensitivity_method == "adjoint"
    if needs_adjoints and len(simulated) > limits.ADJOINT_PRODUCTS:
        raise no_adjoint("this book", why_no_adjoints(simulated, outline, settings) or "")
    if settings.tolerance_bp is None and settings.steps_per_year * limits.YEARS > limits.STEPS:
        _check_steps(simulated, outline, settings.steps_per_year)


def _check_steps(simulated: Sequence[Product], outline: Model, steps_per_year: int) -> None:
    """The paths of swaps and netting sets run to their ends. Those of an option may not."""
    swaps = [product for product in simulated if isinstance(product, CDS | PoolSwap | CVA)]
    if not swaps:
        return
    years = max(swap.horizon for swap in ready_products(swaps, outline)[0])
    if (years - ROLL) * steps_per_year > limits.STEPS:
        raise InputError(
            f"{steps_per_year:,} steps a year to {years:.3g} years are more than the limit of "
            f"{limits.STEPS:,} steps. Lower steps_per_year."
        )


def check_count(models: int) -> None:
    if models > limits.MODELS:
        raise InputError(
            f"Scenarios, correlations and bumps make over {limits.MODELS:,} models. "
            "Split the job, or name fewer sensitivities."
        )
