"""From a book and its cases to the routine that a backend runs.

A run has five stages: noise, factors, legs, payoffs and sums. Cases that differ in a correlation or
in the credit share the noise and the rates. Those that differ only in curves share all the factors.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property

from gpu_ssrd.kernels.layout import Noise, Plan
from gpu_ssrd.kernels.program_layout import Program
from gpu_ssrd.kernels.routine import (
    Call,
    Combine,
    Evaluate,
    Mix,
    PathCall,
    Routine,
    Simulate,
    Visit,
)
from gpu_ssrd.kernels.sum_layout import Combination
from gpu_ssrd.models.cases import Case
from gpu_ssrd.montecarlo.compile.adjoint.calls import WayBack, taped
from gpu_ssrd.montecarlo.compile.adjoint.differences import Jacobian
from gpu_ssrd.montecarlo.compile.book import CompiledBook
from gpu_ssrd.montecarlo.compile.followers import Shift, follower_program, leader_rows
from gpu_ssrd.montecarlo.compile.grid import Grid
from gpu_ssrd.montecarlo.compile.linked import LinkedPaths, on_noise_of
from gpu_ssrd.montecarlo.compile.mixtures import Mixer, can_mix
from gpu_ssrd.montecarlo.compile.order import Family, families
from gpu_ssrd.montecarlo.compile.parts import Parts
from gpu_ssrd.montecarlo.compile.pattern import Pattern
from gpu_ssrd.montecarlo.compile.plan import Planner
from gpu_ssrd.montecarlo.compile.rows import Rows
from gpu_ssrd.montecarlo.compile.shared_schemes import SchemeNames
from gpu_ssrd.montecarlo.compile.sums import Sums


class RoutineBuilder:
    """It builds all the routines of one simulation, which share their programs and their order."""

    def __init__(
        self,
        book: CompiledBook,
        cases: Sequence[Case],
        schemes: Sequence[SchemeNames],
        pattern: Pattern,
        main: Planner,
    ) -> None:
        self._book, self._cases, self._schemes = book, cases, schemes
        self._pattern, self._main = pattern, main
        self._views = views = [model.views[model.names[0]] for model in book.models]
        self._columns = Combination.of(book.columns)
        self._shift = cache(lambda grid, leader, case: Shift(views[leader], views[case], grid))
        self._programs: dict[tuple[int, Grid | None], Program] = {}
        self._main_paths: tuple[list[list[PathCall]], int] | None = None
        self._parts: dict[Grid, Parts] = {}
        self._first_free: dict[Grid, int] = {}  # of the rows
        self._jacobians: list[dict[int, Jacobian]] = [{} for _ in cases]
        self._ways_back: dict[tuple[int, Grid], WayBack] = {}

    def routine(self, planners: Sequence[Planner], visited: Callable[[int], bool]) -> Routine:
        """With one table for each planner. Python gets to see the tables of `visited` cases."""
        order = [case for family in self._families for case in (family.leader, *family.followers)]
        book, sums = self._book, Sums(self._pattern, order)
        calls, rows = (self._linked if book.linked else self._apart)(planners, visited, sums)
        ends = [call.out + call.combination.columns for call in calls if isinstance(call, Combine)]
        ends += [call.out + call.mixture.columns for call in calls if isinstance(call, Mix)]
        rows = max([rows, *(way.rows for way in self._ways_back.values())])
        patches = self._pattern.patches
        return Routine(tuple(calls), book.width, rows, max(ends), sums.samples, patches)

    @property
    def faults(self) -> dict[tuple[int, int], str]:
        """Why a slope has no adjoint, by its case and its number in the book."""
        ways = self._ways_back.items()
        return {(case, slope): why for (case, _), way in ways for slope, why in way.faults.items()}

    def _linked(
        self, planners: Sequence[Planner], visited: Callable[[int], bool], sums: Sums
    ) -> tuple[list[Call], int]:
        """The calls for several entities, and the rows of a table."""
        book, calls = self._book, list[Call]()
        tables = [self._linked_paths(planner, table) for table, planner in enumerate(planners)]
        for case in range(len(book.models)):
            for table, (by_case, _) in enumerate(tables):
                calls += by_case[case]
                calls += self._payoff_calls(planners[table], table, case, visited(case))
            calls.append(sums.call(case, book.running_sums.columns))
        return calls, max(rows for _, rows in tables)

    def _linked_paths(self, planner: Planner, table: int) -> tuple[list[list[PathCall]], int]:
        """Each case's calls, and the rows. The probe's coarse paths reuse the main run's plans."""
        if planner is self._main and self._main_paths:
            return self._main_paths
        if planner.noise == Noise.COARSE:
            by_case, rows = self._linked_paths(self._main, table)
            return [[on_noise_of(planner, call) for call in own] for own in by_case], rows
        paths, by_case = LinkedPaths(self._book, planner, table), []
        for case, model, schemes in zip(self._cases, self._book.models, self._schemes, strict=True):
            with case.located():
                by_case.append(list(paths.calls(model, schemes)))
        self._parts[planner.grid] = paths
        self._first_free[planner.grid] = paths.rows
        if planner is self._main:
            self._main_paths = by_case, paths.rows
        return by_case, paths.rows

    def _apart(
        self, planners: Sequence[Planner], visited: Callable[[int], bool], sums: Sums
    ) -> tuple[list[Call], int]:
        """The same for one entity."""
        mixers: list[Mixer] = []
        calls: list[Call] = []
        for family in self._families:
            plans = [self._leader_plan(planner, family) for planner in planners]
            for table, plan in enumerate(plans):
                kept = taped(plan, plan.rows) if self._book.slopes else plan
                calls.append(Simulate(table, kept, family.sharing))
                calls += self._payoff_calls(
                    planners[table], table, family.leader, visited(family.leader)
                )
            calls.append(sums.call(family.leader, self._book.running_sums.columns))
            if family.followers:
                grids = [planner.grid for planner in planners]
                tables = zip(grids, plans, strict=True)
                mixers = mixers or [Mixer(self._book, grid, plan) for grid, plan in tables]
                calls += self._follower_calls(family, grids, plans, mixers, sums)
        return calls, max(call.plan.rows for call in calls if isinstance(call, Simulate))

    @cached_property
    def _families(self) -> list[Family]:
        book, grid = self._book, self._main.grid
        if book.linked:
            return [Family(case, []) for case in range(len(self._cases))]
        mixable = can_mix(book, grid)

        def can_follow(leader: int, case: int) -> bool:
            return mixable and self._shift(grid, leader, case).is_exact(book.real)

        return families(self._plans, book.width, can_follow)

    @cached_property
    def _plans(self) -> list[Plan]:
        return [self._plan(self._main, case, self._book.rows) for case in range(len(self._cases))]

    @cached_property
    def _rows(self) -> Rows:
        return leader_rows(self._book.rows)

    def _plan(self, planner: Planner, case: int, rows: Rows) -> Plan:
        rates, credit, *_ = self._schemes[case]
        with self._cases[case].located():
            guide = self._views[0].credit.curve
            return planner.plan(self._views[case], rows, (rates, credit), guide=guide)

    def _leader_plan(self, planner: Planner, family: Family) -> Plan:
        if family.followers:
            return self._plan(planner, family.leader, self._rows)
        if planner is self._main:
            return self._plans[family.leader]
        return self._plan(planner, family.leader, self._book.rows)

    def _payoff_calls(self, planner: Planner, table: int, case: int, visit: bool) -> Iterator[Call]:
        book = self._book
        if book.traced:
            if (case, None) not in self._programs:
                self._programs[case, None] = book.program(book.models[case])
            yield Evaluate(table, self._programs[case, None])
        if visit:
            yield Visit(table, case)
        if book.running_sums.columns:
            yield Combine(table, book.running_sums, 0)
        if not (book.slopes and self._cases[case].derivatives):
            yield Combine(table, self._columns, book.running_sums.columns)
            return
        way, columns = self._way_back(planner, table, case), list(book.columns)
        for slope, terms in way.columns.items():
            (column,) = book.columns_of(slope)
            columns[column] = terms
        for call in way.calls:
            yield on_noise_of(planner, call) if planner.noise == Noise.COARSE else call
        yield Combine(table, Combination.of(columns), book.running_sums.columns)

    def _way_back(self, planner: Planner, table: int, case: int) -> WayBack:
        """The probe's coarse paths take the main run's."""
        book, grid = self._book, planner.grid
        if (case, grid) not in self._ways_back:
            parts = self._parts.setdefault(grid, Parts(book, planner))
            first_row, own = self._first_free.get(grid, book.rows.count), self._cases[case]
            with own.located():
                way = WayBack(
                    book,
                    own,
                    tuple(self._schemes[case]),
                    parts,
                    table,
                    first_row,
                    self._jacobians[case],
                )
            self._ways_back[case, grid] = way
        return self._ways_back[case, grid]

    def _follower_calls(
        self,
        family: Family,
        grids: Sequence[Grid],
        plans: Sequence[Plan],
        mixers: Sequence[Mixer],
        sums: Sums,
    ) -> Iterator[Call]:
        """A table's columns are the leader's, then one follower's, and then the corrections."""
        width, at_once = self._book.width, mixers[0].followers_at_once
        for start in range(0, len(family.followers), at_once):
            cases = family.followers[start : start + at_once]
            shifts = [[self._shift(grid, family.leader, case) for case in cases] for grid in grids]
            for table, mixer in enumerate(mixers):
                if mixer.count:
                    yield Mix(table, mixer.mixture(shifts[table]), 2 * width)
            for k, case in enumerate(cases):
                for table, mixer in enumerate(mixers):
                    shift = shifts[table][k]
                    if self._book.traced:
                        yield Evaluate(table, self._follower_program(case, shift, plans[table]))
                    yield Combine(table, mixer.combination(shift, 2 * width + k, len(cases)), width)
                yield sums.call(case, width)

    def _follower_program(self, case: int, shift: Shift, leader: Plan) -> Program:
        if (case, shift.grid) not in self._programs:
            program = follower_program(
                self._book, self._book.models[case], shift, self._rows, leader
            )
            self._programs[case, shift.grid] = program
        return self._programs[case, shift.grid]
