"""Means and covariances, from the sums of fixed blocks of samples.

The blocks are the leaves of a binary tree, and each node is the sum of its two halves. So the order
of every addition depends on the number of draws alone, and any thread, device or worker can add up
the whole subtrees that it holds. Every sum is of deviations from a nearby value, so none cancels.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import add
from typing import Any, NamedTuple, Self

import numpy as np

from gpu_ssrd.montecarlo.compile.pattern import Pattern
from gpu_ssrd.support.numerics import Array


class Node(NamedTuple):
    """Consecutive blocks, and their patches added up. These may lie on a device."""

    first: int
    blocks: int
    sums: Any


def subtrees(first: int, sums: Any) -> Iterator[Node]:
    """The largest whole subtrees among consecutive blocks, of which `sums` has one in each row."""
    while len(sums):
        blocks = 1 << len(sums).bit_length() - 1
        while first % blocks:
            blocks //= 2
        level = sums[:blocks]
        while len(level) > 1:
            level = level[0::2] + level[1::2]
        yield Node(first, blocks, level[0])
        first, sums = first + blocks, sums[blocks:]


@np.errstate(all="ignore")  # what is not finite is reported later, by name
def grown(nodes: Iterable[Node], later: Iterable[Node]) -> tuple[Node, ...]:
    """Both in order, with every two halves of a subtree made one."""
    stack = list(nodes)
    for node in later:
        while stack and stack[-1].blocks == node.blocks and node.first // node.blocks % 2:
            left = stack.pop()
            node = Node(left.first, 2 * left.blocks, left.sums + node.sums)
        stack.append(node)
    return tuple(stack)


def with_block_products(sums: Any, pattern: Pattern, block: int, xp: Any) -> Any:
    """The blocks' patches, followed by the products of each block's own totals over its size."""
    left, right = xp.asarray(pattern.factors)
    totals = sums[:, pattern.products :, 0]
    products = totals.take(left, axis=1)[..., None] * totals.take(right, axis=1)[:, :, None]
    return xp.concatenate([sums, products / block], axis=1)


@dataclass(frozen=True, eq=False)
class Moments:
    pattern: Pattern
    origin: Array  # (cases, width): what was subtracted from every sample
    samples: int = 0
    nodes: tuple[Node, ...] = ()

    def plus(self, nodes: Iterable[Node], samples: int) -> Self:
        return replace(self, samples=self.samples + samples, nodes=grown(self.nodes, nodes))

    @property
    def blocks(self) -> int:
        return sum(node.blocks for node in self.nodes)

    @cached_property
    def _sums(self) -> Array:
        return reduce(add, (node.sums for node in reversed(self.nodes)))

    @property
    def _totals(self) -> Array:
        """(groups of all cases, GROUP)."""
        return self._sums[self.pattern.products : self.pattern.patches, 0]

    @cached_property
    def means(self) -> Array:
        """(cases, width)."""
        return self.origin + self._totals.reshape(self.origin.shape) / self.samples

    @property
    def variances(self) -> Array:
        """(cases, width)."""
        squares = self.scatter()[self.pattern.diagonal].diagonal(0, 1, 2)
        return squares.reshape(self.origin.shape) / self.samples

    def scatter(self, *, of_blocks: bool = False) -> Array:
        """Patches of the summed products about the overall mean: of samples, or of block means.

        The latter needs sums that were made `with_block_products`.
        """
        pattern = self.pattern
        products = self._sums[pattern.patches :] if of_blocks else self._sums[: pattern.products]
        left, right = self._totals[pattern.factors]
        return products - left[:, :, None] * right[:, None] / self.samples
