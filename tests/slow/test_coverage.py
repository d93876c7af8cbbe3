"""How often the error bars hold, where controls are dropped and where HJM's tails are heavy.

Each case fails for about 1 choice of seeds in 10,000. Run with -s to see the coverage.
"""

import numpy as np
import pytest

import gpu_ssrd as ssrd
from tests.coverage_cases import (
    CDS,
    PAYER,
    RECEIVER,
    assert_covered,
    calm_rates,
    misses,
    over_seeds,
    wild_spreads,
)

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")
SEEDS = 400


@pytest.mark.parametrize(
    ("sigma", "settings"),
    [
        (0.001, {"scheme": "implicit"}),
        (0.001, {"scheme": "implicit", "estimator": "sampled"}),
        (0.001, {"scheme": "euler", "sampler": "sobol"}),
        (0.01, {"scheme": "euler"}),
        (0.03, {"scheme": "implicit"}),
    ],
    ids=str,
)
def test_the_bars_hold_once_controls_are_dropped(sigma, settings):
    model, products = calm_rates(sigma), [CDS, PAYER, RECEIVER]
    runs = over_seeds(model, products, SEEDS, paths=2**12, steps_per_year=12, **settings)
    assert np.mean([any("dropped" in note for note in run.warnings) for run in runs]) > 0.5
    exact = [price.value for price in ssrd.price(model, products, method="analytic")]
    missed = misses(runs, exact)
    print(sigma, settings, "held", 1 - missed.mean(axis=0))
    assert_covered(missed)


@pytest.mark.parametrize(
    ("hazard", "multiple", "years", "paths", "marked"),
    [
        (0.0167, 0.5, 5, 2**11, False),
        (0.0167, 0.7, 5, 2**13, False),
        (0.0007, 1, 1, 40_000, False),
        (0.0007, 1, 5, 2**10, True),
        (0.0167, 1, 5, 2**13, True),
        (0.0167, 1.5, 5, 2**13, True),
    ],
)
def test_hjm_bars_hold_or_are_marked(hazard, multiple, years, paths, marked):
    """Against the mean of all the seeds, which has the same step bias and a twentieth the noise."""
    model, option = wild_spreads(hazard, multiple), {"maturity": years, "strike": 0.6 * hazard}
    products = [
        ssrd.CDS(maturity=years, spread=0.6 * hazard),
        ssrd.CDSOption(expiry=0.2 * years, **option),
        ssrd.CDSOption(expiry=0.4 * years, side="receiver", **option),
    ]
    runs = over_seeds(model, products, SEEDS, paths=paths, steps_per_year=8, step_error=False)
    missed = misses(runs, np.mean([[price.value for price in run] for run in runs], axis=0))
    share = np.mean([[bool(price.marks) for price in run] for run in runs])
    print(hazard, multiple, years, paths, "held", 1 - missed.mean(axis=0), "marked", share)
    assert share > 0.95 if marked else share < 0.05
    if not marked:
        assert_covered(missed)
