"""Hull-White factors are simulated exactly, at any step."""

import numpy as np
import pytest
import QuantLib as ql
from scipy.integrate import quad
from scipy.stats import norm

import gpu_ssrd as ssrd
from tests import markets
from tests.markets import assert_within_errors, z_bound


def covariance(model, t):
    """Of x, its integral, y and its integral, from their responses to each Brownian motion."""

    def responses(s):
        kappas = model.rates.process.kappa, model.credit.process.kappa
        return [r for k in kappas for r in (np.exp(-k * s), -np.expm1(-k * s) / k)]

    sigmas = np.repeat([model.rates.process.sigma, model.credit.process.sigma], 2)
    products = [
        [quad(lambda s, i=i, j=j: responses(s)[i] * responses(s)[j], 0, t)[0] for j in range(4)]
        for i in range(4)
    ]
    return (
        np.outer(sigmas, sigmas)
        * np.kron([[1, model.rho], [model.rho, 1]], np.ones((2, 2)))
        * products
    )


@pytest.mark.parametrize("kappa", [1e-7, 0.01, 0.3, 20])
def test_vasicek_bonds(kappa):
    process, times = ssrd.Vasicek(kappa=kappa, theta=0.05, sigma=0.02, x0=-0.01), [0.1, 5, 30]
    variances = [
        quad(lambda s: (np.expm1(-kappa * s) / kappa) ** 2, 0, t, epsabs=1e-13)[0] for t in times
    ]
    means = [quad(process.mean, 0, t)[0] for t in times]
    assert process.log_bond(times) == pytest.approx(0.0002 * np.array(variances) - means, rel=1e-10)
    assert quad(process.forward, 0, 5)[0] == pytest.approx(-process.log_bond(5), rel=1e-10)
    if kappa > 0.1:
        assert process.bond(5) == pytest.approx(
            ql.Vasicek(-0.01, kappa, 0.05, 0.02).discountBond(0, 5, -0.01), rel=1e-12
        )


@pytest.mark.parametrize("rho", [-1, 0.6])
def test_steps_of_a_year_give_the_exact_covariance(native, rho):
    """Fails for 1 seed in 10,000."""
    model, count = markets.hull_white(rho), 2_000_000
    paths = ssrd.simulate(
        model, [2], steps_per_year=1, paths=count, antithetic=False, backend=native
    )
    sample = np.hstack(
        [paths.short_rate, -np.log(paths.discount), paths.intensity, -np.log(paths.survival)]
    )
    exact = covariance(model, 2)
    deviations = np.sqrt((np.outer(exact.diagonal(), exact.diagonal()) + exact**2) / count)
    assert (np.abs(np.cov(sample.T.astype(float)) - exact) < z_bound(10) * deviations).all()


@pytest.mark.parametrize("sampler", ["sfc32", "philox", "sobol"])
def test_a_risky_bond_has_no_step_bias(sampler):
    model, bond = markets.hull_white(1), ssrd.RiskyBond(maturity=10, recovery=0)
    price = ssrd.price(
        model, bond, steps_per_year=1, step_error=False, control_variates=False, sampler=sampler
    )
    exact = (
        model.rates.curve.discount(10)
        * model.credit.curve.survival(10)
        * np.exp(covariance(model, 10)[1, 3])
    )
    assert_within_errors(price, exact)
    assert price.run.scheme == {"rates": "exact", "credit": "exact"}


def test_the_chance_of_a_negative_intensity_is_reported():
    model = markets.hull_white()
    mean = model.credit.curve.hazard_rate(0.5) + (0.03 * (1 - np.exp(-0.75)) / 1.5) ** 2 / 2
    chance = norm.cdf(-mean / covariance(model, 0.5)[2, 2] ** 0.5)
    with pytest.warns(ssrd.ModelWarning, match=f"peaks at {chance:.2%}, after 0.5 years"):
        ssrd.price(model, ssrd.CDS(maturity=0.5, spread=0.02), paths=256)
