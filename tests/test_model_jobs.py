"""Changing the model is changing a line of the job."""

import json

import pytest
import QuantLib as ql

import gpu_ssrd as ssrd
from gpu_ssrd.models.negative_intensity import negative_intensity
from tests.markets import run_cli

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")

CURVE = "curve = { maturity = [1, 10], zero_rate = [0.03, 0.04] }\n"
QUOTES = "quotes = { maturity = [1, 5], spread_bp = [200, 240] }\n"
HULL_WHITE = "hull_white = { kappa = 0.1, sigma = 0.01 }\n"
VASICEK = "vasicek = { kappa = 0.3, theta = 0.05, sigma = 0.01, x0 = 0.02 }\n"
HJM = "hjm = { decay = 0.1, constant = 0.01 }\n"
CDS = '[[product]]\ntype = "cds"\nmaturity = 5\nspread_bp = 240\n'
CIR_KEYS = ("kappa", "theta", "sigma", "x0")
SECTIONS = {
    "hull_white": (CURVE + HULL_WHITE, QUOTES + HULL_WHITE),
    "vasicek": (VASICEK, VASICEK + "recovery = 0.3\n"),
    "hjm": (CURVE + HJM, QUOTES + HJM),
    "black_karasinski": (CURVE + "black_karasinski = { kappa = 0.1, sigma = 0.2 }\n",),
    "g2": (
        CURVE + "g2 = { kappa1 = 1, sigma1 = 0.01, kappa2 = 0, sigma2 = 0.01, correlation = 0 }\n",
    ),
    "cir2": (CURVE + "".join(f"cir2.{k}{n} = 0.0{n}\n" for k in CIR_KEYS for n in (1, 2)),),
}


@pytest.fixture
def write(tmp_path):
    def write(rates, credit=QUOTES + HULL_WHITE, rest=CDS):
        path = tmp_path / "job.toml"
        path.write_text(f"[rates]\n{rates}[credit]\n{credit}{rest}")
        return path

    return write


@pytest.mark.parametrize("name", SECTIONS)
def test_a_saved_calibration_gives_the_same_model(write, tmp_path, name):
    path, saved = write(*SECTIONS[name]), tmp_path / "saved.json"
    shown = run_cli("calibrate", path, "--out", saved)
    assert shown.exit_code == 0
    assert "as given" in shown.stdout
    assert "Feller" not in shown.stdout
    rates = json.loads(saved.read_text())["rates"]
    assert (rates["model"], rates["cir"]) == (name, None)
    assert rates[name]
    assert ssrd.load_calibration(saved).model == ssrd.load_job(path).model


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        (CURVE + HULL_WHITE + HJM, "hull_white and hjm. Keep one"),
        (CURVE + VASICEK, "makes its own curve"),
        (HULL_WHITE, "'curve' is missing"),
        ("vasicek = { kappa = 0.3, sigma = 0.01 }\n", "lacks theta, x0"),
        (CURVE + "hull_white = { kappa = 0.1 }\n", "lack sigma"),
        (CURVE + "hull_white = { kappa = 0.1, sigma = 0.01, x0 = 0 }\n", "no parameter 'x0'"),
        (CURVE + HULL_WHITE + "feller = true\n", "Drop feller"),
        (CURVE + HJM + "caps = { maturity = [5], black_vol = [0.2] }\n", "no formula for a cap"),
    ],
)
def test_refusals(write, rates, message):
    with pytest.raises(ssrd.InputError, match=rf"\[rates\].*{message}"):
        ssrd.load_job(write(rates))


def test_vasicek_makes_its_own_curve_and_a_scenario_moves_it(write):
    model = ssrd.load_job(write(VASICEK)).model
    assert ssrd.SSRD(rates=model.rates.process, credit=model.credit) == model
    scenario = ssrd.Scenario(name="up", rates_shift=0.01, rates_scale={"kappa": 2, "sigma": 3})
    products = [ssrd.ZeroBond(maturity=7), ssrd.CDS(maturity=5, spread=0.024)]
    results = ssrd.stress(model, products, scenario, method="analytic")
    for name, terms in (("base", (0.02, 0.3, 0.05, 0.01)), ("up", (0.03, 0.6, 0.06, 0.03))):
        bond = ql.Vasicek(*terms).discountBond(0, 7, terms[0])
        assert results["zero_bond", name].value == pytest.approx(bond, rel=1e-12)
        assert results["cds", name].value == pytest.approx(0, abs=1e-12)


def test_a_vasicek_survival_curve_that_rises_is_not_simulated(write):
    wild = "vasicek = { kappa = 0.1, theta = 0.005, sigma = 0.03, x0 = 0.002 }\n"
    with pytest.raises(ssrd.InputError, match="survival rises"):
        ssrd.load_job(write(VASICEK, wild)).price()


def test_the_chance_of_a_negative_intensity_is_given_once(write):
    path = write(CURVE, rest=CDS.replace("= 5", "= 3"))
    for command in (["calibrate"], ["price", "--method", "analytic"]):
        assert run_cli(*command, path).stderr.count("chance of a negative intensity") == 1


def test_a_scenario_scales_what_the_model_has(write):
    model = ssrd.load_job(write(CURVE + HJM, QUOTES + HJM)).model
    scaled = ssrd.Scenario(name="wild", rates_scale={"sigma": 2, "decay": 3}).apply(model).rates
    assert (scaled.process.constant, scaled.process.decay) == pytest.approx((0.02, 0.3))
    with pytest.raises(ssrd.InputError, match="no parameter 'theta'"):
        ssrd.Scenario(name="idle", credit_scale={"sigma": 2, "theta": 2}).apply(
            ssrd.load_job(write(CURVE)).model
        )


def test_hjm_has_formulas_only_where_its_curves_decide(write):
    model = ssrd.load_job(write(*SECTIONS["hjm"])).model
    bond = ssrd.price(model, ssrd.RiskyBond(maturity=5, recovery=0), rho=0.7, method="analytic")
    assert bond.value == pytest.approx(model.rates.curve.factor(5) * model.credit.curve.factor(5))
    for product, method, message in (
        (ssrd.CDS(maturity=5, spread=0.02), "analytic", "only at rho = 0"),
        (ssrd.CDS(maturity=5, spread=0.02), "gaussian_mapping", "has no formula"),
        (ssrd.Cap(maturity=5, strike=0.04), "analytic", "no formula for it under HJM"),
    ):
        with pytest.raises(ssrd.InputError, match=message):
            ssrd.price(model, product, rho=0.7, method=method)


def test_gaussian_hjm_has_the_negative_intensities_of_hull_white(write):
    hjm, same = (ssrd.load_job(write(*SECTIONS[k])).model for k in ("hjm", "hull_white"))
    assert negative_intensity(hjm, 5).chance == pytest.approx(negative_intensity(same, 5).chance)
