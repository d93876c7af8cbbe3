"""Warnings have a kind, a subject and a gravity, and remain strings where they were."""

import json
import warnings

import pytest

import gpu_ssrd as ssrd
from gpu_ssrd.notices import Gravity, Kind

JOB = """
valuation_date = 2024-03-15
[rates]
curve = 0.03
[credit]
quotes = { maturity = [5], spread_bp = [100] }
hull_white = { kappa = 0.1, sigma = 0.02 }
[simulation]
method = "analytic"
[[product]]
name = "old"
type = "cds"
start = 2020-06-20
maturity = "5Y"
spread_bp = 100
"""


def raised(function):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = function()
    return result, [record.message.notice for record in caught]


@pytest.fixture
def path(tmp_path):
    (tmp_path / "job.toml").write_text(JOB)
    return tmp_path / "job.toml"


def test_an_old_tenor_reaches_the_results(path):
    job, of_loading = raised(lambda: ssrd.load_job(path))
    assert [(notice.kind, notice.subject) for notice in of_loading] == [(Kind.INPUT, "old")]
    cds = ssrd.CDS(name="old", start="2020-06-20", maturity="5Y", spread=0.01)
    for results in (job.price(), ssrd.price(job.model, [cds], method="analytic")):
        assert of_loading[0] in results.notices
        assert sum("counts from today" in text for text in results[0].warnings) == 1


def test_the_gravest_comes_first_in_every_form():
    intensity = ssrd.HullWhite(ssrd.Vasicek(kappa=0, sigma=0.1), ssrd.HazardCurve.flat(0.001))
    rates = ssrd.HullWhite(ssrd.Vasicek(kappa=0, sigma=0.03), ssrd.DiscountCurve.flat(0.03))
    model = ssrd.SSRD(rates=rates, credit=intensity, rho=1)
    book = [ssrd.DefaultDigital(name="digital", window=(4, 5))]
    results, shown = raised(
        lambda: ssrd.stress(model, book, sensitivities="cs01", method="analytic")
    )
    assert [(n.kind, n.gravity, n.subject) for n in results.notices] == [
        (Kind.IMPOSSIBLE, Gravity.GRAVE, "digital"),
        (Kind.UNIT, Gravity.DOUBT, "intensity"),
        (Kind.NEGATIVE_INTENSITY, Gravity.DOUBT, "intensity"),
        (Kind.OMITTED, Gravity.NOTE, "cs01"),
    ]
    assert tuple(shown) == results.notices
    document = json.loads(json.dumps(results.to_dict()))
    assert document["warnings"] == [notice["message"] for notice in document["notices"]]
    assert document["warnings"] == list(results.warnings)
    assert [notice["gravity"] for notice in document["notices"]] == [
        "grave",
        "doubt",
        "doubt",
        "note",
    ]


def test_a_scenario_adds_only_its_own(path):
    job, _ = raised(lambda: ssrd.load_job(path))
    same, wild = ssrd.Scenario(name="same"), ssrd.Scenario(name="wild", credit_scale={"sigma": 2})
    results, _ = raised(lambda: job.stress(scenarios=[same, wild]))
    negative = [notice for notice in results.notices if notice.kind is Kind.NEGATIVE_INTENSITY]
    assert [notice.scenario for notice in negative] == [None, "wild"]


@pytest.mark.parametrize("released", [False, True])
def test_a_saved_calibration_keeps_the_kinds(path, released):
    """A released file has only the messages, and the kind that a job acts on is recovered."""
    path.write_text(JOB.replace("[100] }", "[100], as_of = 2024-03-15 }"))
    job, _ = raised(lambda: ssrd.load_job(path))
    saved = path.with_name("fit.json")
    ssrd.save_calibration(job.calibration, saved)
    if released:
        document = json.loads(saved.read_text())
        del document["notices"]
        saved.write_text(json.dumps(document))
    loaded, shown = raised(lambda: ssrd.load_calibration(saved))
    assert loaded.warnings == job.calibration.warnings
    assert [n.kind for n in shown] == [
        Kind.NEGATIVE_INTENSITY,
        Kind.OTHER if released else Kind.UNUSED,
    ]
