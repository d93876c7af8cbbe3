"""Means and covariances, merged from the sums of fixed blocks of samples.

Blocks are added one after another, in order, so no choice of threads, devices or batches can
change a bit. Every sum is of deviations from a nearby value, so none cancels.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from gpu_ssrd.kernels.sum_layout import GROUP, TILE_SUMS, Tiles
from gpu_ssrd.support.numerics import Array


class Stage(NamedTuple):
    """A batch takes the models in turn, and holds only the columns that a later one needs."""

    slot: int  # where this model's columns go
    tiles: Tiles  # the sums that can then be taken, with groups numbered by slot


@dataclass(frozen=True, eq=False)
class Pattern:
    """Which covariances are kept. Each model of a run has `width` columns of its own."""

    tiles: Tiles  # those of all the stages, with groups numbered by model
    width: int
    spans: dict[tuple[int, int], slice]  # the tiles of each pair of models
    stages: tuple[Stage, ...]  # one for each model

    @classmethod
    def build(
        cls,
        related: list[tuple[int, int]],
        width: int,
        models: int,
        pairs: Iterable[tuple[int, int]] = (),
    ) -> Self:
        """Keep the `related` groups, within each model and for each (model, earlier model)."""
        groups, across = width // GROUP, np.array(related, np.int32)
        within = across[across[:, 0] <= across[:, 1]]
        partners, last_use = [[k] for k in range(models)], list(range(models))
        for later, earlier in dict.fromkeys(pairs):
            partners[later].append(earlier)
            last_use[earlier] = max(last_use[earlier], later)

        tiles, spans, stages, start = [], {}, [], 0
        slots: dict[int, int] = {}
        for a in range(models):
            slots = {model: slot for model, slot in slots.items() if last_use[model] >= a}
            slots[a] = min(set(range(len(slots) + 1)) - set(slots.values()))
            local = []
            for b in partners[a]:
                kept = within if a == b else across
                tiles.append(kept + groups * np.array([a, b], np.int32))
                local.append(kept + groups * np.array([slots[a], slots[b]], np.int32))
                spans[a, b] = slice(start, start := start + len(kept))
            stages.append(Stage(slots[a], Tiles(np.concatenate(local))))
        return cls(Tiles(np.concatenate(tiles)), width, spans, tuple(stages))

    @property
    def slots(self) -> int:
        return 1 + max(stage.slot for stage in self.stages)

    @cached_property
    def diagonal(self) -> NDArray[np.intp]:
        """For each group, the tile that pairs it with itself."""
        left, right = self.tiles.pairs.T
        tiles = np.flatnonzero(left == right)
        return tiles[np.argsort(left[tiles])]

    @cached_property
    def _factors(self) -> NDArray[np.intp]:
        """(2, tiles, GROUP, GROUP): the two columns of each product. Broadcasting is slower."""
        return GROUP * self.tiles.pairs.T[:, :, None, None] + np.indices((GROUP, GROUP))[:, None]

    def outer(self, vectors: Array) -> Array:
        """The kept part of the outer product of (..., groups, GROUP) with itself."""
        flat = vectors.reshape(*vectors.shape[:-2], -1)
        left, right = self._factors
        return flat.take(left, axis=-1) * flat.take(right, axis=-1)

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


@dataclass(frozen=True, eq=False)
class Moments:
    pattern: Pattern
    samples: int
    blocks: int
    origin: Array  # (groups, GROUP): the mean of the first block
    total: Array  # of the deviations from the origin
    within: Array  # (tiles, GROUP, GROUP): products about each block's own mean
    between: Array  # products of the blocks' means about the origin

    @classmethod
    def empty(cls, pattern: Pattern) -> Self:
        vector = np.zeros((len(pattern.diagonal), GROUP))
        tiles = np.zeros((len(pattern.tiles.pairs), GROUP, GROUP))
        return cls(pattern, 0, 0, vector, vector, tiles, tiles)

    def plus(self, sums: Array, samples: int, block: int) -> Self:
        """With what Backend.block_sums returned for the next `samples` samples."""
        pattern = self.pattern
        sizes = np.minimum(block, samples - block * np.arange(len(sums)))[:, None, None]
        products = sums[:, :, : GROUP**2].reshape(len(sums), -1, GROUP, GROUP)
        offsets = sums[:, pattern.diagonal, GROUP**2 : TILE_SUMS] / sizes
        means = sums[:, pattern.diagonal, TILE_SUMS:] + offsets
        origin = self.origin if self.blocks else means[0].copy()
        gaps = means - origin
        return type(self)(
            pattern,
            self.samples + samples,
            self.blocks + len(sums),
            origin,
            _in_order(self.total, sizes * gaps),
            _in_order(self.within, products - sizes[..., None] * pattern.outer(offsets)),
            _in_order(self.between, sizes[..., None] * pattern.outer(gaps)),
        )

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
    total = total.copy()
    for term in terms:
        total += term
    return total
