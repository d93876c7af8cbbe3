"""Default-free products that are linear in bonds: the zero bond, the swap and the FRA."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from gpu_ssrd.errors import check_word
from gpu_ssrd.market.dates import Time
from gpu_ssrd.market.deals import Coupon, Deal
from gpu_ssrd.market.flows import Flows, Payment
from gpu_ssrd.market.schedules import check_frequency
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.products.base import Claim, Figures, Product, check_rate
from gpu_ssrd.support.doubts import (
    Doubt,
    rate_doubts,
)

Side = Literal["payer", "receiver"]
SIGNS = {"payer": 1, "receiver": -1}
Cash = tuple[tuple[float, float], ...]  # riskless payments, as (time, amount)


def floating_cash(dates: Sequence[float]) -> Cash:
    """Floating payments are worth as much as 1 lent from the first date to the last."""
    return (dates[0], 1.0), (dates[-1], -1.0)


def fixed_cash(dates: Sequence[float], rate: float) -> Cash:
    return tuple((end, rate * (end - start)) for start, end in pairwise(dates))


def swap_deal(dates: Sequence[float], rate: float, sign: int) -> Deal:
    """With a sign of 1, it receives floating and pays the fixed rate."""
    periods = list(pairwise(dates))
    cash = [(end, -sign * (1 + rate * (end - start))) for start, end in periods]
    return Deal.of(cash, (Coupon(start, end, sign) for start, end in periods))


def riskless(cash: Cash) -> Flows:
    return Flows(payments=tuple(Payment(time, 0.0, amount) for time, amount in cash))


@dataclass(frozen=True, kw_only=True)
class ZeroBond(Product):
    """A riskless 1 at maturity."""

    kind = "zero_bond"
    default_free = True
    times = ("maturity",)

    maturity: Time

    def claims(self, model: SSRD) -> Mapping[str, Claim]:
        return {"principal": riskless(((self.maturity, 1.0),))}

    def deal(self, model: SSRD) -> Deal:
        return Deal.of([(self.maturity, 1.0)])


@dataclass(frozen=True, kw_only=True)
class FloatingForFixed(Product):
    """Floating against `fixed_rate` in each period. The payer pays the fixed rate."""

    default_free = True
    times = ("start", "maturity")

    maturity: Time
    fixed_rate: float
    start: Time = 0.0
    side: Side = "payer"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._keep(
            side=check_word("side", self.side, SIGNS),
            fixed_rate=check_rate("fixed_rate", self.fixed_rate),
        )

    @property
    @abstractmethod
    def dates(self) -> tuple[float, ...]:
        """The start, and the end of each period."""

    def claims(self, model: SSRD) -> Mapping[str, Claim]:
        return {
            "floating": riskless(floating_cash(self.dates)),
            "annuity": riskless(fixed_cash(self.dates, 1.0)),
        }

    def deal(self, model: SSRD) -> Deal:
        return swap_deal(self.dates, self.fixed_rate, SIGNS[self.side])

    def doubts(self, rate: float, spread: float) -> Iterable[Doubt]:
        return rate_doubts("fixed_rate", self.fixed_rate, rate)

    def figures(self, model: SSRD, values: Mapping[str, float]) -> Figures:
        floating, annuity = values["floating"], values["annuity"]
        return {
            "value": SIGNS[self.side] * self.notional * (floating - self.fixed_rate * annuity),
            "par_rate": floating / annuity if annuity > 0 else None,
        }


@dataclass(frozen=True, kw_only=True)
class FRA(FloatingForFixed):
    """The floating rate from `start` to `maturity` against `fixed_rate`, paid at maturity.

    It also reports `par_rate`, the fixed rate at which it is worth nothing.
    """

    kind = "fra"
    if_passed = ("start", "Its rate is fixed, so price the amount that is due as a zero_bond.")

    @property
    def dates(self) -> tuple[float, ...]:
        return self.start, self.maturity


@dataclass(frozen=True, kw_only=True)
class Swap(FloatingForFixed):
    """Floating against `fixed_rate` in each period. It also reports `par_rate`."""

    kind = "swap"
    if_passed = (
        "start",
        "Its running coupon is fixed, at a rate that the model does not know. Give the "
        "next reset as the start, and price the amount that is due on that day as a zero_bond.",
    )

    frequency: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        self._keep(frequency=check_frequency(self.frequency))

    @property
    def dates(self) -> tuple[float, ...]:
        return self._schedule(self.start, self.maturity, self.frequency)
