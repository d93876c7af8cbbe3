"""The pricing equation of the two factors, which is solved exactly in time.

It knows no shift, since those only scale a payment. So one solution serves every pair of curves.
A function of the factors is an array (x nodes, y nodes), and so are the prices today of a payment
of 1 at each node on a date, which is discounted by both factors.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from gpu_ssrd.market.flows import Flows
from gpu_ssrd.models.axes import Axis
from gpu_ssrd.models.process import Process
from gpu_ssrd.models.propagator import Propagator
from gpu_ssrd.models.shifted import as_shifted
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.support.numerics import Array

REACH = 5.5  # standard deviations, at the coarsest level


class Resolution(NamedTuple):
    rates: int  # nodes
    credit: int
    reach: float  # standard deviations that the axes cover


def smooth_resolution(level: int, credit: Process) -> Resolution:
    """For a payoff with no kink. Each level from 0 on is finer. Jumps make the axis longer."""
    return Resolution(8 + 2 * level, (14 if credit.jumps else 10) + 4 * level, reach_of(level))


def reach_of(level: int) -> float:
    return REACH + level / 4


_axis = lru_cache(maxsize=32)(Axis)  # which equations at different correlations share


@dataclass(frozen=True)
class Equation:
    rates: Process
    credit: Process
    rho: float
    horizon: float
    resolution: Resolution

    @cached_property
    def x(self) -> Axis:
        return _axis(
            self.rates.coordinate(self.horizon, self.resolution.reach), self.resolution.rates
        )

    @cached_property
    def y(self) -> Axis:
        return _axis(
            self.credit.coordinate(self.horizon, self.resolution.reach), self.resolution.credit
        )

    def prices(self, times: Array) -> Array:
        """(times, x nodes, y nodes)."""
        x, y = self.x.at(self.rates.x0), self.y.at(self.credit.x0)
        if self.rho:
            joint = self._joint.apply(np.outer(x, y).reshape(1, -1), times, forward=True)
            return joint.reshape(len(times), self.x.size, self.y.size)
        of_y, of_x = self._apart
        x, y = of_x.apply(x, times, forward=True), of_y.apply(y, times, forward=True)
        return x[:, :, None] * y[:, None, :]

    def move(self, arrays: Array, times: Array, *, forward: bool = False) -> Array:
        """Functions back by their times, or with `forward` prices on by theirs."""
        if self.rho:
            rows = arrays.reshape(len(arrays), -1)
            return self._joint.apply(rows, times, forward=forward).reshape(arrays.shape)
        for propagator in self._apart:
            rows, each = arrays.reshape(-1, arrays.shape[2]), np.repeat(times, arrays.shape[1])
            arrays = (
                propagator.apply(rows, each, forward=forward).reshape(arrays.shape).swapaxes(1, 2)
            )
        return arrays

    @cached_property
    def _joint(self) -> Propagator:
        x, y = self.x, self.y
        generator = np.kron(x.generator, np.eye(y.size)) + np.kron(np.eye(x.size), y.generator)
        return Propagator(generator + self.rho * np.kron(x.noise, y.noise), self.horizon)

    @cached_property
    def _apart(self) -> tuple[Propagator, Propagator]:
        return Propagator(self.y.generator, self.horizon), Propagator(
            self.x.generator, self.horizon
        )


_shared = lru_cache(maxsize=16)(Equation)


def equation_of(model: SSRD, horizon: float, resolution: Resolution) -> Equation:
    """One that reaches at least so far, and that other payoffs may share."""
    shared = 2.0 ** math.ceil(math.log2(max(horizon, 0.25)))
    return _shared(model.rates.process, model.credit.process, model.rho, shared, resolution)


def bonds(model: SSRD, equation: Equation, now: Array, time: Array, alive_at: Array) -> Array:
    """At each `now`, 1 at `time` if alive at `alive_at`. One of those two must be `now` itself.

    It is discounted to today by the shifts.
    """
    parts = []
    for dynamics, axis, until in (
        (model.rates, equation.x, time),
        (model.credit, equation.y, alive_at),
    ):
        log_a, b = as_shifted(dynamics).affine(now, until)
        parts.append(
            np.exp((log_a - dynamics.shift_integral(now))[:, None] - b[:, None] * axis.levels)
        )
    return parts[0][:, :, None] * parts[1][:, None, :]


def payoffs(
    flows: Flows, model: SSRD, equation: Equation, start: float = 0.0
) -> tuple[Array, Array]:
    """Times from `start` on, and for each the function of the factors that the flows come to."""
    times, functions = [np.array([start])], [np.zeros((1, equation.x.size, equation.y.size))]
    for weights, *dates, at_default in flows.terms(model.curves.knots):
        time, alive_at = np.maximum(dates, start)
        times.append(now := np.minimum(time, alive_at))
        functions.append(weights[:, None, None] * bonds(model, equation, now, time, alive_at))
        if at_default:
            functions[-1] *= (model.credit.shift(now)[:, None] + equation.y.levels)[:, None, :]
    distinct, places = np.unique(np.concatenate(times), return_inverse=True)
    total = np.zeros((len(distinct), *functions[0].shape[1:]))
    np.add.at(total, places, np.concatenate(functions))
    return distinct, total


def value_then(flows: Flows, model: SSRD, equation: Equation, start: float) -> Array:
    """Of the flows on a later date, by the factors then. The shifts discount it to today."""
    times, functions = payoffs(flows, model, equation, start)
    return np.asarray(equation.move(functions, times - start).sum(axis=0))
