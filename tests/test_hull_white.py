"""Formulas and fits with Hull-White on either side."""

from dataclasses import replace

import pytest
import QuantLib as ql

import gpu_ssrd as ssrd
from gpu_ssrd.models import effect as effects
from gpu_ssrd.models.mapped import Mapped
from gpu_ssrd.models.refit import Correlated
from tests import markets
from tests.markets import BP, assert_within_errors
from tests.quantlib_rates import CURVE, quantlib_curve, rates_only, swaption_value

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")

RATES = ssrd.HullWhite(ssrd.Vasicek(kappa=0.08, sigma=0.012), CURVE)
AT_ANY_RHO = [
    *(ssrd.CDS(maturity=5, spread=0.025, style=s) for s in ("running", "continuous", "postponed")),
    ssrd.CDS(start=2, maturity=6, spread=0.025, style="postponed_plus"),
    ssrd.RiskyBond(maturity=6, coupon=0.05, recovery_paid="maturity", start=1),
    ssrd.DefaultDigital(window=(1, 4)),
    ssrd.DefaultFloater(fixing=2, payment=4, window=(1, 3)),
    ssrd.DefaultFloater(fixing=2, payment=3, window=(0, 6)),
    ssrd.CDSOption(expiry=2, maturity=6, strike=0.025),
    ssrd.CDSOption(expiry=1, maturity=5, strike=0.03, side="receiver", style="postponed"),
    ssrd.Cap(maturity=5, strike=0.04),
    ssrd.Swaption(expiry=2, maturity=6, strike=0.04),
]
INDEPENDENT = [
    ssrd.SwapCVA(maturity=3, fixed_rate=0.04),
    ssrd.CancellableSwap(fixed_rates=[0.03, 0.04], spread=0.01, recovery=0.005),
    ssrd.CDSOption(expiry=1, maturity=3, strike=0.025),
]


def gaussian(rho):
    model = markets.hull_white(rho)
    return replace(
        model, credit=replace(model.credit, process=ssrd.Vasicek(kappa=0.3, sigma=0.015))
    )


def mixed(rho, gaussian_side):
    return replace(
        markets.model("volatile", rho), **{gaussian_side: getattr(gaussian(rho), gaussian_side)}
    )


@pytest.mark.parametrize(
    ("model", "products"),
    [
        (gaussian(-0.9), AT_ANY_RHO),
        (gaussian(1), AT_ANY_RHO),
        (gaussian(0), INDEPENDENT),
        (mixed(0, "rates"), INDEPENDENT),
        (mixed(0, "credit"), INDEPENDENT),
    ],
)
def test_formulas_agree_with_simulation(model, products):
    """Each case fails for 1 seed in 10,000."""
    exact = ssrd.price(model, products, method="analytic")
    simulated = ssrd.price(model, products, method="monte_carlo", paths=2**17)
    for formula, price in zip(exact, simulated, strict=True):
        assert_within_errors(price, formula.value, comparisons=len(products))


def test_the_cds_option_at_any_rho_meets_the_formula_for_independence():
    option = ssrd.CDSOption(expiry=2, maturity=6, strike=0.025)
    at_zero, beside = ssrd.price(gaussian(0), option, rho=[0, 1e-9], method="analytic")
    assert beside.value == pytest.approx(at_zero.value, abs=1e-9)


def test_rate_options_agree_with_quantlib():
    model = rates_only(RATES)
    with quantlib_curve() as curve:
        theirs = ql.HullWhite(curve, 0.08, 0.012)
        for side in ("payer", "receiver"):
            swaption = ssrd.Swaption(expiry=2, maturity=9, strike=0.05, side=side)
            value = swaption_value(swaption, ql.JamshidianSwaptionEngine(theirs))
            assert ssrd.price(model, swaption).value == pytest.approx(value, abs=1e-8)
        puts = [theirs.discountBondOption(ql.Option.Put, 1 / 1.04, t, t + 1) for t in range(1, 7)]
    cap = ssrd.price(model, ssrd.Cap(maturity=7, strike=0.04))
    assert cap.value == pytest.approx(1.04 * sum(puts), abs=1e-13)


def test_the_pricing_equation_finds_the_gaussian_effect_of_rho():
    model = gaussian(0.8)
    exact = Mapped.of(model)
    effect = effects.correlation_effect(exact.x, exact.y, 0.8, 10.0)
    solved = Correlated(exact.forward, exact.hazard, effect)
    for leg in ssrd.CDS(maturity=10, spread=0.02).legs(model):
        assert leg.value(solved) == pytest.approx(leg.value(exact), rel=1e-6)


@pytest.mark.parametrize("model", [gaussian(0.8), mixed(-0.8, "rates"), mixed(0.8, "credit")])
def test_fit_at_rho_reprices_the_quotes(model):
    """Each case fails for 1 seed in 10,000. The fit is good to 0.01 bp."""
    quote = model.credit.curve.quotes[-1]
    cds = ssrd.CDS(maturity=quote.maturity, spread=quote.spread)
    assert abs(ssrd.price(model, cds, paths=2**14).value) > 3 * BP
    fitted = ssrd.price(replace(model, fit_at_rho=True), cds, paths=2**17)
    assert_within_errors(fitted, 0, accuracy=0.01 * BP)


def test_kappa_and_sigma_are_found_from_caps_and_swaptions():
    def vol(product):
        return ssrd.price(rates_only(RATES), product).normal_vol

    quotes = [
        ssrd.CapQuote(maturity=5, strike=0.04, normal_vol=vol(ssrd.Cap(maturity=5, strike=0.04)))
    ]
    for keys in ({"expiry": 1, "maturity": 10}, {"expiry": 5, "maturity": 7}):
        quoted = vol(ssrd.Swaption(strike=0.05, **keys))
        quotes.append(ssrd.SwaptionQuote(strike=0.05, normal_vol=quoted, **keys))
    fit = ssrd.fit_rates(CURVE, quotes, model="hull_white")
    assert (fit.process.kappa, fit.process.sigma) == pytest.approx((0.08, 0.012), rel=1e-3)
    held = ssrd.fit_rates(CURVE, quotes, model="hull_white", fixed={"kappa": 0.08})
    assert (held.fitted, held.process.sigma) == (("sigma",), pytest.approx(0.012, rel=1e-4))


def test_kappa_and_sigma_are_found_from_cds_options():
    model = replace(gaussian(0), rates=CURVE)
    terms = [{"expiry": t, "maturity": end, "strike": 0.025} for t, end in ((1, 3), (2, 7))]
    prices = ssrd.price(model, [ssrd.CDSOption(**keys) for keys in terms], method="analytic")
    quotes = [
        ssrd.CDSOptionQuote(black_vol=price.implied_vol, **keys)
        for price, keys in zip(prices, terms, strict=True)
    ]
    fit = ssrd.fit_credit(
        model.credit.curve, CURVE, quotes, model="hull_white", negative_intensity=1
    )
    assert (fit.process.kappa, fit.process.sigma) == pytest.approx((0.3, 0.015), rel=1e-3)


def test_with_no_options_the_least_shift_finds_the_speed_of_the_hazard_curve():
    truth = ssrd.Vasicek(kappa=0.4, theta=0.03, sigma=0.005, x0=0.01)
    times = [0.01, *(k / 2 for k in range(1, 21))]
    hazard = ssrd.HazardCurve.from_hazard_rates(times, truth.forward(times), interpolation="linear")
    fit = ssrd.fit_credit(hazard, CURVE, model="hull_white", fixed={"sigma": 0.005})
    assert (fit.method, fit.process.kappa) == ("least_shift", pytest.approx(0.4, rel=0.05))
