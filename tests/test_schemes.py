"""Each scheme's order, range and guarantees. Control variates are off, since they hide bias."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_ssrd as ssrd
from cpu_fallback.reference.schemes import STEPS
from gpu_ssrd.kernels.layout import Scheme, period_type
from gpu_ssrd.montecarlo.compile.schemes import fill_factor
from tests import markets
from tests.markets import BP, assert_within_errors

BOND = ssrd.RiskyBond(maturity=5, recovery=0)
RAW = {"control_variates": False}


def unshifted(cir, years=5):
    """A model whose 5-year bond is the CIR bond."""
    hazard = ssrd.HazardCurve.flat(-float(cir.log_bond(years)) / years)
    return ssrd.SSRD(rates=ssrd.DiscountCurve.flat(0), credit=ssrd.CIRPlusPlus(cir, hazard))


def step(scheme, cir, h, x, z):
    period = np.zeros(1, period_type(float))
    fill_factor(period["rates"], scheme, cir, np.array([h]))
    return STEPS[scheme](period["rates"]["c"][0], *np.broadcast_arrays(x, z))


@pytest.mark.parametrize(
    ("scheme", "order", "steps"),
    [
        ("implicit", 1, [4, 8, 16]),
        ("explicit0", 1, [4, 8, 16]),
        ("euler", 1, [4, 8, 16]),
        ("milstein", 1, [4, 8, 16]),
        ("splitting", 2, [1, 2, 4]),
        ("qe", 2, [1, 2, 4]),
    ],
)
def test_weak_order(scheme, order, steps):
    """With each bias over 12 standard errors, noise fails this for under 1 seed in 10,000."""
    # Starts at which the leading term of the bias does not cancel, so that it shows at these steps.
    cir = ssrd.CIR(kappa=1, theta=0.3, sigma=0.5, x0=0.05 if order == 1 else 0.6)
    settings = {"scheme": scheme, "sampler": "sobol", "paths": 2**22 if order == 2 else 2**19}
    biases = []
    for per_year in steps:
        bond = ssrd.price(
            unshifted(cir, 2),
            replace(BOND, maturity=2),
            steps_per_year=per_year,
            step_error=False,
            **settings,
            **RAW,
        )
        biases.append(abs(bond.value - cir.bond(2)))
        assert biases[-1] > 12 * bond.std_error
    assert -np.polyfit(np.log(steps), np.log(biases), 1)[0] == pytest.approx(order, abs=0.25)


@pytest.mark.parametrize(("per_year", "bias"), [(12, 2.47e-3), (52, 5.85e-4)])
def test_the_implicit_scheme_shows_its_known_bias(per_year, bias):
    """In E[exp(-integral of x + y)] at rho = 0.5. The allowance includes the figure's rounding."""
    model = markets.model()
    bond = ssrd.price(
        model, BOND, scheme="implicit", steps_per_year=per_year, sampler="sobol", paths=2**18, **RAW
    )
    shifts = np.exp(model.rates.shift_integral(5) + model.credit.shift_integral(5))
    allowed = markets.z_bound() * bond.std_error * shifts + 0.003 * bias
    assert bond.value * shifts - 0.86232124 == pytest.approx(bias, abs=allowed)
    assert bias < bond.step_error * shifts < 2 * bias


@given(
    kappa=st.floats(0.01, 30),
    theta=st.floats(1e-4, 1),
    share=st.floats(0, 0.999),
    h=st.floats(1e-4, 5),
    z=st.floats(-6.7, 6.7),
)
def test_the_implicit_step_is_positive_monotone_and_solves_its_equation(kappa, theta, share, h, z):
    sigma = (2 * kappa * theta * share) ** 0.5
    x = np.append(0, np.geomspace(1e-6, 3, 50))
    after = step(Scheme.IMPLICIT, ssrd.CIR(kappa=kappa, theta=theta, sigma=sigma, x0=0), h, x, z)
    assert (after > 0).all()
    assert (np.diff(after) > 0).all()
    drift = (kappa * theta - sigma**2 / 2 - kappa * after) * h
    assert after == pytest.approx(x + drift + sigma * np.sqrt(after * h) * z, abs=1e-9)


