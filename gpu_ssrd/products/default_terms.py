"""Payments that a default inside a window sets off: the test terms of Brigo and Alfonsi."""

from collections.abc import Mapping
from dataclasses import dataclass

from gpu_ssrd.market.dates import Time
from gpu_ssrd.market.flows import Flows, OnDefault
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.products.base import Bounds, Claim, Product, check_term, check_window
from gpu_ssrd.products.paths import DeviceArray, Paths


@dataclass(frozen=True, kw_only=True)
class DefaultDigital(Product):
    """1 at the default time, if it falls in the window (start, end]."""

    kind = "default_digital"

    window: tuple[Time, Time]

    def __post_init__(self) -> None:
        super().__post_init__()
        self._keep(window=check_window(self.window))

    def claims(self, model: SSRD) -> Mapping[str, Claim]:
        return {"payment": Flows(on_default=(OnDefault(*self.window, 1.0),))}

    def bounds(self, model: SSRD) -> dict[str, Bounds]:
        return {"value": self._held()}


@dataclass(frozen=True)
class CouponOnDefault:
    """The payoff of a DefaultFloater."""

    fixing: float
    payment: float
    window: tuple[float, float]

    @property
    def dates(self) -> tuple[float, ...]:
        return self.fixing, self.payment, *self.window

    def __call__(self, paths: Paths) -> DeviceArray:
        def coupon() -> DeviceArray:
            rate = 1 / paths.at(self.fixing).bond(self.payment) - 1
            return rate * paths.at(self.payment).discount

        start, end = self.window
        defaults = paths.at(start).alive - paths.at(end).alive
        return defaults * paths.shared(("floating coupon", self.fixing, self.payment), coupon)


@dataclass(frozen=True, kw_only=True)
class DefaultFloater(Product):
    """1 / P(fixing, payment) - 1 at `payment`, if default falls in the window (start, end]."""

    kind = "default_floater"
    if_passed = (
        "fixing",
        "Its coupon is fixed, at a rate that the model does not know. Give a fixing "
        "from today on, or in Python write a Payoff that pays the known amount.",
    )

    fixing: Time
    payment: Time
    window: tuple[Time, Time]

    def __post_init__(self) -> None:
        super().__post_init__()
        fixing = check_term("fixing", self.fixing)
        self._keep(
            fixing=fixing,
            payment=check_term("payment", self.payment, after=fixing),
            window=check_window(self.window),
        )

    def claims(self, model: SSRD) -> Mapping[str, Claim]:
        return {"payoff": CouponOnDefault(self.fixing, self.payment, self.window)}
