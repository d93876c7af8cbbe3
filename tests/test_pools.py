"""Baskets and tranches. Each statistical test fails for at most 1 seed in 10,000."""

import csv
import datetime as dt
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import gpu_ssrd as ssrd
from cpu_fallback.reference import copula
from gpu_ssrd.montecarlo.compile import series
from tests import markets, pools
from tests.conftest import slow
from tests.markets import assert_within_errors, z_bound

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")
HAZARDS = np.array([0.02, 0.05, 0.08, 0.03, 0.12, 0.04])
STUDENT = {"copula": "student_t", "degrees_of_freedom": 4}


def tranche(low, high, maturity=2, **terms):
    return ssrd.Tranche(attachment=low, detachment=high, maturity=maturity, spread=0.02, **terms)


def basket(n, maturity=2, **terms):
    return ssrd.NthToDefault(n=n, maturity=maturity, spread=0.02, **terms)


def assert_agree(a, b, comparisons=1):
    noise = z_bound(comparisons) * (a.std_error + b.std_error)
    assert abs(a.value - b.value) <= noise + a.step_error + b.step_error, (a, b)


@pytest.mark.parametrize("freedom", [None, 2, 4.5, 1000])
@pytest.mark.parametrize(("real", "accuracy"), [("float32", 2e-5), ("float64", 1e-9)])
def test_the_series_are_the_distributions(freedom, real, accuracy):
    law = stats.norm() if freedom is None else stats.t(freedom)
    tails = np.geomspace(1e-7, 0.49, 200).astype(real)
    levels = copula.level_of(series.quantile_series(freedom, real)[()], tails)
    np.testing.assert_allclose(law.sf(levels.astype(float)), tails, rtol=accuracy)
    found = copula.evaluate(series.tail_series(freedom, real)[()], np.log1p(levels))
    np.testing.assert_allclose(np.exp(found), tails, rtol=2 * accuracy)
    if freedom:
        z = np.linspace(-5.3, 5.3, 50).astype(real)
        scale = np.exp(copula.evaluate(series.scale_series(freedom, real)[()], z))
        expected = np.sqrt(stats.chi2.isf(stats.norm.sf(z.astype(float)), freedom) / freedom)
        np.testing.assert_allclose(scale, expected, rtol=max(accuracy, 1e-8))


@pytest.mark.parametrize("estimator", ["conditional", "sampled"])
@pytest.mark.parametrize(
    ("recoveries", "correlation"),
    [
        (0.4, {"defaults": 0.0}),
        (0.4, {"defaults": 0.5}),
        (0.4, {"defaults": 0.3, **STUDENT}),
        (0.4, {"defaults": 0.0, **STUDENT}),
        ([0.4, 0.25, 0.4, 0.55, 0.1, 0.4], {"defaults": 0.3}),  # on a lattice of 0.15
        ([0.4, 0.2718, 0.4, 0.55, 0.1, 0.4], {"defaults": 0.3}),  # on none
    ],
)
def test_tranches_hold_against_quadrature(estimator, recoveries, correlation):
    model, layers = (
        pools.still(HAZARDS, recoveries, **correlation),
        [(0, 0.07), (0.07, 0.25), (0.25, 1)],
    )
    found = ssrd.price(model, [tranche(*ends) for ends in layers], estimator=estimator, paths=2**16)
    sizes = (1 - np.broadcast_to(recoveries, 6)) / 6
    copula = correlation["defaults"], correlation.get("degrees_of_freedom")
    for row, ends in zip(found, layers, strict=True):
        protection, annuity = pools.layer_legs(HAZARDS, sizes, *ends, 2, *copula)
        assert_within_errors(row, protection - 0.02 * annuity, comparisons=36, accuracy=2e-6)
        assert row.std_error < 0.1 * protection


def test_a_wrong_correlation_would_fail_that():
    row = ssrd.price(pools.still(HAZARDS, defaults=0.49), tranche(0.25, 1), paths=2**16)
    protection, annuity = pools.layer_legs(HAZARDS, 0.1, 0.25, 1, 2, 0.5)
    with pytest.raises(AssertionError):
        assert_within_errors(row, protection - 0.02 * annuity, comparisons=36, accuracy=2e-6)


