"""The columns of followers, from their leader's columns and small corrections to them."""

import math
from collections.abc import Sequence

import numpy as np

from gpu_ssrd.kernels.layout import UNUSED, DateField, Plan
from gpu_ssrd.kernels.sum_layout import IN_COLUMNS, TERM, Combination, Mixture
from gpu_ssrd.montecarlo.compile.book import CompiledBook
from gpu_ssrd.montecarlo.compile.followers import Shift
from gpu_ssrd.montecarlo.compile.grid import Grid
from gpu_ssrd.montecarlo.compile.legs import OVER_PERIODS, Leg
from gpu_ssrd.products.observables import Observable
from gpu_ssrd.support.numerics import Array

MOST_WEIGHTS = 2**21  # of one follower's matrix, before its zeros are dropped
MIXED_AT_ONCE = 64  # columns, if that makes more than one follower


def can_mix(book: CompiledBook, grid: Grid) -> bool:
    """Whether the corrections cost less than paths, which users' payoffs and adjoints need."""
    weights = len(book.linear_columns) * (2 * grid.steps + len(grid.dates))
    own_paths = book.on_arrays or book.slopes
    return not (own_paths or book.running_sums.columns or weights > MOST_WEIGHTS)


class Mixer:
    """For one book on one grid. A feature is a row by step, or a leg that is paid on a date.

    Features and columns are both put in order of time, so that the weights lie in a narrow band.
    """

    def __init__(self, book: CompiledBook, grid: Grid, leader: Plan) -> None:
        self._book, self._grid = book, grid
        self.count = len(book.linear_columns)
        legs = dict.fromkeys(leg for column in book.linear_columns for leg in column)
        self._paid = [leg for leg in legs if leg[0].kind not in OVER_PERIODS]
        self._step_rows = 0 if len(self._paid) == len(legs) else 2 * grid.steps
        self._on_paid, self._on_steps = self._weights()

        features = [(1.0, leader.by_step + k, UNUSED) for k in range(self._step_rows)]
        features += book.terms(dict.fromkeys(self._paid, 1.0))
        times = [k // 2 + 0.5 for k in range(self._step_rows)]
        times += [_node(grid, leg[0]) for leg in self._paid]
        self._by_time = np.argsort(times, kind="stable")
        self._features = np.array(features, TERM)[self._by_time]

        on_steps = sum((np.abs(weights) for weights in self._on_steps.values()), np.zeros(1))
        on_steps = np.broadcast_to(on_steps, (self._step_rows // 2, self.count))
        used = np.vstack([np.repeat(on_steps, 2, axis=0), self._on_paid])[self._by_time] != 0
        spans = np.zeros((self.count, 2), int)  # of the features that each column uses
        for column in np.flatnonzero(used.any(axis=0)):
            spans[column] = np.flatnonzero(used[:, column])[[0, -1]] + [0, 1]
        self._order = np.argsort(spans.sum(axis=1), kind="stable")
        self._places = np.argsort(self._order).tolist()

    @property
    def followers_at_once(self) -> int:
        return max(1, MIXED_AT_ONCE // max(self.count, 1))

    def mixture(self, shifts: Sequence[Shift]) -> Mixture:
        """The corrections to the linear columns: the first column of every follower, and so on."""
        each = [self._corrections(shift)[self._by_time][:, self._order] for shift in shifts]
        matrix = np.stack(each, axis=2).reshape(len(self._features), self.count * len(shifts))
        return Mixture.of(self._features, matrix, self._book.real)

    def combination(self, shift: Shift, mixed: int, followers: int) -> Combination:
        """One follower's columns. The leader's come first among the table's.

        `mixed` is where its first correction lies, among those of so many followers.
        """
        columns = list(self._book.columns)
        for k, place in enumerate(self._places):
            columns[k] = [(1.0, k, IN_COLUMNS), (1.0, mixed + place * followers, IN_COLUMNS)]
        for k, (leg,) in self._book.controls.items():
            if leg[-1].kind != DateField.DEFAULT_SURPRISE:
                columns[k] = [(math.exp(self._log_gain(shift, leg)), k, IN_COLUMNS)]
        return Combination.of(columns)

    def _weights(self) -> tuple[Array, dict[DateField, Array]]:
        """The columns' weights on each paid leg, and on each step's share of a field."""
        places = {leg: k for k, leg in enumerate(self._paid)}
        on_paid = np.zeros((len(places), self.count))
        on_steps: dict[DateField, Array] = {}
        for column, weights in enumerate(self._book.linear_columns):
            for leg, weight in weights.items():
                field, _, time = leg[0]
                if leg in places:
                    on_paid[places[leg], column] = weight
                    continue
                assert isinstance(field, DateField)
                assert time is not None
                if field not in on_steps:
                    on_steps[field] = np.zeros((self._grid.steps, self.count))
                on_steps[field][self._grid.steps_to(time), column] = weight
        return on_paid, on_steps

    def _corrections(self, shift: Shift) -> Array:
        """(features, columns), before either is put in order."""
        by_step = np.zeros((self._step_rows // 2, 2, self.count))
        for field, weights in self._on_steps.items():
            by_step += shift.corrections[field][:, :, None] * weights[:, None, :]
        gains = np.expm1([self._log_gain(shift, leg) for leg in self._paid])
        paid = self._on_paid * gains[:, None]
        return np.vstack([by_step.reshape(self._step_rows, self.count), paid])

    def _log_gain(self, shift: Shift, leg: Leg) -> float:
        return sum(shift.log_gain(factor.kind, _node(self._grid, factor)) for factor in leg)


def _node(grid: Grid, observable: Observable) -> int:
    return int(grid.steps_to(observable.date or 0.0).stop)
