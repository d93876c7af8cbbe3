"""A fit to CDS options at a correlation with the rates.

The search prices the options with deterministic rates, which is quick. The pricing equation then
says what the correlation adds to each volatility, and the search is made again with that.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from gpu_ssrd.calibration.option_fit import Found
from gpu_ssrd.calibration.quotes import Target
from gpu_ssrd.calibration.results import Fit
from gpu_ssrd.errors import InputError
from gpu_ssrd.methods.catalogue import EQUATION
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.notices import Kind, Notice

ROUNDS = 5
SETTLED = 3e-4  # of a volatility


def fit_at_rho(
    fit: Callable[[Sequence[Target]], Found[Any]],
    targets: Sequence[Target],
    priced: Callable[[Any], SSRD],
    rates: Fit[Any] | None,
    rho: float,
) -> tuple[list[Target], Found[Any]]:
    """The targets as the fitted process prices them at `rho`, and that process."""
    if not targets:
        raise InputError("options_rho is set, but there are no option_vols. Give some, or drop it.")
    if not isinstance(rates, Fit) or not (rates.factor.closed_form and rates.process.random):
        raise InputError(
            "options_rho needs cir or hull_white rates. In Python, give their fit as `rates`."
        )
    own = list(targets)
    for _ in range(ROUNDS):
        found = fit(own)
        still = priced(found.process)
        moved = [
            _at_rho(target, still, replace(still, rates=rates.factor, rho=rho))
            for target in targets
        ]
        gap = max(
            abs(new.miss(still) - old.miss(still)) for new, old in zip(moved, own, strict=True)
        )
        own = moved
        if gap <= SETTLED:
            return own, found
    message = (
        f"The fit at options_rho = {rho:g} has not settled: its last round moved a volatility "
        f"by {100 * gap:.2f} points. Look at the errors quote by quote, or hold some parameters."
    )
    return own, found._replace(notices=[*found.notices, Notice(Kind.FIT, "intensity", message)])


def _at_rho(target: Target, still: SSRD, correlated: SSRD) -> Target:
    """A volatility is quoted on the model's own forward rate, which correlation moves too."""
    vols = [EQUATION.figures(target.product, model)["implied_vol"] for model in (still, correlated)]
    if vols[0] is None or vols[1] is None:
        return target
    return replace(target, effect=vols[1] - vols[0])
