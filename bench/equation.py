"""The pricing equation beside simulation, and QE's step error beside its true bias."""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np

import gpu_ssrd as ssrd
from bench.common import CDS, MODEL, machine, side_by_side, unseen

OPTION = ssrd.CDSOption(expiry=1, maturity=5, strike=0.0094)
MARKETS, STEPS = 24, (12, 24, 96)


def priced(product: ssrd.CDS | ssrd.CDSOption, **settings: object) -> None:
    ssrd.price(unseen(MODEL), product, **settings)


def times() -> None:
    for product, tolerance in ((CDS, 0.01), (OPTION, 0.05)):
        run = partial(priced, product, tolerance_bp=tolerance)
        ways = {"pde": {"method": "pde"}, "simulation": {}, "sobol": {"sampler": "sobol"}}
        seconds = side_by_side({name: partial(run, **own) for name, own in ways.items()}, rounds=3)
        shown = ", ".join(f"{name} {taken:.3f} s" for name, taken in seconds.items())
        print(f"{product.kind} to {tolerance} bp: {shown}")


def far_from_feller(rng: np.random.Generator) -> tuple[ssrd.SSRD, ssrd.CDS]:
    kappa, theta = rng.uniform(0.1, 0.8), rng.uniform(0.01, 0.06)
    sigma = np.sqrt(4 * kappa * theta * rng.uniform(1.2, 6))
    process = ssrd.CIR(kappa=kappa, theta=theta, sigma=sigma, x0=theta * rng.uniform(0.3, 1))
    credit = ssrd.CIRPlusPlus(process, ssrd.HazardCurve.flat(1.4 * theta))
    rho = rng.choice([-1, 1]) * rng.uniform(0.5, 1)
    return replace(MODEL, credit=credit, rho=rho), ssrd.CDS(maturity=5, spread=0.8 * theta)


def step_errors() -> None:
    """The bias is that of 2^21 Sobol paths, against the equation."""
    rng, ratios, orders = np.random.default_rng(3), [], []
    for seed in range(MARKETS):
        model, cds = far_from_feller(rng)
        truth = ssrd.price(model, cds, method="pde").value
        sharp = partial(ssrd.price, model, cds, sampler="sobol", paths=2**21, step_error=False)
        coarse, usual, fine = (abs(sharp(steps_per_year=n).value - truth) for n in STEPS)
        ratios.append(ssrd.price(model, cds, seed=seed).step_error / usual)
        orders.append(np.log(coarse / fine) / np.log(STEPS[2] / STEPS[0]))
    for name, values in (("step_error over the bias", ratios), ("order of convergence", orders)):
        low, median, high = np.quantile(values, [0, 0.5, 1])
        print(f"QE on {MARKETS} markets, {name}: median {median:.2f}, from {low:.2f} to {high:.2f}")


def main() -> None:
    warnings.simplefilter("ignore", ssrd.ModelWarning)
    print(machine())
    times()
    step_errors()


if __name__ == "__main__":
    main()
