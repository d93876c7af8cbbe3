"""A seed gives the released paths and prices, and released checkpoints resume to them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import gpu_ssrd as ssrd
from gpu_ssrd.montecarlo.run import simulation
from tests import pinned_runs as runs
from tests.documents import differences, double_rounding, single_rounding

STORED = Path(__file__).parent / "stored"
RELEASED = json.loads((STORED / "pinned_prices_1.json").read_text())
RELEASED |= json.loads((STORED / "pinned_prices_1_without_controls.json").read_text())
ROUNDING = {"double": double_rounding, "single": single_rounding}
pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")


@pytest.fixture(params=["native", "numpy"])
def cpu(request):
    if request.param == "native":
        request.getfixturevalue("native")
    return request.param


@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-11), ("single", 2e-5)])
@pytest.mark.parametrize("case", runs.DYNAMICS)
def test_paths(cpu, case, precision, tolerance):
    with np.load(STORED / "pinned_paths_1.npz") as released:
        for name, array in runs.paths(case, precision=precision, backend=cpu).items():
            expected = released[f"{case}, {precision}, {name}"]
            close = {"rtol": tolerance, "atol": tolerance / 20, "strict": True}
            np.testing.assert_allclose(array, expected, err_msg=name, **close)


@pytest.mark.parametrize("precision", ROUNDING)
@pytest.mark.parametrize("case", [case for case in runs.PRICES if case not in runs.FIRST_ORDER])
def test_prices(cpu, case, precision, monkeypatch):
    monkeypatch.setattr(simulation, "QE_RULE", simulation.USUAL_RULE)  # as it was released
    fresh = runs.prices(case, precision=precision, backend=cpu)
    assert not differences(RELEASED[f"price, {case}, {precision}"], fresh, ROUNDING[precision])


@pytest.mark.parametrize("precision", ROUNDING)
@pytest.mark.parametrize("case", ["scenarios", "sensitivities"])
def test_stress_runs(cpu, case, precision):
    fresh = runs.stress(case, precision=precision, backend=cpu)
    assert not differences(RELEASED[f"stress, {case}, {precision}"], fresh, ROUNDING[precision])


def test_distributions(cpu):
    """In single precision, rounding moves a few paths to the next bin. The prices still hold."""
    double, single = (runs.stress("distributions", precision=p, backend=cpu) for p in ROUNDING)
    assert not differences(RELEASED["stress, distributions, double"], double, double_rounding)
    rows = RELEASED["stress, distributions, single"]["results"]
    assert not differences(rows, single["results"], single_rounding)


def test_prices_on_cuda(cuda):
    fresh = runs.prices("splitting", precision="double", backend=cuda)
    assert not differences(RELEASED["price, splitting, double"], fresh, double_rounding)


@pytest.mark.parametrize("change", [{"seed": 2}, {"scheme": "qe"}, {"steps_per_year": 5}])
def test_even_the_pins_in_single_precision_tell_runs_apart(change):
    fresh = runs.prices("splitting", precision="single", **change)["results"]
    assert differences(RELEASED["price, splitting, single"]["results"], fresh, single_rounding)


@pytest.mark.parametrize("case", runs.CHECKPOINTS)
def test_a_half_finished_checkpoint_resumes_to_the_released_result(request, tmp_path, case):
    """tests/test_stale_checkpoints.py resumes them too, as it would much longer runs."""
    rounding = double_rounding
    if case == "native":
        request.getfixturevalue("native")
        rounding = single_rounding
    shutil.copy(STORED / f"checkpoint_1_{case}.npz", tmp_path / "checkpoint.npz")
    counts = []
    resumed = runs.long_stress(case, checkpoint=tmp_path, progress=lambda n, _: counts.append(n))
    assert min(counts) > runs.CHECKPOINT_PATHS / 2, "the stored paths were run again"
    assert not differences(RELEASED[f"checkpoint, {case}"], resumed, rounding)


def test_a_released_checkpoint_of_another_job_is_refused(tmp_path):
    shutil.copy(STORED / "checkpoint_1_scenarios.npz", tmp_path / "checkpoint.npz")
    with pytest.raises(ssrd.InputError, match="another job"):
        runs.long_stress("correlations", checkpoint=tmp_path)
