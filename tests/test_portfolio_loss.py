"""The tail of a portfolio's loss. Each statistical test fails for at most 1 seed in 10,000."""

import json
from itertools import product

import numpy as np
import pytest

import gpu_ssrd as ssrd
from tests import pools
from tests.markets import z_bound

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")
HAZARDS = np.array([0.02, 0.05, 0.08, 0.03, 0.12, 0.04, 0.01, 0.06, 0.02, 0.07])
EXPOSURES = np.array([3.1, 1.7, 0.9, 2.3, 0.53, 1.13, 7.9, 1.0, 2.9, 1.41])
BY_NAME = {f"E{k}": amount for k, amount in enumerate(EXPOSURES)}


def exact_tail(amounts, chances, tail):
    """The quantile, the expected shortfall, and each amount's share in the worst outcomes."""
    beyond = chances[::-1].cumsum()[::-1] - chances
    worst = np.clip((tail - beyond) / chances, 0, 1)
    return amounts[np.argmax(beyond <= tail)], (worst * chances) @ amounts / tail, worst


def assert_holds(estimate, truth, comparisons):
    allowed = z_bound(comparisons) * estimate.std_error + estimate.step_error + 1e-6 * abs(truth)
    assert abs(estimate.value - truth) <= allowed, (estimate, truth)


@pytest.mark.parametrize(
    ("hazards", "exposures", "correlation"),
    [
        (HAZARDS, EXPOSURES, {"defaults": 0.3}),
        (HAZARDS, EXPOSURES, {"defaults": 0.0}),
        (HAZARDS, EXPOSURES, {"defaults": 0.2, "copula": "student_t", "degrees_of_freedom": 5}),
        ([0.02] * 40, np.ones(40), {"defaults": 0.25}),
        ([0.003], np.ones(1), {}),  # its 99% quantile is 0
    ],
)
def test_the_tail_holds_against_quadrature(hazards, exposures, correlation):
    by_name = {f"E{k}": amount for k, amount in enumerate(exposures)}
    loss = ssrd.PortfolioLoss(horizon=1, exposures=by_name)
    row = ssrd.price(pools.still(hazards, **correlation), loss, paths=2**17, steps_per_year=1)
    copula = correlation.get("defaults", 0), correlation.get("degrees_of_freedom")
    amounts, chances = pools.loss_distribution(hazards, 0.6 * exposures, 1, *copula)
    assert row.value == pytest.approx(amounts @ chances, rel=1e-6)
    for suffix, tail in (("99", 0.01), ("99.9", 0.001)):
        quantile, shortfall, _ = exact_tail(amounts, chances, tail)
        assert_holds(row.figures[f"var_{suffix}"], quantile, 20)
        assert_holds(found := row.figures[f"es_{suffix}"], shortfall, 20)
        assert 2 * found.std_error + found.step_error < 0.12 * shortfall
        shares = (own[f"es_{suffix}"].value for own in row.losses.contributions.values())
        assert sum(shares) == pytest.approx(found.value, rel=1e-12)


def test_contributions_are_each_entitys_mean_loss_in_the_tail():
    """With independent defaults, all 1,024 outcomes can be listed."""
    loss = ssrd.PortfolioLoss(horizon=1, exposures=BY_NAME, notional=1e6)
    row = ssrd.price(pools.still(HAZARDS), loss, paths=2**18, steps_per_year=1)
    outcomes, each = np.array(list(product((0, 1), repeat=10))), -np.expm1(-HAZARDS)
    chances, parts = np.where(outcomes, each, 1 - each).prod(axis=1), outcomes * 0.6e6 * EXPOSURES
    amounts, places = np.unique(parts.sum(axis=1).round(3), return_inverse=True)
    _, _, worst = exact_tail(amounts, np.bincount(places, chances), 0.01)
    for name, truth in zip(BY_NAME, (worst[places] * chances) @ parts / 0.01, strict=True):
        assert_holds(row.losses.contributions[name]["es_99"], truth, 10)
    for amount, chance in list(row.losses.exceedance.items())[:40:8]:
        assert_holds(chance, chances[parts.sum(axis=1) > amount].sum(), 5)


