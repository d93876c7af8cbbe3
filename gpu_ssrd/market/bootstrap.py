"""A hazard curve that reprices CDS quotes."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from gpu_ssrd.errors import InputError, check_number, check_word
from gpu_ssrd.market.cds import Quote, Traded
from gpu_ssrd.market.curves import (
    DiscountCurve,
    HazardCurve,
    Interpolation,
    check_recovery,
    paired,
)
from gpu_ssrd.market.dates import Time
from gpu_ssrd.market.flows import Independent
from gpu_ssrd.market.nelson_siegel import fit_nelson_siegel
from gpu_ssrd.market.par_rates import check_count
from gpu_ssrd.market.schedules import check_frequency
from gpu_ssrd.market.shapes import NelsonSiegel, Shape
from gpu_ssrd.market.standard import Contract, Roll, cds_contract
from gpu_ssrd.market.stripping import Dependence, Stripper
from gpu_ssrd.market.upfronts import restated, with_par_spreads
from gpu_ssrd.support.keywords import explains_keywords

QuotedAs = Literal["par_spread", "quoted_spread", "upfront"]


class SpreadMove(NamedTuple):
    """Each par spread becomes spread * scale + shift. Each may be one for each quote."""

    scale: ArrayLike = 1.0
    shift: ArrayLike = 0.0

    def of(self, quotes: tuple[Quote, ...]) -> tuple[Quote, ...]:
        spreads = np.multiply([quote.spread for quote in quotes], self.scale) + self.shift
        return tuple(replace(q, spread=s) for q, s in zip(quotes, spreads.tolist(), strict=True))


@explains_keywords
def bootstrap(
    maturities: Iterable[Time],
    spreads: Iterable[float],
    curve: DiscountCurve,
    *,
    recovery: float = 0.4,
    frequency: int = 4,
    interpolation: Interpolation = "flat",
    roll: Roll = "semiannual",
    quoted_as: QuotedAs = "par_spread",
    coupon: float | Iterable[float] | None = None,
) -> HazardCurve:
    """Fit a hazard curve to quotes (decimals) of running CDS, given in any order.

    With "flat" interpolation the hazard rate is constant between maturities. With "linear" it is
    continuous, and constant up to the first. Both continue flat after the last, and reprice every
    quote. "nelson_siegel" is smooth, and fits by least squares. Rates and default are taken as
    independent.

    If `curve` has a valuation date, the CDS are standard contracts, and tenors follow `roll`.
    With `quoted_as` "quoted_spread" or "upfront", `spreads` holds those, for contracts that pay
    `coupon`: one for all, or one each. The curve keeps the par spreads that they imply, but it is
    the quotes as given that stay fixed when a scenario or a bump moves recovery or rates.

    >>> own = ssrd.bootstrap(["1Y", "5Y"], [0.010, 0.012], curve, recovery=0.4)
    >>> own.hazard_rate([0.5, 3]).round(4).tolist()
    [0.0166, 0.0209]
    """
    if not isinstance(curve, DiscountCurve):
        raise InputError(
            f"curve is {curve!r}. Give a DiscountCurve, such as DiscountCurve.flat(r) or "
            "DiscountCurve.from_quantlib(curve)."
        )
    roll = check_word("roll", roll, get_args(Roll))
    interpolation = check_word("interpolation", interpolation, get_args(Interpolation))
    quoted_as = check_word("quoted_as", quoted_as, get_args(QuotedAs))
    recovery, frequency = check_recovery(recovery), check_frequency(frequency)
    if (coupon is None) != (quoted_as == "par_spread"):
        raise InputError(
            f"The quotes are of the kind {quoted_as}, and coupon is {coupon!r}. Give a coupon "
            "with quoted spreads and upfronts, and none with par spreads."
        )
    points = paired(maturities, spreads, "spread")
    check_count(len(points), "CDS quotes")
    coupons = coupon if isinstance(coupon, Iterable) else [coupon or 0.0] * len(points)
    quotes = []
    for (maturity, level), paid in paired(points, coupons, "coupon"):
        contract = cds_contract(
            0.0, maturity, today=curve.valuation_date, roll=roll, frequency=frequency
        )
        quotes.append(_quote(contract, level, paid, quoted_as))
    quotes.sort(key=lambda quote: quote.maturity)
    for first, second in pairwise(quotes):
        if first.maturity == second.maturity:
            raise InputError(
                f"The {first.label} {quoted_as.removeprefix('par_')} is given twice: "
                f"{_level(first):g} and {_level(second):g}. Keep one."
            )
    stripper = Stripper(curve.shape, recovery, linear=interpolation == "linear")
    shape, fitted = _fit(with_par_spreads(quotes, stripper), stripper, interpolation)
    return HazardCurve(
        shape,
        recovery=recovery,
        frequency=frequency,
        roll=roll,
        quotes=fitted,
        valuation_date=curve.valuation_date,
    )


def _quote(contract: Contract, level: float, coupon: float, quoted_as: QuotedAs) -> Quote:
    """The checked quote. Its par spread is still to be found, unless it was given as one."""

    def spread(name: str, value: float) -> float:
        hint = "Spreads are decimals here: 0.0094 is 94 bp."
        return check_number(f"{which} {name}", value, at_least=0, at_most=10, hint=hint)

    which = f"The {contract.label}"
    if quoted_as == "upfront":
        hint = "It is a fraction of notional: 0.025 is 2.5 points."
        level = check_number(f"{which} upfront", level, at_least=-1, at_most=1, hint=hint)
    else:
        level = spread("spread", level)
    if quoted_as == "par_spread":
        return contract.quote(level)
    coupon = spread("coupon", coupon)
    traded = Traded(quoted_as=quoted_as, level=level, coupon=coupon, settlement=contract.settlement)
    return replace(contract.quote(coupon), traded=traded)


def _level(quote: Quote) -> float:
    return quote.traded.level if quote.traded else quote.spread


def refit(
    hazard: HazardCurve,
    curve: DiscountCurve,
    *,
    move: SpreadMove | None = None,
    recovery: float | None = None,
    dependence: Dependence = Independent,
    nearby: bool = False,
    nearest: bool = False,
) -> HazardCurve:
    """The hazard curve fitted again in the same way, on `curve` and with whatever else is given.

    Each quote is held as it was given, and then the par spreads that this implies `move`.
    `nearby` asks for a fit that moves smoothly with its inputs, as a sensitivity needs. With
    `nearest`, a quote that no hazard rate meets is not refused, but listed in the curve's `unmet`.
    """
    if not hazard.quotes:
        raise InputError(
            "The hazard curve has no quotes to move. Give them in [credit], or in Python make "
            "it with `bootstrap`."
        )
    recovery = hazard.recovery if recovery is None else check_recovery(recovery)
    unmet: list[str] = []
    linear = hazard.interpolation == "linear"
    stripper = Stripper(curve.shape, recovery, linear, dependence, unmet if nearest else None)
    quotes = with_par_spreads(hazard.quotes, stripper)
    scale = hazard.shape.scale if nearby and isinstance(hazard.shape, NelsonSiegel) else None
    shape, quotes = _fit(move.of(quotes) if move else quotes, stripper, hazard.interpolation, scale)
    return replace(
        hazard,
        shape=shape,
        recovery=recovery,
        quotes=tuple(restated(quotes, stripper)) if move or unmet else quotes,
        valuation_date=curve.valuation_date,
        unmet=(*hazard.unmet, *unmet),
    )


def _fit(
    quotes: tuple[Quote, ...],
    stripper: Stripper,
    interpolation: Interpolation,
    scale: float | None = None,
) -> tuple[Shape, tuple[Quote, ...]]:
    """The hazard rate for par spreads in order of maturity, and the quotes as they were taken.

    `scale` is Nelson-Siegel's.
    """
    if interpolation != "nelson_siegel":
        return stripper.curve(quotes)

    def miss(quote: Quote, hazard: Shape) -> float:
        expectations = stripper.dependence(stripper.forward, hazard)
        return quote.par_spread(expectations, stripper.recovery) - quote.spread

    # Least squares takes any spreads but negative ones, for which the nearest is 0.
    quotes = tuple(q if q.spread >= 0 else stripper.by_spread(stripper.empty, q)[1] for q in quotes)
    return fit_nelson_siegel(quotes, stripper.recovery, miss, scale), quotes
