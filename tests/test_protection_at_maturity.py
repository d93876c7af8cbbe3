"""The CDS whose protection is paid at maturity. A simulated test fails for 1 seed in 10,000."""

import datetime as dt
from dataclasses import replace
from math import exp, sqrt

import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.stats import norm

import gpu_ssrd as ssrd
from tests import markets
from tests.conftest import slow
from tests.markets import assert_within_errors

RATE, HAZARD, LOSS, SPREAD = 0.05, 0.08, 0.6, 0.04
CURVE, CREDIT = ssrd.DiscountCurve.flat(RATE), ssrd.HazardCurve.flat(HAZARD)
X, Y = ssrd.Vasicek(kappa=0.2, sigma=0.02), ssrd.Vasicek(kappa=0.5, sigma=0.015)
GAUSSIAN = ssrd.SSRD(rates=ssrd.HullWhite(X, CURVE), credit=ssrd.HullWhite(Y, CREDIT))
SQUARE_ROOT = ssrd.SSRD(
    rates=ssrd.CIRPlusPlus(ssrd.CIR(kappa=0.4, theta=0.04, sigma=0.12, x0=0.03), CURVE),
    credit=ssrd.CIRPlusPlus(ssrd.CIR(kappa=0.5, theta=0.06, sigma=0.2, x0=0.06), CREDIT),
)
FORWARDS = ssrd.SSRD(
    rates=ssrd.HJM(ssrd.ForwardVolatility(decay=0.2, constant=0.02), CURVE),
    credit=ssrd.HJM(ssrd.ForwardVolatility(decay=0.5, constant=0.015), CREDIT),
)
CDS = ssrd.CDS(maturity=5, spread=SPREAD, style="at_maturity")
OPTION = ssrd.CDSOption(expiry=1, maturity=5, strike=SPREAD, style="at_maturity")
ESTIMATORS = {
    "conditional": {},
    "sampled": {"estimator": "sampled"},
    "barrier": {"estimator": "barrier", "barrier": 3.0},
}


def on_flat_curves(start, end=5):
    """The buyer's value, with quarterly premiums."""
    both = RATE + HAZARD
    protection = exp(-RATE * end) * (exp(-HAZARD * start) - exp(-HAZARD * end))
    accrual = HAZARD * (1 - exp(-both / 4) * (1 + both / 4)) / both**2
    period = exp(-both / 4) / 4 + accrual
    annuity = period * (exp(-both * start) - exp(-both * end)) / (1 - exp(-both / 4))
    return LOSS * protection - SPREAD * annuity


def decay(process, t):
    return (1 - exp(-process.kappa * t)) / process.kappa


@pytest.mark.parametrize("start", [0, 2])
@pytest.mark.parametrize("method", ["analytic", "gaussian_mapping", "deterministic"])
def test_formulas_give_the_closed_form(method, start):
    price = ssrd.price(SQUARE_ROOT, replace(CDS, start=start), method=method)
    assert price.value == pytest.approx(on_flat_curves(start), abs=1e-13)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("model", [SQUARE_ROOT, slow(FORWARDS)], ids=["cir", "hjm"])
def test_simulation_gives_the_closed_form(model, estimator, backend):
    book = [CDS, replace(CDS, start=2)]
    paths = 2**11 if backend == "cuda" else 2**14
    prices = ssrd.price(
        model, book, backend=backend, paths=paths, steps_per_year=4, **ESTIMATORS[estimator]
    )
    for price, start in zip(prices, (0, 2), strict=True):
        assert_within_errors(price, on_flat_curves(start), comparisons=2)


@pytest.mark.parametrize("method", ["analytic", "gaussian_mapping", "monte_carlo"])
def test_correlation_has_its_gaussian_effect(method):
    covariance = -0.8 * X.sigma * Y.sigma * quad(lambda t: decay(X, t) * decay(Y, t), 0, 5)[0]
    truth = LOSS * exp(-5 * RATE) * (1 - exp(-5 * HAZARD + covariance))
    free = replace(CDS, spread=0)
    price = ssrd.price(GAUSSIAN, free, rho=-0.8, method=method, paths=2**15)
    assert_within_errors(price, truth, accuracy=1e-12)


def test_the_papers_model_gives_the_exact_expectation():
    """At rho = 1, E[exp(-integral of x + y)] over 5 years is 0.86249042."""
    model = markets.model(rho=1.0)
    shifts = sum(float(side.shift_integral(5)) for side in (model.rates, model.credit))
    truth = (1 - model.recovery) * (model.rates.curve.discount(5) - 0.86249042 * exp(-shifts))
    price = ssrd.price(model, replace(CDS, spread=0), paths=2**16)
    assert_within_errors(price, truth, accuracy=1e-8)


