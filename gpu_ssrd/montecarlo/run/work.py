"""One task, from the indices of its draws to the sums that go back to the host."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import accumulate
from typing import NamedTuple, Self

import numpy as np

from gpu_ssrd.backends.interface import Backend
from gpu_ssrd.errors import InputError
from gpu_ssrd.kernels.layout import UNUSED
from gpu_ssrd.kernels.routine import Batch, Routine, Sum, Visit
from gpu_ssrd.kernels.sum_layout import GROUP
from gpu_ssrd.montecarlo.compile.book import CompiledBook
from gpu_ssrd.montecarlo.compile.pattern import Pattern
from gpu_ssrd.montecarlo.statistics.explosions import check_fates
from gpu_ssrd.montecarlo.statistics.histograms import (
    AT_ONCE,
    DeviceCounter,
    Histogram,
    HostCounter,
    Payoffs,
    merged,
)
from gpu_ssrd.montecarlo.statistics.moments import (
    Moments,
    Node,
    grown,
    subtrees,
    with_block_products,
)
from gpu_ssrd.products.paths import DeviceArray
from gpu_ssrd.support.numerics import Array

TEMPORARIES = 24  # arrays that users' payoffs are assumed to hold at once, beyond one for each date
PARTIAL_SUMS = 32  # that a GPU holds for each sum of one case


class Tally(NamedTuple):
    """All that is kept of some consecutive draws."""

    draws: int = 0
    nodes: tuple[Node, ...] = ()
    histograms: tuple[Histogram, ...] = ()

    def then(self, later: Self) -> "Tally":
        nodes = grown(self.nodes, later.nodes)
        return Tally(self.draws + later.draws, nodes, merged(self.histograms, later.histograms))

    @classmethod
    def joined(cls, parts: Sequence["Tally"]) -> "Tally":
        return reduce(Tally.then, parts)

    def on_host(self, backend: Backend) -> "Tally":
        nodes = tuple(node._replace(sums=backend.to_host(node.sums)) for node in self.nodes)
        return self._replace(nodes=nodes)


class Totals(NamedTuple):
    """All that is kept of a run. It is replaced, never changed, so an interrupt cannot tear it."""

    moments: Moments
    histograms: tuple[Histogram, ...] = ()

    def plus(self, tally: Tally) -> "Totals":
        moments = self.moments.plus(tally.nodes, tally.draws)
        return Totals(moments, merged(self.histograms, tally.histograms))


@dataclass(frozen=True, eq=False)
class Visitor:
    """What Python does with the table of a case: checks, users' payoffs, and distributions."""

    book: CompiledBook
    # By case, and by the row of an entity's peak: the chance of a threshold below its barrier.
    default_masses: tuple[Mapping[int, float], ...]
    payoffs: Mapping[int, Payoffs] = field(default_factory=dict)  # whose cells are counted

    def wants(self, case: int) -> bool:
        checked = bool(self.book.peak_rows) or self.book.rows.fate != UNUSED
        return checked or bool(self.book.on_arrays) or case in self.payoffs

    @cached_property
    def first_histograms(self) -> dict[int, int]:
        """The number of each case's first histogram."""
        cases = sorted(self.payoffs)
        counts = (len(self.payoffs[case].scales) for case in cases)
        return dict(zip(cases, accumulate(counts, initial=0), strict=False))

    @cached_property
    def histograms(self) -> int:
        return sum(len(payoffs.scales) for payoffs in self.payoffs.values())

    @property
    def bytes_per_path(self) -> int:
        arrays = TEMPORARIES + len(self.book.dates) if self.book.on_arrays else 0
        columns = 3 * AT_ONCE + self.book.running_sums.columns if self.payoffs else 0
        return np.dtype(self.book.real).itemsize * arrays + 8 * columns

    def visit(self, backend: Backend, case: int, table: DeviceArray, counter: HostCounter) -> None:
        book = self.book
        for row, mass in self.default_masses[case].items():
            _check_barrier(mass, float(table[row].min()))
        if book.rows.fate != UNUSED:
            check_fates(table[book.rows.fate])
        for payoff, row in book.on_arrays.items():  # apart, so that none can spoil another
            book.pay({payoff: row}, book.models[case], book.source(table, backend.xp), table)
        if case in self.payoffs:
            for k, cells in enumerate(self.payoffs[case].cells(backend, table)):
                counter.add(self.first_histograms[case] + k, cells)


@dataclass(frozen=True, eq=False)
class Work:
    """A routine, and all else that a thread or a worker needs in order to run it."""

    routine: Routine
    block: int  # draws
    origin: Array  # see Moments
    visitor: Visitor | None = None
    scrambled: Pattern | None = None  # given if the scatter of the blocks' means is wanted

    @property
    def sums_bytes(self) -> int:
        """Of one node."""
        of_blocks = self.scrambled.products if self.scrambled else 0
        return 8 * GROUP**2 * (self.routine.patches + of_blocks)

    @property
    def histograms(self) -> int:
        return self.visitor.histograms if self.visitor else 0

    @cached_property
    def bytes_per_draw(self) -> int:
        routine = self.routine
        patches = max(len(call.patches) for call in routine.calls if isinstance(call, Sum))
        per_block = 3 * self.sums_bytes + 8 * PARTIAL_SUMS * GROUP**2 * patches
        visits = routine.images * self.visitor.bytes_per_path if self.visitor else 0
        return routine.bytes_per_draw + visits + math.ceil(per_block / self.block)

    def run(self, backend: Backend, first: int, draws: int, check_in: Callable[[], None]) -> Tally:
        """One batch, whose sums stay on the backend. `check_in` may raise to abandon it."""
        counter = HostCounter()
        if self.histograms and backend.xp is not np:
            counter = DeviceCounter(backend, self.histograms)

        def visit(call: Visit, table: DeviceArray) -> None:
            assert self.visitor
            self.visitor.visit(backend, call.case, table, counter)

        batch = Batch(first, draws, self.block, self.origin, visit, check_in)
        sums = backend.run(self.routine, batch)
        with np.errstate(all="ignore"):  # what is not finite is reported later, by name
            if self.scrambled:
                sums = with_block_products(sums, self.scrambled, self.block, backend.xp)
            nodes = tuple(subtrees(first // self.block, sums))
        return Tally(draws, nodes, counter.histograms())


def _check_barrier(default_mass: float, least_survival: float) -> None:
    """The barrier estimator is unbiased only if no path's integrated intensity passes it."""
    beyond = 1 - default_mass
    if least_survival < beyond:
        peak = -math.log(max(least_survival, 1e-38))
        raise InputError(
            f"A path's integrated intensity reached {peak:.4g}, past the barrier of "
            f"{-math.log(beyond):.4g}, so the barrier estimator would be biased. "
            'Raise `barrier`, or use estimator = "conditional".'
        )
