"""The defaultable bond."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Literal, Self

from gpu_ssrd.errors import check_word
from gpu_ssrd.market.cds import paid_later
from gpu_ssrd.market.dates import DAY, YEAR, Time
from gpu_ssrd.market.flows import Flows, OnDefault, Payment
from gpu_ssrd.market.schedules import check_frequency
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.notices import Kind, Notice
from gpu_ssrd.products.base import (
    Bounds,
    Figures,
    Product,
    check_fraction,
    check_rate,
    from_today,
)
from gpu_ssrd.products.coupons import CouponBearing
from gpu_ssrd.support.doubts import (
    Doubt,
    rate_doubts,
    recovery_doubts,
)
from gpu_ssrd.support.text import quoted


@dataclass(frozen=True, kw_only=True)
class RiskyBond(CouponBearing):
    """Coupons and 1 at maturity while there is no default, and otherwise the recovery.

    Only what falls after `start` counts. The coupons are those of the bond as it stands today,
    so the first one after `start` is paid in full. A `start` that has passed is the same as none.

    With a valuation date, the running coupon is paid whole. The bond then also reports `accrued`,
    in money, and `clean_price`, for a notional of 1.

    >>> trade = ssrd.RiskyBond(maturity=5, coupon=0.04)
    >>> round(ssrd.price(model, trade, method="analytic").value, 4)
    0.9869
    """

    kind = "risky_bond"
    times = ("start", "maturity")

    maturity: Time
    recovery: float | None = None  # the hazard curve's, by default
    recovery_paid: Literal["default", "maturity"] = "default"
    coupon: float = 0.0
    frequency: int = 1
    start: Time = 0.0

    def __post_init__(self) -> None:
        self._keep(start=from_today(self.start))
        super().__post_init__()
        self._keep(
            recovery_paid=check_word("recovery_paid", self.recovery_paid, ("default", "maturity")),
            recovery=None if self.recovery is None else check_fraction("recovery", self.recovery),
            coupon=check_rate("coupon", self.coupon),
            frequency=check_frequency(self.frequency),
        )

    def dated(self, model: SSRD) -> Self:
        today, start = model.rates.curve.valuation_date, self._given(self.start)
        issued = self._issued(today, self._given(self.maturity), self.frequency)
        return Product.dated(replace(issued, start=from_today(start, today)), model)

    def notices(self, model: SSRD) -> list[Notice]:
        """A start inside the running period may have been meant as a date of issue."""
        today, start = model.rates.curve.valuation_date, self._given(self.start)
        if not (today and isinstance(start, dt.date) and start <= today and self.coupon):
            return []
        began = today + round(self.dated(model)._periods[0][0] * YEAR) * DAY
        if start <= began:
            return []
        message = (
            f"{quoted(self.name)} pays its whole running coupon, which accrues from {began}, "
            f"though its start is {start}. If it was issued then, with a short first coupon, its "
            f"value and its accrued are too high by {(start - began).days} days of interest."
        )
        return [Notice(Kind.INPUT, self.name, message)]

    @cached_property
    def _periods(self) -> list[tuple[float, float]]:
        """The start and the end of each period whose coupon counts."""
        dates = self._coupon_dates(self.maturity, self.frequency) if self.coupon else ()
        return [(begins, ends) for begins, ends in pairwise(dates) if ends > self.start]

    def claims(self, model: SSRD) -> Mapping[str, Flows]:
        start, end = self.start, self.maturity
        coupons = tuple(Payment(ends, ends, ends - begins) for begins, ends in self._periods)
        claims = {"principal": Flows(payments=(Payment(end, end, 1.0),))}
        if coupons:
            claims["coupons"] = Flows(payments=coupons)
        if self.recovery != 0 and self.recovery_paid == "default":
            claims["recovery"] = Flows(on_default=(OnDefault(start, end, 1.0),))
        elif self.recovery != 0:
            claims["recovery"] = Flows(payments=paid_later(start, end, end))
        return claims

    def figures(self, model: SSRD, values: Mapping[str, float]) -> Figures:
        recovery = model.recovery if self.recovery is None else self.recovery
        extras = self.coupon * values.get("coupons", 0.0) + recovery * values.get("recovery", 0.0)
        full_price = values["principal"] + extras
        figures: Figures = {"value": self.notional * full_price}
        if model.rates.curve.valuation_date is None:
            return figures
        elapsed = max(-self._periods[0][0], 0.0) if self._periods else 0.0
        return figures | self._quoted_figures(full_price, self.coupon * elapsed)

    def doubts(self, rate: float, spread: float) -> Iterable[Doubt]:
        yield from rate_doubts("coupon", self.coupon, rate + spread)
        yield from recovery_doubts(self.recovery)

    def bounds(self, model: SSRD) -> dict[str, Bounds]:
        """Above the riskless bond, survival would be above 1. An early recovery can exceed it."""
        if self.coupon < 0:
            return {}
        recovery = model.recovery if self.recovery is None else self.recovery
        if recovery and self.recovery_paid == "default":
            return {"value": self._held()}
        safe = SSRD(rates=model.rates.curve).curves
        riskless = {name: flows.value(safe) for name, flows in self.claims(model).items()}
        return {
            "value": self._held(0, riskless["principal"] + self.coupon * riskless.get("coupons", 0))
        }
