"""A hazard curve that reprices CDS quotes."""

from collections.abc import Callable, Iterable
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
from gpu_ssrd.market.flows import Expectations, Independent
from gpu_ssrd.market.nelson_siegel import fit_nelson_siegel
from gpu_ssrd.market.schedules import check_frequency, snap
from gpu_ssrd.market.shapes import Piecewise, Shape
from gpu_ssrd.numerics import find_root

GREATEST_HAZARD = 50.0  # default within a week, on average; the quadrature is exact up to here
REPRICING = 1e-13  # a spread is matched if it is this close: 1e-9 bp

Dependence = Callable[[Shape, Shape], Expectations]  # from the forward rate and the hazard rate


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
    continuous, and constant up to the first. Both continue flat after the last, and reprice every
    quote. "nelson_siegel" is smooth, and fits by least squares. Rates and default are taken as
    independent.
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


def refit(
    hazard: HazardCurve,
    curve: DiscountCurve,
    *,
    quotes: Iterable[Quote] | None = None,
    recovery: float | None = None,
    dependence: Dependence = Independent,
) -> HazardCurve:
    """The hazard curve fitted again in the same way, on `curve` and with whatever else is given."""
    quotes = hazard.quotes if quotes is None else tuple(quotes)
    if not quotes:
        raise InputError(
            "The hazard curve has no quotes to be fitted to again. Make it with `bootstrap`."
        )
    return fit_quotes(
        quotes,
        curve,
        recovery=hazard.recovery if recovery is None else recovery,
        frequency=hazard.frequency,
        interpolation=hazard.interpolation,
        dependence=dependence,
    )


def fit_quotes(
    quotes: tuple[Quote, ...],
    curve: DiscountCurve,
    *,
    recovery: float,
    frequency: int,
    interpolation: Interpolation,
    dependence: Dependence = Independent,
) -> HazardCurve:
    """The hazard curve for quotes that are in order of maturity."""
    check_choice("interpolation", interpolation, get_args(Interpolation))
    recovery = check_recovery(recovery)

    def miss(quote: Quote, hazard: Shape) -> float:
        return quote.par_spread(dependence(curve.shape, hazard), recovery) - quote.spread

    shape: Shape
    if interpolation == "nelson_siegel":
        shape = fit_nelson_siegel(quotes, recovery, miss)
    else:
        shape = Piecewise((), (), linear=interpolation == "linear")
        for quote in quotes:
            shape = _extend(shape, quote, recovery, miss)
    return HazardCurve(shape, recovery=recovery, frequency=frequency, quotes=quotes)


def _extend(
    known: Piecewise, quote: Quote, recovery: float, miss: Callable[[Quote, Shape], float]
) -> Piecewise:
    """Solve for one more hazard rate."""

    def shape(hazard: float) -> Piecewise:
        return Piecewise((*known.knots, quote.maturity), (*known.rates, hazard), known.linear)

    def excess(hazard: float) -> float:
        return miss(quote, shape(hazard))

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
