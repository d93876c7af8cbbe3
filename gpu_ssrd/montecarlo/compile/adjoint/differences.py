"""How the numbers that a kernel reads move along a direction, by central differences on the host.

Each direction has fitted the curves again, so this also carries an adjoint to the quotes.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gpu_ssrd.errors import InputError
from gpu_ssrd.models.cases import Direction
from gpu_ssrd.support.numerics import Array

# Smooth numbers bend by far less than this share of their move, plus this share of their size.
BEND, ROUNDING = 1e-2, 1e-9
KINK = "the simulation does not change smoothly there"


class NoDerivativeError(Exception):
    """Its text is the reason."""


def difference(up: Array, base: Array, down: Array, direction: Direction) -> Array:
    """For one bump."""
    if not up.shape == base.shape == down.shape:
        raise NoDerivativeError(KINK)
    move, bend, size = (
        np.abs(own).max(initial=0) for own in (up - down, up + down - 2 * base, base)
    )
    if not bend <= BEND * move + ROUNDING * size:
        raise NoDerivativeError(KINK)
    return (up - down) / direction.span


@dataclass
class Jacobian:
    """Of some numbers. A direction that moves none of them is left out."""

    slopes: dict[Direction, Array] = field(default_factory=dict)
    faults: dict[Direction, str] = field(default_factory=dict)  # why there is no derivative

    @classmethod
    def of(cls, directions: Iterable[Direction], along: Callable[[Direction], Array]) -> "Jacobian":
        jacobian = cls()
        for direction in directions:
            try:
                slopes = along(direction)
            except NoDerivativeError as reason:
                jacobian.faults[direction] = str(reason)
            except InputError:  # such as a scheme that stops being valid
                jacobian.faults[direction] = KINK
            else:
                if slopes.any():
                    jacobian.slopes[direction] = slopes
        return jacobian

    def moving(self, count: int) -> NDArray[np.bool_]:
        """Which of so many numbers move in some direction."""
        moving = np.zeros(count, bool)
        for slopes in self.slopes.values():
            moving |= slopes != 0
        return moving
