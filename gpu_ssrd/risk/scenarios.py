"""A scenario: a change to the market and the parameters, after which the curves are refitted."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from gpu_ssrd.errors import InputError, check_name, check_number, located
from gpu_ssrd.market.curves import check_recovery
from gpu_ssrd.market.market import Market
from gpu_ssrd.models.cases import BASE
from gpu_ssrd.models.catalogue import family_of
from gpu_ssrd.models.dynamics import C, Dynamics
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.models.vasicek import OwnRate
from gpu_ssrd.products.base import IN_BP
from gpu_ssrd.support.doubts import Doubt, recovery_doubts, too_few_bp, too_many_bp
from gpu_ssrd.support.keywords import ExplainsKeywords
from gpu_ssrd.support.numerics import Array
from gpu_ssrd.support.text import quoted

LEAST_SHIFT = 1e-5  # a smaller shift is doubted: a tenth of a basis point
GREATEST_SCALE = 20.0


@dataclass(frozen=True, kw_only=True)
class Scenario(ExplainsKeywords):
    """Shifts are decimals. Each par spread becomes spread * spread_scale + spread_shift.

    `rates_scale` and `credit_scale` multiply parameters by name, as in {"sigma": 3}.
    """

    name: str
    rates_shift: float = field(default=0.0, metadata=IN_BP)  # of every continuous zero rate
    spread_scale: float = 1.0
    spread_shift: float = field(default=0.0, metadata=IN_BP)
    recovery: float | None = None
    rates_scale: Mapping[str, float] | None = None
    credit_scale: Mapping[str, float] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", check_name("A scenario's name", self.name))
        if self.name in ("", BASE):
            raise InputError(
                f"A scenario's name is {quoted(self.name)}. Give text, other than {BASE!r}."
            )
        hint = "As a decimal, 0.01 is 100 bp."
        check_number("rates_shift", self.rates_shift, above=-1, below=1, hint=hint)
        check_number("spread_shift", self.spread_shift, above=-10, below=10, hint=hint)
        check_number("spread_scale", self.spread_scale, at_least=0)
        if self.recovery is not None:
            check_recovery(self.recovery)
        for name in ("rates_scale", "credit_scale"):
            scales = getattr(self, name)
            if not isinstance(scales, Mapping | None):
                raise InputError(f"{name} is {scales!r}. Give factors by name: {{ sigma = 3 }}.")
            for parameter, scale in (scales or {}).items():
                check_number(f"{name} of {parameter}", scale, at_least=0)

    def apply(self, model: SSRD) -> SSRD:
        """The model of one entity under this scenario."""
        return self.moved(Model.of(model)).view()

    def moved(self, model: Model) -> Model:
        """The whole model under this scenario. The credit keys apply to every entity."""
        with located(f"Scenario {quoted(self.name)}"):
            spreads = self._spreads(model.market)
            with located("rates_scale"):
                rates = _scaled(model.rates, self.rates_scale)
            with located("credit_scale"):
                entities = tuple(
                    replace(entity, intensity=_scaled(entity.intensity, self.credit_scale))
                    for entity in model.entities
                )
            scaled = replace(model, rates=rates, entities=entities)
            hazards = scaled.market.hazards
            market = replace(model.market, hazards=hazards).moved(
                discount=scaled.market.shifted_discount(self.rates_shift),
                spreads=spreads,
                recoveries=None if self.recovery is None else dict.fromkeys(hazards, self.recovery),
            )
            return scaled.on(market)

    def _spreads(self, market: Market) -> dict[str, Array]:
        if (self.spread_scale, self.spread_shift) == (1, 0):
            return {}
        if any(isinstance(curve.shape, OwnRate) for curve in market.hazards.values()):
            raise InputError("vasicek has no spreads to move. Use credit_scale.")
        scale, shift = self.spread_scale, self.spread_shift
        return {entity: market.spreads(entity) * scale + shift for entity in market.hazards}

    def doubts(self, rate: float, spread: float) -> Iterable[Doubt]:
        """Its keys that seem to be in the wrong unit, beside the market's highest levels."""
        greatest = {"rates_shift": max(0.1, rate), "spread_shift": max(0.2, 2 * spread)}
        for key, most in greatest.items():
            shift = getattr(self, key)
            if abs(shift) > most:
                yield too_many_bp(key, shift)
            elif 0 < abs(shift) < LEAST_SHIFT:
                yield too_few_bp(key, shift)
        scales = {"spread_scale": self.spread_scale}
        for key in ("rates_scale", "credit_scale"):
            scales |= {f"{key} of {name}": by for name, by in (getattr(self, key) or {}).items()}
        for key, by in scales.items():
            if by >= GREATEST_SCALE:
                share = by / 100
                remedy = f"Give {share:.6g} for {by:.6g}%, or {1 + share:.6g} for a rise of that."
                yield Doubt(key, by, "is a factor, not a percentage", remedy)
        yield from recovery_doubts(self.recovery)


def _scaled(dynamics: Dynamics[C], scales: Mapping[str, float] | None) -> Dynamics[C]:
    if not scales:
        return dynamics
    scaled, family = dynamics.scaled(scales), family_of(dynamics)
    if family.keys:
        family.check_names(scales)
    return scaled
