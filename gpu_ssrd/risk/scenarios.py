"""A scenario: a change to the market and the parameters, after which the curves are refitted."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, get_args, overload

from gpu_ssrd.errors import (
    InputError,
    check_choice,
    check_distinct,
    check_name,
    check_number,
    check_word,
    located,
)
from gpu_ssrd.market.bootstrap import SpreadMove
from gpu_ssrd.market.curves import DiscountCurve, check_recovery
from gpu_ssrd.market.market import Market, in_entity
from gpu_ssrd.models.cases import BASE
from gpu_ssrd.models.catalogue import family_of
from gpu_ssrd.models.cir import STILL
from gpu_ssrd.models.correlation import Copula, Correlation
from gpu_ssrd.models.dynamics import C, Dynamics
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.ssrd import SSRD, check_rho
from gpu_ssrd.models.sweeps import SWEEPS, why_idle
from gpu_ssrd.models.vasicek import OwnRate
from gpu_ssrd.notices import Kind, Notice, warn_of
from gpu_ssrd.products.base import IN_BP
from gpu_ssrd.risk.nearest_curves import unmet_notices
from gpu_ssrd.risk.tenor_shifts import ByTenor, at_times, checked, largest, shifted_by_tenor
from gpu_ssrd.support.assumptions import Assumable
from gpu_ssrd.support.doubts import Doubt, recovery_doubts, too_few_bp, too_many_bp
from gpu_ssrd.support.keywords import ExplainsKeywords
from gpu_ssrd.support.many import some
from gpu_ssrd.support.text import quoted

LEAST_SHIFT = 1e-5  # a smaller shift is doubted: a tenth of a basis point
GREATEST_SCALE = 20.0


@dataclass(frozen=True, kw_only=True)
class Scenario(Assumable, ExplainsKeywords):
    """Shifts are decimals. Each par spread becomes spread * spread_scale + spread_shift.

    Those two and `rates_shift` may each be given by tenor, as in {"2Y": 0.001, "10Y": -0.002}.
    `rho` takes the place of the entities' correlations with the rates.
    `rates_scale` and `credit_scale` multiply parameters by name, as in {"sigma": 3}.
    The keys on spreads, recovery, rho and credit apply to `entities`, or else to all.
    `entity_spread_scale` and `entity_spread_shift` give those two for single entities, as in
    {"ALDER": 0.001}. Each takes the place of the general one, whether or not in `entities`.
    `correlation` holds keywords of Correlation, which replace the model's for all its entities.

    >>> steeper = ssrd.Scenario(name="steeper", spread_shift={"1Y": 0, "5Y": 0.005})
    >>> round(ssrd.price(steeper.apply(model), cds, method="analytic").par_spread_bp)
    170
    """

    name: str
    rates_shift: ByTenor = field(default=0.0, metadata=IN_BP)  # of every continuous zero rate
    spread_scale: ByTenor = 1.0
    spread_shift: ByTenor = field(default=0.0, metadata=IN_BP)
    recovery: float | None = None
    rates_scale: Mapping[str, float] | None = None
    credit_scale: Mapping[str, float] | None = None
    entities: Sequence[str] | None = None
    correlation: Mapping[str, Any] | None = None
    rho: float | None = None
    entity_spread_scale: Mapping[str, ByTenor] | None = None
    entity_spread_shift: Mapping[str, ByTenor] | None = field(default=None, metadata=IN_BP)

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", check_name("A scenario's name", self.name))
        if self.name in ("", BASE):
            raise InputError(
                f"A scenario's name is {quoted(self.name)}. Give text, other than {BASE!r}."
            )
        hint = "As a decimal, 0.01 is 100 bp."
        checked("rates_shift", self.rates_shift, above=-1, below=1, hint=hint)
        for name, shift in self._given_for("spread_shift").items():
            checked(name, shift, above=-10, below=10, hint=hint)
        for name, factor in self._given_for("spread_scale").items():
            checked(name, factor, at_least=0)
        if self.rho is not None:
            check_rho(self.rho)
        if self.recovery is not None:
            check_recovery(self.recovery)
        for name in ("rates_scale", "credit_scale"):
            scales = getattr(self, name)
            if not isinstance(scales, Mapping | None):
                raise InputError(f"{name} is {scales!r}. Give factors by name: {{ sigma = 3 }}.")
            for parameter, scale in (scales or {}).items():
                check_number(f"{name} of {parameter}", scale, at_least=0)
        if self.entities is not None:
            object.__setattr__(self, "entities", self._checked_entities(self.entities))
        if self.correlation is not None:
            with located("correlation"):
                object.__setattr__(self, "correlation", _checked_correlation(self.correlation))

    def _given_for(self, key: str) -> dict[str, ByTenor]:
        """The general value of a key on spreads and each entity's, by what a message calls them."""
        by_entity = getattr(self, f"entity_{key}")
        if not isinstance(by_entity, Mapping | None):
            raise InputError(
                f"entity_{key} is {by_entity!r}. Give a figure for each entity's name."
            )
        singles = {f"{key} of {entity}": size for entity, size in (by_entity or {}).items()}
        return {key: getattr(self, key), **singles}

    def _checked_entities(self, given: Any) -> tuple[str, ...]:
        listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        names = tuple(check_name("One of the entities", name) for name in listed)
        if not names or isinstance(given, Mapping):
            raise InputError(f"entities is {given!r}. Give a list of names, or leave it out.")
        check_distinct("entities", names)
        moves_spreads = (self.spread_scale, self.spread_shift) != (1, 0)
        if self.correlation and not (
            moves_spreads or self.credit_scale or (self.recovery, self.rho) != (None, None)
        ):
            raise InputError(
                "entities chooses those whose spreads, recovery or credit_scale move, and "
                "correlation holds for all. To move that of some pairs only, give it a table."
            )
        return names

    @overload
    def apply(self, model: SSRD) -> SSRD: ...

    @overload
    def apply(self, model: Model) -> Model: ...

    def apply(self, model: SSRD | Model) -> SSRD | Model:
        """The model under this scenario. It warns if some quotes then admit no curve."""
        moved = self.moved(Model.of(model))
        warn_of(
            notice.at(f"Scenario {quoted(self.name)}") for notice in unmet_notices(moved.market)
        )
        return moved if isinstance(model, Model) else moved.view()

    def moved(self, model: Model) -> Model:
        with located(f"Scenario {quoted(self.name)}"):
            with located("entities"):
                chosen = dict.fromkeys(map(model.named, self.entities or model.names))
            spreads = self._spreads(model, chosen)
            with located("rates_scale"):
                rates = _scaled(model.rates, self.rates_scale)
            entities, scales = list(model.entities), self._credit_scales(model)
            for k, entity in enumerate(entities):
                if scales.get(entity.name):
                    with located("credit_scale"), in_entity(entity.name):
                        intensity = _scaled(entity.intensity, scales[entity.name])
                    entities[k] = replace(entity, intensity=intensity)
                if self.rho is not None and entity.name in chosen:
                    entities[k] = replace(entities[k], rho=self.rho)
            correlation = self._correlation(model.correlation)
            scaled = replace(model, rates=rates, entities=tuple(entities), correlation=correlation)
            market = replace(model.market, hazards=scaled.market.hazards).moved(
                discount=self._discount(scaled.market),
                spreads=spreads,
                recoveries=None if self.recovery is None else dict.fromkeys(chosen, self.recovery),
            )
            return scaled.on(market)

    def _credit_scales(self, model: Model) -> dict[str, dict[str, float]]:
        """For each chosen entity, the scales of the parameters that it has.

        A parameter that none of them has is left to all, which then refuse it by name.
        """
        if not self.credit_scale:
            return {}
        held = {name: _parameters(model.view(name).credit) for name in self.entities or model.names}
        unknown = self.credit_scale.keys() - set().union(*held.values())
        return {
            name: {key: by for key, by in self.credit_scale.items() if key in parameters | unknown}
            for name, parameters in held.items()
        }

    def _discount(self, market: Market) -> DiscountCurve:
        if isinstance(self.rates_shift, Mapping):
            with located("rates_shift"):
                return shifted_by_tenor(market.discount, self.rates_shift)
        return market.shifted_discount(self.rates_shift)

    def _spreads(self, model: Model, chosen: Collection[str]) -> dict[str, SpreadMove]:
        scales = dict.fromkeys(chosen, self.spread_scale) | dict(self.entity_spread_scale or {})
        shifts = dict.fromkeys(chosen, self.spread_shift) | dict(self.entity_spread_shift or {})
        market = model.market
        spreads, today = {}, market.discount.valuation_date
        for entity in map(model.named, scales | shifts):
            scale, shift = scales.get(entity, 1.0), shifts.get(entity, 0.0)
            if (scale, shift) == (1, 0):
                continue
            if isinstance(market.hazards[entity].shape, OwnRate):
                with in_entity(entity):
                    raise InputError("vasicek has no spreads to move. Use credit_scale.")
            times = [quote.maturity for quote in market.hazards[entity].quotes]
            spreads[entity] = SpreadMove(
                at_times(scale, times, today), at_times(shift, times, today)
            )
        return spreads

    def _correlation(self, base: Correlation) -> Correlation:
        keys = dict(self.correlation or {})
        if keys.get("copula") == "gaussian":
            keys.setdefault("degrees_of_freedom", None)
        with located("correlation"):
            return replace(base, **keys)

    def notices(self, model: Model, swept: Collection[str]) -> Iterator[Notice]:
        """On keys that have no effect, or that take the place of a sweep."""
        place, scales = f"Scenario {quoted(self.name)}", self._credit_scales(model)
        for key in self.credit_scale or ():
            if lacking := [name for name in scales if key not in scales[name]]:
                message = f"{place}: credit_scale skips {some(lacking)}, with no {key} to scale."
                yield Notice(Kind.UNUSED, "credit_scale", message, self.name)
        for key in self.correlation or ():
            if why := why_idle(model, key):
                yield Notice(
                    Kind.UNUSED, key, f"{place}: {key} has no effect, as {why}.", self.name
                )
            elif key in swept:
                message = (
                    f"{place} keeps its own {key} throughout the sweep. The {key} on its rows is "
                    "that of the base with which they are compared."
                )
                yield Notice(Kind.INPUT, key, message, self.name)

    def doubts(self, rate: float, spread: float) -> Iterable[Doubt]:
        """Its keys that seem to be in the wrong unit, beside the market's highest levels."""
        for key, given in {
            "rates_shift": self.rates_shift,
            **self._given_for("spread_shift"),
        }.items():
            most = max(0.1, rate) if key == "rates_shift" else max(0.2, 2 * spread)
            shift = largest(given)
            if abs(shift) > most:
                yield too_many_bp(key, shift)
            elif 0 < abs(shift) < LEAST_SHIFT:
                yield too_few_bp(key, shift)
        scales = {key: largest(given) for key, given in self._given_for("spread_scale").items()}
        for key in ("rates_scale", "credit_scale"):
            scales |= {f"{key} of {name}": by for name, by in (getattr(self, key) or {}).items()}
        for key, by in scales.items():
            if by >= GREATEST_SCALE:
                share = by / 100
                remedy = f"Give {share:.6g} for {by:.6g}%, or {1 + share:.6g} for a rise of that."
                yield Doubt(key, by, "is a factor, not a percentage", remedy)
        yield from recovery_doubts(self.recovery)


