"""A fit is a model of default, and where the quotes leave a choice it is the tamest."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import ncx2, norm

import gpu_ssrd as ssrd
from tests.conftest import slow
from tests.markets import run_cli

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")

FAULTS = Path(__file__).parent / "faults"
CURVE = ssrd.DiscountCurve.flat(0.04)
STEEP = ssrd.bootstrap([1, 3, 5, 10], [0.0150, 0.0220, 0.0285, 0.0350], CURVE)
QUOTES = [
    ssrd.CDSOptionQuote(expiry=expiry, maturity=expiry + 5, black_vol=vol)
    for expiry, vol in [(0.25, 0.48), (0.5, 0.5), (1, 0.5)]
]
TIMES = np.concatenate([np.linspace(1e-3, 10, 3001), [1, 3, 5]])


@cache
def fitted(**keys):
    return ssrd.fit_credit(STEEP, CURVE, QUOTES, **keys)


def chance_below_zero(fit):
    """The greatest P(lambda(t) < 0), from the textbook's law of each process."""
    p, psi = fit.process, fit.factor.shift(TIMES)
    if isinstance(p, ssrd.Vasicek):
        kappa = max(p.kappa, 1e-9)
        deviation = p.sigma * np.sqrt(-np.expm1(-2 * kappa * TIMES) / (2 * kappa))
        return norm.cdf(-psi / deviation).max()
    unit = p.sigma**2 * -np.expm1(-p.kappa * TIMES) / (4 * p.kappa)
    centre = p.x0 * np.exp(-p.kappa * TIMES) / unit
    return ncx2.cdf(-psi / unit, max(4 * p.kappa * p.theta / p.sigma**2, 1e-9), centre).max()


def points_missed(fit):
    return [100 * quote.error for quote in fit.quotes if quote.measure == "black_vol"]


@pytest.mark.parametrize(
    "keys", [{}, {"negative_intensity": 0.0}, slow({"negative_intensity": 0.1})]
)
def test_a_fit_keeps_to_the_bound_and_misses_no_more_than_it_must(keys):
    """With psi >= 0, the best fit misses by 4.4, -1.5 and -8.5 points."""
    fit = fitted(**keys)
    assert chance_below_zero(fit) <= keys.get("negative_intensity", 0.01)
    assert np.linalg.norm(points_missed(fit)) < np.linalg.norm([4.45, 1.55, 8.55])


def test_a_binding_bound_is_named_with_the_errors_of_both_fits():
    bound, free = fitted(), fitted(negative_intensity=1)
    assert max(map(abs, points_missed(free))) < 0.01
    assert chance_below_zero(free) > 0.3
    assert not any("binds" in note for note in free.warnings)
    assert bound.warnings[0].startswith("negative_intensity = 0.01 binds")
    assert f"{100 * bound.rms_errors['black_vol']:.2f} points rms" in bound.warnings[0]
    assert "against 0.00 points rms" in bound.warnings[0]


def test_a_bound_that_the_free_fit_meets_changes_nothing():
    known = ssrd.CIRPlusPlus(ssrd.CIR(kappa=0.3, theta=0.04, sigma=0.12, x0=0.02), STEEP)
    market, quotes = ssrd.SSRD(rates=CURVE, credit=known), []
    for expiry, maturity in [(0.5, 2), (1, 6), (3, 4), (5, 10)]:
        keys = {"expiry": expiry, "maturity": maturity, "strike": 0.05 + 0.005 * expiry}
        vol = ssrd.price(market, ssrd.CDSOption(**keys), method="analytic").implied_vol
        quotes.append(ssrd.CDSOptionQuote(**keys, black_vol=vol))
    bound, free = (
        ssrd.fit_credit(STEEP, CURVE, quotes, fixed={"x0": 0.02}, negative_intensity=chance)
        for chance in (0.01, 1)
    )
    assert bound == free
    assert bound.process.sigma == pytest.approx(0.12, rel=1e-2)
    assert bound.undetermined == ()
    assert not any("binds" in note for note in bound.warnings)


def test_a_gaussian_intensity_keeps_to_the_bound_too():
    assert 0.009 < chance_below_zero(fitted(model="hull_white")) <= 0.01
    by_rule = ssrd.fit_credit(STEEP, CURVE, model="hull_white")
    assert chance_below_zero(by_rule) <= 0.01
    assert "binds" in by_rule.warnings[0]


@pytest.mark.parametrize("theta", [{}, {"theta": 0.2}])
def test_held_parameters_are_not_refused_for_a_negative_intensity(theta):
    held = {"kappa": 0.1, "sigma": 0.3, "x0": 0.1, **theta}
    fit = ssrd.fit_credit(STEEP, CURVE, QUOTES, fixed=held)
    assert {name: getattr(fit.process, name) for name in held} == held
    assert f"{chance_below_zero(fit):.1%}"[:2] in fit.warnings[-1]
    assert any("no fit was found" in note for note in fit.warnings) == (not theta)


def test_the_default_fit_of_a_high_yield_market_gives_a_positive_cva():
    job = FAULTS / "negative-cva" / "job.toml"
    document = json.loads(run_cli("price", job, "--rho", -1, "--paths", 2**15, "--json").stdout)
    (row,) = document["results"]
    assert min(row["value"], *(row[f"exposure_{year}y"] for year in range(1, 11))) > 0
    assert "remark" not in row


@pytest.mark.parametrize(("name", "quoted"), [("job", 0.5), ("lower", 0.3), ("held", 0.5)])
def test_one_quote_gives_other_options_a_like_volatility(name, quoted):
    job = ssrd.load_job(FAULTS / "one-vol-wild-fit" / f"{name}.toml")
    fit = job.calibration.credit
    assert abs(points_missed(fit)[0]) < 0.01
    assert job.price()[0].implied_vol == pytest.approx(quoted, abs=0.02)
    assert fit.undetermined == (() if name == "held" else ("kappa", "theta", "sigma", "x0"))


