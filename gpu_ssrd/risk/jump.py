"""What a product is worth if the name defaults at once."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product as pairs_of
from typing import Any

from gpu_ssrd.kernels.layout import DateField, DefaultField
from gpu_ssrd.market.flows import Flows, Payment
from gpu_ssrd.models.cases import Case
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.montecarlo.engine import Execution, simulate_book
from gpu_ssrd.notices import Kind, Notice
from gpu_ssrd.products.base import Claim, Figures, Payoff, PayoffFunction, Product
from gpu_ssrd.products.companions import DVA
from gpu_ssrd.products.cva import CVA
from gpu_ssrd.products.observables import Observable
from gpu_ssrd.products.paths import DeviceArray, Paths, Source
from gpu_ssrd.results.estimates import Estimate
from gpu_ssrd.results.valuations import Valuation
from gpu_ssrd.risk.bumps import JUMP
from gpu_ssrd.risk.sensitivities import is_on_pool
from gpu_ssrd.settings import Settings
from gpu_ssrd.support.many import some

MOMENT = 1e-12  # the default time: after today, and before any other date
MOST_PATHS = 2**18  # what is left after default is mostly certain, and needs few


def add_jumps(
    valuations: Sequence[Valuation],
    cases: Mapping[int, Case],
    book: Sequence[Product],
    settings: Settings,
) -> list[Notice]:
    """To these cases of each product, for its own entity. A pool's are bumps or adjoints.

    The two values come from separate runs, so their errors are added, which is cautious.
    """
    model = next(iter(cases.values())).model
    exposed: dict[str, list[int]] = {}
    omitted = []
    for k, product in enumerate(book):
        if product.default_free:
            for place in cases:
                valuations[k].figures[place][JUMP] = Estimate(0.0)
        elif isinstance(product, CVA):
            for place, case in cases.items():
                figures = valuations[k].figures[place]
                figures[JUMP] = _of_netting_set(product, case.model, figures)
                if product.own is not None:  # nothing is left to lose once we have defaulted
                    cva = valuations[k].value(place)
                    figures[f"{JUMP}_{product.own}"] = cva._replace(value=-cva.value)
        elif isinstance(product, DVA):
            of_set = valuations[next(n for n, own in enumerate(book) if own is product.of)]
            for place, case in cases.items():
                valuations[k].figures[place] |= _of_dva(product, case.model, of_set.figures[place])
        elif _is_on_one_entity(product, model):
            exposed.setdefault(product.depends_on(model)[0], []).append(k)
        elif not is_on_pool(product):
            omitted.append(product.name)
            for place in cases:
                jumps = (f"{JUMP}_{entity}" for entity in product.depends_on(model))
                valuations[k].missing.setdefault(place, set()).update(jumps)
    for (place, case), (entity, own) in pairs_of(cases.items(), exposed.items()):
        view = case.model.views[entity]
        view = view.still if settings.method == "deterministic" else view
        afterwards = values_after_default(view, [book[k] for k in own], settings)
        for k, then in zip(own, afterwards, strict=True):
            now = valuations[k].value(place)
            step = None if now.step_error is None else now.step_error + (then.step_error or 0)
            jump = Estimate(then.value - now.value, now.std_error + then.std_error, step)
            valuations[k].figures[place][JUMP] = jump
    if not omitted:
        return []
    message = (
        f"There is no {JUMP} for {some(omitted)}, nor for the totals that include it: a payoff of "
        "your own may read any entity."
    )
    return [Notice(Kind.OMITTED, JUMP, message)]


def _of_netting_set(product: CVA, model: Model, figures: Mapping[str, Estimate | None]) -> Estimate:
    """The CVA becomes the loss on today's exposure."""
    cva, today = figures["value"], figures["risk_free_value"]
    assert cva is not None
    assert today is not None
    loss = product.loss_today(product.view(model), today.value)
    step = None if cva.step_error is None else cva.step_error + (today.step_error or 0)
    return Estimate(loss - cva.value, cva.std_error + today.std_error, step)


def _of_dva(dva: DVA, model: Model, figures: Mapping[str, Estimate | None]) -> dict[str, Estimate]:
    """It is lost if the counterparty defaults, and if we do it becomes what we fail to pay."""
    product, now, today = dva.of, figures["dva"], figures["risk_free_value"]
    assert isinstance(product, CVA)
    assert now is not None
    assert today is not None
    unpaid = product.loss_today(model.view(product.own), today.value, ours=True)
    ours = now._replace(value=unpaid - now.value)
    return {JUMP: now._replace(value=-now.value), f"{JUMP}_{product.own}": ours}


def _is_on_one_entity(product: Product, model: Model) -> bool:
    """A user's payoff may read any entity of the model."""
    return product.needs_entity or (isinstance(product, Payoff) and len(model.entities) == 1)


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
        claims: Iterable[tuple[str, Any]] = self.product.claims(model).items()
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
        self._at_default: dict[object, float] = {
            DefaultField.TAU: MOMENT,
            DefaultField.TAU_RATE_FACTOR: x,
            DefaultField.TAU_CREDIT_FACTOR: y,
            DefaultField.TAU_SHORT_RATE: x + float(model.rates.shift(0)),
            DefaultField.TAU_INTENSITY: y + float(model.credit.shift(0)),
            DefaultField.TAU_RATE_SHIFT: 0.0,
        }  # the weight, the discount, the survival and any Bond are 1

    def read(self, observable: Observable, by: float) -> DeviceArray:
        if observable.date is None:
            one = self._source.read(Observable(DateField.DISCOUNT, None, 0.0), 0.0)
            return self._at_default.get(observable.kind, 1.0) * one
        values = self._source.read(observable, by)
        return 0 * values if observable.kind is DateField.ALIVE and by > 0 else values

    def value(self, flows: Flows, entity: str | None) -> DeviceArray:
        return self._source.value(_left_of(flows), entity)

    def default_times(self, sizes: Mapping[str, float], by: float) -> list[DeviceArray]:
        raise TypeError("A product on one entity reads no joint defaults.")
