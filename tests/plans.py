"""Plans that write every field, for tests that look at kernels rather than prices."""

from functools import partial

from gpu_ssrd.kernels.layout import DateField, DefaultField, Noise
from gpu_ssrd.montecarlo.grid import Grid
from gpu_ssrd.montecarlo.plan import Rows, build_plan
from gpu_ssrd.settings import Settings
from tests import markets

MODELS = {"gaussian": markets.hull_white, "mixed": partial(markets.hull_white, credit=False)}
DATES = (0.0, 0.3, 1.0, 5.0)  # at 6 steps a year: 2, 5 and 24 steps

# Between them, these take every branch of the kernels.
CASES = {
    "splitting": ("parmalat_2003", Noise.PHILOX, {}),
    "implicit": ("parmalat_2003", Noise.PHILOX, {"scheme": "implicit", "antithetic": False}),
    "qe, sampled": ("very_volatile", Noise.PHILOX, {"estimator": "sampled"}),
    "exact, coarse": ("gaussian", Noise.COARSE, {}),
    "exact with cir, sobol": ("mixed", Noise.SOBOL, {"estimator": "sampled"}),
    "explicit0, coarse": ("volatile", Noise.COARSE, {"scheme": "explicit0"}),
    "euler, sobol": ("volatile", Noise.SOBOL, {"scheme": "euler", "antithetic": False}),
    "milstein, barrier": (
        "parmalat_2003",
        Noise.SOBOL,
        {"scheme": "milstein", "estimator": "barrier"},
    ),
}


def full_plan(case, precision="double", seed=2**40 + 3):
    market, noise, keywords = CASES[case]
    rows = Rows()
    for field in DateField:
        for time in DATES:
            rows.date(field, time)
    for field in DefaultField:
        rows.default(field)
    settings = Settings(precision=precision, seed=seed, **keywords)
    model, grid = MODELS.get(market, partial(markets.model, market))(-0.6), Grid.through(DATES, 6)
    return build_plan(model, grid, rows, settings, noise=noise, scramble=64)
