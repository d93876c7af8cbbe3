"""What a default-free trade really pays along a path.

A price may replace a floating coupon by the bonds that replicate it, and an option by its value
when it is exercised. The means agree, but the tails do not. So distributions use these payoffs.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from gpu_ssrd.market.deals import Deal
from gpu_ssrd.products.paths import DeviceArray, Paths


@dataclass(frozen=True, eq=False)
class CashFlows:
    """The payoff of a deal: all that it pays, discounted to today.

    What it would pay after `until` counts at its value on that date.
    """

    deal: Deal
    until: float = math.inf

    def __call__(self, paths: Paths) -> DeviceArray:
        return self.total(paths, lambda time: 1)

    def total(self, paths: Paths, is_paid: Callable[[float], DeviceArray]) -> DeviceArray:
        """The payoff, where `is_paid` says on which paths a payment at each time is made."""
        amounts = (amount * is_paid(time) for time, amount in self._payments(self.deal, paths))
        return sum(amounts, 0.0)

    def _payments(self, deal: Deal, paths: Paths) -> Iterator[tuple[float, DeviceArray]]:
        """The time of each payment, and its discounted amount."""
        for time, amount in deal.cash.tolist():
            yield time, amount * self._discount(paths, time)
        for start, end, weight, overnight in deal.coupons.tolist():
            if overnight or start >= self.until:  # its growth undoes the discounting since `start`
                yield end, weight * self._discount(paths, start)
            else:
                yield end, weight * self._discount(paths, end) / paths.at(start).bond(end)
        for expiry, entered, count in deal.rights:
            then = paths.at(expiry)
            worth = sum(cash * then.bond(time) for time, cash in entered.forward_cash.tolist())
            for time, amount in self._payments(entered, paths):
                yield time, count * amount * (worth > 0)

    def _discount(self, paths: Paths, time: float) -> DeviceArray:
        if time <= self.until:
            return paths.at(time).discount
        return paths.at(self.until).discount * paths.at(self.until).bond(time)


def is_replicated(deal: Deal) -> bool:
    """Whether it is priced by other flows than those it pays: it has options or term coupons."""
    return bool(deal.rights) or not deal.coupons[:, 3].all()
