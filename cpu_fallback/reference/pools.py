"""The legs of the layers of a pool's losses: by recursion, or by counting defaults."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from cpu_fallback.reference.copula import level_of, normal_below
from cpu_fallback.reference.normals import Reals
from gpu_ssrd.kernels.layout import UNUSED
from gpu_ssrd.kernels.pool_layout import LayerField, PoolPlan


class Event(NamedTuple):
    """On each path, the layers lose some shares of themselves. A field may be one for all paths."""

    shares: Reals  # (layers, paths)
    period: Any
    loss: Any  # 1 - recovery
    discount: Reals
    elapsed: Any  # since the period began


def lose(plan: PoolPlan, table: Reals) -> None:
    header: Any = plan.header[()]
    paths, weight = np.arange(table.shape[1]), table[header["weight_row"]]
    shape = len(plan.layers), header["periods"], len(LayerField), len(paths)
    legs = np.zeros(shape, table.dtype)
    for event in (_counted if plan.counted else _integrated)(plan, table):
        for own, layer, share in zip(legs, plan.layers, weight * event.shares, strict=True):
            paid, loss = share * event.discount, event.loss if layer["pays_loss"] else 1
            own[event.period, LayerField.OUTSTANDING, paths] += share
            own[event.period, LayerField.LOST, paths] += paid * loss
            own[event.period, LayerField.LOST_ACCRUAL, paths] += paid * event.elapsed
    for own, row in zip(legs, plan.layers["row"], strict=True):
        own[:, LayerField.OUTSTANDING] = 1 - own[:, LayerField.OUTSTANDING].cumsum(axis=0)
        table[row : row + own.size // len(paths)] = own.reshape(-1, len(paths))


def shares_of(plan: PoolPlan, losses: Reals) -> Reals:
    """(layers, losses)."""
    low, high = plan.layers["low"][:, None], plan.layers["high"][:, None]
    return np.clip((losses - low) / (high - low), 0, 1)


class Chance(NamedTuple):
    """Of one member by one node, given its intensity and the copula's factor."""

    survival: Any
    level: Any
    score: Any
    of_default: Any


def chances(plan: PoolPlan, n: int, table: Reals) -> Iterator[Chance]:
    header: Any = plan.header[()]
    slope = header["inverse"] * table[header["scale_row"]]
    offset = header["inverse"] * header["loading"] * table[header["factor_row"]]
    for member, (survival, level) in zip(plan.members, plan.known[n], strict=True):
        if member["row"] != UNUSED:
            survival = table[member["row"] + n * header["mark_stride"]]
            level = level_of(header["quantile"], survival) if header["coupled"] else level
        score = level * slope - offset
        yield Chance(
            survival, level, score, normal_below(score) if header["coupled"] else 1 - survival
        )


def add_member(buckets: Reals, reach: int, size: int, chance: Any) -> Any:
    """Only the first `reach` buckets are occupied. It returns the chance that passes the last."""
    moved, within = chance * buckets[:reach], max(0, min(reach, len(buckets) - size))
    buckets[:reach] -= moved
    buckets[size : size + within] += moved[:within]
    return _total(moved[within:])


def _integrated(plan: PoolPlan, table: Reals) -> Iterator[Event]:
    """It also writes the members' mean survival."""
    header: Any = plan.header[()]
    of_bucket = shares_of(plan, np.arange(header["buckets"], dtype=table.dtype))
    last_time, last_discount, so_far = 0, 1, 0
    for n, node in enumerate(plan.nodes):
        buckets = np.zeros((header["buckets"], table.shape[1]), table.dtype)
        buckets[0], reach = 1, 1
        beyond, survivors = np.zeros((2, table.shape[1]), table.dtype)
        for size, chance in zip(
            plan.members["size"].astype(int), chances(plan, n, table), strict=True
        ):
            beyond += add_member(buckets, reach, size, chance.of_default)
            survivors += chance.survival
            reach = min(reach + size, len(buckets))
        lost = beyond + np.stack([_total(share[:, None] * buckets) for share in of_bucket])
        discount, time = table[header["discount_row"] + n * header["mark_stride"]], node["time"]
        elapsed, loss = (time + last_time) / 2 - node["start"], plan.members["loss"][0]
        yield Event(lost - so_far, node["period"], loss, (last_discount + discount) / 2, elapsed)
        table[header["survival_row"] + node["period"]] = survivors / len(plan.members)
        last_time, last_discount, so_far = time, discount, lost


def _total(rows: Reals) -> Any:
    """In order. NumPy's own sum has an order that depends on the number of paths."""
    return sum(rows)


def _counted(plan: PoolPlan, table: Reals) -> Iterator[Event]:
    """Each path's first default, then its second, and so on."""
    members, nodes, paths = plan.members, plan.nodes, np.arange(table.shape[1])
    times, before = table[members["row"]], np.zeros(len(paths), table.dtype)
    for turn in np.argsort(times, axis=0, kind="stable"):
        member, time = members[turn], times[turn, paths]
        within = time <= nodes["time"][-1]
        if not within.any():
            return
        time = np.where(within, time, 0)
        node, after = nodes[np.searchsorted(nodes["time"], time)], before + within * member["size"]
        shares = shares_of(plan, after) - shares_of(plan, before)
        discount = table[member["discount_row"], paths]
        yield Event(shares, node["period"], member["loss"], discount, time - node["start"])
        before = after
