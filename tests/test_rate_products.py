"""Default-free products, against QuantLib, known answers and parities."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

import gpu_ssrd as ssrd
from gpu_ssrd.methods.jamshidian import portfolio_options
from gpu_ssrd.models.black import Optionlet, Strip, bachelier, black
from gpu_ssrd.models.laws import discretise
from tests.markets import assert_within_errors
from tests.strategies import processes

PROCESS = ssrd.CIR(x0=0.02, kappa=0.5, theta=0.03, sigma=0.1)


def market(rate=0.05, process=PROCESS):
    rates = ssrd.CIRPlusPlus(process, ssrd.DiscountCurve.flat(rate))
    return ssrd.SSRD(rates=rates, credit=ssrd.HazardCurve.flat(0.01))


def value(model, product):
    return ssrd.price(model, product).value


class QuantLibCIR:
    """QuantLib's plain CIR model, made CIR++ on a flat curve by the shift's discount factor."""

    def __init__(self, process, rate):
        self.cir = ql.CoxIngersollRoss(process.x0, process.theta, process.kappa, process.sigma)
        self.x0, self.rate = process.x0, rate

    def shift(self, t):
        return math.exp(-self.rate * t) / self.cir.discountBond(0.0, t, self.x0)

    def bond(self, t, maturity, x):
        return self.shift(maturity) / self.shift(t) * self.cir.discountBond(t, maturity, x)

    def option(self, kind, expiry, maturity, strike):
        unshifted = strike * self.shift(expiry) / self.shift(maturity)
        return self.shift(maturity) * self.cir.discountBondOption(kind, unshifted, expiry, maturity)

    def coupon_option(self, kind, expiry, cash, strike):
        def excess(x):
            return sum(c * self.bond(expiry, t, x) for t, c in cash) - strike

        x = optimize.brentq(excess, 0, 1, xtol=1e-15)
        return sum(c * self.option(kind, expiry, t, self.bond(expiry, t, x)) for t, c in cash)


@pytest.mark.parametrize("rate", [0.05, -0.005])
@pytest.mark.parametrize("process", [PROCESS, ssrd.CIR(x0=0.05, kappa=0.1, theta=0.1, sigma=0.13)])
def test_options_agree_with_quantlib(process, rate):
    model, theirs = market(rate, process), QuantLibCIR(process, rate)
    call, put, strike = ql.Option.Call, ql.Option.Put, rate + 0.002
    forward, growth = math.exp(-4 * rate), 1 + strike / 2
    periods = list(pairwise(np.arange(0.5, 5.1, 0.5).tolist()))
    fixed = [(t, strike + (t == 7)) for t in (3.0, 4.0, 5.0, 6.0, 7.0)]
    coupons = [(t, 0.03 + (t == 4)) for t in (2.0, 2.5, 3.0, 3.5, 4.0)]
    dirty = sum(c * math.exp(-rate * (t - 1.7)) for t, c in coupons)
    bond = ssrd.BondOption(expiry=1, maturity=5, strike=forward)
    swaption = ssrd.Swaption(expiry=2, maturity=7, strike=strike)
    expected = {
        bond: theirs.option(call, 1.0, 5.0, forward),
        replace(bond, side="put"): theirs.option(put, 1.0, 5.0, forward),
        swaption: theirs.coupon_option(put, 2.0, fixed, 1),
        replace(swaption, side="receiver"): theirs.coupon_option(call, 2.0, fixed, 1),
        ssrd.BondOption(
            expiry=1.7, maturity=4, strike=dirty, coupon=0.06, frequency=2
        ): theirs.coupon_option(call, 1.7, coupons, dirty),
    }
    for product, kind in ((ssrd.Cap, put), (ssrd.Floor, call)):
        options = (theirs.option(kind, *period, 1 / growth) for period in periods)
        expected[product(maturity=5, strike=strike, frequency=2)] = growth * sum(options)
    for product, truth in expected.items():
        assert truth > 1e-4
        assert value(model, product) == pytest.approx(truth, abs=1e-9), product


@pytest.mark.parametrize(
    ("rate", "strike", "side", "truth"),
    [
        (0.05, 0.82, "call", 0.0055564657225),
        (0.05, 0.82, "put", 0.0067638107416),
        (-0.005, 1.02, "call", 0.0082870123734),
    ],
)
def test_the_shift_belongs_in_the_critical_rate(rate, strike, side, truth):
    option = ssrd.BondOption(expiry=1, maturity=5, strike=strike, side=side)
    assert value(market(rate), option) == pytest.approx(truth, abs=1e-12)


def test_a_portfolio_that_is_exercised_only_between_two_roots():
    """Against direct integration over the textbook law of x under the forward measure."""
    rates, dates = market().rates, [1.0, 2.0, 8.0]
    at_roots = np.array([[rates.bond(1.0, t, x) for t in dates] for x in (0.015, 0.03)])
    amounts = -np.cross(*at_roots)
    amounts /= amounts[1]
    k, s, h = PROCESS.kappa, PROCESS.sigma, math.hypot(PROCESS.kappa, 2**0.5 * PROCESS.sigma)
    rho, psi = 2 * h / (s**2 * math.expm1(h)), (k + h) / s**2
    centre = 2 * rho**2 * PROCESS.x0 * math.exp(h) / (rho + psi)
    law = stats.ncx2(4 * k * PROCESS.theta / s**2, centre, scale=0.5 / (rho + psi))

    def payoff(x):
        return law.pdf(x) * amounts @ [rates.bond(1.0, t, x) for t in dates]

    truth = math.exp(-0.05) * integrate.quad(payoff, 0.015, 0.03)[0]
    assert truth > 0
    assert portfolio_options(rates, 1.0, dates, amounts)[0] == pytest.approx(truth, rel=1e-8)


def test_an_option_is_the_mean_of_its_later_prices():
    rates = market(process=ssrd.CIR(x0=0.02, kappa=0.3, theta=0.02, sigma=0.25)).rates
    terms = 2.0, [2.0, 6.0], np.array([0.82, -1.0])
    levels, weights = discretise(rates.process.law(1.5, tilt=0.0))
    later = portfolio_options(rates, *terms, now=1.5, level=levels[:, None])
    today = portfolio_options(rates, *terms)[0]
    assert rates.curve.discount(1.5) * weights @ later == pytest.approx(today, abs=1e-10)


@pytest.mark.parametrize("sigma", [1e-5, 1e-4, 2e-4, 1e-3])
def test_a_narrow_law_has_the_chi_squared_distribution(sigma):
    law = replace(PROCESS, sigma=sigma).law(1.0)
    levels = law.mean + np.sqrt(law.variance) * np.linspace(-4, 4, 9)
    truth = stats.ncx2.cdf(levels, law.drift / law.unit, law.centre / law.unit, scale=law.unit)
    assert law.cdf(levels) == pytest.approx(truth, abs=1e-7)


@given(
    process=processes(),
    rate=st.floats(-0.02, 0.1),
    strike=st.just(0.0) | st.floats(-0.05, 0.15),
    expiry=st.sampled_from([0, 0.01, 1, 4.6]),
    frequency=st.sampled_from([1, 4]),
)
def test_parities(process, rate, strike, expiry, frequency):
    model = market(rate, process)

    def gap(first, second):
        prices = value(model, first), value(model, second)
        assert min(prices) >= 0
        return pytest.approx(prices[0] - prices[1], abs=1e-12)

    terms = {"maturity": 6, "frequency": frequency}
    payer = ssrd.Swaption(expiry=expiry, strike=strike, **terms)
    swap = ssrd.Swap(start=expiry, fixed_rate=strike, **terms)
    assert value(model, swap) == gap(payer, replace(payer, side="receiver"))
    cap, floor = ssrd.Cap(strike=strike, **terms), ssrd.Floor(strike=strike, **terms)
    assert value(model, replace(swap, start=1 / frequency)) == gap(cap, floor)
    call = ssrd.BondOption(expiry=expiry, maturity=6, strike=10 * strike)
    forward = math.exp(-6 * rate) - call.strike * math.exp(-expiry * rate)
    assert forward == gap(call, replace(call, side="put"))


@pytest.mark.parametrize("sigma", [0, 1e-10])
@pytest.mark.parametrize("side", ["payer", "receiver"])
def test_without_volatility_an_option_is_worth_its_swap_or_nothing(sigma, side):
    model = market(process=replace(PROCESS, sigma=sigma))
    option = ssrd.price(model, ssrd.Swaption(expiry=1, maturity=5, strike=0.04, side=side))
    swap = value(model, ssrd.Swap(start=1, maturity=5, fixed_rate=0.04, side=side))
    assert option.value == pytest.approx(max(swap, 0), abs=1e-15)
    assert option.implied_vol is None


def test_linear_products_on_a_flat_curve():
    model = market()
    assert value(model, ssrd.ZeroBond(maturity=3, notional=2)) == pytest.approx(2 * math.exp(-0.15))
    fra = ssrd.price(model, ssrd.FRA(start=1, maturity=3, fixed_rate=0.04, side="receiver"))
    assert fra.par_rate == pytest.approx(math.expm1(0.1) / 2)
    assert fra.value == pytest.approx(2 * (0.04 - fra.par_rate) * math.exp(-0.15))
    swap = ssrd.price(model, ssrd.Swap(maturity=5, fixed_rate=0.04, frequency=2))
    assert swap.par_rate == pytest.approx(2 * math.expm1(0.025))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("strike", [0.01, 0.03, 0.06])
def test_black_and_bachelier_agree_with_quantlib(sign, strike):
    theirs = ql.blackFormula(sign, strike, 0.03, 0.4)
    assert black(0.03, strike, 0.4, sign) == pytest.approx(theirs, abs=1e-15)
    strip = Strip((Optionlet(expiry=4, forward=0.03, annuity=3),), strike, sign)
    assert strip.implied_vol(3 * theirs) == pytest.approx(0.2, rel=1e-9)
    assert strip.implied_vol(1.0) is None
    theirs = ql.bachelierBlackFormula(sign, strike, -0.01, 0.02)
    assert bachelier(-0.01, strike, 0.02, sign) == pytest.approx(theirs, abs=1e-15)


def test_reported_volatilities_reprice_a_cap_in_quantlib():
    cap = ssrd.price(market(), ssrd.Cap(maturity=4, strike=0.055, notional=100))
    forward = math.expm1(0.05)
    for formula, vol in (
        (ql.blackFormula, cap.implied_vol),
        (ql.bachelierBlackFormula, cap.normal_vol),
    ):
        caplets = (
            formula(1, 0.055, forward, vol * t**0.5, math.exp(-0.05 * (t + 1))) for t in (1, 2, 3)
        )
        assert 100 * sum(caplets) == pytest.approx(cap.value, rel=1e-12)


def test_negative_rates_have_a_normal_volatility_only():
    price = ssrd.price(market(-0.005), ssrd.Swaption(expiry=1, maturity=5, strike=-0.005))
    assert price.implied_vol is None
    assert 0.002 < price.normal_vol < 0.02


def test_each_product_can_be_simulated():
    book = [
        ssrd.Cap(maturity=3, strike=0.0, frequency=2),
        ssrd.Floor(maturity=3, strike=-0.005),
        ssrd.Swaption(expiry=1, maturity=3, strike=-0.005, side="receiver"),
        ssrd.BondOption(expiry=1.5, maturity=4, strike=1.1, side="put", coupon=0.03),
        ssrd.Swap(maturity=3, fixed_rate=0.01, start=0.4),
        ssrd.FRA(start=1, maturity=1.5, fixed_rate=0.01),
        ssrd.ZeroBond(maturity=2.2),
    ]
    model = market(-0.005)
    simulated = ssrd.price(model, book, method="monte_carlo", paths=2**16, precision="double")
    for price, formula in zip(simulated, ssrd.price(model, book), strict=True):
        assert (price.method, formula.method) == ("monte_carlo", "analytic")
        assert_within_errors(price, formula.value, comparisons=len(book), accuracy=1e-12)


@pytest.mark.parametrize(
    ("product", "terms", "message"),
    [
        (ssrd.Cap, {"maturity": 1, "strike": 0.03}, "leaves out the first"),
        (ssrd.Floor, {"maturity": 5, "strike": 3}, "Rates are decimals"),
        (ssrd.Swaption, {"expiry": 5, "maturity": 5, "strike": 0.03}, "maturity is 5"),
        (ssrd.BondOption, {"expiry": 1, "maturity": 5, "strike": 95}, "per unit of notional"),
        (ssrd.Swap, {"maturity": 5, "fixed_rate": 0.03, "side": "pay"}, "'payer'"),
    ],
)
def test_bad_terms_are_refused(product, terms, message):
    with pytest.raises(ssrd.InputError, match=message):
        product(**terms)
