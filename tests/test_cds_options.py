"""CDS options, by formula and by simulation."""

import math
from dataclasses import replace
from typing import get_args

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import gpu_ssrd as ssrd
from gpu_ssrd.market.cds import Style
from gpu_ssrd.products import exercise
from gpu_ssrd.products.paths import Paths
from tests.markets import BP, assert_within_errors, formula_figures, model, truths, z_bound
from tests.strategies import processes

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")
OPTIONS, VOLATILE = "merrill_lynch_2002/options", "volatile_options"
PAYER = ssrd.CDSOption(expiry=1, maturity=5, strike=90 * BP)
RECEIVER = replace(PAYER, side="receiver")
PROCESS = ssrd.CIR(kappa=0.5, theta=0.02, sigma=0.12, x0=0.02)


def value(market, product, method="analytic"):
    return formula_figures(product, market, method)["value"]


def flat_market(rate):
    credit = ssrd.CIRPlusPlus(PROCESS, ssrd.HazardCurve.flat(0.03))
    return ssrd.SSRD(rates=ssrd.DiscountCurve.flat(rate), credit=credit)


def test_the_formula_with_deterministic_rates():
    market = replace(model(OPTIONS), rates=model(OPTIONS).rates.curve)
    assert value(market, PAYER) == pytest.approx(0.0010446721, abs=1e-10)
    assert value(market, RECEIVER) == pytest.approx(0.0011565069, abs=1e-10)


@pytest.mark.parametrize(("rate", "strike"), [(0.04, 0.018), (-0.03, 0.018), (-0.1, 0.015)])
def test_the_formula_against_direct_integration(rate, strike):
    """The CDS at expiry comes from its default density. At -10%, the paper's h(u) is negative."""
    market = flat_market(rate)
    t = np.linspace(1, 3, 801)

    def cds(y):
        later = replace(PROCESS, x0=y)
        shift = market.credit.shift_integral(t) - market.credit.shift_integral(1)
        risky = later.bond(t - 1) * np.exp(-shift - rate * (t - 1))
        density = risky * (later.forward(t - 1) + market.credit.shift(t))
        return integrate.simpson(0.6 * density - strike * risky, x=t)

    law = PROCESS.law(1.0, tilt=0.0)
    pdf = stats.ncx2(law.drift / law.unit, law.centre / law.unit, scale=law.unit).pdf
    mean = integrate.quad(lambda y: pdf(y) * max(cds(y), 0), 0, 0.3, epsabs=1e-11, limit=200)[0]
    option = ssrd.CDSOption(expiry=1, maturity=3, strike=strike, style="continuous")
    assert value(market, option) == pytest.approx(math.exp(-rate - 0.03) * mean, abs=1e-9)


@pytest.mark.parametrize("strike", [0, 20 * BP])
def test_with_no_critical_level_a_payer_is_a_forward_cds(strike):
    market, payer = flat_market(0.03), replace(PAYER, strike=strike)
    assert value(market, payer) == pytest.approx(value(market, payer.underlying), abs=1e-12)
    assert value(market, replace(payer, side="receiver")) == 0
    assert formula_figures(payer, market)["implied_vol"] is None


@settings(max_examples=30)
@given(
    rates=processes(),
    credit=processes(),
    rate=st.floats(-0.03, 0.08),
    strike=st.floats(0, 0.05),
    expiry=st.sampled_from([1, 0.3, 0]),
    style=st.sampled_from(get_args(Style)),
    rho=st.sampled_from([0.0, -1.0, 0.6]),
)
def test_a_payer_less_a_receiver_is_the_forward_cds(
    rates, credit, rate, strike, expiry, style, rho
):
    market = ssrd.SSRD(
        rates=ssrd.CIRPlusPlus(rates, ssrd.DiscountCurve.flat(rate)),
        credit=ssrd.CIRPlusPlus(credit, ssrd.HazardCurve.from_hazard_rates([1.6, 3], [0.02, 0.04])),
        rho=rho,
    )
    payer = ssrd.CDSOption(expiry=expiry, maturity=3, strike=strike, style=style)
    buy, sell, forward = (
        value(market, product, "gaussian_mapping")
        for product in (payer, replace(payer, side="receiver"), payer.underlying)
    )
    assert min(buy, sell) >= 0
    assert buy - sell == pytest.approx(forward, abs=1e-9)


def test_without_knock_out_only_a_payer_gains():
    market = flat_market(0.04)
    for option, extra in ((PAYER, 0.6 * math.exp(-0.04) * -math.expm1(-0.03)), (RECEIVER, 0)):
        option = replace(option, strike=180 * BP)
        void, kept = (formula_figures(replace(option, knock_out=k), market) for k in (True, False))
        assert kept["value"] - void["value"] == pytest.approx(extra, abs=1e-15)
        assert kept["implied_vol"] == void["implied_vol"]


