"""The tables for kernels/curves.h, and what is said of paths whose curves explode."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_ssrd.errors import InputError, RunError
from gpu_ssrd.kernels import layout
from gpu_ssrd.kernels.layout import FORWARD_BOUND, GAIN_BOUND, SHOCK_BOUND, SPARE_CELLS, Fate
from gpu_ssrd.models.hjm import HJM, ForwardVolatility
from gpu_ssrd.models.process import decay_integral
from gpu_ssrd.models.shifted import HullWhite
from gpu_ssrd.models.ssrd import SSRD, STILL
from gpu_ssrd.montecarlo.grid import Grid
from gpu_ssrd.numerics import Array
from gpu_ssrd.products.paths import DeviceArray

MOST_STEPS = 10_000
SPOT_SPAN = 1e-3  # the short rate is a mean over at least this long, or it would be rounding noise
MOST_EXPLODED = 0.25  # of the paths; beyond it, prices say more of the bounds than of the model
NOTABLE_BIAS = 1e-6  # in the chance of default
REMEDY = "Lower `spot`, `forward` or `power`, raise `decay`, or shorten the horizon."


def as_simulated(model: SSRD) -> SSRD:
    """If either side is HJM, the same model with both sides written as HJM."""
    if not (isinstance(model.rates, HJM) or isinstance(model.credit, HJM)):
        return model
    sides = {}
    for name in ("rates", "credit"):
        side = getattr(model, name)
        if side.process == STILL:
            side = HJM(ForwardVolatility(), side.curve)
        elif isinstance(side, HullWhite) and name == "rates":
            volatility = ForwardVolatility(decay=side.process.kappa, constant=side.process.sigma)
            side = HJM(volatility, side.curve)
        elif not isinstance(side, HJM):
            raise InputError(
                f"{name} is {type(side).__name__}, which cannot be simulated beside HJM. Use HJM "
                "or a bare curve there. Hull-White is HJM with decay = kappa and constant = sigma."
            )
        sides[name] = side
    return replace(model, rates=sides["rates"], credit=sides["credit"])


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

    for name, side in (("rates", model.rates), ("credit", model.credit)):
        volatility, loading = side.process, cells[name]
        explosive = bool(volatility.spot or volatility.forward)
        header[name] = volatility.spot, volatility.power, explosive
        integral = side.shift_integral(nodes)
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


def check_fates(fates: DeviceArray) -> None:
    if float(fates.max()) == Fate.FAILED:
        raise RunError(f"The HJM volatilities exploded, and some paths overflowed. {REMEDY}")


def explosion_cautions(share: float, paths: int, horizon: float) -> list[str]:
    note = (
        f"The HJM volatilities exploded on {round(share * paths):,} of {paths:,} paths: within "
        f"{horizon:.3g} years, forwards moved by {FORWARD_BOUND:.0%}, a bond rose to "
        f"{math.exp(GAIN_BOUND):.0f} times today's price, or its volatility passed "
        f"{SHOCK_BOUND:.0%} a step. From then on, that curve was held still. {REMEDY}"
    )
    return [note] if share * paths >= 0.5 else []


def review(paths: int, horizon: float, exploded: float = 0, unrevived: float = 0) -> list[str]:
    """The warnings that Book's gauges call for. It fails a run that explosions have spoilt."""
    notes = explosion_cautions(exploded, paths, horizon)
    if exploded > MOST_EXPLODED:
        raise RunError(f"Too many paths exploded for a price to be trusted. {notes[0]}")
    if unrevived > NOTABLE_BIAS:
        notes.append(
            "The HJM intensity goes negative, which revives no path whose default was sampled. "
            f"That adds {unrevived * 1e4:.2f} bp to the chance of default in {horizon:.3g} years. "
            'Only estimator = "conditional" reprices the curves.'
        )
    return notes
