"""The runs whose released results are in tests/stored/. They use the public interface alone.

A case must stay as it is, because its figures were recorded from it. Add new ones beside it.
"""

from dataclasses import replace

import numpy as np

import gpu_ssrd as ssrd

CURVE = ssrd.DiscountCurve.from_zero_rates([1, 3, 10], [0.025, 0.03, 0.037])
HAZARD = ssrd.bootstrap([1, 3, 5], [0.018, 0.021, 0.023], CURVE, recovery=0.4)
CIR = ssrd.SSRD(
    rates=ssrd.CIRPlusPlus(ssrd.CIR(kappa=0.4, theta=0.03, sigma=0.1, x0=0.02), CURVE),
    credit=ssrd.CIRPlusPlus(ssrd.CIR(kappa=0.5, theta=0.025, sigma=0.12, x0=0.02), HAZARD),
    rho=0.4,
)
PAST_SPLITTING = replace(
    CIR, credit=ssrd.CIRPlusPlus(ssrd.CIR(kappa=0.4, theta=0.02, sigma=0.2, x0=0.02), HAZARD)
)
HULL_WHITE = ssrd.SSRD(
    rates=ssrd.HullWhite(ssrd.Vasicek(kappa=0.1, sigma=0.01), CURVE),
    credit=ssrd.HullWhite(ssrd.Vasicek(kappa=0.8, sigma=0.008), HAZARD),
    rho=-0.3,
)
HJM = ssrd.SSRD(
    rates=ssrd.HJM(ssrd.ForwardVolatility(decay=0.2, constant=0.005, forward=0.1), CURVE),
    credit=ssrd.HJM(ssrd.ForwardVolatility(decay=1, spot=0.1, forward=0.15), HAZARD),
    rho=-0.25,
)

CDS = ssrd.CDS(name="cds", maturity=3, spread=0.02)
BOOK = [
    CDS,
    ssrd.RiskyBond(name="bond", maturity=2, coupon=0.05, notional=-2),
    ssrd.CDSOption(name="option", expiry=1, maturity=3, strike=0.022),
    ssrd.SwapCVA(name="cva", maturity=3, fixed_rate=0.03),
]
SCENARIOS = [
    ssrd.Scenario(name="wider", spread_scale=2, rates_shift=-0.005),
    ssrd.Scenario(name="wilder", recovery=0.3, credit_scale={"sigma": 1.2}),
]

# The model and the settings of each way to make paths.
DYNAMICS = {
    **{
        scheme: (CIR, {"scheme": scheme})
        for scheme in ("implicit", "splitting", "qe", "explicit0", "euler", "milstein")
    },
    "auto past splitting": (PAST_SPLITTING, {}),
    "hull-white": (HULL_WHITE, {}),
    "hull-white with cir": (replace(CIR, rates=HULL_WHITE.rates), {}),
    "deterministic rates": (ssrd.SSRD(rates=CURVE, credit=CIR.credit), {}),
    "hjm": (HJM, {}),
    "sobol": (CIR, {"sampler": "sobol"}),
    "no antithetics": (CIR, {"antithetic": False, "seed": 2**40 + 3}),
}
# Those, and the ways to turn paths into prices.
PRICES = DYNAMICS | {
    "sampled": (CIR, {"estimator": "sampled"}),
    "barrier": (CIR, {"estimator": "barrier"}),
    "no controls": (CIR, {"control_variates": False}),
    "several rho": (CIR, {"rho": [-1, 0, 0.7]}),
    # Gaussian controls are so nearly collinear that the regression magnifies single rounding.
    "hull-white": (HULL_WHITE, {"control_variates": False}),
    "hull-white with cir": (replace(CIR, rates=HULL_WHITE.rates), {"control_variates": False}),
}
# A first-order scheme biases the controls at these few steps. Release 0.1.0 kept them even where
# they did harm, so its prices with them are on record but not binding. Those without them are.
FIRST_ORDER = ("implicit", "explicit0", "euler", "milstein")
PRICES |= {
    f"{scheme} without controls": (CIR, {"scheme": scheme, "control_variates": False})
    for scheme in (*FIRST_ORDER, "qe")
}
# The products and the keywords of `stress`.
STRESSES = {
    "scenarios": (BOOK, {"scenarios": SCENARIOS, "rho": [0, 0.6]}),
    "sensitivities": (BOOK, {"sensitivities": True, "sensitivity_method": "bump"}),
    "distributions": (BOOK[:2], {"scenarios": SCENARIOS[0], "estimator": "sampled"}),
}
CHECKPOINTS = {
    "scenarios": (CDS, {"scenarios": SCENARIOS}),
    "sensitivities": (CDS, {"sensitivities": ["cs01", "rho01", "credit_vega"]}),
    "correlations": (CDS, {"rho": [-0.5, 0, 0.5]}),
    "products": (BOOK, {}),
    "distributions": (BOOK[:2], {"estimator": "sampled"}),
    "sobol": (CDS, {"sampler": "sobol"}),
    "native": (CDS, {"backend": "native", "precision": "single"}),
}
CHECKPOINT_PATHS = 2**17
ARRAYS = ("short_rate", "intensity", "discount", "survival", "threshold", "default_time")
SMALL = {"paths": 8192, "steps_per_year": 4, "sampler": "philox"}


def paths(case, **settings):
    model, own = DYNAMICS[case]
    found = ssrd.simulate(model, [0.3, 1, 10], **SMALL | {"paths": 32} | own | settings)
    arrays = {name: getattr(found, name) for name in ARRAYS}
    return {k: a if isinstance(a, np.ndarray) else a.get() for k, a in arrays.items()}


def prices(case, **settings):
    model, own = PRICES[case]
    return figures(ssrd.price(model, BOOK, **SMALL | own | settings))


def stress(case, **settings):
    products, own = STRESSES[case]
    return figures(ssrd.stress(CIR, products, **SMALL | own | settings))


def long_stress(case, **settings):
    """It names no sampler: a checkpoint must resume with its own, whatever the default is."""
    products, own = CHECKPOINTS[case]
    usual = {"paths": CHECKPOINT_PATHS, "steps_per_year": 4, "threads": 1}
    usual |= {"backend": "numpy", "precision": "double"}
    return figures(ssrd.stress(CIR, products, **usual | own | settings))


def figures(results):
    """The JSON form, without what depends on the machine or the release."""
    document = results.to_dict()
    kept = {key: document[key] for key in ("results", "distributions") if key in document}
    return kept | {"run": {key: document["run"][key] for key in ("scheme", "paths", "steps")}}
