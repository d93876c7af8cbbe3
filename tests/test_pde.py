"""The pricing equation, against reference prices, closed forms and simulation.

A test against simulation fails for at most 1 seed in 10,000.
"""

import math
from dataclasses import replace

import pytest
from scipy.integrate import quad
from typer.testing import CliRunner

import gpu_ssrd as ssrd
from gpu_ssrd.cli.app import app
from gpu_ssrd.methods import pde
from tests import markets
from tests.conftest import slow
from tests.markets import BP, assert_reference_holds, job, z_bound

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")
CURVE = ssrd.DiscountCurve.flat(0.05)
BOOK = [
    ssrd.CDS(name="running", maturity=3, spread=0.02, start=0.5),
    ssrd.CDS(name="postponed", maturity=3, spread=0.02, style="postponed"),
    ssrd.RiskyBond(maturity=3),
    ssrd.CDSOption(expiry=1, maturity=3, strike=0.025, side="receiver"),
    ssrd.SwapCVA(maturity=2, fixed_rate=0.02, frequency=1),
]


def assert_agree(simulated, solved):
    for row, truth in zip(simulated, solved, strict=True):
        allowed = z_bound(len(solved)) * row.std_error + row.step_error + truth.step_error
        assert abs(row.value - truth.value) <= allowed, (row, truth)


@pytest.mark.parametrize(
    ("name", "tolerance"),
    [
        ("parmalat_2003", 0.01),
        slow("volatile", 0.01),
        ("very_volatile", 0.01),
        ("volatile_options", 0.05),
        ("jumps", 0.05),
    ],
)
def test_reference_prices(name, tolerance):
    results = job(name).price(method="pde", tolerance_bp=tolerance, rho=job(name).rho[::2])
    assert_reference_holds(results, name)
    assert {row.method for row in results} <= {"pde", "analytic"}
    assert max(row.step_error for row in results) <= tolerance * BP


@pytest.mark.parametrize("credit", [False, True])
def test_gaussian_factors_against_simulation(credit):
    model = markets.hull_white(-0.8, credit=credit)
    solved = ssrd.price(model, BOOK, method="pde")
    assert_agree(ssrd.price(model, BOOK, paths=2**18), solved)
    still = ssrd.price(model, BOOK, method="analytic", rho=[0])
    assert abs(solved[0].value - still[0].value) > 100 * solved[0].step_error


def test_two_gaussian_factors_have_an_exact_bond():
    """Correlation multiplies it by the exponential of the covariance of the two integrals."""
    model = markets.hull_white(0.9)
    x, y = model.rates.process, model.credit.process
    covariance = quad(lambda t: x.affine(t)[1] * y.affine(t)[1], 0, 3)[0] * x.sigma * y.sigma
    bond = model.rates.curve.discount(3) * model.credit.curve.survival(3)
    row = ssrd.price(model, ssrd.RiskyBond(maturity=3, recovery=0), method="pde")
    assert row.value == pytest.approx(bond * math.exp(0.9 * covariance), abs=row.step_error)
    assert row.step_error < 0.01 * BP


def stressed(rho):
    rates = ssrd.CIRPlusPlus(ssrd.CIR(kappa=0.1, theta=0.05, sigma=0.25, x0=0.05), CURVE)
    credit = ssrd.CIR(kappa=0.1, theta=0.04, sigma=0.3, x0=0.04)
    return ssrd.SSRD(
        rates=rates, credit=ssrd.CIRPlusPlus(credit, ssrd.HazardCurve.flat(0.06)), rho=rho
    )


def test_the_equation_exercises_an_option_better_than_the_approximation():
    option = ssrd.CDSOption(expiry=2, maturity=10, strike=0.0356)
    best, rough = (
        ssrd.price(stressed(1), option, exercise_rule=rule, paths=2**19, sampler="sobol").value
        for rule in ("auto", "approximate")
    )
    assert 0.05 * BP < best - rough < BP


def test_a_fit_at_rho_reprices_its_quotes_far_from_feller():
    model = stressed(0.9)
    hazard = ssrd.bootstrap([2, 5], [0.03, 0.036], CURVE)
    model = replace(model, credit=replace(model.credit, curve=hazard))
    cds = ssrd.CDS(maturity=5, spread=0.036)
    assert abs(ssrd.price(model, cds, method="pde").value) > 10 * BP
    fitted = ssrd.price(replace(model, fit_at_rho=True), cds, paths=2**18)
    assert abs(fitted.value) < z_bound() * fitted.std_error + fitted.step_error < 4 * BP


def test_what_does_not_settle_is_marked_or_refused(monkeypatch):
    monkeypatch.setattr(pde, "LAST", pde.FIRST)
    option = ssrd.CDSOption(expiry=2, maturity=10, strike=0.0356)
    assert "unreliable error" in ssrd.price(stressed(1), option, method="pde").remark
    with pytest.raises(ssrd.RunError, match="still uncertain by"):
        ssrd.price(stressed(1), option, method="pde", tolerance_bp=0.001)


def test_a_payoff_of_ones_own_is_refused_with_a_method_that_serves():
    with pytest.raises(ssrd.InputError, match='Use method = "monte_carlo"'):
        ssrd.price(markets.model(), lambda paths: paths.at(1).discount, method="pde")


def test_scenarios_and_sensitivities_agree_with_simulation():
    model, wide = markets.model("volatile"), ssrd.Scenario(name="wide", spread_scale=2)
    solved, simulated = (
        ssrd.stress(model, BOOK[0], wide, sensitivities="rho01", **keywords)[1]
        for keywords in ({"method": "pde"}, {"paths": 2**17, "sensitivity_method": "bump"})
    )
    for figure in ("scenario_change", "rho01"):
        assert_agree([simulated.figures[figure]], [solved.figures[figure]])


def test_the_table_names_the_method():
    path = markets.REFERENCE / "volatile.toml"
    shown = CliRunner().invoke(app, ["price", str(path), "--method", "pde", "--rho", "0.5"]).output
    assert "By the pricing equation" in shown
    assert "step" in shown
