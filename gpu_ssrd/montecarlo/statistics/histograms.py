"""Payoff distributions, counted in cells of equal relative width.

A cell is the sign, the exponent and the leading bits of a single-precision number. So no range is
chosen in advance, memory is bounded, and merging is exact in any order: the counts are integers.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from gpu_ssrd.backends.interface import Backend
from gpu_ssrd.kernels.layout import UNUSED
from gpu_ssrd.kernels.sum_layout import Combination, Terms
from gpu_ssrd.models.model import Model
from gpu_ssrd.montecarlo.compile.book import CompiledBook
from gpu_ssrd.montecarlo.compile.claims import linear_form
from gpu_ssrd.products.paths import DeviceArray
from gpu_ssrd.results.distributions import Distribution
from gpu_ssrd.support.numerics import Array

KEPT_BITS = 10  # of the mantissa: a cell's midpoint is within 2^-11 of all that it holds
DROPPED_BITS = 23 - KEPT_BITS
SMALLEST = 2.0**-20  # of the notional, or 0.01 bp. Anything smaller in size is counted as 0.
FIRST_CELL = int(np.float32(SMALLEST).view(np.int32)) >> DROPPED_BITS
OCTAVE = 2**KEPT_BITS  # cells
CELLS = 2 ** (31 - DROPPED_BITS) - FIRST_CELL + OCTAVE  # of each sign, with infinity and NaN
DEVICE_ROWS = 64  # histograms that a GPU holds at once, of 1.2 MB each
AT_ONCE = 4  # payoffs that are formed together
MOST = 1000  # histograms of products in one run; each may take 0.4 MB

_Value = tuple[float, Terms]  # a constant, and terms on the rows of the table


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
    """In one case, the discounted payoff of the whole book, and then of each product."""

    running_sums: Combination
    combinations: tuple[Combination, ...]  # of the payoffs over their scales, a few in each
    constants: Array  # what they pay on every path, over their scales
    scales: Array  # the notionals, in size

    @classmethod
    def of(cls, book: CompiledBook, case: int, *, each_product: bool) -> Self:
        values = [_value(book, k, book.models[case]) for k in range(len(book.products))]
        sizes = [abs(product.gross) for product in book.products]
        in_book = zip(values, book.products, strict=True)
        parts = [[_weighted(value, product.book_weight) for value, product in in_book]]
        parts += [[value] for value in values if each_product]
        scales = np.array([size or 1.0 for size in (sum(sizes), *sizes)][: len(parts)])
        constants = np.array([sum(constant for constant, _ in part) for part in parts]) / scales
        columns = [_terms(part, scale) for part, scale in zip(parts, scales, strict=True)]
        chunks = (columns[k : k + AT_ONCE] for k in range(0, len(columns), AT_ONCE))
        return cls(book.running_sums, tuple(map(Combination.of, chunks)), constants, scales)

    def cells(self, backend: Backend, table: DeviceArray) -> Iterator[DeviceArray]:
        """For each payoff, the cell of each path."""
        xp, constants, first = backend.xp, iter(self.constants.tolist()), self.running_sums.columns
        columns = xp.empty((first + AT_ONCE, table.shape[1]), np.float64)
        if first:
            backend.combine(table, self.running_sums, columns, 0)
        for combination in self.combinations:
            backend.combine(table, combination, columns, first)
            for payoff in columns[first : first + combination.columns]:
                bits = (payoff + next(constants)).astype(np.float32).view(np.int32)
                size = xp.maximum(((bits & 0x7FFFFFFF) >> DROPPED_BITS) - (FIRST_CELL - 1), 0)
                yield xp.where(bits < 0, -size, size)


def _value(book: CompiledBook, index: int, model: Model) -> _Value:
    """What one product pays on a path."""
    product, held = book.products[index], book.holdings[index]
    if index in book.cash_rows:
        return 0.0, [(product.gross, book.cash_rows[index], UNUSED)]
    view, on_columns = product.view(model), defaultdict[int, float](float)
    constant, slopes = linear_form(lambda own: product.figures(view, own)["value"], held)
    for claim, slope in zip(held.values(), slopes.values(), strict=True):
        for column, weight in book.weights[claim].items():
            on_columns[column] += slope * weight
    return constant, [
        (share * weight, row, other)
        for column, share in on_columns.items()
        for weight, row, other in book.columns[column]
    ]


def _weighted(value: _Value, factor: float) -> _Value:
    constant, terms = value
    return factor * constant, [(factor * weight, row, other) for weight, row, other in terms]


def _terms(values: Sequence[_Value], scale: float) -> Terms:
    """Of the sum of these values over a scale, without their constants."""
    on_rows = defaultdict[tuple[int, int], float](float)
    for _, terms in values:
        for weight, row, other in terms:
            on_rows[row, other] += weight / scale
    return [(weight, *rows) for rows, weight in sorted(on_rows.items()) if weight]


class HostCounter:
    """Counts cells into histograms, which are known by their numbers."""

    def __init__(self) -> None:
        self._found: dict[int, Histogram] = {}

    def add(self, number: int, cells: DeviceArray) -> None:
        first = int(cells.min())
        self._keep(number, Histogram(first, np.bincount(cells - first).astype(np.int64)))

    def histograms(self) -> tuple[Histogram, ...]:
        return tuple(self._found[number] for number in sorted(self._found))

    def _keep(self, number: int, more: Histogram) -> None:
        self._found[number] = self._found[number] + more if number in self._found else more


class DeviceCounter(HostCounter):
    """It counts into rows that have every possible cell, so the host need not wait for a range.

    When the rows are full, two copies bring back the occupied octaves of them all.
    """

    def __init__(self, backend: Backend, histograms: int) -> None:
        super().__init__()
        self._backend, self._numbers = backend, list[int]()
        self._counts = backend.xp.zeros((min(histograms, DEVICE_ROWS), 2 * CELLS), np.uint32)

    def add(self, number: int, cells: DeviceArray) -> None:
        if len(self._numbers) == len(self._counts):
            self._bring_back()
            self._counts[:] = 0
        self._backend.xp.add.at(self._counts[len(self._numbers)], cells + CELLS, 1)
        self._numbers.append(number)

    def histograms(self) -> tuple[Histogram, ...]:
        self._bring_back()
        return super().histograms()

    def _bring_back(self) -> None:
        backend, octaves = self._backend, self._counts.reshape(-1, OCTAVE)
        occupied = np.flatnonzero(backend.to_host(octaves.any(axis=1)))
        counts = backend.to_host(octaves.take(backend.xp.asarray(occupied), axis=0))
        rows, places = np.divmod(occupied, 2 * CELLS // OCTAVE)
        for row, number in enumerate(self._numbers):
            own = places[rows == row]
            dense = np.zeros((own[-1] - own[0] + 1, OCTAVE), np.int64)
            dense[own - own[0]] = counts[rows == row]
            first = int(own[0]) * OCTAVE + int(np.flatnonzero(dense[0])[0]) - CELLS
            self._keep(number, Histogram(first, np.trim_zeros(dense.ravel())))
        self._numbers.clear()


def merged(first: Sequence[Histogram], second: Sequence[Histogram]) -> tuple[Histogram, ...]:
    """`first` may be empty, at the start of a run."""
    return tuple(a + b for a, b in zip(first, second, strict=True)) if first else tuple(second)
