"""From the rows of paths to columns, and from samples to sums.

What is not finite is reported later, by name. And einsum stands in for BLAS, whose order of
addition may depend on its own threads.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from cpu_fallback.reference.normals import Reals
from gpu_ssrd.kernels.layout import UNUSED
from gpu_ssrd.kernels.sum_layout import BAND_WIDTH, GROUP, IN_COLUMNS, Combination, Mixture
from gpu_ssrd.support.numerics import Array


def _mean_of_images(table: Reals, row: int, other: int, draws: int, real: DTypeLike) -> Any:
    values = table[row].astype(real)
    if other != UNUSED:
        values *= table[other]
    return values if len(values) == draws else (values[:draws] + values[draws:]) / 2


@np.errstate(all="ignore")
def combine(table: Reals, combination: Combination, columns: Array, out: int) -> None:
    for column, (first, last) in zip(columns[out:], pairwise(combination.starts), strict=False):
        column[:] = 0
        for weight, row, other in combination.terms[first:last].tolist():
            if other == IN_COLUMNS:
                column += weight * columns[row]
            else:
                column += weight * _mean_of_images(table, row, other, len(column), float)


@np.errstate(all="ignore")
def mix(table: Reals, mixture: Mixture, columns: Array, out: int) -> None:
    features = np.empty((len(mixture.features), columns.shape[1]), table.dtype)
    for feature, (_, row, other) in zip(features, mixture.features.tolist(), strict=True):
        feature[:] = _mean_of_images(table, row, other, len(feature), table.dtype)
    for k, (first, last, start) in enumerate(mixture.bands.tolist()):
        weights = mixture.weights[start:][: last - first]
        band = columns[out + k * BAND_WIDTH :][:BAND_WIDTH]
        band[:] = np.einsum("fc,fs->cs", weights, features[first:last])


@np.errstate(all="ignore")
def sum_patches(samples: Array, patches: NDArray[np.void], block: int, sums: Array) -> None:
    groups = samples.reshape(-1, GROUP, samples.shape[1])
    for k, own in enumerate(sums):
        part = groups[:, :, k * block : (k + 1) * block]
        for left, right, out in patches.tolist():
            own[out] = np.einsum("is,js->ij", part[left], part[right])
