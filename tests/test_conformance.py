"""One suite for all three backends. On a machine with a GPU, the cuda cases run on it."""

import numpy as np
import pytest

import gpu_ssrd as ssrd
from gpu_ssrd.backends.selection import open_backend
from gpu_ssrd.kernels.layout import DefaultField
from tests import markets
from tests.conftest import require
from tests.plans import CASES, full_plan, table_of

FIRST, DRAWS = 2**32 - 50, 203  # across a carry in the index, and no whole number of vectors


def table(backend, plan, first=FIRST, draws=DRAWS):
    opened = open_backend(backend)
    return table_of(opened, plan, first, draws)


@pytest.mark.parametrize("case", CASES)
def test_paths_agree_with_the_reference_in_double_precision(compiled_backend, case):
    plan = full_plan(case)
    expected = table("numpy", plan)
    assert not np.isnan(expected).any()
    np.testing.assert_allclose(table(compiled_backend, plan), expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    "case", ["splitting", "implicit", "philox", "milstein, barrier", "hjm, sobol"]
)
def test_paths_agree_with_the_reference_in_single_precision(compiled_backend, case):
    found = table(compiled_backend, full_plan(case, "single"))
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, table("numpy", full_plan(case)), rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("case", ["implicit", "euler, sobol"])
def test_a_path_does_not_depend_on_its_batch(backend, case):
    plan = full_plan(case)
    parts = table(backend, plan, FIRST, 37), table(backend, plan, FIRST + 37, DRAWS - 37)
    assert np.array_equal(np.hstack(parts), table(backend, plan))


def test_every_bit_of_the_index_and_the_seed_counts(backend):
    def threshold(index, seed):
        plan = full_plan("implicit", seed=seed)
        return table(backend, plan, index, 1)[plan.header["row"][DefaultField.THRESHOLD], 0]

    draws = [threshold(5, 0), threshold(2**32 + 5, 0), threshold(5, 1), threshold(5, 2**32)]
    assert len(set(draws)) == 4
    assert threshold(5, 0) == draws[0]


def test_sums_lose_nothing_to_a_large_mean(backend):
    def small(paths):
        return paths.at(1).discount * paths.at(2).short_rate

    book = [small, ssrd.Payoff(lambda paths: small(paths) + 1e5, name="large")]
    options = {"paths": 2006, "steps_per_year": 2, "precision": "double", "backend": backend}
    plain, large = ssrd.price(markets.model(), book, **options)
    assert large.value - 1e5 == pytest.approx(plain.value, abs=1e-10)
    assert large.std_error == pytest.approx(plain.std_error, rel=1e-6)


@pytest.mark.parametrize("hazard", [0.0, 0.134, 0.136, 3.0])  # a step's rise passes 1/8
@pytest.mark.parametrize(("precision", "tolerance"), [("single", 1e-6), ("double", 1e-13)])
def test_a_long_step_integrates_flat_curves_exactly(backend, hazard, precision, tolerance):
    still, rate = ssrd.CIR(kappa=1, theta=0, sigma=0, x0=0), -0.01
    model = ssrd.SSRD(
        rates=ssrd.CIRPlusPlus(still, ssrd.DiscountCurve.flat(rate)),
        credit=ssrd.CIRPlusPlus(still, ssrd.HazardCurve.flat(hazard)),
    )
    cds = ssrd.CDS(maturity=3, spread=0.05, frequency=1)
    found = ssrd.price(model, cds, paths=64, steps_per_year=1, precision=precision, backend=backend)
    x = rate + hazard
    starts, mean = np.exp(-x * np.arange(3)).sum(), -np.expm1(-x) / x
    accrued = hazard * (mean - np.exp(-x)) / x
    assert found.protection_leg == pytest.approx(0.6 * starts * hazard * mean, rel=tolerance, abs=0)
    assert found.premium_leg == pytest.approx(
        0.05 * starts * (np.exp(-x) + accrued), rel=tolerance, abs=0
    )


def test_prices_agree_with_the_reference(compiled_backend):
    found, expected = (
        markets.job().price(
            rho=[-1, 1], paths=1002, steps_per_year=4, precision="double", backend=name
        )
        for name in (compiled_backend, "numpy")
    )
    assert found.run.backend == compiled_backend
    for ours, theirs in zip(found, expected, strict=True):
        for name in ("value", "std_error", "step_error", "change", "change_std_error"):
            assert getattr(ours, name) == pytest.approx(getattr(theirs, name), abs=1e-10)


def test_a_users_payoff_runs_on_the_backends_own_arrays(backend):
    """Its price is the plain mean over the paths that `simulate` gives."""
    seen = set()

    def paid_if_rates_are_high(paths):
        end = paths.at(3)
        seen.add(type(end.alive).__module__.partition(".")[0])
        return end.alive * end.discount * paths.xp.where(end.short_rate > 0.05, 1, 0)

    settings = {"paths": 1002, "steps_per_year": 4, "precision": "double"}
    plain = {"estimator": "sampled", "control_variates": False, "backend": backend}
    found = ssrd.price(markets.model(), paid_if_rates_are_high, **plain, **settings)
    assert seen == {"cupy" if backend == "cuda" else "numpy"}
    paths = ssrd.simulate(markets.model(), [3], backend="numpy", **settings)
    paid = (paths.default_time > 3) & (paths.short_rate[:, 0] > 0.05)
    assert 0.1 < paid.mean() < 0.9
    assert found.value == pytest.approx(np.mean(paid * paths.discount[:, 0]), abs=1e-10)


def test_a_users_payoff_at_default_agrees_with_the_reference(compiled_backend):
    def loss_if_rates_are_high(paths):
        default = paths.at_default(by=3)
        return default.weight * default.discount * paths.xp.where(default.short_rate > 0.035, 1, 0)

    settings = {"paths": 1002, "steps_per_year": 4, "precision": "double"}
    found, expected = (
        ssrd.price(markets.model(), loss_if_rates_are_high, backend=name, **settings)
        for name in (compiled_backend, "numpy")
    )
    assert expected.value > 10 * expected.std_error
    assert found.value == pytest.approx(expected.value, abs=1e-10)


def test_a_payoff_that_writes_into_the_paths_is_refused(backend):
    def halved(paths):
        discount = paths.at(1).discount
        discount *= 0.5
        return discount

    with pytest.raises(ssrd.InputError, match="'halved': The payoff wrote into an array"):
        ssrd.price(markets.model(), halved, paths=64, backend=backend)


def test_a_payoff_that_writes_into_a_bond_spoils_no_other():
    def halved(paths):
        bond = paths.at(1).bond(2)
        bond *= 0.5
        return bond

    half, whole = ssrd.price(markets.model(), [halved, lambda p: p.at(1).bond(2)], paths=64)
    assert whole.value == pytest.approx(2 * half.value)


@pytest.mark.parametrize("name", ["native", "numpy"])
def test_threads_do_not_change_a_bit(name):
    def rows(threads):
        settings = {"paths": 70_002, "steps_per_year": 2, "backend": require(name)}
        return markets.job().price(threads=threads, **settings).to_dict()["results"]

    assert rows(1) == rows(2) == rows(5)