@pytest.mark.parametrize(
    ("defaults", "quoted"),
    [
        (0.0, [603, 98, 12, 1, 0, 0, 0]),
        (0.3, [440, 139, 53, 21, 8, 3, 1]),
        (0.6, [293, 137, 79, 49, 31, 19, 12]),
    ],
)
def test_hull_and_whites_baskets(defaults, quoted):
    """Their table is within 1.1 bp of exact quadrature."""
    book = [basket(n, 5) for n in range(1, 8)]
    found = ssrd.price(pools.still([0.01] * 10, defaults=defaults), book, paths=2**15)
    for row, spread in zip(found, quoted, strict=True):
        errors = z_bound(21) * row.par_spread_bp_std_error + row.par_spread_bp_step_error
        assert errors < 1.5
        assert abs(row.par_spread_bp - spread) <= 1.1 + errors


@pytest.mark.parametrize(
    ("defaults", "quoted"), [(0.1, [2279, 450, 89, 1]), (0.3, [1487, 472, 203, 7])]
)
def test_hull_and_whites_tranches(native, defaults, quoted):
    """Their table is within 5.1 bp of exact quadrature."""
    book = [tranche(*ends, 5) for ends in [(0, 0.03), (0.03, 0.06), (0.06, 0.1), (0.1, 1)]]
    found = ssrd.price(pools.still([0.01] * 100, defaults=defaults), book, paths=2**14)
    for row, spread in zip(found, quoted, strict=True):
        errors = z_bound(8) * row.par_spread_bp_std_error + row.par_spread_bp_step_error
        assert errors < max(0.005 * spread, 0.5)
        assert abs(row.par_spread_bp - spread) <= 5.1 + errors


@pytest.mark.parametrize(
    ("job", "paths"), [("two_intensities", 2**16), ("five_names", 2**17), ("pool", 2**13)]
)
def test_the_reference_jobs_hold(native, job, paths):
    found = markets.job(f"names/{job}").price(paths=paths)
    text = (markets.REFERENCE / "names" / f"{job}.expected.csv").read_text()
    for truth in csv.DictReader(text.splitlines()):
        row = found[truth["product"]]
        figure = row if truth["figure"] == "value" else row.figures[truth["figure"]]
        allowed = z_bound(24) * figure.std_error + figure.step_error + float(truth["tolerance"])
        assert abs(figure.value - float(truth["value"])) <= allowed, truth


@pytest.mark.parametrize("today", [None, dt.date(2026, 11, 5)])
def test_a_basket_of_one_is_its_cds(today):
    curve = ssrd.DiscountCurve.flat(0.05, valuation_date=today)
    model = pools.lively(rates=replace(pools.RATES, curve=curve), defaults=0.4, intensities=0.5)
    terms = {"maturity": "2Y", "spread": 0.03, "side": "sell", "notional": 1e6}
    book = [ssrd.CDS(entity="B", **terms), ssrd.NthToDefault(n=1, entities=["B"], **terms)]
    cds, first = ssrd.price(model, book, paths=2**15)
    assert list(first.figures) == list(cds.figures)
    assert ("upfront" in first.figures) == (today is not None)
    assert_agree(cds, first, 20)
    assert first.std_error < 0.01 * first.protection_leg
    for name in list(cds.figures)[1:]:
        assert_agree(cds.figures[name], first.figures[name], 20)


@pytest.mark.parametrize("estimator", ["conditional", "sampled"])
def test_the_layers_of_a_pool_pay_what_its_entities_lose(estimator):
    """With a table of correlations and unequal recoveries, defaults are counted."""
    table = {"entity": list("ABC"), "A": [1, 0.6, -0.2], "B": [0.6, 1, 0.1], "C": [-0.2, 0.1, 1]}
    entities = {
        n: pools.intensity(0.08, recovery=r) for n, r in zip("ABC", (0.1, 0.4, 0.7), strict=True)
    }
    model = replace(pools.lively(defaults=table, intensities=table, rho=0.1), entities=entities)
    singles = [ssrd.CDS(entity=name, maturity=2, spread=0.02) for name in "ABC"]
    book = [*singles, *map(basket, (1, 2, 3)), tranche(0, 0.2), tranche(0.2, 1)]
    legs = [
        row.figures["protection_leg"]
        for row in ssrd.price(model, book, estimator=estimator, paths=2**16)
    ]
    each, baskets = np.sum(legs[:3], axis=0), np.sum(legs[3:6], axis=0)
    tranches = 3 * np.array([0.2, 0.8]) @ np.array(legs[6:])
    for value, noise, step in (baskets, tranches):
        assert abs(value - each[0]) <= z_bound(4) * (noise + each[1]) + step + each[2] < 0.1 * value


