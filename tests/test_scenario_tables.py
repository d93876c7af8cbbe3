"""A table of scenarios gives the moves that it states, or names what it cannot read."""

from pathlib import Path

import pandas as pd
import pytest

import gpu_ssrd as ssrd
from gpu_ssrd.notices import Kind
from tests.remedies import offers, refusal

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")
FAULTS = Path(__file__).parent / "faults"
CURVE = ssrd.DiscountCurve.flat(0.03)
NAMES = "ALDER", "BIRCH", "BP"
MODEL = ssrd.Model(
    rates=CURVE, entities={name: ssrd.bootstrap([1, 5], [0.01, 0.01], CURVE) for name in NAMES}
)


def read(heading, cell, **keys):
    return ssrd.read_scenarios({"name": ["s"], heading: [cell]}, **keys)[0]


def spreads_under(scenario, maturity=5):
    book = [ssrd.CDS(entity=name, maturity=maturity, spread=0.01) for name in NAMES]
    return [row.par_spread_bp for row in ssrd.price(scenario.apply(MODEL), book, method="analytic")]


@pytest.mark.parametrize(
    ("heading", "cell", "keys"),
    [
        ("Rate Shock (bps)", 25, {"rates_shift": 0.0025}),
        ("IR shift 10Y in bp", "-25", {"rates_shift": {"10y": -0.0025}}),
        ("10Y rates shift (%)", "+0.5", {"rates_shift": {"10y": 0.005}}),
        ("SPREAD_SHIFT_BP", 10, {"spread_shift": 0.001}),
        ("Spread multiplier", "1.5x", {"spread_scale": 1.5}),
        ("Spread scale (%)", "x2", {"spread_scale": 2}),
        ("Recovery Rate", "25%", {"recovery": 0.25}),
        ("spread_shift_bp ALDER", 10, {"entity_spread_shift": {"ALDER": 0.001}}),
        ("Alder & Co spread shift (bp)", 10, {"entity_spread_shift": {"Alder & Co": 0.001}}),
        ("spread_shift_bp BP", 10, {"entity_spread_shift": {"BP": 0.001}}),
        ("BP spread shift (bp)", 10, {"entity_spread_shift": {"BP": 0.001}}),
        ("spread_scale BP", 2, {"entity_spread_scale": {"BP": 2}}),
        ("spread_scale A_1 5Y", 2, {"entity_spread_scale": {"A_1": {"5y": 2}}}),
    ],
)
def test_a_heading_is_read_as_it_stands(heading, cell, keys):
    scenario = read(heading, cell)
    assert (scenario, scenario.assumptions) == (ssrd.Scenario(name="s", **keys), ())


def test_a_move_for_one_entity_takes_the_place_of_the_general_one():
    table = {
        "name": ["s"],
        "spread_shift_bp": [5],
        "spread_shift_bp ALDER 1Y": [10],
        "spread_shift_bp ALDER 5Y": [30],
        "spread_scale BIRCH": [2],
    }
    (scenario,) = ssrd.read_scenarios(pd.DataFrame(table))
    assert spreads_under(scenario) == pytest.approx([130, 205, 105])
    assert spreads_under(scenario, 1) == pytest.approx([110, 205, 105])
    assert "Did you mean 'ALDER'" in refusal(spreads_under, read("spread_scale ALDRE", 2))


def test_a_job_shifts_each_entity_by_its_own_column():
    job = ssrd.load_job(FAULTS / "scenario-headings" / "job.toml")
    alone = ssrd.Scenario(name="alone", spread_shift=0.001, entities=["ALDER"])
    _, read_row, alone_row = job.stress(scenarios=[*job.scenarios, alone])
    assert job.scenarios[0].entity_spread_shift == {"ALDER": 0.001, "BIRCH": 0.002}
    assert read_row.scenario_change == pytest.approx(alone_row.scenario_change)
    assert read_row.scenario_change < -30_000


def test_columns_names_the_keys_of_a_scenario():
    rows = ssrd.load_job(FAULTS / "scenario-columns-cannot-be-named" / "job.toml").stress()
    assert [row.par_spread_bp for row in rows] == pytest.approx([100, 120, 200])
    assert [1e4 * row.scenario_change for row in list(rows)[1:]] == pytest.approx([88, 427], abs=1)


