"""What a calibration returns."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Generic, Literal, NamedTuple

from gpu_ssrd.calibration.quotes import Comparison
from gpu_ssrd.errors import InputError, suggest
from gpu_ssrd.market.curves import DiscountCurve, HazardCurve
from gpu_ssrd.models.dynamics import C, Dynamics
from gpu_ssrd.models.model import Entity, Model
from gpu_ssrd.models.ssrd import NO_DEFAULT, SSRD
from gpu_ssrd.notices import Kind, Notice, gravest_first, messages
from gpu_ssrd.support.display import html_table
from gpu_ssrd.support.many import grouped_by_entity
from gpu_ssrd.support.text import quoted

Origin = Literal["deterministic", "given", "options", "least_shift"]


class Recipe(NamedTuple):
    """How a fit to options can be made again, on other quotes."""

    fit: Callable[[Sequence[Any]], "Fit[Any]"]
    options: tuple[Any, ...]


@dataclass(frozen=True, kw_only=True)
class Fit(Generic[C]):
    """The short rate or the intensity, and how its parameters came about."""

    factor: Dynamics[C]  # the `rates` or the `credit` of an SSRD
    method: Origin
    fitted: tuple[str, ...] = ()  # the parameters that were not held fixed
    quotes: tuple[Comparison, ...] = field(default=(), repr=False)
    notices: tuple[Notice, ...] = field(default=(), repr=False, compare=False)
    undetermined: tuple[str, ...] = ()  # those of `fitted` that the quotes did not pin down
    recipe: Recipe | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        if self.method == "least_shift" and "sigma" in self.fitted:
            object.__setattr__(self, "factor", self.factor.as_arbitrary())

    @property
    def warnings(self) -> tuple[str, ...]:
        return messages(self.notices)

    @property
    def process(self) -> Any:
        return self.factor.process

    def _parameters(self) -> dict[str, Any]:
        return {"model": type(self.factor).__name__, "from": self.method, **asdict(self.process)}

    def _repr_html_(self) -> str:
        quotes = [{**asdict(quote), "error": quote.error} for quote in self.quotes]
        return html_table([self._parameters()], "Fit") + html_table(quotes, "Quotes") * bool(quotes)

    @property
    def rms_errors(self) -> dict[str, float]:
        """For each measure among the quotes. Where the model has no figure, it counts as 0."""
        squares: dict[str, list[float]] = {}
        for quote in self.quotes:
            squares.setdefault(quote.measure, []).append(((quote.model or 0) - quote.market) ** 2)
        return {measure: (sum(own) / len(own)) ** 0.5 for measure, own in squares.items()}


def entity_notices(fits: Mapping[str, Fit[HazardCurve]]) -> list[Notice]:
    """Those of the fits, with any that several share given once."""
    return grouped_by_entity(
        (name, notice.at(f"Entity {quoted(name)}"))
        for name, fit in fits.items()
        for notice in fit.notices
    )


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """The fits of the rates, and of one `credit` or of several `entities`.

    With neither, the name never defaults. With `entities`, `model` is a Model, `rho` holds the
    correlation of each entity that has its own, and `fit_at_rho` may name some of them.

    >>> credit = ssrd.fit_credit(hazard, curve, deterministic=True)
    >>> ssrd.Calibration(rates=ssrd.fit_rates(curve), credit=credit).model.recovery
    0.4
    """

    rates: Fit[DiscountCurve]
    credit: Fit[HazardCurve] | None = None
    entities: Mapping[str, Fit[HazardCurve]] = field(default_factory=dict)
    rho: Mapping[str, float] = field(default_factory=dict)
    fit_at_rho: bool | Collection[str] = False
    warnings: tuple[str, ...] = ()  # the messages of `notices`, and any text that is given here
    tables: Mapping[str, Any] = field(default_factory=dict, repr=False)  # how each was read
    notices: tuple[Notice, ...] = field(default=(), repr=False, compare=False)  # and the fits'
    inputs: tuple[Path, ...] = field(default=(), repr=False, compare=False)  # the files of its job
    model: SSRD | Model = field(init=False, repr=False)  # at rho = 0

    def __post_init__(self) -> None:
        fits = [self.rates] if self.credit is None else [self.rates, self.credit]
        if not isinstance(self.entities, Mapping) or not all(
            isinstance(fit, Fit) for fit in (*fits, *self.entities.values())
        ):
            raise InputError(
                "A Calibration takes what `fit_rates` and `fit_credit` return, and as entities "
                "what `fit_entities` returns."
            )
        notices = [*self.notices, *(notice for fit in fits for notice in fit.notices)]
        notices += entity_notices(self.entities)
        known = messages(notices)
        notices += [Notice(Kind.OTHER, "", text) for text in self.warnings if text not in known]
        object.__setattr__(self, "notices", gravest_first(notices))
        object.__setattr__(self, "warnings", messages(self.notices))
        object.__setattr__(self, "model", self._of_several() if self.entities else self._of_one())

    def __repr__(self) -> str:
        credit = f"{len(self.entities):,} entities" if self.entities else "no credit"
        credit = f"credit {self.credit.process!r}" if self.credit else credit
        return f"<Calibration: rates {self.rates.process!r}, {credit}>"

    def _repr_html_(self) -> str:
        fits = [("rates", self.rates), ("credit", self.credit), *self.entities.items()]
        rows = [{"of": name, **fit._parameters()} for name, fit in fits if fit]
        return html_table(rows, "Calibration")

    def _of_one(self) -> SSRD:
        if self.rho != {}:
            raise InputError("rho is for several entities. Give one entity's to `price`.")
        credit = self.credit.factor if self.credit else NO_DEFAULT
        refitted: Any = self.fit_at_rho
        return SSRD(rates=self.rates.factor, credit=credit, fit_at_rho=refitted)

    def _of_several(self) -> Model:
        if self.credit is not None:
            raise InputError("A Calibration takes credit or entities, and has both. Keep one.")
        refitted = self.fit_at_rho
        if isinstance(refitted, bool):
            refitted = self.entities if refitted else ()
        if not isinstance(self.rho, Mapping) or not isinstance(refitted, Collection):
            raise InputError("Give rho as a dict by entity, and fit_at_rho as True or as names.")
        if unknown := [name for name in (*self.rho, *refitted) if name not in self.entities]:
            remedy = suggest(unknown[0], self.entities)
            raise InputError(f"There is no entity {quoted(unknown[0])}. {remedy}")
        object.__setattr__(self, "fit_at_rho", frozenset(refitted))
        entities = [
            Entity(name, fit.factor, rho=self.rho.get(name), fit_at_rho=name in refitted)
            for name, fit in self.entities.items()
        ]
        return Model(rates=self.rates.factor, entities=entities)
