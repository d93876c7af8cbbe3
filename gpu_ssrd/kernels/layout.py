"""What a backend is asked to compute, as the records that layout.h declares.

A run's dates cut time into *periods*, each made of equal *steps*. Period 0 has no steps, and
ends today. A kernel writes a table with a column for each path, and a row for each field that
was asked for. With antithetics, the second half of the columns mirrors the first.

Under HJM, the ends of the steps are the *nodes* of the forward curves, with a *cell* between each
two. A few spare cells follow the last date.
"""

from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

HEADERS = Path(__file__).parent
KNOTS = 16  # Sobol points fix each Brownian motion at this many times
SCRAMBLE_STREAM = 2
TILT_CALLS = 2**31
GROUP = 4  # sums of products are taken for one group of columns against another: a tile
TILE_SUMS = GROUP * GROUP + GROUP
UNUSED = -1  # the row of a field that is not written
SPARE_CELLS = 4
# An HJM curve has exploded once it passes one of the next three bounds. Without the last two, a
# bond's value could sit on paths too rare to be drawn, and its standard error would be too small.
FORWARD_BOUND = 4  # of the short rate, and of the mean of the forwards ahead, about today's curve
GAIN_BOUND = 2.3  # of the logarithm of a discounted bond over today's price
SHOCK_BOUND = 0.7  # of that logarithm's standard deviation over one step
OVERFLOW_BOUND = 40  # of that logarithm again


class Scheme(IntEnum):
    IMPLICIT = 0
    SPLITTING = 1
    QE = 2
    EXPLICIT0 = 3
    EULER = 4
    MILSTEIN = 5
    EXACT = 6  # of a Gaussian factor. It also takes the tilt of the Brownian path within the step.
    HJM = 7  # of whole forward curves, on both sides


class Noise(IntEnum):
    PHILOX = 0
    COARSE = 1  # the Brownian path that PHILOX gives on a grid twice as fine
    SOBOL = 2


class DateField(IntEnum):
    """What can be written at the end t of a period (s, t]. D is the discount factor."""

    RATE_FACTOR = 0  # x(t)
    CREDIT_FACTOR = 1  # y(t)
    DISCOUNT = 2  # D(t)
    SURVIVAL = 3  # exp(-Lambda(t))
    ALIVE = 4  # the estimator's stand-in for 1{tau > t}
    PEAK_SURVIVAL = 5  # the chance of tau > t given the path: exp(-max Lambda) if sampled
    DEFAULT_SURPRISE = 6  # the weight that has defaulted, less its mean given the path
    PROTECTION = 7  # stand-in for D(tau) 1{s < tau <= t}
    ACCRUAL = 8  # stand-in for D(tau) (tau - s) 1{s < tau <= t}
    ANNUITY = 9  # stand-in for the integral of D(u) 1{tau > u} over the period


class DefaultField(IntEnum):
    """What can be written about the default time tau."""

    THRESHOLD = 0
    TAU = 1  # infinite if there is no default by the last date
    TAU_WEIGHT = 2
    TAU_RATE_FACTOR = 3
    TAU_CREDIT_FACTOR = 4
    TAU_SHORT_RATE = 5
    TAU_INTENSITY = 6
    TAU_DISCOUNT = 7
    TAU_SURVIVAL = 8
    TAU_RATE_SHIFT = 9  # the integral of phi up to tau


class Bond(NamedTuple):
    """A field that HJM adds: exp(-integral of the forwards up to `maturity`), over today's.

    On a date, the integral starts there. At default it starts today, so the bond is discounted.
    """

    side: int  # 0 for rates and 1 for credit
    maturity: float


class Fate(IntEnum):
    """The worst that has happened to a path's curves."""

    CALM = 0
    EXPLODED = 1
    FAILED = 2  # one passed OVERFLOW_BOUND, or is not a number


class Operation(IntEnum):
    """Of an instruction. All but READ and WRITE do what NumPy's function of that name does."""

    MULTIPLY = 0
    ADD = 1
    SUBTRACT = 2
    READ = 3  # row `a` of the table
    WRITE = 4  # to row `out` of the table
    DIVIDE = 5
    MAXIMUM = 6
    MINIMUM = 7
    GREATER = 8
    LESS_EQUAL = 9
    WHERE = 10
    EXP = 11
    EXPM1 = 12
    LOG1P = 13


class Options(NamedTuple):
    """The choices that shape the path loop."""

    rates_scheme: int
    credit_scheme: int
    noise: int
    sides: int  # 2 with antithetics, else 1
    sampled: int  # defaults are sampled, not integrated out
    integrate: int  # some period integral needs a quadrature over the steps
    locate: int  # find the default time


def _record(*fields: tuple[Any, ...]) -> np.dtype[np.void]:
    return np.dtype(list(fields), align=True)


def header_type(real: DTypeLike) -> np.dtype[np.void]:
    volatility = _record(
        ("spot", real),
        ("power", real),
        ("explosive", np.int32),  # it depends on the level, so GAIN_BOUND and SHOCK_BOUND apply
    )
    return _record(
        ("seed", np.uint64),
        ("rates_start", real),
        ("credit_start", real),
        ("rho", real),
        ("complement", real),  # sqrt(1 - rho^2)
        ("default_mass", real),  # the chance that the threshold is below the barrier; 1 with none
        ("stream", np.uint32),  # separates independent uses of one seed
        ("periods", np.int32),
        ("row", np.int32, len(DefaultField)),
        ("rates", volatility),  # from here on, for HJM
        ("credit", volatility),
        ("steps", np.int32),
        ("fate_row", np.int32),
    )


