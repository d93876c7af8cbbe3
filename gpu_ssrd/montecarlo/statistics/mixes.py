"""Weighted sums of products' values, as linear functions of the columns' means."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gpu_ssrd.kernels.sum_layout import IN_COLUMNS, TERM, Combination
from gpu_ssrd.support.numerics import Array

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Mixes:
    """It gathers the gradients of the values, section by section."""

    def __init__(self, members: Sequence[dict[int, float]], products: int, cases: int) -> None:
        """`members` has each sum's weights, by the numbers of the products."""
        from scipy.sparse import csc_array

        sums = [k for k, own in enumerate(members) for _ in own]
        numbers = [number for own in members for number in own]
        weights = [weight for own in members for weight in own.values()]
        self.weights = csc_array((weights, (sums, numbers)), (len(members), products))
        self._entries: list[list[Array]] = [[] for _ in range(cases)]  # of sum, column and weight

    def add(self, first: int, columns: NDArray[np.intp], gradients: Sequence[Array]) -> None:
        """For each case: the gradients of some products from the `first` on, by these columns."""
        weights = self.weights[:, first : first + len(gradients[0])].tocsr()
        touched = np.flatnonzero(np.diff(weights.indptr))
        weights = weights[touched]
        for entries, gradient in zip(self._entries, gradients, strict=True):
            mixed = weights @ gradient
            rows, places = np.nonzero(mixed)
            entries.append(np.array([touched[rows], columns[places], mixed[rows, places]]))

    def gradients(self, shape: tuple[int, int]) -> list["csr_array"]:
        """For each case, with a row for each sum, and a column for each of the book's."""
        from scipy.sparse import csr_array

        found = []
        for entries in self._entries:
            sums, columns, weights = np.concatenate(entries, axis=1)
            found.append(csr_array((weights, (sums.astype(int), columns.astype(int))), shape))
        return found


def as_combination(gradient: "csr_array") -> Combination:
    terms = np.empty(gradient.nnz, TERM)
    terms["weight"], terms["row"], terms["other_row"] = gradient.data, gradient.indices, IN_COLUMNS
    return Combination(terms, gradient.indptr.astype(np.int32))
