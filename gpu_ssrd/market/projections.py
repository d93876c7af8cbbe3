"""Curves that project a floating rate, but discount nothing."""

from dataclasses import dataclass

import numpy as np

from gpu_ssrd.market.shapes import Shape
from gpu_ssrd.support.numerics import Array


@dataclass(frozen=True)
class Projection:
    """It remembers the discount curve that it was given with, and keeps its ratio to that.

    So when a scenario or a bump moves the discount curve, this one moves by as much.
    """

    name: str
    shape: Shape
    base: Shape  # the discount curve's

    def ratios(self, times: Array) -> Array:
        """From each time to the next: what 1 grows to on this curve, over that on the other."""
        return np.exp(np.diff(self.shape.integral(times) - self.base.integral(times)))
