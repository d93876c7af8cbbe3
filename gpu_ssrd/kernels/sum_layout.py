"""The columns and sums that a backend is asked for. sum_layout.h declares the records."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gpu_ssrd.kernels.declarations import HEADERS, Declarations

_HEADER = Declarations(HEADERS / "sum_layout.h")
GROUP: int = _HEADER.constant("GROUP")
BAND_WIDTH: int = _HEADER.constant("BAND_WIDTH")
IN_COLUMNS: int = _HEADER.constant("IN_COLUMNS")
TERM = _HEADER.record("Term")
BAND = _HEADER.record("Band")
PATCH = _HEADER.record("Patch")

Terms = list[tuple[float, int, int]]  # those of one column, each with the fields of a Term


@dataclass(frozen=True, eq=False)
class Combination:
    """Columns, in double precision. Column k adds up terms[starts[k]:starts[k + 1]]."""

    terms: NDArray[np.void]
    starts: NDArray[np.int32]

    @classmethod
    def of(cls, columns: Sequence[Terms]) -> Self:
        terms = np.array([term for column in columns for term in column], TERM)
        return cls(terms, np.cumsum([0, *map(len, columns)], dtype=np.int32))

    @property
    def columns(self) -> int:
        return len(self.starts) - 1


@dataclass(frozen=True, eq=False)
class Mixture:
    """Many columns from the same features, as a banded matrix in the precision of the paths.

    That is several times cheaper than a Combination, and good enough for corrections and slopes.
    """

    features: NDArray[np.void]  # terms on rows, whose weights are not used
    bands: NDArray[np.void]
    weights: NDArray[Any]  # (rows, BAND_WIDTH)

    @classmethod
    def of(cls, features: NDArray[np.void], matrix: NDArray[Any], real: DTypeLike) -> Self:
        """From the weights, as (features, columns). A band leaves out the zeros at either end."""
        matrix = np.pad(matrix, [(0, 0), (0, -matrix.shape[1] % BAND_WIDTH)])
        bands, weights, rows = [], [], 0
        for start in range(0, matrix.shape[1], BAND_WIDTH):
            own = matrix[:, start : start + BAND_WIDTH]
            used = np.flatnonzero(own.any(axis=1))
            first, last = (used[0], used[-1] + 1) if len(used) else (0, 0)
            bands.append((first, last, rows))
            weights.append(own[first:last])
            rows += last - first
        table = np.concatenate([*weights, np.zeros((1, BAND_WIDTH))])
        return cls(features, np.array(bands, BAND), table.astype(real, "C"))

    @property
    def columns(self) -> int:
        return BAND_WIDTH * len(self.bands)
