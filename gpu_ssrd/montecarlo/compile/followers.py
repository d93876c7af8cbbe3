"""Cases that differ from another only in their curves, and so follow its paths.

A shift is only ever added to a factor. So the follower's discount and survival factors are the
leader's times known numbers, and its integrals over a step are known mixtures of the leader's.

One thing is not exact. A step's integral depends a little on how fast the integrand falls within
the step, and the correction takes that fall from today's curves, not from the path. A case follows
only if what that neglects is no larger than the rounding of the paths.
"""

import math
from collections.abc import Hashable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cpu_fallback.reference.recorder import decay
from gpu_ssrd.kernels.layout import DateField, DefaultField, Plan
from gpu_ssrd.kernels.program_layout import Program
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.montecarlo.compile.book import CompiledBook
from gpu_ssrd.montecarlo.compile.grid import Grid
from gpu_ssrd.montecarlo.compile.legs import OVER_PERIODS
from gpu_ssrd.montecarlo.compile.rows import Rows
from gpu_ssrd.montecarlo.compile.sources import TableSource
from gpu_ssrd.montecarlo.compile.tracing import Tape
from gpu_ssrd.products.observables import Kind, Observable
from gpu_ssrd.support.numerics import Array

ROUNDINGS = 4  # of a path's precision, which the neglected term may reach
LARGEST_GAIN = 10  # in the logarithm of a factor. Beyond it, the leader's digits do not suffice.
# A follower reads these of the default, whatever the payoffs read.
DEFAULT_FIELDS = ("TAU", "TAU_STEP", "TAU_INTENSITY", "TAU_SURVIVAL")


def factors_key(plan: Plan) -> Hashable:
    """Plans with the same key have the same factors and default times. None can have no follower.

    A sampled default moves with the curves, and HJM's volatilities may do so too.
    """
    if plan.options.sampled or len(plan.cells):
        return None
    return plan.options, plan.header.tobytes(), plan.periods.tobytes()


def leader_rows(rows: Rows) -> Rows:
    """The same rows, and those that followers need besides."""
    more = rows.copy()
    for entity in {observable.entity for observable in rows.at_default}:
        for name in DEFAULT_FIELDS:
            more.default(DefaultField[name], entity)
    more.by_step = any(observable.kind in OVER_PERIODS for observable in rows.on_dates)
    return more


class Shift:
    """What a follower's curves add to its leader's, on a grid."""

    def __init__(self, leader: SSRD, follower: SSRD, grid: Grid) -> None:
        self.grid, self._leader = grid, leader
        self.times, self.lengths = grid.times, np.diff(grid.times)
        rates, hazard = _integrals(leader, self.times)
        own_rates, own_hazard = _integrals(follower, self.times)
        # Of the differences in the short rate and in the intensity, from today to each time.
        self.rates, self.hazard = own_rates - rates, own_hazard - hazard
        self._fall = np.diff(rates + hazard)  # of the leader's log-integrand, on today's curves

    def is_exact(self, real: str) -> bool:
        """Whether following gives what the follower's own paths would, to within rounding."""
        if max(np.abs(self.rates).max(), np.abs(self.hazard).max()) > LARGEST_GAIN:
            return False
        processes, ends = (self._leader.rates.process, self._leader.credit.process), self.times[1:]
        deviation = sum(np.sqrt(process.law(ends).variance) for process in processes)
        neglected = np.abs(np.diff(self.rates + self.hazard)) * deviation * self.lengths / 12
        return bool(neglected.max(initial=0) <= ROUNDINGS * np.finfo(real).eps)

    def log_gain(self, field: Kind, node: int) -> float:
        """Of a discount or survival factor, at a node of the grid."""
        return -float((self.rates if field == DateField.DISCOUNT else self.hazard)[node])

    @cached_property
    def corrections(self) -> dict[DateField, Array]:
        """For each field over periods, (steps, 2): the weights on the leader's two rows by step."""
        grid, total = self.grid, self.rates + self.hazard
        (mean, lead), (own_mean, own_lead) = decay(self._fall), decay(self._fall + np.diff(total))
        gain = np.exp(-total[:-1]) * own_mean / mean
        more_paid = gain * np.diff(self.hazard)
        middle = self.times[:-1] + self.lengths / 2 - np.repeat(grid.starts, grid.counts)
        accrued, own_accrued = middle - lead * self.lengths, middle - own_lead * self.lengths
        weights = {
            DateField.PROTECTION: (more_paid, gain - 1),
            DateField.ACCRUAL: (more_paid * own_accrued, gain * own_accrued - accrued),
            DateField.ANNUITY: ((gain - 1) * self.lengths, np.zeros_like(gain)),
        }
        return {field: np.column_stack(pair) for field, pair in weights.items()}


