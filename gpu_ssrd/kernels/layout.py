"""The paths that a backend is asked for. layout.h declares and explains the records."""

from collections.abc import Hashable
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_ssrd.kernels.declarations import LAYOUT, Declared

UNUSED = -1  # the row of a field that is not written
KNOTS: int = LAYOUT.constant("KNOTS")
SCRAMBLE_STREAM: int = LAYOUT.constant("SCRAMBLE_STREAM")
TILT_CALLS: int = LAYOUT.constant("TILT_CALLS")
JUMP_CALLS: int = LAYOUT.constant("JUMP_CALLS")
LATTICE_MULTIPLIER: int = LAYOUT.constant("LATTICE_MULTIPLIER")
SPARE_CELLS: int = LAYOUT.constant("SPARE_CELLS")
FORWARD_BOUND: float = LAYOUT.constant("FORWARD_BOUND")
GAIN_BOUND: float = LAYOUT.constant("GAIN_BOUND")
SHOCK_BOUND: float = LAYOUT.constant("SHOCK_BOUND")
OVERFLOW_BOUND: float = LAYOUT.constant("OVERFLOW_BOUND")

# Each takes the precision of the paths.
header_type = partial(LAYOUT.record, "Header")
period_type = partial(LAYOUT.record, "Period")
step_type = partial(LAYOUT.record, "Step")
cell_type = partial(LAYOUT.record, "Cell")
link_type = partial(LAYOUT.record, "Link")
MARK = LAYOUT.record("Mark")
READING = LAYOUT.record("Reading")

if TYPE_CHECKING:
    Options = Any
else:
    Options = NamedTuple("Options", [(name, int) for name in LAYOUT.record("Options").names])


class Scheme(IntEnum, metaclass=Declared, header=LAYOUT):
    """How a factor takes a step."""


class Generator(IntEnum, metaclass=Declared, header=LAYOUT):
    """Of the words behind the steps' normals."""


class Noise(IntEnum, metaclass=Declared, header=LAYOUT):
    """How normals become the moves of the Brownian motions."""


class DateField(IntEnum, metaclass=Declared, header=LAYOUT):
    """What can be written at the end of a period."""


class DefaultField(IntEnum, metaclass=Declared, header=LAYOUT):
    """What can be written about the default time."""


class Fate(IntEnum, metaclass=Declared, header=LAYOUT):
    """The worst that has happened to a path's curves."""


class Sharing(IntEnum, metaclass=Declared, header=LAYOUT):
    """What a run of the native kernel does with a trace."""


class Role(IntEnum, metaclass=Declared, header=LAYOUT):
    """How a plan's noise is joined to that of other entities."""


class Bond(NamedTuple):
    """A field that HJM adds: exp(-integral of the forwards up to `maturity`), over today's.

    On a date, the integral starts there. At default it starts today, so the bond is discounted.
    """

    curve: int  # 0 for rates and 1 for credit
    maturity: float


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
    links: NDArray[np.void]  # empty, as are the marks, for a plan that stands apart
    marks: NDArray[np.void]
    rows: int  # of the table; those that the kernel does not write are left for payoffs
    sobol: SobolTable | None = None

    @property
    def real(self) -> np.dtype[Any]:
        return self.header.dtype["rho"]

    @property
    def tables(self) -> tuple[NDArray[Any], ...]:
        own = self.header, self.periods, self.steps, self.cells, self.readings
        return *own, self.links, self.marks

    @property
    def by_step(self) -> int:
        """The first of the rows by step, or UNUSED. Each step has two: see Header in layout.h."""
        return int(self.header["step_row"])

    @property
    def tilted(self) -> bool:
        """Whether a factor takes a second normal in each step."""
        return Scheme.EXACT in (self.options.rates_scheme, self.options.credit_scheme)

    @cached_property
    def trace_key(self) -> Hashable:
        """All that the noise and the rate factor depend on. None if the plan takes no trace."""
        if len(self.cells) or self.options.role != Role.APART:
            return None
        options = self.options._replace(
            credit_scheme=0, sampled=0, integrate=0, locate=0, by_step=0, taped=0, jumps=0
        )
        arrays = [self.header[name] for name in ("seed", "stream", "rates_start")]
        arrays += [self.periods[name] for name in ("steps", "inverse_root_dt", "rates")]
        scramble = 0
        if self.sobol:
            arrays += [self.sobol.loadings, *(self.steps[n] for n in ("pull", "spread", "knot"))]
            scramble = self.sobol.points.shape[1]
        return options, self.tilted, scramble, *(array.tobytes() for array in arrays)

    def can_share(self, other: "Plan") -> bool:
        """Whether either plan may replay a trace that the other recorded."""
        return self.trace_key is not None and self.trace_key == other.trace_key

    @property
    def scratch_rows(self) -> int:
        """The reals that one draw's curves take."""
        return 2 * self.options.images * (len(self.cells) + 1) if len(self.cells) else 0

    @property
    def cost(self) -> int:
        """Of one draw, in path-steps. Moving two cells of the curves counts as one."""
        each = 1 + len(self.cells) // 4 + len(self.links) // 16
        return self.options.images * (len(self.steps) + 1) * each
