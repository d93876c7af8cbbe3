"""The model of a run: the short rate, each entity's intensity, and their correlations."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from gpu_ssrd.errors import InputError, check_distinct, suggest
from gpu_ssrd.market.curves import DiscountCurve, HazardCurve
from gpu_ssrd.market.market import UNNAMED, Market
from gpu_ssrd.models.dynamics import Dynamics
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.support.text import quoted


@dataclass(frozen=True)
class Entity:
    """A name that can default."""

    name: str
    intensity: Dynamics[HazardCurve]
    rho: float = 0.0  # between its intensity and the short rate
    fit_at_rho: bool = False  # whether its quotes are to reprice at that correlation


@dataclass(frozen=True)
class Model:
    """Scenarios, bumps and checks work on the whole. A product sees one entity's `view`."""

    rates: Dynamics[DiscountCurve]
    entities: tuple[Entity, ...]

    def __post_init__(self) -> None:
        check_distinct("entities", (entity.name for entity in self.entities))

    @classmethod
    def of(cls, model: object) -> Self:
        """From what a caller gave as the model."""
        if not isinstance(model, SSRD):
            raise InputError(
                f"The model is a {type(model).__name__}. Give SSRD(rates=..., credit=...)."
            )
        return cls(model.rates, (Entity(UNNAMED, model.credit, model.rho, model.fit_at_rho),))

    @cached_property
    def market(self) -> Market:
        """The curves that it is fitted to."""
        return Market(self.rates.curve, {e.name: e.intensity.curve for e in self.entities})

    def on(self, market: Market) -> Self:
        """The same processes, fitted to other curves."""
        entities = tuple(
            replace(entity, intensity=entity.intensity.on(market.hazards[entity.name]))
            for entity in self.entities
        )
        return replace(self, rates=self.rates.on(market.discount), entities=entities)

    def at_rho(self, rho: float) -> Self:
        """With this correlation between the short rate and every intensity."""
        return replace(self, entities=tuple(replace(entity, rho=rho) for entity in self.entities))

    @cached_property
    def views(self) -> dict[str, SSRD]:
        """For each entity, the model of the short rate and its intensity alone."""
        return {
            e.name: SSRD(rates=self.rates, credit=e.intensity, rho=e.rho, fit_at_rho=e.fit_at_rho)
            for e in self.entities
        }

    def view(self, entity: str | None = None) -> SSRD:
        """That of one entity, whose name may be left out if it is the only one."""
        if entity is None:
            if len(self.entities) != 1:
                raise InputError(f"The model has {len(self.entities):,} entities. Name one.")
            entity = self.entities[0].name
        if entity not in self.views:
            raise InputError(f"There is no entity {quoted(entity)}. {suggest(entity, self.views)}")
        return self.views[entity]
