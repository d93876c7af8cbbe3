"""Parameters from quotes."""

from dataclasses import asdict, replace

import numpy as np
import pytest
from scipy.integrate import quad

import gpu_ssrd as ssrd
from gpu_ssrd.calibration import search
from gpu_ssrd.calibration.least_shift import shift_score
from tests.markets import BP, formula_figures, model

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")

MERRILL = model(rho=0.0)
CURVE, HAZARD = MERRILL.rates.curve, MERRILL.credit.curve
VOL_POINT = 0.01
FIGURES = {"black_vol": "implied_vol", "normal_vol": "normal_vol", "price": "value"}


def cap_quotes(market, measure="black_vol", strike=0.045):
    return [
        ssrd.CapQuote(
            **keys, **{measure: formula_figures(ssrd.Cap(**keys), market)[FIGURES[measure]]}
        )
        for maturity in (2, 3, 4, 5, 7, 10)
        for keys in [{"maturity": maturity, "strike": strike, "frequency": 2}]
    ]


def worst(fit, measure):
    return max(abs(quote.error) for quote in fit.quotes if quote.measure == measure)


def test_the_papers_rule_scores_no_worse_than_the_paper():
    with pytest.warns(ssrd.ModelWarning, match="barely determine the intensity's sigma"):
        fit = ssrd.fit_credit(HAZARD, CURVE)
    squared = quad(lambda t: fit.factor.shift(t) ** 2, 0, 10, points=HAZARD.maturities)[0]
    assert shift_score(fit.process, HAZARD) == pytest.approx(squared, rel=1e-9)
    assert shift_score(MERRILL.credit.process, HAZARD) == pytest.approx(1.1276e-3, rel=1e-4)
    assert squared < 1.0902e-3
    assert fit.process.feller
    assert ssrd.fit_credit(HAZARD, CURVE) == fit


@pytest.mark.parametrize(
    ("spreads", "interpolation"),
    [
        ((20, 35, 50, 65), "flat"),
        ((750, 650, 550, 500), "linear"),
        ((90, 90, 90, 90), "flat"),
        ((0, 0, 9, 20), "linear"),
    ],
)
def test_the_papers_rule_keeps_psi_positive(spreads, interpolation):
    hazard = ssrd.bootstrap(
        [1, 3, 5, 7], np.array(spreads) * BP, CURVE, interpolation=interpolation
    )
    fit = ssrd.fit_credit(hazard, CURVE)
    assert fit.factor.shift(np.linspace(0, 7, 100_001)).min() > -1e-10
    lowest = hazard.hazard_rate(np.linspace(0, 7, 701)).min()
    level = ssrd.CIR(kappa=1, theta=lowest, sigma=0, x0=lowest)
    assert shift_score(fit.process, hazard) <= shift_score(level, hazard) + 1e-10


def test_the_papers_rule_with_parameters_held_and_without_feller():
    held = ssrd.fit_credit(HAZARD, CURVE, fixed={"sigma": 0.2, "kappa": 0.4})
    assert (held.process.sigma, held.process.kappa, held.fitted) == (0.2, 0.4, ("theta", "x0"))
    assert not held.process.feller
    assert not held.warnings
    assert shift_score(ssrd.fit_credit(HAZARD, CURVE, feller=False).process, HAZARD) < 1.0e-3


def test_a_held_start_above_the_hazard_rate_is_refused():
    with pytest.raises(ssrd.InputError, match=r"negative with x0 = 0\.03"):
        ssrd.fit_credit(HAZARD, CURVE, fixed={"x0": 0.03, "sigma": 0.05})


def test_a_negative_shift_is_kept_with_a_warning():
    given = {"x0": 0.03, "kappa": 0.5, "theta": 0.05, "sigma": 0.2}
    with pytest.warns(ssrd.ModelWarning, match="psi is negative between 0 and 10 years.*chance"):
        fit = ssrd.fit_credit(HAZARD, CURVE, fixed=given)
    assert fit.process == ssrd.CIR(**given)


def test_nelson_siegel_warns_of_the_quotes_that_it_misses():
    spreads = np.array([100, 130, 110, 140, 120]) * BP
    hazard = ssrd.bootstrap([1, 3, 5, 7, 10], spreads, CURVE, interpolation="nelson_siegel")
    with pytest.warns(ssrd.ModelWarning, match="misses its CDS quotes"):
        fit = ssrd.fit_credit(hazard, CURVE, fixed={"sigma": 0.05})
    assert worst(fit, "spread_bp") > 5


@pytest.mark.parametrize(
    ("market", "measure", "allowed"),
    [
        (MERRILL, "black_vol", 0.01 * VOL_POINT),
        (model("volatile", 0.0), "normal_vol", 0.04 * BP),
        (model("volatile", 0.0), "price", 0.05 * BP),
    ],
)
def test_caps_from_known_parameters_are_refitted(market, measure, allowed):
    fit = ssrd.fit_rates(market.rates.curve, cap_quotes(market, measure))
    assert worst(fit, measure) < allowed
    assert not fit.warnings