def period_type(real: DTypeLike) -> np.dtype[np.void]:
    factor = _record(
        ("c", real, 4),  # the scheme's coefficients
        ("weight", real),  # a step's integral is weight (before + after) + offset
        ("offset", real),
        ("variance", real),  # sigma^2 dt
        ("residual", real, 2),  # EXACT adds these multiples of the move and the tilt to an integral
    )
    return _record(
        ("start", real),
        ("end", real),
        ("dt", real),
        ("inverse_root_dt", real),
        ("density", real),  # of the default times that the conditional estimator draws
        ("tilt_rho", real),  # the correlation of the two factors' tilts
        ("tilt_complement", real),
        ("rates", factor),
        ("credit", factor),
        ("steps", np.int32),
        ("row", np.int32, len(DateField)),
    )


def step_type(real: DTypeLike) -> np.dtype[np.void]:
    return _record(
        ("rate_shift", real),  # the integral of phi from today to the end of the step
        ("hazard_shift", real),  # the same, of psi
        ("rate_shift_change", real),  # their integrals over the step
        ("hazard_shift_change", real),
        ("middle", real),  # from the start of the period
        ("clock_start", real),  # the distribution function that goes with `density`
        ("clock_end", real),
        ("pull", real),  # a bridged move is pull (what remains to the knot) + spread z
        ("spread", real),
        ("knot", np.int32),  # the knot that a bridge starting at this step leads to, or UNUSED
    )


def cell_type(real: DTypeLike) -> np.dtype[np.void]:
    """A cell's bracket is base + spot x + level + slope (the deviation's integral over the cell).

    Here `base` is that of the current step, and x is the short rate's deviation.
    """
    loading = _record(
        ("slope", real),
        ("level", real),
        ("ratio", real),  # of the next cell's weight to this one's, in any earlier step
        ("base", real),
        ("own", real),  # in this cell's own step, the weight of its bracket
        ("next", real),  # and that of the next cell's
    )
    return _record(
        ("rates", loading),
        ("credit", loading),
        ("spot_scale", real),  # 1 / the time from the cell's start to `spot_node`
        ("rest_scale", real),  # the same, to the end of the first spare cell
        ("spot_node", np.int32),  # the short rate is the mean forward up to there
    )


# A Bond to write. They are in order of period, which is UNUSED at default, and end in a sentinel.
READING = _record(*((name, np.int32) for name in ("period", "side", "node", "row")))
# Slot `out` gets the operation's result. Each operand is a slot, or ~k for constant k.
INSTRUCTION = _record(*((name, np.int32) for name in ("operation", "out", "a", "b", "c")))
TERM = _record(("weight", np.float64), ("row", np.int32), ("other_row", np.int32))


@dataclass(frozen=True, eq=False)
class SobolTable:
    points: NDArray[np.uint32]  # (2 KNOTS + 1, draws in a scramble), with their bits reversed
    loadings: NDArray[Any]  # (KNOTS, KNOTS): from principal components to moves between knots


@dataclass(frozen=True, eq=False)
class Plan:
    """All that a backend needs to simulate paths."""

    options: Options
    header: NDArray[np.void]  # one record
    periods: NDArray[np.void]
    steps: NDArray[np.void]
    cells: NDArray[np.void]  # empty, but for HJM
    readings: NDArray[np.void]
    rows: int  # of the table; those that the kernel does not write are left for payoffs
    sobol: SobolTable | None = None

    @property
    def real(self) -> np.dtype[Any]:
        return self.header.dtype["rho"]

    @property
    def tables(self) -> tuple[NDArray[np.void], ...]:
        return self.header, self.periods, self.steps, self.cells, self.readings

    @property
    def scratch_rows(self) -> int:
        """The reals that one draw's curves take."""
        return 2 * self.options.sides * (len(self.cells) + 1) if len(self.cells) else 0

    @property
    def cost(self) -> int:
        """Of one draw, in path-steps. Moving two cells of the curves counts as one."""
        return self.options.sides * (len(self.steps) + 1) * (1 + len(self.cells) // 4)


@dataclass(frozen=True, eq=False)
class Program:
    """Payoffs, as instructions that each path follows: from some rows of the table to others."""

    instructions: NDArray[np.void]
    constants: NDArray[Any]  # in the table's precision
    slots: int  # the values that a path holds at once

    @property
    def cost(self) -> int:
        """Of one path, in path-steps."""
        return len(self.instructions) // 16


@dataclass(frozen=True, eq=False)
class Combination:
    """Columns of samples. Column k adds up terms[starts[k]:starts[k + 1]].

    A term is weight * row * other_row, or weight * row if other_row is UNUSED.
    """

    terms: NDArray[np.void]
    starts: NDArray[np.int32]

    @property
    def columns(self) -> int:
        return len(self.starts) - 1


@dataclass(frozen=True, eq=False)
class Tiles:
    """The pairs of column groups whose products are summed, as rows (left, right)."""

    pairs: NDArray[np.int32]
