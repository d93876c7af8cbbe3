"""A quick search for the CIR intensity with the least shift.

Once kappa and sigma are chosen, the forward rate is linear in the drift kappa theta and in x0. So
the best of those two follow cheaply, and a coarse grid of kappa and sigma finds each valley. The
descent then moves kappa, the drift, sigma^2 and x0, in which the problem is nearly linear.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from gpu_ssrd.calibration.descent import slopes_at
from gpu_ssrd.market.curves import HazardCurve
from gpu_ssrd.models.cir import CIR, INSIDE, RANGES
from gpu_ssrd.models.spaces import Space
from gpu_ssrd.support.numerics import Array, quadrature

GRID = {"kappa": 17, "sigma": 9}  # values of each
LEVELS = 48  # values of x0
TIMES = 25  # at which psi is checked, besides either side of each knot
KEPT, RIVAL = 3, 1.15  # valleys, if their scores are within this multiple of the least
ROUNDS, ITERATIONS, TOLERANCE = 3, 40, 1e-10
SETTLED = 1e-4  # the share of the cost that a round may still gain
NEGLIGIBLE = 1e-9  # a cost at which psi is little more than its margin, as on a flat curve
NUDGE = 1e-7  # for slopes

Values = dict[str, float]  # of the four parameters


def descents(
    space: Space[CIR],
    hazard: HazardCurve,
    cost: Callable[[CIR], float],
    room: Callable[[CIR], Array],
) -> list[CIR]:
    """The bottom of each valley that may hold the least `cost` with `room` >= 0. Some may fail."""
    if space.fixed.get("kappa", 1) < RANGES["kappa"].low:  # where no theta gives a drift
        return []
    ends = (_descend(space, hazard, start, cost, room) for start in _starts(space, hazard))
    return [space.at(space.point_of(end)) for end in ends if end]


def _descend(
    space: Space[CIR],
    hazard: HazardCurve,
    start: Values,
    cost: Callable[[CIR], float],
    room: Callable[[CIR], Array],
) -> Values | None:
    from scipy.optimize import minimize

    end, free = hazard.maturities[-1], space.free
    level = max(float(hazard.shape.integral(end)) / end, 1e-8)
    speed = start["kappa"] + 1 / end
    drift = level * speed
    variance = 2 * drift if space.feller else speed**2
    scales = {"kappa": speed, "theta": drift, "sigma": variance, "x0": level}

    def place(name: str, value: float, kappa: float) -> float:
        return {"theta": kappa * value, "sigma": value**2}.get(name, value) / scales[name]

    def values(point: Array) -> Values:
        own = {name: x * scales[name] for name, x in zip(free, point.tolist(), strict=True)}
        kappa = space.fixed.get("kappa") or max(own["kappa"], RANGES["kappa"].low)
        theta, variance, x0 = (max(own.get(name, 0), 0) for name in ("theta", "sigma", "x0"))
        found = {"kappa": kappa, "theta": min(theta / kappa, 100), "sigma": variance**0.5, "x0": x0}
        return found | dict(space.fixed)

    @lru_cache(16)
    def figures(*point: float) -> Array:
        """The cost, and then all that must not be negative."""
        process = CIR(**values(np.array(point)))
        feller = (2 * process.kappa * process.theta - process.sigma**2) / drift
        return np.concatenate([[cost(process)], room(process), [feller] * space.feller])

    def slopes(point: Array) -> Array:
        return slopes_at(lambda x: figures(*x), point, figures(*point), NUDGE)

    def objective(point: Array) -> float:
        """The cost, as a share of what it was when the round began."""
        return float(figures(*point)[0]) / unit

    def gradient(point: Array) -> Array:
        return np.array(slopes(point)[0] / unit)

    point = np.array([place(name, start[name], start["kappa"]) for name in free])
    highest = space.fixed.get("kappa", RANGES["kappa"].high) + 0.25
    bounds = [(place(n, RANGES[n].low, highest), place(n, RANGES[n].high, highest)) for n in free]
    rooms: Any = {"type": "ineq", "fun": lambda x: figures(*x)[1:], "jac": lambda x: slopes(x)[1:]}
    last = math.inf
    for _ in range(ROUNDS):
        unit = float(figures(*point)[0]) + 1e-6
        fit = minimize(
            objective,
            point,
            jac=gradient,
            method="SLSQP",
            bounds=bounds,
            constraints=rooms,
            options={"ftol": TOLERANCE, "maxiter": ITERATIONS},
        )
        point, now = fit.x, figures(*fit.x)[0]
        if fit.success or abs(last - now) < SETTLED * now or now < NEGLIGIBLE:
            return values(point)
        last = now
    return None


def _starts(space: Space[CIR], hazard: HazardCurve) -> list[Values]:
    """The lowest point of the grid in each valley along kappa."""
    kappas = _tried(space, "kappa")
    columns = []
    if space.feller and "sigma" in space.free:  # whose best is nearly always at an end
        sigmas = np.full_like(kappas, RANGES["sigma"].low)
        for _ in range(3):
            columns.append(_best_linear(space, hazard, kappas, sigmas))
            sigmas = np.sqrt(2 * INSIDE * kappas * columns[-1][2])
    else:
        for sigma in _tried(space, "sigma"):
            columns.append(_best_linear(space, hazard, kappas, np.full_like(kappas, sigma)))
    grid = np.array(columns)
    scores, *values = grid[grid[:, 0].argmin(axis=0), :, np.arange(len(kappas))].T
    beside = np.pad(scores, 1, constant_values=np.inf)
    is_valley = (scores < beside[:-2]) & (scores <= beside[2:]) & (scores <= RIVAL * scores.min())
    best = sorted(np.flatnonzero(is_valley), key=lambda k: scores[k])[:KEPT]
    return [{name: float(own[k]) for name, own in zip(RANGES, values, strict=True)} for k in best]


def _tried(space: Space[CIR], name: str) -> Array:
    if name in space.fixed:
        return np.array([space.fixed[name]])
    return np.array([RANGES[name].at(u) for u in np.linspace(0, 1, GRID[name])])


def _best_linear(space: Space[CIR], hazard: HazardCurve, kappas: Array, sigmas: Array) -> Array:
    """Rows of the least score, which is infinite if psi must be negative, and the parameters."""
    end, knots = hazard.maturities[-1], np.array(hazard.shape.knots)
    nodes, weights = quadrature([0, *knots, end], longest=end / 8, order=3)
    checked = np.concatenate([np.linspace(1e-6, end, TIMES), knots, knots[knots < end] + 1e-9])
    t = np.concatenate([nodes, checked])
    weights, rates = np.append(weights, 0 * checked), hazard.hazard_rate(t)

    units = [CIR(kappa=k, theta=0, sigma=s, x0=1) for k, s in zip(kappas, sigmas, strict=True)]
    of_drift = np.maximum([unit.affine(t)[1] for unit in units], 1e-30)[:, None]
    of_level = np.maximum([unit.forward(t) for unit in units], 1e-30)[:, None]
    least = sigmas[:, None] ** 2 / 2 * space.feller  # of the drift
    if "theta" in space.fixed:
        drifts = kappas[:, None] * space.fixed["theta"]
        levels = _multiples(of_level, rates - drifts[..., None] * of_drift, weights, 0.0)
        levels = np.full_like(levels, space.fixed["x0"]) if "x0" in space.fixed else levels
    else:
        levels = (rates / of_level).min(axis=2) * np.linspace(0, 0.999, LEVELS)
        levels = np.full_like(least, space.fixed["x0"]) if "x0" in space.fixed else levels
        drifts = _multiples(of_drift, rates - levels[..., None] * of_level, weights, least)
    psi = rates - drifts[..., None] * of_drift - levels[..., None] * of_level
    holds = (psi.min(axis=2) > -1e-12) & (drifts >= least)
    scores = np.where(holds, (psi**2 * weights).sum(axis=2), np.inf)
    best = np.arange(len(kappas)), scores.argmin(axis=1)
    return np.array([scores[best], kappas, drifts[best] / kappas, sigmas, levels[best]])


def _multiples(shape: Array, target: Array, weights: Array, least: Array | float) -> Array:
    """Of a shape, that come nearest to a target along the last axis without rising above it."""
    free = (shape * target * weights).sum(axis=-1) / (shape**2 * weights).sum(axis=-1)
    multiples: Array = np.maximum(np.minimum(free, (target / shape).min(axis=-1)), least)
    return multiples
