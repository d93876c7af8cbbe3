"""The errors are true, and small."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom

import gpu_ssrd as ssrd
from tests import markets
from tests.conftest import slow
from tests.markets import BP, FALSE_ALARM, assert_within_errors

CDS = ssrd.CDS(maturity=5, spread=94 * BP, side="sell")
TRUE_CDS = 0.517031 * BP
SEEDS = 400


@pytest.mark.parametrize(
    "settings",
    [
        {},
        slow({"antithetic": False, "control_variates": False}),
        slow({"estimator": "sampled"}),
        slow({"estimator": "sampled", "control_variates": False}),
        slow({"estimator": "barrier"}),
        slow({"sampler": "sobol"}),
    ],
    ids=str,
)
def test_the_95_percent_interval_holds_the_truth_95_percent_of_the_time(native, settings):
    """For a value, a par spread, a payoff at default and a change. Fails for 1 in 10,000.

    With so few paths the step bias is under a tenth of a standard error, and is left out.
    """
    truths, job = markets.truths(), markets.job()
    products = [p for p in job.products if p.name in ("cds_5y", "cancellable_r0_flat")]
    at = {rho: truths["cancellable_r0_flat", rho][0] for rho in (0, 1)}
    small = {"paths": 4096, "steps_per_year": 12, "step_error": False, "threads": 1}
    scores = []
    for seed in range(SEEDS):
        cds, _, swap, other = ssrd.price(
            job.model, products, rho=[0, 1], seed=seed, **small, **settings
        )
        scores.append(
            [
                (cds.value - truths["cds_5y", 0][0]) / cds.std_error,
                (cds.par_spread_bp - 94) / cds.par_spread_bp_std_error,
                (swap.value - at[0]) / swap.std_error,
                (other.change - (at[1] - at[0])) / other.change_std_error,
            ]
        )
    held = (np.abs(scores) < 1.96).sum(axis=0)
    least, most = binom.interval(1 - FALSE_ALARM / 4, SEEDS, 0.95)
    assert ((least <= held) & (held <= most)).all(), held / SEEDS


@pytest.mark.parametrize(("sampler", "most"), [("sfc32", 2e-4), ("philox", 2e-4), ("sobol", 5e-5)])
def test_the_noise_of_a_path(sampler, most):
    cds = ssrd.price(markets.model(), CDS, sampler=sampler, paths=2**18)
    assert cds.std_error * 2**9 <= most
    assert_within_errors(cds, TRUE_CDS)


def test_the_barrier_lowers_the_noise_of_sampled_defaults():
    def noise(estimator):
        settings = {"paths": 2**16, "control_variates": False, "antithetic": False}
        return ssrd.price(markets.model(), CDS, estimator=estimator, **settings).std_error

    assert noise("barrier") < 0.95 * noise("sampled")


def test_a_barrier_that_a_path_passes_is_refused():
    with pytest.raises(ssrd.InputError, match=r"past the barrier of 0\.1, so .* biased"):
        ssrd.price(markets.model(), CDS, estimator="barrier", barrier=0.1, paths=2**14)


def test_with_a_negative_shift_only_the_conditional_estimator_reprices_and_the_others_say_so():
    cir = ssrd.CIR(kappa=0.5, theta=0.05, sigma=0.2, x0=0.03)
    credit = ssrd.CIRPlusPlus(cir, ssrd.HazardCurve.flat(0.01))
    model = ssrd.SSRD(rates=ssrd.DiscountCurve.flat(0), credit=credit)
    bond, raw = ssrd.RiskyBond(maturity=5, recovery=0), {"paths": 2**17, "control_variates": False}
    with pytest.warns(ssrd.ModelWarning, match="psi is negative between 0 and 5 years.*peaks at"):
        assert_within_errors(ssrd.price(model, bond, **raw), 0.9512294245)
    with pytest.warns(ssrd.ModelWarning):
        sampled = ssrd.price(model, bond, estimator="sampled", **raw)
    assert_within_errors(sampled, 0.924, accuracy=5e-4)
    assert 'Only estimator = "conditional"' in sampled.warnings[1]


def test_error_bars_that_cannot_be_trusted_are_flagged():
    never = replace(markets.job().products[-1], recovery=1)
    with pytest.warns(ssrd.ModelWarning, match="No path paid anything"):
        ssrd.price(markets.model(), never, paths=1024)
    with pytest.warns(ssrd.ModelWarning, match="too few for a reliable standard error"):
        ssrd.price(markets.model(), CDS, estimator="sampled", paths=1024)


@pytest.mark.filterwarnings("ignore:No path paid")
@pytest.mark.parametrize(
    ("product", "hazard", "estimator", "event"),
    [
        (ssrd.CDS(maturity=0.02, spread=0.003), 0.005, "barrier", "default within"),
        (ssrd.CDSOption(expiry=4.99, maturity=5, strike=0.04), 0.04, "sampled", "default within"),
        (ssrd.RiskyBond(maturity=3, recovery=0), 3, "sampled", "survive"),
    ],
)
def test_few_paths_are_counted_within_the_products_own_term(product, hazard, estimator, event):
    cir = ssrd.CIR(kappa=0.3, theta=0.005, sigma=0.1, x0=0.003)
    model = replace(markets.model(), credit=ssrd.CIRPlusPlus(cir, ssrd.HazardCurve.flat(hazard)))
    with pytest.warns(ssrd.ModelWarning, match=f"paths {event} the term of"):
        ssrd.price(model, product, estimator=estimator, paths=2048)


@pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")
@pytest.mark.parametrize(("estimator", "marked"), [("sampled", ["1"]), ("conditional", [])])
def test_only_the_row_with_too_few_defaults_is_marked(estimator, marked):
    model = ssrd.SSRD(rates=ssrd.DiscountCurve.flat(0.03), credit=ssrd.HazardCurve.flat(0.05))
    book = [
        ssrd.DefaultDigital(window=(0, 0.01), name=1),  # 1 of the 2,048 paths should default
        ssrd.DefaultDigital(window=(0, 5), name=2),  # and here 453
        ssrd.ZeroBond(maturity=0.01),
    ]
    results = ssrd.price(model, book, method="monte_carlo", estimator=estimator, paths=2048)
    assert [row.product for row in results if row.remark == "unreliable error: value"] == marked
    assert results[2, 0.0].marks == ()
    assert results[2, 0.0].product == "2"


@pytest.mark.parametrize("steps_per_year", [24, 365])
@pytest.mark.parametrize(("rate", "hazard"), [(-0.01, 0.0101), (0, 0.002), (0.03, 0.02)])
def test_the_step_error_covers_the_rounding_of_a_long_period(rate, hazard, steps_per_year):
    model = ssrd.SSRD(rates=ssrd.DiscountCurve.flat(rate), credit=ssrd.HazardCurve.flat(hazard))
    cds = ssrd.CDS(maturity=30, spread=0.05, style="continuous")
    found = ssrd.price(model, cds, paths=64, steps_per_year=steps_per_year)
    annuity = -np.expm1(-30 * (rate + hazard)) / (rate + hazard)
    assert abs(found.value - (0.6 * hazard - 0.05) * annuity) < found.step_error


def test_the_step_error_can_be_switched_off_and_does_not_move_the_price():
    on, off = (ssrd.price(markets.model(), CDS, paths=4096, step_error=b) for b in (True, False))
    assert (off.value, off.std_error, off.step_error) == (on.value, on.std_error, None)


def test_the_step_error_covers_the_quadrature_of_the_payoff():
    """Nothing is random here, and the hazard rate jumps inside a step."""
    hazard = ssrd.HazardCurve.from_hazard_rates([0.5, 2], [0.01, 0.5])
    model = ssrd.SSRD(rates=ssrd.DiscountCurve.flat(0.1), credit=hazard)
    digital = ssrd.price(model, ssrd.DefaultDigital(window=(0, 2)), paths=64, steps_per_year=1)
    exact = 0.01 / 0.11 * -np.expm1(-0.055) + np.exp(-0.055) * 0.5 / 0.6 * -np.expm1(-0.9)
    assert digital.std_error == 0
    assert 1e-3 < abs(digital.value - exact) < digital.step_error


def test_a_tolerance_refines_the_steps_of_a_biased_scheme():
    cds = ssrd.price(markets.model(), CDS, scheme="implicit", steps_per_year=2, tolerance_bp=0.03)
    assert cds.run.steps > 60
    assert 2 * cds.std_error + cds.step_error <= 0.03 * BP
    assert_within_errors(cds, TRUE_CDS)


def test_a_tolerance_is_per_unit_of_notional_and_works_with_sobol():
    cds = ssrd.price(
        markets.model(), replace(CDS, notional=1e7), sampler="sobol", tolerance_bp=0.004
    )
    assert 2 * cds.std_error + cds.step_error <= 0.004 * BP * 1e7
    assert_within_errors(cds, TRUE_CDS * 1e7)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"tolerance_bp": 1e-6}, 'Use precision = "double"'),
        ({"tolerance_bp": 1e-6, "precision": "double"}, r"needs about .* paths .* (days|years)"),
        ({"tolerance_bp": 0.1, "step_error": False}, "step_error is off"),
    ],
)
def test_a_tolerance_out_of_reach_is_refused_after_the_pilot(settings, message):
    done = [0]
    with pytest.raises(ssrd.InputError, match=message):
        ssrd.price(markets.model(), CDS, progress=lambda paths, _: done.append(paths), **settings)
    assert max(done) <= 2**15


def test_twenty_million_single_precision_payoffs_sum_exactly(native):
    def constant(paths):
        return 0.95 * paths.at(0).discount

    result = ssrd.price(markets.model(), constant, paths=20_000_000, backend=native)
    assert (result.value, result.std_error) == (float(np.float32(0.95)), 0)


def test_sobol_scrambles_depend_on_the_seed():
    values = [
        ssrd.price(markets.model(), CDS, sampler="sobol", paths=1024, seed=s).value
        for s in (0, 0, 1)
    ]
    assert values[0] == values[1] != values[2]


@pytest.mark.parametrize("estimator", ["sampled", "barrier"])
def test_a_rare_default_that_the_controls_hide_is_still_in_the_error(estimator):
    """About one path defaults on the first day, and the rest of the payoff is a control.

    Fails for 1 choice of seeds in 10,000.
    """
    model = ssrd.SSRD(rates=ssrd.DiscountCurve.flat(0), credit=ssrd.HazardCurve.flat(0.02))
    digital, exact = ssrd.DefaultDigital(window=(1 / 365, 1)), np.exp(-0.02 / 365) - np.exp(-0.02)
    small = {"paths": 2**14, "steps_per_year": 1, "step_error": False, "estimator": estimator}
    small |= {"barrier": 1.0} if estimator == "barrier" else {}
    prices = [ssrd.price(model, digital, seed=seed, **small) for seed in range(100)]
    misses = sum(abs(price.value - exact) > 2 * price.std_error for price in prices)
    assert misses <= binom.isf(FALSE_ALARM, 100, 0.05)
