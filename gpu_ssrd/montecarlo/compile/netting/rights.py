"""The options of a netting set: their value until they expire, and what they become.

Until then, all of them together solve one pricing equation, which is stepped back on a grid of the
rate factor. Halving the steps of the paths refines that grid too, so the step error covers it.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gpu_ssrd.market.deals import Deal, Right
from gpu_ssrd.models.shifted import Shifted
from gpu_ssrd.montecarlo.compile.netting.tables import Expansion, ValueTable, reach
from gpu_ssrd.support.numerics import Array

POINTS_PER_STEP = 16  # of the factor's grid, for each step a year of the paths
LEAST_STEPS, MOST_STEPS = 12, 96  # a year: those that count, before they are halved
PAYOFF_POINTS = 8  # over which a payoff is averaged in each cell, so that its kink converges evenly


class Unexpired(NamedTuple):
    levels: Array  # of the factor
    values: Array  # (times, levels), for the times before the last expiry; and then a row of 0


class Exercised(NamedTuple):
    """Options whose deals never run at the same time. Each array has an entry for each time."""

    table: ValueTable  # of the deal that is running
    place: Array  # of its expiry on the grid, in steps
    level: Array  # it was exercised if slope times (the factor then, less this) is above 0
    slope: Array


def _payoff(right: Right, rates: Shifted[Any], levels: Array) -> Array:
    dates, amounts = right.deal.forward_cash.T
    log_a, b = rates.affine(right.expiry, dates)
    worth: Array = np.exp(log_a - b * levels[..., None]) @ amounts
    return worth


def _range(rates: Shifted[Any], horizon: float) -> tuple[float, float]:
    times = np.linspace(0, horizon, 17)
    means, far = rates.process.mean(times), reach(rates, times) + 1e-4
    return 0.0 if rates.process.square_root else float(min(means - far)), float(max(means + far))


def unexpired(
    rights: Sequence[Right], rates: Shifted[Any], times: Array, steps_per_year: int, halved: bool
) -> Unexpired:
    from scipy.linalg import solve_banded

    last, steps = (
        max(r.expiry for r in rights),
        np.clip(steps_per_year, LEAST_STEPS, MOST_STEPS) << halved,
    )
    (low, high), points = _range(rates, last), POINTS_PER_STEP * steps
    power = 2 if rates.process.square_root else 1

    def level(place: Array) -> Array:
        return low + (high - low) * (np.clip(place, 0, points) / points) ** power

    levels = level(np.arange(points + 1.0))
    around = level(
        np.arange(points + 1.0)[:, None] + (np.arange(PAYOFF_POINTS) + 0.5) / PAYOFF_POINTS - 0.5
    )
    around += (levels - around.mean(axis=1))[:, None]
    generator, due = _generator(rates, levels), dict[float, Array]()
    for right in rights:
        paid = right.amount * np.maximum(_payoff(right, rates, around), 0).mean(axis=1)
        due[right.expiry] = due.get(right.expiry, 0) + paid

    def implicit(values: Array, length: float) -> Array:
        bands = -length * generator
        bands[1] += 1
        solved: Array = solve_banded((1, 1), bands, values, check_finite=False)
        return solved

    wanted = times[times < last]
    stops = np.unique(np.concatenate([wanted, list(due), np.arange(0, last, 0.5 / steps)]))
    shifts, rows = (
        rates.shift_integral(stops),
        dict(zip(wanted.tolist(), range(len(wanted)), strict=True)),
    )
    table, values = np.zeros((len(wanted) + 1, len(levels))), due[last]
    for k in reversed(range(len(stops) - 1)):
        length = stops[k + 1] - stops[k]
        # Extrapolated implicit steps are of second order, and they damp a kink.
        values = 2 * implicit(implicit(values, length / 2), length / 2) - implicit(values, length)
        values *= np.exp(shifts[k] - shifts[k + 1])
        if stops[k] in rows:
            table[rows[stops[k]]] = values
        values = values + due.get(stops[k], 0)
    return Unexpired(levels, table)


def _generator(rates: Shifted[Any], levels: Array) -> Array:
    """Drift, diffusion and discounting, as bands. At either end only the drift inward counts."""
    process, gaps = rates.process, np.diff(levels)
    drift = process.kappa * (process.theta - levels)
    variance = process.sigma**2 * (levels if process.square_root else np.ones_like(levels))
    below, above = gaps[:-1], gaps[1:]
    up, down = np.zeros((2, len(levels)))
    up[1:-1] = (variance[1:-1] + drift[1:-1] * below) / (above * (below + above))
    down[1:-1] = (variance[1:-1] - drift[1:-1] * above) / (below * (below + above))
    up[0], down[-1] = max(drift[0], 0) / gaps[0], max(-drift[-1], 0) / gaps[-1]
    return np.stack([np.roll(up, 1), -(up + down + levels), np.roll(down, -1)])


def exercised(
    rights: Sequence[Right], expansion: Expansion, times: Array, nodes: Array
) -> list[Exercised]:
    chains: list[list[tuple[slice, Right]]] = []
    for right in sorted(rights, key=lambda right: right.expiry):
        rows = slice(*np.searchsorted(times, [right.expiry, right.deal.horizon]).tolist())
        if rows.start == rows.stop:
            continue
        chain = next((own for own in chains if own[-1][0].stop <= rows.start), None)
        if chain is None:
            chains.append(chain := [])
        chain.append((rows, right))

    levels = np.linspace(*_range(expansion.rates, nodes[-1]), 2049)
    found = []
    for chain in chains:
        pieces, (place, level, slope) = [], np.zeros((3, len(times)))
        for rows, right in chain:
            deal = Deal.total([(right.amount, right.deal)])
            pieces.append((rows, ValueTable.of(deal, expansion, times[rows], nodes)))
            place[rows] = np.interp(right.expiry, nodes, np.arange(len(nodes)))
            level[rows], slope[rows] = _boundary(levels, _payoff(right, expansion.rates, levels))
        found.append(Exercised(ValueTable.joined(pieces, len(times)), place, level, slope))
    return found


def _boundary(levels: Array, worth: Array) -> tuple[float, float]:
    """A swap's value crosses 0 at most once. If never, the level lies far outside the range."""
    crossings = np.flatnonzero(np.diff(worth > 0))
    if not len(crossings):
        return -1e3, 1.0 if worth[0] > 0 else -1.0
    k = crossings[0]
    share = worth[k] / (worth[k] - worth[k + 1])
    return float(levels[k] + share * (levels[k + 1] - levels[k])), 1.0 if worth[k + 1] > 0 else -1.0
