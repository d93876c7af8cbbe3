"""The parts of a netting set that count in a book's value beside its CVA.

Each is valued as a product, and so gets its changes and its sensitivities as any other does.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import ClassVar

from gpu_ssrd.kernels.layout import DefaultField
from gpu_ssrd.market.flows import Flows, Payment
from gpu_ssrd.market.schedules import snap
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.products.base import Claim, Figures, PayoffFunction, Product
from gpu_ssrd.products.cash_flows import CashFlows
from gpu_ssrd.products.netting import CloseOut, Netting, Parties
from gpu_ssrd.products.observables import Observable
from gpu_ssrd.products.paths import DeviceArray, Paths
from gpu_ssrd.support.keywords import DERIVED


@dataclass(frozen=True, kw_only=True)
class _Companion(Product):
    needs_entity = False
    figure: ClassVar[str]  # of the set

    notional: float = 0.0
    of: Product = field(metadata=DERIVED, compare=False)

    @property
    def principal(self) -> Product:
        return self.of

    @property
    def gross(self) -> float:
        return self.of.gross

    def figures(self, model: SSRD, values: Mapping[str, float]) -> Figures:
        return {"value": self.of.figures(model, defaultdict(float, values))[self.figure]}

    def why_no_adjoint(self) -> str | None:
        return self.of.why_no_adjoint()


@dataclass(frozen=True, kw_only=True)
class RiskFreeValue(_Companion):
    kind = figure = "risk_free_value"
    default_free = True

    paid: PayoffFunction = field(metadata=DERIVED, compare=False)

    def claims(self, model: SSRD) -> Mapping[str, Claim]:
        """Only its options need paths. But a product must have a claim, if only an unused one."""
        claims = self.of.claims(model)
        if "rights" in claims:
            return {"rights": claims["rights"]}
        return {"unused": Flows(payments=(Payment(snap(self.of.horizon), 0.0, 1.0),))}

    def cash_flows(self, model: SSRD) -> PayoffFunction:
        return self.paid


@dataclass(frozen=True)
class PaidUntilCloseOut:
    """What a set's trades pay until either party defaults, and then what they are worth."""

    netting: Netting
    parties: Parties

    def __call__(self, paths: Paths) -> DeviceArray:
        read, horizon = paths.source.read, self.netting.horizon
        names = [name for name in self.parties if name is not None]
        default_times = (read(Observable(DefaultField.TAU, name, None), horizon) for name in names)
        first_default = reduce(paths.xp.minimum, default_times)
        paid = CashFlows(self.netting.deal).total(paths, lambda time: first_default >= time)
        return paid + read(Observable(CloseOut(self.parties), self.netting, None), horizon)


class DVA(_Companion):
    kind = figure = "dva"
    positive_parts = True

    def entity_in(self, model: Model) -> str | None:
        return self.of.entity_in(model)

    def depends_on(self, model: Model) -> tuple[str, ...]:
        return self.of.depends_on(model)

    def claims(self, model: SSRD) -> Mapping[str, Claim]:
        return {"dva": self.of.claims(model)["dva"]}
