"""The trinomial tree, against closed forms and QuantLib."""

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

import gpu_ssrd as ssrd
from gpu_ssrd.methods.jamshidian import portfolio_options
from gpu_ssrd.methods.tree import build_tree
from tests.markets import BP, assert_within_errors, formula_figures, run_cli
from tests.quantlib_rates import (
    CALENDAR,
    CURVE,
    DAYS,
    TODAY,
    date,
    quantlib_curve,
    rates_only,
    swaption_value,
)

HULL_WHITE = ssrd.HullWhite(ssrd.Vasicek(kappa=0.08, sigma=0.012), CURVE)
CIR = ssrd.CIRPlusPlus(ssrd.CIR(kappa=0.4, theta=0.04, sigma=0.1, x0=0.02), CURVE)
NO_FELLER = ssrd.CIRPlusPlus(ssrd.CIR(kappa=0.1, theta=0.03, sigma=0.3, x0=0.02), CURVE)
LOGNORMAL = ssrd.BlackKarasinski(ssrd.Vasicek(kappa=0.1, sigma=0.25), CURVE)
TERMS = {"expiry": 2, "maturity": 8, "strike": 0.048}
EUROPEANS = [
    ssrd.Swaption(**TERMS),
    ssrd.Floor(maturity=4, strike=0.04, frequency=2),
    ssrd.BondOption(expiry=0.99, maturity=6, strike=1.03, coupon=0.04),
]


@pytest.mark.parametrize("side", [HULL_WHITE, CIR, NO_FELLER])
def test_the_tree_converges_to_the_closed_form_within_its_step_error(side):
    model = rates_only(side)
    exact, on_tree = (ssrd.price(model, EUROPEANS, method=m) for m in ("analytic", "lattice"))
    for formula, price in zip(exact, on_tree, strict=True):
        assert (price.method, price.std_error) == ("lattice", 0)
        assert_within_errors(price, formula.value)
        assert price.step_error < BP
    assert abs(on_tree[0].normal_vol - exact[0].normal_vol) < on_tree[0].normal_vol_step_error
    coarse, fine = (formula_figures(EUROPEANS[0], model, "lattice", size=k) for k in (2, 32))
    assert abs(fine["value"] - exact[0].value) < abs(coarse["value"] - exact[0].value) / 8


@given(*[st.floats(0, top) for top in (5, 0.1, 1, 0.1)], st.sampled_from(["cir", "normal", "log"]))
def test_any_tree_has_no_negative_chance_and_reprices_the_curve(kappa, theta, sigma, x0, kind):
    side = {
        "cir": ssrd.CIRPlusPlus(ssrd.CIR(kappa=kappa, theta=theta, sigma=sigma, x0=x0), CURVE),
        "normal": ssrd.HullWhite(ssrd.Vasicek(kappa=kappa, theta=theta, sigma=sigma / 20), CURVE),
        "log": ssrd.BlackKarasinski(ssrd.Vasicek(kappa=kappa, sigma=sigma), CURVE),
    }[kind]
    tree = build_tree(side, [0.0, 0.5, 0.501, 7.0], [10, 2, 30])
    assert min(step.weights.min() for steps in tree.periods.values() for step in steps) > -1e-6
    bond = tree.roll_back(np.ones_like(tree.prices[7.0]), 7.0, 0.0)
    assert bond == pytest.approx([CURVE.discount(7)], rel=1e-12)


@pytest.mark.parametrize("side", ["payer", "receiver"])
def test_hull_white_bermudans_agree_with_quantlibs_finite_differences(side):
    bermudan = ssrd.BermudanSwaption(side=side, **TERMS)
    with quantlib_curve() as curve:
        engine = ql.FdHullWhiteSwaptionEngine(ql.HullWhite(curve, 0.08, 0.012), 800, 800)
        theirs = swaption_value(bermudan, engine)
    assert_within_errors(ssrd.price(rates_only(HULL_WHITE), bermudan), theirs, accuracy=0.02 * BP)


@pytest.mark.parametrize("kind", [ssrd.Swaption, ssrd.BermudanSwaption])
def test_black_karasinski_agrees_with_quantlibs_tree(kind):
    """The change between two sizes of their tree stands for its own error."""
    with quantlib_curve() as curve:
        model = ql.BlackKarasinski(curve, 0.1, 0.25)
        coarse, fine = (
            swaption_value(kind(**TERMS), ql.TreeSwaptionEngine(model, n)) for n in (200, 400)
        )
    assert abs(fine - coarse) < BP
    assert_within_errors(
        ssrd.price(rates_only(LOGNORMAL), kind(**TERMS)), fine, accuracy=abs(fine - coarse)
    )


