"""exp(t L) for one matrix L, applied to many vectors, each with its own t."""

import math

import numpy as np

from gpu_ssrd.support.numerics import Array

TAYLOR_TERMS = 14  # for what is left of a time after its binary digits, where the norm is below 1


class Propagator:
    """It keeps the exponential for each binary digit of a time, up to the `horizon`."""

    def __init__(self, generator: Array, horizon: float) -> None:
        from scipy.linalg import expm

        norm = horizon * float(np.abs(generator).sum(axis=1).max())
        digits = max(math.ceil(math.log2(max(norm, 1))), 1)
        self._unit = horizon / 2**digits
        self._generator = self._unit * generator  # over one unit of time
        self._powers = [expm(self._generator)]
        for _ in range(digits - 1):
            self._powers.append(self._powers[-1] @ self._powers[-1])

    def apply(self, rows: Array, times: Array, *, forward: bool) -> Array:
        """Each row is a function to take back by its time, or with `forward` a row of prices.

        A single row is taken to each of the times.
        """
        whole = np.minimum(times // self._unit, 2 ** len(self._powers) - 1).astype(np.int64)
        left, generator = (times / self._unit - whole)[:, None], self._generator
        terms = [rows]
        for k in range(1, TAYLOR_TERMS + 1):
            terms.append(terms[-1] @ (generator if forward else generator.T) / k)
        moved = np.zeros((len(times), rows.shape[1]))
        for term in reversed(terms):  # by Horner's rule
            moved *= left
            moved += term
        for digit, power in enumerate(self._powers):
            chosen = (whole >> digit & 1).astype(bool)
            moved[chosen] = moved[chosen] @ (power if forward else power.T)
        return moved