def _checked_correlation(given: Any) -> dict[str, Any]:
    """Whether the copula suits its degrees of freedom shows only beside the model's own."""
    known = [item.name for item in fields(Correlation)]
    if isinstance(given, Correlation):
        return {key: getattr(given, key) for key in known}
    if not isinstance(given, Mapping):
        raise InputError(f"It is {given!r}. Give values by name: {{ defaults = 0.6 }}.")
    keys = dict(given)
    for key, value in given.items():
        check_choice("A key", key, known)
        if key in SWEEPS:
            keys[key] = getattr(Correlation(**{key: value}), key)
        elif key == "copula":
            keys[key] = check_word(key, value, get_args(Copula))
    return keys


def _parameters(intensity: Dynamics[Any]) -> set[str]:
    """The names of those that scaling would change. A deterministic intensity has none."""
    process = intensity.process
    if process == STILL:
        return set()
    names = {name for name, value in family_of(intensity).values(process).items() if value}
    return names | {"sigma"} if process.random else names


def _scaled(dynamics: Dynamics[C], scales: Mapping[str, float] | None) -> Dynamics[C]:
    if not scales:
        return dynamics
    scaled, family = dynamics.scaled(scales), family_of(dynamics)
    if family.keys:
        family.check_names(scales)
    return scaled
