"""The formula methods, against the papers and the reference prices, and how they are chosen."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import integrate

import gpu_ssrd as ssrd
from gpu_ssrd.models.mapped import Mapped, mapped_volatility
from gpu_ssrd.products.catalogue import PRODUCTS
from tests.markets import (
    BP,
    PAPER,
    REFERENCE,
    assert_reference_holds,
    job,
    model,
    run_cli,
    truths,
    z_bound,
)
from tests.strategies import processes

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")
OPTIONS, VOLATILE = "merrill_lynch_2002/options", "volatile_options"
CDS = ssrd.CDS(maturity=5, spread=94 * BP, side="sell")
CAP = ssrd.Cap(maturity=5, strike=0.04)
CVA = ssrd.SwapCVA(maturity=3, fixed_rate=0.03)


def stressed(market, scale):
    def side(old):
        scaled = {key: scale * getattr(old.process, key) for key in ("kappa", "theta", "sigma")}
        return replace(old, process=replace(old.process, **scaled))

    return replace(market, rates=side(market.rates), credit=side(market.credit))


@pytest.mark.parametrize(
    ("scale", "rates", "credit"), [(1, 0.016580, 0.0025675), (3, 0.108596, 0.0060675)]
)
def test_the_papers_mapped_volatilities(scale, rates, credit):
    market, horizon = stressed(model(), scale), np.array(5.0)
    assert mapped_volatility(market.rates.process, horizon) == pytest.approx(rates, abs=1e-6)
    assert mapped_volatility(market.credit.process, horizon) == pytest.approx(credit, abs=1e-7)


@pytest.mark.parametrize(
    ("scale", "rho", "m2", "m1"),
    [
        (1, -1, 0.86176236, 3.5983415e-3),
        (1, 0.5, 0.86235577, 3.4733612e-3),
        (1, 1, 0.86255366, 3.4316624e-3),
        (3, -1, 0.64198924, 2.5354562e-3),
        (3, 1, 0.64390436, 2.2440683e-3),
    ],
)
def test_tables_1_to_4_with_the_corrected_lemma(scale, rho, m2, m1):
    """M2 = E[exp(-integral of x + y)] at 5 years, and M1 has a further factor y."""
    market, t = stressed(model(rho=rho), scale), np.array([5.0])
    unshift = np.exp(market.rates.shift_integral(t) + market.credit.shift_integral(t))
    risky, density = Mapped.of(market).risky(t, t), Mapped.of(market).default_density(t)
    assert unshift * risky == pytest.approx(m2, abs=1e-8)
    assert unshift * (density - market.credit.shift(t) * risky) == pytest.approx(m1, abs=1e-10)


def test_table_5():
    prices = ssrd.price(model(), CDS, rho=[-1, -0.5, 0, 0.5, 1], method="gaussian_mapping")
    expected = [-1.1319, -0.5660, 0, 0.5662, 1.1325]
    assert [(p.value - prices[2].value) / BP for p in prices] == pytest.approx(expected, abs=1e-4)
    assert prices[0].par_spread_bp > prices[2].par_spread_bp > prices[4].par_spread_bp


def test_the_mapping_is_continuous_where_mean_reversion_vanishes():
    def price(kappa):
        rates, credit = (
            replace(side, process=replace(side.process, kappa=kappa, x0=0.02))
            for side in (model().rates, model().credit)
        )
        market = ssrd.SSRD(rates=rates, credit=credit)
        bond = ssrd.RiskyBond(maturity=5, coupon=0.05, recovery_paid="maturity")
        return ssrd.price(market, bond, rho=[0, 1], method="gaussian_mapping")[1].change

    assert price(0) > 5 * BP
    assert price(0) == pytest.approx(price(1e-7), rel=1e-5)


@pytest.mark.parametrize(
    ("recovery", "column"),
    [(0.1, [0, 0, 0, 2.35, 11.87]), (0.0, [34.38, 45.08, 55.79, 66.49, 77.20])],
)
def test_the_det_columns_of_tables_9_and_10(recovery, column):
    rates = [0.042, 0.0375, 0.0325, 0.005, 0.005]
    book = [
        ssrd.CancellableSwap(fixed_rates=rates, spread=spread * BP, recovery=recovery)
        for spread in (-100, -50, 0, 50, 100)
    ]
    prices = ssrd.price(model(), book, method="deterministic")
    assert [price.value / BP for price in prices] == pytest.approx(column, abs=0.03)


LAN = {  # Tables 5.1 to 5.8 of the thesis: spreads in bp, survival, and the tolerance
    "IBM 2008": (
        [39.1, 47.327, 54.669, 63.894, 72.652, 77.16, 77.472, 79.439],
        [0.9967, 0.9921, 0.9819, 0.9683, 0.9521, 0.9367, 0.9124, 0.8739],
        0.001,
    ),
    "IBM 2011": (
        [18.73, 24.00, 32.00, 39.00, 45.17, 56.66, 67.67],
        [0.9969, 0.9920, 0.9840, 0.9740, 0.9624, 0.9339, 0.8880],
        0.001,
    ),
    "Dell 2008": (
        [30.9, 36.345, 44.44, 56.817, 65.173, 72.996, 76.434, 80.395],
        [0.9974, 0.9939, 0.9852, 0.9716, 0.9567, 0.9395, 0.9126, 0.8710],
        0.001,
    ),
    "Dell 2011": (  # the first survival is misprinted there as 0.9987
        [67.50, 84.50, 100.50, 120.00, 137.57, 161.52, 178.66],
        [0.9887, 0.9718, 0.9499, 0.9207, 0.8871, 0.8183, 0.7246],
        0.005,
    ),
}


@pytest.mark.parametrize("name", LAN)
def test_lans_survival_tables(name):
    """The thesis prints no discount curve. A flat 4% stands in, which sets the tolerances."""
    spreads, survival, tolerance = LAN[name]
    maturities = [0.5, 1, 2, 3, 4, 5, 7, 10][-len(spreads) :]
    curve = ssrd.bootstrap(maturities, BP * np.array(spreads), ssrd.DiscountCurve.flat(0.04))
    assert curve.survival(maturities) == pytest.approx(survival, abs=tolerance)


@pytest.mark.parametrize("name", [PAPER, OPTIONS, VOLATILE, "volatile", "very_volatile"])
def test_exact_formulas_give_the_reference_prices(name):
    for price in job(name).price(rho=[0.0], method="analytic"):
        truth, accuracy = truths(name)[price.product, 0.0]
        assert price.value == pytest.approx(truth, abs=accuracy), price.product


@pytest.mark.parametrize("name", [OPTIONS, VOLATILE])
def test_simulated_options_give_the_reference_prices(name):
    assert_reference_holds(job(name).price(paths=2**16), name)


@settings(max_examples=15)
@example(process=ssrd.CIR(kappa=0, theta=0, sigma=0.5, x0=0.06), rate=0, fixed=0)  # an atom at 0
@given(process=processes(), rate=st.floats(-0.02, 0.08), fixed=st.floats(-0.02, 0.08))
def test_a_payers_cva_less_a_receivers_is_the_swap_lost_at_default(process, rate, fixed):
    rates = ssrd.CIRPlusPlus(process, ssrd.DiscountCurve.flat(rate))
    market = ssrd.SSRD(rates=rates, credit=ssrd.HazardCurve.flat(0.05))
    payer = replace(CVA, fixed_rate=fixed)
    buy, sell = ssrd.price(market, [payer, replace(payer, side="receiver")], method="analytic")
    rests = ssrd.price(market, [ssrd.Swap(start=k, maturity=3, fixed_rate=fixed) for k in range(3)])
    chances = -np.diff(market.credit.curve.survival(range(4)))
    lost = 0.6 * chances @ [rest.value for rest in rests]
    assert buy.value - sell.value == pytest.approx(lost, abs=1e-9)


def test_cva_of_one_period_with_a_known_payment():
    market = replace(model(), credit=ssrd.HazardCurve.flat(0.05))
    curve = market.rates.curve
    price = ssrd.price(market, replace(CVA, maturity=1, fixed_rate=0.01), method="analytic")
    lost = (1 - 1.01 * curve.discount(1)) * -math.expm1(-0.05)
    assert price.value == pytest.approx(0.6 * lost, abs=1e-12)
    weight = integrate.quad(lambda t: curve.discount(t) * 0.05 * math.exp(-0.05 * t), 0, 1)[0]
    assert price.exposure_1y == pytest.approx(lost / weight)


def test_the_exposure_profile_is_simulated_and_rises_with_wrong_way_risk():
    exact = ssrd.price(model(VOLATILE, rho=0), CVA, method="analytic")
    flat, wrong = ssrd.price(model(VOLATILE), CVA, rho=[0, 0.7], paths=2**16)
    for name in ("exposure_1y", "exposure_2y", "exposure_3y"):
        value, std_error, step_error = flat.figures[name]
        assert abs(value - getattr(exact, name)) < z_bound(3) * std_error + step_error
        assert getattr(wrong, name) > 1.3 * value


def test_a_long_swap_has_at_most_twenty_windows():
    windows = ssrd.SwapCVA(maturity=30.1, fixed_rate=0.03, frequency=4).windows
    starts, ends = zip(*windows, strict=True)
    assert 10 < len(windows) <= 20
    assert (*starts, 30.1) == (0, *ends)


def test_no_defaults_mean_no_exposure():
    market = replace(model(), credit=ssrd.HazardCurve.flat(0))
    price = ssrd.price(market, CVA, method="analytic")
    assert (price.value, price.exposure_2y) == (0, None)


def test_deterministic_prices_every_product_as_a_simulation_without_volatility_does():
    book = {p.kind: p for name in (PAPER, OPTIONS) for p in job(name).products}
    swaps = ssrd.Swap(maturity=2, fixed_rate=0.01), ssrd.FRA(maturity=2, fixed_rate=0.01)
    book |= {
        p.kind: p for p in (*swaps, ssrd.ZeroBond(maturity=3), ssrd.Bond(maturity=3, coupon=0.04))
    }
    only_on_paths = {"nth_to_default", "tranche", "portfolio_loss", "cva"}
    only_on_trees = {"bermudan_swaption", "bermudan_bond_option"}
    assert book.keys() == PRODUCTS.keys() - only_on_paths - only_on_trees
    still = ssrd.SSRD(rates=model().rates.curve, credit=model().credit.curve)
    simulated = ssrd.price(
        still, book.values(), method="monte_carlo", precision="double", paths=2**14
    )
    formulas = ssrd.price(model(), book.values(), method="deterministic")
    for price, formula in zip(simulated, formulas, strict=True):
        allowed = z_bound(len(book)) * price.std_error + price.step_error + 1e-12
        assert formula.value == pytest.approx(price.value, abs=allowed), price.product


def test_a_mixed_book_keeps_its_order_and_formulas_have_no_errors():
    prices = ssrd.price(model(), [CAP, CDS, replace(CAP, maturity=3)], rho=[0, 1], paths=2**12)
    assert [p.method for p in prices][::2] == ["analytic", "monte_carlo", "analytic"]
    assert prices["cds", 1].value == ssrd.price(model(rho=1), CDS, paths=2**12).value
    cap = prices[1]
    assert cap.std_error == cap.step_error == cap.change == cap.change_std_error == 0


def test_a_run_of_formulas_needs_no_backend():
    run = ssrd.price(model(), CAP).run
    assert (run.backend, run.paths, run.steps) == (None, 0, 0)


def test_analytic_takes_any_rho_where_it_cannot_matter():
    expected = ssrd.price(model(rho=0), CDS, method="analytic").value
    for side in ("rates", "credit"):
        market = replace(model(rho=1), **{side: getattr(model(), side).curve})
        assert ssrd.price(market, CDS, method="analytic").value == expected


@pytest.mark.parametrize(
    ("product", "method", "message"),
    [
        (CDS, "analytic", r"'cds'.*rho is 0\.5.*gaussian_mapping"),
        (CVA, "analytic", r'only at rho = 0.*"monte_carlo", or "pde"\.$'),
        (CVA, "gaussian_mapping", "no formula for a swap_cva.*monte_carlo"),
        (lambda paths: paths.at(1).alive, "deterministic", "no formula.*monte_carlo"),
    ],
)
def test_a_method_with_no_formula_refuses_and_names_one_that_works(product, method, message):
    with pytest.raises(ssrd.InputError, match=message):
        ssrd.price(model(), product, rho=[0, 0.5], method=method)


def test_a_negative_shift_is_reported_where_it_matters():
    process = ssrd.CIR(x0=0.03, kappa=0.5, theta=0.05, sigma=0.2)
    market = replace(model(rho=0), credit=ssrd.CIRPlusPlus(process, ssrd.HazardCurve.flat(0.01)))
    with pytest.warns(ssrd.ModelWarning, match="psi is negative between 0 and 5 years"):
        ssrd.price(market, [CAP, CDS], method="analytic")
    assert not ssrd.price(market, CAP).warnings
    assert not ssrd.price(market, CDS, method="deterministic").warnings


def test_the_command_line_shows_volatilities_and_exposures():
    arguments = "price", REFERENCE / f"{VOLATILE}.toml", "--method", "analytic", "--rho", 0
    document, table = json.loads(run_cli(*arguments, "--json").stdout), run_cli(*arguments).stdout
    rows = {row["product"]: row for row in document["results"]}
    assert f"{100 * rows['cds_option']['implied_vol']:.2f}" in table
    assert f"{rows['cva']['exposure_2.5y'] / BP:.2f}" in table
    assert "By exact formulas" in table
