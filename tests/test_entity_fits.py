"""Fits of many entities: as good as single fits, and the same in any company and on any cores."""

import os
import subprocess
import sys

import numpy as np
import pytest

import gpu_ssrd as ssrd
from gpu_ssrd.calibration import least_shift as rule
from gpu_ssrd.calibration.workers import in_workers
from gpu_ssrd.models.catalogue import FAMILIES

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")

CURVE = ssrd.DiscountCurve.flat(0.03)
SPREADS = {
    "rising": (20, 35, 50, 65),
    "steep": (79, 134, 180, 205),
    "inverted": (900, 850, 800, 780),
    "humped": (300, 380, 370, 340),
    "flat": (90, 90, 90, 90),
    "late": (0, 0, 9, 20),
}


def hazard(spreads, **keys):
    return ssrd.bootstrap([1, 3, 5, 7], np.array(spreads) / 1e4, CURVE, **keys)


@pytest.mark.parametrize(
    ("shape", "interpolation", "fixed", "feller"),
    [
        *((shape, "flat", {}, True) for shape in SPREADS if shape != "late"),
        ("inverted", "linear", {}, True),
        ("rising", "flat", {}, False),
        ("humped", "flat", {"sigma": 0.1}, False),
        ("steep", "linear", {"kappa": 0.3}, True),
        ("steep", "flat", {"theta": 0.05}, True),
        ("steep", "flat", {"x0": 0.002}, True),
    ],
)
def test_the_guided_search_scores_as_well_as_the_even_one(
    shape, interpolation, fixed, feller, monkeypatch
):
    curve = hazard(SPREADS[shape], interpolation=interpolation)
    space = FAMILIES["cir"].space(fixed, feller)
    even = rule.least_shift(space, curve)
    monkeypatch.setattr(type(space), "starts", None)  # so it has not fallen back on that search
    guided = rule.least_shift(space, curve, guided=True)
    assert rule.shift_score(guided, curve) <= 1.0001 * rule.shift_score(even, curve) + 1e-12
    assert ssrd.CIRPlusPlus(guided, curve).shift(np.linspace(0, 7, 20_001)).min() > -1e-10
    assert guided.feller or not feller
    assert {name: getattr(guided, name) for name in fixed} == fixed


def test_a_fit_depends_on_neither_its_company_nor_the_cores():
    hazards = {
        f"{name}{k}": hazard(np.multiply(own, 1 + k / 9))
        for name, own in SPREADS.items()
        for k in range(3)
    }
    together = ssrd.fit_entities(hazards, CURVE, threads=2)
    loose = ssrd.Calibration(rates=ssrd.fit_rates(CURVE), entities=together).warnings
    assert sum("barely determine" in text for text in loose) == 1
    some = dict(list(hazards.items())[::-4])
    assert ssrd.fit_entities(some, CURVE, threads=1) == {name: together[name] for name in some}

    model = ssrd.Calibration(rates=ssrd.fit_rates(CURVE), entities=together).model
    book = [ssrd.CDS(entity=name, maturity=5, spread=0.01) for name in hazards]
    spreads = [row.par_spread_bp for row in ssrd.price(model, book, method="analytic")]
    assert spreads == pytest.approx([1e4 * own.quotes[2].spread for own in hazards.values()])


def test_one_error_names_every_entity_that_cannot_be_fitted():
    hazards = {name: hazard(SPREADS[name]) for name in ("rising", "inverted", "flat")}
    with pytest.raises(ssrd.InputError, match=r"(?s)2 entities are.*'rising': No param.*'flat'"):
        ssrd.fit_entities(hazards, CURVE, fixed={"x0": 0.05, "sigma": 0.05, "kappa": 0.5})
    with pytest.raises(ssrd.InputError, match="Did you mean 'rising'"):
        ssrd.fit_entities(hazards, CURVE, {"risin": []})


def test_a_script_with_no_main_guard_runs_once(tmp_path):
    (tmp_path / "script.py").write_text(
        "import os\nfrom gpu_ssrd.calibration.workers import in_workers\nprint('begun')\n"
        "print(in_workers(os.getenv, ['OPENBLAS_NUM_THREADS'] * 3, 2))"
    )
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "2"}
    said = subprocess.check_output([sys.executable, tmp_path / "script.py"], env=environment)
    assert said.decode().splitlines() == ["begun", "['1', '1', '1']"]


def test_what_no_worker_can_do_is_done_at_home(monkeypatch):
    assert in_workers(lambda x: 2 * x, [1, 2, 3], 2) == [2, 4, 6]
    with pytest.raises(ValueError, match="invalid literal"):
        in_workers(int, ["1", "x", "3"], 1)
    monkeypatch.setattr(sys, "executable", "/no/such/python")
    assert in_workers(int, ["1", "3"], 2) == [1, 3]
