"""Simulation against the pricing equation, on seeded random markets."""

import numpy as np
import pytest
from scipy.stats import binom

import gpu_ssrd as ssrd
from tests.markets import FALSE_ALARM, random_market, z_bound

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")
MARKETS = 30


@pytest.mark.parametrize("kind", [{}, {"far_from_feller": True}, {"jumps": True}], ids=str)
def test_the_stated_errors_hold_the_equations_price(kind):
    """Each price must hold, and 95% of the intervals. That fails for 2 seeds in 10,000."""
    rng, misses = np.random.default_rng(7), np.zeros(2)
    for seed in range(MARKETS):
        model, products = random_market(rng, **kind)
        solved = ssrd.price(model, products, method="pde")
        simulated = ssrd.price(model, products, seed=seed, steps_per_year=12)
        for k, (row, truth) in enumerate(zip(simulated, solved, strict=True)):
            gap = abs(row.value - truth.value) - row.step_error - truth.step_error
            assert gap <= z_bound(2 * MARKETS) * row.std_error, (model, row, truth)
            misses[k] += gap > 2 * row.std_error
    assert misses.max() <= binom.isf(FALSE_ALARM / 2, MARKETS, 0.05)
