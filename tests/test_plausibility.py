"""Values in the wrong unit are questioned, by either way in, and ordinary ones are not."""

import inspect
import json
import pickle
import re
from dataclasses import replace

import numpy as np
import pytest

import gpu_ssrd as ssrd
from gpu_ssrd.models.model import Model
from gpu_ssrd.pricing.plausibility import highest_levels, unit_notices
from tests import markets
from tests.markets import run_cli

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")

CURVE = ssrd.DiscountCurve.flat(0.03)
HAZARD = ssrd.bootstrap([1, 5], [0.008, 0.01], CURVE)
MODEL = ssrd.SSRD(rates=CURVE, credit=HAZARD)
CIR = ssrd.CIR(kappa=0.4, theta=0.02, sigma=0.1, x0=0.015)
CDS = ssrd.CDS(maturity=5, spread=0.01)
JOB = """
[rates]
curve = 0.03
[credit]
quotes = { maturity = [1, 5], spread_bp = [80, 100] }
cir = { kappa = 0.4, theta = 0.01, sigma = 0.05, x0 = 0.01 }
[simulation]
method = "analytic"
[[product]]
type = "cds"
maturity = 5
spread_bp = 100
"""


def unit_warnings(model, book=()):
    return [notice.message for notice in unit_notices(Model.of(model), book)]


def advised(note):
    """The first value that a warning offers."""
    return float(re.search(r"[Gg]ive (-?[\d.e-]*\d)", note)[1])


@pytest.mark.parametrize(
    ("kind", "key", "value", "terms"),
    [
        (ssrd.CDS, "spread", 5, {}),
        (ssrd.CDS, "spread", 0.25, {}),
        (ssrd.CDSOption, "strike", 3, {"expiry": 1}),
        (ssrd.RiskyBond, "coupon", 0.75, {}),
        (ssrd.RiskyBond, "recovery", 0.004, {}),
        (ssrd.Swap, "fixed_rate", 1, {}),
        (ssrd.FRA, "fixed_rate", -0.3, {}),
        (ssrd.SwapCVA, "fixed_rate", 0.5, {}),
        (ssrd.Floor, "strike", 0.5, {}),
        (ssrd.BermudanSwaption, "strike", 0.9, {"expiry": 1}),
        (ssrd.BondOption, "strike", 19, {"expiry": 1}),
        (ssrd.BondOption, "coupon", 0.5, {"expiry": 1, "strike": 1}),
    ],
)
def test_a_products_value_is_questioned_and_the_remedy_works(kind, key, value, terms):
    product = kind(maturity=5, name="trade", **terms, **{key: value})
    with pytest.warns(ssrd.ModelWarning, match=f"'trade': {key} is {value}, which"):
        (note,) = ssrd.price(MODEL, product, method="deterministic").warnings
    assert unit_warnings(MODEL, [replace(product, **{key: advised(note)})]) == []


def test_a_cancellable_swap_is_questioned():
    swap = ssrd.CancellableSwap(fixed_rates=[0.03, 0.9], spread=2, recovery=0.001)
    rate, spread = unit_warnings(MODEL, [swap])
    assert (advised(rate), advised(spread)) == (0.009, 0.02)


def test_a_book_that_errs_alike_has_one_warning():
    (note,) = unit_warnings(MODEL, [replace(CDS, spread=1 + k / 100) for k in range(500)])
    assert "499 more" in note


@pytest.mark.parametrize("name", ["rates", "credit"])
@pytest.mark.parametrize(
    ("side", "process", "keys"),
    [
        (ssrd.CIRPlusPlus, replace(CIR, sigma=12), ["sigma"]),
        (ssrd.CIRPlusPlus, replace(CIR, theta=2, x0=1.5), ["theta", "x0"]),
        (ssrd.CIRPlusPlus, replace(CIR, kappa=40), ["kappa"]),
        (ssrd.HullWhite, ssrd.Vasicek(kappa=0.1, sigma=0.8), ["sigma"]),
        (ssrd.HullWhite, ssrd.Vasicek(kappa=0.1, sigma=0.2), ["sigma"]),
        (ssrd.HJM, ssrd.ForwardVolatility(constant=0.9), ["constant"]),
        (ssrd.HJM, ssrd.ForwardVolatility(forward=20), ["forward"]),
    ],
)
def test_a_parameter_is_questioned_and_the_remedy_works(name, side, process, keys):
    def notes(process):
        return unit_warnings(replace(MODEL, **{name: side(process, getattr(MODEL, name).curve)}))

    assert [re.search(r": (\w+) is", note)[1] for note in notes(process)] == keys
    mended = dict(zip(keys, map(advised, notes(process)), strict=True))
    assert notes(replace(process, **mended)) == []


