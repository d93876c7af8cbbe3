"""The rule of Brigo and Alfonsi: the intensity with the least shift psi that is never negative."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, Generic, TypeVar, cast

import numpy as np

from gpu_ssrd.calibration.guided_shift import descents
from gpu_ssrd.errors import InputError, RunError
from gpu_ssrd.market.curves import HazardCurve
from gpu_ssrd.models.cir import CIR
from gpu_ssrd.models.process import Process
from gpu_ssrd.models.spaces import Space
from gpu_ssrd.support.numerics import Array, quadrature

P = TypeVar("P", bound=Process)
SPANS, POINTS = 40, 50  # psi is checked at so many points in each of so many spans
MARGIN = 1e-5  # of the hazard rate; it keeps psi positive between those points too
LOWEST = -1e-11  # of psi at those points
ROUNDS, ITERATIONS = 12, 40
SETTLED = 1e-3  # the share of the score that a round may still gain


def shift_score(process: Process, hazard: HazardCurve) -> float:
    """The integral of psi^2, up to the last quote."""
    return _scorer(hazard)(process)


def least_shift(
    space: Space[P],
    hazard: HazardCurve,
    further: Callable[[P], Array] | None = None,
    *,
    guided: bool = False,
) -> P:
    """The process with the least `shift_score`, among those with psi >= 0 and `further` >= 0.

    A `guided` search for a CIR process begins near the answer, and is many times as fast. The other
    begins at points spread evenly, and keeps the last digits that saved runs depend on.
    """
    search: _Search[Any] = _Search(space, hazard, further)
    if guided and further is None and space.build is CIR:
        found = descents(cast(Any, space), hazard, search.cost, search.smooth_room)
        if good := [process for process in found if search.lowest(process) > LOWEST]:
            return cast(P, min(good, key=search.cost))
    starts = space.starts(
        lambda p: search.cost(p) - min(search.room(p).min(), 0), tried=128, kept=4
    )
    fits = [search.descend(start) for start in starts]
    lowest = [search.lowest(space.at(fit.x)) for fit in fits]
    valid = [fit for fit, psi in zip(fits, lowest, strict=True) if psi > LOWEST]
    if not valid:
        held = ", ".join(f"{name} = {value:g}" for name, value in space.fixed.items())
        raise InputError(
            f"No parameters keep the shift psi from going negative{held and ' with '}{held}: at "
            f"best it falls to {max(lowest) * 1e4:.3g} bp, where the hazard rate starts at "
            f"{search.rates[0, 0]:.6g} and is {search.rates.min():.6g} at its lowest. Hold fewer "
            "of them, drop feller if it is set, or give them all to keep a negative psi."
        )
    if not (converged := [fit for fit in valid if fit.success]):
        raise RunError(
            f"The fit of the intensity did not converge: {valid[0].message}. "
            "Hold a parameter fixed, such as sigma."
        )
    return space.at(min(converged, key=lambda fit: fit.fun).x)


def _scorer(hazard: HazardCurve) -> Callable[[Process], float]:
    t, weights = quadrature([0, *hazard.shape.knots, hazard.maturities[-1]])
    rates = hazard.hazard_rate(t)
    return lambda process: float(weights @ (rates - process.forward(t)) ** 2)


class _Search(Generic[P]):
    """The cost and the constraints, as shares of the mean hazard rate, and descents on them."""

    def __init__(
        self, space: Space[P], hazard: HazardCurve, further: Callable[[P], Array] | None
    ) -> None:
        edges = np.union1d(np.linspace(0, hazard.maturities[-1], SPANS + 1), hazard.shape.knots)
        self._t = np.linspace(np.nextafter(edges[:-1], np.inf), edges[1:], POINTS)
        self.rates = hazard.hazard_rate(self._t)
        self._ceiling = self.rates * (1 - MARGIN * np.minimum(self._t + 1e-3, 1))
        self._unit, self._end = max(float(self.rates.mean()), 1e-8), edges[-1]
        self._score, self._further = _scorer(hazard), further
        self._process = lru_cache(16)(lambda point: space.at(np.array(point)))

    def cost(self, process: P) -> float:
        return float(self._score(process) / (self._unit**2 * self._end))

    def room(self, process: P) -> Array:
        own = (self._ceiling - process.forward(self._t)).min(axis=0) / self._unit
        return own if self._further is None else np.concatenate([own, self._further(process)])

    def smooth_room(self, process: P) -> Array:
        """With each span's ends as well, since its least leaps from one end to the other."""
        own = (self._ceiling - process.forward(self._t)) / self._unit
        return np.concatenate([own[0], own[-1], own[1:-1].min(axis=0)])

    def lowest(self, process: P) -> float:
        return float((self.rates - process.forward(self._t)).min())

    def descend(self, point: Array) -> Any:
        """On so flat a bottom a descent may creep on. It has arrived once it gains little."""
        from scipy.optimize import NonlinearConstraint, minimize

        def cost(point: Array) -> float:
            return self.cost(self._process(tuple(point)))

        def room(point: Array) -> Array:
            return self.room(self._process(tuple(point)))

        last = np.inf
        for _ in range(ROUNDS):
            fit: Any = minimize(
                cost,
                point,
                method="SLSQP",
                bounds=[(0, 1)] * len(point),
                constraints=NonlinearConstraint(room, 0, np.inf),
                options={"ftol": 1e-10, "maxiter": ITERATIONS},
            )
            fit.success |= abs(last - fit.fun) < SETTLED * fit.fun
            if fit.success:
                break
            point, last = fit.x, fit.fun
        return fit
