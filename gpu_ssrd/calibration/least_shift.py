"""The rule of Brigo and Alfonsi: the intensity with the least shift psi that is never negative."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from gpu_ssrd.errors import InputError, RunError
from gpu_ssrd.market.curves import HazardCurve
from gpu_ssrd.models.process import Process
from gpu_ssrd.models.spaces import Space
from gpu_ssrd.support.numerics import Array, quadrature

P = TypeVar("P", bound=Process)
SPANS, POINTS = 40, 50  # psi is checked at so many points in each of so many spans
MARGIN = 1e-5  # of the hazard rate; it keeps psi positive between those points too
ROUNDS, ITERATIONS = 12, 40
SETTLED = 1e-3  # the share of the score that a round may still gain


def shift_score(process: Process, hazard: HazardCurve) -> float:
    """The integral of psi^2, up to the last quote."""
    t, weights = quadrature([0, *hazard.shape.knots, hazard.maturities[-1]])
    return float(weights @ (hazard.hazard_rate(t) - process.forward(t)) ** 2)


def least_shift(
    space: Space[P], hazard: HazardCurve, further: Callable[[P], Array] | None = None
) -> P:
    """The process with the least `shift_score`, among those with psi >= 0 and `further` >= 0."""
    from scipy.optimize import NonlinearConstraint, OptimizeResult, minimize

    edges = np.union1d(np.linspace(0, hazard.maturities[-1], SPANS + 1), hazard.shape.knots)
    t = np.linspace(np.nextafter(edges[:-1], np.inf), edges[1:], POINTS)
    rates = hazard.hazard_rate(t)
    ceiling = rates * (1 - MARGIN * np.minimum(t + 1e-3, 1))
    unit = max(float(rates.mean()), 1e-8)

    def cost(process: Process) -> float:
        return shift_score(process, hazard) / (unit**2 * edges[-1])

    def room(process: P) -> Array:
        own = (ceiling - process.forward(t)).min(axis=0) / unit
        return own if further is None else np.concatenate([own, further(process)])

    def objective(point: Array) -> float:
        return cost(space.at(point))

    def descend(point: Array) -> OptimizeResult:
        """On so flat a bottom a descent may creep on. It has arrived once it gains little."""
        last = np.inf
        for _ in range(ROUNDS):
            fit = minimize(
                objective,
                point,
                method="SLSQP",
                bounds=[(0, 1)] * len(point),
                constraints=NonlinearConstraint(lambda point: room(space.at(point)), 0, np.inf),
                options={"ftol": 1e-10, "maxiter": ITERATIONS},
            )
            fit.success |= abs(last - fit.fun) < SETTLED * fit.fun
            if fit.success:
                break
            point, last = fit.x, fit.fun
        return fit

    starts = space.starts(lambda p: cost(p) - min(room(p).min(), 0), tried=128, kept=4)
    fits = [descend(start) for start in starts]
    lowest = [float((rates - space.at(fit.x).forward(t)).min()) for fit in fits]
    valid = [fit for fit, psi in zip(fits, lowest, strict=True) if psi > -1e-11]
    if not valid:
        held = ", ".join(f"{name} = {value:g}" for name, value in space.fixed.items())
        raise InputError(
            f"No parameters keep the shift psi from going negative{held and ' with '}{held}: at "
            f"best it falls to {max(lowest) * 1e4:.3g} bp, where the hazard rate starts at "
            f"{rates[0, 0]:.6g} and is {rates.min():.6g} at its lowest. Hold fewer of them, drop "
            "feller if it is set, or give them all to keep a negative psi."
        )
    if not (converged := [fit for fit in valid if fit.success]):
        raise RunError(
            f"The fit of the intensity did not converge: {valid[0].message}. "
            "Hold a parameter fixed, such as sigma."
        )
    return space.at(min(converged, key=lambda fit: fit.fun).x)
