"""From a model and a time grid to the tables that a kernel reads."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_ssrd.errors import InputError
from gpu_ssrd.kernels import layout
from gpu_ssrd.kernels.layout import (
    UNUSED,
    Bond,
    DateField,
    Generator,
    Noise,
    Options,
    Plan,
    Role,
    Scheme,
)
from gpu_ssrd.market.curves import HazardCurve
from gpu_ssrd.models.dynamics import Dynamics
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.montecarlo.compile.estimators import default_clock, default_mass
from gpu_ssrd.montecarlo.compile.grid import Grid
from gpu_ssrd.montecarlo.compile.hjm import build_cells
from gpu_ssrd.montecarlo.compile.legs import OVER_PERIODS
from gpu_ssrd.montecarlo.compile.rows import Rows
from gpu_ssrd.montecarlo.compile.schemes import choose_scheme, fill_factor, tilt_correlation
from gpu_ssrd.montecarlo.compile.sobol import build_bridge
from gpu_ssrd.settings import Settings

LARGEST_EXPONENT = 80  # exp of it is finite in single precision
LARGEST_DECAY = 4  # over a step. An early jump is grown back to the step's start, at this rate.


class Linkage(NamedTuple):
    """How a plan's noise is joined to that of others. See Role and Header in layout.h."""

    role: Role
    seed: int
    own_weight: float = 0.0
    links: tuple[tuple[float, int], ...] = ()  # each is a weight and a row
    rates_noise: int = UNUSED
    credit_noise: int = UNUSED
    uniform_row: int = UNUSED
    mark_row: int = UNUSED
    mark_stride: int = 0
    factor_track: int = UNUSED
    discount_track: int = UNUSED
    survival_track: int = UNUSED


