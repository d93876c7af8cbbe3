"""Which covariances a run keeps: only those that some error needs, in patches of 4 by 4 columns."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from gpu_ssrd.kernels.sum_layout import GROUP
from gpu_ssrd.montecarlo.compile.book import CompiledBook

Groups = NDArray[np.int64]


def groups_of(book: CompiledBook, product: int) -> frozenset[int]:
    """The groups of columns that a product's errors depend on."""
    controls = book.control_columns[book.subjects[product]]
    return frozenset(column // GROUP for column in (*book.columns_of(product), *controls))


@dataclass(frozen=True, eq=False)
class Pattern:
    """The order of the patches is a file format, since a checkpoint holds them.

    Each case has its own patches, and then those with each earlier case that it is compared to.
    The totals of every case's groups follow, each in the first row of a patch.
    """

    width: int  # the columns of one case
    cases: int
    across: Groups  # (patches, 2): the pairs of groups that are kept between two cases, in order
    starts: dict[tuple[int, int], int]  # the first patch of each pair of cases
    products: int  # the patches before the totals

    @classmethod
    def of(cls, book: CompiledBook, cases: int, pairs: Iterable[tuple[int, int]]) -> Self:
        related = {groups_of(book, k) for k in range(len(book.products))}
        return cls.build(related, book.width, cases, pairs)

    @classmethod
    def build(
        cls,
        related: Iterable[Iterable[int]],
        width: int,
        cases: int,
        pairs: Iterable[tuple[int, int]] = (),
    ) -> Self:
        """Keep the products among each set of `related` groups, and of each group with itself."""
        groups = width // GROUP
        kept = set(range(0, groups**2, groups + 1))
        covered: set[int] = set()  # the last set that was large, which spares those inside it
        for own in sorted(map(set, related), key=len, reverse=True):
            if not own <= covered:
                numbers = np.array(list(own))
                kept.update((groups * numbers[:, None] + numbers).ravel().tolist())
                covered = own if len(own) >= len(covered) else covered
        across = np.column_stack(np.divmod(np.array(sorted(kept), np.int64), groups))
        within = int(np.sum(across[:, 0] <= across[:, 1]))

        partners = [[case] for case in range(cases)]
        for later, earlier in dict.fromkeys(pairs):
            partners[later].append(earlier)
        starts, count = {}, 0
        for case, others in enumerate(partners):
            for other in others:
                starts[case, other] = count
                count += within if other == case else len(across)
        return cls(width, cases, across, starts, count)

    @property
    def groups(self) -> int:
        """Of one case."""
        return self.width // GROUP

    @property
    def patches(self) -> int:
        return self.products + self.cases * self.groups

    @cached_property
    def within(self) -> Groups:
        """The pairs that are kept within a case, where symmetry spares the rest."""
        return self.across[self.across[:, 0] <= self.across[:, 1]]

    def kept(self, case: int, other: int) -> Groups:
        return self.within if case == other else self.across

    @cached_property
    def factors(self) -> Groups:
        """(2, products): the two groups of each patch, numbered through all the cases."""
        pairs = [self.kept(*cases) + self.groups * np.array(cases) for cases in self.starts]
        return np.concatenate(pairs).T

    @cached_property
    def diagonal(self) -> NDArray[np.intp]:
        """For each group of each case, the patch that pairs it with itself."""
        return np.flatnonzero(self.factors[0] == self.factors[1])