@pytest.mark.parametrize(
    "rates", [pools.RATES, ssrd.HullWhite(ssrd.Vasicek(kappa=0.1, sigma=0.02), pools.CURVE)]
)
@pytest.mark.parametrize("copula", [{}, STUDENT])
def test_integrating_defaults_out_agrees_with_sampling_them(rates, copula):
    model = pools.lively("ABCD", -0.5, rates, defaults=0.3, intensities=0.7, **copula)
    book = [basket(1), basket(3), tranche(0.1, 0.4)]
    exact = ssrd.price(model, book, paths=2**16, sampler="sobol")
    for a, b in zip(exact, ssrd.price(model, book, paths=2**16, estimator="sampled"), strict=True):
        assert_agree(a, b, 12)
        assert a.std_error < b.std_error


def test_a_rare_loss_is_sampled_often():
    """Without the tilt, its chance of 3 in 100,000 would need a hundred times the paths."""
    hazards, table = [0.004] * 12, np.full((12, 12), 0.3) + 0.7 * np.eye(12)
    names = [f"E{k}" for k in range(12)]
    protection, annuity = pools.layer_legs(hazards, 1, 5, 6, 1, 0.3)
    assert protection < 3e-5
    for defaults in (0.3, {"entity": names, **dict(zip(names, table.tolist(), strict=True))}):
        row = ssrd.price(pools.still(hazards, defaults=defaults), basket(6, 1), paths=2**16)
        assert_within_errors(row, 0.6 * protection - 0.02 * annuity, comparisons=2, accuracy=1e-7)
        assert row.protection_leg_std_error < 0.07 * row.protection_leg
        assert not row.marks
    sampled = ssrd.price(
        pools.still(hazards, defaults=0.3), basket(6, 1), paths=2**16, estimator="sampled"
    )
    assert sampled.remark == "unreliable error: value"


@pytest.mark.parametrize("defaults", [1.0, -0.2])
def test_the_extremes_of_the_copula(defaults):
    row = ssrd.price(pools.still([0.05, 0.1], defaults=defaults), basket(1), paths=2**16)
    both = stats.multivariate_normal([0, 0], [[1, defaults], [defaults, 1]], allow_singular=True)
    times = np.linspace(0, 2, 201)[1:]
    lost = 1 - both.cdf(stats.norm.ppf(np.exp(-np.outer(times, [0.05, 0.1]))))
    protection = 0.6 * np.diff(lost, prepend=0) @ np.exp(-pools.RATE * (times - 0.005))
    leg = row.figures["protection_leg"]
    assert abs(leg.value - protection) <= z_bound(2) * leg.std_error + leg.step_error + 1e-4


@pytest.mark.parametrize(
    ("precision", "rounding"), [("double", 1e-10), slow("single", 2e-4)], ids=["double", "single"]
)
def test_every_backend_prices_pools_alike(compiled_backend, precision, rounding):
    """The first pool's defaults are integrated out, and the second's are counted."""
    model = pools.lively("ABCD", defaults=0.3, intensities=0.6, **STUDENT)
    unequal = {
        "D": pools.intensity(0.03, recovery=0.2718),
        "E": ssrd.HazardCurve.flat(0.1, recovery=0.7),
    }
    model = replace(model, entities={e.name: e.intensity for e in model.entities} | unequal)
    book = [tranche(0.05, 0.3, 1, entities=list("ABCE")), basket(1, 1, entities=list("ABD"))]
    settings = {
        "paths": 202,
        "steps_per_year": 4,
        "precision": precision,
        "control_variates": False,
    }
    found, expected = (
        ssrd.price(model, book, backend=name, step_error=False, **settings)
        for name in (compiled_backend, "numpy")
    )
    for a, b in zip(found, expected, strict=True):
        assert (a.value, a.std_error) == pytest.approx((b.value, b.std_error), rel=rounding)


