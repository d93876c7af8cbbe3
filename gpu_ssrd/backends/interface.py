"""What the engine asks of a backend. The folder kernels/ describes the arguments."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from types import ModuleType
from typing import Any, Protocol

import numpy as np

from gpu_ssrd.kernels.program_layout import Program
from gpu_ssrd.kernels.routine import Batch, PathCall, Routine
from gpu_ssrd.kernels.sum_layout import Combination

FULL_LAUNCH = 2**19  # draws: more threads than the largest GPU holds at once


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

        `costs` holds the path-steps of one draw, for each call that a batch makes.
        """

    def run(self, routine: Routine, batch: Batch) -> Any:
        """The sums of each block, as an array of `xp`: (blocks, patches, GROUP, GROUP)."""

    def write(self, calls: Sequence[PathCall], first: int, draws: int, table: Any) -> None:
        """Make these calls for the draws from `first` on, on a table of (rows, images * draws)."""

    def evaluate(self, program: Program, table: Any) -> None:
        """Run the program on each path of the table."""

    def combine(self, table: Any, combination: Combination, columns: Any, out: int) -> None:
        """Fill `columns`, float64 of shape (columns, draws), from column `out` on."""

    def to_host(self, array: Any) -> np.ndarray[Any, Any]: ...
