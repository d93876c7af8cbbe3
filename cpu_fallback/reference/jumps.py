"""The jumps of the credit factor. gpu_ssrd/kernels/jumps.h explains how a step takes them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpu_fallback.reference.normals import Reals, uniform
from cpu_fallback.reference.philox import draw
from cpu_fallback.reference.recorder import decay
from gpu_ssrd.kernels.layout import JUMP_CALLS, Plan


class Jumped(NamedTuple):
    """What a step's jumps add before its diffusion, after it, and to its integral."""

    early: Reals
    late: Reals
    area: Reals


class Jumps:
    def __init__(self, plan: Plan, index: NDArray[np.uint64]) -> None:
        self._header: Any = plan.header[()]
        self._index = np.tile(index, plan.options.images)
        self._mirrored = np.arange(len(self._index)) >= len(index)
        self._time, self._size = np.zeros((2, len(self._index)), plan.real)
        self._count = np.zeros(len(self._index), int)
        self._draw(np.arange(len(self._index)))

    def within(self, end: Any, dt: Any) -> Jumped:
        """The step that ends then."""
        early, late, area = np.zeros((3, len(self._time)), self._time.dtype)
        kappa = self._header["jump_decay"]
        while len(due := np.flatnonzero(self._time < end)):
            size, left = self._size[due], end - self._time[due]
            is_early = left > dt / 2
            made = size * np.exp(-kappa * np.where(is_early, left - dt, left))
            early[due] += is_early * made
            late[due] += ~is_early * made
            area[due] += (
                size * left * decay(kappa * left)[0] - is_early * made * dt * decay(kappa * dt)[0]
            )
            self._draw(due)
        return Jumped(early, late, area)

    def _draw(self, paths: NDArray[np.intp]) -> None:
        header, counts = self._header, self._count[paths]
        for count in np.unique(counts).tolist():
            own = paths[counts == count]
            words = draw(
                int(header["seed"]), int(header["stream"]), self._index[own], JUMP_CALLS + count
            )
            u = np.array([uniform(word, self._time.dtype) for word in words[:2]])
            wait, size = -np.log(np.where(self._mirrored[own], 1 - u, u))
            self._time[own] += header["jump_wait"] * wait
            self._size[own] = header["jump_mean"] * size
        self._count[paths] += 1