def test_swaptions_recover_the_parameters_at_negative_rates():
    known = ssrd.CIR(kappa=0.2, theta=0.03, sigma=0.06, x0=0.01)
    curve = ssrd.DiscountCurve.flat(-0.005)
    market = replace(MERRILL, rates=ssrd.CIRPlusPlus(known, curve))
    quotes = []
    for expiry, maturity in [(1, 2), (1, 6), (2, 7), (5, 6), (5, 10), (7, 10)]:
        swaption = ssrd.Swaption(expiry=expiry, maturity=maturity, strike=np.expm1(-0.005))
        vol = formula_figures(swaption, market)["normal_vol"]
        quotes.append(ssrd.SwaptionQuote(expiry=expiry, maturity=maturity, normal_vol=vol))
    fit = ssrd.fit_rates(curve, quotes, fixed={"x0": 0.01})
    assert asdict(fit.process) == pytest.approx(asdict(known), rel=1e-3)
    with pytest.raises(ssrd.InputError, match=r"Swaption quote 1: .*Give a normal_vol"):
        ssrd.fit_rates(curve, [ssrd.SwaptionQuote(expiry=1, maturity=2, black_vol=0.2)])


@pytest.mark.parametrize("fixed", [{"x0": 0.02}, {"x0": 0.02, "sigma": 0.2, "theta": 0.02}])
def test_feller_is_imposed_only_on_request(fixed):
    breaking = ssrd.CIR(kappa=0.3, theta=0.02, sigma=0.2, x0=0.02)
    quotes = cap_quotes(replace(MERRILL, rates=ssrd.CIRPlusPlus(breaking, CURVE)))
    free, bound = (
        ssrd.fit_rates(CURVE, quotes, fixed=fixed, feller=flag) for flag in (False, True)
    )
    assert (free.process.feller, bound.process.feller) == (False, True)
    assert worst(free, "black_vol") < 0.01 * VOL_POINT < worst(bound, "black_vol")


def test_cds_options_recover_an_intensity_that_breaks_feller():
    market = model("volatile", 0.0)
    market = replace(market, rates=market.rates.curve)
    quotes = []
    for expiry, maturity in [(1, 2), (1, 6), (2, 5), (3, 4), (5, 10)]:
        keys = {"expiry": expiry, "maturity": maturity, "strike": 0.026}
        vol = formula_figures(ssrd.CDSOption(**keys), market)["implied_vol"]
        quotes.append(ssrd.CDSOptionQuote(**keys, black_vol=vol))
    fit = ssrd.fit_credit(market.credit.curve, market.rates.curve, quotes, fixed={"x0": 0.03})
    assert worst(fit, "black_vol") < 0.01 * VOL_POINT
    assert asdict(fit.process) == pytest.approx(asdict(market.credit.process), rel=1e-2)


def test_too_few_quotes_and_a_poor_fit_are_warned_of():
    with pytest.warns(ssrd.ModelWarning, match="other values would fit as well"):
        ssrd.fit_rates(CURVE, [ssrd.CapQuote(maturity=5, black_vol=0.2)])
    zigzag = [ssrd.CapQuote(maturity=t, black_vol=vol) for t, vol in [(3, 0.1), (4, 0.4), (5, 0.1)]]
    with pytest.warns(ssrd.ModelWarning, match="miss the quoted volatilities"):
        ssrd.fit_rates(CURVE, zigzag, fixed={"x0": 0.02, "kappa": 0.3, "theta": 0.03})


def test_a_fit_that_does_not_converge_fails(monkeypatch):
    monkeypatch.setattr(search, "TRIAL_STEPS", 1)
    monkeypatch.setattr(search, "STEPS", 2)
    with pytest.raises(ssrd.RunError, match="did not converge"):
        ssrd.fit_rates(CURVE, cap_quotes(MERRILL))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"options": [ssrd.CapQuote(maturity=5, black_vol=20)]}, "0.2 is 20%"),
        ({"options": [ssrd.CapQuote(maturity=5)]}, "Give one of black_vol"),
        (
            {"options": [ssrd.CapQuote(maturity=5, black_vol=0.2, price=0.01)]},
            "black_vol and price",
        ),
        (
            {"options": [ssrd.CapQuote(maturity=5, strike=0.01, price=0.001)]},
            "no volatility at all",
        ),
        ({"options": [0.2]}, "Give a list of CapQuote"),
        ({"fixed": {"sigma": 0.1}}, "lack kappa, theta, x0"),
        ({"fixed": {"sigm": 0.1}}, "Did you mean 'sigma'"),
        ({"fixed": {"sigma": -0.1}}, "sigma is -0.1"),
        ({"fixed": {"sigma": 0.3, "kappa": 0.1, "theta": 0.042}, "feller": True}, "0.0084"),
    ],
)
def test_bad_input_is_refused_with_its_cause(keys, message):
    with pytest.raises(ssrd.InputError, match=message):
        ssrd.fit_rates(CURVE, **keys)
