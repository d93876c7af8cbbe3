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
from gpu_ssrd.models.correlation import Correlation, Matrix, check_matrix_size
from gpu_ssrd.models.dynamics import C, Dynamics
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.sweeps import Point, why_idle
from gpu_ssrd.notices import Kind, Notice
from gpu_ssrd.products.base import Product
from gpu_ssrd.settings import Settings
from gpu_ssrd.support.text import quoted

BP = 1e-4
POINT = 0.01
JUMP = "jump_to_default"
NAMES = (
    "cs01",  # every par spread up 1 bp
    "cs01_by_entity",
    "cs01_by_quote",
    "ir01",  # every zero rate up 1 bp
    "ir01_by_quote",
    "recovery01",  # up 0.01
    "rho01",  # up 0.01
    "intensities01",
    "defaults01",
    "rates_vega",  # the volatility up by 1% of itself
    "credit_vega",
    JUMP,
)
OF_PAIRS = {"intensities01": "intensities", "defaults01": "defaults"}  # the key that each bumps
OF_CORRELATIONS = ("rho01", *OF_PAIRS)
MOST_UNASKED = 20  # entities that are bumped one by one, unless that is asked for by name


class Bump(NamedTuple):
    figure: str
    build: Callable[[], Model]
    sign: float = 1.0  # -1 where there is no room above, so that the bump goes down
    entity: str | None = None  # the only one that it moves


def chosen_names(
    wanted: bool | str | Iterable[str], model: Model, book: Sequence[Product], settings: Settings
) -> tuple[list[str], list[Notice]]:
    """The sensitivities of a run, and a notice for each that it has to go without."""
    if isinstance(wanted, bool):
        names = _all_names(model, book) if wanted else []
    else:
        is_list = isinstance(wanted, Iterable) and not isinstance(wanted, str)
        given: list[Any] = list(wanted) if is_list else [wanted]
        for name in given:
            check_choice("A sensitivity", name, NAMES)
        names = [name for name in NAMES if name in given]
    reasons = _unavailable(model, book, settings) if names else {}
    if wanted is True:
        reasons = _too_costly(model, book) | reasons
    omitted = [
        Notice(Kind.OMITTED, name, f"There is no {name}: {why}.")
        for name, why in reasons.items()
        if name in names
    ]
    return [name for name in names if name not in reasons], omitted


def exposed_entities(model: Model, book: Sequence[Product]) -> list[str]:
    """Those that are bumped one by one. An only entity always is."""
    exposed = {entity for product in book for entity in product.depends_on(model)}
    return [name for name in model.names if name in exposed or len(model.names) == 1]


def _all_names(model: Model, book: Sequence[Product]) -> list[str]:
    """Without those that mean nothing for this model and book."""
    is_joint = any(len(product.depends_on(model)) > 1 for product in book)
    idle = [name for name, key in OF_PAIRS.items() if not is_joint or why_idle(model, key)]
    idle += ["cs01_by_entity"] * (len(model.entities) == 1)
    return [name for name in NAMES if name not in idle]


def _too_costly(model: Model, book: Sequence[Product]) -> dict[str, str]:
    """Those of a model of several entities that are given only if they are asked for by name."""
    counts = [len(model.market.hazards[name].quotes) for name in exposed_entities(model, book)]
    bumps = {"cs01_by_quote": sum(counts)} if len(model.entities) > 1 else {}
    if (quoted_entities := sum(map(bool, counts))) > MOST_UNASKED:
        bumps["cs01_by_entity"] = quoted_entities
    return {
        name: f"it values the book {count:,} more times, so ask for it by name if you want it"
        for name, count in bumps.items()
    }


def _unavailable(model: Model, book: Sequence[Product], settings: Settings) -> dict[str, str]:
    """The sensitivities that this run cannot have, and why."""
    reasons = {}
    if not any(curve.quotes for curve in model.market.hazards.values()):
        names = "cs01", "cs01_by_entity", "cs01_by_quote"
        reasons = dict.fromkeys(names, "there are no CDS quotes to bump")
    elif len(model.entities) == 1:
        reasons["cs01_by_entity"] = "the model has one entity, whose bump is cs01"
    if len(model.market.discount.shape.knots) < 2:
        reasons["ir01_by_quote"] = "the discount curve has one rate, whose bump is ir01"
    correlated = replace(model, rho=POINT, correlation=Correlation())
    try:
        for product in book:
            choose_method(product, [product.view(correlated)], settings.method)
    except InputError:
        reasons["rho01"] = "this method and model price only at rho = 0"
    return reasons | {name: why for name, key in OF_PAIRS.items() if (why := why_idle(model, key))}


