"""From a pool in one case to the tables that kernels/pools.h reads."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_ssrd.kernels import pool_layout
from gpu_ssrd.kernels.layout import UNUSED, DateField, DefaultField
from gpu_ssrd.kernels.pool_layout import PoolPlan
from gpu_ssrd.models.model import Model
from gpu_ssrd.montecarlo.compile import series
from gpu_ssrd.montecarlo.compile.book import CompiledBook
from gpu_ssrd.montecarlo.compile.copula import one_factor
from gpu_ssrd.montecarlo.compile.grid import Grid
from gpu_ssrd.montecarlo.compile.pools import CompiledPool, Measure, losses
from gpu_ssrd.products.observables import WEIGHT, Layer, Observable
from gpu_ssrd.support.numerics import Array


class Marks(NamedTuple):
    """The rows of the first mark: the discount factor's, and each member's survival's."""

    discount: int
    members: dict[str, int]
    stride: int


def pool_plans(
    pool: CompiledPool,
    book: CompiledBook,
    model: Model,
    grid: Grid,
    marks: Marks,
    named_row: Callable[..., int],
    real: str,
) -> Iterator[PoolPlan]:
    """One for each way in which its layers measure a default."""
    alike: dict[tuple[float, ...], list[Layer]] = {}
    for layer in pool.layers:
        alike.setdefault(Measure.of(layer, model).sizes, []).append(layer)
    for sizes, layers in alike.items():
        members = np.zeros(len(sizes), pool_layout.member_type(real))
        members["size"], members["loss"] = sizes, losses(pool.pool, model)
        records = _layers(pool, layers, model, real)
        times = np.array(pool.dates[1:]) if pool.counted else grid.times[grid.marked + 1]
        nodes = _nodes(times[times <= pool.dates[-1]], pool, real)

        header = np.zeros((), pool_layout.pool_type(real))
        header["members"], header["layers"] = len(members), len(records)
        header["nodes"], header["periods"] = len(nodes), len(pool.dates)
        header["weight_row"] = book.rows.find(WEIGHT)
        known = np.zeros(1, real)
        if pool.counted:
            for field, kind in (
                ("row", DefaultField.TAU),
                ("discount_row", DefaultField.TAU_DISCOUNT),
            ):
                drawn = (Observable(kind, book.drawn(name), None) for name in pool.pool.entities)
                members[field] = list(map(book.rows.find, drawn))
        else:
            buckets = min(math.ceil(records["high"].max()), int(sum(sizes)) + 1)
            header["buckets"], header["discount_row"] = buckets, marks.discount
            header["scratch_row"] = named_row(
                ("buckets", buckets, len(layers)), buckets + len(layers)
            )
            header["factor_row"], header["scale_row"] = named_row("factor"), named_row("scale")
            header["survival_row"] = book.rows.find(Observable(DateField.SURVIVAL, pool.pool, 0.0))
            header["mark_stride"] = marks.stride
            members["row"], known = _survivals(pool, model, times[: len(nodes)], marks, real)
            _couple(header, model, real)
        yield PoolPlan(pool.counted, header, members, records, nodes, known)


def _layers(
    pool: CompiledPool, layers: Sequence[Layer], model: Model, real: str
) -> NDArray[np.void]:
    records = []
    for layer in layers:
        scale = Measure.of(layer, model).per_level
        records.append((layer.low * scale, layer.high * scale, layer.pays_loss, pool.layers[layer]))
    return np.array(records, pool_layout.layer_type(real))


def _nodes(times: Array, pool: CompiledPool, real: str) -> NDArray[np.void]:
    nodes = np.zeros(len(times), pool_layout.node_type(real))
    nodes["time"], nodes["period"] = times, np.searchsorted(pool.dates, times)
    nodes["start"] = np.take(pool.dates, nodes["period"] - 1)
    return nodes


def _survivals(
    pool: CompiledPool, model: Model, times: Array, marks: Marks, real: str
) -> tuple[list[int], Array]:
    """The row of each member's first mark; and for those with none, their survivals and levels."""
    rows, survivals = [], np.ones((len(times), len(pool.pool.entities)))
    for k, entity in enumerate(pool.pool.entities):
        credit = model.views[entity].credit
        rows.append(marks.members[entity] if credit.process.random else UNUSED)
        if not credit.process.random:
            survivals[:, k] = credit.curve.survival(times)
    levels = series.level_of(survivals, model.correlation.degrees_of_freedom, real)
    return rows, np.stack([survivals, levels], axis=2).astype(real)


def _couple(header: NDArray[np.void], model: Model, real: str) -> None:
    correlation = one_factor(model.correlation) or 0.0
    header["coupled"] = not model.correlation.independent_thresholds
    header["loading"], header["inverse"] = math.sqrt(correlation), 1 / math.sqrt(1 - correlation)
    header["quantile"] = series.quantile_series(model.correlation.degrees_of_freedom, real)
