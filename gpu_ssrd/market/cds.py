"""The two legs of a credit default swap, and a quote for one."""

import datetime as dt
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise
from typing import Literal, NamedTuple

from gpu_ssrd.market.dates import show
from gpu_ssrd.market.flows import Annuity, Expectations, Flows, OnDefault, Payment
from gpu_ssrd.market.schedules import schedule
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
class Quote:
    """A CDS that is worth nothing at this spread."""

    maturity: float
    spread: float
    legs: Legs
    date: dt.date | None = field(default=None, compare=False, metadata=DERIVED)  # of its maturity

    def __str__(self) -> str:
        return f"{show(self.date or self.maturity)} quote of {self.spread * 1e4:g} bp"

    def par_spread(self, expectations: Expectations, recovery: float) -> float:
        protection, annuity = (leg.value(expectations) for leg in self.legs)
        return (1 - recovery) * protection / annuity
