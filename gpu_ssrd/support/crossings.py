"""Where a smooth curve, which is costly to evaluate and known only with errors, meets a level."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gpu_ssrd.errors import RunError
from gpu_ssrd.support.numerics import Array, find_root

Curve = Callable[[Sequence[float]], Array]  # a row for each point: the value, and then its errors
LEAST_STEP, MOST_STEP = 0.002, 0.01  # between the three points that give a slope
ATTEMPTS = 12


class Crossing(NamedTuple):
    place: float
    errors: Array  # the curve's own there
    slope: float
    bend: float  # the second derivative


class Sketch:
    """A rough curve through a few values, which keeps the turns and the first guesses."""

    def __init__(self, places: Sequence[float], values: Array) -> None:
        from scipy.interpolate import CubicSpline

        self._spline = CubicSpline(places, values)
        rises = np.diff(values)
        flat = self._spline.derivative().roots(extrapolate=False)
        self.turns: list[float] = []
        for k in range(1, len(rises)):
            if rises[k - 1] * rises[k] >= 0:  # the spline alone may wiggle
                continue
            near = flat[(places[k - 1] < flat) & (flat < places[k + 1])]
            self.turns.append(float(min(near, key=lambda x: abs(x - places[k]), default=places[k])))

    def guess(self, level: float, low: float, high: float) -> float:
        roots = self._spline.solve(level, extrapolate=False)
        return next((float(root) for root in roots if low <= root <= high), (low + high) / 2)


def crossings(
    curve: Curve, level: float, knots: Sequence[float], values: Array, sketch: Sketch
) -> list[Crossing]:
    """From the curve's `values` at `knots`, which are its ends and its turns."""
    found: list[Crossing] = []
    for (low, before), (high, after) in pairwise(zip(knots, values - level, strict=True)):
        if before * after < 0 or after == 0 or (before == 0 and not found):
            guess = sketch.guess(level, low, high)
            rising, ends = bool(after > before), (knots[0], knots[-1])
            found.append(_refined(curve, level, (low, high), rising, guess, ends))
    return found


def _refined(
    curve: Curve,
    level: float,
    bracket: tuple[float, float],
    rising: bool,
    guess: float,
    ends: tuple[float, float],
) -> Crossing:
    """A parabola through three close points finds the crossing, or else the next guess."""
    (low, high), sign = bracket, 1 if rising else -1
    for _ in range(ATTEMPTS):
        step = min(max(0.1 * min(guess - ends[0], ends[1] - guess), LEAST_STEP), MOST_STEP)
        middle = min(max(guess, ends[0] + step), ends[1] - step)
        places = [round(middle + side * step, 9) for side in (-1, 0, 1)]
        table = curve(places)
        gap = np.polynomial.Polynomial.fit(places, sign * (table[:, 0] - level), 2)
        first, last = max(low, places[0]), min(high, places[2])
        if gap(first) > 0 and first > low:
            high = first
        elif gap(last) < 0 and last < high:
            low = last
        else:
            if gap(first) * gap(last) <= 0:
                place = find_root(gap, first, last)
            else:  # at an end of the bracket, where rounding or noise has moved the curve a little
                place = first if gap(first) > 0 else last
            errors = np.array([np.interp(place, places, column) for column in table.T[1:]])
            return Crossing(place, errors, *(sign * float(gap.deriv(k)(place)) for k in (1, 2)))
        roots = map(complex, gap.roots().tolist())
        inside = [root.real for root in roots if not root.imag and low <= root.real <= high]
        guess = min(inside, key=lambda root: abs(root - middle), default=(low + high) / 2)
    raise RunError(f"No crossing was found from {low:.4g} to {high:.4g}. Use more paths.")
