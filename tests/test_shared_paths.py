"""What lets one simulation serve many cases: rows by step, and traces of noise and rates."""

from dataclasses import replace

import numpy as np
import pytest

import gpu_ssrd as ssrd
from cpu_fallback.native import loader
from cpu_fallback.native.paths import PathPlan
from gpu_ssrd.kernels.layout import DateField, DefaultField, Sharing
from tests.conftest import slow
from tests.plans import CASES, full_plan
from tests.test_conformance import DRAWS, FIRST, table

FACTOR_CASES = [case for case in CASES if not case.startswith("hjm")]


@pytest.mark.parametrize("precision", ["single", slow("double")])
@pytest.mark.parametrize("case", ["splitting", "exact, coarse"])
def test_rows_by_step_add_up_to_the_legs_and_change_no_other(backend, case, precision):
    plan = full_plan(case, precision, by_step=True)
    rows = table(backend, plan)
    assert np.array_equal(rows[: plan.by_step], table(backend, full_plan(case, precision)))
    mean, paid = rows[plan.by_step :: 2], rows[plan.by_step + 1 :: 2]
    assert len(mean) == len(paid) == len(plan.steps)
    periods, rounding = plan.periods[1:], 32 * float(np.finfo(plan.real).eps)
    firsts = np.cumsum(plan.periods["steps"])[:-1]
    annuity = np.add.reduceat(mean, firsts) * periods["dt"][:, None]
    assert annuity == pytest.approx(rows[periods["row"][:, DateField.ANNUITY]], rel=rounding)
    protection = rows[periods["row"][:, DateField.PROTECTION]]
    assert np.add.reduceat(paid, firsts) == pytest.approx(protection, abs=rounding)


@pytest.mark.parametrize("case", ["qe, sampled", "hjm, coarse"])
def test_rows_by_step_are_refused_where_they_have_no_meaning(case):
    with pytest.raises(ValueError, match="conditional estimator, and a model of factors"):
        full_plan(case, by_step=True)


@pytest.mark.parametrize("case", ["splitting", "qe, sampled"])
def test_the_step_and_its_fraction_give_the_default_time(backend, case):
    plan = full_plan(case)
    fields = [DefaultField.TAU, DefaultField.TAU_STEP, DefaultField.TAU_FRACTION]
    tau, step, fraction = table(backend, plan)[plan.header["row"][fields]]
    times = np.append(0, np.repeat(plan.periods["dt"], plan.periods["steps"]).cumsum())
    hit = np.isfinite(tau)
    assert hit.any()
    assert np.interp(step + fraction, np.arange(len(times)), times)[hit] == pytest.approx(tau[hit])
    assert not (step + fraction)[~hit].any()


def run(plan, sharing, trace=None):
    """Into a wider table, whose other columns must stay as they are."""
    library, native = loader.load(loader.chosen()), PathPlan(plan)
    record = native.record.ctypes.data
    scratch = np.empty(library.ssrd_scratch_bytes(record), np.uint8)
    if trace is None:
        trace = np.empty(library.ssrd_trace_bytes(record, DRAWS), np.uint8)
    rows = np.full((plan.rows, 2, DRAWS + 5), np.nan, plan.real)
    out = rows.ctypes.data, rows[0].size, DRAWS + 5
    library.ssrd_simulate(
        record, FIRST, DRAWS, *out, scratch.ctypes.data, sharing, trace.ctypes.data
    )
    assert np.isnan(rows[:, :, DRAWS:]).all()
    return rows[:, : plan.options.images, :DRAWS].reshape(plan.rows, -1), trace


def changed(side):
    def change(model):
        old = getattr(model, side)
        process = replace(old.process, sigma=0.9 * old.process.sigma)
        return replace(model, rho=0.3, **{side: type(old)(process, old.curve)})

    return change


@pytest.mark.parametrize("precision", ["single", "double"])
@pytest.mark.parametrize("case", FACTOR_CASES)
def test_a_replay_gives_the_bits_of_a_run_alone_on_each_native_build(
    native, monkeypatch, case, precision
):
    plan, other = full_plan(case, precision), full_plan(case, precision, change=changed("credit"))
    assert plan.can_share(other)
    for build in loader.runnable():
        monkeypatch.setenv(loader.CHOICE, build)
        recorded, trace = run(plan, Sharing.RECORD)
        assert np.array_equal(recorded, table("native", plan))
        replayed, _ = run(other, Sharing.REPLAY, trace)
        assert np.array_equal(replayed, table("native", other))
        assert not np.array_equal(replayed, run(other, Sharing.REPLAY, np.zeros_like(trace))[0])


def test_a_plan_that_locates_no_default_records_for_one_that_does(native):
    plan = full_plan("euler, sobol")
    _, trace = run(replace(plan, options=plan.options._replace(locate=0)), Sharing.RECORD)
    assert np.array_equal(run(plan, Sharing.REPLAY, trace)[0], table("native", plan))


def test_plans_share_only_if_their_noise_and_rate_factor_are_the_same():
    def moved_curve(model):
        flat = ssrd.CIRPlusPlus(model.rates.process, ssrd.DiscountCurve.flat(0.07))
        return replace(model, rates=flat)

    def gaussian_credit(model):
        process = ssrd.Vasicek(kappa=1, sigma=0.01)
        return replace(model, credit=ssrd.HullWhite(process, model.credit.curve))

    plan = full_plan("splitting")
    assert plan.can_share(full_plan("splitting", by_step=True, change=moved_curve))
    assert not plan.can_share(full_plan("splitting", change=changed("rates")))
    assert not plan.can_share(full_plan("splitting", change=gaussian_credit))
    assert not plan.can_share(full_plan("splitting", seed=1))
    assert not plan.can_share(full_plan("splitting", "single"))
    assert not plan.can_share(full_plan("implicit"))
    assert not full_plan("hjm, coarse").can_share(full_plan("hjm, coarse"))
