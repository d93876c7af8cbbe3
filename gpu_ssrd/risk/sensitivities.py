"""Sensitivities: each is the change in value that a stated small bump makes."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gpu_ssrd.errors import InputError, check_choice, located
from gpu_ssrd.models.hjm import HJM
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.pricing.valuation import choose_formula
from gpu_ssrd.products.base import Product
from gpu_ssrd.risk.scenarios import move_market, scaled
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
    model: SSRD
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


def unavailable(model: SSRD, products: Sequence[Product], settings: Settings) -> dict[str, str]:
    """The sensitivities that this run cannot have, and why."""
    reasons = {}
    if not model.credit.curve.quotes:
        reasons = dict.fromkeys(("cs01", "cs01_by_quote"), "there are no CDS quotes to bump")
    if len(model.rates.curve.shape.knots) < 2:
        reasons["ir01_by_quote"] = "the discount curve has one rate, whose bump is ir01"
    try:
        for product in products:
            choose_formula(product, [replace(model, rho=POINT)], settings.method)
    except InputError:
        reasons["rho01"] = "this method and model price only at rho = 0"
    return reasons


def bumps(model: SSRD, names: Iterable[str]) -> list[Bump]:
    found = []
    for name in names:
        for figure, build, sign in _recipes(model, name):
            try:
                with located(f"The bump for {figure}"):
                    found.append(Bump(figure, build(), sign))
            except InputError as error:
                raise InputError(f"{error} Or ask for other sensitivities than {name}.") from None
    return found


def _recipes(model: SSRD, name: str) -> Iterator[tuple[str, Callable[[], SSRD], float]]:
    quotes, pillars = model.credit.curve.quotes, model.rates.curve.shape.knots
    spreads = np.array([quote.spread for quote in quotes])
    move = partial(move_market, model, nearby=True)
    if name == "cs01":
        yield name, partial(move, spreads=(spreads + BP).tolist()), 1
    elif name == "cs01_by_quote":
        for quote, bump in zip(quotes, BP * np.eye(len(quotes)), strict=True):
            yield (
                f"cs01_{_years(quote.maturity)}",
                partial(move, spreads=(spreads + bump).tolist()),
                1,
            )
    elif name == "ir01":
        yield name, partial(move, BP), 1
    elif name == "ir01_by_quote":
        for maturity, bump in zip(pillars, BP * np.eye(len(pillars)), strict=True):
            yield f"ir01_{_years(maturity)}", partial(move, bump), 1
    elif name == "recovery01":
        sign = 1 if model.recovery + POINT < 1 else -1
        yield name, partial(move, recovery=model.recovery + sign * POINT), sign
    elif name == "rho01":
        sign = 1 if model.rho + POINT <= 1 else -1
        yield name, partial(replace, model, rho=model.rho + sign * POINT), sign
    elif name.endswith("_vega"):
        yield name, partial(_more_volatile, model, name.removesuffix("_vega")), 1


def _more_volatile(model: SSRD, side: str) -> SSRD:
    factor = getattr(model, side)
    if not factor.process.random:
        return model
    if isinstance(factor, HJM):
        process = factor.process.times(1 + POINT)
    else:
        process = scaled(factor.process, {"sigma": 1 + POINT})
    return replace(model, **{side: replace(factor, process=process)})


def _years(maturity: float) -> str:
    return f"{round(maturity, 3):g}y"
