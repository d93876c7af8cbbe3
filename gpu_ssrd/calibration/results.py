"""What a calibration returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, Literal

from gpu_ssrd.calibration.quotes import Comparison
from gpu_ssrd.errors import InputError
from gpu_ssrd.market.curves import DiscountCurve, HazardCurve
from gpu_ssrd.models.dynamics import C, Dynamics
from gpu_ssrd.models.ssrd import NO_DEFAULT, SSRD
from gpu_ssrd.notices import Kind, Notice, gravest_first, messages

Origin = Literal["deterministic", "given", "options", "least_shift"]


@dataclass(frozen=True, kw_only=True)
class Fit(Generic[C]):
    """The short rate or the intensity, and how its parameters came about."""

    factor: Dynamics[C]  # the `rates` or the `credit` of an SSRD
    method: Origin
    fitted: tuple[str, ...] = ()  # the parameters that were not held fixed
    quotes: tuple[Comparison, ...] = field(default=(), repr=False)
    notices: tuple[Notice, ...] = field(default=(), repr=False, compare=False)
    undetermined: tuple[str, ...] = ()  # those of `fitted` that the quotes did not pin down

    @property
    def warnings(self) -> tuple[str, ...]:
        return messages(self.notices)

    @property
    def process(self) -> Any:
        return self.factor.process

    @property
    def rms_errors(self) -> dict[str, float]:
        """For each measure among the quotes. Where the model has no figure, it counts as 0."""
        squares: dict[str, list[float]] = {}
        for quote in self.quotes:
            squares.setdefault(quote.measure, []).append(((quote.model or 0) - quote.market) ** 2)
        return {measure: (sum(own) / len(own)) ** 0.5 for measure, own in squares.items()}


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """The fits of the rates and of the credit. With no `credit`, the name never defaults."""

    rates: Fit[DiscountCurve]
    credit: Fit[HazardCurve] | None = None
    fit_at_rho: bool = False
    warnings: tuple[str, ...] = ()  # the messages of `notices`, and any text that is given here
    tables: Mapping[str, Any] = field(default_factory=dict, repr=False)  # how each was read
    notices: tuple[Notice, ...] = field(default=(), repr=False, compare=False)  # and the fits'
    model: SSRD = field(init=False, repr=False)  # at rho = 0

    def __post_init__(self) -> None:
        fits = [self.rates] if self.credit is None else [self.rates, self.credit]
        if not all(isinstance(fit, Fit) for fit in fits):
            raise InputError("A Calibration takes what `fit_rates` and `fit_credit` return.")
        notices = [*self.notices, *(notice for fit in fits for notice in fit.notices)]
        known = messages(notices)
        notices += [Notice(Kind.OTHER, "", text) for text in self.warnings if text not in known]
        credit = self.credit.factor if self.credit else NO_DEFAULT
        model = SSRD(rates=self.rates.factor, credit=credit, fit_at_rho=self.fit_at_rho)
        object.__setattr__(self, "notices", gravest_first(notices))
        object.__setattr__(self, "warnings", messages(self.notices))
        object.__setattr__(self, "model", model)
