"""A hazard curve that reprices CDS quotes."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from itertools import pairwise
from typing import Literal, NamedTuple, get_args

from gpu_ssrd.errors import InputError, check_number, check_word
from gpu_ssrd.market.cds import Quote, TrialSpread
from gpu_ssrd.market.curves import (
    DiscountCurve,
    HazardCurve,
    Interpolation,
    check_recovery,
    paired,
)
from gpu_ssrd.market.dates import Time
from gpu_ssrd.market.flows import Expectations, Independent
from gpu_ssrd.market.nelson_siegel import fit_nelson_siegel
from gpu_ssrd.market.par_rates import check_count
from gpu_ssrd.market.schedules import check_frequency
from gpu_ssrd.market.shapes import NelsonSiegel, Piecewise, Shape
from gpu_ssrd.market.standard import FREQUENCY, Contract, Roll, cds_contract
from gpu_ssrd.support.keywords import explains_keywords
from gpu_ssrd.support.numerics import find_root

GREATEST_HAZARD = 50.0  # default within a week, on average; the quadrature is exact up to here
REPRICING = 1e-13  # a spread is matched if it is this close: 1e-9 bp

QuotedAs = Literal["par_spread", "quoted_spread", "upfront"]
Dependence = Callable[[Shape, Shape], Expectations]  # from the forward rate and the hazard rate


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
    `coupon`: one for all, or one each. The curve keeps the par spreads that they imply.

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
    trades = []
    for (maturity, level), paid in paired(points, coupons, "coupon"):
        contract = cds_contract(
            0.0, maturity, today=curve.valuation_date, roll=roll, frequency=frequency
        )
        trades.append(_trade(contract, level, paid, quoted_as))
    trades.sort(key=lambda trade: trade.contract.maturity)
    for first, second in pairwise(trades):
        if first.contract.maturity == second.contract.maturity:
            raise InputError(
                f"The {first.contract.label} {quoted_as.removeprefix('par_')} is given "
                f"twice: {first.level:g} and {second.level:g}. Keep one."
            )
    if quoted_as == "quoted_spread":
        trades = [_as_upfront(trade, curve, recovery) for trade in trades]
    if quoted_as != "par_spread":
        trades = list(_as_par_spreads(trades, curve, recovery, interpolation == "linear"))
    return fit_quotes(
        tuple(trade.quote for trade in trades),
        curve,
        recovery=recovery,
        frequency=frequency,
        interpolation=interpolation,
        roll=roll,
    )


class Trade(NamedTuple):
    contract: Contract
    level: float  # a spread or an upfront
    coupon: float

    @property
    def quote(self) -> Quote:
        return self.contract.quote(self.level)

    def upfront(self, curve: DiscountCurve, hazard: Shape, recovery: float) -> float:
        protection, annuity = (
            x.value(Independent(curve.shape, hazard)) for x in self.contract.legs
        )
        return self.contract.upfront(
            (1 - recovery) * protection - self.coupon * annuity, curve.shape
        )


def _trade(contract: Contract, level: float, coupon: float, quoted_as: QuotedAs) -> Trade:
    def spread(name: str, value: float) -> float:
        hint = "Spreads are decimals here: 0.0094 is 94 bp."
        return check_number(f"{which} {name}", value, at_least=0, at_most=10, hint=hint)

    which = f"The {contract.label}"
    if quoted_as == "upfront":
        hint = "It is a fraction of notional: 0.025 is 2.5 points."
        level = check_number(f"{which} upfront", level, at_least=-1, at_most=1, hint=hint)
    else:
        level = spread("spread", level)
    return Trade(contract, level, spread("coupon", coupon))


def _as_upfront(trade: Trade, curve: DiscountCurve, recovery: float) -> Trade:
    """A quoted spread stands for the one flat hazard rate at which it is the par spread."""
    flat = fit_quotes(
        (trade.quote,), curve, recovery=recovery, frequency=FREQUENCY, interpolation="flat"
    )
    return trade._replace(level=trade.upfront(curve, flat.shape, recovery))


def _as_par_spreads(
    trades: Iterable[Trade], curve: DiscountCurve, recovery: float, linear: bool
) -> Iterator[Trade]:
    """On the hazard curve that reprices these upfronts."""
    shape = Piecewise((), (), linear)
    for trade in trades:
        shape = _extend_by_upfront(shape, trade, curve, recovery)
        spread = trade.quote.par_spread(Independent(curve.shape, shape), recovery)
        yield trade._replace(level=spread)


def _extend_by_upfront(
    known: Piecewise, trade: Trade, curve: DiscountCurve, recovery: float
) -> Piecewise:
    def excess(hazard: float) -> float:
        shape = known.extended(trade.contract.maturity, hazard)
        return trade.upfront(curve, shape, recovery) - trade.level

    least, most = excess(0.0), excess(GREATEST_HAZARD)
    if least > REPRICING or most < 0:
        raise InputError(
            f"No hazard rate gives the {trade.contract.label} quote its upfront of "
            f"{trade.level:.4%}: after the shorter quotes, and with a recovery of {recovery:g}, it "
            f"lies between {trade.level + least:.4%} and {trade.level + most:.4%}. Check the "
            "quote, its coupon and its unit."
        )
    hazard = 0.0 if least >= 0 else find_root(excess, 0.0, GREATEST_HAZARD)
    return known.extended(trade.contract.maturity, hazard)


def refit(
    hazard: HazardCurve,
    curve: DiscountCurve,
    *,
    quotes: Iterable[Quote] | None = None,
    recovery: float | None = None,
    dependence: Dependence = Independent,
    nearby: bool = False,
) -> HazardCurve:
    """The hazard curve fitted again in the same way, on `curve` and with whatever else is given.

    `nearby` asks for a fit that moves smoothly with its inputs, as a sensitivity needs.
    """
    quotes = hazard.quotes if quotes is None else tuple(quotes)
    if not quotes:
        raise InputError(
            "The hazard curve has no quotes to move. Give them in [credit], or in Python make "
            "it with `bootstrap`."
        )
    return fit_quotes(
        quotes,
        curve,
        recovery=hazard.recovery if recovery is None else recovery,
        frequency=hazard.frequency,
        interpolation=hazard.interpolation,
        roll=hazard.roll,
        dependence=dependence,
        scale=hazard.shape.scale if nearby and isinstance(hazard.shape, NelsonSiegel) else None,
    )


def fit_quotes(
    quotes: tuple[Quote, ...],
    curve: DiscountCurve,
    *,
    recovery: float,
    frequency: int,
    interpolation: Interpolation,
    roll: Roll = "semiannual",
    dependence: Dependence = Independent,
    scale: float | None = None,
) -> HazardCurve:
    """The hazard curve for quotes that are in order of maturity. `scale` is Nelson-Siegel's."""
    recovery = check_recovery(recovery)

    def par_spread(quote: Quote, hazard: Shape) -> float:
        return quote.par_spread(dependence(curve.shape, hazard), recovery)

    def miss(quote: Quote, hazard: Shape) -> float:
        return par_spread(quote, hazard) - quote.spread

    shape: Shape
    if interpolation == "nelson_siegel":
        shape = fit_nelson_siegel(quotes, recovery, miss, scale)
    else:
        shape = Piecewise((), (), linear=interpolation == "linear")
        for quote in quotes:
            spread_on: Callable[[Piecewise], float] = partial(par_spread, quote)
            if dependence is Independent:
                like = shape.extended(quote.maturity, 0.0)
                spread_on = TrialSpread(quote, curve.shape, like, recovery)
            shape = _extend(shape, quote, recovery, spread_on)
    return HazardCurve(
        shape,
        recovery=recovery,
        frequency=frequency,
        roll=roll,
        quotes=quotes,
        valuation_date=curve.valuation_date,
    )


def _extend(
    known: Piecewise, quote: Quote, recovery: float, spread_on: Callable[[Piecewise], float]
) -> Piecewise:
    """Solve for one more hazard rate."""

    def shape(hazard: float) -> Piecewise:
        return known.extended(quote.maturity, hazard)

    @cache  # the search for the root asks again for both ends
    def excess(hazard: float) -> float:
        return spread_on(shape(hazard)) - quote.spread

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
