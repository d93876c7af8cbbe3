"""The control variates: legs whose means are known. Each product has those of its own entities."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from gpu_ssrd.kernels.layout import DateField
from gpu_ssrd.models.model import Model
from gpu_ssrd.montecarlo.compile.legs import Dates, Leg
from gpu_ssrd.products.observables import (
    WEIGHT,
    Benchmark,
    Kind,
    Observable,
    Pool,
    Sampled,
    Subject,
)

CONTROL_DATES = 5
Control = tuple[Leg, ...]  # their mean


def kind_of(control: Control) -> Kind:
    return control[0][-1].kind


def control_dates(dates: Dates) -> list[float]:
    later = np.array(dates[1:])
    targets = dates[-1] * np.arange(1, CONTROL_DATES + 1) / CONTROL_DATES
    return sorted({float(later[np.abs(later - target).argmin()]) for target in targets})


def on_each_date(
    kinds: Sequence[DateField],
    entities: Sequence[Subject],
    dates: Sequence[float],
    *,
    weighted: bool = False,
) -> list[Control]:
    """The product of these kinds, as a mean over the entities."""
    weight = (WEIGHT,) if weighted else ()
    return [
        tuple((*weight, *(Observable.on(kind, e, date) for kind in kinds)) for e in entities)
        for date in dates
    ]


def known_means(controls: Collection[Control], model: Model) -> list[float]:
    factors = {factor for control in controls for leg in control for factor in leg}
    means = {each: _mean(each, model) for each in factors if not isinstance(each.entity, Pool)}
    for pool in {each.entity for each in factors if isinstance(each.entity, Pool)}:
        survivals = [each for each in factors if each.entity == pool]
        dates, hazards = np.array([each.date for each in survivals]), model.market.hazards
        total = sum(hazards[name].factor(dates) for name in pool.entities)
        means.update(zip(survivals, np.divide(total, len(pool.entities)).tolist(), strict=True))
    return [sum(math.prod(map(means.__getitem__, leg)) for leg in c) / len(c) for c in controls]


def _mean(observable: Observable, model: Model) -> float:
    kind, entity, date = observable
    if date is None:
        return kind.mean if isinstance(kind, Benchmark) else 1.0
    if kind == DateField.DISCOUNT:
        return float(model.rates.curve.factor(date))
    if kind == DateField.DEFAULT_SURPRISE:
        return 0.0
    name = entity.entity if isinstance(entity, Sampled) else str(entity)
    return float(model.market.hazards[name].factor(date))