@pytest.mark.parametrize("name", ["native", "numpy"])
def test_threads_change_no_bit(name):
    model, book = pools.lively("ABCD", defaults=0.3, intensities=0.6), [tranche(0.05, 0.3, 1)]
    runs = (
        ssrd.price(model, book, paths=40_002, steps_per_year=4, backend=name, threads=n)
        for n in (1, 3)
    )
    assert len({tuple(row.to_dict().items()) for (row,) in runs}) == 1


def test_a_tolerance_is_met():
    row = ssrd.price(pools.still(HAZARDS, defaults=0.3), tranche(0.07, 0.25), tolerance_bp=0.2)
    protection, annuity = pools.layer_legs(HAZARDS, 0.1, 0.07, 0.25, 2, 0.3)
    assert 2 * row.std_error + row.step_error <= 0.2e-4
    assert_within_errors(row, protection - 0.02 * annuity, accuracy=1e-6)


@pytest.mark.parametrize(
    ("make", "settings", "message"),
    [
        (lambda: tranche(3, 7), {}, "attachment is 3.*0.03 is 3%"),
        (lambda: tranche(0.1, 0.1), {}, "detachment is 0.1.*above 0.1"),
        (lambda: tranche(0.6, 1), {}, "loses only 0.6 if every entity defaults"),
        (lambda: basket(4), {}, "n is 4, but the basket has only 3"),
        (lambda: basket(1, entities=["A", "b"]), {}, "no entity 'b'. Did you mean 'B'"),
        (lambda: basket(1, entities=["A", "A"]), {}, "2 entities are named 'A'"),
        (lambda: basket(1, entities="AB"), {}, "Give a list of names"),
        (lambda: basket(1, entity="A"), {}, "List them as `entities`"),
        (lambda: basket(1), {"estimator": "barrier"}, "barrier estimator.*a basket or a tranche"),
        (lambda: basket(1), {"method": "analytic"}, 'Use method = "monte_carlo"'),
        (lambda: basket(1), {"method": "deterministic"}, 'Use method = "monte_carlo"'),
        (lambda: basket(1), {"method": "gaussian_mapping"}, 'Use method = "monte_carlo"'),
        (lambda: basket(1), {"method": "lattice"}, 'Use method = "monte_carlo"'),
    ],
)
def test_refusals(make, settings, message):
    with pytest.raises(ssrd.InputError, match=message):
        ssrd.price(pools.lively(), make(), paths=64, **settings)


def test_a_bump_that_has_a_pool_sampled_is_named():
    curves = {
        f"E{k}": ssrd.bootstrap([2], [0.02], pools.CURVE, recovery=recovery)
        for k, recovery in enumerate((0.4, 0.4, 0.25))
    }
    model = ssrd.Model(rates=pools.CURVE, entities=curves, correlation={"defaults": 0.3})
    tranche = ssrd.Tranche(attachment=0, detachment=0.1, maturity=2, spread=0.05)
    settings = {"paths": 8192, "steps_per_year": 1, "sensitivity_method": "bump"}
    smooth = ssrd.stress(model, tranche, sensitivities=["cs01"], **settings)
    assert not smooth.warnings
    with pytest.warns(ssrd.ModelWarning, match="because the sensitivity recovery01"):
        noisy = ssrd.stress(model, tranche, sensitivities=["recovery01"], **settings)
    assert noisy[0].std_error > 3 * smooth[0].std_error


@pytest.mark.parametrize(("spread", "doubted"), [(5e-4, False), (5e-6, True), (5, True)])
def test_a_senior_spread_of_a_few_basis_points_is_not_doubted(spread, doubted):
    tranche = ssrd.Tranche(attachment=0.3, detachment=1, maturity=5, spread=spread)
    assert bool(list(tranche.doubts(0.05, 0.02))) is doubted
