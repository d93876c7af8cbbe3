"""One step of a bootstrap: the hazard rate that meets one more quote, after the shorter ones."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache

from gpu_ssrd.errors import InputError
from gpu_ssrd.market.cds import Quote, TrialSpread
from gpu_ssrd.market.flows import Expectations, Independent
from gpu_ssrd.market.shapes import Piecewise, Shape
from gpu_ssrd.support.numerics import find_root

GREATEST_HAZARD = 50.0  # default within a week, on average; the quadrature is exact up to here
REPRICING = 1e-13  # a spread is matched if it is this close: 1e-9 bp

Dependence = Callable[[Shape, Shape], Expectations]  # from the forward rate and the hazard rate
LegValues = tuple[float, float]  # of the protection, and of premiums at a spread of 1
Step = tuple[Piecewise, Quote]  # the longer curve, and the quote with its par spread on that curve


@dataclass(frozen=True)
class Stripper:
    """Solves for hazard rates, from 0 up to GREATEST_HAZARD.

    A quote that none of them meets is refused. But if `unmet` is a list, the nearest hazard rate
    is taken, and a sentence that says so is added to the list.
    """

    forward: Shape
    recovery: float
    linear: bool = False
    dependence: Dependence = Independent
    unmet: list[str] | None = None

    @property
    def empty(self) -> Piecewise:
        return Piecewise((), (), self.linear)

    def curve(self, quotes: Iterable[Quote]) -> tuple[Piecewise, tuple[Quote, ...]]:
        """The hazard rate for par spreads in order of maturity, and the quotes that it meets."""
        shape, met = self.empty, []
        for quote in quotes:
            shape, quote_met = self.by_spread(shape, quote)
            met.append(quote_met)
        return shape, tuple(met)

    def by_spread(self, known: Piecewise, quote: Quote) -> Step:
        """The step that gives a quote its par spread."""
        legs = self._legs(known, quote)

        def excess(hazard: float) -> float:
            protection, annuity = legs(hazard)
            return protection / annuity - quote.spread

        hazard = _nearest_root(excess, 2 * quote.spread / (1 - self.recovery))
        if _is_missed(hazard, excess(hazard)):
            nearest = quote.spread + excess(hazard)
            if self.unmet is None:
                raise self._spread_refusal(quote, nearest)
            self.unmet.append(f"The {quote} was taken at {nearest * 1e4:z.6g} bp.")
            quote = replace(quote, spread=nearest)
        return known.extended(quote.maturity, hazard), quote

    def by_upfront(self, known: Piecewise, quote: Quote, upfront: float) -> Step:
        """The step that gives a traded quote this upfront."""
        legs, traded = self._legs(known, quote), quote.traded
        assert traded is not None

        def upfront_at(hazard: float) -> float:
            return traded.upfront(*legs(hazard), self.forward)

        guess = 2 * (traded.coupon + abs(upfront) / quote.maturity) / (1 - self.recovery)
        hazard = _nearest_root(lambda trial: upfront_at(trial) - upfront, guess)
        if _is_missed(hazard, upfront_at(hazard) - upfront):
            if self.unmet is None:
                raise InputError(
                    f"No hazard rate gives the {quote.label} quote its upfront of {upfront:.4%}: "
                    f"after the shorter quotes, and with a recovery of {self.recovery:g}, it lies "
                    f"between {upfront_at(0.0):.4%} and {upfront_at(GREATEST_HAZARD):.4%}. Check "
                    "the quote, its coupon and its unit."
                )
            self.unmet.append(
                f"The {quote.label} upfront of {upfront:.4%} was taken at {upfront_at(hazard):.4%}."
            )
        protection, annuity = legs(hazard)
        return known.extended(quote.maturity, hazard), replace(quote, spread=protection / annuity)

    def _legs(self, known: Piecewise, quote: Quote) -> Callable[[float], LegValues]:
        """The quote's legs, as a function of the next hazard rate."""
        trial = None
        if self.dependence is Independent:
            like = known.extended(quote.maturity, 0.0)
            trial = TrialSpread(quote, self.forward, like, self.recovery)

        @cache  # the search for the root asks again for both ends
        def legs(hazard: float) -> LegValues:
            shape = known.extended(quote.maturity, hazard)
            if trial:
                return trial.leg_values(shape)
            return quote.leg_values(self.dependence(self.forward, shape), self.recovery)

        return legs

    def _spread_refusal(self, quote: Quote, nearest: float) -> InputError:
        if nearest > quote.spread:
            remedy = ', or try interpolation = "flat"' if self.linear else ""
            return InputError(
                f"The {quote} needs a negative hazard rate: after the shorter quotes, it cannot be "
                f"below {nearest * 1e4:.6g} bp. Correct or drop it{remedy}."
            )
        return InputError(
            f"No hazard rate reaches the {quote}: with a recovery of {self.recovery:g}, it cannot "
            f"be above {nearest * 1e4:.6g} bp. Check the quote and its unit, or lower the recovery."
        )


def _nearest_root(excess: Callable[[float], float], guess: float) -> float:
    """The hazard rate at which a rising `excess` is 0, or else the nearer end of the range."""
    if excess(0.0) >= 0:
        return 0.0
    high = min(guess, GREATEST_HAZARD) or GREATEST_HAZARD
    while excess(high) < 0:
        if high == GREATEST_HAZARD:
            return high
        high = min(4 * high, GREATEST_HAZARD)
    return find_root(excess, 0.0, high)


def _is_missed(hazard: float, excess: float) -> bool:
    return (hazard == 0 and excess > REPRICING) or (hazard == GREATEST_HAZARD and excess < 0)