def test_columns_where_and_translate_work_together():
    table = {"Set": ["A", "B", "A"], "Case": ["x", "y", "z"], "Long end": ["big", 1, 5]}
    found = ssrd.read_scenarios(
        table,
        columns={"name": "Case", "rates_shift_bp 10Y": 3},
        where={"Set": "A"},
        translate={"Long end": {"big": 100}},
    )
    assert [(s.name, s.rates_shift) for s in found] == [("x", {"10y": 0.01}), ("z", {"10y": 5e-4})]


def test_a_rise_under_a_scale_is_refused_with_its_factor():
    assert "give 1.1." in refusal(ssrd.load_job, FAULTS / "scale-plus-percent" / "job.toml")


@pytest.mark.parametrize(
    ("heading", "cell", "factor"),
    [
        ("spread_scale", "+10%", 1.1),
        ("spread_scale", "-25%", 0.75),
        ("spread_scale", "10%", 1.1),
        ("spread_scale (%)", "+10", 1.1),
        ("spread_scale", "+0.5", 1.5),
    ],
)
def test_the_factor_that_is_offered_makes_that_change(heading, cell, factor):
    offered = refusal(read, heading, cell).split("give ")[1].split(". ")[0].rstrip(".")
    assert spreads_under(read(heading, offered)) == pytest.approx([100 * factor] * 3)


@pytest.mark.parametrize("cell", ["#N/A", "N/A", "-", "—", "#DIV/0!"])
@pytest.mark.parametrize("heading", ["rates_shift_bp 2Y", "spread_shift_bp", "credit_scale sigma"])
def test_a_move_that_is_not_known_is_refused(heading, cell):
    assert f"Row 1: The column {heading!r}" in refusal(read, heading, cell)


def test_an_empty_move_is_none_and_marks_its_scenario():
    table = {"name": ["up", "blank"], "spread_shift_bp": [10, None], "rates_shift_bp": [None] * 2}
    with pytest.warns(ssrd.ModelWarning, match=r"Row 2 \('blank'\).*spread_shift_bp") as caught:
        scenarios = ssrd.read_scenarios(table)
    assert caught[0].message.notice.kind is Kind.ASSUMED
    cds = ssrd.CDS(entity="ALDER", maturity=5, spread=0.01)
    rows = ssrd.stress(MODEL, cds, scenarios, method="analytic")
    assert [bool(row.marks) for row in rows] == [False, False, True]
    assert rows.total("blank").marks
    assert rows[2].scenario_change == 0


def test_filling_the_cells_that_a_mark_names_removes_it():
    table = {"name": [*"abc"], "rates_shift_bp": [5, "", ""], "rates_shift_bp 2Y": ["", 5, ""]}
    *stated, blank = ssrd.read_scenarios(table)
    assert not any(scenario.assumptions for scenario in stated)
    for heading, cells in table.items():
        if repr(heading) in blank.assumptions[0]:
            cells[-1] = 0
    filled = ssrd.read_scenarios(table)[-1]
    assert (filled, filled.assumptions) == (blank, ())


@pytest.mark.parametrize(("heading", "cell"), [("spread_scale", "150%"), ("spread_shift", "+10%")])
def test_a_percentage_that_may_be_relative_is_marked(heading, cell):
    assert read(heading, cell).assumptions


def test_one_error_names_every_heading_and_every_cell():
    table = {
        "Case": ["a", "b"],
        "recovery ALDER": [0.2, 0.3],
        "rates_shift_bp USD": [1, 2],
        "spread_scale": ["+5%", 1],
        "spread_shift": ["N/A", 20],
        "recovery": [0.4, "+10%"],
    }
    message = refusal(ssrd.read_scenarios, table)
    for words in ("'Case'", "'recovery ALDER'", "USD'", "1.05", "'N/A'", "no unit", "a level"):
        assert words in message


def test_the_remedies_for_a_heading_and_a_unit_give_the_shift():
    table, keys = {"Case": ["a"], "spread_shift": [20]}, {}
    for remedy in reversed(offers(refusal(ssrd.read_scenarios, table))):
        keys |= {} if "ignore" in remedy else remedy
    assert ssrd.read_scenarios(table, **keys) == [ssrd.Scenario(name="a", spread_shift=0.002)]