def test_a_bermudan_call_is_what_quantlibs_callable_bond_lacks():
    calls = ql.CallabilitySchedule()
    for year in range(2, 8):
        calls.append(
            ql.Callability(ql.BondPrice(101, ql.BondPrice.Clean), ql.Callability.Call, date(year))
        )
    dates = ql.Schedule([date(year) for year in range(9)], CALENDAR, ql.Unadjusted)
    with quantlib_curve() as curve:
        bond = ql.CallableFixedRateBond(
            0, 100, dates, [0.05], DAYS, ql.Unadjusted, 100, TODAY, calls
        )
        bond.setPricingEngine(
            ql.TreeCallableFixedRateBondEngine(ql.HullWhite(curve, 0.08, 0.012), 800)
        )
        theirs = 0.05 * CURVE.discount(range(1, 9)).sum() + CURVE.discount(8) - bond.NPV() / 100
    call = ssrd.BermudanBondOption(expiry=2, maturity=8, strike=1.01, coupon=0.05)
    assert_within_errors(ssrd.price(rates_only(HULL_WHITE), call), theirs, accuracy=0.2 * BP)


@pytest.mark.parametrize("side", [CIR, NO_FELLER])
def test_a_cir_bermudan_with_two_dates_is_an_integral_of_closed_forms(side):
    """On the first date it is the greater of the swap and the option on the last period."""
    law = side.process.law(2, tilt=0.0)
    edges = np.linspace(0, np.sqrt(law.bounds[1]), 2001) ** 2
    x = (edges[1:] + edges[:-1]) / 2
    swap = 1 - 0.045 * side.bond(2, 3, x) - 1.045 * side.bond(2, 4, x)
    waiting = portfolio_options(side, 3, [3, 4], np.array([1, -1.045]), now=2, level=x[:, None])
    exact = CURVE.discount(2) * np.diff(law.cdf(edges)) @ np.maximum(swap, waiting)
    price = ssrd.price(rates_only(side), ssrd.BermudanSwaption(expiry=2, maturity=4, strike=0.045))
    assert_within_errors(price, exact, accuracy=0.001 * BP)


def test_with_no_volatility_the_best_date_is_taken():
    swaps = [ssrd.Swap(start=t, maturity=8, fixed_rate=0.048) for t in range(2, 8)]
    best = max(price.value for price in ssrd.price(rates_only(CURVE), swaps))
    for side, method in ((CURVE, "auto"), (LOGNORMAL, "deterministic")):
        price = ssrd.price(rates_only(side), ssrd.BermudanSwaption(**TERMS), method=method)
        assert price.value == pytest.approx(best, abs=1e-13)


def test_a_tolerance_refines_the_tree():
    model, bermudan = rates_only(CIR), ssrd.BermudanSwaption(notional=1e6, **TERMS)
    usual = ssrd.price(model, bermudan)
    finer = ssrd.price(model, bermudan, tolerance_bp=usual.step_error / 100 / 1.5)
    assert finer.step_error < usual.step_error / 1.5
    assert_within_errors(usual, finer.value)
    assert ssrd.price(model, bermudan, step_error=False).step_error is None


@pytest.mark.parametrize(
    ("side", "product", "method", "message"),
    [
        (CIR, ssrd.BermudanSwaption(**TERMS), "monte_carlo", "tree, and cannot be simulated"),
        (CIR, ssrd.BermudanSwaption(**TERMS), "analytic", 'Use method = "lattice"'),
        (CIR, ssrd.CDS(maturity=5, spread=0.01), "lattice", 'Use method = "monte_carlo"'),
        (LOGNORMAL, EUROPEANS[0], "analytic", 'under Black-Karasinski. Use method = "lattice"'),
        (LOGNORMAL, EUROPEANS[0], "monte_carlo", "Black-Karasinski cannot be simulated"),
        (LOGNORMAL, ssrd.SwapCVA(maturity=5, fixed_rate=0.04), "auto", "No other method"),
    ],
)
def test_refusals(side, product, method, message):
    with pytest.raises(ssrd.InputError, match=message):
        ssrd.price(rates_only(side), product, method=method)


def test_black_karasinski_needs_positive_rates():
    with pytest.raises(ssrd.InputError, match=r"forward rate before 2 years is -0\.01"):
        ssrd.BlackKarasinski(
            LOGNORMAL.process, ssrd.DiscountCurve.from_zero_rates([1, 2], [0.03, 0.01])
        )


def test_the_table_shows_the_step_error_of_a_tree(tmp_path):
    (tmp_path / "job.toml").write_text(
        "[rates]\ncurve = 0.04\nblack_karasinski = { kappa = 0.1, sigma = 0.2 }\n[[product]]\n"
        'type = "bermudan_swaption"\nexpiry = 1\nmaturity = 3\nstrike = 0.04\n'
    )
    table = run_cli("price", tmp_path / "job.toml").stdout
    assert "step" in table
    assert "By a trinomial tree" in table
