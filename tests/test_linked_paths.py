"""The paths of several entities. Each statistical test fails for at most 1 seed in 10,000."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import gpu_ssrd as ssrd
from gpu_ssrd.io.export import write_paths
from gpu_ssrd.montecarlo.compile.loadings import intensity_loadings
from tests import markets, plans, pools
from tests.conftest import slow
from tests.markets import assert_within_errors, z_bound

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")
TABLE = {"entity": list("ABC"), "A": [1, 0.6, -0.2], "B": [0.6, 1, 0.1], "C": [-0.2, 0.1, 1]}
MATRIX = np.array([TABLE[name] for name in "ABC"])
FIELDS = "short_rate", "discount", "intensity", "survival", "threshold", "default_time"
GAUSSIAN = ssrd.HullWhite(ssrd.Vasicek(kappa=0.1, sigma=0.02), pools.CURVE)


def assert_same_paths(a, b):
    for field in FIELDS:
        np.testing.assert_array_equal(getattr(a, field), getattr(b, field), err_msg=field)


@pytest.mark.parametrize("sampler", ["sfc32", "philox", "sobol"])
@pytest.mark.parametrize("rates", [pools.RATES, GAUSSIAN])
def test_adding_an_entity_changes_no_others_paths(sampler, rates):
    def paths(names, **more):
        model = pools.lively(names, rates=rates, intensities=0.5, defaults=0.3)
        model = replace(model, entities=[*model.entities, *more.values()])
        return ssrd.simulate(model, [1, 3], paths=500, sampler=sampler)

    alone = ssrd.simulate(pools.lively("A", rates=rates).view(), [1, 3], paths=500, sampler=sampler)
    two, inserted = paths("AC"), paths("ABC")
    own_rho = paths("AC", last=ssrd.Entity("Z", pools.intensity(0.1), rho=-0.2))
    for more in (two, inserted, own_rho):
        assert_same_paths(alone, more.entity("A"))
    for more in (inserted, own_rho):
        assert_same_paths(two.entity("C"), more.entity("C"))
    assert inserted.intensity.shape == (500, 2, 3)
    assert np.isfinite(inserted.default_time).any(axis=0).all()


@pytest.mark.parametrize("estimator", ["conditional", "sampled", "barrier"])
def test_one_named_entity_has_the_bits_of_an_ssrd(estimator):
    alone, book = markets.model("volatile"), markets.job("volatile").products
    named = ssrd.Model(rates=alone.rates, entities={"X": alone.credit}, rho=alone.rho)
    a, b = (
        ssrd.price(m, book, paths=2048, estimator=estimator).to_dict()["results"]
        for m in (alone, named)
    )
    assert a == b


@pytest.mark.parametrize(
    "settings", [{}, {"estimator": "sampled"}, {"estimator": "barrier"}, {"sampler": "sobol"}]
)
def test_a_later_entity_has_its_own_reference_prices(settings):
    """Its rho is its own, and both of its correlations with the others leave its law alone."""
    job, rho = markets.job("volatile"), markets.job("volatile").rho[0]
    others = [ssrd.Entity(name, pools.intensity(0.05)) for name in "AB"]
    model = ssrd.Model(
        rates=job.model.rates,
        entities=[*others, ssrd.Entity("C", job.model.credit, rho=rho)],
        rho=0.5 * rho,
        correlation={"intensities": 0.5 * rho**2, "defaults": TABLE},
    )
    book = [p if p.default_free else replace(p, entity="C") for p in job.products]
    found = ssrd.price(
        model,
        [*book, ssrd.CDS(name="a", entity="A", maturity=1, spread=0)],
        paths=2**15,
        **settings,
    )
    for row in list(found)[:-1]:
        truth, accuracy = markets.truths("volatile")[row.product, rho]
        assert_within_errors(row, truth, comparisons=4 * len(book), accuracy=accuracy)


@pytest.mark.parametrize(
    ("rhos", "intensities", "expected"),
    [
        ((0.5, 0.5, 0.5), None, np.full((3, 3), 0.25)),
        ((0.5, 0.5, 0.5), 0.7, np.full((3, 3), 0.7)),
        ((0.5, 0.5, 0.5), 0.0, np.zeros((3, 3))),
        ((0.4, 0.4, -0.3), 0.4, np.full((3, 3), 0.4)),
        ((0.0, 0.0, 0.0), 1.0, np.ones((3, 3))),
        ((0.3, 0.0, -0.5), TABLE, MATRIX),
    ],
)
def test_the_brownian_motions_have_their_correlations(rhos, intensities, expected):
    entities = [
        ssrd.Entity(n, pools.intensity(0.1), rho=r) for n, r in zip("ABC", rhos, strict=True)
    ]
    model = ssrd.Model(
        rates=pools.RATES, entities=entities, correlation={"intensities": intensities}
    )
    paths = ssrd.simulate(model, [0.01], paths=2**15, antithetic=False)
    found = np.corrcoef(paths.short_rate[:, 0], paths.intensity[:, 0].T)
    allowed = z_bound(36) / 2**7.5 + 0.002  # the rest is for the curvature of one step
    np.testing.assert_allclose(found[0, 1:], rhos, atol=allowed)
    pairs = np.triu_indices(3, 1)
    np.testing.assert_allclose(found[1:, 1:][pairs], expected[pairs], atol=allowed)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(2, 6), st.integers(1, 7), st.integers(0, 2**32))
def test_loadings_give_any_valid_table_even_a_singular_one(entities, rank, seed):
    vectors = np.random.default_rng(seed).normal(size=(1 + entities, rank))
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    joint, names = np.clip(vectors @ vectors.T, -1, 1), [f"E{k}" for k in range(entities)]
    np.fill_diagonal(joint, 1)
    table = {"entity": names, **dict(zip(names, joint[1:, 1:].tolist(), strict=True))}
    rhos = joint[0, 1:]
    listed = [ssrd.Entity(n, pools.intensity(0.1), rho=r) for n, r in zip(names, rhos, strict=True)]
    loadings = intensity_loadings(
        ssrd.Model(rates=pools.RATES, entities=listed, correlation={"intensities": table})
    )
    own = np.array([[loadings[name].get(source, 0) for source in names] for name in names])
    whole = np.column_stack([rhos, np.sqrt(1 - rhos**2)[:, None] * own])
    np.testing.assert_allclose(whole @ whole.T, joint[1:, 1:], atol=1e-6)


@pytest.mark.parametrize("freedom", [None, 3])
@pytest.mark.parametrize(("defaults", "expected"), [(0.4, np.full((3, 3), 0.4)), (TABLE, MATRIX)])
def test_thresholds_are_exponential_and_follow_the_copula(freedom, defaults, expected):
    student = {"copula": "student_t", "degrees_of_freedom": freedom} if freedom else {}
    count = 2**16
    paths = ssrd.simulate(
        pools.lively(defaults=defaults, **student), [0.1], paths=count, antithetic=False
    )
    thresholds = paths.threshold.astype(float)
    for own in thresholds.T:
        assert stats.kstest(own, "expon").pvalue > markets.FALSE_ALARM / 24
    for a, b in ((0, 1), (0, 2), (1, 2)):
        shape = [[1, expected[a, b]], [expected[a, b], 1]]
        law = stats.multivariate_t(shape=shape, df=freedom or 1e6, seed=1)
        both = law.cdf([stats.t.ppf(0.05, freedom or 1e6)] * 2, maxpts=200_000)
        seen = (thresholds[:, [a, b]] < -np.log(0.95)).all(axis=1).mean()
        assert abs(seen - both) <= z_bound(24) * (both / count) ** 0.5 + 2e-5


@pytest.mark.parametrize(("precision", "rounding"), [slow("double", 1e-9), ("single", 2e-3)])
def test_every_backend_makes_the_same_paths(compiled_backend, precision, rounding):
    gaussian = ssrd.HullWhite(ssrd.Vasicek(kappa=0.5, sigma=0.01), ssrd.HazardCurve.flat(0.1))
    model = pools.lively(intensities=TABLE, defaults=TABLE, rho=0.2, rates=GAUSSIAN)
    model = replace(model, entities=[*model.entities[:2], ssrd.Entity("C", gaussian)])
    keywords = {
        "paths": 101,
        "first_path": 7,
        "steps_per_year": 3,
        "precision": precision,
        "sampler": "sobol",
    }
    found, expected = (
        ssrd.simulate(model, [1, 4], backend=b, **keywords) for b in (compiled_backend, "numpy")
    )
    assert type(found.intensity).__module__.startswith(
        "cupy" if compiled_backend == "cuda" else "numpy"
    )
    for field in FIELDS:
        own = np.array(getattr(found, field).tolist())
        np.testing.assert_allclose(
            own, getattr(expected, field), rtol=rounding, atol=rounding / 1000
        )


def both_survive(paths):
    return paths.entity("A").at(2).alive * paths.entity("C").at(2).alive


def test_a_payoff_reads_any_entity():
    model = replace(
        pools.still([0.1, 0.2], defaults=0.6),
        entities={n: ssrd.HazardCurve.flat(h) for n, h in (("A", 0.1), ("C", 0.2))},
    )
    truth = stats.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]]).cdf(
        stats.norm.ppf(np.exp([-0.2, -0.4]))
    )
    row = ssrd.price(model, both_survive, estimator="sampled", paths=2**15)
    assert_within_errors(row, truth, accuracy=1e-5)
    independent = ssrd.price(replace(model, correlation={}), both_survive, paths=64)
    assert independent.value == pytest.approx(np.exp(-0.6), rel=1e-6)
    own = ssrd.price(model, ssrd.Payoff(lambda paths: paths.at(2).alive, entity="C"), paths=64)
    assert own.value == pytest.approx(np.exp(-0.4), rel=1e-6)


def test_cases_that_share_entities_give_what_separate_runs_do():
    hazard = ssrd.bootstrap([1, 3], [0.03, 0.04], pools.CURVE)
    model = pools.lively(defaults=0.3, intensities=0.5)
    model = replace(model, entities={e.name: e.intensity.on(hazard) for e in model.entities})
    book = [
        ssrd.NthToDefault(n=2, maturity=2, spread=0.01),
        ssrd.CDS(entity="B", maturity=2, spread=0.03),
    ]
    scenarios = [
        ssrd.Scenario(name="wide", spread_scale=1.5),
        ssrd.Scenario(name="up", rates_shift=0.01),
    ]
    for estimator in ("conditional", "sampled"):
        keywords = {"paths": 2048, "precision": "double", "estimator": estimator}
        together = ssrd.stress(
            model, book, scenarios, rho=[0, 0.3], sensitivities="cs01_by_quote", **keywords
        )
        for scenario in scenarios:
            for row in ssrd.price(scenario.moved(model), book, rho=0.3, **keywords):
                assert together[row.product, 0.3, scenario.name].value == pytest.approx(
                    row.value, abs=1e-10
                )
    figures = together["cds", 0.3, "base"].figures
    assert figures["cs01_B_3y"].value > 0
    assert "cs01_C_3y" not in figures


def test_a_checkpoint_knows_every_entity(tmp_path):
    book, model = ssrd.NthToDefault(n=2, maturity=1, spread=0.01), pools.lively(defaults=0.3)
    ssrd.stress(model, book, paths=2**14, checkpoint=tmp_path)
    resumed = ssrd.stress(model, book, paths=2**15, checkpoint=tmp_path)
    assert resumed[0].to_dict() == ssrd.stress(model, book, paths=2**15)[0].to_dict()
    last = ssrd.Entity("C", pools.intensity(0.1200001))
    for change in (
        {"correlation": {"defaults": 0.3000001}},
        {"entities": [*model.entities[:2], last]},
    ):
        with pytest.raises(ssrd.InputError, match="differs in its entities, or the correlations"):
            ssrd.stress(replace(model, **change), book, paths=2**15, checkpoint=tmp_path)


def test_a_file_of_paths_names_its_entities(tmp_path):
    paths = ssrd.simulate(pools.lively(), [1, 2], paths=10)
    write_paths(paths, 0.3, {}, tmp_path / "paths.npz")
    with np.load(tmp_path / "paths.npz") as saved:
        assert (saved["format"], list(saved["entities"])) == (2, list("ABC"))
        np.testing.assert_array_equal(saved["intensity"][..., 1], paths.entity("B").intensity)


@pytest.mark.parametrize(
    ("product", "message"),
    [
        (ssrd.CDS(maturity=1, spread=0.01), "has 3 entities. Name one, as in entity = 'A'"),
        (ssrd.CDS(maturity=1, spread=0.01, entity="c"), "Did you mean 'C'"),
        (lambda paths: paths.at(1).alive, r"Read it from paths.entity\('A'\)"),
        (lambda paths: paths.entity("X").at(1).alive, "no entity 'X'"),
        (both_survive, "both 'A' and 'C', which a copula joins.*estimator = \"sampled\""),
    ],
)
def test_refusals(product, message):
    with pytest.raises(ssrd.InputError, match=message):
        ssrd.price(pools.lively(defaults=0.3), product, paths=64)


def test_hjm_takes_one_entity():
    hjm = plans.hjm(0.2)
    two = ssrd.Model(rates=hjm.rates, entities={"A": hjm.credit, "B": hjm.credit.curve})
    first = ssrd.NthToDefault(n=1, maturity=1, spread=0.01)
    for model, product in ((two, ssrd.CDS(entity="A", maturity=1, spread=0.01)), (hjm, first)):
        with pytest.raises(ssrd.InputError, match="HJM simulates one entity on its own"):
            ssrd.price(model, product, paths=64)
