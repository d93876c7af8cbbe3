"""Between par spreads and the quotes of contracts with a fixed coupon: upfronts, quoted spreads.

A quoted spread stands for an upfront: that on the one flat hazard rate at which it is the par
spread. Both conversions depend on the recovery and on the discount curve.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from gpu_ssrd.market.cds import Quote
from gpu_ssrd.market.flows import Independent
from gpu_ssrd.market.shapes import Piecewise
from gpu_ssrd.market.stripping import Stripper


def with_par_spreads(quotes: Sequence[Quote], stripper: Stripper) -> tuple[Quote, ...]:
    """The same quotes as they were given, with the par spreads that they now imply."""
    if not any(quote.traded for quote in quotes):
        return tuple(quotes)
    shape, implied = stripper.empty, []
    for quote in quotes:
        if quote.traded:
            shape, met = stripper.by_upfront(shape, quote, _given_upfront(quote, stripper))
        else:
            shape, met = stripper.by_spread(shape, quote)
        implied.append(met)
    return tuple(implied)


def restated(quotes: Sequence[Quote], stripper: Stripper) -> Iterator[Quote]:
    """The same par spreads, with the upfronts or the quoted spreads that they now imply."""
    lenient = replace(stripper, dependence=Independent, unmet=[])
    shape = lenient.curve(quotes)[0] if any(quote.traded for quote in quotes) else None
    for quote in quotes:
        if shape is None or quote.traded is None:
            yield quote
            continue
        level = _upfront_on(shape, quote, lenient)
        if quote.traded.quoted_as == "quoted_spread":
            flat = _flat(lenient)
            level = flat.by_upfront(flat.empty, quote, level)[1].spread
        yield replace(quote, traded=replace(quote.traded, level=level))


def _given_upfront(quote: Quote, stripper: Stripper) -> float:
    assert quote.traded is not None
    if quote.traded.quoted_as == "upfront":
        return quote.traded.level
    shape, _ = _flat(stripper).curve([replace(quote, spread=quote.traded.level)])
    return _upfront_on(shape, quote, stripper)


def _upfront_on(hazard: Piecewise, quote: Quote, stripper: Stripper) -> float:
    assert quote.traded is not None
    legs = quote.leg_values(Independent(stripper.forward, hazard), stripper.recovery)
    return quote.traded.upfront(*legs, stripper.forward)


def _flat(stripper: Stripper) -> Stripper:
    """The market's convention for a quoted spread, whatever the model."""
    return replace(stripper, linear=False, dependence=Independent)
