"""Impossible figures are marked in their rows, and rows are found as a user would ask for them."""

import csv
import json
import math
from pathlib import Path

import numpy as np
import pytest

import gpu_ssrd as ssrd
from gpu_ssrd.pricing.impossible import impossible_figures
from gpu_ssrd.results.estimates import Estimate
from tests.markets import model, run_cli

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")

WILD = "cir = { kappa = 0.5, theta = 0.835, sigma = 0.187, x0 = 0.087 }\nfeller = true\n"
CDS = ssrd.CDS(maturity=5, spread=0.01)


@pytest.fixture
def wild(tmp_path):
    """A high-yield job with parameters held so that the intensity is often negative."""
    text = (Path(__file__).parent / "faults" / "negative-cva" / "job.toml").read_text()
    path = tmp_path / "job.toml"
    path.write_text(text.replace("option_vols", WILD + "option_vols"))
    return path


def test_a_negative_cva_is_marked_in_its_row_and_is_the_first_warning(wild, tmp_path):
    flags = "--rho", "1,-1", "--paths", 2**14
    shown = run_cli("price", wild, *flags, "--out", tmp_path / "out.csv")
    document = json.loads(run_cli("price", wild, *flags, "--json").stdout)
    sound, negative = document["results"]
    assert negative["value"] < 0 < sound["value"]
    assert negative["remark"].startswith("impossible: value, exposure_")
    assert "value" not in sound.get("remark", "")
    first = document["warnings"][0]
    assert "impossible" in first
    assert "leave them to be fitted with negative_intensity" in first
    assert len(document["warnings"]) > 2
    assert shown.stderr.startswith(f"warning: {first}")
    assert "impossible: value" in shown.stdout
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert rows[1]["remark"] == negative["remark"]


def test_more_paths_are_not_the_remedy_where_the_intensity_is_often_negative(wild):
    cva, market = ssrd.SwapCVA(maturity=10, fixed_rate=0.0408), ssrd.load_job(wild).model
    noisy = Estimate(value=-1e-4, std_error=1e-3, step_error=0.0)
    (blamed,) = impossible_figures(cva, market, {"value": noisy})
    assert "The intensity is negative" in blamed.message
    (unblamed,) = impossible_figures(cva, model(), {"value": noisy})
    assert "Use more paths" in unblamed.message


def test_a_short_position_is_marked_when_it_is_positive(wild):
    short = ssrd.SwapCVA(maturity=10, fixed_rate=0.0408, notional=-1e6)
    marked = ssrd.price(ssrd.load_job(wild).model, short, rho=-1, paths=2**14)
    assert marked.value > 0
    assert marked.marks[0][:2] == ("value", "impossible")
    assert "impossible" in repr(marked)
    assert ssrd.price(model(), short, paths=2**14).marks == ()


def test_a_scenario_that_brings_an_impossible_figure_is_named():
    base = ssrd.load_job(Path(__file__).parent / "reference" / "volatile.toml").model
    rates = ssrd.HullWhite(ssrd.Vasicek(kappa=0.03, sigma=0.01), base.rates.curve)
    credit = ssrd.HullWhite(ssrd.Vasicek(kappa=0.1, sigma=0.005), base.credit.curve)
    results = ssrd.stress(
        ssrd.SSRD(rates=rates, credit=credit, rho=-1),
        ssrd.SwapCVA(maturity=10, fixed_rate=0.035),
        ssrd.Scenario(name="wild", credit_scale={"sigma": 10}),
        paths=2**14,
    )
    assert [bool(row.marks) for row in results] == [False, True]
    assert results.warnings[0].startswith("'swap_cva' at rho = -1 in the scenario 'wild': value")


def test_a_survival_above_1_is_marked():
    credit = ssrd.Vasicek(kappa=0.1, theta=0.001, sigma=0.03, x0=0.001)
    market = ssrd.SSRD(rates=ssrd.DiscountCurve.flat(0.03), credit=credit)
    for recovery in (0.0, 0.4):
        bond = ssrd.price(market, ssrd.RiskyBond(maturity=10, recovery=recovery), method="analytic")
        assert bond.value > math.exp(-0.3)
        assert bond.remark == "impossible: value"


def test_correlation_that_lifts_a_risky_bond_above_the_riskless_one_is_marked():
    rates = ssrd.HullWhite(ssrd.Vasicek(kappa=0.03, sigma=0.02), ssrd.DiscountCurve.flat(0.03))
    credit = ssrd.HullWhite(ssrd.Vasicek(kappa=0.1, sigma=0.02), ssrd.HazardCurve.flat(0.002))
    bond = ssrd.RiskyBond(maturity=10, recovery=0.0)
    market = ssrd.SSRD(rates=rates, credit=credit)
    sound, lifted = ssrd.price(market, bond, rho=[0, 1], method="analytic")
    assert sound.value < math.exp(-0.3) < lifted.value
    assert (sound.remark, lifted.remark) == ("", "impossible: value")


def test_correlations_from_numpy_are_taken_and_found():
    results = ssrd.price(model(), CDS, rho=np.linspace(-1, 1, 11), method="gaussian_mapping")
    assert results["cds", 0.2] is results[6]
    with pytest.raises(KeyError, match=r"priced at rho = -1, -0\.8"):
        results["cds", 0.21]
    results = ssrd.price(model(), CDS, rho=np.arange(-1, 1.01, 0.05), method="gaussian_mapping")
    assert results[40].rho == 1
    assert results["cds", 0] is results[20]
    with pytest.raises(ssrd.InputError, match=r"rho is 1\.001"):
        ssrd.price(model(), CDS, rho=1.001)


def test_a_name_that_is_a_number_is_told_from_a_position():
    results = ssrd.price(model(), [ssrd.ZeroBond(maturity=1, name=1001)])
    assert results["1001"] is results[1001, 0.5] is results[-1]
    with pytest.raises(IndexError, match='for a product of that name, give "1001"'):
        results[1001]


def test_a_model_of_rates_alone_needs_no_credit():
    rates_alone = ssrd.SSRD(rates=ssrd.DiscountCurve.from_zero_rates([5], [0.03]))
    bond = ssrd.price(rates_alone, ssrd.ZeroBond(maturity=5))
    assert bond.value == pytest.approx(math.exp(-0.15))
    assert not bond.warnings
    with pytest.warns(ssrd.ModelWarning, match="depends on default, but the model has no credit"):
        ssrd.price(rates_alone, CDS, method="analytic")
