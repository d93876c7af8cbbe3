from typing import get_args

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import gpu_ssrd as ssrd
from gpu_ssrd.market.cds import Quote, Style, TrialSpread, cds_legs
from gpu_ssrd.market.flows import Independent
from gpu_ssrd.market.shapes import Piecewise
from tests.markets import BP


def test_discount_curve_agrees_with_quantlib_inside_and_beyond_its_maturities():
    today, days, factors = ql.Date(1, 1, 2020), [0, 365, 730, 1825], [1, 1.002, 0.97, 0.85]
    theirs = ql.DiscountCurve([today + d for d in days], factors, ql.Actual365Fixed())
    theirs.enableExtrapolation()
    ours = ssrd.DiscountCurve.from_discount_factors([5, 0, 1, 2], [0.85, 1, 1.002, 0.97])
    times = [0, 0.3, 1, 1.7, 5, 12]
    assert ours.discount(times) == pytest.approx([theirs.discount(t) for t in times], rel=1e-14)


def test_zero_rates_are_continuously_compounded():
    curve = ssrd.DiscountCurve.from_zero_rates(np.array([1, 5]), np.array([0.03, -0.004]))
    assert curve.discount([1, 5]) == pytest.approx(np.exp([-0.03, 0.02]), rel=1e-15)


def test_linear_hazard_is_continuous_and_flat_outside_its_maturities():
    curve = ssrd.HazardCurve.from_hazard_rates([1, 3], [0.01, 0.03], interpolation="linear")
    assert curve.hazard_rate([0, 1, 2, 3, 9]) == pytest.approx([0.01, 0.01, 0.02, 0.03, 0.03])
    assert -np.log(curve.survival(4)) == pytest.approx(0.01 + 0.04 + 0.03)


@pytest.mark.parametrize(
    ("maturities", "rates", "message"),
    [
        ([1, 1], [0.01, 0.02], "given twice: 0.01 and 0.02"),
        ([1, 2], [0.01], "2 maturities and 1 zero rate"),
        ([], [], "at least one"),
        ([-1], [0.01], "maturity is -1"),
        ([1], [float("nan")], "1-year zero rate is nan"),
        ([1], [3.5], "0.035 is 3.5%"),
    ],
)
def test_bad_curves_are_explained(maturities, rates, message):
    with pytest.raises(ssrd.InputError, match=message):
        ssrd.DiscountCurve.from_zero_rates(maturities, rates)


def par_spread(hazard, curve, maturity):
    """By adaptive quadrature of the running CDS's cash flows, with none of the package's legs."""
    ends = np.arange(maturity, 1e-9, -1 / hazard.frequency)[::-1]
    protection = annuity = 0.0
    for start, end in zip([0, *ends], ends, strict=False):
        knots = [k for k in hazard.shape.knots + curve.shape.knots if start < k < end]

        def integral(power, start=start, end=end, knots=knots):
            def density(t):
                risky = curve.discount(t) * hazard.survival(t)
                return (t - start) ** power * risky * hazard.hazard_rate(t)

            return quad(density, start, end, points=knots or None, epsabs=1e-16)[0]

        protection += integral(0)
        annuity += integral(1) + (end - start) * curve.discount(end) * hazard.survival(end)
    return (1 - hazard.recovery) * protection / annuity


@pytest.mark.parametrize("interpolation", ["flat", "linear"])
@pytest.mark.parametrize("frequency", [1, 4])
def test_bootstrap_reprices_each_quote(interpolation, frequency):
    curve = ssrd.DiscountCurve.from_zero_rates([0.4, 2.2, 10], [-0.002, 0.02, 0.045])
    maturities, spreads = [0.6, 1, 3, 5.1, 10], np.array([109, 109, 120, 104, 102]) * BP
    hazard = ssrd.bootstrap(
        maturities, spreads, curve, recovery=0.35, frequency=frequency, interpolation=interpolation
    )
    repriced = [par_spread(hazard, curve, maturity) for maturity in maturities]
    assert repriced == pytest.approx(spreads, abs=1e-8 * BP, rel=0)


@given(st.lists(st.floats(0, 0.6), min_size=1, max_size=3), st.floats(-0.02, 0.1))
def test_bootstrap_recovers_the_hazard_rates_behind_its_quotes(rates, rate):
    curve, maturities = ssrd.DiscountCurve.flat(rate), [1, 2, 3][: len(rates)]
    hazard = ssrd.HazardCurve.from_hazard_rates(maturities, rates, frequency=1)
    spreads = [par_spread(hazard, curve, maturity) for maturity in maturities]
    fitted = ssrd.bootstrap(maturities, spreads, curve, frequency=1)
    assert fitted.hazard_rate(maturities) == pytest.approx(rates, abs=1e-10)


@pytest.mark.parametrize(
    ("quotes", "recovery", "rate", "hazards"),
    [
        (
            {0.5: 1214, 1: 1769, 2: 2471, 3: 2816},
            0.6,
            0.01,
            [0.303126, 0.616446, 0.984241, 1.633385],
        ),
        (
            {1: 750, 2: 650, 3: 550, 5: 500, 7: 450},
            0.4,
            0.03,
            [0.124534, 0.088884, 0.051898, 0.066964, 0.045749],
        ),
        ({10: 120, 1: 50, 2: 70, 5: 100}, 0.4, 0.03, [0.008302, 0.015085, 0.020342, 0.024223]),
    ],
    ids=["above one", "steep inversion", "out of order"],
)
def test_awkward_but_valid_quotes(quotes, recovery, rate, hazards):
    spreads = [spread * BP for spread in quotes.values()]
    hazard = ssrd.bootstrap(quotes, spreads, ssrd.DiscountCurve.flat(rate), recovery=recovery)
    assert hazard.hazard_rate(sorted(quotes)) == pytest.approx(hazards, abs=5e-7)


@pytest.mark.parametrize(
    ("quotes", "message"),
    [
        (
            {1: 800, 2: 550, 3: 400, 5: 250, 7: 100},
            "5-year quote of 250 bp needs a negative hazard",
        ),
        ({1: 100, 2: 7000}, "No hazard rate reaches the 2-year quote of 7000 bp"),
        ({1: -5}, "1-year spread is -0.0005"),
    ],
)
def test_impossible_quotes_are_named(quotes, message):
    with pytest.raises(ssrd.InputError, match=message):
        ssrd.bootstrap(quotes, [s * BP for s in quotes.values()], ssrd.DiscountCurve.flat(0.03))


@pytest.mark.parametrize("style", get_args(Style))
@pytest.mark.parametrize("linear", [False, True])
def test_a_trial_spread_has_the_bits_of_the_par_spread(style, linear):
    quote = Quote(maturity=4.0, spread=0.01, legs=cds_legs(0.0, 4.0, 4, style))
    forward, known = (
        Piecewise((1.3, 7.0), (0.02, 0.04)),
        Piecewise((1.0, 2.6), (0.01, 0.03), linear),
    )
    trial, hazard = (
        TrialSpread(quote, forward, known.extended(4, 0.0), 0.4),
        known.extended(4, 0.07),
    )
    assert trial(hazard) == quote.par_spread(Independent(forward, hazard), 0.4)
