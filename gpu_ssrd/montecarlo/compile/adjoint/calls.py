"""The calls that take one case back from each product's value to the columns of its slopes.

A program reverses the payoff, and writes seeds. Kernels take those back through any pool, and then
through each plan. After each of these, a Mix weighs the adjoints by their Jacobian.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from gpu_ssrd.kernels import reverse_layout as layout
from gpu_ssrd.kernels.layout import UNUSED, DefaultField, Plan, Role, Sharing
from gpu_ssrd.kernels.pool_layout import LayerField, PoolPlan
from gpu_ssrd.kernels.reverse_layout import MOST_OUTPUTS, Reversal
from gpu_ssrd.kernels.routine import Call, Evaluate, Mix, Reverse, ReversePool, Simulate
from gpu_ssrd.kernels.sum_layout import IN_COLUMNS, TERM, Mixture, Terms
from gpu_ssrd.models.cases import Case, Derivative
from gpu_ssrd.models.model import Model
from gpu_ssrd.montecarlo.compile.adjoint.differences import Jacobian
from gpu_ssrd.montecarlo.compile.adjoint.inputs import plan_jacobian, pool_jacobian, swept
from gpu_ssrd.montecarlo.compile.adjoint.tapes import Reverser
from gpu_ssrd.montecarlo.compile.adjoint.values import constants_jacobian, is_linear, traced_value
from gpu_ssrd.montecarlo.compile.book import CompiledBook
from gpu_ssrd.montecarlo.compile.linked import LinkedPaths
from gpu_ssrd.montecarlo.compile.parts import Part, Parts
from gpu_ssrd.montecarlo.compile.plan import copied
from gpu_ssrd.montecarlo.compile.pools import CompiledPool
from gpu_ssrd.products.observables import Pool
from gpu_ssrd.support.numerics import Array

COUNTED = "the defaults of its pool are sampled"
ON_TAPE = DefaultField.TAU, DefaultField.TAU_STEP, DefaultField.TAU_FRACTION


def taped(plan: Plan, first: int) -> Plan:
    """The same plan, which also keeps its tape in the rows from `first` on."""
    header = copied(plan.header)
    for row, field in enumerate(ON_TAPE, first):
        if header["row"][field] == UNUSED:
            header["row"][field] = row
    header["tape_row"] = first + len(ON_TAPE)
    rows = int(header["tape_row"]) + layout.tape_rows(plan)
    return replace(plan, options=plan.options._replace(taped=1), header=header, rows=rows)


class WayBack:
    """For one case on one table. The rows from `first_row` on, and so the columns, are free.

    `columns` has the terms of each slope, by its number in the book. `faults` has the reason why
    any has none.
    """

    def __init__(
        self,
        book: CompiledBook,
        case: Case,
        schemes: tuple[str, ...],
        parts: Parts,
        table: int,
        first_row: int,
        known: dict[int, Jacobian],
    ) -> None:
        """`known` keeps the Jacobians of those payoffs that are the same on every grid."""
        self._known = known
        self._book, self._model, self._schemes = book, case.model, schemes
        self._parts, self._table, self._first_row = parts, table, first_row
        self._derivatives = {own.figure: own for own in case.derivatives}
        self._directions = [
            *dict.fromkeys(own.direction for own in case.derivatives if own.direction)
        ]
        self._plans = {
            part: taped(parts.plan(part, case.model, schemes), first_row) for part in parts.all
        }
        self._written = {part: _written_rows(plan) for part, plan in self._plans.items()}
        self._jacobian = cache(
            partial(
                plan_jacobian, parts, model=case.model, schemes=schemes, directions=self._directions
            )
        )
        self._column = book.running_sums.columns + book.width
        self._row = self.rows = max(plan.rows for plan in self._plans.values())
        self.calls: list[Call] = []
        self.columns: dict[int, Terms] = defaultdict(list)
        self.faults: dict[int, str] = {}

        free = self._row
        for group in self._groups():
            self._row = free
            self._add(group)

    def _groups(self) -> Iterator[list[int]]:
        """Products on the same entity go back together."""
        for subject, own in groupby(self._book.slopes, self._book.subjects.__getitem__):
            numbers, size = list(own), 1 if isinstance(subject, Pool) else MOST_OUTPUTS
            yield from (numbers[k : k + size] for k in range(0, len(numbers), size))

    def _spare(self, rows: int) -> int:
        self._row += rows
        self.rows = max(self.rows, self._row)
        return self._row - rows

    def _add(self, group: Sequence[int]) -> None:
        pool = next(
            (own for own in self._book.pools if own.pool == self._book.subjects[group[0]]), None
        )
        if pool and pool.counted:
            self.faults |= dict.fromkeys(self._book.slopes[group[0]].values(), COUNTED)
            return
        seeds = np.full((len(group), self._first_row), UNUSED, np.int32)
        for product, own in zip(group, seeds, strict=True):
            self._payoff(product, own)
        if pool:
            seeds = _by_levels(pool, seeds[0])
            group = [group[0]] * len(seeds)
            for of_levels in seeds:
                self._pool(pool, group[0], of_levels)
        free = self._row
        for part, rows in self._written.items():
            if (seeds[:, rows] != UNUSED).any():
                self._row = free
                self._plan(part, group, seeds)

    def _payoff(self, product: int, seeds: NDArray[np.int32]) -> None:
        book, parts = self._book, self._parts
        value = traced_value(book, product, self._model, parts)
        jacobian = self._known.get(product)
        jacobian = jacobian or constants_jacobian(
            value, book, product, self._model, parts, self._directions
        )
        if is_linear(book, product) or not book.needs.nettings:
            self._known[product] = jacobian
        reverser = Reverser(value, jacobian, parts.tracks, self._spare)
        seeds[list(reverser.seeds)] = list(reverser.seeds.values())
        self.calls.append(Evaluate(self._table, value.tape.program(book.real)))
        entity, *others = book.products[product].depends_on(self._model) or [None]
        self._weigh(product, np.array(reverser.rows), reverser.jacobian, None if others else entity)

    def _plan(self, part: Part, group: Sequence[int], seeds: NDArray[np.int32]) -> None:
        plan, jacobian = self._plans[part], self._jacobian(part)
        rows = sum(layout.adjoint_rows(plan))
        first = self._spare(rows * len(group))
        if jacobian.slopes:
            sweeps = swept(plan, jacobian.moving(rows))
            header = np.array((len(group), first, rows, seeds.shape[1], sweeps), layout.REVERSAL)
            if plan.options.role != Role.APART:  # there is room for one tape at a time
                self.calls.append(Simulate(self._table, plan, Sharing.ALONE))
            self.calls.append(Reverse(self._table, plan, Reversal(header, seeds)))
        for k, product in enumerate(group):
            if (seeds[k, self._written[part]] != UNUSED).any():
                self._weigh(product, first + k * rows + np.arange(rows), jacobian, part.entity)

    def _pool(self, pool: CompiledPool, product: int, seeds: NDArray[np.int32]) -> None:
        parts = self._parts
        assert isinstance(parts, LinkedPaths)
        size = len(LayerField) * len(pool.dates)
        first = next(
            row for row in pool.layers.values() if (seeds[row : row + size] != UNUSED).any()
        )

        def plan_in(model: Model, real: str = "float64") -> tuple[PoolPlan, int]:
            plans = parts.pool_plans(pool, model, real)
            plan = next(own for own in plans if first in own.layers["row"])
            return plan, plan.layers["row"].tolist().index(first)

        (plan, layer), freedom = (
            plan_in(self._model, self._book.real),
            self._model.correlation.degrees_of_freedom,
        )
        counts = layout.pool_adjoint_rows(plan)
        rows = self._spare(sum(counts)) + np.arange(sum(counts))
        fields = (
            freedom or 0,
            _log_peak(freedom),
            layer,
            rows[0],
            self._spare(layout.pool_scratch_rows(plan)),
        )
        header = np.array(fields, layout.pool_reversal_type(self._book.real))
        self.calls.append(ReversePool(self._table, plan, Reversal(header, seeds.copy())))

        own, jumps, discounts, survivals = np.split(rows - rows[0], np.cumsum(counts)[:-1])
        marks = np.arange(len(plan.nodes)) * plan.header["mark_stride"]
        seeds[plan.header["discount_row"] + marks] = rows[discounts]
        jacobian = pool_jacobian(plan_in, self._model, self._directions)
        self._weigh(product, rows[own], _part_of(jacobian, own), None)
        for m, (entity, member) in enumerate(zip(pool.pool.entities, plan.members, strict=True)):
            places = survivals[m :: len(plan.members)]
            if member["row"] == UNUSED:
                self._weigh(product, rows[places], _part_of(jacobian, places), entity)
            else:
                seeds[member["row"] + marks] = rows[places]
        entities = np.array(pool.pool.entities)
        wanted = ((slope, own) for slope, own in self._slopes(product, None) if not own.direction)
        self._mix(rows[jumps], {slope: 1.0 * (entities == own.entity) for slope, own in wanted})

    def _slopes(self, product: int, entity: str | None) -> Iterator[tuple[int, Derivative]]:
        """Those that the numbers of this entity bear on, or with None all."""
        for figure, slope in self._book.slopes[product].items():
            wanted = self._derivatives.get(figure)
            if wanted and (entity is None or wanted.entity in (None, entity)):
                yield slope, wanted

    def _weigh(
        self, product: int, rows: NDArray[np.int_], jacobian: Jacobian, entity: str | None
    ) -> None:
        """`rows` hold the adjoints of some numbers, which belong to one entity or to none."""
        weights: dict[int, Array] = {}
        for slope, (_, direction, only) in self._slopes(product, entity):
            if direction in jacobian.faults:
                self.faults[slope] = jacobian.faults[direction]
            elif direction in jacobian.slopes and only and not entity:
                self.faults[slope] = "its payoff mixes the curves of several entities"
            elif direction in jacobian.slopes:
                weights[slope] = jacobian.slopes[direction]
        self._mix(rows, weights)

    def _mix(self, rows: NDArray[np.int_], weights: Mapping[int, Array]) -> None:
        """It adds each slope's weights on the rows to its column. The rows are then free."""
        if not weights:
            return
        matrix = np.column_stack(list(weights.values()))
        used = matrix.any(axis=1)
        features = np.array([(1.0, row, UNUSED) for row in rows[used]], TERM)
        mixture = Mixture.of(features, matrix[used], self._book.real)
        self.calls.append(Mix(self._table, mixture, self._column))
        for column, slope in enumerate(weights, self._column):
            self.columns[slope].append((1.0, column, IN_COLUMNS))
        self._column += mixture.columns


