"""The ways back that a backend is asked for. reverse_layout.h declares and explains the records."""

from dataclasses import dataclass
from enum import IntEnum
from functools import partial

import numpy as np
from numpy.typing import NDArray

from gpu_ssrd.kernels.declarations import HEADERS, Declarations, Declared
from gpu_ssrd.kernels.layout import Plan
from gpu_ssrd.kernels.pool_layout import PoolPlan

_HEADER = Declarations(HEADERS / "reverse_layout.h")
MOST_OUTPUTS: int = _HEADER.constant("MOST_OUTPUTS")
REVERSAL = _HEADER.record("Reversal")
pool_reversal_type = partial(_HEADER.record, "PoolReversal")  # it takes the precision of the paths


class TapeField(IntEnum, metaclass=Declared, header=_HEADER):
    """What the path kernel keeps of each node."""


class Coefficient(IntEnum, metaclass=Declared, header=_HEADER):
    """What a period holds for one factor."""


class PoolAdjoint(IntEnum, metaclass=Declared, header=_HEADER):
    """Of a layer and the copula."""


@dataclass(frozen=True, eq=False)
class Reversal:
    header: NDArray[np.void]  # one record: a Reversal, or a PoolReversal
    seeds: NDArray[np.int32]


def tape_rows(plan: Plan) -> int:
    return 2 * len(TapeField) * (len(plan.steps) + 1)


def adjoint_rows(plan: Plan) -> tuple[int, int, int]:
    """Those of one output: for the nodes, the periods and the links."""
    return 4 * (len(plan.steps) + 1), 2 * len(Coefficient) * len(plan.periods), len(plan.links)


def pool_adjoint_rows(plan: PoolPlan) -> tuple[int, int, int, int]:
    """Those of PoolAdjoint, the jumps, the discount factors and the survivals."""
    members, nodes = len(plan.members), len(plan.nodes)
    return len(PoolAdjoint), members, nodes, nodes * members


def pool_scratch_rows(plan: PoolPlan) -> int:
    return len(plan.members) * (3 + int(plan.header["buckets"]))