def bumped(case: Case, place: int, names: Iterable[str], entities: Sequence[str]) -> Iterator[Case]:
    """The bumps of the case that has this place in its run. `entities` are bumped one by one."""
    for name in names:
        for figure, build, sign, entity in _bumps(case.model, name, entities):
            try:
                with located(f"The bump for {figure}"):
                    model = build()
            except InputError as error:
                raise InputError(f"{error} Or ask for other sensitivities than {name}.") from None
            bases = {figure: place}
            yield replace(case, model=model, bases=bases, bump=True, sign=sign, entity=entity)


def without_room(cases: Sequence[Case], names: Sequence[str]) -> Iterator[Notice]:
    """On the rows at which a correlation can be bumped neither up nor down."""
    made = {pair for case in cases if case.bump for pair in case.bases.items()}
    for name in (name for name in OF_CORRELATIONS if name in names):
        if rows := [c for k, c in enumerate(cases) if not c.bump and (name, k) not in made]:
            place = f"at {Point(rows[0].rho, rows[0].swept)}"
            place += f" in the scenario {quoted(rows[0].scenario)}" if rows[0].label else ""
            place += f", nor in {len(rows) - 1:,} more cases" if len(rows) > 1 else ""
            why = f"the correlations could not hold together if it moved by {POINT} either way"
            yield Notice(Kind.OMITTED, name, f"There is no {name} {place}: {why}.")


def _bumps(model: Model, name: str, entities: Sequence[str]) -> Iterator[Bump]:
    market = model.market
    spreads = {e: market.spreads(e) for e, curve in market.hazards.items() if curve.quotes}
    pillars = market.discount.shape.knots

    def move(zero_shifts: ArrayLike = 0.0, **quotes: Any) -> Model:
        discount = market.shifted_discount(zero_shifts)
        return model.on(market.moved(discount=discount, **quotes, nearby=True))

    if name == "cs01":
        yield Bump(name, partial(move, spreads={e: own + BP for e, own in spreads.items()}))
    elif name == "cs01_by_entity":
        for entity in filter(spreads.__contains__, entities):
            build = partial(move, spreads={entity: spreads[entity] + BP})
            yield Bump(f"cs01_{entity}", build, entity=entity)
    elif name == "cs01_by_quote":
        for entity in filter(spreads.__contains__, entities):
            stem = "cs01" if entity == UNNAMED else f"cs01_{entity}"
            maturities, own = market.hazards[entity].maturities, spreads[entity]
            only = entity if len(model.entities) > 1 else None
            for maturity, bump in zip(maturities, BP * np.eye(len(own)), strict=True):
                build = partial(move, spreads={entity: own + bump})
                yield Bump(f"{stem}_{_years(maturity)}", build, entity=only)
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
        yield from _either_way(name, partial(_with_more_rho, model))
    elif name in OF_PAIRS:
        yield from _either_way(name, partial(_with_more_of, model, OF_PAIRS[name]))
    elif name == "rates_vega":
        yield Bump(name, lambda: replace(model, rates=_more_volatile(model.rates)))
    elif name == "credit_vega":
        livelier = (replace(e, intensity=_more_volatile(e.intensity)) for e in model.entities)
        yield Bump(name, lambda: replace(model, entities=tuple(livelier)))


def _either_way(figure: str, moved: Callable[[float], Model]) -> Iterator[Bump]:
    """Up, or else down, or else not at all: a Model refuses correlations that cannot hold."""
    for sign in (1, -1):
        try:
            moved(sign * POINT)
        except InputError:
            continue
        yield Bump(figure, partial(moved, sign * POINT), sign)
        return


def _with_more_rho(model: Model, step: float) -> Model:
    entities = tuple(replace(e, rho=model.views[e.name].rho + step) for e in model.entities)
    return replace(model, entities=entities)


def _with_more_of(model: Model, key: str, step: float) -> Model:
    """The same step for every pair of entities."""
    given = getattr(model.correlation, key)
    if given is None:
        given = _through_the_rate(model)
    if isinstance(given, Matrix):
        names = [name for name in given.entities if name in model.views]
        rows = given.among(names) + step * (1 - np.eye(len(names)))
        moved: Any = {"entity": names, **dict(zip(names, rows.tolist(), strict=True))}
    else:
        moved = given + step
    return replace(model, correlation=replace(model.correlation, **{key: moved}))


def _through_the_rate(model: Model) -> float | Matrix:
    """The correlations of the random intensities, if only the short rate joins them."""
    rho = {name: view.rho for name, view in model.views.items() if view.credit.process.random}
    values = list(rho.values())
    if len(set(values)) == 1:
        return values[0] ** 2
    check_matrix_size(len(values))
    rows = np.where(np.eye(len(values)), 1.0, np.outer(values, values))
    return Matrix(tuple(rho), tuple(map(tuple, rows.tolist())))


def _more_volatile(dynamics: Dynamics[C]) -> Dynamics[C]:
    """Its curve stays, even if the process made it."""
    if not dynamics.process.random:
        return dynamics
    return replace(dynamics, process=dynamics.process.times(1 + POINT))


def _years(maturity: float) -> str:
    return f"{round(maturity, 3):g}y"
