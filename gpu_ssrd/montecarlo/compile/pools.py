"""The pools of a book: whether their defaults can be integrated out, and their rows."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple, Self

from gpu_ssrd.kernels.layout import DateField
from gpu_ssrd.kernels.pool_layout import LayerField
from gpu_ssrd.market.flows import Flows
from gpu_ssrd.models.model import Model
from gpu_ssrd.montecarlo.compile.copula import one_factor
from gpu_ssrd.montecarlo.compile.importance import Aim
from gpu_ssrd.montecarlo.compile.legs import Dates
from gpu_ssrd.montecarlo.compile.rows import Rows
from gpu_ssrd.products.observables import Layer, Pool

MOST_UNITS = 20  # in the largest loss of one member. A finer lattice costs more than it saves.
MOST_CORRELATION = 0.9999  # beyond it, the factor alone all but decides each default
FIELDS = {
    LayerField.OUTSTANDING: DateField.ALIVE,
    LayerField.LOST: DateField.PROTECTION,
    LayerField.LOST_ACCRUAL: DateField.ACCRUAL,
}


class Measure(NamedTuple):
    """What each member's default adds to a pool's loss, and a layer's levels on that scale."""

    sizes: tuple[float, ...]
    per_level: float
    whole: bool  # the sizes are whole numbers

    @classmethod
    def of(cls, layer: Layer, model: Model) -> "Measure":
        if layer.by_count:
            return cls((1.0,) * len(layer.pool.entities), 1.0, True)
        if layer.of_recoveries:
            return _measure(tuple(model.views[entity].recovery for entity in layer.pool.entities))
        return _measure(losses(layer.pool, model))


def is_reachable(layer: Layer, model: Model) -> bool:
    """Whether the layer would be touched if every member defaulted."""
    sizes, per_level, _ = Measure.of(layer, model)
    return layer.low * per_level < sum(sizes) * (1 - 1e-12)


def losses(pool: Pool, model: Model) -> tuple[float, ...]:
    return tuple(1 - model.views[entity].recovery for entity in pool.entities)


@lru_cache(maxsize=64)
def _measure(each: tuple[float, ...]) -> Measure:
    largest = max(each) or 1.0  # every recovery may be 0
    ratios = {loss: Fraction(loss / largest).limit_denominator(MOST_UNITS) for loss in set(each)}
    units = math.lcm(*(ratio.denominator for ratio in ratios.values()))
    if units > MOST_UNITS or any(abs(r - loss / largest) > 1e-12 for loss, r in ratios.items()):
        return Measure(each, len(each), False)
    sizes = tuple(float(ratios[loss] * units) for loss in each)
    return Measure(sizes, len(each) * units / largest, True)


@dataclass(frozen=True)
class CompiledPool:
    pool: Pool
    dates: Dates  # of the book, up to the last that a layer is read on
    layers: Mapping[Layer, int]  # and the first row of each
    counted: bool  # its defaults are sampled in every case, so that the cases stay paired

    @classmethod
    def of(
        cls,
        claims: Mapping[Layer, Sequence[Flows]],
        dates: Dates,
        rows: Rows,
        models: Sequence[Model],
        *,
        sampled: bool,
    ) -> Self:
        """For the layers of one pool. It allots their rows in the order that the kernels write."""
        horizon = max(max(flows.dates) for own in claims.values() for flows in own)
        dates, layers = dates[: bisect_right(dates, horizon)], {}
        for layer in claims:
            layers[layer] = rows.count
            for date in dates:
                for field in LayerField:
                    rows.date(FIELDS[field], date, layer)
        integrable = all(_integrable(layer, model) for layer in layers for model in models)
        return cls(next(iter(layers)).pool, dates, layers, sampled or not integrable)

    def integrable(self, model: Model) -> bool:
        """Whether its defaults could be integrated out, if that were the only case."""
        return all(_integrable(layer, model) for layer in self.layers)

    def aims(self, model: Model) -> Iterator[Aim]:
        """For each measure of losses, its most senior layer that can be reached."""
        levels: dict[tuple[float, ...], float] = {}
        for layer in self.layers:
            sizes, per_level, _ = Measure.of(layer, model)
            if is_reachable(layer, model) and not layer.of_recoveries:
                level = layer.low * per_level + min(sizes) / 2
                levels[sizes] = max(level, levels.get(sizes, 0.0))
        for sizes, level in levels.items():
            yield Aim(dict(zip(self.pool.entities, sizes, strict=True)), self.dates[-1], level)


def _integrable(layer: Layer, model: Model) -> bool:
    """The recursion needs one factor, losses on a lattice, and no need to know who defaulted."""
    correlation = one_factor(model.correlation)
    if correlation is None or correlation > MOST_CORRELATION:
        return False
    if layer.pays_loss and len(set(losses(layer.pool, model))) > 1:
        return False
    return Measure.of(layer, model).whole
