"""The random numbers: known answers, the extreme words, and the law of the normals."""

from itertools import islice

import numpy as np
import pytest
from scipy import special, stats

from cpu_fallback.reference import normals as reference
from cpu_fallback.reference.philox import draw, philox
from cpu_fallback.reference.sfc32 import lattice_angle, sfc32
from cpu_fallback.reference.sobol import scramble
from gpu_ssrd.backends.cuda_kernels import Kernel, compiled
from gpu_ssrd.montecarlo.compile.sobol import _points
from tests.markets import FALSE_ALARM, z_bound

# Counter, key and output, from the known-answer file of Random123.
ONES = 0xFFFFFFFF
KNOWN = [
    ((0, 0, 0, 0), 0, (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)),
    ((ONES,) * 4, 2**64 - 1, (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)),
    (
        (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344),
        0x299F31D0_A4093822,
        (0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1),
    ),
]
# A state, and its 16th to 19th words: PractRand 0.94's, from the tests of Apache Commons RNG.
SFC_STATE = np.array([0xBB3C4104, 0x02294965, 0xDA1CE2A9], np.uint32)
SFC_WORDS = [0x89B5C414, 0x7EE57639, 0xDBE18F7B, 0x94AA0162]
EXTREME_WORDS = np.array([0, 1, 0x7FFFFFFF, 0x80000000, 0xFFFFFF80, ONES], np.uint32)


def on_device(inputs, outputs, operation, *arguments, **size):
    """Call into the C++ headers directly."""
    import cupy

    arguments = [cupy.asarray(a) if isinstance(a, np.ndarray) else a for a in arguments]
    code = f"using namespace ssrd; {operation}"
    result = compiled(Kernel("probe", inputs, outputs, code))(*arguments, **size)
    return [part.get() for part in result] if isinstance(result, tuple) else result.get()


@pytest.mark.parametrize(("counter", "key", "words"), KNOWN)
def test_numpy_philox_gives_the_known_answers(counter, key, words):
    assert tuple(philox(counter, key)) == words


@pytest.mark.parametrize(("counter", "key", "words"), KNOWN)
def test_cpp_philox_gives_the_known_answers(cuda, counter, key, words):
    code = "out = philox<OneLane<float>>(c[0], c[1], c[2], c[3], key).word[i]"
    arguments = np.array(counter, np.uint32), np.uint64(key), np.zeros(4, np.uint32)
    assert tuple(on_device("raw uint32 c, uint64 key", "uint32 out", code, *arguments)) == words


def test_numpy_sfc32_gives_the_known_answers():
    assert [word[0] for word in islice(sfc32(*SFC_STATE[:, None]), 15, 19)] == SFC_WORDS


def test_cpp_sfc32_gives_the_known_answers(cuda):
    code = """Sfc32<OneLane<float>> sfc = {s[0], s[1], s[2]};
        for (int k = 1; k <= 16 + i; ++k) out = sfc.next(k)"""
    found = on_device("raw uint32 s", "uint32 out", code, SFC_STATE, np.zeros(4, np.uint32))
    assert found.tolist() == SFC_WORDS


@pytest.mark.parametrize("beyond", [4, 4.5, 5, 5.5, 6])
def test_one_word_for_two_normals_has_the_normal_tail_in_every_direction(beyond):
    """It counts every word that can reach so far, so nothing is left to chance. Each count is
    nearer to its expected value than one standard deviation of 2^32 true draws.
    """
    words = np.arange(int(2**32 * np.exp(-(beyond**2) / 2)) + 2, dtype=np.uint32)
    x, y = reference.normals(words, lattice_angle(words), np.dtype(float))
    angles = np.radians(np.arange(0, 360, 15))
    counts = np.array([np.count_nonzero(x * np.cos(a) + y * np.sin(a) > beyond) for a in angles])
    expected = 2**32 * stats.norm.sf(beyond)
    assert np.abs(counts - expected).max() < expected**0.5


@pytest.mark.parametrize("real", [np.float32, np.float64])
def test_extreme_words_give_finite_normals_and_thresholds(cuda, real):
    size, angle = (a.ravel() for a in np.meshgrid(EXTREME_WORDS, EXTREME_WORDS))
    code = """using L = OneLane<T>; const auto z = normals<L>(a, b); x = z.rates; y = z.credit;
        xi = -logarithm<L>(T(1) - uniform<L>(a))"""
    inputs = "uint32 a, uint32 b, T like"
    x, y, xi = on_device(inputs, "T x, T y, T xi", code, size, angle, np.zeros(1, real))
    expected = reference.normals(size, angle, np.dtype(real))
    assert np.isfinite(expected).all()
    assert np.abs([x, y] - expected).max() < 40 * np.finfo(real).eps
    assert xi == pytest.approx(-np.log(1 - reference.uniform(size, np.dtype(float))), rel=1e-6)
    assert xi.min() > 0


@pytest.mark.parametrize("real", [np.float32, np.float64])
def test_polynomials_are_accurate_to_a_few_roundings(cuda, real):
    t = np.linspace(-1, 1, 20_001).astype(real)
    positive, power, z = np.exp(20 * t), 80 * t, 3 + 4 * t
    code = """using L = OneLane<T>; quarter_turn<L>(t, s, c); l = logarithm<L>(x);
        e = exponential<L>(p); tail = log_over_normal_tail<L>(1, 1, z)"""
    outputs = "T s, T c, T l, T e, T tail"
    found = on_device("T t, T x, T p, T z", outputs, code, t, positive, power, z)
    t, positive, power, z = (a.astype(float) for a in (t, positive, power, z))
    angle = t * np.pi / 2
    exact = np.sin(angle), np.cos(angle), np.log(positive), np.exp(power), -special.log_ndtr(-z)
    eps = np.finfo(real).eps
    floors = 4 * eps, 4 * eps, 0, 0, 100 * eps
    for ours, true, floor in zip(found, exact, floors, strict=True):
        assert (np.abs(ours - true) <= 4 * eps * np.abs(true) + floor).all()


@pytest.mark.parametrize("sampler", ["sfc32", "philox"])
def test_normals_are_standard_and_independent(sampler):
    """Fails for 4 seeds in 10,000: two Kolmogorov-Smirnov tests, and two families of z-tests."""
    index = np.arange(200_000, dtype=np.uint64)
    words = [word for call in (1, 2) for word in draw(7, 0, index, call)]
    if sampler == "sfc32":
        words = [w for word in islice(sfc32(*words[:3]), 4) for w in (word, lattice_angle(word))]
    z = np.concatenate([reference.normals(*words[k : k + 2], np.dtype("f4")) for k in (0, 2, 4, 6)])
    assert stats.kstest(z.ravel(), "norm").pvalue > FALSE_ALARM
    assert stats.kstest(z[0] ** 2 + z[1] ** 2, "chi2", (2,)).pvalue > FALSE_ALARM
    for sample in (z, z**2):
        with_neighbour = np.concatenate([sample, np.roll(sample[:1], 1)])
        correlations = np.corrcoef(with_neighbour)[np.triu_indices(9, 1)]
        assert np.abs(correlations).max() * len(index) ** 0.5 < z_bound(len(correlations))


def test_scrambling_keeps_one_point_in_each_stratum():
    points = _points(256)
    offset, factor, *_ = draw(3, 2, np.arange(len(points), dtype=np.uint64), 0)
    digits = scramble(points, offset[:, None], factor[:, None])
    assert (np.sort(digits >> 24, axis=1) == np.arange(256)).all()
    assert len(set(zip(digits[0] >> 28, digits[1] >> 28, strict=True))) == 256
