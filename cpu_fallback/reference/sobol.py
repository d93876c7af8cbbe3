"""Scrambled Sobol points, turned into the Brownian motions' moves between knots."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpu_fallback.reference.normals import Reals, normals, uniform
from cpu_fallback.reference.philox import Words, draw
from gpu_ssrd.kernels.layout import KNOTS, SCRAMBLE_STREAM, SobolTable


def scramble(x: Words, offset: Words, factor: Words) -> Words:
    """A nested scramble of a coordinate whose digits are stored in reverse."""
    x = x + offset
    x ^= x * 0xA4A23EA6
    x *= factor | 1
    x ^= x * 0x9B3D1AAE
    x += factor >> 16
    x ^= x * 0x3C6EF372
    for bits, mask in ((1, 0x55555555), (2, 0x33333333), (4, 0x0F0F0F0F)):
        x = (x >> bits & mask) | (x & mask) << bits
    return x.byteswap()


def sobol_knots(
    table: SobolTable, seed: int, index: NDArray[np.uint64], real: np.dtype[Any]
) -> tuple[Reals, Reals]:
    """The moves, as (knot, motion, draw), and the uniform that decides the default."""
    which, place = np.divmod(index, table.points.shape[1])
    scrambles, own = np.unique(which, return_inverse=True)
    points = table.points[:, place]

    def keys(call: int) -> list[Words]:
        return [word[own] for word in draw(seed, SCRAMBLE_STREAM, scrambles, call)]

    components = np.empty((KNOTS, 2, len(index)), real)
    for pair in range(KNOTS):
        key = keys(pair + 1)
        size = scramble(points[2 * pair + 1], *key[:2])
        angle = scramble(points[2 * pair + 2], *key[2:])
        first = pair // 2 * 2
        components[first : first + 2, pair % 2] = normals(size, angle << 1 | angle >> 31, real)
    moves = sum(table.loadings[:, k, None, None] * components[k] for k in range(KNOTS))
    return np.asarray(moves), uniform(scramble(points[0], *keys(0)[:2]), real)
