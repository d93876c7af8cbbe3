"""The way back through a pool whose defaults are integrated out, for one product."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpu_fallback.reference.normals import Reals
from cpu_fallback.reference.pools import Chance, add_member, chances, shares_of
from gpu_ssrd.kernels.layout import UNUSED
from gpu_ssrd.kernels.pool_layout import LayerField, PoolPlan
from gpu_ssrd.kernels.reverse_layout import PoolAdjoint, Reversal, pool_adjoint_rows

LOG_NORMAL_PEAK = -0.91893853320467274


def reverse_pool(plan: PoolPlan, reversal: Reversal, table: Reals) -> None:
    header: Any = plan.header[()]
    own: Any = reversal.header[()]
    layer, nodes, counts = plan.layers[own["layer"]], plan.nodes, np.cumsum(pool_adjoint_rows(plan))
    rows = table[own["first_row"] :][: counts[-1]]
    rows[:] = 0
    adjoints, jumps, of_discount, of_survivals = np.split(rows, counts[:-1])

    def seeds(field: LayerField, if_pays_loss: float = 1, if_not: float = 1) -> Any:
        """(nodes, paths)."""
        total = np.zeros((len(nodes), table.shape[1]), table.dtype)
        for each in plan.layers:
            places = reversal.seeds[each["row"] + len(LayerField) * nodes["period"] + field]
            scale = if_pays_loss if each["pays_loss"] else if_not
            total += np.where(places[:, None] == UNUSED, 0, table[places]) * scale
        return total

    weight, loss = table[header["weight_row"]], plan.members["loss"][0]
    marks = table[header["discount_row"] + np.arange(len(nodes)) * header["mark_stride"]]
    discount = (marks + np.vstack([np.ones_like(weight), marks[:-1]])) / 2
    elapsed = (nodes["time"] + np.append(0, nodes["time"][:-1])) / 2 - nodes["start"]
    paid = seeds(LayerField.LOST, loss) + seeds(LayerField.LOST_ACCRUAL) * elapsed[:, None]
    closes = np.diff(nodes["period"], append=-1) != 0
    of_lost = -np.diff(paid * discount, axis=0, append=0) - closes[:, None] * seeds(
        LayerField.OUTSTANDING
    )

    lost, sizes = np.zeros_like(marks), plan.members["size"].astype(int)
    steps = np.arange(header["buckets"], dtype=table.dtype)
    of_bucket, width = shares_of(plan, steps)[own["layer"]], layer["high"] - layer["low"]
    for n, of_survival in enumerate(of_survivals.reshape(len(nodes), len(sizes), -1)):
        members, of_share = list(chances(plan, n, table)), weight * of_lost[n]
        buckets, beyond, of_chances = _recursion(members, sizes, of_bucket, len(weight))
        lost[n] = weight * (beyond + sum(of_bucket[:, None] * buckets))
        for k in np.flatnonzero((steps > layer["low"]) & (steps <= layer["high"])):
            adjoints[PoolAdjoint.LAYER_LOW] += (
                of_share * buckets[k] * (k - layer["high"]) / width**2
            )
            adjoints[PoolAdjoint.LAYER_HIGH] += (
                of_share * buckets[k] * (layer["low"] - k) / width**2
            )
        for m, (chance, of_chance) in enumerate(zip(members, of_share * of_chances, strict=True)):
            jumps[m] += of_chance * (1 - chance.of_default)
            of_survival[m] = -of_chance
            if header["coupled"]:
                log_normal = LOG_NORMAL_PEAK - chance.score**2 / 2
                ratio = np.exp(np.minimum(log_normal - _log_density(own, chance.level), 60))
                slope = header["inverse"] * table[header["scale_row"]]
                of_survival[m] *= (chance.survival < 1) * slope * ratio
                of_score = of_chance * np.exp(log_normal)
                adjoints[PoolAdjoint.LOADING] -= (
                    of_score * header["inverse"] * table[header["factor_row"]]
                )
                adjoints[PoolAdjoint.INVERSE] += of_score * chance.score / header["inverse"]

    fresh = np.diff(lost, axis=0, prepend=0)
    of_discount += fresh * paid / 2
    of_discount[:-1] += (fresh * paid)[1:] / 2
    adjoints[PoolAdjoint.FIRST_LOSS] = sum(fresh * discount * seeds(LayerField.LOST, 1, 0))
    # What a default at once costs by itself is paid today, and not midway to the first node.
    sooner = weight * (seeds(LayerField.LOST, loss)[0] - paid[0] * discount[0])
    jumps += shares_of(plan, plan.members["size"])[own["layer"], :, None] * sooner


def _recursion(
    members: list[Chance], sizes: NDArray[np.int_], of_bucket: Reals, paths: int
) -> tuple[Reals, Any, Reals]:
    """The buckets, the chance beyond them, and the mean share's slope by each member's chance."""
    buckets, beyond, before = np.zeros((len(of_bucket), paths), of_bucket.dtype), 0, []
    buckets[0] = 1
    for size, chance in zip(sizes, members, strict=True):
        before.append(buckets.copy())
        beyond += add_member(buckets, len(buckets), size, chance.of_default)
    # The mean share that is lost, given each loss from the earlier members.
    given = np.repeat(
        np.append(of_bucket, np.ones(sizes.max(), of_bucket.dtype))[:, None], paths, axis=1
    )
    slopes = np.zeros((len(members), paths), of_bucket.dtype)
    for m in reversed(range(len(members))):
        gain = given[sizes[m] :][: len(buckets)] - given[: len(buckets)]
        slopes[m] = sum(before[m] * gain)
        given[: len(buckets)] += members[m].of_default * gain
    return buckets, beyond, slopes


def _log_density(reversal: Any, level: Any) -> Any:
    """Of the copula's own distribution."""
    freedom = reversal["freedom"]
    fall = (freedom + 1) / 2 * np.log1p(level**2 / freedom) if freedom else level**2 / 2
    return reversal["log_peak"] - fall
