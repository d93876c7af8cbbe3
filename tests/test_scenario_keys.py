"""Scenarios that shift by tenor, set rho, or come from a table."""

from dataclasses import replace

import numpy as np
import pytest

import gpu_ssrd as ssrd
from tests import markets

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")
MODEL = markets.model("volatile", 0.0)


def test_rates_shift_by_tenor_even_where_the_curve_has_no_maturity():
    flat = ssrd.SSRD(rates=ssrd.DiscountCurve.flat(0.03))
    moved = ssrd.Scenario(name="twist", rates_shift={"2Y": -0.01, 10: 0.02}).apply(flat)
    times = np.array([1, 2, 10, 30])
    zeros = -np.log(moved.rates.curve.discount(times)) / times
    assert zeros == pytest.approx([0.02, 0.02, 0.05, 0.05])


def test_spreads_shift_and_scale_by_tenor():
    hazard = ssrd.bootstrap([1, 3, 5, 7], [0.01] * 4, MODEL.rates.curve)
    scenario = ssrd.Scenario(
        name="s", spread_scale={"1Y": 2, "5Y": 1.5}, spread_shift={"3Y": 0, "7Y": 0.004}
    )
    moved = scenario.apply(ssrd.SSRD(rates=MODEL.rates, credit=hazard))
    book = [ssrd.CDS(maturity=t, spread=0.01) for t in (1, 3, 5, 7)]
    spreads = [row.par_spread_bp for row in ssrd.price(moved, book, method="analytic")]
    assert spreads == pytest.approx([200, 175, 170, 190])


def test_a_scenarios_rho_is_a_price_at_that_rho():
    cds, few = ssrd.CDS(maturity=3, spread=0.02), {"paths": 4096}
    row = ssrd.stress(MODEL, cds, ssrd.Scenario(name="joined", rho=0.8), **few)[1]
    alone = ssrd.price(replace(MODEL, rho=0.8), cds, **few)
    assert (row.value, row.rho, row.scenario_rho) == (pytest.approx(alone.value), 0, 0.8)


def test_a_table_gives_the_scenarios_that_keywords_do(tmp_path):
    (tmp_path / "s.csv").write_text(
        "Stress set\n"
        "Scenario;Rates shift (bp);Spread shift 1Y (%);Spread shift 5Y (%);credit_scale sigma;"
        "rho;defaults;entities;Description\n"
        "up;12,5;;;;;;;first\n"
        'crisis;;1;0,5;2;-0,5;0,6;"A, B";\n'
    )
    assert ssrd.read_scenarios(tmp_path / "s.csv") == [
        ssrd.Scenario(name="up", rates_shift=0.00125),
        ssrd.Scenario(
            name="crisis",
            spread_shift={"1y": 0.01, "5y": 0.005},
            credit_scale={"sigma": 2},
            rho=-0.5,
            correlation={"defaults": 0.6},
            entities=["A", "B"],
        ),
    ]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"rates_shift": [1, 2]}, "2 rows are refused.*no unit"),
        ({"rho": [0, 0], "spred_scale": [1, 2]}, "'spred_scale'.*'spread_scale'"),
        ({"rho": [0, 2]}, "Row 2.*rho is 2"),
        ({"spread_scale": [1, 2], "spread_scale 5Y": [1, None]}, "Row 1.*Another column"),
    ],
)
def test_a_bad_table_is_refused(columns, message):
    with pytest.raises(ssrd.InputError, match=f"(?s){message}"):
        ssrd.read_scenarios({"name": ["a", "b"], **columns})