@pytest.mark.parametrize(
    ("sides", "message"),
    [
        ({"rates": ssrd.DiscountCurve.flat(0.5)}, "zero rate is 0.5, .* give 0.005"),
        ({"rates": ssrd.DiscountCurve.from_zero_rates([1, 5], [-0.2, 0.1])}, "give -0.002"),
        ({"rates": ssrd.DiscountCurve.from_par_rates([1], [0.6], instrument="ois")}, "zero rate"),
        ({"rates": ssrd.Vasicek(kappa=1, theta=0.5, sigma=0.01, x0=0.5)}, "zero rate"),
        ({"credit": ssrd.HazardCurve.flat(2)}, "hazard rate is 2, .* give 0.02"),
        ({"credit": ssrd.HazardCurve.flat(0.02, recovery=0.004)}, "give 0.4"),
        ({"credit": ssrd.bootstrap([1, 5], [1.09, 0.94], CURVE)}, "9,400 bp.* give 0.0094"),
        ({"credit": ssrd.bootstrap([1, 5], [0.25, 0.35], CURVE)}, "give 0.0035"),
        ({"rates": ssrd.BlackKarasinski(ssrd.Vasicek(kappa=0.1, sigma=0.01), CURVE)}, "lognormal"),
        (
            {"rates": ssrd.G2PlusPlus(ssrd.G2(kappa1=0, sigma1=0.01, kappa2=1, sigma2=0.8), CURVE)},
            "sigma2 is 0.8",
        ),
    ],
)
def test_a_curve_or_a_model_is_questioned(sides, message):
    (note,) = unit_warnings(replace(MODEL, **sides))
    assert re.search(message, note)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rates_shift": 0.5}, "5,000 bp.*give 0.005"),
        ({"spread_shift": 1}, "10,000 bp.*give 0.01"),
        ({"rates_shift": 1e-6}, "only 0.01 bp"),
        ({"spread_scale": 20}, "not a percentage.* 1.2 for a rise"),
        ({"credit_scale": {"sigma": 150}}, "credit_scale of sigma is 150"),
        ({"recovery": 0.002}, "give 0.2"),
    ],
)
def test_a_scenario_is_questioned(keys, message):
    model = replace(MODEL, credit=ssrd.CIRPlusPlus(CIR, HAZARD))
    scenarios = iter([ssrd.Scenario(name="shock", **keys)])
    results = ssrd.stress(model, CDS, scenarios, method="deterministic")
    assert re.search(f"Scenario 'shock': .*{message}", results.warnings[0])


def test_simulate_questions_the_model():
    model = replace(MODEL, credit=ssrd.CIRPlusPlus(replace(CIR, sigma=12), HAZARD))
    with pytest.warns(ssrd.ModelWarning, match="intensity: sigma is 12"):
        ssrd.simulate(model, [1], paths=16)


@pytest.mark.parametrize("command", ["price", "stress"])
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("spread_bp = 100", "spread_bp = 0.01", "spread_bp is in basis points"),
        ("sigma = 0.05", "sigma = 5", "sigma is 5"),
        ("curve = 0.03", "curve = 0.3", "zero rate is 0.3"),
    ],
)
def test_a_job_has_the_same_warnings(tmp_path, command, old, new, message):
    (tmp_path / "job.toml").write_text(JOB.replace(old, new) + '[[scenario]]\nname = "same"')
    result = run_cli(command, tmp_path / "job.toml", "--json")
    assert any(message in note for note in json.loads(result.stdout)["warnings"])


@pytest.mark.parametrize(
    "name", [markets.PAPER, "parmalat_2003", "volatile", "very_volatile", "volatile_options"]
)
def test_the_reference_jobs_are_not_questioned(name):
    job = markets.job(name)
    assert unit_warnings(job.model, job.products) == []


@pytest.mark.parametrize(
    "spreads", [(0.0008, 0.002), (0.05, 0.08), (0.5, 0.3), (1.2, 0.8)], ids=str
)
@pytest.mark.parametrize(("model", "vol"), [("cir", None), ("cir", 0.9), ("hull_white", 0.9)])
def test_distress_and_fitted_parameters_are_not_questioned(spreads, model, vol):
    hazard = ssrd.bootstrap([1, 5], spreads, CURVE, recovery=0.2)
    options = [ssrd.CDSOptionQuote(expiry=0.5, maturity=5, black_vol=vol)] if vol else []
    fit = ssrd.fit_credit(hazard, CURVE, options, model=model, fixed={"kappa": 0.3})
    book = [replace(CDS, spread=spread) for spread in (0, 0.01, 0.05, *spreads)]
    market = replace(MODEL, credit=fit.factor)
    assert unit_warnings(market, book) == []
    shock = ssrd.Scenario(name="crisis", rates_shift=0.04, spread_scale=5, spread_shift=0.1)
    assert list(shock.doubts(*highest_levels(Model.of(market).market))) == []


