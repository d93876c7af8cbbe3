"""HJM's error bars are true, or their row is marked."""

import re
from dataclasses import replace

import numpy as np
import pytest

import gpu_ssrd as ssrd
from gpu_ssrd.montecarlo.statistics.tails import Tail
from tests.coverage_cases import CDS, assert_covered, misses, over_seeds, wild_spreads

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")
SMALL = {"method": "monte_carlo", "steps_per_year": 6, "step_error": False, "threads": 1}


@pytest.mark.parametrize(
    "settings", [{}, {"control_variates": False}, {"sampler": "sobol"}], ids=str
)
def test_explosions_mark_the_row_and_come_first_in_the_warnings(settings):
    found = ssrd.price(wild_spreads(0.0167, 1.5), CDS, paths=2**13, **SMALL, **settings)
    (mark,) = found.marks
    assert (mark.figure, mark.kind) == ("value", "unreliable_error")
    assert "paths exploded" in mark.message
    assert mark.message in found.warnings[0]


def test_too_few_paths_mark_the_row_and_the_remedy_clears_it():
    model, cds = wild_spreads(0.0007), replace(CDS, maturity=1)
    (mark,) = ssrd.price(model, cds, paths=2**12, **SMALL).marks
    (needed,) = re.findall(r"Use at least ([\d,]+)\.", mark.message)
    assert not ssrd.price(model, cds, paths=int(needed.replace(",", "")), **SMALL).marks


def test_light_tails_are_not_marked():
    model = wild_spreads(0.0167, 0.3)
    gaussian = ssrd.HJM(ssrd.ForwardVolatility(decay=0.3, constant=0.05), model.credit.curve)
    assert not ssrd.price(model, CDS, paths=256, **SMALL).marks
    assert not ssrd.price(replace(model, credit=gaussian), CDS, paths=256, **SMALL).marks


def test_exploding_spreads_do_not_mark_a_product_of_the_rates_alone():
    products = [CDS, ssrd.ZeroBond(maturity=5)]
    cds, bond = ssrd.price(wild_spreads(0.0167, 1.5), products, paths=2**12, **SMALL)
    assert cds.marks
    assert not bond.marks


def test_a_calm_scenarios_change_from_a_wild_base_is_marked():
    calm = ssrd.Scenario(name="calm", credit_scale={"spot": 0.2, "forward": 0.2})
    base, row = ssrd.stress(wild_spreads(0.0167), [CDS], scenarios=[calm], paths=2**13, **SMALL)
    assert [mark.figure for mark in base.marks] == ["value"]
    assert [mark.figure for mark in row.marks] == ["change"]


def test_the_tail_of_a_proportional_volatility_is_the_lognormals():
    side = ssrd.HJM(ssrd.ForwardVolatility(forward=0.5), ssrd.HazardCurve.flat(0.01))
    assert Tail.of(side, 4) == pytest.approx((0.5**2 * 4, 0.01 * 4))


def test_bars_that_are_not_marked_hold_todays_curves():
    """At rho = 0 a CDS is worth what the curves say. Fails for 1 choice of seeds in 10,000."""
    model = wild_spreads(0.0167, 0.6)
    runs = over_seeds(model, [CDS], 100, paths=2**12, **SMALL | {"steps_per_year": 12})
    unmarked = np.array([not run[0].marks for run in runs])
    assert unmarked.mean() > 0.9
    exact = ssrd.price(model, CDS, method="deterministic").value
    assert_covered(misses(runs, [exact])[unmarked])
