"""A netting set's exposure on each of some dates, and each trade's share of its CVA."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from gpu_ssrd.results.estimates import Estimate, columns_of


@dataclass(frozen=True, kw_only=True)
class Exposure:
    """With V the set's value to us and C the collateral that we hold, and D the discount factor."""

    time: float
    date: dt.date | None
    epe: Estimate  # the mean of D (V - C)+
    ene: Estimate  # the mean of D (C - V)+
    pfe: Estimate  # the 95% quantile of V - C, and at least 0
    epe_given_default: Estimate | None  # as epe, if the counterparty defaults just then

    def to_dict(self) -> dict[str, Any]:
        row: dict[str, Any] = {"time": self.time}
        if self.date:
            row["date"] = self.date.isoformat()
        for name in ("epe", "ene", "pfe", "epe_given_default"):
            row |= columns_of(name, getattr(self, name))
        return row


@dataclass(frozen=True)
class Profile:
    exposures: Sequence[Exposure]  # in order of time
    shares: Mapping[str, Estimate]  # of the CVA, by trade; they add up to it

    def __repr__(self) -> str:
        return f"Profile({len(self.exposures)} dates, {len(self.shares):,} shares)"

    def share_rows(self) -> list[dict[str, Any]]:
        return [{"trade": trade, **columns_of("cva", own)} for trade, own in self.shares.items()]
