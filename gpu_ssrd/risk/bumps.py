"""Each sensitivity's bump: a stated small move of the market or of the model."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpu_ssrd.errors import InputError
from gpu_ssrd.market.bootstrap import SpreadMove
from gpu_ssrd.market.dates import tenor_labels
from gpu_ssrd.market.market import UNNAMED
from gpu_ssrd.market.par_rates import with_par_rate_moved
from gpu_ssrd.models.correlation import Matrix, check_matrix_size
from gpu_ssrd.models.dynamics import C, Dynamics
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.process import Process

BP = 1e-4
POINT = 0.01
AT_ONCE = 1e4  # a hazard rate at which an entity defaults within the hour
JUMP = "jump_to_default"
OF_PAIRS = {"intensities01": "intensities", "defaults01": "defaults"}  # the key that each bumps
Move = Callable[[float], Model]  # by so many bumps


class Bump(NamedTuple):
    figure: str
    move: Move
    sign: float = 1.0  # -1 where there is no room above, so that the bump goes down
    entity: str | None = None  # the only one that it moves
    shared: Move | None = None  # the same move of every entity, from which a derivative can be had


def bumps_of(model: Model, name: str, entities: Sequence[str]) -> Iterator[Bump]:
    """Those of one kind of sensitivity. `entities` are bumped one by one."""
    market = model.market
    if name.startswith("cs01"):
        yield from _of_spreads(model, name, entities)
    elif name == "ir01":
        yield Bump(name, partial(_with_zero_rates, model, BP))
    elif name == "ir01_by_quote":
        pillars = market.discount.shape.knots
        for maturity, bump in zip(pillars, BP * np.eye(len(pillars)), strict=True):
            yield Bump(f"ir01_{_years(maturity)}", partial(_with_zero_rates, model, bump))
    elif name == "ir01_by_par_quote":
        for k, label in enumerate(tenor_labels([loan.times[-1] for loan in market.discount.loans])):
            yield Bump(f"par_ir01_{label}", partial(_with_par_rate, model, k))
    elif name == "recovery01":
        sign = 1 if all(curve.recovery + POINT < 1 for curve in market.hazards.values()) else -1
        yield Bump(name, partial(_with_recoveries, model), sign)
    elif name == "rho01":
        yield from _either_way(name, partial(_with_more_rho, model))
    elif name in OF_PAIRS:
        yield from _either_way(name, partial(_with_more_of, model, OF_PAIRS[name]))
    elif name.endswith("_vega"):
        yield Bump(name, partial(_with_parameter, model, name.removesuffix("_vega"), "sigma"))
    elif name == "parameters":
        intensities: list[Dynamics[Any]] = [entity.intensity for entity in model.entities]
        for role, each in (("rates", [model.rates]), ("credit", intensities)):
            for key in dict.fromkeys(key for own in each for key in _parameters(own)):
                yield Bump(f"{role}_{key}", partial(_with_parameter, model, role, key))
    elif name == JUMP:
        for entity in entities:
            yield Bump(f"{JUMP}_{entity}", partial(_with_default, model, entity), entity=entity)


def _of_spreads(model: Model, name: str, entities: Sequence[str]) -> Iterator[Bump]:
    hazards = model.market.hazards
    every = [entity for entity, curve in hazards.items() if curve.quotes]
    chosen = [entity for entity in entities if hazards[entity].quotes]
    if name == "cs01":
        yield Bump(name, partial(_with_spreads, model, every, None))
    elif name == "cs01_by_entity":
        shared = partial(_with_spreads, model, chosen, None)
        for entity in chosen:
            yield Bump(
                f"cs01_{entity}", partial(_with_spreads, model, [entity], None), 1, entity, shared
            )
    else:
        most = max((len(hazards[entity].quotes) for entity in chosen), default=0)
        moves = [partial(_with_spreads, model, chosen, k) for k in range(most)]
        for entity in chosen:
            stem = "cs01" if entity == UNNAMED else f"cs01_{entity}"
            only = entity if len(model.entities) > 1 else None
            for k, maturity in enumerate(hazards[entity].maturities):
                move = partial(_with_spreads, model, [entity], k)
                yield Bump(f"{stem}_{_years(maturity)}", move, 1, only, moves[k])


def _moved(model: Model, **quotes: Any) -> Model:
    return model.on(model.market.moved(**quotes, nearby=True))


def _with_spreads(model: Model, entities: Sequence[str], quote: int | None, size: float) -> Model:
    """With no `quote`, all of them move."""
    spreads = {}
    for entity in entities:
        places = np.arange(len(model.market.hazards[entity].quotes))
        spreads[entity] = SpreadMove(shift=size * BP * (1 if quote is None else places == quote))
    return _moved(model, spreads=spreads)


def _with_zero_rates(model: Model, bump: Any, size: float) -> Model:
    return _moved(model, discount=model.market.shifted_discount(size * bump))


def _with_par_rate(model: Model, quote: int, size: float) -> Model:
    curve = model.market.discount
    shape = with_par_rate_moved(curve.shape, curve.loans, quote, size * BP)
    return _moved(model, discount=replace(curve, shape=shape))


def _with_recoveries(model: Model, size: float) -> Model:
    hazards = model.market.hazards.items()
    return _moved(model, recoveries={e: curve.recovery + size * POINT for e, curve in hazards})


def _with_default(model: Model, entity: str, size: float) -> Model:
    """Its quotes go with its curve, so that nothing fits them again."""
    entities = []
    for own in model.entities:
        if own.name == entity:
            curve = own.intensity.curve
            flat = type(curve).flat(size * AT_ONCE)
            curve = replace(curve, shape=flat.shape, quotes=())
            own = replace(own, intensity=own.intensity.on(curve), fit_at_rho=False)
        entities.append(own)
    return replace(model, entities=tuple(entities))


def _either_way(figure: str, move: Move) -> Iterator[Bump]:
    """Up, or else down, or else not at all: a Model refuses correlations that cannot hold."""
    for sign in (1, -1):
        try:
            move(sign)
        except InputError:
            continue
        yield Bump(figure, move, sign)
        return


def _with_more_rho(model: Model, size: float) -> Model:
    entities = tuple(replace(e, rho=model.views[e.name].rho + size * POINT) for e in model.entities)
    return replace(model, entities=entities)


def _with_more_of(model: Model, key: str, size: float) -> Model:
    """The same step for every pair of entities."""
    given, step = getattr(model.correlation, key), size * POINT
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


def _parameters(dynamics: Dynamics[Any]) -> list[str]:
    """Those of one random factor that are not 0, apart from its volatility."""
    process = dynamics.process
    if not (isinstance(process, Process) and process.random):
        return []
    return [
        own.name for own in fields(process) if own.name != "sigma" and getattr(process, own.name)
    ]


def _with_parameter(model: Model, role: str, key: str, size: float) -> Model:
    """It moves by 1% of itself. The curve stays, even if the process made it."""

    def scaled(dynamics: Dynamics[C]) -> Dynamics[C]:
        process, by = dynamics.process, 1 + size * POINT
        if key == "sigma":
            return replace(dynamics, process=process.times(by)) if process.random else dynamics
        return (
            replace(dynamics, process=process.scaled({key: by}))
            if key in _parameters(dynamics)
            else dynamics
        )

    if role == "rates":
        return replace(model, rates=scaled(model.rates))
    return replace(
        model, entities=tuple(replace(e, intensity=scaled(e.intensity)) for e in model.entities)
    )


def _years(maturity: float) -> str:
    return f"{round(maturity, 3):g}y"
