"""A netting set as the simulation sees it, and what can be read of it."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gpu_ssrd.errors import check_number
from gpu_ssrd.market.deals import Deal
from gpu_ssrd.support.keywords import ExplainsKeywords

LONGEST_MARGIN_PERIOD = 2.0  # years
STEP_DIGITS = 20  # binary; beside a call of more minimum transfers than that, the lag is ignored


@dataclass(frozen=True, kw_only=True)
class Collateral(ExplainsKeywords):
    """An agreement to post collateral. Amounts are in the currency of the trades' notionals.

    The counterparty covers what it owes beyond `threshold`, and we what we owe beyond
    `own_threshold`. Collateral moves in steps of `minimum_transfer`, so the balance lags the call.
    `independent_amount` is called for on top of the trades' value; if negative, we post it.
    The collateral that is held at a default is that of `margin_period` years before.

    >>> terms = ssrd.Collateral(threshold=1e4, margin_period=10 / 250)
    >>> swap = ssrd.Swap(maturity=5, fixed_rate=0.03, notional=1e6)
    >>> netted = ssrd.CVA(trades=[swap], collateral=terms, exposure_times=[])
    >>> round(ssrd.price(model, netted, paths=4096).value, -1)
    270.0
    """

    threshold: float = 0.0
    own_threshold: float = 0.0
    margin_period: float = 0.0
    minimum_transfer: float = 0.0
    independent_amount: float = 0.0

    def __post_init__(self) -> None:
        one_way = "For an agreement under which this side never posts, give a very large one."
        bounds: dict[str, dict[str, Any]] = {
            "threshold": {"at_least": 0, "hint": one_way},
            "own_threshold": {"at_least": 0, "hint": one_way},
            "margin_period": {
                "at_least": 0,
                "at_most": LONGEST_MARGIN_PERIOD,
                "hint": "It is in years: ten business days are 0.04.",
            },
            "minimum_transfer": {"at_least": 0},
            "independent_amount": {},
        }
        for name, own in bounds.items():
            object.__setattr__(self, name, check_number(name, getattr(self, name), **own))

    def held(self, called: Any, size: float) -> Any:
        """What we hold once a call is met, if the value and the independent amount are `called`.

        Both are in units of `size`, and may be arrays.
        """
        thresholds = self.threshold, self.own_threshold
        theirs, ours = (min(threshold / size, 1e30) for threshold in thresholds)
        return np.maximum(called - theirs, 0) - np.maximum(-ours - called, 0)

    def lag(self, held: Any, size: float) -> "Lag | None":
        """How far the balance may be from `held`, or None if every call is met in full."""
        if not self.minimum_transfer:
            return None
        step = min(max(self.minimum_transfer / size, 1e-15), 1e15)
        remainder = np.abs(held)
        for digit in reversed(range(STEP_DIGITS)):  # long division, since a floor cannot be traced
            remainder = remainder - (remainder >= step * 2**digit) * (step * 2**digit)
        remainder = np.minimum(remainder, step)
        return Lag(np.where(held < 0, step - remainder, remainder), step)


class Lag(NamedTuple):
    """The balance of collateral under a minimum transfer, against the amount that is called for.

    A value that moves continuously sets off a transfer whenever the call is one `step` from the
    balance. So the balance is a multiple of the step: the one just below the call, or the one just
    above. The nearer is the likelier, in such a way that on average the balance is the call.
    """

    shortfall: Any  # of the lower of the two balances, from 0 up to the step
    step: float

    def drawn(self, uniform: Any) -> Any:
        """The call less the balance, as one draw picks it."""
        return self.shortfall - self.step * (uniform * self.step < self.shortfall)

    def added_exposure(self, exposure: Any) -> Any:
        """What the lag adds to the mean of max(exposure, 0), and as much to max(-exposure, 0).

        It is a tent over the exposures at which the two balances leave different parties owed.
        """
        excess = self.step - self.shortfall  # of the higher balance
        rising, falling = excess * (exposure + self.shortfall), self.shortfall * (excess - exposure)
        return np.maximum(np.minimum(rising, falling), 0) / self.step


@dataclass(frozen=True, eq=False)
class Netting:
    """Trades that are settled as one at a default. All that is read of it is in units of `size`."""

    deal: Deal = field(repr=False)
    size: float
    horizon: float
    collateral: Collateral | None = None

    @property
    def margin_period(self) -> float:
        return self.collateral.margin_period if self.collateral else 0.0


@dataclass(frozen=True)
class Exposure:
    """On a date: the set's value to us, less the collateral that we hold."""


@dataclass(frozen=True)
class RightsToday:
    """What the set's options are worth."""


@dataclass(frozen=True, eq=False)
class Part:
    """One trade of a set."""

    deal: Deal = field(repr=False)  # in units of its set's size
    weight: float  # its share of the set's gross notional


class Parties(NamedTuple):
    counterparty: str
    own: str | None


@dataclass(frozen=True)
class OwedAtDefault:
    """The discounted exposure to the counterparty, or with `ours` its exposure to us.

    It counts at the default of whoever owes it, if that comes first. With a `part`, it is that
    trade's share.
    """

    parties: Parties
    ours: bool = False
    part: Part | None = None


@dataclass(frozen=True)
class Funded:
    """The integral of the discounted exposure, or with `ours` theirs, while both are alive."""

    parties: Parties
    ours: bool = False


@dataclass(frozen=True)
class CloseOut:
    """The set's discounted value to us at the first default of either party, before any loss."""

    parties: Parties


NettingField = Exposure | RightsToday | OwedAtDefault | Funded | CloseOut
