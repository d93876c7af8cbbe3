"""Philox4x32-10."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Words = NDArray[Any]  # of uint32
LOW = 0xFFFFFFFF


def philox(counter: tuple[Any, Any, Any, Any], key: int) -> list[Words]:
    """Four random words for each counter, which is four 32-bit words or arrays of them."""
    wide: list[NDArray[Any]] = [np.asarray(word, np.uint64) for word in counter]
    c0, c1, c2, c3 = wide
    k0, k1 = key & LOW, key >> 32
    for _ in range(10):
        first, second = c0 * 0xD2511F53, c2 * 0xCD9E8D57
        c0, c1, c2, c3 = (
            (second >> 32) ^ c1 ^ k0,
            second & LOW,
            (first >> 32) ^ c3 ^ k1,
            first & LOW,
        )
        k0, k1 = (k0 + 0x9E3779B9) & LOW, (k1 + 0xBB67AE85) & LOW
    return [word.astype(np.uint32) for word in (c0, c1, c2, c3)]


def draw(seed: int, stream: int, index: NDArray[np.uint64], call: int) -> list[Words]:
    """The words of one call, for each draw in `index`."""
    return philox((call, index & LOW, index >> 32, stream), seed)
