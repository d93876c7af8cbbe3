"""The control variates: legs whose means are known. Each product has those of its own entities."""

import math
from collections.abc import Sequence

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


def known_mean(control: Control, model: Model) -> float:
    means = (math.prod(_mean(factor, model) for factor in leg) for leg in control)
    return sum(means) / len(control)


def _mean(observable: Observable, model: Model) -> float:
    kind, entity, date = observable
    if date is None:
        return kind.mean if isinstance(kind, Benchmark) else 1.0
    if kind == DateField.DISCOUNT:
        return float(model.rates.curve.factor(date))
    if kind == DateField.DEFAULT_SURPRISE:
        return 0.0
    if isinstance(entity, Pool):
        each = (_mean(Observable(kind, name, date), model) for name in entity.entities)
        return sum(each) / len(entity.entities)
    name = entity.entity if isinstance(entity, Sampled) else str(entity)
    return float(model.market.hazards[name].factor(date))