@dataclass(frozen=True)
class Planner:
    """It builds the plans of one table, which share a grid and a source of noise."""

    grid: Grid
    settings: Settings
    noise: Noise = Noise.PLAIN
    stream: int = 0
    scramble: int = 1  # the draws in one Sobol scramble

    def plan(
        self,
        model: SSRD,
        rows: Rows,
        schemes: tuple[str, str] | None = None,
        *,
        guide: HazardCurve | None = None,
        linkage: Linkage | None = None,
    ) -> Plan:
        """The plan that writes `rows`, for a model that has been through `as_simulated`.

        `schemes`, for the rates and the credit, take the place of the settings' scheme. The
        conditional estimator draws its default times from `guide`, so that models which share a
        guide share those times.
        """
        grid, settings = self.grid, self.settings
        linkage = linkage or Linkage(Role.APART, settings.seed)
        plan = self._without_factors(linkage)
        header, periods = plan.header, plan.periods
        header["rho"], header["complement"] = model.rho, math.sqrt(1 - model.rho**2)
        if model.gaussian:
            tilts = tilt_correlation(model, grid.step_lengths)
            periods["tilt_rho"], periods["tilt_complement"] = tilts, np.sqrt(1 - tilts**2)
        names = schemes or (settings.scheme,) * 2
        options = plan.options._replace(
            credit_scheme=self._fill(plan, "credit", model.credit, names[1])
        )
        if jumps := model.credit.process.jumps:
            header["jump_wait"], header["jump_mean"] = 1 / max(jumps[0], 1e-30), jumps[1]
            header["jump_decay"], options = model.credit.process.kappa, options._replace(jumps=1)
            if header["jump_decay"] * grid.step_lengths.max() > LARGEST_DECAY:
                raise InputError(
                    f"With jumps, kappa times a step may be at most {LARGEST_DECAY}. Raise "
                    f"steps_per_year to {math.ceil(model.credit.process.kappa / LARGEST_DECAY)}."
                )
        if linkage.role == Role.MEMBER:
            return replace(plan, options=options)

        options = options._replace(rates_scheme=self._fill(plan, "rates", model.rates, names[0]))
        header["default_mass"] = default_mass(model, grid, settings)
        clock = default_clock(guide or model.credit.curve, grid.dates)
        ticks = np.interp(grid.times, grid.dates, clock)
        periods["density"][1:] = np.diff(clock) / np.diff(grid.dates)
        plan.steps["clock_start"], plan.steps["clock_end"] = ticks[:-1], ticks[1:]
        cells = build_cells(model, grid, header) if model.rates.whole_curve else plan.cells

        sampled = settings.estimator != "conditional"
        quadratures = (DateField.ANNUITY,) if sampled else OVER_PERIODS
        if rows.by_step and (sampled or len(cells)):
            raise ValueError("Rows by step need the conditional estimator, and a model of factors.")
        header["step_row"] = rows.count if rows.by_step else UNUSED
        options = options._replace(
            sampled=int(sampled),
            integrate=int(rows.by_step or any(each.kind in quadratures for each in rows.on_dates)),
            locate=int(sampled or bool(rows.at_default)),
            by_step=int(rows.by_step),
        )
        readings = _place_rows(rows, grid, header, periods)
        count = rows.count + 2 * grid.steps * rows.by_step
        return replace(plan, options=options, cells=cells, readings=readings, rows=count)

    def source(self, linkage: Linkage, tilted: bool) -> Plan:
        """The plan that only writes normals, with tilts if any factor needs them."""
        plan = self._without_factors(linkage)
        scheme = int(Scheme.EXACT) if tilted else plan.options.rates_scheme
        return replace(plan, options=plan.options._replace(rates_scheme=scheme, locate=1))

    def _without_factors(self, linkage: Linkage) -> Plan:
        real = self.settings.real
        header, periods, steps = map(copied, self._blank)
        for name, value in zip(Linkage._fields, linkage, strict=True):
            if name != "role":
                header[name] = len(linkage.links) if name == "links" else value
        options = self._options._replace(role=int(linkage.role))
        cells, readings = np.zeros(0, layout.cell_type(real)), np.zeros(0, layout.READING)
        links = np.array(list(linkage.links), layout.link_type(real))
        marks = self._marks if linkage.mark_row != UNUSED else np.zeros(0, layout.MARK)
        bridged = self.noise == Noise.SOBOL
        sobol = build_bridge(steps, self.grid.times, self.scramble) if bridged else None
        return Plan(options, header, periods, steps, cells, readings, links, marks, 0, sobol)

    @cached_property
    def _options(self) -> Options:
        generator = Generator.SFC32 if self.settings.sampler == "sfc32" else Generator.PHILOX
        return Options._make([0] * len(Options._fields))._replace(
            generator=int(generator), noise=int(self.noise), images=self.settings.images
        )

    @cached_property
    def _blank(self) -> tuple[NDArray[np.void], ...]:
        """The header, the periods and the steps, with what the grid alone decides."""
        grid, real, h = self.grid, self.settings.real, self.grid.step_lengths
        header = np.zeros((), layout.header_type(real))
        periods = np.zeros(len(grid.dates), layout.period_type(real))
        steps = np.zeros(grid.steps, layout.step_type(real))
        header["stream"], header["periods"], header["steps"] = self.stream, len(periods), len(steps)
        header["default_mass"] = periods["tilt_complement"] = 1
        header["row"] = periods["row"] = steps["knot"] = UNUSED
        periods["start"], periods["end"], periods["steps"] = grid.starts, grid.dates, grid.counts
        periods["dt"], periods["inverse_root_dt"], periods["density"] = h, 1 / np.sqrt(h), 1
        middles = (grid.times[:-1] + grid.times[1:]) / 2
        steps["middle"] = middles - np.repeat(grid.starts, grid.counts)
        return header, periods, steps

    @cached_property
    def _marks(self) -> NDArray[np.void]:
        marks = np.full(self.grid.steps, UNUSED, layout.MARK)
        marks["number"][self.grid.marked] = np.arange(len(self.grid.marked))
        return marks

    def _fill(self, plan: Plan, role: str, factor: Dynamics[Any], name: str) -> int:
        """Write the part of the rates or of the credit, and return its scheme."""
        h, scheme = self.grid.step_lengths[1:], Scheme.HJM
        if not factor.whole_curve:
            scheme = choose_scheme(name, factor.process, h.max(initial=0), role)
            plan.header[f"{role}_start"] = factor.process.x0
            fill_factor(plan.periods[role][1:], scheme, factor.process, h)
        integral = factor.shift_integral(self.grid.times)
        if integral.min() < -LARGEST_EXPONENT / 2:
            raise InputError(
                f"The {role} process lies so far above its curve that the shift integrates to "
                f"{integral.min():.3g}, and paths would overflow. Check that theta and x0 are "
                "decimals: 0.03 is 3%."
            )
        shift = "rate_shift" if role == "rates" else "hazard_shift"
        plan.steps[shift] = integral[1:]
        plan.steps[f"{shift}_change"] = integral[1:] - integral[:-1]
        return int(scheme)


def copied(records: NDArray[np.void]) -> NDArray[np.void]:
    """With the padding, which NumPy's own copy leaves to chance. Plans are compared as bytes."""
    return np.ndarray(records.shape, records.dtype, bytearray(records.tobytes()))


def _place_rows(
    rows: Rows, grid: Grid, header: NDArray[np.void], periods: NDArray[np.void]
) -> NDArray[np.void]:
    """Tell the header and the periods their rows, and return the readings of the rest."""
    header["fate_row"] = rows.fate
    period_of: dict[float | None, int] = {time: k for k, time in enumerate(grid.dates.tolist())}
    nodes, by_period = np.cumsum(grid.counts), periods["row"]
    readings = [(len(periods), 0, 0, UNUSED)]
    kind: Any
    for (kind, _, date), row in (rows.at_default | rows.on_dates).items():
        period = period_of.get(date, UNUSED)
        if isinstance(kind, Bond):
            readings.append((period, kind.curve, nodes[period_of[kind.maturity]], row))
        else:
            (header["row"] if date is None else by_period[period])[kind] = row
    return np.array(sorted(readings), layout.READING)
