"""The two legs of a credit default swap, and a quote for one."""

import datetime as dt
import math
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from gpu_ssrd.market.dates import show
from gpu_ssrd.market.flows import Annuity, Expectations, Flows, OnDefault, Payment
from gpu_ssrd.market.schedules import schedule
from gpu_ssrd.market.shapes import Piecewise, Shape
from gpu_ssrd.support.keywords import DERIVED

Style = Literal["running", "continuous", "postponed", "postponed_plus", "at_maturity"]


class Legs(NamedTuple):
    protection: Flows  # of a loss of 1
    annuity: Flows  # the premiums, at a spread of 1


def paid_later(start: float, end: float, time: float) -> tuple[Payment, Payment]:
    """1 at `time`, if the default came after `start` and no later than `end`."""
    return Payment(time, start, 1.0), Payment(time, end, -1.0)


@lru_cache(maxsize=4096)
def cds_legs(start: float, maturity: float, frequency: int, style: Style = "running") -> Legs:
    """The legs of each style. A default before `start` voids the contract.

    - running: protection and the accrued premium are paid at default.
    - continuous: the premium is paid continuously.
    - postponed: protection is paid at the end of the period, and that period's premium is not.
    - postponed_plus: the same, but that period's premium is paid in full.
    - at_maturity: as running, but protection is paid at maturity.
    """
    periods = list(pairwise(schedule(start, maturity, frequency)))
    premiums = tuple(Payment(b, a if style == "postponed_plus" else b, b - a) for a, b in periods)
    if style in ("postponed", "postponed_plus"):
        losses = tuple(payment for a, b in periods for payment in paid_later(a, b, b))
        return Legs(Flows(payments=losses), Flows(payments=premiums))
    protection = Flows(on_default=(OnDefault(start, maturity, 1.0),))
    if style == "at_maturity":
        protection = Flows(payments=paid_later(start, maturity, maturity))
    if style == "continuous":
        return Legs(protection, Flows(annuities=(Annuity(start, maturity, 1.0),)))
    accrued = tuple(OnDefault(a, b, 0.0, 1.0) for a, b in periods)
    return Legs(protection, Flows(payments=premiums, on_default=accrued))


@dataclass(frozen=True, kw_only=True)
class Traded:
    """The quote of a contract that pays a fixed coupon, as it was given."""

    quoted_as: Literal["quoted_spread", "upfront"]
    level: float
    coupon: float
    settlement: float  # when the upfront is paid

    def upfront(self, protection: float, annuity: float, forward: Shape) -> float:
        """The upfront that these values of its legs imply."""
        return at_settlement(protection - self.coupon * annuity, self.settlement, forward)


def at_settlement(value: float, settlement: float, forward: Shape) -> float:
    """What a value today has grown to when it is paid."""
    return value * math.exp(forward.integral(settlement))


@dataclass(frozen=True, kw_only=True)
class Quote:
    """A CDS that is worth nothing at this spread. It was given so, unless it is `traded`."""

    maturity: float
    spread: float
    legs: Legs
    date: dt.date | None = field(default=None, compare=False, metadata=DERIVED)  # of its maturity
    traded: Traded | None = None

    def __str__(self) -> str:
        return f"{self.label} quote of {self.spread * 1e4:g} bp"

    @property
    def label(self) -> str:
        return show(self.date or self.maturity)

    def leg_values(self, expectations: Expectations, recovery: float) -> tuple[float, float]:
        """The value of the protection, and that of premiums at a spread of 1."""
        protection, annuity = (leg.value(expectations) for leg in self.legs)
        return (1 - recovery) * protection, annuity

    def par_spread(self, expectations: Expectations, recovery: float) -> float:
        protection, annuity = self.leg_values(expectations, recovery)
        return protection / annuity


class TrialSpread:
    """A quote's par spread on hazard curves with the same knots, if default is independent.

    It gives the very bits of `Quote.par_spread`. But a bootstrap tries about ten curves for each
    quote, so all that they have in common is found once.
    """

    def __init__(self, quote: Quote, forward: Shape, like: Piecewise, recovery: float) -> None:
        legs = [leg.terms(forward.knots + like.knots) for leg in quote.legs]
        terms = [term for leg in legs for term in leg]
        self._places = like.places(np.concatenate([term.alive_at for term in terms]))
        self._log_discount = -forward.integral(np.concatenate([term.time for term in terms]))
        self._loss, self._parts, start = 1 - recovery, [], 0
        for leg, own in enumerate(legs):
            for term in own:
                self._parts.append((leg, term, slice(start, start + len(term.time))))
                start += len(term.time)

    def __call__(self, hazard: Piecewise) -> float:
        protection, annuity = self.leg_values(hazard)
        return protection / annuity

    def leg_values(self, hazard: Piecewise) -> tuple[float, float]:
        rate, integral = hazard.at(self._places)
        risky = np.exp(self._log_discount - integral)
        density, values = risky * rate, [0.0, 0.0]
        for leg, term, span in self._parts:
            values[leg] += float(term.weights @ (density if term.at_default else risky)[span])
        protection, annuity = values
        return self._loss * protection, annuity