def test_high_rates_that_leave_no_doubt_are_not_questioned():
    curve = ssrd.DiscountCurve.from_discount_factors([1, 5], np.exp([-0.45, -1.6]))
    rates = ssrd.HullWhite(ssrd.Vasicek(kappa=0.1, sigma=0.1), curve)
    book = [ssrd.Swap(maturity=5, fixed_rate=0.42), ssrd.RiskyBond(maturity=5, coupon=0.5)]
    assert unit_warnings(replace(MODEL, rates=rates), book) == []
    table = {"maturity": [1, 5], "zero_rate": [45, 32], "unit": "percent"}
    rates = replace(rates, curve=ssrd.read_curve(table))
    assert unit_warnings(replace(MODEL, rates=rates), book) == []


@pytest.mark.parametrize(
    ("call", "wrong", "right"),
    [
        (ssrd.CDS, "spread_bp", "spread"),
        (ssrd.CDSOption, "strike_bp", "strike"),
        (ssrd.CDSOptionQuote, "strike_bp", "strike"),
        (ssrd.SwaptionQuote, "normal_vol_bp", "normal_vol"),
        (ssrd.Scenario, "rates_shift_bp", "rates_shift"),
        (ssrd.Scenario, "spread_shift_bp", "spread_shift"),
        (ssrd.bootstrap, "spread_bp", "spreads"),
        (ssrd.bootstrap, "coupon_bp", "coupon"),
    ],
)
def test_a_keyword_in_basis_points_names_the_one_meant(call, wrong, right):
    message = f"'{wrong}'. Did you mean '{right}'. It is a decimal: 0.01 is 100 bp"
    with pytest.raises(TypeError, match=message) as caught:
        call(**{wrong: 100})
    assert isinstance(caught.value, ssrd.InputError)
    assert right in inspect.signature(call).parameters


def test_a_subclass_keeps_its_own_keywords():
    class Standard(ssrd.CDS):
        def __init__(self, spread_bp):
            super().__init__(maturity=5, spread=spread_bp / 1e4)

    assert Standard(spread_bp=100).spread == pickle.loads(pickle.dumps(CDS)).spread


@pytest.mark.parametrize(
    ("new", "message"),
    [
        ("spread = 0.01", "'spread_bp'. It is in basis points"),
        ("spread_bp = 1\n[[scenario]]\nname = 'a'\nrates_shift = 0.01", "'rates_shift_bp'. It is"),
        ("spread_bp = 1\n[[product]]\ntype = 'cap'\nstrike_bp = 300", "'strike'. It is a decimal"),
    ],
)
def test_a_key_in_the_other_unit_names_the_one_meant(tmp_path, new, message):
    (tmp_path / "job.toml").write_text(JOB.replace("spread_bp = 100", new))
    with pytest.raises(ssrd.InputError, match=message):
        ssrd.load_job(tmp_path / "job.toml")


def test_choices_may_be_in_any_case():
    assert replace(CDS, side="SELL", style="At Maturity") == replace(
        CDS, side="sell", style="at_maturity"
    )
    option = ssrd.CDSOption(expiry=1, maturity=5, strike=0.01, side="Receiver", style="Postponed")
    assert (option.side, option.style) == ("receiver", "postponed")
    assert ssrd.BondOption(expiry=1, maturity=2, strike=1, side="Call").side == "call"
    assert ssrd.RiskyBond(maturity=2, recovery_paid="Default").recovery_paid == "default"
    assert ssrd.price(MODEL, CDS, method="Gaussian-Mapping").method == "gaussian_mapping"
    assert ssrd.bootstrap([1], [0.01], CURVE, interpolation="Linear").interpolation == "linear"
    loud, quiet = (
        ssrd.DiscountCurve.from_par_rates([1], [0.03], instrument=word, day_count=count)
        for word, count in (("OIS", "Act/365f"), ("ois", "ACT/365F"))
    )
    assert loud == quiet
    with pytest.raises(ssrd.InputError, match="side is 'Long'"):
        replace(CDS, side="Long")


def test_a_job_may_have_capitals_and_numbers_for_names(tmp_path):
    extra = 'side = "Sell"\nname = 1001\nspread_bp = 50\n[[scenario]]\nname = 2008'
    (tmp_path / "job.toml").write_text(JOB.replace("spread_bp = 100", extra))
    base, scenario = ssrd.load_job(tmp_path / "job.toml").stress()
    assert (base.product, scenario.scenario) == ("1001", "2008")
    assert base.value < 0
    assert replace(CDS, name=np.int64(7)).name == "7"
    with pytest.raises(ssrd.InputError, match="name is True"):
        replace(CDS, name=True)
