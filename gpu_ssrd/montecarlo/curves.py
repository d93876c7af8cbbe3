"""The tables for kernels/curves.h, and what is said of paths whose curves explode."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_ssrd.errors import InputError, RunError
from gpu_ssrd.kernels import layout
from gpu_ssrd.kernels.layout import FORWARD_BOUND, SPARE_CELLS, Fate
from gpu_ssrd.models.hjm import HJM, ForwardVolatility
from gpu_ssrd.models.process import decay_integral
from gpu_ssrd.models.shifted import HullWhite
from gpu_ssrd.models.ssrd import SSRD, STILL
from gpu_ssrd.montecarlo.grid import Grid
from gpu_ssrd.numerics import Array
from gpu_ssrd.products.paths import DeviceArray
from gpu_ssrd.results import Estimate

MOST_STEPS = 10_000
SPOT_SPAN = 1e-3  # the short rate is a mean over at least this long, or it would be rounding noise
# Forwards can also run away downwards. The bonds' value then sits on paths too rare to be drawn,
# unless a curve is stopped once a discounted bond has gained so many times today's price.
GAIN_BOUND = 10
MOST_ERRORS = 5  # standard errors, by which exploding paths may miss today's bonds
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
        can_explode = bool(volatility.spot or volatility.forward)
        gain_scale = can_explode * FORWARD_BOUND / math.log(GAIN_BOUND)
        header[name] = volatility.spot, volatility.power, gain_scale
        integral = side.shift_integral(nodes)
        short_rate = (integral[ends] - integral[:-1]) / (nodes[ends] - starts)
        loading["base"] = volatility.constant + volatility.spot * short_rate
        loading["level"] = volatility.forward * np.diff(integral) / h
        loading["slope"] = volatility.forward / h
        loading["own"], loading["next"], loading["ratio"] = _weights(volatility.decay, h)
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
        f"{horizon:.3g} years, forwards moved {FORWARD_BOUND:.0%} from today's, or a bond rose to "
        f"{GAIN_BOUND} times its price. Such a curve is held still while it is out of bounds. "
        f"{REMEDY}"
    )
    return [note] if share * paths >= 0.5 else []


def review(model: SSRD, gauges: Mapping[str, Estimate], paths: int, horizon: float) -> list[str]:
    """The warnings that Book's gauges call for. It fails a run that explosions have spoilt."""
    if not gauges:
        return []
    notes = explosion_cautions(gauges["exploded"].value, paths, horizon)
    riskless = float(model.rates.curve.discount(horizon))
    prices = {"riskless": riskless, "risky": riskless * float(model.credit.curve.survival(horizon))}
    for name, price in prices.items():
        mean, error = gauges[name].value, gauges[name].std_error or 0.0
        if notes and abs(mean - price) > MOST_ERRORS * error + 1e-6 * price:
            raise RunError(
                f"The paths price today's {name} bond at {mean:.6g} with a standard error of "
                f"{error:.2g}, against {price:.6g}, so no result can be trusted. {notes[0]} "
                "More steps_per_year may also help."
            )
    if "unrevived" in gauges and (added := gauges["unrevived"].value) > NOTABLE_BIAS:
        notes.append(
            "The HJM intensity goes negative, which revives no path whose default was sampled. "
            f"That adds {added * 1e4:.2f} bp to the chance of default within {horizon:.3g} years. "
            'Only estimator = "conditional" reprices the curves.'
        )
    return notes
