"""The two things that stand behind Paths: a dry run, and a simulated table."""

import math
from functools import cached_property
from itertools import pairwise
from types import ModuleType

import numpy as np

from gpu_ssrd.errors import InputError
from gpu_ssrd.kernels.layout import Bond, DateField, DefaultField
from gpu_ssrd.market.flows import Flows
from gpu_ssrd.montecarlo.compile import legs
from gpu_ssrd.montecarlo.compile.legs import Dates, Leg
from gpu_ssrd.montecarlo.compile.plan import Rows
from gpu_ssrd.products.base import PayoffFunction
from gpu_ssrd.products.paths import DeviceArray, Paths


class DryRun:
    """Learns what payoffs read, by calling them on a few made-up paths."""

    PATHS = 3

    def __init__(self, rows: Rows, real: str, xp: ModuleType) -> None:
        self.xp = xp
        self._original = np.full(self.PATHS, 0.03, real)
        self.rows = rows
        self.dates = {0.0}
        self.flows: dict[Flows, None] = {}  # a set that keeps its order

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

    def read(self, field: DateField | Bond, time: float) -> DeviceArray:
        self._reach(field, time)
        self.rows.date(field, time)
        return self._made_up

    def read_default(self, field: DefaultField | Bond, by: float) -> DeviceArray:
        self._reach(field, by)
        self.rows.default(field)
        return self._made_up

    def value(self, flows: Flows) -> DeviceArray:
        self.dates |= flows.dates
        self.flows[flows] = None
        return self._made_up

    def _reach(self, field: object, time: float) -> None:
        self.dates |= {time, field.maturity} if isinstance(field, Bond) else {time}


class TableSource:
    """Reads the rows that a kernel wrote, or those of a Tape."""

    def __init__(
        self, table: DeviceArray, rows: Rows, dates: Dates, xp: ModuleType, *, running: bool
    ) -> None:
        """With `running`, flows that last are valued through running sums."""
        self.xp, self.dates, self.running = xp, dates, running
        self._table, self._rows = table, rows
        self._running_sums: dict[DateField, dict[float, DeviceArray]] = {}
        if isinstance(table, np.ndarray):
            self._table = table.view()
            self._table.flags.writeable = False

    def read(self, field: DateField | Bond, time: float) -> DeviceArray:
        name = "a bond" if isinstance(field, Bond) else field.name.lower()
        return self._row(self._rows.on_date.get((field, time)), f"{name} at {time:g}")

    def read_default(self, field: DefaultField | Bond, by: float) -> DeviceArray:
        row = self._rows.at_default.get(field) if by <= self.dates[-1] else None
        return self._row(row, f"the state at a default by {by:g}")

    def value(self, flows: Flows) -> DeviceArray:
        if not flows.dates <= self._known_dates:
            self._row(None, "cash flows")
        if self.running:
            terms = self._terms(legs.payment_weights(flows))
            for (field, time), weight in legs.running_weights(flows).items():
                terms.append(weight * self._running_sum(field)[time])
        else:
            terms = self._terms(legs.leg_weights(flows, self.dates))
        return sum(terms[1:], terms[0]) if terms else self.xp.zeros_like(self._table[0])

    @cached_property
    def _known_dates(self) -> frozenset[float]:
        return frozenset(self.dates)

    def _terms(self, weights: dict[Leg, float]) -> list[DeviceArray]:
        items = weights.items()
        return [math.prod((self.read(*factor) for factor in leg), start=w) for leg, w in items]

    def _running_sum(self, field: DateField) -> dict[float, DeviceArray]:
        """Up to each date."""
        if field not in self._running_sums:
            sums = self._running_sums[field] = {0.0: 0}
            for start, end in pairwise(self.dates):
                sums[end] = sums[start] + sum(self._terms(legs.running_step(field, start, end)))
        return self._running_sums[field]

    def _row(self, row: int | None, what: str) -> DeviceArray:
        if row is None:
            raise InputError(
                f"A payoff read {what}, which it had not read on its trial call. Make it read the "
                "same things whatever the paths hold: use paths.xp.where in place of `if`."
            )
        return self._table[row]