def test_random_intensities_fatten_the_tail_and_keep_the_mean():
    loss = ssrd.PortfolioLoss(horizon=3)
    entities = {f"E{k}": pools.intensity(0.04, 0.25) for k in range(15)}
    apart, together = (
        ssrd.price(
            ssrd.Model(rates=pools.CURVE, entities=entities, correlation={"intensities": c}),
            loss,
            paths=2**16,
            steps_per_year=4,
        )
        for c in (0, 0.9)
    )
    amounts, chances = pools.loss_distribution([0.04] * 15, 0.6, 3, 0)
    assert_holds(apart.figures["es_99"], exact_tail(amounts, chances, 0.01)[1], 1)
    assert together.es_99 > 1.3 * apart.es_99
    assert together.value == apart.value == pytest.approx(amounts @ chances)


def test_a_stress_run_has_tails_and_sensitivities_and_resumes(tmp_path):
    hazard = ssrd.bootstrap([1, 5], [0.03, 0.04], pools.CURVE)
    model = ssrd.Model(
        rates=pools.CURVE, entities=dict.fromkeys("ABCDEF", hazard), correlation={"defaults": 0.3}
    )
    book = [ssrd.PortfolioLoss(horizon=1), ssrd.CDS(entity="A", maturity=1, spread=0.03)]
    wide = ssrd.Scenario(name="wide", spread_scale=2)
    settings = {
        "steps_per_year": 1,
        "estimator": "sampled",
        "sensitivities": ["cs01", "jump_to_default"],
    }
    ssrd.stress(model, book, wide, paths=2**15, checkpoint=tmp_path, **settings)
    resumed = ssrd.stress(model, book, wide, paths=2**16, checkpoint=tmp_path, **settings)
    unbroken = ssrd.stress(model, book, wide, paths=2**16, **settings)
    for key in ("results", "losses"):
        assert json.dumps(resumed.to_dict()[key]) == json.dumps(unbroken.to_dict()[key])
    base, wider = resumed["portfolio_loss", "base"], resumed["portfolio_loss", "wide"]
    assert wider.es_99 > 1.1 * base.es_99
    assert base.cs01 == pytest.approx(6e-4 * np.exp(-0.05), rel=0.02)
    assert resumed.book["base", 0.0].to_dict() == resumed["cds", "base"].distribution.to_dict()
    assert base.jump_to_default_A == pytest.approx(0.6 * np.exp(-0.05), rel=0.02)


def test_every_backend_finds_the_same_tail(backend, monkeypatch):
    monkeypatch.setattr("gpu_ssrd.risk.losses.PILOT_PATHS", 256)
    monkeypatch.setattr("gpu_ssrd.backends.cuda_kernels.LONGEST_COMPILED", 0)
    settings = {"paths": 256, "steps_per_year": 2, "precision": "double", "step_error": False}
    model, loss = pools.lively(defaults=0.3), ssrd.PortfolioLoss(horizon=1)
    found = ssrd.price(model, loss, backend=backend, **settings)
    assert found.figures["es_99"].step_error is None
    assert 1.2 <= found.es_99 <= 1.8
    if backend != "numpy":
        assert found.es_99 == pytest.approx(
            ssrd.price(model, loss, backend="numpy", **settings).es_99
        )


@pytest.mark.parametrize(
    ("terms", "settings", "message"),
    [
        ({"horizon": None}, {}, "'horizon' is missing"),
        ({"exposures": {"A": -1}}, {}, "exposure to 'A' is -1"),
        ({"exposures": {"A": 0}}, {}, "no exposure above 0"),
        ({"exposures": {"a": 1}}, {}, "Did you mean 'A'"),
        ({"exposures": [1, 2]}, {}, "Give amounts by entity"),
        ({"notional": -1}, {}, "notional is -1"),
        ({}, {"method": "analytic"}, "no formula for the tail"),
    ],
)
def test_refusals(terms, settings, message):
    with pytest.raises(ssrd.InputError, match=message):
        ssrd.price(pools.lively(), ssrd.PortfolioLoss(**{"horizon": 1, **terms}), **settings)


@pytest.mark.parametrize(("hazard", "marked"), [(1e-5, True), (0.5, False), (0, False)])
def test_a_tail_that_few_paths_reach_is_marked(hazard, marked):
    loss = ssrd.PortfolioLoss(horizon=1)
    row = ssrd.price(pools.still([hazard] * 2), loss, paths=4096, steps_per_year=1)
    assert row.remark == "unreliable error: var_99, es_99, var_99.9, es_99.9" * marked
