"""What the engine asks of a backend. kernels/layout.py describes the arguments."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from types import ModuleType
from typing import Any, Protocol

import numpy as np

from gpu_ssrd.kernels.layout import Plan
from gpu_ssrd.kernels.program_layout import Program
from gpu_ssrd.kernels.sum_layout import Combination, Tiles
from gpu_ssrd.support.numerics import Array


class Backend(Protocol):
    name: str
    xp: ModuleType  # the namespace of its arrays
    workers: int  # threads or devices

    def describe(self) -> str:
        """The hardware that it would use."""

    def use(self, worker: int) -> AbstractContextManager[object]:
        """Inside this, a thread of the run's own acts as that worker."""

    def free_memory(self) -> int:
        """Bytes."""

    def batch_draws(self, bytes_per_draw: int, costs: Sequence[int], real: np.dtype[Any]) -> int:
        """How many draws this worker should take at a time.

        `costs` holds the path-steps of one draw, for each plan that a batch runs.
        """

    def simulate(self, plan: Plan, first: int, draws: int) -> Any:
        """The table of the draws from `first` on: (plan.rows, images * draws)."""

    def evaluate(self, program: Program, table: Any) -> None:
        """Run the program on each column of the table."""

    def combine(self, table: Any, combination: Combination, out: Any) -> None:
        """Fill `out`, float64 of shape (columns, draws), with one sample for each draw."""

    def block_sums(self, columns: Any, tiles: Tiles, block: int) -> Array:
        """On the host, (blocks, tiles, TILE_SUMS + GROUP): sums.h's sums, then their origin."""

    def to_host(self, array: Any) -> np.ndarray[Any, Any]: ...