@pytest.mark.parametrize("x0", [0, 1e-4, 0.01, 0.2])
def test_qe_has_the_exact_mean_and_variance_on_both_branches(x0):
    cir = ssrd.CIR(kappa=0.4, theta=0.03, sigma=0.39, x0=x0)
    z, dz = np.linspace(-9, 9, 200_001, retstep=True)
    weights = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) * dz
    after = step(Scheme.QE, cir, 0.1, x0, z)
    assert weights @ after == pytest.approx(cir.mean(0.1), rel=1e-7)
    assert weights @ (after - cir.mean(0.1)) ** 2 == pytest.approx(cir.variance(0.1), rel=1e-7)


def assert_bias_below(price, truth, bias, comparisons=1):
    """Without the step error, which grows with a scheme's bias and so would excuse any."""
    without = replace(price, step_error=None)
    assert_within_errors(without, truth, accuracy=bias, comparisons=comparisons)


@pytest.mark.parametrize(("scheme", "bias_bp"), [("auto", 5), ("euler", 30), ("milstein", 10)])
def test_far_outside_the_feller_condition(scheme, bias_bp):
    """Noise adds 4 bp to the bias that is allowed. Flooring at zero would cost 730 bp.

    With fewer paths, the probe's own noise would often put the step error over its bound.
    """
    model = unshifted(ssrd.CIR(kappa=0.1, theta=0.1, sigma=0.5, x0=0.05))
    bond = ssrd.price(model, BOND, scheme=scheme, paths=2**22, **RAW)
    assert_bias_below(bond, 0.8216564163, bias_bp * BP)
    assert_within_errors(bond, 0.8216564163)
    assert bond.step_error < (40 if scheme == "auto" else 100) * BP
    assert bond.run.scheme == {"rates": "deterministic", "credit": scheme.replace("auto", "qe")}


@pytest.mark.parametrize("scheme", [scheme.name.lower() for scheme in STEPS])
@pytest.mark.parametrize("x0", [0, 1e-8])
def test_a_start_at_zero(scheme, x0):
    cir = ssrd.CIR(kappa=0.5, theta=0.03, sigma=0.1, x0=x0)
    level = ssrd.price(
        unshifted(cir), lambda p: p.at(1 / 12).credit_factor, scheme=scheme, paths=2**16, **RAW
    )
    assert_within_errors(level, 0.0012243, accuracy=5e-8)
    # A first-order scheme may miss the mean by kappa h of itself.
    bias = 0 if scheme in ("splitting", "qe") else 0.0012243 * 0.5 / 24
    assert_bias_below(level, 0.0012243, bias + 5e-8)


@pytest.mark.parametrize(
    ("scheme", "kappa", "message"),
    [
        ("implicit", 0.1, r"2 kappa theta = 0.0084 < sigma\^2 = 0.09. Use scheme = \"auto\".*qe"),
        ("splitting", 0.1, r"4 kappa theta = 0.0168 < sigma\^2 = 0.09"),
        ("explicit0", 0.1, r"4 kappa theta = 0.0168 < sigma\^2 = 0.09"),
        ("euler", 30, "overshoots.*splitting.*raise steps_per_year to 30"),
    ],
)
def test_a_scheme_refuses_outside_its_range(scheme, kappa, message):
    model = unshifted(ssrd.CIR(kappa=kappa, theta=0.042, sigma=0.3, x0=0.02))
    with pytest.raises(ssrd.InputError, match=message):
        ssrd.price(model, BOND, scheme=scheme)


@given(
    kappa=st.sampled_from([0, 1e-9, 0.5, 30]),
    theta=st.sampled_from([0, 1e-9, 0.05]),
    sigma=st.sampled_from([0, 1e-10, 0.1, 1]),
    x0=st.sampled_from([0, 1e-8, 0.05]),
)
def test_auto_reprices_the_curve_for_any_parameters(kappa, theta, sigma, x0):
    cir = ssrd.CIR(kappa=kappa, theta=theta, sigma=sigma, x0=x0)
    bond = ssrd.price(unshifted(cir), BOND, paths=2**14, **RAW)
    # From a start of 1e-8 a rare path still takes off, and moves the bond by at most 5e-8.
    assert_within_errors(bond, cir.bond(5), comparisons=50, accuracy=1e-7)
    # Splitting adds the drift sigma^2 / 4 at mid-step, which misses the mean level by
    # sigma^2 kappa h^2 / 96. That shows where mean reversion is fast.
    midpoint = 5 * sigma**2 * kappa / 24**2 / 96
    assert_bias_below(bond, cir.bond(5), 2 * BP + midpoint, comparisons=50)
