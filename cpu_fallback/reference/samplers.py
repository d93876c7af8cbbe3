"""A sequence of pairs of independent normals for each draw, from either generator."""

from collections.abc import Iterator
from itertools import count, islice

import numpy as np
from numpy.typing import NDArray

from cpu_fallback.reference.normals import Reals, normals
from cpu_fallback.reference.philox import draw
from cpu_fallback.reference.sfc32 import lattice_angle, sfc32
from gpu_ssrd.kernels.layout import Generator, Plan


def sequence(
    plan: Plan, index: NDArray[np.uint64], first_call: int, counts: NDArray[np.int32]
) -> Iterator[Reals]:
    """`counts` has the number of pairs that each period takes."""
    seed, stream = int(plan.header["seed"]), int(plan.header["stream"])
    if plan.options.generator == Generator.SFC32:
        state = draw(seed, stream, index, first_call)[:3]
        for word in islice(sfc32(*state), counts.sum()):
            yield normals(word, lattice_angle(word), plan.real)
        return
    calls = count(first_call)
    for pairs in counts:
        for k in range(pairs):
            if k % 2 == 0:  # a Philox call feeds two steps of one period
                words = iter(draw(seed, stream, index, next(calls)))
            yield normals(next(words), next(words), plan.real)
