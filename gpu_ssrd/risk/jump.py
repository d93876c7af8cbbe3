"""What a product is worth if the name defaults at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from gpu_ssrd.kernels.layout import Bond, DateField, DefaultField
from gpu_ssrd.market.flows import Flows, Payment
from gpu_ssrd.models.cases import Case
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.montecarlo.engine import Execution
from gpu_ssrd.pricing.valuation import simulate_book
from gpu_ssrd.products.base import Claim, Figures, PayoffFunction, Product
from gpu_ssrd.products.paths import DeviceArray, Paths, Source
from gpu_ssrd.results.prices import Estimate
from gpu_ssrd.settings import Settings

MOMENT = 1e-12  # the default time: after today, and before any other date
MOST_PATHS = 2**18  # what is left after default is mostly certain, and needs few


def values_after_default(
    model: SSRD, products: Sequence[Product], settings: Settings
) -> list[Estimate]:
    """Exact for linear products. The rest may still pay something random, and are simulated."""
    values, simulated = {}, {}
    for k, product in enumerate(products):
        defaulted = _Defaulted(name=product.name, notional=product.notional, product=product)
        claims = defaulted.claims(model)
        linear = {n: c.value(model.curves) for n, c in claims.items() if isinstance(c, Flows)}
        if len(linear) == len(claims):
            values[k] = Estimate(defaulted.figures(model, linear)["value"] or 0.0)
        else:
            simulated[k] = defaulted
    if simulated:
        paths = min(settings.paths, MOST_PATHS)
        few = replace(
            settings, paths=paths, tolerance_bp=None, estimator="conditional", barrier=None
        )
        valued = simulate_book([Case(Model.of(model))], list(simulated.values()), few, Execution())
        values |= {k: v.value(0) for k, v in zip(simulated, valued.valuations, strict=True)}
    return [values[k] for k in range(len(products))]


def _left_of(flows: Flows) -> Flows:
    riskless = [payment for payment in flows.payments if payment.alive_at == 0]
    triggered = [Payment(0.0, 0.0, paid.amount) for paid in flows.on_default if paid.start == 0]
    return Flows(payments=(*riskless, *triggered))


@dataclass(frozen=True, kw_only=True)
class _Defaulted(Product):
    kind = "defaulted"
    traceable = False

    product: Product

    def claims(self, model: SSRD) -> Mapping[str, Claim]:
        claims = self.product.claims(model).items()
        return {k: _left_of(c) if isinstance(c, Flows) else _DefaultedPayoff(c) for k, c in claims}

    def figures(self, model: SSRD, values: Mapping[str, float]) -> Figures:
        return {"value": self.product.figures(model, values)["value"]}


@dataclass(frozen=True)
class _DefaultedPayoff:
    payoff: PayoffFunction

    def __call__(self, paths: Paths) -> DeviceArray:
        defaulted = paths.shared(
            "defaulted", lambda: Paths(paths.model, _DefaultedSource(paths.model, paths.source))
        )
        return self.payoff(defaulted)


class _DefaultedSource:
    """The same paths, with default at once."""

    def __init__(self, model: SSRD, source: Source) -> None:
        self.xp, self._source = source.xp, source
        x, y = model.rates.process.x0, model.credit.process.x0
        self._at_default: dict[DefaultField | Bond, float] = {
            DefaultField.TAU: MOMENT,
            DefaultField.TAU_RATE_FACTOR: x,
            DefaultField.TAU_CREDIT_FACTOR: y,
            DefaultField.TAU_SHORT_RATE: x + float(model.rates.shift(0)),
            DefaultField.TAU_INTENSITY: y + float(model.credit.shift(0)),
            DefaultField.TAU_RATE_SHIFT: 0.0,
        }  # the weight, the discount, the survival and any Bond are 1

    def read(self, field: DateField | Bond, time: float) -> DeviceArray:
        values = self._source.read(field, time)
        return 0 * values if field == DateField.ALIVE and time > 0 else values

    def read_default(self, field: DefaultField | Bond, by: float) -> DeviceArray:
        return self._at_default.get(field, 1.0) * self._source.read(DateField.DISCOUNT, 0.0)

    def value(self, flows: Flows) -> DeviceArray:
        return self._source.value(_left_of(flows))
