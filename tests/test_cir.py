import mpmath
import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import ncx2

import gpu_ssrd as ssrd

TYPICAL = ssrd.CIR(kappa=0.5, theta=0.03, sigma=0.1, x0=0.02)


def textbook_log_bond(cir, t):
    """The usual formula, with enough digits to survive its own cancellation."""
    kappa, theta, sigma, x0 = map(mpmath.mpf, (cir.kappa, cir.theta, cir.sigma, cir.x0))
    h = mpmath.sqrt(kappa**2 + 2 * sigma**2)
    below = 2 * h + (kappa + h) * mpmath.expm1(h * t)
    log_a = 2 * kappa * theta / sigma**2 * (mpmath.log(2 * h / below) + (kappa + h) * t / 2)
    return log_a - 2 * mpmath.expm1(h * t) / below * x0


@given(
    kappa=st.floats(0, 50),
    theta=st.floats(0, 1),
    sigma=st.floats(-12, 0.5).map(lambda power: 10**power),
    x0=st.floats(0, 1),
    t=st.floats(0, 100),
)
def test_bond_and_forward_hold_their_digits_everywhere(kappa, theta, sigma, x0, t):
    cir = ssrd.CIR(kappa=kappa, theta=theta, sigma=sigma, x0=x0)
    with mpmath.workdps(80):
        log_bond = float(textbook_log_bond(cir, mpmath.mpf(t)))
        forward = -float(mpmath.diff(lambda u: textbook_log_bond(cir, u), t))
    assert cir.log_bond(t) == pytest.approx(log_bond, rel=1e-12, abs=1e-12)
    assert cir.forward(t) == pytest.approx(forward, abs=1e-13)


@pytest.mark.parametrize(
    ("kappa", "sigma", "t", "bond"),
    [
        (0.1, 1e-10, 10, 0.688268752814047),
        (0.1, 0, 10, 0.688268752814047),
        (30, 0.1, 30, 0.223280819901117),
        (0, 0, 10, np.exp(-0.3)),
    ],
)
def test_bond_at_the_extremes(kappa, sigma, t, bond):
    assert ssrd.CIR(kappa=kappa, theta=0.05, sigma=sigma, x0=0.03).bond(t) == pytest.approx(
        bond, abs=1e-15
    )


def test_moments_and_distribution_are_those_of_the_noncentral_chi_squared_law():
    unit = 0.1**2 * (1 - np.exp(-0.5 * 2)) / (4 * 0.5)
    law = ncx2(4 * 0.5 * 0.03 / 0.1**2, 0.02 * np.exp(-0.5 * 2) / unit, scale=unit)
    assert TYPICAL.mean(2) == pytest.approx(law.mean(), rel=1e-13)
    assert TYPICAL.variance(2) == pytest.approx(law.var(), rel=1e-13)
    assert TYPICAL.cdf(2, [-1, 0.01, 0.05]) == pytest.approx(law.cdf([-1, 0.01, 0.05]), rel=1e-10)


def test_shifted_bond_agrees_with_quantlib():
    flat = ql.YieldTermStructureHandle(
        ql.FlatForward(0, ql.NullCalendar(), 0.05, ql.Actual365Fixed())
    )
    theirs = ql.ExtendedCoxIngersollRoss(flat, 0.03, 0.5, 0.1, 0.02)
    ours = ssrd.CIRPlusPlus(TYPICAL, ssrd.DiscountCurve.flat(0.05))
    assert ours.bond(0, 7, TYPICAL.x0) == pytest.approx(np.exp(-0.35), rel=1e-14)
    x = 0.061 - ours.shift(2)
    assert ours.bond(2, 7, x) == pytest.approx(theirs.discountBond(2, 7, 0.061), rel=1e-9)


def test_a_negative_shift_is_kept():
    cir = ssrd.CIR(kappa=0.5, theta=0.05, sigma=0.2, x0=0.03)
    assert ssrd.CIRPlusPlus(cir, ssrd.HazardCurve.flat(0.01)).shift(0) == pytest.approx(-0.02)


@pytest.mark.parametrize("bad", [float("nan"), float("inf"), -0.1, "0.1", None, True, 10**400])
def test_bad_parameters_are_named(bad):
    with pytest.raises(ssrd.InputError, match=r"sigma is .* Give a finite number at least 0"):
        ssrd.CIR(kappa=0.5, theta=0.03, sigma=bad, x0=0.02)


def test_bad_models_are_explained():
    curve, hazard = ssrd.DiscountCurve.flat(0.03), ssrd.HazardCurve.flat(0.01)
    with pytest.raises(ssrd.InputError, match=r"rho is 1\.01"):
        ssrd.SSRD(rates=curve, credit=hazard, rho=1.01)
    with pytest.raises(ssrd.InputError, match=r"on a HazardCurve\. Give a DiscountCurve"):
        ssrd.SSRD(rates=ssrd.CIRPlusPlus(TYPICAL, hazard), credit=hazard)
