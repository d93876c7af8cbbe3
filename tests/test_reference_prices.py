"""Against prices found without simulation. Each test fails for at most 1 seed in 10,000."""

import pytest

from tests import markets
from tests.conftest import require
from tests.markets import BP, PAPER, assert_reference_holds, job

TOLERANCES_BP = {PAPER: 0.05, "parmalat_2003": 0.2, "volatile": 0.5, "very_volatile": 0.5}


@pytest.mark.parametrize("name", TOLERANCES_BP)
def test_default_settings(name):
    assert_reference_holds(job(name).price(), name)


def test_the_papers_tables_on_numpy():
    assert_reference_holds(job().price(backend="numpy", paths=2**16), PAPER)


def test_the_papers_tables_on_cuda(cuda):
    assert_reference_holds(job().price(backend=cuda, paths=2**13), PAPER)


@pytest.mark.parametrize(("name", "tolerance"), TOLERANCES_BP.items())
def test_a_tolerance_is_met_and_true(name, tolerance):
    results = job(name).price(tolerance_bp=tolerance, backend=require("native"))
    assert_reference_holds(results, name)
    assert max(2 * price.std_error + price.step_error for price in results) <= tolerance * BP


@pytest.mark.parametrize("name", [PAPER, "parmalat_2003"])
def test_the_step_error_owns_up_to_the_implicit_schemes_bias(name):
    results = job(name).price(scheme="implicit", steps_per_year=12, paths=2**18)
    assert_reference_holds(results, name)
    gaps = [abs(p.value - markets.truths(name)[p.product, p.rho][0]) / p.std_error for p in results]
    assert max(gaps) > 20, "without the step error, this run should be plainly wrong"


@pytest.mark.parametrize(
    "settings",
    [
        {"estimator": "sampled"},
        {"estimator": "barrier"},
        {"sampler": "sobol"},
        {"sampler": "sobol", "estimator": "sampled", "antithetic": False},
        {"antithetic": False, "control_variates": False},
        {"scheme": "qe", "precision": "double"},
        {"scheme": "explicit0"},
        {"scheme": "euler"},
        {"scheme": "milstein"},
        {"steps_per_year": 1},
    ],
    ids=str,
)
@pytest.mark.parametrize("name", [PAPER, "volatile"])
def test_every_method_holds(name, settings):
    assert_reference_holds(job(name).price(paths=2**17, **settings), name)


@pytest.mark.parametrize("name", ["native", "numpy"])
def test_single_precision_costs_under_2e7(name):
    single, double = (
        job().price(precision=precision, paths=2**15, step_error=False, backend=require(name))
        for precision in ("single", "double")
    )
    assert max(abs(a.value - b.value) for a, b in zip(single, double, strict=True)) < 2e-7


def test_paired_changes_are_true_and_sharper_than_the_prices():
    results, truths = job().price(paths=2**17, control_variates=False), markets.truths()
    for price in results:
        change = truths[price.product, price.rho][0] - truths[price.product, -1][0]
        allowed = markets.z_bound(len(results)) * price.change_std_error + price.change_step_error
        assert abs(price.change - change) <= allowed + 2e-7
    close = job().price(rho=[0.5, 0.51], paths=2**14)["cancellable_r0_flat", 0.51]
    assert 0 < close.change_std_error < close.std_error / 20