def test_the_implied_volatility_is_blacks():
    market = flat_market(0.04)
    option = ssrd.CDSOption(expiry=2, maturity=5, strike=200 * BP, notional=10)
    price, cds = ssrd.price(market, [option, option.underlying], method="analytic")
    annuity, deviation = cds.premium_leg / option.strike, price.implied_vol * 2**0.5
    theirs = ql.blackFormula(1, option.strike, cds.par_spread_bp * BP, deviation, annuity)
    assert price.value == pytest.approx(10 * theirs, rel=1e-12)
    assert price.value == pytest.approx(10 * option.strip(market).price(price.implied_vol))
    assert price.par_spread_bp == pytest.approx(cds.par_spread_bp)


@pytest.mark.parametrize(
    ("name", "option", "row", "rho"),
    [(OPTIONS, PAYER, "cds_option_payer", rho) for rho in (-1.0, 1.0)]
    + [(OPTIONS, RECEIVER, "cds_option_receiver", rho) for rho in (-1.0, 1.0)]
    + [(VOLATILE, replace(PAYER, strike=250 * BP), "cds_option", rho) for rho in (-0.7, 0.7)],
)
def test_the_mapping_moves_an_option_the_right_way_and_is_within_two_percent(
    name, option, row, rho
):
    truth, uncorrelated = truths(name)[row, rho][0], truths(name)[row, 0.0][0]
    mapped = value(model(name, rho), option, "gaussian_mapping")
    assert mapped == pytest.approx(truth, rel=0.02)
    assert (mapped - uncorrelated) / (truth - uncorrelated) > 0.8


@pytest.mark.parametrize("still", ["rates", "credit"])
def test_simulation_meets_the_formula_when_one_side_is_deterministic(still):
    market = model(VOLATILE, rho=0.7)
    market = replace(market, **{still: getattr(market, still).curve})
    par = formula_figures(PAYER, market)["par_spread_bp"] * BP
    book = [
        replace(PAYER, strike=par, knock_out=False),
        replace(RECEIVER, strike=par),
        replace(RECEIVER, strike=2 * par, style="postponed_plus"),
        replace(PAYER, expiry=0),
    ]
    simulated = ssrd.price(market, book, paths=2**15, precision="double")
    for price, option in zip(simulated, book, strict=True):
        assert_within_errors(price, value(market, option), comparisons=8, accuracy=1e-10)


@pytest.mark.parametrize("estimator", ["sampled", "barrier"])
def test_options_are_right_when_defaults_are_sampled(estimator):
    price = ssrd.price(model(OPTIONS, rho=1), RECEIVER, paths=2**17, estimator=estimator)
    assert_within_errors(price, truths(OPTIONS)["cds_option_receiver", 1.0][0], comparisons=2)


@pytest.mark.parametrize("rho", [-1.0, 1.0])
def test_no_nearby_exercise_rule_does_better(rho, monkeypatch):
    """The price is a parabola in a shift of the critical level. Its peak is the unbiased price."""
    market, option = model("very_volatile", rho), replace(PAYER, strike=250 * BP)
    right, rule = option.claims(market)["option"], exercise.critical_levels

    def shifted(paths: Paths, shift):
        x, y = rule(right.cds, market)
        monkeypatch.setattr(exercise, "critical_levels", lambda *_: (x, y + shift))
        return right(paths)

    def slope(paths):
        return (shifted(paths, 0.004) - shifted(paths, -0.004)) / 2

    def curvature(paths):
        return 2 * shifted(paths, 0) - shifted(paths, 0.004) - shifted(paths, -0.004)

    # One thread, because two would overwrite each other's shift.
    first, second = ssrd.price(market, [slope, curvature], paths=2**18, step_error=False, threads=1)
    bias = (abs(first.value) + z_bound(2) * first.std_error) ** 2 / (2 * second.value)
    assert 0 < bias < 0.01 * BP


def test_option_payoffs_run_on_every_backend_in_single_precision(compiled_backend):
    market = model(VOLATILE, rho=0.7)
    book = [
        ssrd.CDSOption(expiry=0.5, maturity=1, strike=230 * BP, side="receiver"),
        ssrd.SwapCVA(maturity=1, fixed_rate=0.015, frequency=2),
        ssrd.Swaption(expiry=0.5, maturity=1, strike=0.015),
    ]
    claims = [c for product in book for c in product.claims(market).values() if callable(c)]
    types = []

    def watch(paths):
        types[:] = [claim(paths).dtype for claim in claims]
        return paths.at(1).discount

    options = {"paths": 512, "steps_per_year": 4, "method": "monte_carlo", "step_error": False}
    expected = ssrd.price(market, [*book, watch], backend="numpy", **options)
    prices = ssrd.price(market, [*book, watch], backend=compiled_backend, **options)
    assert set(types) == {np.dtype("float32")}
    assert [p.value for p in prices] == pytest.approx([p.value for p in expected], abs=2e-7)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"strike": 90}, "strike_bp"),
        ({"expiry": 5}, "maturity is 5"),
        ({"expiry": -1}, "expiry is -1"),
        ({"side": "buy"}, "payer, receiver"),
        ({"knock_out": "no"}, "knock_out"),
    ],
)
def test_bad_terms_are_refused(terms, message):
    with pytest.raises(ssrd.InputError, match=message):
        replace(PAYER, **terms)
