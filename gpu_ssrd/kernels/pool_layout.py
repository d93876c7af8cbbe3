"""The copulas and pools that a backend is asked for. pool_layout.h declares the records."""

from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_ssrd.kernels.declarations import HEADERS, Declarations, Declared

_HEADER = Declarations(HEADERS / "pool_layout.h")

# Each takes the precision of the paths.
series_type = partial(_HEADER.record, "Series")
copula_type = partial(_HEADER.record, "Copula")
threshold_type = partial(_HEADER.record, "Threshold")
member_type = partial(_HEADER.record, "Member")
layer_type = partial(_HEADER.record, "Layer")
node_type = partial(_HEADER.record, "Node")
pool_type = partial(_HEADER.record, "Pool")
INNOVATION = _HEADER.record("Innovation")
BENCHMARKS: int = copula_type()["benchmark_level"].shape[0]

STEPS_PER_LEVEL = 6  # path-steps that cost about as much as one call of a series
BUCKETS_PER_STEP = 8


class LayerField(IntEnum, metaclass=Declared, header=_HEADER):
    """What is written of a layer for each period."""


@dataclass(frozen=True, eq=False)
class CopulaPlan:
    """All that a backend needs to couple the entities' thresholds."""

    header: NDArray[np.void]  # one record
    innovations: NDArray[np.void]
    links: NDArray[np.void]
    thresholds: NDArray[np.void]

    @property
    def tables(self) -> tuple[NDArray[np.void], ...]:
        return self.header, self.innovations, self.links, self.thresholds

    @property
    def cost(self) -> int:
        """Of one path, in path-steps."""
        levels = len(self.innovations) + len(self.thresholds) + BENCHMARKS
        return STEPS_PER_LEVEL * levels + len(self.links) // BUCKETS_PER_STEP


@dataclass(frozen=True, eq=False)
class PoolPlan:
    """All that a backend needs to write the legs of a pool's layers."""

    counted: bool  # its defaults are sampled, and not integrated out
    header: NDArray[np.void]  # one record
    members: NDArray[np.void]
    layers: NDArray[np.void]
    nodes: NDArray[np.void]
    known: NDArray[Any]  # (nodes, members, 2): see integrate_defaults in pools.h

    @property
    def tables(self) -> tuple[NDArray[Any], ...]:
        return self.header, self.members, self.layers, self.nodes, self.known

    @property
    def cost(self) -> int:
        """Of one path, in path-steps."""
        members = len(self.members)
        if self.counted:
            return members + members**2 // BUCKETS_PER_STEP
        each = STEPS_PER_LEVEL + int(self.header["buckets"]) // BUCKETS_PER_STEP
        return len(self.nodes) * members * each
