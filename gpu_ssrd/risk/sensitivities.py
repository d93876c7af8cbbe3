"""Sensitivities: each is the change in value that a stated small bump makes."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gpu_ssrd.errors import InputError, check_choice, located
from gpu_ssrd.market.market import UNNAMED
from gpu_ssrd.methods.catalogue import choose_method
from gpu_ssrd.models.cases import Case
from gpu_ssrd.models.dynamics import C, Dynamics
from gpu_ssrd.models.model import Model
from gpu_ssrd.products.base import Product
from gpu_ssrd.settings import Settings

BP = 1e-4
POINT = 0.01
JUMP = "jump_to_default"
NAMES = (
    "cs01",  # every par spread up 1 bp
    "cs01_by_quote",
    "ir01",  # every zero rate up 1 bp
    "ir01_by_quote",
    "recovery01",  # up 0.01
    "rho01",  # up 0.01
    "rates_vega",  # the volatility up by 1% of itself
    "credit_vega",
    JUMP,
)


class Bump(NamedTuple):
    figure: str
    build: Callable[[], Model]
    sign: float = 1.0  # -1 where there is no room above, so that the bump goes down


def chosen_names(wanted: bool | str | Iterable[str]) -> list[str]:
    if isinstance(wanted, bool):
        return list(NAMES) if wanted else []
    names = (
        list(wanted) if isinstance(wanted, Iterable) and not isinstance(wanted, str) else [wanted]
    )
    for name in names:
        check_choice("A sensitivity", name, NAMES)
    return [name for name in NAMES if name in names]


def unavailable(model: Model, book: Sequence[Product], settings: Settings) -> dict[str, str]:
    """The sensitivities that this run cannot have, and why."""
    reasons = {}
    if not any(curve.quotes for curve in model.market.hazards.values()):
        reasons = dict.fromkeys(("cs01", "cs01_by_quote"), "there are no CDS quotes to bump")
    if len(model.market.discount.shape.knots) < 2:
        reasons["ir01_by_quote"] = "the discount curve has one rate, whose bump is ir01"
    correlated = list(model.at_rho(POINT).views.values())
    try:
        for product in book:
            choose_method(product, correlated, settings.method)
    except InputError:
        reasons["rho01"] = "this method and model price only at rho = 0"
    return reasons


def bumped(case: Case, place: int, names: Iterable[str]) -> Iterator[Case]:
    """The bumps of the case that has this place in its run."""
    for name in names:
        for figure, build, sign in _bumps(case.model, name):
            try:
                with located(f"The bump for {figure}"):
                    model = build()
            except InputError as error:
                raise InputError(f"{error} Or ask for other sensitivities than {name}.") from None
            yield replace(case, model=model, bases={figure: place}, bump=True, sign=sign)


def _bumps(model: Model, name: str) -> Iterator[Bump]:
    market = model.market
    spreads = {e: market.spreads(e) for e, curve in market.hazards.items() if curve.quotes}
    pillars = market.discount.shape.knots

    def move(zero_shifts: ArrayLike = 0.0, **quotes: Any) -> Model:
        discount = market.shifted_discount(zero_shifts)
        return model.on(market.moved(discount=discount, **quotes, nearby=True))

    if name == "cs01":
        yield Bump(name, partial(move, spreads={e: own + BP for e, own in spreads.items()}))
    elif name == "cs01_by_quote":
        for entity, own in spreads.items():
            stem = "cs01" if entity == UNNAMED else f"cs01_{entity}"
            maturities = market.hazards[entity].maturities
            for maturity, bump in zip(maturities, BP * np.eye(len(own)), strict=True):
                yield Bump(
                    f"{stem}_{_years(maturity)}", partial(move, spreads={entity: own + bump})
                )
    elif name == "ir01":
        yield Bump(name, partial(move, BP))
    elif name == "ir01_by_quote":
        for maturity, bump in zip(pillars, BP * np.eye(len(pillars)), strict=True):
            yield Bump(f"ir01_{_years(maturity)}", partial(move, bump))
    elif name == "recovery01":
        sign = 1 if all(curve.recovery + POINT < 1 for curve in market.hazards.values()) else -1
        recoveries = {e: curve.recovery + sign * POINT for e, curve in market.hazards.items()}
        yield Bump(name, partial(move, recoveries=recoveries), sign)
    elif name == "rho01":
        rhos = {name: view.rho for name, view in model.views.items()}
        sign = 1 if max(rhos.values()) + POINT <= 1 else -1
        entities = tuple(replace(e, rho=rhos[e.name] + sign * POINT) for e in model.entities)
        yield Bump(name, partial(replace, model, entities=entities), sign)
    elif name == "rates_vega":
        yield Bump(name, lambda: replace(model, rates=_more_volatile(model.rates)))
    elif name == "credit_vega":
        livelier = (replace(e, intensity=_more_volatile(e.intensity)) for e in model.entities)
        yield Bump(name, lambda: replace(model, entities=tuple(livelier)))


def _more_volatile(dynamics: Dynamics[C]) -> Dynamics[C]:
    """Its curve stays, even if the process made it."""
    if not dynamics.process.random:
        return dynamics
    return replace(dynamics, process=dynamics.process.times(1 + POINT))


def _years(maturity: float) -> str:
    return f"{round(maturity, 3):g}y"
