"""From a model and a time grid to the tables that a kernel reads."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gpu_ssrd.errors import InputError
from gpu_ssrd.kernels import layout
from gpu_ssrd.kernels.layout import (
    UNUSED,
    Bond,
    DateField,
    DefaultField,
    Generator,
    Noise,
    Options,
    Plan,
    Scheme,
)
from gpu_ssrd.market.curves import HazardCurve
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.montecarlo.compile.estimators import barrier_level, default_clock
from gpu_ssrd.montecarlo.compile.grid import Grid
from gpu_ssrd.montecarlo.compile.hjm import build_cells
from gpu_ssrd.montecarlo.compile.schemes import choose_scheme, fill_factor, tilt_correlation
from gpu_ssrd.montecarlo.compile.sobol import build_bridge
from gpu_ssrd.settings import Settings

LARGEST_EXPONENT = 80  # exp of it is finite in single precision


@dataclass
class Rows:
    """Which row of the table holds what. Asking for a row allots it."""

    on_date: dict[tuple[DateField | Bond, float], int] = field(default_factory=dict)
    at_default: dict[DefaultField | Bond, int] = field(default_factory=dict)
    count: int = 0
    fate: int = UNUSED  # HJM writes each path's Fate here
    by_step: int = UNUSED  # any other value asks for two rows a step; Plan.by_step has the first

    def spare(self) -> int:
        """A row that the kernel leaves alone."""
        self.count += 1
        return self.count - 1

    def date(self, what: DateField | Bond, time: float) -> int:
        if (what, time) not in self.on_date:
            self.on_date[what, time] = self.spare()
        return self.on_date[what, time]

    def default(self, what: DefaultField | Bond) -> int:
        if what not in self.at_default:
            self.at_default[what] = self.spare()
        return self.at_default[what]


def build_plan(
    model: SSRD,
    grid: Grid,
    rows: Rows,
    settings: Settings,
    *,
    noise: Noise = Noise.PLAIN,
    stream: int = 0,
    scramble: int = 1,
    guide: HazardCurve | None = None,
    scheme_names: tuple[str, str] | None = None,
) -> Plan:
    """The plan that writes `rows`, for a model that has been through `as_simulated`.

    `scramble` is the number of draws in one Sobol scramble. The conditional estimator draws its
    default times from `guide`, so that models which share a guide share those times.
    `scheme_names`, for the rates and the credit, take the place of the settings' scheme.
    """
    real = settings.real
    header = np.zeros((), layout.header_type(real))
    periods = np.zeros(len(grid.dates), layout.period_type(real))
    steps = np.zeros(max(grid.steps, 1), layout.step_type(real))[: grid.steps]
    times, h = grid.times, grid.step_lengths

    header["seed"], header["stream"], header["periods"] = settings.seed, stream, len(periods)
    header["rho"], header["complement"] = model.rho, math.sqrt(1 - model.rho**2)
    header["default_mass"] = -math.expm1(-barrier_level(model, grid, settings))
    periods["start"], periods["end"], periods["steps"] = grid.starts, grid.dates, grid.counts
    periods["dt"], periods["inverse_root_dt"] = h, 1 / np.sqrt(h)
    steps["middle"] = (times[:-1] + times[1:]) / 2 - np.repeat(grid.starts, grid.counts)

    schemes = []
    names = dict(zip(("rates", "credit"), scheme_names or (settings.scheme,) * 2, strict=True))
    for role, shift, factor in (("rates", "rate", model.rates), ("credit", "hazard", model.credit)):
        scheme = Scheme.HJM
        if not factor.whole_curve:
            scheme = choose_scheme(names[role], factor.process, h[1:].max(initial=0), role)
            header[f"{role}_start"] = factor.process.x0
            fill_factor(periods[role][1:], scheme, factor.process, h[1:])
        schemes.append(int(scheme))
        integral = factor.shift_integral(times)
        if integral.min() < -LARGEST_EXPONENT / 2:
            raise InputError(
                f"The {role} process lies so far above its curve that the shift integrates to "
                f"{integral.min():.3g}, and paths would overflow. Check that theta and x0 are "
                "decimals: 0.03 is 3%."
            )
        steps[f"{shift}_shift"], steps[f"{shift}_shift_change"] = integral[1:], np.diff(integral)

    tilts = tilt_correlation(model, h)
    periods["tilt_rho"], periods["tilt_complement"] = tilts, np.sqrt(1 - tilts**2)

    clock = default_clock(guide or model.credit.curve, grid.dates)
    ticks = np.interp(times, grid.dates, clock)
    periods["density"][1:] = np.diff(clock) / np.diff(grid.dates)
    steps["clock_start"], steps["clock_end"] = ticks[:-1], ticks[1:]

    cells = np.zeros(0, layout.cell_type(real))
    if Scheme.HJM in schemes:
        cells = build_cells(model, grid, header)
    header["steps"], steps["knot"] = grid.steps, UNUSED
    readings = _place_rows(rows, grid, header, periods)

    sampled = settings.estimator != "conditional"
    quadratures = {DateField.ANNUITY}
    if not sampled:
        quadratures |= {DateField.PROTECTION, DateField.ACCRUAL}
    by_step = rows.by_step != UNUSED
    if by_step and (sampled or len(cells)):
        raise ValueError("Rows by step need the conditional estimator, and a model of factors.")
    header["step_row"] = rows.count if by_step else UNUSED
    options = Options(
        rates_scheme=schemes[0],
        credit_scheme=schemes[1],
        generator=int(Generator.SFC32 if settings.sampler == "sfc32" else Generator.PHILOX),
        noise=int(noise),
        images=settings.images,
        sampled=int(sampled),
        integrate=int(by_step or any(what in quadratures for what, _ in rows.on_date)),
        locate=int(sampled or bool(rows.at_default)),
        by_step=int(by_step),
    )
    sobol = build_bridge(steps, times, scramble) if noise == Noise.SOBOL else None
    count = rows.count + 2 * grid.steps * by_step
    return Plan(options, header, periods, steps, cells, readings, count, sobol)


def _place_rows(
    rows: Rows, grid: Grid, header: NDArray[np.void], periods: NDArray[np.void]
) -> NDArray[np.void]:
    """Tell the header and the periods their rows, and return the readings of the rest."""
    header["row"], header["fate_row"], periods["row"] = UNUSED, rows.fate, UNUSED
    period_of = {time: k for k, time in enumerate(grid.dates.tolist())}
    nodes = np.cumsum(grid.counts)
    wanted: list[tuple[int, int | Bond, int]]
    wanted = [(UNUSED, what, row) for what, row in rows.at_default.items()]
    wanted += [(period_of[time], what, row) for (what, time), row in rows.on_date.items()]
    readings = [(len(periods), 0, 0, UNUSED)]
    for period, what, row in wanted:
        if isinstance(what, Bond):
            readings.append((period, what.curve, nodes[period_of[what.maturity]], row))
        else:
            (header["row"] if period == UNUSED else periods["row"][period])[what] = row
    return np.array(sorted(readings), layout.READING)
