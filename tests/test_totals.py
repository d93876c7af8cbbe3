"""A book's totals. A statistical test fails for at most 1 seed in 10,000."""

import shutil
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.stats import chi2

import gpu_ssrd as ssrd
from gpu_ssrd.montecarlo.run import checkpoint
from tests import markets
from tests.conftest import slow
from tests.markets import FALSE_ALARM, z_bound

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")
ONE = markets.model("volatile", 0.5)
TWO = ssrd.Model(
    rates=ONE.rates,
    entities=dict.fromkeys("AB", ONE.credit),
    rho=0.5,
    correlation={"intensities": 0.95, "defaults": 0.3},
)
FEW = {"paths": 4096, "steps_per_year": 2}
WIDE = ssrd.Scenario(name="wide", spread_scale=2)
SWAP = ssrd.Swap(maturity=3, fixed_rate=0.02, notional=1e6)


def option(entity, notional, desk):
    terms = {"expiry": 1, "maturity": 3, "strike": 0.025, "labels": {"Desk": desk}}
    return ssrd.CDSOption(name=entity + desk, entity=entity, notional=notional, **terms)


HEDGED = [option("A", 1e6, "x"), option("B", -1e6, "x")]


@cache
def mixed(method):
    book = [
        *HEDGED,
        ssrd.NthToDefault(n=1, maturity=2, spread=0.03, notional=1e6, labels={"Desk": "y"}),
        ssrd.CVA(name="set", counterparty="A", own="B", trades=[SWAP], exposure_times=[]),
        ssrd.SwapCVA(entity="B", maturity=2, fixed_rate=0.02, notional=1e6),
        ssrd.ZeroBond(maturity=2, notional=1e5),
        ssrd.PortfolioLoss(horizon=1),
    ]
    wanted = {"sensitivities": ["cs01", "ir01", "jump_to_default"], "sensitivity_method": method}
    return ssrd.stress(TWO, book, WIDE, totals_by=["entity", "desk"], **wanted, **FEW)


@pytest.mark.parametrize("scenario", ["base", "wide"])
def test_a_total_is_the_sum_of_its_rows_with_cvas_as_costs(scenario):
    results = mixed("auto")
    rows = {row.product: row for row in results if row.scenario == scenario}
    netted = rows["set"].risk_free_value - rows["set"].value + rows["set"].dva
    plain = sum(rows[name].value for name in ("Ax", "Bx", "nth_to_default", "zero_bond"))
    total = results.total(scenario)
    assert total.value == pytest.approx(plain + netted - rows["swap_cva"].value, rel=1e-12)
    assert total.scenario_change == pytest.approx(total.value - results.total().value, abs=1e-6)
    assert (total.products, rows["swap_cva"].value > 0) == (6, True)


@pytest.mark.parametrize(
    ("by", "groups"),
    [("entity", {"A", "B", "(several)", "(none)"}), ("Desk", {"x", "y", "(none)"})],
)
def test_subtotals_add_up(by, groups):
    results = mixed("auto")
    own = [total for total in results.subtotals if (total.by, total.scenario) == (by, "base")]
    assert {total.group for total in own} == groups
    for figure in ("value", "cs01", "ir01"):
        parts = sum(total.estimate(figure).value for total in own)
        assert parts == pytest.approx(results.total().estimate(figure).value)


def test_the_books_risks_include_a_netting_sets_trades_by_either_method():
    adjoint, bumped = mixed("auto").total(), mixed("bump").total()
    swap = ssrd.price(TWO, SWAP, sensitivities="ir01").ir01
    for figure in ("cs01", "ir01"):
        one, other = adjoint.estimate(figure), bumped.estimate(figure)
        allowed = z_bound(2) * (one.std_error + other.std_error) + one.step_error + other.step_error
        assert abs(one.value - other.value) < allowed + 0.003 * abs(one.value)
    assert adjoint.ir01 == pytest.approx(swap - 1e5 * 2e-4, rel=0.1)


def test_a_netting_sets_jump_to_default_is_its_loss_less_its_adjustments():
    netted = ssrd.CVA(counterparty="A", own="B", trades=[SWAP], exposure_times=[])
    results = ssrd.price(TWO, [netted], sensitivities="jump_to_default", **FEW)
    row, total = results[0], results.total()
    afterwards = row.risk_free_value - (1 - ONE.recovery) * max(row.risk_free_value, 0)
    assert total.jump_to_default_A == pytest.approx(afterwards - total.value)
    afterwards = row.risk_free_value + (1 - ONE.recovery) * max(-row.risk_free_value, 0)
    assert total.jump_to_default_B == pytest.approx(afterwards - total.value)


@pytest.mark.parametrize("settings", [{}, slow({"sampler": "sobol"})], ids=str)
def test_a_hedged_books_errors_are_small_and_true(settings, native):
    """The scatter over seeds is held against the stated errors, by a chi-squared test."""
    keywords = {"paths": 8192, "steps_per_year": 2, "step_error": False, **settings}
    runs = [
        ssrd.stress(TWO, HEDGED, WIDE, sensitivities="cs01", seed=seed, **keywords)
        for seed in range(40)
    ]
    assert runs[0].total().std_error < 0.4 * (runs[0]["Ax", "base"].std_error * 2)
    low, high = chi2.ppf([FALSE_ALARM / 12, 1 - FALSE_ALARM / 12], len(runs) - 1)
    for figure in ("value", "scenario_change", "cs01"):
        values, errors, _ = zip(*(run.total("wide").estimate(figure) for run in runs), strict=True)
        assert low < len(runs) * np.var(values) / np.mean(np.square(errors)) < high, figure


