"""SFC32, and the angle that goes with each of its words."""

from collections.abc import Iterator
from itertools import count

from cpu_fallback.reference.philox import Words
from gpu_ssrd.kernels.layout import LATTICE_MULTIPLIER


def sfc32(a: Words, b: Words, c: Words) -> Iterator[Words]:
    """The words that follow from each state (a, b, c), without end."""
    for counter in count(1):
        word = a + b + counter
        a, b, c = b ^ (b >> 9), c + (c << 3), (c << 21 | c >> 11) + word
        yield word


def lattice_angle(word: Words) -> Words:
    return word * LATTICE_MULTIPLIER
