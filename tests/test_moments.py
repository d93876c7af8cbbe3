"""The tree of sums, against NumPy's own means and covariances."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_ssrd as ssrd
from gpu_ssrd.montecarlo.statistics.moments import grown, subtrees
from tests import markets


@given(st.integers(1, 70), st.lists(st.integers(0, 70), max_size=6))
def test_any_division_of_the_blocks_gives_the_same_bits(blocks, cuts):
    sums = np.random.default_rng(1).lognormal(0, 5, (blocks, 3))
    ends = sorted({0, blocks, *(cut for cut in cuts if cut < blocks)})
    nodes = ()
    for first, last in pairwise(ends):
        nodes = grown(nodes, subtrees(first, sums[first:last]))
    whole = list(subtrees(0, sums))
    assert [(a.first, a.blocks, a.sums.tolist()) for a in nodes] == [
        (b.first, b.blocks, b.sums.tolist()) for b in whole
    ]
    assert len(nodes) == blocks.bit_count()
    assert sum(node.sums for node in nodes) == pytest.approx(sums.sum(axis=0), rel=1e-14)


def test_a_price_and_its_error_are_those_of_its_own_paths(backend):
    options = {"paths": 40_003, "steps_per_year": 1, "antithetic": False, "backend": backend}
    options["precision"] = "double"
    model = markets.model()
    paths = ssrd.simulate(model, [2], **options).discount[:, -1]
    samples = np.array(paths.tolist()) ** 2
    found = ssrd.price(model, lambda p: p.at(2).discount ** 2, control_variates=False, **options)
    assert found.value == pytest.approx(samples.mean(), rel=1e-13)
    assert found.std_error == pytest.approx(samples.std(ddof=1) / len(samples) ** 0.5, rel=1e-10)
