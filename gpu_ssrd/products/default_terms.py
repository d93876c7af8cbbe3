"""Payments that a default inside a window sets off: the test terms of Brigo and Alfonsi."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from gpu_ssrd.errors import InputError
from gpu_ssrd.market.dates import Time
from gpu_ssrd.market.flows import Flows, OnDefault
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.products.base import Bounds, Claim, Conversion, Product, from_today
from gpu_ssrd.products.paths import DeviceArray, Paths


class InWindow(Product):
    """It pays only on a default in the window (start, end]. A start that has passed is today."""

    window: tuple[Time, Time]

    def __post_init__(self) -> None:
        super().__post_init__()
        window = self.window
        ends = list(window) if isinstance(window, Iterable) and not isinstance(window, str) else []
        if len(ends) != 2:
            raise InputError(f"window is {window!r}. Give its start and its end, such as [0, 5].")
        start = self._checked_time("The window's start", from_today(ends[0]))
        self._keep(window=(start, self._checked_time("The window's end", ends[1], after=start)))

    @property
    def horizon(self) -> float:
        return max(super().horizon, self.window[1])

    @property
    def onset(self) -> float:
        return self.window[0]

    def has_matured(self, today: dt.date | None) -> bool:
        if self.times:  # then it pays at the last of them
            return super().has_matured(today)
        end = self._given(self.window[1])
        return isinstance(end, dt.date) and today is not None and end <= today

    def _converted(self, convert: Conversion, today: dt.date | None) -> dict[str, Any]:
        times = super()._converted(convert, today)
        ends = from_today(self._given(self.window[0]), today), self.window[1]
        return times | {"window": tuple(convert("window", end) for end in ends)}


@dataclass(frozen=True, kw_only=True)
class DefaultDigital(InWindow):
    """1 at the default time, if it falls in the window (start, end].

    >>> trade = ssrd.DefaultDigital(window=(0, 5))
    >>> round(ssrd.price(model, trade, method="analytic").value, 4)
    0.0883
    """

    kind = "default_digital"

    window: tuple[Time, Time]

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
class DefaultFloater(InWindow):
    """1 / P(fixing, payment) - 1 at `payment`, if default falls in the window (start, end].

    >>> trade = ssrd.DefaultFloater(fixing=1, payment=2, window=(0, 2))
    >>> round(ssrd.price(model, trade, method="analytic").value, 5)
    0.00105
    """

    kind = "default_floater"
    times = ("fixing", "payment")
    if_passed = (
        "fixing",
        "Its coupon is fixed, at a rate that the model does not know. Give a fixing "
        "from today on, or in Python write a Payoff that pays the known amount.",
    )

    fixing: Time
    payment: Time
    window: tuple[Time, Time]

    def claims(self, model: SSRD) -> Mapping[str, Claim]:
        return {"payoff": CouponOnDefault(self.fixing, self.payment, self.window)}
