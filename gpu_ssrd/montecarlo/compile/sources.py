"""The two things that stand behind Paths: a dry run, and a simulated table."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from types import ModuleType

import numpy as np

from gpu_ssrd.errors import InputError
from gpu_ssrd.kernels.layout import Bond, DateField, DefaultField
from gpu_ssrd.market.flows import Flows
from gpu_ssrd.montecarlo.compile import legs
from gpu_ssrd.montecarlo.compile.importance import Aim
from gpu_ssrd.montecarlo.compile.legs import Dates, Leg
from gpu_ssrd.montecarlo.compile.rows import Rows
from gpu_ssrd.products.base import PayoffFunction
from gpu_ssrd.products.observables import WEIGHT, Observable, Sampled, Subject
from gpu_ssrd.products.paths import DeviceArray, Paths


def _default_time(entity: str, own_paths: bool) -> Observable:
    return Observable(DefaultField.TAU, entity if own_paths else Sampled(entity), None)


@dataclass
class Trial:
    """What the payoffs of a book read on their trial calls."""

    rows: Rows
    own_paths: bool  # each entity's default is sampled
    dates: set[float] = field(default_factory=lambda: {0.0})
    aims: list[Aim] = field(default_factory=list)
    # Sets that keep their order: the flows that were valued, and whose defaults were read.
    flows: dict[tuple[Subject, Flows], None] = field(default_factory=dict)
    defaults: dict[Subject, None] = field(default_factory=dict)


class DryRun:
    """Learns what payoffs read, by calling them on a few made-up paths."""

    PATHS = 3

    def __init__(self, trial: Trial, real: str, xp: ModuleType) -> None:
        self.xp, self._trial = xp, trial
        self._original = np.full(self.PATHS, 0.03, real)

    @cached_property
    def _made_up(self) -> DeviceArray:
        return self.xp.array(self._original)

    def call(self, payoff: PayoffFunction, paths: Paths) -> None:
        with np.errstate(all="ignore"):
            result = payoff(paths)
        shape = getattr(result, "shape", () if isinstance(result, int | float) else None)
        if shape not in ((), (self.PATHS,)):
            found = repr(result) if shape is None else f"the shape {shape} for {self.PATHS} paths"
            raise InputError(f"The payoff returned {found}. Return one number for each path.")
        if self._made_up.tolist() != self._original.tolist():  # CuPy has no read-only arrays
            raise InputError(
                "The payoff wrote into an array of the paths, which all products share. "
                "Write `x = x * 2` in place of `x *= 2`, or take a copy first."
            )

    def read(self, observable: Observable, by: float) -> DeviceArray:
        kind, entity, date = observable
        self._trial.dates |= {by, kind.maturity} if isinstance(kind, Bond) else {by}
        self._trial.rows.row(observable)
        if date is None or kind is DateField.ALIVE:
            self._trial.defaults[entity] = None
        return self._made_up

    def value(self, flows: Flows, entity: str | None) -> DeviceArray:
        self._trial.dates |= flows.dates
        self._trial.flows[entity, flows] = None
        if flows.risky:
            self._trial.defaults[entity] = None
        return self._made_up

    def default_times(self, sizes: Mapping[str, float], by: float) -> list[DeviceArray]:
        self._trial.dates.add(by)
        self._trial.aims.append(Aim(sizes, by))
        for observable in (WEIGHT, *(_default_time(e, self._trial.own_paths) for e in sizes)):
            self._trial.rows.row(observable)
        return [self._made_up] * (1 + len(sizes))


class TableSource:
    """Reads the rows that the kernels wrote, or those of a Tape."""

    def __init__(
        self,
        table: DeviceArray,
        rows: Rows,
        dates: Dates,
        xp: ModuleType,
        *,
        running: bool,
        own_paths: bool = False,
    ) -> None:
        """With `running`, flows that last are valued through running sums."""
        self.xp, self.dates, self.running = xp, dates, running
        self._table, self._rows, self._own_paths = table, rows, own_paths
        self._running_sums: dict[tuple[DateField, Subject], dict[float, DeviceArray]] = {}
        if isinstance(table, np.ndarray):
            self._table = table.view()
            self._table.flags.writeable = False

    def read(self, observable: Observable, by: float) -> DeviceArray:
        row = self._rows.find(observable)
        if row is None or by > self.dates[-1]:
            kind = observable.kind
            name = kind.name.lower() if isinstance(kind, DateField) else "a bond"
            at_default = observable.date is None
            raise _unread(
                f"the state at a default by {by:g}" if at_default else f"{name} at {by:g}"
            )
        return self._table[row]

    def value(self, flows: Flows, entity: Subject) -> DeviceArray:
        if not flows.dates <= self._known_dates:
            raise _unread("cash flows")
        if self.running:
            terms = self._terms(legs.payment_weights(flows, entity))
            for (kind, time), weight in legs.running_weights(flows).items():
                terms.append(weight * self._running_sum(kind, entity)[time])
        else:
            terms = self._terms(legs.leg_weights(flows, entity, self.dates))
        return sum(terms[1:], terms[0]) if terms else self.xp.zeros_like(self._table[0])

    def default_times(self, sizes: Mapping[str, float], by: float) -> list[DeviceArray]:
        wanted = WEIGHT, *(_default_time(entity, self._own_paths) for entity in sizes)
        return [self.read(observable, by) for observable in wanted]

    @cached_property
    def _known_dates(self) -> frozenset[float]:
        return frozenset(self.dates)

    def _terms(self, weights: dict[Leg, float]) -> list[DeviceArray]:
        return [
            math.prod((self.read(factor, factor.date or 0.0) for factor in leg), start=weight)
            for leg, weight in weights.items()
        ]

    def _running_sum(self, kind: DateField, entity: Subject) -> dict[float, DeviceArray]:
        """Up to each date."""
        if (kind, entity) not in self._running_sums:
            sums = self._running_sums[kind, entity] = {0.0: 0}
            for start, end in pairwise(self.dates):
                step = self._terms(legs.running_step(kind, entity, start, end))
                sums[end] = sums[start] + sum(step)
        return self._running_sums[kind, entity]


def _unread(what: str) -> InputError:
    return InputError(
        f"A payoff read {what}, which it had not read on its trial call. Make it read the "
        "same things whatever the paths hold: use paths.xp.where in place of `if`."
    )
