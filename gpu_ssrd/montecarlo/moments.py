"""Means and covariances, merged from the sums of fixed blocks of samples.

Blocks are added one after another, in order, so no choice of threads, devices or batches can
change a bit. Every sum is of deviations from a nearby value, so none cancels.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from gpu_ssrd.kernels.layout import GROUP, TILE_SUMS, Tiles
from gpu_ssrd.numerics import Array


@dataclass(frozen=True, eq=False)
class Pattern:
    """Which covariances are kept. Each model of a run has `width` columns of its own."""

    tiles: Tiles
    width: int
    spans: dict[tuple[int, int], slice]  # the tiles of each pair of models

    @classmethod
    def build(
        cls, related: list[tuple[int, int]], width: int, pairs: Iterable[tuple[int, int]]
    ) -> Self:
        """Keep the `related` groups, for each of the `pairs` of models."""
        groups = width // GROUP
        tiles: list[tuple[int, int]] = []
        spans = {}
        for a, b in dict.fromkeys(pairs):
            first = len(tiles)
            tiles += [(a * groups + i, b * groups + j) for i, j in related if a != b or i <= j]
            spans[a, b] = slice(first, len(tiles))
        return cls(Tiles(np.array(tiles, np.int32)), width, spans)

    @cached_property
    def diagonal(self) -> NDArray[np.intp]:
        """For each group, the tile that pairs it with itself."""
        left, right = self.tiles.pairs.T
        tiles = np.flatnonzero(left == right)
        return tiles[np.argsort(left[tiles])]

    def outer(self, vectors: Array) -> Array:
        """The kept part of the outer product of (..., groups, GROUP) with itself."""
        left, right = self.tiles.pairs.T
        return vectors[..., left, :, None] * vectors[..., right, None, :]

    def dense(self, tiles: Array, a: int, b: int) -> Array:
        """The matrix of model a's columns against model b's, with zeros where nothing is kept."""
        groups = self.width // GROUP
        span = self.spans[a, b]
        left, right = self.tiles.pairs[span].T % groups
        matrix = np.zeros((groups, GROUP, groups, GROUP))
        matrix[left, :, right, :] = tiles[span]
        if a == b:
            matrix[right, :, left, :] = tiles[span].transpose(0, 2, 1)
        return matrix.reshape(self.width, self.width)


class Moments:
    def __init__(self, pattern: Pattern) -> None:
        tiles, groups = len(pattern.tiles.pairs), len(pattern.diagonal)
        self.pattern = pattern
        self.samples = 0
        self.blocks = 0
        self.origin = np.zeros((groups, GROUP))  # the mean of the first block
        self.total = np.zeros((groups, GROUP))  # of the deviations from the origin
        self.within = np.zeros((tiles, GROUP, GROUP))  # products about each block's own mean
        self.between = np.zeros((tiles, GROUP, GROUP))  # products of block means about the origin

    def add(self, sums: Array, samples: int, block: int) -> None:
        """Merge what Backend.block_sums returned for the next `samples` samples."""
        pattern = self.pattern
        sizes = np.minimum(block, samples - block * np.arange(len(sums)))[:, None, None]
        products = sums[:, :, : GROUP**2].reshape(len(sums), -1, GROUP, GROUP)
        offsets = sums[:, pattern.diagonal, GROUP**2 : TILE_SUMS] / sizes
        means = sums[:, pattern.diagonal, TILE_SUMS:] + offsets
        if self.blocks == 0:
            self.origin = means[0].copy()
        gaps = means - self.origin
        self.total = _in_order(self.total, sizes * gaps)
        self.within = _in_order(self.within, products - sizes[..., None] * pattern.outer(offsets))
        self.between = _in_order(self.between, sizes[..., None] * pattern.outer(gaps))
        self.samples += samples
        self.blocks += len(sums)

    def mean(self, model: int) -> Array:
        means = self.origin + self.total / self.samples
        row: Array = means.reshape(-1, self.pattern.width)[model]
        return row

    def scatter(self, *, of_blocks: bool = False) -> Array:
        """Tiles of the summed products about the overall mean: of samples, or of block means."""
        between = self.between - self.pattern.outer(self.total) / self.samples
        return between if of_blocks else between + self.within


def _in_order(total: Array, terms: Array) -> Array:
    """((total + terms[0]) + terms[1]) + ..., which `sum` would be free to regroup."""
    for term in terms:
        total = total + term
    return total
