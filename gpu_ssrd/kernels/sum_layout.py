"""The samples and sums that a backend is asked for. sum_layout.h declares the records."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gpu_ssrd.kernels.declarations import HEADERS, Declarations

_HEADER = Declarations(HEADERS / "sum_layout.h")
GROUP: int = _HEADER.constant("GROUP")
TILE_SUMS = GROUP * GROUP + GROUP  # a tile is one group of columns against another
TERM = _HEADER.record("Term")


@dataclass(frozen=True, eq=False)
class Combination:
    """Columns of samples. Column k adds up terms[starts[k]:starts[k + 1]].

    A term is weight * row * other_row, or weight * row if other_row is UNUSED.
    """

    terms: NDArray[np.void]
    starts: NDArray[np.int32]

    @property
    def columns(self) -> int:
        return len(self.starts) - 1


@dataclass(frozen=True, eq=False)
class Tiles:
    """The pairs of column groups whose products are summed, as rows (left, right)."""

    pairs: NDArray[np.int32]
