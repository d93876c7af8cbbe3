"""The defaultable bond."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal, Self

from gpu_ssrd.errors import check_word
from gpu_ssrd.market.cds import paid_later
from gpu_ssrd.market.dates import Time
from gpu_ssrd.market.flows import Flows, OnDefault, Payment
from gpu_ssrd.market.schedules import check_frequency
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.products.base import (
    Bounds,
    Figures,
    Product,
    check_fraction,
    check_rate,
    from_today,
)
from gpu_ssrd.support.doubts import (
    Doubt,
    rate_doubts,
    recovery_doubts,
)


@dataclass(frozen=True, kw_only=True)
class RiskyBond(Product):
    """Coupons and 1 at maturity while there is no default, and otherwise the recovery.

    Only what falls after `start` counts. The coupons are those of the bond as it stands today,
    so the first one after `start` is paid in full. A `start` that has passed is the same as none.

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
        live = replace(
            self, start=from_today(self._given(self.start), model.rates.curve.valuation_date)
        )
        return Product.dated(live, model)

    def claims(self, model: SSRD) -> Mapping[str, Flows]:
        start, end = self.start, self.maturity
        periods = pairwise(self._schedule(0.0, end, self.frequency)) if self.coupon else ()
        coupons = tuple(Payment(b, b, b - a) for a, b in periods if b > start)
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
        return {"value": self.notional * (values["principal"] + extras)}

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
