"""How fast a run goes, without what is paid only once, such as compiling a kernel."""

import math
from time import perf_counter

from gpu_ssrd.montecarlo.run.simulation import Simulation

TRIAL_SECONDS = 0.2  # a shorter run may be mostly latency, or too small to fill a GPU
TRIAL_GROWTH = 4


class Pace:
    """Times all the simulations of one search. Work is counted in path-steps.

    A one-off cost can only make a run slower, so the best pace that was seen is the true one.
    """

    def __init__(self) -> None:
        self._done = 0.0
        self._seconds_per_step = math.inf

    def extend(self, simulation: Simulation, draws: dict[str, int]) -> None:
        """Bring each part up to so many draws."""
        work, began = _remaining(simulation, draws), perf_counter()
        simulation.planned = draws
        for part, count in draws.items():
            simulation.extend(part, count)
        self._record(work, perf_counter() - began)
        self._done += work

    def projection(self, simulation: Simulation, draws: dict[str, float], limit: float) -> float:
        """The seconds that the search will have taken, once each part has so many draws.

        An answer above `limit` is first put to the test, by trial runs whose sums are dropped.
        They grow until they are long enough to time. Two long ones are needed, since one may
        be the first to reach some device.
        """
        total = self._done + _remaining(simulation, draws)
        trial, long_trials = simulation.draws, 0
        while total * self._seconds_per_step > limit and long_trials < 2:
            began = perf_counter()
            simulation.rerun("main", trial)
            seconds = perf_counter() - began
            self._record(trial * sum(simulation.works["main"].routine.costs), seconds)
            if seconds < TRIAL_SECONDS:
                trial *= TRIAL_GROWTH
            else:
                long_trials += 1
        return total * self._seconds_per_step

    def _record(self, work: float, seconds: float) -> None:
        if work and seconds:
            self._seconds_per_step = min(self._seconds_per_step, seconds / work)


def _remaining(simulation: Simulation, draws: dict[str, int] | dict[str, float]) -> float:
    work = 0.0
    for part, count in draws.items():
        more = max(count - simulation.totals[part].moments.samples, 0)
        work += more * sum(simulation.works[part].routine.costs)
    return work
