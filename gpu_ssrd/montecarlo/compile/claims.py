"""Reads a book's products: their claims, and the dates and rows that their payoffs need."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from types import ModuleType
from typing import NamedTuple

import numpy as np

from gpu_ssrd.errors import InputError, located
from gpu_ssrd.market.flows import Flows
from gpu_ssrd.models.model import Model
from gpu_ssrd.montecarlo.compile.adjoint.slopes import Slope
from gpu_ssrd.montecarlo.compile.pools import is_reachable
from gpu_ssrd.montecarlo.compile.rows import Rows
from gpu_ssrd.montecarlo.compile.sources import DryRun, Trial
from gpu_ssrd.products.base import PayoffFunction, Product
from gpu_ssrd.products.exercise import RightToEnter
from gpu_ssrd.products.observables import Layer, LayerFlows, Subject
from gpu_ssrd.products.paths import Paths
from gpu_ssrd.settings import Settings
from gpu_ssrd.support.text import quoted


class Linear(NamedTuple):
    flows: Flows
    entity: Subject


class Nonlinear(NamedTuple):
    payoff: PayoffFunction
    entity: str | None  # whose paths it is given


class Given(NamedTuple):
    """A column that the way back fills."""

    product: int


def linear_form(
    value: Callable[[Mapping[str, float]], float | None], claims: Collection[str]
) -> tuple[float, dict[str, float]]:
    """A product's value is linear in its claims. This is its constant, and each one's weight."""
    nothing = dict.fromkeys(claims, 0.0)
    constant = value(nothing) or 0.0
    return constant, {name: (value(nothing | {name: 1.0}) or 0.0) - constant for name in claims}


class Claims:
    def __init__(
        self,
        products: Sequence[Product],
        models: Sequence[Model],
        settings: Settings,
        rows: Rows,
        xp: ModuleType,
    ) -> None:
        self._models, self._settings, self._rows, self._xp = models, settings, rows, xp
        self.trial = Trial(rows, own_paths=settings.estimator != "conditional")
        self._shared = self._paths(DryRun(self.trial, settings.real, np))
        # Payoffs, and the row that each is written to. Users' own run on the backend's arrays.
        self.traced: dict[Nonlinear, int] = {}
        self.on_arrays: dict[Nonlinear, int] = {}
        self.holdings: list[dict[str, int]] = []  # each product's claims, by their numbers
        self.subjects: list[Subject] = []  # each product's entity or pool
        self._numbers: dict[Linear | Nonlinear | Given, int] = {}
        self.slopes: dict[
            int, dict[str, int]
        ] = {}  # of each product that has any, by their figures
        last = 0  # of the products that are no slopes
        for number, product in enumerate(products):
            if isinstance(product, Slope):
                self.slopes.setdefault(last, {})[product.figure] = number
                self.holdings.append({"slope": len(self._numbers)})
                self._numbers[Given(number)] = len(self._numbers)
                self.subjects.append(self.subjects[last])
                continue
            last = number
            with located(f"Product {quoted(product.name)}"):
                self._read(product)
        self.all = list(self._numbers)

    def _read(self, product: Product) -> None:
        model, held = self._models[0], {}
        entity = product.entity_in(model)
        subject: Subject = entity
        for name, given in product.claims(product.view(model)).items():
            claim: Linear | Nonlinear
            if isinstance(given, LayerFlows):
                if self._is_idle(given.layer):
                    continue
                claim, subject = Linear(given.flows, given.layer), given.layer.pool
            elif isinstance(given, Flows):
                claim = Linear(given, entity)
            else:
                if isinstance(given, RightToEnter) and self._settings.exercise_rule != "auto":
                    given = replace(given, approximate=True)
                claim = Nonlinear(given, entity)
                self._try(claim, traceable=product.traceable)
            if isinstance(claim, Linear):
                self.trial.dates |= claim.flows.dates
            held[name] = self._numbers.setdefault(claim, len(self._numbers))
        self.holdings.append(held)
        self.subjects.append(subject)

    def cash_rows(self, products: Sequence[Product]) -> dict[int, int]:
        """By product, the row of its real cash flows, if those are not what its claims pay."""
        model, rows = self._models[0], {}
        for number, product in enumerate(products):
            if payoff := product.cash_flows(product.view(model)):
                claim = Nonlinear(payoff, product.entity_in(model))
                self._try(claim, traceable=True)
                rows[number] = self.traced[claim]
        return rows

    def _is_idle(self, layer: Layer) -> bool:
        """Whether it is a layer of recoveries that none can reach, as for most tranches."""
        return layer.of_recoveries and not any(is_reachable(layer, m) for m in self._models)

    def _try(self, claim: Nonlinear, *, traceable: bool) -> None:
        known = self.traced if traceable else self.on_arrays
        if claim in known:
            return
        paths = self._shared
        if not traceable:
            paths = self._paths(DryRun(self.trial, self._settings.real, self._xp))
        assert isinstance(paths.source, DryRun)
        self.trial.defaults.clear()
        paths.source.call(claim.payoff, paths.entity(claim.entity))
        known[claim] = self._rows.spare()
        coupled = not all(model.correlation.independent_thresholds for model in self._models)
        if coupled and len(self.trial.defaults) > 1 and self._settings.estimator != "sampled":
            first, second, *_ = map(quoted, self.trial.defaults)
            raise InputError(
                f"The payoff reads the defaults of both {first} and {second}, which a copula "
                f"joins. The {self._settings.estimator} estimator would treat them as "
                'independent. Use estimator = "sampled".'
            )

    def _paths(self, source: DryRun) -> Paths:
        return Paths.of(self._models[0], source, realised=self._settings.estimator == "sampled")
