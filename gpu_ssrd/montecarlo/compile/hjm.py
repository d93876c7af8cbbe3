"""The tables for kernels/curves.h, and the models that run on it."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_ssrd.errors import InputError
from gpu_ssrd.kernels import layout
from gpu_ssrd.kernels.layout import SPARE_CELLS
from gpu_ssrd.models.dynamics import C, Dynamics
from gpu_ssrd.models.hjm import HJM
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.process import decay_integral
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.montecarlo.compile.grid import Grid
from gpu_ssrd.support.numerics import Array

MOST_STEPS = 10_000
SPOT_SPAN = 1e-3  # the short rate is a mean over at least this long, or it would be rounding noise
ONE_ENTITY = (
    "HJM simulates one entity on its own, so it takes no second entity, no copula, no product "
    "on a pool and no netting set. Use cir or hull_white."
)


def as_simulated(model: Model) -> Model:
    """If either the rates or the credit is HJM, the same model with both written as HJM."""
    if not (model.rates.whole_curve or any(e.intensity.whole_curve for e in model.entities)):
        return model
    if len(model.entities) > 1:
        raise InputError(ONE_ENTITY)
    rates, (entity,) = _as_hjm("rates", model.rates), model.entities
    entity = replace(entity, intensity=_as_hjm("credit", entity.intensity))
    return replace(model, rates=rates, entities=(entity,))


def _as_hjm(name: str, dynamics: Dynamics[C]) -> HJM[C]:
    """Under correlation, HJM fits the risky bond where a random Hull-White intensity does not."""
    volatility = dynamics.forward_volatility
    differs = name == "credit" and dynamics.process.random and not dynamics.whole_curve
    if volatility is None or differs:
        raise InputError(
            f"{name} is {type(dynamics).__name__}, which cannot be simulated beside HJM. Use HJM "
            "or a bare curve there. Hull-White is HJM with decay = kappa and constant = sigma."
        )
    return HJM(volatility, dynamics.curve)


def build_cells(model: SSRD, grid: Grid, header: NDArray[Any]) -> NDArray[np.void]:
    """The cells of the grid and the spare ones. It also fills in the header's volatilities."""
    if grid.steps > MOST_STEPS:
        raise InputError(
            f"The work of HJM grows as the square of the steps, and {grid.steps:,} are more than "
            f"its limit of {MOST_STEPS:,}. Lower steps_per_year; step_error takes twice as many."
        )
    spare = max(grid.step_lengths[-1], 2 * SPOT_SPAN) * np.arange(1, SPARE_CELLS + 1)
    nodes = np.append(grid.times, grid.dates[-1] + spare)
    starts, h = nodes[:-1], np.diff(nodes)
    cells = np.zeros(len(h), layout.cell_type(header.dtype["rho"]))
    cells["spot_node"] = ends = np.searchsorted(nodes, starts + SPOT_SPAN)
    cells["spot_scale"] = 1 / (nodes[ends] - starts)
    cells["rest_scale"][: grid.steps + 1] = 1 / (nodes[grid.steps + 1] - grid.times)

    for name, dynamics in (("rates", model.rates), ("credit", model.credit)):
        volatility, loading = dynamics.process, cells[name]
        explosive = bool(volatility.spot or volatility.forward)
        header[name] = volatility.spot, volatility.power, explosive
        integral = dynamics.shift_integral(nodes)
        short_rate = (integral[ends] - integral[:-1]) / (nodes[ends] - starts)
        loading["base"] = volatility.constant + volatility.spot * short_rate
        loading["level"] = volatility.forward * np.diff(integral) / h
        loading["slope"] = volatility.forward / h
        loading["own"], loading["next"], loading["ratio"] = _weights(volatility.decay, h)
        loading["ratio"][grid.steps :] = 0  # only one spare moves
    return cells


def _weights(decay: float, h: Array) -> tuple[Array, Array, Array]:
    """exp(-decay (T - t)), integrated over T in a cell and t in a step, over the root of 2 h.

    Returns that for a step's own cell and for the next, and its ratio from each cell to the next.
    """
    g, u = decay_integral(decay, h), decay * h
    own = h**2 * np.where(u < 1e-4, 1 / 2 - u / 6, (1 - g / h) / np.maximum(u, 1e-4))
    following, scale = np.append(g[1:], g[-1]), 1 / np.sqrt(2 * h)
    return scale * own, scale * g * following, np.exp(-u) * following / g
