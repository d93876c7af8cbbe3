"""A product that is held until a horizon: what it pays until then, and is worth then."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache

from gpu_ssrd.market.flows import Annuity, Flows, OnDefault
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.products.base import Claim, Figures, PayoffFunction, Product
from gpu_ssrd.products.cash_flows import CashFlows
from gpu_ssrd.products.paths import DeviceArray, Paths
from gpu_ssrd.support.keywords import DERIVED

ORDER = 3  # of the quadrature of default legs, which leaves far less than a histogram resolves


@dataclass(frozen=True, kw_only=True)
class Held(Product):
    """Its value is the gain from today. Every claim of the product that it is `of` is Flows.

    Both of the marks take the rates and the intensity as independent from then on.
    """

    kind = "held"
    needs_entity = False

    of: Product = field(metadata=DERIVED)
    until: float

    @property
    def book_weight(self) -> float:
        return self.of.book_weight

    @property
    def horizon(self) -> float:
        return self.until

    def entity_in(self, model: Model) -> str | None:
        return self.of.entity_in(model)

    def depends_on(self, model: Model) -> tuple[str, ...]:
        return self.of.depends_on(model)

    def claims(self, model: SSRD) -> Mapping[str, Claim]:
        return {name: _Marked(own, self.until) for name, own in self._flows(model).items()}

    def figures(self, model: SSRD, values: Mapping[str, float]) -> Figures:
        today = {name: own.value(model.curves) for name, own in self._flows(model).items()}
        then, now = (self.of.figures(model, own)["value"] or 0.0 for own in (values, today))
        return {"value": then - now}

    def cash_flows(self, model: SSRD) -> PayoffFunction | None:
        lifetime = self.of.cash_flows(model)
        if not isinstance(lifetime, CashFlows):
            return None
        return _Gain(CashFlows(lifetime.deal, self.until))

    def _flows(self, model: SSRD) -> dict[str, Flows]:
        return {k: own for k, own in self.of.claims(model).items() if isinstance(own, Flows)}


@dataclass(frozen=True)
class _Gain:
    """What a deal pays until the horizon and is worth then, less what it is worth today."""

    held: CashFlows

    def __call__(self, paths: Paths) -> DeviceArray:
        return self.held(paths) - self.held.deal.value(paths.model.rates.curve)


@dataclass(frozen=True)
class _Marked:
    flows: Flows
    until: float

    def __call__(self, paths: Paths) -> DeviceArray:
        before, after = _split(self.flows, self.until)
        then = paths.at(self.until)
        total = paths.value(before) if before.dates else 0 * then.discount
        for (time, alive_at), amount in _payments(after, paths.model.curves.knots).items():
            worth = (
                amount * paths.at(min(time, self.until)).discount * then.bond(max(time, self.until))
            )
            if alive_at > self.until:
                worth = worth * then.survival_to(alive_at)
            total = total + (
                worth * paths.at(min(alive_at, self.until)).alive if alive_at else worth
            )
        return total


@lru_cache(maxsize=1024)
def _payments(flows: Flows, knots: tuple[float, ...]) -> dict[tuple[float, float], float]:
    amounts: dict[tuple[float, float], float] = defaultdict(float)
    for time, alive_at, amount in flows.as_payments(knots, ORDER).tolist():
        amounts[time, alive_at] += amount
    return amounts


def _split(flows: Flows, at: float) -> tuple[Flows, Flows]:
    """Those that are settled by this time, and the others."""
    before = Flows(
        payments=tuple(own for own in flows.payments if max(own[:2]) <= at),
        on_default=tuple(o._replace(end=min(o.end, at)) for o in flows.on_default if o.start < at),
        annuities=tuple(a._replace(end=min(a.end, at)) for a in flows.annuities if a.start < at),
    )
    after = Flows(
        payments=tuple(own for own in flows.payments if max(own[:2]) > at),
        on_default=tuple(
            OnDefault(max(start, at), end, amount + slope * max(at - start, 0), slope)
            for start, end, amount, slope in flows.on_default
            if end > at
        ),
        annuities=tuple(Annuity(max(a, at), b, paid) for a, b, paid in flows.annuities if b > at),
    )
    return before, after
