"""Options on what remains of an interest-rate swap at the default time."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from gpu_ssrd.errors import InputError, check_word
from gpu_ssrd.market.dates import Time
from gpu_ssrd.market.flows import Flows, OnDefault
from gpu_ssrd.market.schedules import check_frequency, check_time, schedule
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.products.base import (
    IN_BP,
    Bounds,
    Claim,
    Figures,
    Product,
    check_fraction,
    check_rate,
    check_spread,
)
from gpu_ssrd.products.paths import DeviceArray, Paths
from gpu_ssrd.products.swaps import SIGNS, Side
from gpu_ssrd.support.doubts import (
    USUAL_SPREAD,
    Doubt,
    far_above,
    rate_doubts,
    too_many_bp,
)

MOST_WINDOWS = 20  # in an exposure profile


def _exposure_name(end: float) -> str:
    return f"exposure_{end:g}y"


def floating_leg(paths: Paths, dates: tuple[float, ...]) -> DeviceArray:
    """The value at default of the floating payments still to come.

    The running period pays in full, at the rate that was fixed when it began.
    """

    def compute() -> DeviceArray:
        default = paths.at_default(dates[-1])
        running = 0.0
        for start, end in pairwise(dates):
            repaid = default.bond(end) / paths.at(start).bond(end)
            running = paths.xp.where(default.time > start, repaid, running)
        return running - default.bond(dates[-1])

    return paths.shared(("floating leg", dates), compute)


def fixed_leg(paths: Paths, dates: tuple[float, ...], rates: tuple[float, ...]) -> DeviceArray:
    """The value at default of the fixed payments still to come, with one rate for each period."""

    def compute() -> DeviceArray:
        default = paths.at_default(dates[-1])
        periods = zip(pairwise(dates), rates, strict=True)
        return sum(rate * (end - start) * default.bond(end) for (start, end), rate in periods)

    return paths.shared(("fixed leg", dates, rates), compute)


@dataclass(frozen=True, kw_only=True)
class Exposure:
    """At a default in the window: (sign * the rest of a swap - deduction)+.

    The swap receives floating + spread, and pays one of `rates` in each period.
    """

    dates: tuple[float, ...]
    rates: tuple[float, ...]
    window: tuple[float, float]  # two of the dates
    sign: int = 1
    spread: float = 0.0
    deduction: float = 0.0

    def __call__(self, paths: Paths) -> DeviceArray:
        start, end = self.window
        whole = replace(self, window=(0.0, self.dates[-1]))
        paid = paths.shared(whole, lambda: self._at_any_default(paths))
        time = paths.at_default(self.dates[-1]).time
        if start > 0:
            paid = paid * (time > start)
        return paid * (time <= end) if end < self.dates[-1] else paid

    def _at_any_default(self, paths: Paths) -> DeviceArray:
        swap = floating_leg(paths, self.dates) - fixed_leg(paths, self.dates, self.rates)
        if self.spread:
            swap += self.spread * fixed_leg(paths, self.dates, (1.0,) * len(self.rates))
        default = paths.at_default(self.dates[-1])
        owed = paths.xp.maximum(self.sign * swap - self.deduction, 0)
        return default.weight * default.discount * owed


@dataclass(frozen=True, kw_only=True)
class CancellableSwap(Product):
    """At default: the rest of a swap of floating + spread against fixed, less `recovery`, if > 0.

    The swap starts today, and has one period for each fixed rate.

    >>> trade = ssrd.CancellableSwap(fixed_rates=[0.03] * 3, spread=0.005, recovery=0)
    >>> round(ssrd.price(model, trade, method="analytic").value, 5)
    0.00068
    """

    kind = "cancellable_swap"
    reads_default_time = True

    fixed_rates: Sequence[float]
    spread: float = field(metadata=IN_BP)
    recovery: float
    frequency: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        rates = tuple(self.fixed_rates) if isinstance(self.fixed_rates, Iterable) else ()
        if not rates:
            raise InputError(f"fixed_rates is {self.fixed_rates!r}. Give one for each period.")
        self._keep(
            fixed_rates=tuple(check_rate("A fixed rate", rate) for rate in rates),
            spread=check_spread("spread", self.spread, at_least=-1),
            recovery=check_fraction("recovery", self.recovery),
            frequency=check_frequency(self.frequency),
        )
        check_time("The swap's maturity", len(rates) / self.frequency)

    @property
    def horizon(self) -> float:
        return len(self.fixed_rates) / self.frequency

    def claims(self, model: SSRD) -> Mapping[str, Claim]:
        dates = schedule(0.0, self.horizon, self.frequency)
        claim = Exposure(
            dates=dates,
            rates=tuple(self.fixed_rates),
            window=(0.0, dates[-1]),
            spread=self.spread,
            deduction=self.recovery,
        )
        return {"payoff": claim}

    def doubts(self, rate: float, spread: float) -> Iterable[Doubt]:
        yield from rate_doubts("a fixed rate", max(self.fixed_rates, key=abs), rate + spread)
        if far_above(abs(self.spread), spread, USUAL_SPREAD):
            yield too_many_bp("spread", self.spread)

    def bounds(self, model: SSRD) -> dict[str, Bounds]:
        return {"value": self._held()}


@dataclass(frozen=True, kw_only=True)
class SwapCVA(Product):
    """At default: (1 - recovery) times the value of a swap, if > 0. This is a contingent CDS.

    It also reports the expected exposure at default, window by window. `exposure_3y` is the mean
    of (the swap's value)+ over defaults in the window that ends at 3 years, each weighted by its
    discount factor. The windows are the swap's periods, joined so that there are at most 20.

    >>> trade = ssrd.SwapCVA(maturity=5, fixed_rate=0.03, notional=1e6)
    >>> round(ssrd.price(model, trade, method="analytic").value, 0)
    606.0
    """

    kind = "swap_cva"
    reads_default_time = True
    times = ("maturity",)

    maturity: Time
    fixed_rate: float
    side: Side = "payer"
    frequency: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        self._keep(
            side=check_word("side", self.side, SIGNS),
            fixed_rate=check_rate("fixed_rate", self.fixed_rate),
            frequency=check_frequency(self.frequency),
        )

    @property
    def dates(self) -> tuple[float, ...]:
        return self._schedule(0.0, self.maturity, self.frequency)

    @property
    def book_weight(self) -> float:
        """It is a cost, whichever sign its notional was given."""
        return -math.copysign(1.0, self.notional)

    @property
    def windows(self) -> list[tuple[float, float]]:
        ends = self.dates[:0:-1]
        return list(pairwise([0.0, *sorted(ends[:: math.ceil(len(ends) / MOST_WINDOWS)])]))

    def claims(self, model: SSRD) -> Mapping[str, Claim]:
        dates, sign = self.dates, SIGNS[self.side]
        rates = (self.fixed_rate,) * (len(dates) - 1)
        claims: dict[str, Claim] = {}
        for k, window in enumerate(self.windows):
            claims[f"exposure {k}"] = Exposure(dates=dates, rates=rates, window=window, sign=sign)
            claims[f"default {k}"] = Flows(on_default=(OnDefault(*window, 1.0),))
        return claims

    def figures(self, model: SSRD, values: Mapping[str, float]) -> Figures:
        total = 0.0
        profile: Figures = {}
        for k, (_, end) in enumerate(self.windows):
            exposure, default = self.notional * values[f"exposure {k}"], values[f"default {k}"]
            total += exposure
            profile[_exposure_name(end)] = exposure / default if default > 0 else None
        return {"value": (1 - model.recovery) * total, **profile}

    def doubts(self, rate: float, spread: float) -> Iterable[Doubt]:
        return rate_doubts("fixed_rate", self.fixed_rate, rate)

    def bounds(self, model: SSRD) -> dict[str, Bounds]:
        exposures = (_exposure_name(end) for _, end in self.windows)
        return dict.fromkeys(("value", *exposures), self._held())
