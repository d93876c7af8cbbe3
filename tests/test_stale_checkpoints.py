"""A checkpoint is never taken for another job's, nor used after an edit."""

import json
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import gpu_ssrd as ssrd
from gpu_ssrd.montecarlo.run import checkpoint
from gpu_ssrd.montecarlo.run.payoff_identity import payoff_digest
from tests import pinned_runs as runs
from tests.documents import differences, double_rounding
from tests.markets import BP, run_cli
from tests.test_pinned_runs import RELEASED, STORED

STALE = Path(__file__).parent / "faults" / "stale-checkpoint"
SMALL = {"paths": 2**14, "steps_per_year": 2, "step_error": False, "method": "monte_carlo"}
pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")


def test_a_curve_that_changed_beyond_the_grid_is_refused(native, tmp_path):
    """The swaption pays nothing in the first block, so that running it again shows nothing."""
    assert run_cli("stress", STALE / "before.toml", "--checkpoint", tmp_path).exit_code == 0
    refused = run_cli("stress", STALE / "after.toml", "--checkpoint", tmp_path)
    assert (refused.exit_code, refused.stdout) == (2, "")
    assert "differs in its discount curve" in " ".join(refused.stderr.split())
    fresh = ssrd.load_job(STALE / "after.toml").stress(checkpoint=tmp_path / "another")
    assert fresh[0].value == pytest.approx(0.0133 * BP, abs=0.0001 * BP)


def market(zeros=(0.03, 0.04, 0.045), hazards=(0.02, 0.03, 0.04), knots=(1, 5, 10), **terms):
    curve = ssrd.DiscountCurve.from_zero_rates(knots, zeros)
    hazard = ssrd.HazardCurve.from_hazard_rates([1, 5, 10], hazards, **terms)
    return ssrd.SSRD(
        rates=replace(runs.CIR.rates, curve=curve), credit=replace(runs.CIR.credit, curve=hazard)
    )


@pytest.mark.parametrize(
    ("other", "what"),
    [
        (market(zeros=(0.03, 0.04, 0.04500001)), "discount curve"),
        (market(zeros=(0.01, 0.03, 0.04, 0.045), knots=(0.5, 1, 5, 10)), "discount curve"),
        (market(hazards=(0.02, 0.03, 0.04000001)), "hazard curve"),
        (market(interpolation="linear"), "hazard curve"),
        (market(frequency=2), "valuation date or CDS conventions"),
    ],
)
def test_a_market_that_is_the_same_on_the_grids_dates_is_still_another(tmp_path, other, what):
    bond = ssrd.ZeroBond(maturity=1)
    ssrd.stress(market(), bond, checkpoint=tmp_path, **SMALL)
    with pytest.raises(ssrd.InputError, match=f"differs in its {what}"):
        ssrd.stress(other, bond, checkpoint=tmp_path, **SMALL)


@pytest.mark.parametrize(
    "change",
    [
        {"steps_per_year": 3},
        {"scheme": "qe"},
        {"estimator": "sampled"},
        {"antithetic": False},
        {"control_variates": False},
        {"step_error": True},
        {"sampler": "sobol"},
        {"precision": "double"},
    ],
    ids=str,
)
def test_every_setting_that_can_change_a_price_counts(tmp_path, change):
    ssrd.stress(market(), runs.CDS, checkpoint=tmp_path, **SMALL)
    with pytest.raises(ssrd.InputError, match="differs in its settings"):
        ssrd.stress(market(), runs.CDS, checkpoint=tmp_path, **SMALL | change)


def strike_of(terms):
    return terms.strike


def call(terms):
    return lambda paths: paths.xp.maximum(paths.at(1).short_rate - strike_of(terms), 0)


def call_from_a_table(frame):
    return lambda paths: paths.xp.maximum(paths.at(1).short_rate - frame["strike"].iloc[0], 0)


@pytest.mark.parametrize(
    ("payoff", "other"),
    [
        (lambda p: (p.at(1).short_rate > 0.9) * 1.0, lambda p: (p.at(1).short_rate == 0.9) * 1.0),
        (lambda p: (p.at(1).short_rate > 2) * 3.0, lambda p: (p.at(1).short_rate > 3) * 2.0),
        (call(SimpleNamespace(strike=0.8)), call(SimpleNamespace(strike=0.9))),
        tuple(call_from_a_table(pd.DataFrame({"strike": [k]})) for k in (0.8, 0.9)),
    ],
    ids=["an operator", "swapped numbers", "an attribute", "a frame"],
)
def test_a_payoff_that_changed_where_no_path_reaches_is_refused(tmp_path, payoff, other):
    for _ in range(2):
        ssrd.stress(market(), payoff, checkpoint=tmp_path, **SMALL)
    with pytest.raises(ssrd.InputError, match="differs in its payoffs' code or data"):
        ssrd.stress(market(), other, checkpoint=tmp_path, **SMALL)