def gaussian_option(sign):
    """With deterministic rates, by quadrature over the intensity at expiry."""
    variance = Y.sigma**2 * (1 - exp(-2 * Y.kappa)) / (2 * Y.kappa)

    def worth(score):
        def survival(t):
            spread = decay(Y, t - 1) * sqrt(variance)
            return exp(-HAZARD * (t - 1) - spread * score - spread**2 / 2)

        def premium(t, begun):
            """By parts, the coupon and its accrual are paid at this rate on survival."""
            return exp(-RATE * (t - 1)) * survival(t) * (1 - RATE * (t - begun))

        annuity = sum(quad(premium, k / 4, (k + 1) / 4, args=(k / 4,))[0] for k in range(4, 20))
        return LOSS * exp(-4 * RATE) * (1 - survival(5)) - SPREAD * annuity

    ends = sorted([brentq(worth, -8, 8), 9 * sign])
    return exp(-RATE - HAZARD) * quad(lambda z: sign * worth(z) * norm.pdf(z), *ends)[0]


@pytest.mark.parametrize(("side", "sign"), [("payer", 1), ("receiver", -1)])
def test_the_option_has_its_gaussian_price(side, sign, backend):
    model, truth = replace(GAUSSIAN, rates=CURVE), gaussian_option(sign)
    option = replace(OPTION, side=side)
    for method in ("analytic", "gaussian_mapping"):
        assert ssrd.price(model, option, method=method).value == pytest.approx(truth, abs=1e-9)
    still = ssrd.price(model, option, method="deterministic").value
    assert still == pytest.approx(max(sign * on_flat_curves(1), 0), abs=1e-9)
    price = ssrd.price(model, option, backend=backend, paths=2**12, steps_per_year=4)
    assert_within_errors(price, truth)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize(
    ("model", "exact", "rho"),
    [(SQUARE_ROOT, SQUARE_ROOT, 0), (GAUSSIAN, GAUSSIAN, 0.8), (FORWARDS, GAUSSIAN, 0)],
    ids=["cir", "hull_white", "hjm"],
)
def test_the_option_simulates_to_its_formula_with_random_rates(model, exact, rho, estimator):
    truth = ssrd.price(exact, OPTION, rho=rho, method="analytic").value
    price = ssrd.price(model, OPTION, rho=rho, paths=2**15, **ESTIMATORS[estimator])
    assert_within_errors(price, truth)


@pytest.mark.parametrize(("start", "days"), [(0, 0), ("2025-03-15", 365)])
def test_the_dated_contract_pays_on_its_last_business_day(start, days):
    today, sunday = dt.date(2024, 3, 15), dt.date(2027, 6, 20)
    curve = replace(CURVE, valuation_date=today)
    model = replace(SQUARE_ROOT, rates=replace(SQUARE_ROOT.rates, curve=curve))
    cds, end = replace(CDS, start=start, maturity=sunday), (sunday - today).days / 365
    truth = LOSS * exp(-RATE * (end + 1 / 365)) * (exp(-HAZARD * days / 365) - exp(-HAZARD * end))
    price, running = ssrd.price(model, [cds, replace(cds, style="running")], method="analytic")
    assert price.protection_leg == pytest.approx(truth, abs=1e-10)
    assert (price.premium_leg, price.accrued) == (running.premium_leg, running.accrued)
    assert_within_errors(ssrd.price(model, cds, paths=2**14), price.value)


def test_a_dated_option_obeys_parity_and_simulates_to_its_formula():
    curve = replace(CURVE, valuation_date="2024-03-15")
    model = replace(SQUARE_ROOT, rates=replace(SQUARE_ROOT.rates, curve=curve))
    book = [OPTION, replace(OPTION, side="receiver"), replace(CDS, start=1)]
    payer, receiver, forward = ssrd.price(model, book, method="analytic")
    assert payer.value - receiver.value == pytest.approx(forward.value, abs=1e-9)
    assert_within_errors(ssrd.price(model, OPTION, paths=2**15), payer.value)


def test_a_default_today_leaves_the_discounted_loss():
    row = ssrd.stress(SQUARE_ROOT, CDS, sensitivities="jump_to_default", method="analytic")[0]
    assert row.value + row.jump_to_default == pytest.approx(LOSS * exp(-5 * RATE))
