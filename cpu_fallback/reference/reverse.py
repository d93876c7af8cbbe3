"""The way back through one plan. gpu_ssrd/kernels/reverse_layout.h explains its rows.

Partial derivatives come from a complex step through the functions of schemes.py.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from cpu_fallback.reference.factors import ROLES
from cpu_fallback.reference.normals import Reals
from cpu_fallback.reference.recorder import decay
from cpu_fallback.reference.schemes import STEPS, exact, inside
from gpu_ssrd.kernels.layout import UNUSED, DateField, DefaultField, Plan, Role, Scheme
from gpu_ssrd.kernels.reverse_layout import (
    Coefficient,
    Reversal,
    TapeField,
    adjoint_rows,
    tape_rows,
)

COMPLEX_STEP = 1e-40


def tape_of(plan: Plan, table: Reals) -> Reals:
    """A view: (nodes, fields, 2, paths)."""
    rows = table[plan.header["tape_row"] :][: tape_rows(plan)]
    return rows.reshape(-1, len(TapeField), 2, table.shape[1])


def reverse(plan: Plan, reversal: Reversal, table: Reals) -> None:
    header: Any = reversal.header[()]
    for output, seeds in enumerate(reversal.seeds):
        rows = table[header["first_row"] + output * header["rows"] :][: header["rows"]]
        back = _Adjoints(plan, seeds, table, rows)
        back.readings()
        if plan.options.integrate:
            back.legs()
        of_shifts = back.default() if plan.options.locate else 0
        for credit in np.flatnonzero(header["swept"]).tolist():
            back.sweep(credit)
        back.integral += of_shifts


def _partials(function: Callable[..., Any], *inputs: Any) -> list[Any]:
    found = []
    for k in range(len(inputs)):
        moved = [
            np.asarray(x, complex) + (j == k) * COMPLEX_STEP * 1j for j, x in enumerate(inputs)
        ]
        found.append(function(*moved).imag / COMPLEX_STEP)
    return found


class _Adjoints:
    """Of one output. `level` and `integral` are (nodes, 2, paths)."""

    def __init__(self, plan: Plan, seeds: Any, table: Reals, rows: Reals) -> None:
        self._plan, self._seeds, self._table = plan, seeds, table
        self._header: Any = plan.header[()]
        self._tape, paths = tape_of(plan, table), table.shape[1]
        self._ends = np.cumsum(plan.periods["steps"])  # the node at which each period ends
        rows[:] = 0
        nodes, periods, self._links = np.split(rows, np.cumsum(adjoint_rows(plan))[:-1])
        self.level, self.integral = nodes.reshape(-1, 2, 2, paths).swapaxes(0, 1)
        self._periods = periods.reshape(-1, 2, len(Coefficient), paths)

    def _seed(self, row: int) -> Any:
        seeded = row != UNUSED and self._seeds[row] != UNUSED
        return self._table[self._seeds[row]] if seeded else np.zeros_like(self._table[0])

    def readings(self) -> None:
        def factor(row: int, node: int, credit: int) -> None:
            if row != UNUSED and self._seeds[row] != UNUSED:
                self.integral[node, credit] -= self._seed(row) * self._table[row]

        header = self._header
        for rows, node in zip(self._plan.periods["row"], self._ends, strict=True):
            self.level[node, 0] += self._seed(rows[DateField.RATE_FACTOR])
            self.level[node, 1] += self._seed(rows[DateField.CREDIT_FACTOR])
            factor(rows[DateField.DISCOUNT], node, 0)
            for field in (DateField.SURVIVAL, DateField.ALIVE, DateField.PEAK_SURVIVAL):
                factor(rows[field], node, 1)
        for node in range(len(self.level)):
            if header["factor_track"] != UNUSED:
                self.level[node, 0] += self._seed(header["factor_track"] + node)
            for credit, track in enumerate((header["discount_track"], header["survival_track"])):
                if track != UNUSED:
                    factor(track + node, node, credit)
        for step in np.flatnonzero(self._plan.marks["number"] != UNUSED).tolist():
            row = header["mark_row"] + self._plan.marks["number"][step] * header["mark_stride"]
            factor(row, step + 1, int(self._plan.options.role == Role.MEMBER))

    def legs(self) -> None:
        fields = DateField.PROTECTION, DateField.ACCRUAL, DateField.ANNUITY
        for period, (first, last) in zip(self._plan.periods[1:], pairwise(self._ends), strict=True):
            protection, accrual, annuity = (self._seed(period["row"][field]) for field in fields)
            totals, dt = self._tape[first : last + 1, TapeField.NODE_INTEGRAL], period["dt"]
            change = np.diff(totals, axis=0)
            hazard, rise = change[:, 1], change.sum(axis=1)
            fall, lead = decay(rise)
            mean = np.exp(-totals[:-1].sum(axis=1)) * fall
            elapsed = self._plan.steps["middle"][first:last, None] - lead * dt
            with np.errstate(all="ignore"):
                lead_slope = (1 - np.exp(-rise) / fall**2) / rise**2
            near = 1 / 12 - rise**2 / 240 + rise**4 / 6048
            lead_slope = np.where(np.abs(rise) < 1 / 8, near, lead_slope)

            of_hazard = (protection + accrual * elapsed) * mean
            worth = of_hazard * hazard + annuity * dt * mean
            of_rise = worth * (lead - 0.5) - accrual * mean * hazard * dt * lead_slope
            of_change = np.stack([of_rise, of_rise + of_hazard], axis=1)
            self.integral[first:last] -= of_change + worth[:, None]
            self.integral[first + 1 : last + 1] += of_change

    def default(self) -> Reals:
        """It returns the adjoints of the shifts' integrals that the factors do not share."""
        plan, rows, paths = self._plan, self._header["row"], np.arange(self._table.shape[1])
        happened = self._table[rows[DefaultField.TAU]] < np.inf
        step = self._table[rows[DefaultField.TAU_STEP]].astype(int)
        done, number = self._table[rows[DefaultField.TAU_FRACTION]], self._period_of(step)
        period, bridge = plan.periods[number], done * (1 - done)

        def seeds(*fields: DefaultField) -> Reals:
            return np.stack([happened * self._seed(rows[field]) for field in fields])

        def between(field: TapeField) -> Reals:
            early, late = (self._tape[node, field, :, paths].T for node in (step, step + 1))
            return (1 - done) * early + done * late

        def spread(nodes: Reals, early: Reals, late: Reals) -> None:
            nodes[step, :, paths] += early.T
            nodes[step + 1, :, paths] += late.T

        independent = self._tape[0, TapeField.NODE_MOVE]
        z = (
            independent[0],
            self._mixed(independent, self._header["rho"], self._header["complement"]),
        )
        variance = [bridge * period[role]["variance"] for role in ROLES]
        inputs = list(
            zip(plan.options[:2], between(TapeField.NODE_LEVEL), variance, z, strict=True)
        )
        by = np.array([_partials(partial(inside, scheme), *own) for scheme, *own in inputs])
        intensity = inside(*inputs[1]) + plan.steps["hazard_shift_change"][step] / period["dt"]
        factors = np.exp(-between(TapeField.NODE_INTEGRAL))

        of_weight = seeds(DefaultField.TAU_WEIGHT)[0] * factors[1] / period["density"]
        of_rate = seeds(DefaultField.TAU_SHORT_RATE, DefaultField.TAU_INTENSITY)
        of_rate[1] += of_weight
        of_factor = of_rate + seeds(DefaultField.TAU_RATE_FACTOR, DefaultField.TAU_CREDIT_FACTOR)
        of_integral = -seeds(DefaultField.TAU_DISCOUNT, DefaultField.TAU_SURVIVAL) * factors
        of_integral[1] -= of_weight * intensity
        of_chord, of_variance, of_normal = of_factor * by.swapaxes(0, 1)
        spread(self.level, (1 - done) * of_chord, done * of_chord)
        spread(self.integral, (1 - done) * of_integral, done * of_integral)
        self._periods[number, :, Coefficient.STEP_VARIANCE, paths] += (bridge * of_variance).T
        self._unmix(0, 0, of_normal[1], tilt=False)

        of_shifts, of_change = np.zeros_like(self.integral), of_rate / period["dt"]
        of_shift = np.vstack([seeds(DefaultField.TAU_RATE_SHIFT), np.zeros_like(done)])
        spread(of_shifts, (1 - done) * of_shift - of_change, done * of_shift + of_change)
        return of_shifts

    def sweep(self, credit: int) -> None:
        scheme, header = Scheme(self._plan.options[credit]), self._header

        def step(x: Reals, z: Reals, tilt: Reals, *c: Reals) -> Reals:
            own = np.array(c)
            return exact(own, x, z, tilt) if scheme == Scheme.EXACT else STEPS[scheme](own, x, z)

        of_level = of_area = np.zeros_like(self._table[0])
        for node in range(len(self._plan.steps), 0, -1):
            number = self._period_of(node - 1)
            period, sums = self._plan.periods[number], self._periods[number, credit]
            factor, (after, _, moves, tilts) = period[ROLES[credit]], self._tape[node]
            before, z, tilt = self._tape[node - 1, TapeField.NODE_LEVEL, credit], moves[0], tilts[0]
            if credit:
                z = self._mixed(moves, header["rho"], header["complement"])
                tilt = self._mixed(tilts, period["tilt_rho"], period["tilt_complement"])
            by_before, by_z, by_tilt, *by_c = _partials(step, before, z, tilt, *factor["c"])

            of_area = of_area + self.integral[node, credit]
            of_after = of_level + self.level[node, credit] + factor["weight"] * of_area
            of_level = of_after * by_before + factor["weight"] * of_area
            sums[: Coefficient.AREA_WEIGHT] += of_after * np.array(by_c)
            sums[Coefficient.AREA_WEIGHT] += of_area * (before + after[credit])
            sums[Coefficient.AREA_OFFSET] += of_area
            sums[Coefficient.RESIDUAL_OF_MOVE] += of_area * z
            sums[Coefficient.RESIDUAL_OF_TILT] += of_area * tilt
            of_move, of_tilt = (
                of_after * np.array([by_z, by_tilt]) + factor["residual"][:, None] * of_area
            )
            if credit:
                self._unmix(number, node, of_move, tilt=False)
            if credit and scheme == Scheme.EXACT:
                self._unmix(number, node, of_tilt, tilt=True)
        self.level[0, credit] += of_level

    def _period_of(self, step: Any) -> Any:
        return np.searchsorted(self._ends, step, side="right")

    @staticmethod
    def _mixed(independent: Reals, rho: Any, complement: Any) -> Reals:
        mixed: Reals = rho * independent[0] + complement * independent[1]
        return mixed

    def _unmix(self, period: int, node: int, of_normal: Reals, *, tilt: bool) -> None:
        """From the adjoint of the credit's normal to those of the weights that made it."""
        field, first = TapeField.NODE_MOVE, Coefficient.MOVE_RHO
        complement, offset = self._header["complement"], node
        if tilt:
            field, first = TapeField.NODE_TILT, Coefficient.TILT_RHO
            complement, offset = (
                self._plan.periods["tilt_complement"][period],
                node + len(self._plan.steps),
            )
        self._periods[period, 1, first : first + 2] += of_normal * self._tape[node, field]
        images = self._plan.options.images
        for adjoint, row in zip(self._links, self._plan.links["row"], strict=True):
            normal = self._table[row + offset, : len(adjoint) // images]
            adjoint += complement * of_normal * np.concatenate([normal, -normal][:images])
