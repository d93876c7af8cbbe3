"""The calls of a routine that sum each case's columns, and their products."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpu_ssrd.kernels.routine import Call, Combine, Routine, Sum
from gpu_ssrd.kernels.sum_layout import GROUP, PATCH, Combination
from gpu_ssrd.montecarlo.compile.pattern import Pattern


class Sums:
    """Makes the Sum calls in order, and holds a case's samples only while they are needed."""

    def __init__(self, pattern: Pattern, order: Sequence[int]) -> None:
        self._pattern, self.samples = pattern, 0
        self._turn = {case: turn for turn, case in enumerate(order)}
        self._due: dict[int, list[tuple[int, int]]] = {case: [] for case in order}
        self._last_turn = dict(self._turn)
        for pair in pattern.starts:
            turn = max(self._turn[case] for case in pair)
            self._due[order[turn]].append(pair)
            for case in pair:
                self._last_turn[case] = max(self._last_turn[case], turn)
        self._slots: dict[int, int] = {}

    def call(self, case: int, column: int) -> Sum:
        pattern, turn = self._pattern, self._turn[case]
        self._slots = {k: slot for k, slot in self._slots.items() if self._last_turn[k] >= turn}
        self._slots[case] = min(set(range(len(self._slots) + 1)) - set(self._slots.values()))
        first = {k: 1 + slot * pattern.groups for k, slot in self._slots.items()}  # group

        groups = np.arange(pattern.groups)
        totals = pattern.products + case * pattern.groups + groups
        rows = [np.column_stack([0 * groups, first[case] + groups, totals])]
        for a, b in self._due[case]:
            kept = pattern.kept(a, b)
            places = pattern.starts[a, b] + np.arange(len(kept))
            rows.append(np.column_stack([kept + np.array([first[a], first[b]]), places]))
        self.samples = max(self.samples, GROUP * first[case] + pattern.width)
        patches = np.concatenate(rows).astype(np.int32).view(PATCH).ravel()
        return Sum(case, column, GROUP * first[case], patches)


def with_other_sums(routine: Routine, mixes: Sequence[Combination], pattern: Pattern) -> Routine:
    """The same paths, of which only some mixes of each case's columns are summed."""
    sums = Sums(pattern, [call.case for call in routine.calls if isinstance(call, Sum)])
    calls: list[Call] = []
    for call in routine.calls:
        if not isinstance(call, Sum):
            calls.append(call)
            continue
        terms = mixes[call.case].terms.copy()
        terms["row"] += call.column
        mix = replace(mixes[call.case], terms=terms)
        calls += [Combine(table, mix, routine.columns) for table in range(routine.tables)]
        calls.append(sums.call(call.case, routine.columns))
    columns = routine.columns + pattern.width
    return Routine(
        tuple(calls), pattern.width, routine.rows, columns, sums.samples, pattern.patches
    )
