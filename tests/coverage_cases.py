"""Models that strain the error bars, and how often the bars hold over many seeds."""

import numpy as np
from scipy.stats import binom

import gpu_ssrd as ssrd
from tests.markets import FALSE_ALARM
from tests.plans import CREDIT, RATES

CDS = ssrd.CDS(maturity=5, spread=0.01)
PAYER = ssrd.CDSOption(expiry=1, maturity=5, strike=0.025, name="payer")
RECEIVER = ssrd.CDSOption(expiry=1, maturity=5, strike=0.025, side="receiver", name="receiver")


def calm_rates(sigma=0.001):
    """A first-order scheme moves these discount factors by far more than they vary."""
    rates = ssrd.CIR(kappa=0.5, theta=0.03, sigma=sigma, x0=0.001)
    credit = ssrd.CIR(kappa=0.5, theta=0.03, sigma=0.1, x0=0.02)
    return ssrd.SSRD(
        rates=ssrd.CIRPlusPlus(rates, ssrd.DiscountCurve.flat(0.03)),
        credit=ssrd.CIRPlusPlus(credit, ssrd.HazardCurve.flat(0.04)),
    )


def wild_spreads(hazard, multiple=1.0):
    """HJM, with a multiple of the spread volatility of Chiarella, Fanelli and Musti."""
    return ssrd.SSRD(
        rates=ssrd.HJM(RATES, ssrd.DiscountCurve.flat(0.05)),
        credit=ssrd.HJM(CREDIT.times(multiple), ssrd.HazardCurve.flat(hazard)),
    )


def over_seeds(model, products, seeds, **settings):
    settings |= {"method": "monte_carlo", "threads": 1}
    return [ssrd.price(model, products, seed=seed, **settings) for seed in range(seeds)]


def misses(runs, truths):
    """(seeds, products): whether the truth lies outside 2 std_error + step_error."""
    values = np.array([[price.value for price in run] for run in runs])
    bars = np.array([[2 * p.std_error + (p.step_error or 0) for p in run] for run in runs])
    return np.abs(values - truths) > bars


def assert_covered(missed, rate=0.05):
    """Bars that miss at this rate fail for 1 choice of seeds in 10,000."""
    seeds, products = missed.shape
    most = binom.isf(FALSE_ALARM / products, seeds, rate)
    assert (missed.sum(axis=0) <= most).all(), f"the bars held {1 - missed.mean(axis=0)}"