@pytest.mark.parametrize("model", ["cir", "hull_white", "g2"])
def test_one_swaption_gives_others_a_like_volatility(model):
    quote = ssrd.SwaptionQuote(expiry=1, maturity=6, normal_vol=0.009)
    with pytest.warns(ssrd.ModelWarning, match="do not determine the rate parameters kappa"):
        fit = ssrd.fit_rates(CURVE, [quote], model=model)
    assert abs(fit.quotes[0].error) < 1e-6
    later = ssrd.Swaption(expiry=4, maturity=7, strike=np.expm1(0.04))
    assert ssrd.price(ssrd.SSRD(rates=fit.factor), later).normal_vol == pytest.approx(0.009, 0.15)


def test_undetermined_parameters_are_shown_and_saved(tmp_path):
    saved = tmp_path / "saved.json"
    shown = run_cli("calibrate", FAULTS / "one-vol-wild-fit" / "job.toml", "--out", saved).stdout
    assert shown.count("fitted, not determined") == 4
    assert ssrd.load_calibration(saved).credit.undetermined == ("kappa", "theta", "sigma", "x0")


def test_feller_is_warned_of_where_it_can_do_nothing():
    held = {"kappa": 0.5, "theta": 0.02, "sigma": 0.05}
    for fit in (
        ssrd.fit_rates(CURVE, feller=True),
        ssrd.fit_rates(CURVE, fixed=held | {"x0": 0.01}, feller=True),
        ssrd.fit_credit(STEEP, CURVE, fixed=held, feller=True),
    ):
        assert any("feller is set, but it has no effect" in note for note in fit.warnings)
    assert not ssrd.fit_credit(STEEP, CURVE, fixed={"sigma": 0.05}, feller=True).warnings


@pytest.mark.parametrize("chance", [-0.1, 5, "1%"])
def test_a_bound_that_is_no_chance_is_refused(chance):
    with pytest.raises(ssrd.InputError, match=r"negative_intensity is .*0\.01 is 1%"):
        ssrd.fit_credit(STEEP, CURVE, QUOTES, negative_intensity=chance)


def nearly_gaussian_swaptions():
    """Ordinary dollar quotes, which CIR++ fits a little better the higher its factor lies."""
    vols = {(1, 6): 102, (2, 7): 99, (5, 10): 92, (1, 3): 108, (2, 4): 105, (5, 7): 96}
    return [
        ssrd.SwaptionQuote(expiry=expiry, maturity=maturity, normal_vol=vol / 1e4)
        for (expiry, maturity), vol in vols.items()
    ]


def test_a_fit_that_normal_volatilities_draw_upward_can_still_be_simulated():
    """Unbounded, x0 reaches 5 and the run is refused. False alarms: 1 seed in 10,000."""
    fit = ssrd.fit_rates(CURVE, nearly_gaussian_swaptions())
    assert fit.process.x0 < 0.35
    assert fit.rms_errors["normal_vol"] < 0.45e-4
    assert "keeps the mean shift above -25%" in fit.warnings[0]
    bond = ssrd.price(
        ssrd.SSRD(rates=fit.factor),
        ssrd.ZeroBond(maturity=30),
        method="monte_carlo",
        paths=2**13,
        control_variates=False,
    )
    assert abs(bond.value - np.exp(-1.2)) < 4 * bond.std_error + 2 * bond.step_error


def test_a_held_level_lifts_the_bound_on_the_shift():
    fit = ssrd.fit_rates(CURVE, nearly_gaussian_swaptions(), fixed={"x0": 1.0})
    assert fit.factor.shift(5.0) < -0.5
    assert fit.rms_errors["normal_vol"] < 0.4e-4
    assert not any("mean shift" in note for note in fit.warnings)


def test_a_nearly_gaussian_intensity_keeps_to_both_bounds():
    flat = ssrd.bootstrap([10], [0.03], CURVE)
    high = ssrd.CIRPlusPlus(ssrd.CIR(kappa=0.1, theta=3, sigma=0.004, x0=3), flat)
    market, quotes = ssrd.SSRD(rates=CURVE, credit=high), []
    for expiry, maturity, strike in [(1, 6, 0.026), (1, 6, 0.034), (3, 5, 0.03), (5, 10, 0.03)]:
        keys = {"expiry": expiry, "maturity": maturity, "strike": strike}
        vol = ssrd.price(market, ssrd.CDSOption(**keys), method="analytic").implied_vol
        quotes.append(ssrd.CDSOptionQuote(**keys, black_vol=vol))
    fit = ssrd.fit_credit(flat, CURVE, quotes)
    assert fit.factor.shift(np.linspace(0, 30, 301)).mean() > -0.25
    assert chance_below_zero(fit) <= 0.01
    assert max(map(abs, points_missed(fit))) < 0.2


def test_of_two_sigmas_that_match_one_quote_the_lower_is_taken():
    """The volatility rises with sigma and then falls, so 0.974 matches this quote too."""
    curve = ssrd.DiscountCurve.flat(0.03)
    hazard = ssrd.bootstrap([1, 5], [0.010, 0.012], curve)
    quote = ssrd.CDSOptionQuote(expiry=1, maturity=5, black_vol=0.25)
    fit = ssrd.fit_credit(hazard, curve, [quote], fixed={"kappa": 0.4, "theta": 0.015, "x0": 0.012})
    assert fit.process.sigma < 0.2
    assert fit.rms_errors["black_vol"] < 1e-5
