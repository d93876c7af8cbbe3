"""The markets, reference prices and statistical bounds that tests share."""

import csv
from dataclasses import replace
from functools import cache
from pathlib import Path

from scipy.stats import norm

import gpu_ssrd as ssrd
from gpu_ssrd.methods.catalogue import METHODS

REFERENCE = Path(__file__).parent / "reference"
PAPER = "merrill_lynch_2002/paper"
BP = 1e-4
FALSE_ALARM = 1e-4  # of each statistical test, unless it says otherwise


def z_bound(comparisons=1):
    """So many correct estimates all lie within this many standard errors, but for FALSE_ALARM."""
    return norm.isf(FALSE_ALARM / 2 / comparisons)


@cache
def job(name=PAPER):
    return ssrd.load_job(REFERENCE / f"{name}.toml")


def model(name=PAPER, rho=0.5):
    return replace(job(name).model, rho=rho)


def hull_white(rho=0.5, *, credit=True):
    """The curves of volatile.toml, with Hull-White rates, and by default Hull-White credit."""
    base = model("volatile", rho)
    rates = ssrd.HullWhite(ssrd.Vasicek(kappa=0.05, sigma=0.02), base.rates.curve)
    intensity = ssrd.HullWhite(ssrd.Vasicek(kappa=1.5, sigma=0.03), base.credit.curve)
    return replace(base, rates=rates, credit=intensity if credit else base.credit)


@cache
def truths(name=PAPER):
    """{(product, rho): (value, that value's own accuracy)}."""
    rows = csv.DictReader((REFERENCE / f"{name}.expected.csv").read_text().splitlines())
    return {
        (row["product"], float(row["rho"])): (float(row["value"]), float(row["tolerance"]))
        for row in rows
    }


def assert_within_errors(price, truth, *, comparisons=1, accuracy=0.0):
    allowed = z_bound(comparisons) * price.std_error + (price.step_error or 0) + accuracy
    gap = price.value - truth
    assert abs(gap) <= allowed, (
        f"{price.product} at rho {price.rho} is {price.value:.10g} against {truth:.10g}: "
        f"off by {gap:.3g}, with {allowed:.3g} allowed"
    )


def assert_reference_holds(results, name):
    """Fails for at most 1 seed in 10,000 if the error bars are true."""
    for price in results:
        truth, accuracy = truths(name)[price.product, price.rho]
        assert_within_errors(price, truth, comparisons=len(results), accuracy=accuracy)


def run_cli(*arguments):
    """The command line, in this process. The result has exit_code, stdout and stderr."""
    from typer.testing import CliRunner

    from gpu_ssrd.cli import app

    return CliRunner().invoke(app, [str(a) for a in arguments], catch_exceptions=False)


def formula_figures(product, model, method="analytic", **grid):
    return METHODS[method].figures(product, model, **grid)


def random_market(rng, *, far_from_feller=False, jumps=False):
    """A model with any correlation, and a CDS and an option that are near the money."""
    kappa, theta = rng.uniform(0.1, 0.8), rng.uniform(0.01, 0.06)
    reach = rng.uniform(1.2, 6) if far_from_feller else rng.uniform(0.05, 1)
    credit = {"kappa": kappa, "theta": theta, "x0": theta * rng.uniform(0.3, 1)}
    credit["sigma"] = (4 * kappa * theta * reach) ** 0.5
    curve = ssrd.DiscountCurve.flat(rng.uniform(0.01, 0.05))
    hazard = ssrd.bootstrap([2, 5], [0.7 * theta, 0.8 * theta], curve)
    intensity = ssrd.CIRPlusPlus(ssrd.CIR(**credit), hazard)
    if jumps:
        sizes = {"jump_rate": rng.uniform(0.05, 0.4), "jump_mean": rng.uniform(0.005, 0.03)}
        intensity = ssrd.JumpCIRPlusPlus(ssrd.JumpCIR(**credit, **sizes), hazard)
    rates = ssrd.CIR(kappa=0.4, theta=0.03, sigma=rng.uniform(0.05, 0.2), x0=0.02)
    model = ssrd.SSRD(
        rates=ssrd.CIRPlusPlus(rates, curve), credit=intensity, rho=rng.uniform(-1, 1)
    )
    cds = ssrd.CDS(maturity=5, spread=0.8 * theta)
    return model, [cds, ssrd.CDSOption(expiry=1, maturity=5, strike=0.8 * theta)]