def _integrals(model: SSRD, times: Array) -> tuple[Array, Array]:
    return model.rates.curve.shape.integral(times), model.credit.curve.shape.integral(times)


def follower_program(
    book: CompiledBook, model: Model, shift: Shift, rows: Rows, leader: Plan
) -> Program:
    """It puts the follower's payoffs and default surprises in place of the leader's."""
    tape = Tape()
    source = _FollowerSource(book.source(tape, np), tape, shift, rows, leader, model.names[0])
    book.pay(book.traced, model, source, tape)
    for (kind, _, time), row in rows.on_dates.items():
        if kind is DateField.DEFAULT_SURPRISE and time is not None:
            tape[row] = source.surprise(time)
    return tape.program(book.real)


class _AtDefault(NamedTuple):
    """The difference between the two cases' rates, or their intensities, at the default time."""

    rate: Any
    integral: Any  # from today
    gain: Any  # of the discount or survival factor


class _FollowerSource(TableSource):
    """The follower's rows, traced from those of the leader."""

    def __init__(
        self, own: TableSource, tape: Tape, shift: Shift, rows: Rows, plan: Plan, entity: str
    ) -> None:
        super().__init__(tape, rows, own.dates, np, running=own.running)
        self._tape, self._shift, self._plan, self._entity = tape, shift, plan, entity
        self._known: dict[Observable, Any] = {}

    def read(self, observable: Observable, by: float) -> Any:
        kind = observable.kind
        if isinstance(kind, DefaultField):
            return self._shifted_at_default(kind)
        assert isinstance(kind, DateField)
        if observable not in self._known:
            self._known[observable] = self._shifted(super().read(observable, by), kind, by)
        return self._known[observable]

    def _shifted(self, value: Any, field: DateField, time: float) -> Any:
        steps = self._shift.grid.steps_to(time)
        if field in (DateField.RATE_FACTOR, DateField.CREDIT_FACTOR):
            return value
        if field not in OVER_PERIODS:
            return value * math.exp(self._shift.log_gain(field, steps.stop))
        weights = self._shift.corrections[field][steps].ravel().tolist()
        first = self._plan.by_step + 2 * steps.start
        return value + sum(w * self._tape[row] for row, w in enumerate(weights, first))

    def _shifted_at_default(self, field: DefaultField) -> Any:
        value = self._leaders(field)
        match field:
            case DefaultField.TAU_WEIGHT:
                return self._weight
            case DefaultField.TAU_SHORT_RATE:
                return value + self._rates.rate
            case DefaultField.TAU_INTENSITY:
                return value + self._hazard.rate
            case DefaultField.TAU_RATE_SHIFT:
                return value + self._rates.integral
            case DefaultField.TAU_DISCOUNT:
                return value * self._rates.gain
            case DefaultField.TAU_SURVIVAL:
                return value * self._hazard.gain
        return value

    def surprise(self, time: float) -> Any:
        defaulted = self._weight * (self._leaders(DefaultField.TAU) <= time)
        return defaulted - (1 - self.read(Observable(DateField.SURVIVAL, self._entity, time), time))

    def _leaders(self, field: DefaultField) -> Any:
        return super().read(Observable(field, self._entity, None), self.dates[-1])

    def _in_step(self, values: Array) -> Any:
        """The value for the step in which each path defaults."""
        return self._tape.look_up(values, self._leaders(DefaultField.TAU_STEP))

    def _at_default(self, integral: Array) -> _AtDefault:
        rate = np.diff(integral) / self._shift.lengths
        now = self._in_step(rate)
        time = np.minimum(self._leaders(DefaultField.TAU), self.dates[-1])
        so_far = self._in_step(integral[:-1] - rate * self._shift.times[:-1]) + now * time
        return _AtDefault(now, so_far, np.exp(-so_far))

    @cached_property
    def _rates(self) -> _AtDefault:
        return self._at_default(self._shift.rates)

    @cached_property
    def _hazard(self) -> _AtDefault:
        return self._at_default(self._shift.hazard)

    @cached_property
    def _weight(self) -> Any:
        periods = self._plan.periods
        intensity = self._shifted_at_default(DefaultField.TAU_INTENSITY)
        survival = self._shifted_at_default(DefaultField.TAU_SURVIVAL)
        density = self._in_step(np.repeat(periods["density"], periods["steps"]))
        return intensity * survival / density