PAYOFF = """
import functools, logging, threading
import numpy as np
from scipy.interpolate import CubicSpline
from gpu_ssrd.montecarlo.run.payoff_identity import payoff_digest
from tests.pinned_runs import CIR

LOG, LOCK, SPLINE = logging.getLogger("mine"), threading.Lock(), CubicSpline([0, 1, 2], [1, 3, 2])

class Payoff:
    kinds = {"a", "b", "c", "d"}

    @functools.cached_property
    def strike(self):
        return float(CIR.rates.curve.discount(2)) * SPLINE(0.5)

    def __call__(self, rate, again=True):
        with LOCK:
            LOG.debug("called")
        return self(rate, False) if again else np.maximum(rate - self.strike, len(self.kinds))

payoff = Payoff()
print(payoff_digest(payoff))
payoff(1.0)
print(payoff_digest(payoff))
"""


def test_an_unchanged_payoff_has_one_digest_in_every_process_and_after_use():
    command, root = [sys.executable, "-c", PAYOFF], Path(__file__).parents[1]
    digests = [subprocess.check_output(command, cwd=root, text=True).split() for _ in range(2)]
    assert len({*digests[0], *digests[1]}) == 1
    assert digests[0][0] != payoff_digest(strike_of)


def edit(folder, change):
    """Rewrite the archive properly, so that the checksums of the ZIP format are right."""
    with np.load(folder / "checkpoint.npz") as archive:
        entries = dict(archive)
    change(entries)
    np.savez(folder / "checkpoint.npz", **entries)


def edit_sums(entries):
    entries["main.total" if "main.total" in entries else "main.node.0"].flat[0] += 1


def edit_counts(entries):
    header = json.loads(entries["header"].item())
    header["parts"]["main"]["samples"] //= 2
    entries["header"] = np.bytes_(json.dumps(header))


def edit_histogram(entries):
    entries["main.histogram.0"][0] += 1


@pytest.mark.parametrize(
    "change", [edit_sums, edit_counts, edit_histogram, lambda entries: entries.pop("checksum")]
)
def test_an_edited_checkpoint_is_refused(tmp_path, change):
    settings = SMALL | {"paths": 2**15, "estimator": "sampled", "checkpoint": tmp_path}
    first = ssrd.stress(market(), runs.CDS, **settings)
    edit(tmp_path, lambda entries: None)
    assert ssrd.stress(market(), runs.CDS, **settings)[0].value == first[0].value
    edit(tmp_path, change)
    with pytest.raises(ssrd.InputError, match=r"is damaged.*checksum"):
        ssrd.stress(market(), runs.CDS, **settings)


def test_a_short_released_checkpoint_is_refused_if_stale(native, tmp_path):
    shutil.copy(STORED / "checkpoint_1_swaption.npz", tmp_path / "checkpoint.npz")
    before, after = (ssrd.load_job(STALE / f"{name}.toml") for name in ("before", "after"))
    with pytest.raises(ssrd.InputError, match="gives other sums"):
        after.stress(checkpoint=tmp_path, backend=native)
    resumed = before.stress(checkpoint=tmp_path, backend=native)
    assert resumed[0].value == pytest.approx(0.0068 * BP, abs=0.0001 * BP)
    assert checkpoint.UNVERIFIED.message not in resumed.warnings


def test_a_short_released_checkpoint_is_refused_if_edited(tmp_path):
    shutil.copy(STORED / "checkpoint_1_correlations.npz", tmp_path / "checkpoint.npz")
    edit(tmp_path, edit_sums)
    with pytest.raises(ssrd.InputError, match="or was edited"):
        runs.long_stress("correlations", checkpoint=tmp_path)


@pytest.mark.parametrize("case", [case for case in runs.CHECKPOINTS if case != "native"])
def test_a_long_released_checkpoint_resumes_and_keeps_saying_what_is_unchecked(
    tmp_path, monkeypatch, case
):
    monkeypatch.setattr(checkpoint, "MOST_RERUN", 0)
    shutil.copy(STORED / f"checkpoint_1_{case}.npz", tmp_path / "checkpoint.npz")
    for _ in range(2):  # the second run reads what the first saved
        with pytest.warns(ssrd.ModelWarning, match="begun in format 1, which has no checksum"):
            resumed = runs.long_stress(case, checkpoint=tmp_path)
        assert not differences(RELEASED[f"checkpoint, {case}"], resumed, double_rounding)
    with np.load(tmp_path / "checkpoint.npz") as archive:
        assert json.loads(archive["header"].item())["format"] == 2
