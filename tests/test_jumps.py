"""Jumps in the intensity. A statistical test fails for at most 1 seed in 10,000."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import gpu_ssrd as ssrd
from gpu_ssrd.io import saved
from tests import markets
from tests.markets import assert_reference_holds, job, z_bound
from tests.test_pde import assert_agree

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")
SMILE = {0.5: (22.83, 42.04, 50.51), 1: (19.62, 31.77, 37.09)}  # by collocation, in percent
STRIKES_BP = (210, 300, 400)
MODEL = markets.model("jumps", 0.7)
HAZARD, CURVE = MODEL.credit.curve, MODEL.rates.curve
TEXT = (markets.REFERENCE / "jumps.toml").read_text()


def options():
    return [
        ssrd.CDSOption(expiry=expiry, maturity=expiry + 5, strike=strike / 1e4)
        for expiry in SMILE
        for strike in STRIKES_BP
    ]


def quotes(vols):
    return [
        ssrd.CDSOptionQuote(
            expiry=own.expiry, maturity=own.maturity, strike=own.strike, black_vol=vol
        )
        for own, vol in zip(options(), vols, strict=True)
    ]


@cache
def fitted():
    return ssrd.fit_credit(HAZARD, CURVE, quotes(np.ravel([*SMILE.values()]) / 100), jumps={})


def loaded(tmp_path, text):
    (tmp_path / "job.toml").write_text(text)
    return ssrd.load_job(tmp_path / "job.toml")


def test_the_survival_formula():
    terms = {"kappa": 0.6, "theta": 0.02, "sigma": 0.141, "x0": 0.16 / 3}
    bonds = ssrd.JumpCIR(**terms, jump_rate=0.2, jump_mean=0.1).bond(np.array([1, 5, 10.0]))
    assert bonds == pytest.approx([0.9485622526, 0.7786946091, 0.6139214764], abs=1e-10)


def test_the_smile_under_deterministic_rates():
    rows = ssrd.price(ssrd.SSRD(rates=CURVE, credit=MODEL.credit), options(), method="analytic")
    vols = [100 * row.implied_vol for row in rows]
    assert vols == pytest.approx(np.ravel([*SMILE.values()]), abs=0.006)


@pytest.mark.parametrize(
    "settings",
    [{}, {"estimator": "sampled"}, {"sampler": "sobol"}, {"steps_per_year": 1}, {"scheme": "qe"}],
    ids=str,
)
def test_simulation_holds(settings):
    assert_reference_holds(job("jumps").price(paths=2**16, **settings), "jumps")


def test_the_barrier_estimator_holds():
    results = job("jumps").price(paths=2**16, estimator="barrier", rho=[0.7])
    assert_reference_holds(results, "jumps")


def test_the_backends_give_the_same_paths(backend):
    settings = {"paths": 512, "precision": "double", "steps_per_year": 4}
    own, twin = (
        ssrd.simulate(MODEL, [1, 5], backend=name, **settings).survival
        for name in (backend, "numpy")
    )
    np.testing.assert_allclose(own.get() if hasattr(own, "get") else own, twin, rtol=1e-9)


def test_a_rate_of_zero_gives_the_same_bits():
    process = replace(MODEL.credit.process, jump_rate=0)
    plain = ssrd.CIR(**{key: getattr(process, key) for key in ("kappa", "theta", "sigma", "x0")})
    idle, none = (
        ssrd.price(replace(MODEL, credit=credit), job("jumps").products, paths=4096)
        for credit in (ssrd.JumpCIRPlusPlus(process, HAZARD), ssrd.CIRPlusPlus(plain, HAZARD))
    )
    assert idle.to_dict()["results"] == none.to_dict()["results"]


def test_entities_jump_independently():
    """Then the first default comes at the sum of the two hazard rates."""
    both = ssrd.Model(rates=CURVE, entities=dict.fromkeys("AB", MODEL.credit))
    flat = ssrd.Model(rates=CURVE, entities=dict.fromkeys("AB", HAZARD))
    first = ssrd.NthToDefault(n=1, maturity=5, spread=0.03)
    assert_agree(*(ssrd.price(own, [first], paths=2**16) for own in (both, flat)))


def test_a_netting_set_and_its_risk_agree_with_the_equation():
    terms = {"maturity": 2, "fixed_rate": 0.02, "frequency": 1}
    netted = ssrd.CVA(trades=[ssrd.Swap(**terms)], exposure_times=[1], shares=False)
    simulated = ssrd.price(MODEL, netted, paths=2**16, sensitivities="cs01")
    solved = ssrd.price(MODEL, ssrd.SwapCVA(**terms), method="pde", sensitivities="cs01")
    assert_agree([simulated], [solved])
    assert (
        abs(simulated.cs01 - solved.cs01)
        < z_bound() * simulated.cs01_std_error + 0.003 * solved.cs01
    )


def test_a_smile_is_fitted_from_a_cold_start():
    assert max(abs(quote.error) for quote in fitted().quotes) < 0.003
    assert fitted().process.jump_rate * fitted().process.jump_mean == pytest.approx(
        0.00875, rel=0.2
    )


def test_the_smile_is_plotted():
    from matplotlib.figure import Figure

    lines = ssrd.plots.smile(fitted(), ax=Figure().subplots()).lines
    assert lines[1].get_ydata() == pytest.approx(SMILE[0.5])
    assert lines[0].get_ydata() == pytest.approx(SMILE[0.5], abs=0.3)


def test_a_fit_at_a_correlation_finds_the_volatility_that_made_the_quote():
    model = markets.model("volatile", 0.9)
    listed = []
    for strike in (0.02, 0.035):
        terms = {"expiry": 1, "maturity": 5, "strike": strike}
        vol = ssrd.price(model, ssrd.CDSOption(**terms), method="pde").implied_vol
        listed.append(ssrd.CDSOptionQuote(**terms, black_vol=vol))
    held = {key: getattr(model.credit.process, key) for key in ("kappa", "theta", "x0")}
    terms = model.credit.curve, model.rates.curve, listed
    keys = {"fixed": held, "negative_intensity": 1, "feller": False}
    rates = job("volatile").calibration.rates
    right = ssrd.fit_credit(*terms, **keys, options_rho=0.9, rates=rates).process.sigma
    assert right == pytest.approx(model.credit.process.sigma, rel=1e-3)
    assert ssrd.fit_credit(*terms, **keys).process.sigma != pytest.approx(right, rel=2e-3)


@pytest.mark.parametrize("headings", ["210bp,300bp,400bp", "K=2.1%,K=3%,K=4%", "210,300,400"])
def test_a_grid_by_strike_reads_as_its_rows(tmp_path, headings):
    rows = "".join(f"{12 * t:g}M,5Y,{'%,'.join(map(str, vols))}%\n" for t, vols in SMILE.items())
    (tmp_path / "grid.csv").write_text(f"Vols\nExpiry,Tenor,{headings}\n{rows}")
    text = TEXT.replace("recovery = 0.4", 'option_vols = "grid.csv"')
    found = loaded(tmp_path, text).calibration.credit.quotes[5:]  # after the CDS
    assert [(q.expiry, q.maturity, round(1e4 * q.strike)) for q in found] == [
        (own.expiry, own.maturity, round(1e4 * own.strike)) for own in options()
    ]
    assert max(abs(quote.error) for quote in found) < 1e-4


def test_a_saved_calibration_keeps_its_jumps(tmp_path):
    (tmp_path / "fit.json").write_text(json.dumps(saved.to_document(job("jumps").calibration)))
    again = loaded(tmp_path, 'calibration = "fit.json"')
    assert again.model.credit.process == MODEL.credit.process


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rate = 0.25", "rate = -0.25", "rate is -0.25"),
        ("mean = 0.035", "mean = -1", "mean is -1"),
        (", mean = 0.035", "", "lack their mean"),
        (
            "cir = { kappa = 0.4, theta = 0.012, sigma = 0.1, x0 = 0.008 }",
            "hull_white = { kappa = 0.4, sigma = 0.01 }",
            "hull_white",
        ),
        ("[rates]", "[rates]\njumps = { rate = 1, mean = 0.01 }", "jumps"),
    ],
)
def test_bad_jumps_are_refused_by_name(tmp_path, old, new, message):
    with pytest.raises(ssrd.InputError, match=message):
        loaded(tmp_path, TEXT.replace(old, new))
