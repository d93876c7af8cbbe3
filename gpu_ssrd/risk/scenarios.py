"""A scenario: a change to the market and the parameters, after which the curves are refitted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpu_ssrd.errors import InputError, check_name, check_number, located, suggest
from gpu_ssrd.market.bootstrap import refit
from gpu_ssrd.market.curves import check_recovery
from gpu_ssrd.market.shapes import Piecewise
from gpu_ssrd.models.catalogue import model_of
from gpu_ssrd.models.hjm import ForwardVolatility
from gpu_ssrd.models.side import C, Side
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.models.two_factor import TwoFactors
from gpu_ssrd.models.vasicek import OwnRate
from gpu_ssrd.products.base import IN_BP
from gpu_ssrd.support.keywords import ExplainsKeywords
from gpu_ssrd.support.text import quoted

BASE = "base"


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
        """The model under this scenario."""
        with located(f"Scenario {quoted(self.name)}"):
            spreads = None
            if (self.spread_scale, self.spread_shift) != (1, 0):
                if isinstance(model.credit.curve.shape, OwnRate):
                    raise InputError("vasicek has no spreads to move. Use credit_scale.")
                quotes = model.credit.curve.quotes
                spreads = [q.spread * self.spread_scale + self.spread_shift for q in quotes]
            with located("rates_scale"):
                rates = _scaled_side(model.rates, self.rates_scale)
            with located("credit_scale"):
                credit = _scaled_side(model.credit, self.credit_scale)
            moved = replace(model, rates=rates, credit=credit)
            if rates.curve is not model.rates.curve and credit.curve.quotes:
                moved = replace(
                    moved, credit=replace(credit, curve=refit(credit.curve, rates.curve))
                )
            return move_market(moved, self.rates_shift, spreads, self.recovery)


def _scaled_side(side: Side[C], scales: Mapping[str, float] | None) -> Side[C]:
    """An unshifted process takes its curve with it."""
    if not scales:
        return side
    model, process = model_of(side), scaled(side.process, scales)
    if model.name == "vasicek":
        return replace(side, process=process, curve=replace(side.curve, shape=OwnRate(process)))
    if model.keys:
        model.check_names(scales)
    return replace(side, process=process)


def scaled(process: Any, scales: Mapping[str, float]) -> Any:
    """For HJM and two factors, "sigma" stands for the whole volatility."""
    names = [item.name for item in fields(process)]
    changes = dict(scales)
    if isinstance(process, ForwardVolatility | TwoFactors):
        process = process.times(changes.pop("sigma", 1.0))
    for name in changes.keys() - names:
        raise InputError(f"There is no parameter {name!r}. {suggest(name, names)}")
    if changes and not any(getattr(process, name) for name in changes):
        raise InputError(f"{' and '.join(changes)} is 0, so scaling does nothing. Leave it out.")
    return replace(process, **{k: getattr(process, k) * by for k, by in changes.items()})


def move_market(
    model: SSRD,
    zero_shifts: ArrayLike = 0.0,
    spreads: Sequence[float] | None = None,
    recovery: float | None = None,
    *,
    nearby: bool = False,
) -> SSRD:
    """The model with other quotes. `zero_shifts` is one number, or one for each maturity.

    What is not given stays: in particular the CDS quotes, so that the hazard rate moves instead.
    """
    curve, hazard, process = model.rates.curve, model.credit.curve, model.rates.process
    if np.any(zero_shifts) and isinstance(curve.shape, OwnRate):
        own, shift = curve.shape.process, np.asarray(zero_shifts, float).item()
        moved = replace(own, theta=own.theta + shift, x0=own.x0 + shift)
        curve, process = replace(curve, shape=OwnRate(moved)), moved if process == own else process
    elif np.any(zero_shifts):
        shape = curve.shape
        assert isinstance(shape, Piecewise)
        times = np.array(shape.knots)
        change = np.diff(times * zero_shifts, prepend=0) / np.diff(times, prepend=0)
        curve = replace(curve, shape=replace(shape, rates=tuple((change + shape.rates).tolist())))
    if spreads is not None:
        quotes = []
        for quote, spread in zip(hazard.quotes, spreads, strict=True):
            if spread < 0:
                raise InputError(f"The {quote} would be {spread * 1e4:g} bp. Shift it by less.")
            quotes.append(replace(quote, spread=spread))
        hazard = refit(hazard, curve, quotes=quotes, recovery=recovery, nearby=nearby)
    elif hazard.quotes and (recovery is not None or curve is not model.rates.curve):
        hazard = refit(hazard, curve, recovery=recovery, nearby=nearby)
    elif recovery is not None:
        hazard = replace(hazard, recovery=recovery)
    rates = replace(model.rates, process=process, curve=curve)
    credit = replace(model.credit, curve=hazard)
    return replace(model, rates=rates, credit=credit)