def _by_levels(pool: CompiledPool, seeds: NDArray[np.int32]) -> NDArray[np.int32]:
    """A product's seeds, with those of a layer of recoveries in a row of their own.

    One reverse sweep of a pool serves only layers that lie between the same levels.
    """
    size = len(LayerField) * len(pool.dates)
    recovered = np.zeros(len(seeds), bool)
    for layer, row in pool.layers.items():
        recovered[row : row + size] = layer.of_recoveries
    if (seeds[recovered] == UNUSED).all():
        return seeds[None]
    return np.where([~recovered, recovered], seeds, np.int32(UNUSED))


def _part_of(jacobian: Jacobian, places: NDArray[np.int_]) -> Jacobian:
    slopes = {direction: own[places] for direction, own in jacobian.slopes.items()}
    return Jacobian(
        {direction: own for direction, own in slopes.items() if own.any()}, jacobian.faults
    )


def _written_rows(plan: Plan) -> NDArray[np.int_]:
    """Those that can have a seed."""
    header, nodes = plan.header, np.arange(len(plan.steps) + 1)
    rows = [plan.periods["row"].ravel(), np.delete(header["row"], ON_TAPE)]
    tracks = (header[f"{name}_track"] for name in ("factor", "discount", "survival"))
    rows += [track + nodes for track in tracks if track != UNUSED]
    marks = plan.marks["number"]
    rows.append(header["mark_row"] + marks[marks != UNUSED] * header["mark_stride"])
    every = np.concatenate(rows)
    return every[every != UNUSED]


def _log_peak(freedom: float | None) -> float:
    """The logarithm of the density at 0, of Student's t or else of a normal."""
    if freedom is None:
        return -math.log(2 * math.pi) / 2
    return (
        math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2) - math.log(freedom * math.pi) / 2
    )
