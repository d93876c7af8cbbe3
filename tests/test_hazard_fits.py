"""Nelson-Siegel hazards, `refit`, and `fit_at_rho`."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad

import gpu_ssrd as ssrd
from gpu_ssrd.market.bootstrap import SpreadMove, refit
from gpu_ssrd.market.cds import cds_legs
from gpu_ssrd.market.flows import Independent
from gpu_ssrd.market.shapes import NelsonSiegel
from gpu_ssrd.models import effect as effects
from gpu_ssrd.models.effect import correlation_effect
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.refit import Correlated, refit_at_rho
from tests.markets import BP, PAPER, assert_within_errors, job, model, truths

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")

CURVE = ssrd.DiscountCurve.flat(0.03)
TENORS = [1, 2, 3, 5, 7, 10]
HUMP = NelsonSiegel(level=0.03, slope=-0.02, curvature=0.04, scale=2.0)


def par_spreads(shape, curve=CURVE, recovery=0.4):
    expectations = Independent(curve.shape, shape)
    legs = [[leg.value(expectations) for leg in cds_legs(0.0, t, 4)] for t in TENORS]
    return np.array([(1 - recovery) * protection / annuity for protection, annuity in legs])


def true_value(product, at):
    effect = correlation_effect(at.rates.process, at.credit.process, at.rho, 10.0)
    expectations = Correlated(at.rates.curve.shape, at.credit.curve.shape, effect)
    values = {name: flows.value(expectations) for name, flows in product.claims(at).items()}
    return product.figures(at, values)["value"]


@pytest.mark.parametrize("t", [0.01, 3, 40])
def test_nelson_siegel_integral_is_that_of_its_rate(t):
    assert HUMP.integral(t) == pytest.approx(quad(HUMP.rate, 0, t)[0], rel=1e-12)


def test_nelson_siegel_is_recovered_from_its_own_spreads():
    hazard = ssrd.bootstrap(TENORS, par_spreads(HUMP), CURVE, interpolation="nelson_siegel")
    t = np.linspace(0, 10, 41)
    assert hazard.hazard_rate(t) == pytest.approx(HUMP.rate(t), abs=0.01 * BP)


def test_nelson_siegel_stays_positive_where_the_quotes_pull_it_below_zero():
    spreads = np.array([800, 550, 400, 250, 180, 100]) * BP  # a bootstrap refuses these
    hazard = ssrd.bootstrap(TENORS, spreads, CURVE, interpolation="nelson_siegel")
    assert hazard.hazard_rate(np.linspace(0, 100, 10_001)).min() > -1e-12
    assert par_spreads(hazard.shape) == pytest.approx(spreads, abs=60 * BP)


def test_nelson_siegel_needs_four_quotes():
    with pytest.raises(ssrd.InputError, match="there are 2 quotes"):
        ssrd.bootstrap([1, 5], [0.01, 0.02], CURVE, interpolation="nelson_siegel")


@pytest.mark.parametrize("interpolation", ["flat", "linear", "nelson_siegel"])
def test_refit_is_a_bootstrap_of_the_changed_market(interpolation):
    spreads, curve = par_spreads(HUMP), ssrd.DiscountCurve.flat(0.01)
    keys = {"interpolation": interpolation, "frequency": 2}
    hazard = ssrd.bootstrap(TENORS, spreads, CURVE, **keys)
    expected = ssrd.bootstrap(TENORS, 2 * spreads, curve, recovery=0.25, **keys)
    assert refit(hazard, curve, move=SpreadMove(scale=2), recovery=0.25) == expected


def test_a_curve_with_no_quotes_cannot_be_fitted_again():
    with pytest.raises(ssrd.InputError, match="no quotes"):
        refit(ssrd.HazardCurve.flat(0.01), CURVE)
    with pytest.raises(ssrd.InputError, match="no quotes"):
        ssrd.SSRD(rates=CURVE, credit=ssrd.HazardCurve.flat(0.01), fit_at_rho=True)


@pytest.mark.parametrize("name", [PAPER, "volatile", "very_volatile", "parmalat_2003"])
def test_the_effect_of_correlation_gives_the_reference_prices(name):
    for product in job(name).products[:2]:  # a CDS and a bond
        for rho in (job(name).rho[0], job(name).rho[-1]):
            truth, accuracy = truths(name)[product.name, rho]
            value = true_value(product, model(name, rho))
            assert value == pytest.approx(truth, abs=0.003 * BP + accuracy)


def test_a_payment_that_follows_its_survival_date_agrees_with_simulation():
    at, cds = model("volatile", 0.7), ssrd.CDS(maturity=5, spread=0.025, style="postponed")
    price = ssrd.price(at, cds, paths=2**16, sampler="sobol", steps_per_year=96)
    assert_within_errors(price, true_value(cds, at))


@pytest.mark.parametrize("name", [PAPER, "very_volatile"])
def test_quotes_reprice_in_simulation_at_each_rho(name):
    plain = model(name)
    book = [ssrd.CDS(maturity=q.maturity, spread=q.spread) for q in plain.credit.curve.quotes]
    settings = {"rho": [-0.7, 0.7], "paths": 2**16, "sampler": "sobol", "steps_per_year": 48}
    results = ssrd.price(replace(plain, fit_at_rho=True), book, **settings)
    for price in results:
        assert_within_errors(price, 0.0, comparisons=len(results), accuracy=0.01 * BP)
    with pytest.raises(AssertionError):
        assert_within_errors(ssrd.price(plain, book[-1], **settings)[1], 0.0, accuracy=0.01 * BP)


def test_with_no_correlation_to_make_up_for_the_curve_is_kept():
    for plain in (model(rho=0.0), replace(model(rho=1.0), rates=model().rates.curve)):
        assert refit_at_rho(Model.of(replace(plain, fit_at_rho=True))).view() == plain


def test_a_grid_that_does_not_settle_fails_loudly(monkeypatch):
    monkeypatch.setattr(effects, "NODES", (4, 5))
    monkeypatch.setattr(effects, "LEVELS", (0,))
    with pytest.raises(ssrd.RunError, match=r"did not converge at rho = 0\.123"):
        refit_at_rho(Model.of(replace(model("very_volatile", 0.123), fit_at_rho=True))).view()
