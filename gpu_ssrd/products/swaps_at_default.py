"""Options on what remains of an interest-rate swap at the default time."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from gpu_ssrd.errors import InputError
from gpu_ssrd.market.schedules import check_frequency, check_time, schedule
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.products.base import IN_BP, Claim, Product, check_fraction, check_rate, check_spread
from gpu_ssrd.products.paths import DeviceArray, Paths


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
class CancellableSwap(Product):
    """At default: the rest of a swap of floating + spread against fixed, less `recovery`, if > 0.

    The swap starts today, and has one period for each fixed rate.
    """

    kind = "cancellable_swap"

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

    def claims(self, model: SSRD) -> Mapping[str, Claim]:
        return {"payoff": self.payoff}

    def payoff(self, paths: Paths) -> DeviceArray:
        periods = len(self.fixed_rates)
        dates = schedule(0.0, periods / self.frequency, self.frequency)
        swap = floating_leg(paths, dates) - fixed_leg(paths, dates, tuple(self.fixed_rates))
        swap += self.spread * fixed_leg(paths, dates, (1.0,) * periods)
        default = paths.at_default(dates[-1])
        return default.weight * default.discount * paths.xp.maximum(swap - self.recovery, 0)
