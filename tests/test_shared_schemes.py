"""A small difference is taken between two runs of one scheme."""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import gpu_ssrd as ssrd
from gpu_ssrd.montecarlo.run import checkpoint
from tests.conftest import slow
from tests.markets import BP

TESTS = Path(__file__).parent
# Its credit sigma is 0.199, and splitting is valid up to 0.2.
JOB = ssrd.load_job(TESTS / "faults" / "vega-changes-scheme" / "job.toml")
BUMPED = {"sensitivity_method": "bump"}
SMALL = {"paths": 2**15, "steps_per_year": 4} | BUMPED


def test_a_vega_across_the_edge_of_splitting(native):
    """Under two schemes it is -0.039 bp, with a step error of 0.057 bp."""
    row, qe = (
        JOB.stress(sensitivities="credit_vega", paths=2**18, scheme=name, **BUMPED)[0]
        for name in ("auto", "qe")
    )
    assert row.credit_vega == pytest.approx(-0.025 * BP, abs=0.001 * BP)
    assert row.credit_vega_step_error == pytest.approx(qe.credit_vega_step_error, rel=0.1)
    assert row.run.scheme == {"rates": "splitting", "credit": "qe"}


@pytest.mark.parametrize("side", ["rates", "credit"])
@pytest.mark.parametrize("backend", [slow("cuda"), "native", "numpy"], indirect=True)
def test_every_bump_and_nearby_scenario_is_as_with_qe_by_name(backend, side):
    edge = JOB.model.credit.process
    model = ssrd.SSRD(rates=JOB.model.rates.curve, credit=JOB.model.credit.curve)
    model = replace(model, **{side: ssrd.CIRPlusPlus(edge, getattr(model, side).curve)})
    scenarios = [
        ssrd.Scenario(name="wider", spread_scale=3),
        ssrd.Scenario(name="calmer", **{f"{side}_scale": {"sigma": 0.95}}),
    ]
    settings = {"paths": 256, "steps_per_year": 2, "backend": backend} | BUMPED
    auto, qe = (
        ssrd.stress(
            model, JOB.products, scenarios, sensitivities=["cs01", f"{side}_vega"], **own | settings
        )
        for own in ({}, {"scheme": "qe"})
    )
    assert auto.to_dict()["results"] == qe.to_dict()["results"]
    assert auto.run.scheme[side] == "qe"


def test_a_scenario_as_small_as_a_bump_gives_that_bumps_figure():
    nudged = ssrd.Scenario(name="nudged", credit_scale={"sigma": 1.01})
    change = JOB.stress(scenarios=nudged, **SMALL)[1].scenario_change
    vega = JOB.stress(sensitivities="credit_vega", **SMALL)[0].credit_vega
    assert change == pytest.approx(vega, rel=1e-9)


def test_a_distant_scenario_leaves_the_base_as_it_is_alone_and_both_schemes_are_named():
    wild = ssrd.Scenario(name="wild", credit_scale={"sigma": 2})
    results = JOB.stress(scenarios=wild, **SMALL)
    assert results[0].value == JOB.price(**SMALL)[0].value
    assert results.run.scheme == {"rates": "splitting", "credit": "splitting, qe"}


def test_a_distant_scenario_shares_a_scheme_with_its_own_bumps():
    calm = replace(JOB.model.credit.process, sigma=0.199 / 2)
    model = replace(JOB.model, credit=replace(JOB.model.credit, process=calm))
    edge = ssrd.Scenario(name="edge", credit_scale={"sigma": 2})
    row = ssrd.stress(model, JOB.products, edge, sensitivities="credit_vega", **SMALL)[1]
    alone = JOB.stress(sensitivities="credit_vega", **SMALL)[0]
    assert row.credit_vega == pytest.approx(alone.credit_vega, rel=1e-9)


def test_a_released_checkpoint_of_two_schemes_is_corrected_or_else_warned_of(
    native, tmp_path, monkeypatch
):
    def resume(paths):
        settings = SMALL | {"paths": paths, "sensitivities": "credit_vega", "backend": native}
        resumed = JOB.stress(checkpoint=tmp_path, **settings | {"sensitivity_method": "auto"})[0]
        return resumed, JOB.stress(sampler="philox", **settings)[0]

    stored = TESTS / "stored" / "checkpoint_1_two_schemes.npz"
    shutil.copy(stored, tmp_path / "checkpoint.npz")
    resumed, fresh = resume(2**15)
    assert resumed.to_dict() == fresh.to_dict()

    monkeypatch.setattr(checkpoint, "MOST_RERUN", 0)  # as if it were too long to run again
    shutil.copy(stored, tmp_path / "checkpoint.npz")
    for paths in (2**15, 2**16, 2**17):
        with pytest.warns(ssrd.ModelWarning):
            resumed, _ = resume(paths)
        assert checkpoint.OTHER_SCHEMES.message in resumed.warnings
        assert resumed.run.scheme["credit"] == "splitting, qe"
