"""Control variates that do harm are dropped, and only those."""

import numpy as np
import pytest

import gpu_ssrd as ssrd
from gpu_ssrd.montecarlo.statistics.controls import CHOICES, Verdict
from tests import markets
from tests.coverage_cases import (
    CDS,
    PAYER,
    RECEIVER,
    assert_covered,
    calm_rates,
    misses,
    over_seeds,
)
from tests.markets import assert_within_errors, z_bound

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")
BIASED = {"scheme": "implicit", "paths": 2**14, "threads": 1}


def total(price):
    return 2 * price.std_error + (price.step_error or 0)


def notes(result):
    return [note for note in result.warnings if note.startswith("Control variates")]


@pytest.mark.parametrize(
    "settings",
    [{}, {"scheme": "euler"}, {"estimator": "sampled"}, {"sampler": "sobol"}],
    ids=str,
)
def test_harmful_controls_are_dropped(settings):
    """Keeping them all multiplies the option's error by hundreds. Fails for 1 seed in 10,000."""
    model, products, settings = calm_rates(), [PAYER, CDS], BIASED | settings
    found = ssrd.price(model, products, **settings)
    plain = ssrd.price(model, products, control_variates=False, **settings)
    (note,) = notes(found)
    assert "were dropped: the discount" in note
    assert "'payer'" in note
    assert total(found[0]) < 1.5 * total(plain[0])
    assert total(found[1]) < 1.5 * total(plain[1])
    for price, exact in zip(found, ssrd.price(model, products, method="analytic"), strict=True):
        assert_within_errors(price, exact.value, comparisons=2)


def test_the_controls_that_are_left_still_help():
    sampled = BIASED | {"estimator": "sampled"}
    found = ssrd.price(calm_rates(), CDS, **sampled)
    plain = ssrd.price(calm_rates(), CDS, control_variates=False, **sampled)
    assert "dropped: the discount factors for" in notes(found)[0]
    assert found.std_error < 0.1 * plain.std_error


def test_controls_that_add_noise_but_remove_more_bias_are_kept():
    model = markets.model("parmalat_2003")
    for step_error in (True, False):
        coarse = BIASED | {"scheme": "euler", "steps_per_year": 4, "step_error": step_error}
        found = ssrd.price(model, CDS, **coarse)
        plain = ssrd.price(model, CDS, control_variates=False, **coarse)
        assert found.std_error > 2 * plain.std_error
        assert not any("dropped" in note for note in notes(found))


@pytest.mark.parametrize("name", [markets.PAPER, "volatile", "very_volatile", "parmalat_2003"])
@pytest.mark.parametrize("settings", [{}, {"sampler": "sobol"}, {"estimator": "sampled"}], ids=str)
def test_the_default_scheme_keeps_every_control(name, settings):
    job = markets.job(name)
    assert not notes(ssrd.price(job.model, job.products, paths=2**11, threads=1, **settings))


def test_with_no_step_probe_only_gross_harm_is_dropped():
    """The harm is gross up to a sigma of about 0.004, and ends soon after 0.01."""
    unprobed = BIASED | {"step_error": False}
    (gross,) = notes(ssrd.price(calm_rates(), PAYER, **unprobed))
    (mild,) = notes(ssrd.price(calm_rates(0.007), PAYER, **unprobed))
    assert "were dropped" in gross
    assert "were kept" in mild
    assert "step_error = true" in gross
    assert "step_error = true" in mild


def test_the_choice_does_not_depend_on_threads_or_restarts(tmp_path):
    def run(**settings):
        (row,) = ssrd.stress(calm_rates(), [PAYER], **BIASED | {"steps_per_year": 4} | settings)
        return row.to_dict(), notes(row)

    whole = run(paths=2**16)
    assert whole[1]
    assert run(paths=2**16, threads=2) == whole
    run(paths=2**15, checkpoint=tmp_path)
    assert run(paths=2**16, checkpoint=tmp_path) == whole


def test_a_products_figures_agree_once_controls_are_dropped():
    sampled = BIASED | {"estimator": "sampled"}
    cds = ssrd.price(calm_rates(), CDS, **sampled)
    assert "dropped" in notes(cds)[0]
    at_par = ssrd.CDS(maturity=5, spread=cds.par_spread_bp * markets.BP)
    assert ssrd.price(calm_rates(), at_par, **sampled).value == pytest.approx(0, abs=1e-12)


def test_a_bump_stays_paired_with_its_base():
    """Fails for 1 seed in 10,000."""
    wanted = {"sensitivities": ["credit_vega"]}
    (found,) = ssrd.stress(calm_rates(), [PAYER], **wanted, **BIASED)
    (exact,) = ssrd.stress(calm_rates(), [PAYER], **wanted, method="analytic")
    vega = found.figures["credit_vega"]
    assert "dropped" in notes(found)[0]
    assert vega.std_error < 0.05 * found.std_error
    assert abs(vega.value - exact.credit_vega) < z_bound() * vega.std_error + vega.step_error


def test_one_choice_serves_every_model_of_a_product():
    # For two models and three products, the error with every control and with any dropped.
    kept = np.array([[1.4, 9.0, 2.0], [1.0, 0.5, 0.1]])
    totals = np.ones((2, len(CHOICES), 3))
    totals[:, 0] = kept
    verdict = Verdict.of(totals, probed=True)
    assert (verdict.choices > 0).tolist() == [False, True, False]
    dropped, harmed = map(str, verdict.notices(["a", "b", "c"], probed=True))
    assert "factors for 'b'." in dropped
    assert "'c', but were kept" in harmed


def test_the_bars_hold_where_the_choice_varies_from_seed_to_seed():
    """Fails for 1 choice of seeds in 10,000."""
    model, products = calm_rates(0.03), [PAYER, RECEIVER]
    runs = over_seeds(model, products, 40, scheme="implicit", paths=2**12, steps_per_year=12)
    assert len({tuple(notes(run)) for run in runs}) > 1
    exact = [price.value for price in ssrd.price(model, products, method="analytic")]
    assert_covered(misses(runs, exact))
