"""Payoff distributions, counted in cells of equal relative width.

A cell is the sign, the exponent and the leading bits of a single-precision number. So no range is
chosen in advance, memory is bounded, and merging is exact in any order: the counts are integers.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from gpu_ssrd.backends.interface import Backend
from gpu_ssrd.kernels.sum_layout import TERM, Combination
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.montecarlo.compile.book import Book
from gpu_ssrd.products.paths import DeviceArray
from gpu_ssrd.results.distributions import Distribution
from gpu_ssrd.support.numerics import Array

KEPT_BITS = 10  # of the mantissa: a cell's midpoint is within 2^-11 of all that it holds
DROPPED_BITS = 23 - KEPT_BITS
SMALLEST = 2.0**-20  # of the notional, or 0.01 bp. Anything smaller in size is counted as 0.
FIRST_CELL = int(np.float32(SMALLEST).view(np.int32)) >> DROPPED_BITS
AT_ONCE = 4  # payoffs that are formed together
MOST = 1000  # histograms of products in one run; each may take 0.4 MB


@dataclass(frozen=True, eq=False)
class Histogram:
    first: int  # the cell of counts[0]. Cell 0 holds zero, and -k mirrors k.
    counts: NDArray[np.int64]

    def __add__(self, other: Self) -> Self:
        first = min(self.first, other.first)
        counts = np.zeros(max(h.first + len(h.counts) for h in (self, other)) - first, np.int64)
        for part in (self, other):
            counts[part.first - first :][: len(part.counts)] += part.counts
        return type(self)(first, counts)

    def distribution(self, scale: float) -> Distribution:
        occupied = np.flatnonzero(self.counts)
        cells = occupied + self.first
        middle = (np.abs(cells) - 1 + FIRST_CELL << DROPPED_BITS) + (1 << DROPPED_BITS - 1)
        values = np.sign(cells) * middle.astype(np.int32).view(np.float32).astype(float)
        return Distribution(
            values=scale * values,
            counts=self.counts[occupied],
            relative_resolution=2.0 ** -(KEPT_BITS + 1),
            absolute_resolution=scale * SMALLEST,
        )


@dataclass(frozen=True, eq=False)
class Payoffs:
    """Under one model, the discounted payoff of the whole book, and then of each product."""

    combinations: tuple[Combination, ...]  # of the payoffs over their scales
    constants: Array  # what they pay on every path, over their scales
    scales: Array  # the notionals, in size

    @classmethod
    def of(cls, book: Book, model: SSRD, *, each_product: bool) -> Self:
        rows = [_value_weights(book, k, model) for k in range(len(book.products))]
        sizes = [abs(product.notional) for product in book.products]
        kept = len(rows) + 1 if each_product else 1
        scales = np.array([size or 1.0 for size in (sum(sizes), *sizes)][:kept])
        weights = np.array([sum(rows), *rows][:kept]) / scales[:, None]
        chunks = (weights[k : k + AT_ONCE, 1:] for k in range(0, kept, AT_ONCE))
        return cls(tuple(_by_path(book, chunk) for chunk in chunks), weights[:, 0], scales)

    def count(self, backend: Backend, table: DeviceArray) -> Iterator[Histogram]:
        xp, constants = backend.xp, iter(self.constants.tolist())
        for combination in self.combinations:
            payoffs = xp.empty((combination.columns, table.shape[1]), np.float64)
            backend.combine(table, combination, payoffs)
            for payoff in payoffs:
                bits = (payoff + next(constants)).astype(np.float32).view(np.int32)
                size = xp.maximum(((bits & 0x7FFFFFFF) >> DROPPED_BITS) - (FIRST_CELL - 1), 0)
                cells = xp.where(bits < 0, -size, size)
                first = int(cells.min())
                yield Histogram(first, backend.to_host(xp.bincount(cells - first)).astype(np.int64))


def _value_weights(book: Book, index: int, model: SSRD) -> Array:
    """A product's value is linear in its claims: the constant, then its weight on each column."""
    product, held = book.products[index], book.holdings[index]

    def value(**claims: float) -> float:
        return product.figures(model, dict.fromkeys(held, 0.0) | claims)["value"] or 0.0

    slopes = [value(**{name: 1.0}) - value() for name in held]
    return np.append(value(), slopes @ book.weights[list(held.values())])


def _by_path(book: Book, weights: Array) -> Combination:
    """These mixtures of the book's columns, for single paths rather than antithetic pairs."""
    terms, lengths = book.combination.terms, np.diff(book.combination.starts)
    pairs, which = np.unique(terms[["row", "other_row"]], return_inverse=True)
    columns = []
    for mixture in weights:
        each = np.repeat(mixture, lengths) * terms["weight"] * book.images
        column = np.zeros(len(pairs), TERM)
        column["row"], column["other_row"] = pairs["row"], pairs["other_row"]
        column["weight"] = np.bincount(which, each, len(pairs))
        columns.append(column[column["weight"] != 0])
    starts = np.cumsum([0, *map(len, columns)], dtype=np.int32)
    return Combination(np.concatenate(columns, dtype=TERM), starts)


def merged(first: Sequence[Histogram], second: Sequence[Histogram]) -> tuple[Histogram, ...]:
    """`first` may be empty, at the start of a run."""
    return tuple(a + b for a, b in zip(first, second, strict=True)) if first else tuple(second)
