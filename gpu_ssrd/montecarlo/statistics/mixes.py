"""Weighted sums of products' values, as linear functions of the columns' means."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_ssrd.kernels.sum_layout import IN_COLUMNS, TERM, Combination
from gpu_ssrd.support.numerics import Array


class Sparse(NamedTuple):
    """A matrix with a row for each sum, as a list of its entries."""

    sums: NDArray[np.intp]
    places: NDArray[np.intp]
    weights: Array

    def times(self, vector: Array, count: int) -> Array:
        return np.bincount(self.sums, self.weights * vector[self.places], count).astype(float)

    def as_combination(self, count: int) -> Combination:
        """If its places are columns."""
        order, terms = np.argsort(self.sums, kind="stable"), np.empty(len(self.sums), TERM)
        terms["weight"], terms["row"] = self.weights[order], self.places[order]
        terms["other_row"] = IN_COLUMNS
        starts = np.searchsorted(self.sums[order], np.arange(count + 1))
        return Combination(terms, starts.astype(np.int32))


class Mixes:
    """It gathers the gradients of the values, section by section."""

    def __init__(self, members: Sequence[Mapping[int, float]], cases: int) -> None:
        """`members` has each sum's weights, by the numbers of the products."""
        entries = [(k, *entry) for k, own in enumerate(members) for entry in own.items()]
        self.on_products = Sparse(*map(np.array, zip(*entries, strict=True)))
        self._pieces: list[list[Sparse]] = [[] for _ in range(cases)]

    def add(self, first: int, columns: NDArray[np.intp], gradients: Sequence[Array]) -> None:
        """For each case: the gradients of some products from the `first` on, by these columns."""
        sums, products, weights = self.on_products
        among = (first <= products) & (products < first + len(gradients[0]))
        touched, rows = np.unique(sums[among], return_inverse=True)
        matrix = np.zeros((len(touched), len(gradients[0])))
        matrix[rows, products[among] - first] = weights[among]
        for pieces, gradient in zip(self._pieces, gradients, strict=True):
            mixed = matrix @ gradient
            rows, places = np.nonzero(mixed)
            pieces.append(Sparse(touched[rows], columns[places], mixed[rows, places]))

    def on_columns(self) -> list[Sparse]:
        """For each case."""
        return [Sparse(*map(np.concatenate, zip(*own, strict=True))) for own in self._pieces]
