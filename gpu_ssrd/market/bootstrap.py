"""A hazard curve that reprices CDS quotes, with rates and default taken as independent."""

from collections.abc import Iterable
from typing import get_args

from gpu_ssrd.errors import InputError, check_choice, check_number
from gpu_ssrd.market.cds import Quote, cds_legs
from gpu_ssrd.market.curves import (
    DiscountCurve,
    HazardCurve,
    Interpolation,
    check_recovery,
    pillars,
)
from gpu_ssrd.market.flows import Independent
from gpu_ssrd.market.schedules import check_frequency, snap
from gpu_ssrd.market.shapes import Piecewise
from gpu_ssrd.numerics import find_root

GREATEST_HAZARD = 50.0  # default within a week, on average; the quadrature is exact up to here
REPRICING = 1e-13  # a spread is matched if it is this close: 1e-9 bp


def bootstrap(
    maturities: Iterable[float],
    spreads: Iterable[float],
    curve: DiscountCurve,
    *,
    recovery: float = 0.4,
    frequency: int = 4,
    interpolation: Interpolation = "flat",
) -> HazardCurve:
    """Fit a hazard curve to par spreads (decimals) of running CDS, given in any order.

    With "flat" interpolation the hazard rate is constant between maturities. With "linear" it is
    continuous, and constant up to the first. Both continue flat after the last.
    """
    if not isinstance(curve, DiscountCurve):
        raise InputError(
            f"curve is {curve!r}. Give a DiscountCurve, such as DiscountCurve.flat(r)."
        )
    frequency = check_frequency(frequency)
    quotes = []
    for maturity, spread in zip(*pillars(maturities, spreads, "spread"), strict=True):
        hint = "Spreads are decimals here: 0.0094 is 94 bp."
        check_number(f"The {maturity:g}-year spread", spread, at_least=0, at_most=10, hint=hint)
        legs = cds_legs(0.0, snap(maturity), frequency)
        quotes.append(Quote(maturity=snap(maturity), spread=spread, legs=legs))
    return fit_quotes(
        tuple(quotes), curve, recovery=recovery, frequency=frequency, interpolation=interpolation
    )


def fit_quotes(
    quotes: tuple[Quote, ...],
    curve: DiscountCurve,
    *,
    recovery: float,
    frequency: int,
    interpolation: Interpolation,
) -> HazardCurve:
    """Solve for one hazard rate at a time. The quotes are in order of maturity."""
    check_choice("interpolation", interpolation, get_args(Interpolation))
    recovery = check_recovery(recovery)
    shape = Piecewise((), (), linear=interpolation == "linear")
    for quote in quotes:
        shape = _extend(shape, quote, curve, recovery)
    return HazardCurve(shape, recovery=recovery, frequency=frequency, quotes=quotes)


def _extend(known: Piecewise, quote: Quote, curve: DiscountCurve, recovery: float) -> Piecewise:
    def shape(hazard: float) -> Piecewise:
        return Piecewise((*known.knots, quote.maturity), (*known.rates, hazard), known.linear)

    def excess(hazard: float) -> float:
        return quote.par_spread(Independent(curve.shape, shape(hazard)), recovery) - quote.spread

    least = excess(0.0)
    if least > REPRICING:
        remedy = ', or try interpolation = "flat"' if known.linear else ""
        raise InputError(
            f"The {quote} needs a negative hazard rate: after the shorter quotes, it cannot be "
            f"below {(quote.spread + least) * 1e4:.6g} bp. Correct or drop it{remedy}."
        )
    if least >= 0:
        return shape(0.0)
    high = min(2 * quote.spread / (1 - recovery), GREATEST_HAZARD)
    while (shortfall := excess(high)) < 0:
        if high == GREATEST_HAZARD:
            raise InputError(
                f"No hazard rate reaches the {quote}: with a recovery of {recovery:g}, it cannot "
                f"be above {(quote.spread + shortfall) * 1e4:.6g} bp. Check the quote and its "
                "unit, or lower the recovery."
            )
        high = min(4 * high, GREATEST_HAZARD)
    return shape(find_root(excess, 0.0, high))