def test_a_total_has_the_errors_of_the_same_book_as_one_product(backend):
    """With few paths all are run again, so the two agree but for rounding."""
    settings = {"paths": 1024, "steps_per_year": 2, "precision": "double", "backend": backend}
    first, second = (ssrd.RiskyBond(maturity=t, recovery=0) for t in (1, 2))

    def both(paths):
        return paths.at(1).discount * paths.at(1).alive - paths.at(2).discount * paths.at(2).alive

    total = ssrd.price(ONE, [first, replace(second, notional=-1)], **settings).total()
    alone = ssrd.price(ONE, both, **settings)
    assert total.value == pytest.approx(alone.value, rel=1e-9)
    assert total.std_error == pytest.approx(alone.std_error, rel=0.03)
    assert total.step_error == pytest.approx(alone.step_error, rel=1e-3)


def test_offsetting_trades_leave_no_error():
    cds = ssrd.CDS(maturity=3, spread=0.02)
    results = ssrd.stress(ONE, [cds, replace(cds, side="sell")], WIDE, **FEW)
    total = results.total("wide")
    assert (total.value, total.std_error, total.scenario_change_std_error) == (0, 0, 0)
    assert results[0].std_error > 0


@pytest.mark.parametrize("notional", [1e6, -1e6])
def test_a_swap_cva_is_a_cost_whatever_its_sign(notional):
    cva = ssrd.SwapCVA(maturity=3, fixed_rate=0.02, notional=notional)
    results = ssrd.stress(ONE, cva, WIDE, estimator="sampled", **FEW)
    assert results[0].value * notional > 0
    assert results.total().value == -abs(results[0].value)
    assert results.total("wide").scenario_change < 0
    whole = results.book["wide", 0.5]
    assert whole.quantile(1) == 0 > whole.quantile(0.01)


def test_totals_resume_to_the_same_bits_and_say_so(tmp_path):
    settings = {"steps_per_year": 1, "checkpoint": tmp_path}
    ssrd.stress(TWO, HEDGED, WIDE, paths=2**15, **settings)
    counts = []
    resumed = ssrd.stress(
        TWO, HEDGED, WIDE, paths=2**16, progress=lambda *both: counts.append(both), **settings
    )
    shutil.rmtree(tmp_path)
    unbroken = ssrd.stress(TWO, HEDGED, WIDE, paths=2**16, **settings)
    assert resumed.totals == unbroken.totals
    assert (resumed.run.resumed_paths, unbroken.run.resumed_paths) == (2**15, 0)
    assert counts == sorted(counts)
    assert {total for _, total in counts} == {counts[-1][0]} == {2**16}


def test_a_released_checkpoint_never_mixes_a_gain_into_the_books_tail(tmp_path, monkeypatch):
    def resumed():
        stored = markets.REFERENCE.parent / "stored" / "checkpoint_1_swap_cva.npz"
        shutil.copy(stored, tmp_path / "checkpoint.npz")
        settings = {"steps_per_year": 2, "backend": "numpy", "precision": "double", "paths": 2**15}
        cva = ssrd.SwapCVA(maturity=2, fixed_rate=0.02)
        return ssrd.stress(ONE, cva, estimator="sampled", checkpoint=tmp_path, **settings)

    short = resumed()
    assert short.book["base", 0.5].quantile(1) == 0
    monkeypatch.setattr(checkpoint, "MOST_RERUN", 0)  # as if it were too long to run again
    long = resumed()
    assert not long.book
    assert checkpoint.COUNTED_AS_A_GAIN in long.notices
    assert long[0].value == pytest.approx(short[0].value)
    assert long[0].distribution.paths == 2**15


def test_an_unknown_label_is_refused_with_the_nearest():
    with pytest.raises(ssrd.InputError, match=r"'Dsk'.*'Desk'"):
        ssrd.price(TWO, HEDGED, totals_by="Dsk")


def test_the_tail_at_a_horizon_of_a_deterministic_bond():
    """It gains its carry if the entity lives, and otherwise loses all that it was worth."""
    model = ssrd.SSRD(rates=ssrd.DiscountCurve.flat(0.03), credit=ssrd.HazardCurve.flat(0.05))
    bond = ssrd.RiskyBond(maturity=5, recovery=0, notional=100)
    results = ssrd.stress(model, bond, horizon="1Y", paths=2**14)
    today, gains = 100 * np.exp(-0.4), results.book["base", 0.0]
    assert gains.values == pytest.approx([-today, today * np.expm1(0.05)], rel=1e-3)
    assert gains.counts[0] / gains.paths == pytest.approx(0.04877, abs=z_bound() * 0.0017)
    assert "gain over a year" in gains.meaning


def test_the_gain_until_a_horizon_is_fair(backend):
    book = [ssrd.CDS(maturity=3, spread=0.02, side="sell"), ssrd.Swap(maturity=2, fixed_rate=0.02)]
    settings = {"paths": 4096, "steps_per_year": 4, "backend": backend}
    gains = ssrd.stress(replace(ONE, rho=0), book, horizon=0.6, **settings).book["base", 0.0]
    mean = np.average(gains.values, weights=gains.counts)
    deviation = np.average((gains.values - mean) ** 2, weights=gains.counts) ** 0.5
    assert abs(mean) < z_bound(3) * deviation / gains.paths**0.5
    assert len(gains.values) > 100, "spreads and rates move the survivors' value"


def test_a_horizon_refuses_an_option_by_name():
    with pytest.raises(ssrd.InputError, match="horizon of 'Ax' and 'Bx'"):
        ssrd.stress(TWO, HEDGED, horizon=0.5)
