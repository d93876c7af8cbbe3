"""What a default-free trade pays: fixed cash, floating coupons, and rights to more of both.

That is all that a netting set needs to know of its trades, and deals add up.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpu_ssrd.market.curves import DiscountCurve
from gpu_ssrd.support.numerics import Array


class Coupon(NamedTuple):
    """At `end`, `weight` times what 1 has grown to since `start`, at the discount curve's rate.

    A floating payment is a coupon less its notional, which is fixed cash. The rate is set at the
    start, unless it is compounded `overnight`.
    """

    start: float  # today or later
    end: float
    weight: float
    overnight: bool = False


class Right(NamedTuple):
    """So many options to enter a deal, which is done at `expiry` if it is then worth something."""

    expiry: float
    deal: "Deal"  # it has no rights of its own, and nothing of it begins before the expiry
    amount: float = 1.0


@dataclass(frozen=True, eq=False)
class Deal:
    cash: Array  # rows of (time, amount), in order of time, and each time once
    coupons: Array  # rows with the fields of a Coupon
    rights: tuple[Right, ...] = ()

    @classmethod
    def of(
        cls,
        cash: Iterable[tuple[float, float]] = (),
        coupons: Iterable[Coupon] = (),
        rights: Iterable[Right] = (),
    ) -> "Deal":
        rows = np.array(list(coupons), float).reshape(-1, len(Coupon._fields))
        payments = np.array(list(cash), float).reshape(-1, 2)
        return cls(_netted(payments, 1), rows, tuple(rights))

    @classmethod
    def total(cls, parts: Iterable[tuple[float, "Deal"]]) -> "Deal":
        """Of some multiples of deals. What cancels is left out."""
        cash, coupons = [np.zeros((0, 2))], [np.zeros((0, len(Coupon._fields)))]
        rights: dict[tuple[float, bytes, bytes], Right] = {}
        for multiple, deal in parts:
            cash.append(deal.cash * (1, multiple))
            coupons.append(deal.coupons * (1, 1, multiple, 1))
            for expiry, own, amount in deal.rights:
                key = expiry, own.cash.tobytes(), own.coupons.tobytes()
                held = rights[key].amount if key in rights else 0.0
                rights[key] = Right(expiry, own, held + multiple * amount)
        kept = tuple(right for right in rights.values() if right.amount)
        return cls(_netted(np.vstack(cash), 1), _netted(np.vstack(coupons), 2), kept)

    @cached_property
    def forward_cash(self) -> Array:
        """Its cash, and each coupon's weight at its start, which is worth as much until then."""
        return _netted(np.vstack([self.cash, self.coupons[:, [0, 2]]]), 1)

    @cached_property
    def dates(self) -> Array:
        """Each time at which something is paid, fixed or decided, in order."""
        own = [self.cash[:, 0], self.coupons[:, 0], self.coupons[:, 1]]
        own += [np.append(right.deal.dates, right.expiry) for right in self.rights]
        return np.unique(np.concatenate(own))

    @property
    def horizon(self) -> float:
        return float(self.dates.max(initial=0))

    def value(self, curve: DiscountCurve) -> float:
        """Today, without its rights."""
        times, amounts = self.forward_cash.T
        return float(amounts @ curve.discount(times))


def _netted(rows: Array, amount: int) -> Array:
    """Rows that differ only in the column `amount` become one, in order. Those of 0 are dropped."""
    if not len(rows):
        return rows
    keys = np.delete(rows, amount, axis=1)
    order = np.lexsort(keys.T[::-1])
    firsts = np.flatnonzero(np.append(True, np.diff(keys[order], axis=0).any(axis=1)))
    netted: Array = rows[order][firsts]
    netted[:, amount] = np.add.reduceat(rows[order, amount], firsts)
    gross = np.add.reduceat(np.abs(rows[order, amount]), firsts)
    kept: Array = netted[np.abs(netted[:, amount]) > 1e-14 * gross]
    return kept
