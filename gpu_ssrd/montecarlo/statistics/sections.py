"""Sections of a book: runs of products with few enough columns for dense linear algebra.

A product's errors depend only on its own columns and the controls. So the work on a large book is
that on its sections, and it grows no faster than the book.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from gpu_ssrd.kernels.layout import DateField
from gpu_ssrd.kernels.sum_layout import GROUP
from gpu_ssrd.montecarlo.compile.book import CompiledBook
from gpu_ssrd.montecarlo.compile.claims import Linear
from gpu_ssrd.montecarlo.compile.controls import kind_of
from gpu_ssrd.montecarlo.compile.pattern import Groups, Pattern, groups_of
from gpu_ssrd.support.numerics import Array

SECTION_GROUPS = 32  # a section may always have so many
SECTION_PRODUCTS = 512


class Section:
    """Its claims and its columns have numbers of their own."""

    def __init__(
        self, book: CompiledBook, pattern: Pattern, members: Sequence[int], groups: set[int]
    ) -> None:
        self.products = [book.products[k] for k in members]
        self.subject = book.subjects[members[0]]  # of them all
        self.tilted = bool(book.tilt.shift)
        own = np.array(sorted(groups), np.int64)
        self.columns = (GROUP * own[:, None] + np.arange(GROUP)).ravel()  # among the book's
        place = {column: k for k, column in enumerate(self.columns.tolist())}

        numbers: dict[int, int] = {}
        self.holdings = [
            {name: numbers.setdefault(claim, len(numbers)) for name, claim in held.items()}
            for held in (book.holdings[k] for k in members)
        ]
        self.linear = np.array([isinstance(book.claims[claim], Linear) for claim in numbers])
        self.weights = np.zeros((len(numbers), len(place)))
        for row, claim in zip(self.weights, numbers, strict=True):
            weights = book.weights[claim]
            row[[place[column] for column in weights]] = list(weights.values())

        def places(kind: DateField | None = None) -> NDArray[np.intp]:
            controls = book.control_columns[self.subject]
            chosen = (k for k in controls if kind is None or kind_of(book.controls[k]) is kind)
            return np.array([place[column] for column in chosen], np.intp)

        self.control_columns = places()
        self.surprise_columns = places(DateField.DEFAULT_SURPRISE)  # in order of date
        self.factor_columns = {
            "discount": places(DateField.DISCOUNT),
            "survival": places(DateField.SURVIVAL),
        }
        self._pattern = pattern
        self._within, self._across = _among(pattern.within, own), _among(pattern.across, own)

    def dense(self, patches: Array, case: int, other: int) -> Array:
        """The matrix of one case's columns against another's, with zeros where nothing is kept."""
        numbers, left, right = self._within if case == other else self._across
        own = patches[self._pattern.starts[case, other] + numbers]
        groups = len(self.columns) // GROUP
        matrix = np.zeros((groups, GROUP, groups, GROUP))
        matrix[left, :, right, :] = own
        if case == other:
            matrix[right, :, left, :] = own.transpose(0, 2, 1)
        return matrix.reshape(GROUP * groups, GROUP * groups)


def _among(pairs: Groups, groups: Groups) -> tuple[Groups, Groups, Groups]:
    """The numbers of the pairs whose groups are both among these, and the places of the two."""
    starts, ends = np.searchsorted(pairs[:, 0], [groups, groups + 1])
    numbers = np.concatenate([np.zeros(0, np.int64), *map(np.arange, starts, ends)])
    numbers = numbers[np.isin(pairs[numbers, 1], groups)]
    left, right = np.searchsorted(groups, pairs[numbers].T)
    return numbers, left, right


def sections(book: CompiledBook, pattern: Pattern) -> Iterator[Section]:
    members: list[int] = []
    groups: set[int] = set()
    for product in range(len(book.products)):
        own = groups_of(book, product)
        too_wide = len(groups | own) > max(SECTION_GROUPS, 2 * len(own), len(groups))
        other = bool(members) and book.subjects[product] != book.subjects[members[0]]
        if members and (other or too_wide or len(members) == SECTION_PRODUCTS):
            yield Section(book, pattern, members, groups)
            members, groups = [], set()
        members.append(product)
        groups |= own
    yield Section(book, pattern, members, groups)
