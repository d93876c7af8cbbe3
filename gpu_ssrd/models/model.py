"""The model of a run: the short rate, each entity's intensity, and their correlations."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError, check_distinct, check_name, suggest
from gpu_ssrd.market.curves import DiscountCurve, HazardCurve
from gpu_ssrd.market.market import UNNAMED, Market, in_entity
from gpu_ssrd.models.correlation import Correlation
from gpu_ssrd.models.dynamics import Dynamics
from gpu_ssrd.models.ssrd import SSRD, as_credit, as_rates, check_rho
from gpu_ssrd.models.vasicek import Vasicek
from gpu_ssrd.support.keywords import ExplainsKeywords
from gpu_ssrd.support.many import some
from gpu_ssrd.support.text import quoted

Credit = Dynamics[HazardCurve] | HazardCurve | Vasicek
INDEPENDENT = Correlation()


@dataclass(frozen=True, init=False)
class Entity(ExplainsKeywords):
    """A name that can default. Give a bare hazard curve to make its intensity deterministic.

    `rho` is between its intensity and the short rate. With none, it takes the model's.
    With `fit_at_rho`, its quotes reprice at that correlation.

    >>> alder = ssrd.Entity("ALDER", model.credit, rho=-0.2)
    >>> ssrd.Model(rates=rates, entities=[alder], rho=0.5).view("ALDER").rho
    -0.2
    """

    name: str
    intensity: Dynamics[HazardCurve]
    rho: float | None
    fit_at_rho: bool

    def __init__(
        self, name: str, intensity: Credit, *, rho: float | None = None, fit_at_rho: bool = False
    ) -> None:
        object.__setattr__(self, "name", check_name("An entity's name", name))
        with in_entity(self.name):
            object.__setattr__(self, "intensity", as_credit(intensity))
            object.__setattr__(self, "rho", None if rho is None else check_rho(rho))
        object.__setattr__(self, "fit_at_rho", fit_at_rho)


@dataclass(frozen=True, init=False)
class Model(ExplainsKeywords):
    """One short rate, and the intensities of any number of entities.

    `entities` is a list of Entity, or a mapping from each name to what SSRD takes as `credit`.
    `rho` is between the short rate and each intensity that has none of its own. `correlation` is
    between the entities: a Correlation, or a mapping of its keywords.

    >>> both = {"ALDER": model.credit, "BIRCH": hazard}
    >>> ssrd.Model(rates=rates, entities=both, rho=0.3, correlation={"defaults": 0.3}).names
    ('ALDER', 'BIRCH')
    """

    rates: Dynamics[DiscountCurve]
    entities: tuple[Entity, ...]
    rho: float
    correlation: Correlation

    def __init__(
        self,
        *,
        rates: Dynamics[DiscountCurve] | DiscountCurve | Vasicek,
        entities: Iterable[Entity] | Mapping[str, Credit],
        rho: float = 0.0,
        correlation: Correlation | Mapping[str, Any] = INDEPENDENT,
    ) -> None:
        if isinstance(correlation, Mapping):
            correlation = Correlation(**correlation)
        if not isinstance(correlation, Correlation):
            raise InputError(f"correlation is {correlation!r}. Give Correlation(defaults=...).")
        object.__setattr__(self, "rates", as_rates(rates))
        object.__setattr__(self, "entities", _checked_entities(entities))
        object.__setattr__(self, "rho", check_rho(rho))
        object.__setattr__(self, "correlation", correlation)
        object.__setattr__(self, "_views", {e.name: self._view_of(e) for e in self.entities})
        random = {name: v.rho for name, v in self.views.items() if v.credit.process.random}
        correlation.check(self.names, random)

    @classmethod
    def of(cls, model: object) -> "Model":
        """From what a caller gave as the model."""
        if isinstance(model, Model):
            return model
        if not isinstance(model, SSRD):
            raise InputError(
                f"The model is a {type(model).__name__}. Give SSRD(rates=..., credit=...), or "
                "Model(rates=..., entities=...)."
            )
        entity = Entity(UNNAMED, model.credit, fit_at_rho=model.fit_at_rho)
        return cls(rates=model.rates, entities=[entity], rho=model.rho)

    def __repr__(self) -> str:
        entities = some(self.names)
        return f"<Model: rates {self.rates.process!r}, entities {entities}, rho {self.rho:g}>"

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(entity.name for entity in self.entities)

    @cached_property
    def market(self) -> Market:
        """The curves that it is fitted to."""
        return Market(self.rates.curve, {e.name: e.intensity.curve for e in self.entities})

    def on(self, market: Market) -> Self:
        """The same processes, fitted to other curves."""
        entities = []
        for entity in self.entities:
            hazard = market.hazards[entity.name]
            same = hazard is entity.intensity.curve
            entities.append(
                entity if same else replace(entity, intensity=entity.intensity.on(hazard))
            )
        same = market.discount is self.rates.curve
        rates = self.rates if same else self.rates.on(market.discount)
        return replace(self, rates=rates, entities=tuple(entities))

    def at_rho(self, rho: float) -> Self:
        """With this correlation for each entity that has none of its own."""
        return replace(self, rho=rho)

    @property
    def views(self) -> Mapping[str, SSRD]:
        """For each entity, the model of the short rate and its intensity alone."""
        views: Mapping[str, SSRD] = vars(self)["_views"]
        return views

    def view(self, entity: str | None = None) -> SSRD:
        """That of one entity, whose name may be left out if it is the only one."""
        return self.views[self.named(entity)]

    @cached_property
    def rates_view(self) -> SSRD:
        """For what depends on no entity."""
        return self.view() if len(self.entities) == 1 else SSRD(rates=self.rates, rho=self.rho)

    @cached_property
    def rates_alone(self) -> SSRD:
        return SSRD(rates=self.rates)

    def named(self, entity: str | None) -> str:
        """The name, once it is checked. None stands for the only entity."""
        if entity is None and len(self.entities) > 1:
            raise InputError(
                f"The model has {len(self.entities):,} entities. "
                f"Name one, as in entity = {quoted(self.names[0])}."
            )
        if entity is not None and entity not in self.views:
            remedy = suggest(entity, self.names)
            if self.names == (UNNAMED,):
                remedy = "The model's only entity has no name, so leave it out."
            raise InputError(f"There is no entity {quoted(entity)}. {remedy}")
        return self.names[0] if entity is None else entity

    def _view_of(self, entity: Entity) -> SSRD:
        rho = self.rho if entity.rho is None else entity.rho
        with in_entity(entity.name):
            return SSRD(
                rates=self.rates, credit=entity.intensity, rho=rho, fit_at_rho=entity.fit_at_rho
            )


def check_entity_count(count: int) -> None:
    if not 1 <= count <= limits.ENTITIES:
        raise InputError(f"There are {count:,} entities. Give from 1 to {limits.ENTITIES:,}.")


def _checked_entities(given: Iterable[Entity] | Mapping[str, Credit]) -> tuple[Entity, ...]:
    if isinstance(given, Mapping):
        given = [Entity(name, intensity) for name, intensity in given.items()]
    entities = tuple(given) if isinstance(given, Iterable) else (given,)
    check_entity_count(len(entities))
    for entity in entities:
        if not isinstance(entity, Entity):
            raise InputError(
                f"One of the entities is a {type(entity).__name__}. Give Entity(name, intensity), "
                "or a mapping from names to intensities."
            )
    check_distinct("entities", (entity.name for entity in entities))
    return entities
