"""A new process or product is one file and one line in a catalogue, and then works everywhere."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.stats import norm

import gpu_ssrd as ssrd
from gpu_ssrd.models.catalogue import FAMILIES, Family
from gpu_ssrd.products.catalogue import PRODUCTS
from tests.extensions import Brownian, HoLee, RiskyDigital
from tests.markets import z_bound

CURVE = ssrd.DiscountCurve.flat(0.03)
JOB = """
[rates]
curve = 0.03
MODEL
[credit]
quotes = { maturity = [2, 5], spread_bp = [300, 350] }
fit_at_rho = true
CREDIT
[simulation]
rho = 0.5
paths = 2048
steps_per_year = 4
precision = "double"
[[scenario]]
name = "wild"
rates_scale = { sigma = 2 }
"""
BOOK = [
    ssrd.CDS(maturity=5, spread=0.03),
    ssrd.CDSOption(expiry=1, maturity=3, strike=0.03),
    ssrd.SwapCVA(maturity=2, fixed_rate=0.03),
    ssrd.Cap(maturity=3, strike=0.03),
    ssrd.BermudanSwaption(expiry=1, maturity=2, strike=0.03),
]


@pytest.fixture(autouse=True)
def _catalogues(monkeypatch):
    monkeypatch.setitem(FAMILIES, "ho_lee", Family("ho_lee", "Ho-Lee", HoLee))
    monkeypatch.setitem(PRODUCTS, RiskyDigital.kind, RiskyDigital)


def load(folder, text):
    (folder / "job.toml").write_text(text)
    return ssrd.load_job(folder / "job.toml")


@pytest.mark.parametrize(
    ("credit", "estimator"),
    [
        ("MODEL", "barrier"),
        ("cir = { kappa = 0.4, theta = 0.04, sigma = 0.1, x0 = 0.03 }", "conditional"),
    ],
)
def test_ho_lee_is_hull_white_with_no_mean_reversion(tmp_path, credit, estimator):
    """In a job, by simulation, formula and tree, under a scenario and a bump, and refitted."""
    runs = []
    for keys in ("ho_lee = { sigma = 0.005 }", "hull_white = { kappa = 0, sigma = 0.005 }"):
        job = load(tmp_path, JOB.replace("CREDIT", credit).replace("MODEL", keys))
        settings = job.keywords({"estimator": estimator, "sensitivities": "rates_vega"})
        results = ssrd.stress(job.model, BOOK, job.scenarios, **settings)
        runs.append([(row.value, row.rates_vega) for row in results])
    assert {row.method for row in results} == {"monte_carlo", "analytic", "lattice"}
    np.testing.assert_allclose(*runs, rtol=0, atol=1e-9)


def test_ho_lee_is_fitted_saved_and_loaded(tmp_path):
    true = ssrd.SSRD(rates=ssrd.HullWhite(ssrd.Vasicek(kappa=0, sigma=0.008), CURVE))
    price = ssrd.price(true, ssrd.Cap(maturity=5, strike=0.03)).value
    fit = ssrd.fit_rates(
        CURVE, [ssrd.CapQuote(maturity=5, strike=0.03, price=price)], model="ho_lee"
    )
    assert fit.process.sigma == pytest.approx(0.008, rel=1e-3)
    ssrd.save_calibration(ssrd.Calibration(rates=fit), tmp_path / "fit.json")
    assert ssrd.load_calibration(tmp_path / "fit.json").model.rates == fit.factor


def test_a_further_parameter_is_not_lost_in_silence():
    @dataclass(frozen=True, kw_only=True)
    class WithJumps(ssrd.CIR):
        jump_rate: float

    with pytest.raises(ssrd.InputError, match="would ignore the parameter 'jump_rate'"):
        ssrd.CIRPlusPlus(WithJumps(kappa=1, theta=0.1, sigma=0.1, x0=0.1, jump_rate=1), CURVE)


def test_a_new_product_in_a_dated_job(tmp_path):
    """Under the forward measure r(1) is normal. A correct price fails for 1 seed in 10,000."""
    text = "valuation_date = 2025-01-01\n[rates]\ncurve = 0.03\nho_lee = { sigma = 0.01 }\n"
    text += "[credit]\nquotes = { maturity = [5], spread_bp = [300] }\n"
    text += "cir = { kappa = 0.4, theta = 0.04, sigma = 0.1, x0 = 0.03 }\n"
    text += (
        '[[product]]\ntype = "risky_digital"\nfixing = "1Y"\nmaturity = 2027-01-01\nstrike = 0.035'
    )
    job = load(tmp_path, text)
    assert job.model.rates.process == Brownian(sigma=0.01)
    (row,) = job.price(paths=2**15, steps_per_year=4)
    chance = norm.sf(0.035, loc=0.03 - 0.01**2, scale=0.01)
    exact = chance * CURVE.discount(2) * job.model.credit.curve.survival(2)
    assert abs(row.value - exact) < z_bound() * row.std_error + row.step_error < 0.02
