"""Plans that write every field, for tests that look at kernels rather than prices."""

from functools import partial
from itertools import combinations_with_replacement, product

import gpu_ssrd as ssrd
from gpu_ssrd.kernels.declarations import CIR_SCHEMES
from gpu_ssrd.kernels.layout import Bond, DateField, DefaultField, Noise, Sharing
from gpu_ssrd.kernels.routine import Simulate
from gpu_ssrd.montecarlo.compile.grid import Grid
from gpu_ssrd.montecarlo.compile.plan import Planner
from gpu_ssrd.montecarlo.compile.rows import Rows
from gpu_ssrd.settings import Settings
from tests import markets

RATES = ssrd.ForwardVolatility(decay=0.2, constant=0.016476, spot=-1.3353, forward=1.19843)
CREDIT = ssrd.ForwardVolatility(decay=1, spot=1.41494, forward=0.61693)


def hjm(rho, rates=RATES, credit=CREDIT, market="volatile"):
    """By default, with the volatilities of Chiarella, Fanelli and Musti."""
    base = markets.model(market)
    sides = ssrd.HJM(rates, base.rates.curve), ssrd.HJM(credit, base.credit.curve)
    return ssrd.SSRD(rates=sides[0], credit=sides[1], rho=rho)


MODELS = {
    "gaussian": markets.hull_white,
    "mixed": partial(markets.hull_white, credit=False),
    "hjm": hjm,
    "hjm with a power": partial(
        hjm,
        rates=ssrd.ForwardVolatility(constant=0.01, spot=-1, forward=1, power=1.5),
        credit=ssrd.ForwardVolatility(decay=0.5, constant=0.003, forward=0.002, power=0.7),
    ),
}
DATES = (0.0, 0.3, 1.0, 5.0)  # at 6 steps a year: 2, 5 and 24 steps

# Between them, these take every branch of the kernels.
CASES = {
    "splitting": ("parmalat_2003", Noise.PLAIN, {}),
    "implicit": ("parmalat_2003", Noise.PLAIN, {"scheme": "implicit", "antithetic": False}),
    "qe, sampled": ("very_volatile", Noise.PLAIN, {"estimator": "sampled"}),
    "exact, coarse": ("gaussian", Noise.COARSE, {}),
    "exact with cir, sobol": ("mixed", Noise.SOBOL, {"estimator": "sampled"}),
    "hjm, coarse": ("hjm", Noise.COARSE, {}),
    "hjm, sobol": ("hjm with a power", Noise.SOBOL, {"estimator": "sampled", "antithetic": False}),
    "explicit0, coarse": ("volatile", Noise.COARSE, {"scheme": "explicit0"}),
    "euler, sobol": ("volatile", Noise.SOBOL, {"scheme": "euler", "antithetic": False}),
    "milstein, barrier": (
        "parmalat_2003",
        Noise.SOBOL,
        {"scheme": "milstein", "estimator": "barrier"},
    ),
    "philox": ("parmalat_2003", Noise.PLAIN, {"sampler": "philox"}),
    "philox, exact, coarse": ("gaussian", Noise.COARSE, {"sampler": "philox"}),
}
for scheme in CIR_SCHEMES:  # so that a new one is tested from the start
    if not any(case.startswith(scheme) for case in CASES):
        CASES[scheme] = ("parmalat_2003", Noise.PLAIN, {"scheme": scheme})


def full_plan(case, precision="double", seed=2**40 + 3, by_step=False, change=lambda model: model):
    market, noise, keywords = CASES[case]
    rows = Rows(by_step=by_step)
    for field in DateField:
        for time in DATES:
            rows.date(field, time)
    if market.startswith("hjm"):
        rows.fate = rows.spare()
        for curve, (time, maturity) in product((0, 1), combinations_with_replacement(DATES, 2)):
            rows.date(Bond(curve, maturity), time)
            rows.default(Bond(curve, maturity))
    for field in DefaultField:
        rows.default(field)
    if noise == Noise.SOBOL:
        keywords = keywords | {"sampler": "sobol"}
    settings = Settings(precision=precision, seed=seed, **keywords)
    model, grid = MODELS.get(market, partial(markets.model, market))(-0.6), Grid.through(DATES, 6)
    return Planner(grid, settings, noise, scramble=64).plan(change(model), rows)


def table_of(backend, plan, first, draws):
    """On the host."""
    table = backend.xp.zeros((plan.rows, plan.options.images * draws), plan.real)
    backend.write([Simulate(0, plan, Sharing.ALONE)], first, draws, table)
    return backend.to_host(table)
