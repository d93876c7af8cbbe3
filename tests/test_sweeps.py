"""Sweeps, scenarios and bumps of the correlations between entities, and of single entities."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import gpu_ssrd as ssrd
from gpu_ssrd.notices import Kind
from gpu_ssrd.risk.bumps import bumps_of
from gpu_ssrd.views.prices import show_sensitivities
from gpu_ssrd.views.terminal import recorded
from tests import pools
from tests.markets import run_cli, z_bound

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")
HAZARDS = [0.08, 0.05, 0.12]
FIRST = ssrd.NthToDefault(name="first", n=1, maturity=2, spread=0.1)
FEW = {"paths": 4096, "steps_per_year": 4}
JOB = """
[rates]
curve = 0.05

[credit]
quotes = { name = ["A", "B", "C"], maturity = [5, 5, 5], spread_bp = [500, 300, 700] }
by = "name"
cir = { kappa = 0.5, theta = 0.04, sigma = 0.15, x0 = 0.04 }

[correlation]
intensities = 0.2
defaults = [0.6, 0, 0.3]

[simulation]
paths = 4096
steps_per_year = 4

[[product]]
name = "first"
type = "nth_to_default"
n = 1
maturity = 2
spread_bp = 1000

[[scenario]]
name = "wider"
spread_scale = 2
entities = ["A"]
"""


def exact_first(defaults, hazards=HAZARDS):
    protection, annuity = pools.layer_legs(hazards, 1, 0, 1, 2, defaults)
    return 0.6 * protection - FIRST.spread * annuity


def quoted(spreads, rho=0.0, **correlation):
    """Entities with a quote each and a deterministic intensity."""
    curves = {name: ssrd.bootstrap([5], [s], pools.CURVE) for name, s in spreads.items()}
    return ssrd.Model(rates=pools.CURVE, entities=curves, rho=rho, correlation=correlation)


def assert_near(estimate, truth, comparisons):
    """Fails for 1 seed in 10,000. The quadrature is good to 1e-6."""
    allowed = z_bound(comparisons) * estimate.std_error + estimate.step_error + 1e-6
    assert abs(estimate.value - truth) <= allowed, (estimate, truth)


@pytest.fixture
def job(tmp_path):
    (path := tmp_path / "job.toml").write_text(JOB)
    return path


def test_a_sweep_has_the_exact_values_and_paired_changes():
    results = ssrd.price(pools.still(HAZARDS), FIRST, defaults=[0.3, 0.31, 0, 0.8], paths=2**14)
    for row in results:
        assert_near(row, exact_first(row.defaults), 8)
        assert_near(row.figures["change"], exact_first(row.defaults) - exact_first(0.3), 8)
    near = results.at(defaults=0.31)["first"]
    assert 0 < near.change_std_error < near.std_error / 5
    assert "rho=0.0, defaults=0.31, method" in repr(near)


def test_each_combination_is_the_model_with_those_correlations():
    model = pools.lively(defaults=0.1)
    results = ssrd.price(model, FIRST, rho=[0, 0.3], intensities=[0.2, 0.7], defaults=0.4, **FEW)
    assert [row.case[1:] for row in results] == [(r, i, 0.4) for r in (0, 0.3) for i in (0.2, 0.7)]
    alone = ssrd.price(pools.lively(intensities=0.7, defaults=0.4), FIRST, **FEW)
    assert results.at(intensities=0.7)["first", 0.3].value == pytest.approx(alone.value, rel=1e-5)
    assert not {"defaults", "intensities"} & alone.to_dict().keys()
    with pytest.raises(KeyError, match=r"results.at\(intensities=0.2\)"):
        results["first", 0.3]
    with pytest.raises(ssrd.InputError, match=r"Choose from: 0.2, 0.7"):
        results.at(intensities=0.5)
    with pytest.raises(ssrd.InputError, match="no sweep of default"):
        results.at(default=0.4)


@pytest.mark.parametrize(
    ("model", "keywords", "message"),
    [
        (pools.lively().view("A"), {"defaults": [0, 1]}, "not have several entities"),
        (pools.still(HAZARDS), {"intensities": [0, 1]}, "fewer than two"),
        (pools.lively(), {"defaults": [0, 30]}, "defaults is 30"),
        (pools.lively(), {"defaults": []}, "has 0 values"),
        (pools.lively(), {"defaults": [0.3, 0.1 + 0.2]}, "lists 0.3 2 times"),
        (pools.lively(), {"defaults": [0, -0.9]}, "nearest that would do is defaults = -0.5"),
        (pools.lively(), {"defaults": {"entity": ["A"]}}, "a sweep takes numbers"),
        (pools.lively(), dict.fromkeys(["rho", "defaults"], np.arange(40) / 40), "1,600 combin"),
    ],
)
def test_a_bad_sweep_is_explained(model, keywords, message):
    with pytest.raises(ssrd.InputError, match=message):
        ssrd.price(model, FIRST, **keywords)


def test_a_job_and_its_flags_sweep_in_every_output(job, tmp_path):
    run = run_cli("price", job, "--out", tmp_path / "rows.csv")
    rows = list(csv.DictReader((tmp_path / "rows.csv").read_text().splitlines()))
    assert [row["defaults"] for row in rows] == ["0.6", "0.0", "0.3"]
    assert "intensities" not in rows[0]
    assert run.stdout.splitlines()[1].split()[:4] == ["product", "on", "rho", "defaults"]

    flags = "--defaults", "0.1,0.5", "--intensities", "0,0.9", "--estimator", "sampled"
    report = tmp_path / "report.html"
    document = json.loads(run_cli("stress", job, *flags, "--json", "--report", report).stdout)
    cases = [(s, i, d) for s in ("base", "wider") for i in (0, 0.9) for d in (0.1, 0.5)]
    wholes = [each for each in document["distributions"] if each["product"] is None]
    for listed in (document["results"], wholes):
        assert [(row["scenario"], row["intensities"], row["defaults"]) for row in listed] == cases
    for base, wider in zip(document["results"], document["results"][4:], strict=False):
        assert wider["scenario_change"] == pytest.approx(wider["value"] - base["value"])
    assert "correlation of defaults" in report.read_text()
    assert "correlation of intensities" in report.read_text()


def test_the_plot_draws_one_sweep_in_order(job):
    results = ssrd.load_job(job).price(intensities=[0.2, 0.9])
    rows = [results.at(intensities=0.9, defaults=value)[0] for value in (0, 0.3, 0.6)]
    ax = ssrd.plots.price_by_correlation(
        results.at(intensities=0.9), figure="par_spread_bp", ax=Figure().subplots()
    )
    assert ax.lines[0].get_xydata().tolist() == [[r.defaults, r.par_spread_bp] for r in rows]
    assert ax.get_title("left") == "first\nintensities = 0.9"
    assert len(ssrd.plots.price_by_rho(results, ax=Figure().subplots()).lines[0].get_xdata()) == 1


def test_the_plot_shows_the_tail_of_a_loss():
    loss = ssrd.PortfolioLoss(horizon=1)
    results = ssrd.price(pools.still(HAZARDS), loss, defaults=[0, 0.8], **FEW)
    ax = ssrd.plots.price_by_correlation(results, figure="es_99", ax=Figure().subplots())
    assert ax.lines[0].get_ydata().tolist() == [row.es_99 for row in results]
    with pytest.raises(ssrd.InputError, match="Choose from: value, var_99"):
        ssrd.plots.price_by_correlation(results, figure="par_spread_bp")


def test_a_scenario_moves_its_entities_and_no_others():
    model = quoted({"A": 0.05, "B": 0.03})
    moved = ssrd.Scenario(name="s", spread_scale=2, recovery=0.2, entities="B").apply(model)
    assert moved.view("A") == model.view("A")
    assert moved.view("B").recovery == 0.2
    cds = ssrd.CDS(maturity=5, spread=0.06, entity="B")
    assert ssrd.price(moved, cds, method="analytic").value == pytest.approx(0, abs=1e-12)
    livelier = ssrd.Scenario(name="s", credit_scale={"sigma": 2}, entities=["C"])
    sigmas = [e.intensity.process.sigma for e in livelier.apply(pools.lively()).entities]
    assert sigmas == [0.2, 0.2, 0.4]


def test_a_scenario_keeps_its_own_correlation_through_a_sweep():
    panic = ssrd.Scenario(name="panic", correlation={"defaults": 0.8})
    results = ssrd.stress(pools.still(HAZARDS), FIRST, panic, defaults=[0, 0.3], paths=2**14)
    for value in (0, 0.3):
        change = results.at(defaults=value)["first", "panic"].figures["scenario_change"]
        assert_near(change, exact_first(0.8) - exact_first(value), 2)
    assert any("keeps its own defaults" in warning for warning in results.warnings)


def test_a_scenario_changes_only_the_keys_that_it_gives(job):
    model = pools.lively(intensities=0.5, defaults=0.3, copula="student_t", degrees_of_freedom=4)
    moved = ssrd.Scenario(name="s", correlation={"copula": "Gaussian"}).apply(model)
    assert moved.correlation == ssrd.Correlation(intensities=0.5, defaults=0.3)
    job.with_name("table.csv").write_text(",A,B,C\nA,1,0.1,0.2\nB,0.1,1,0.3\nC,0.2,0.3,1\n")
    job.write_text(JOB + 'correlation = { intensities = "table.csv" }')
    loaded = ssrd.load_job(job)
    assert loaded.scenarios[0].apply(loaded.model).correlation.intensities.rows[2] == (0.2, 0.3, 1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"entities": ["a"], "recovery": 0.1}, "'s': entities: .*Did you mean 'A'"),
        ({"entities": [], "recovery": 0.1}, "Give a list of names"),
        ({"entities": ["A"], "correlation": {"defaults": 0.5}}, "give it a table"),
        ({"correlation": 0.5}, "Give values by name"),
        ({"correlation": {"default": 0.5}}, "Did you mean 'defaults'"),
        ({"correlation": {"defaults": [0.1, 0.2]}}, "defaults is"),
        ({"correlation": {"defaults": -0.9}}, "'s': defaults is -0.9"),
        ({"correlation": {"copula": "student_t"}}, "degrees_of_freedom"),
    ],
)
def test_a_bad_scenario_is_explained(keys, message):
    with pytest.raises(ssrd.InputError, match=message):
        ssrd.Scenario(name="s", **keys).apply(pools.lively())


def test_sensitivities_by_entity_and_to_the_copula_are_the_exact_differences():
    spreads = {"A": 0.05, "B": 0.03, "C": 0.07}

    def exact(defaults=0.3, **bumps):
        moved = quoted({name: spread + bumps.get(name, 0) for name, spread in spreads.items()})
        return exact_first(
            defaults, [float(c.hazard_rate(1)) for c in moved.market.hazards.values()]
        )

    book = [replace(FIRST, entities=list(spreads)), ssrd.CDS(maturity=2, spread=0.03, entity="B")]
    model = quoted(spreads | {"IDLE": 0.01}, defaults=0.3)
    first, cds = ssrd.stress(
        model, book, sensitivities=True, paths=2**14, sensitivity_method="bump"
    )
    for name in spreads:
        assert_near(first.figures[f"cs01_{name}"], exact(**{name: 1e-4}) - exact(), 5)
    assert_near(first.figures["cs01"], exact(A=1e-4, B=1e-4, C=1e-4) - exact(), 5)
    assert_near(first.figures["defaults01"], exact(0.31) - exact(), 5)
    by_entity = ["cs01_A", "cs01_B", "cs01_C"]
    by_quote = [f"{name}_5y" for name in by_entity]
    assert [name for name in first.figures if "cs01_" in name] == by_entity + by_quote
    assert [name for name in cds.figures if "cs01_" in name] == ["cs01_B", "cs01_B_5y"]
    assert cds.cs01_B == pytest.approx(cds.cs01)
    assert "intensities01" not in first.figures


def test_many_entities_are_bumped_one_by_one_only_when_asked():
    model = quoted({f"N{k}": 0.01 + k / 1000 for k in range(25)})
    bumped = ssrd.price(model, FIRST, sensitivities=True, sensitivity_method="bump", paths=64)
    assert not [name for name in bumped.figures if name.startswith("cs01_")]
    assert "cs01_by_entity for 'first', nor for the totals" in " ".join(bumped.warnings)
    assert "it takes 25 bumps" in " ".join(bumped.warnings)
    results = ssrd.stress(model, FIRST, sensitivities="cs01_by_entity", paths=64, steps_per_year=4)
    _, table, note = recorded(lambda: show_sensitivities(results))
    sizes = sorted((e.value, name) for name, e in results[0].figures.items() if "cs01" in name)
    assert {row[0] for row in table.rows} == {name for _, name in sizes[15:]}
    assert note.startswith("15 smaller")


def test_a_bump_of_intensities_starts_from_what_the_rate_implies():
    def bump(model):
        return next(bumps_of(model, "intensities01", ())).move(1).correlation.intensities

    model = pools.lively("AB", rho=0.5)
    assert bump(model) == 0.26
    uneven = replace(model, entities=(replace(model.entities[0], rho=-0.2), model.entities[1]))
    assert np.array(bump(uneven).rows) == pytest.approx(np.array([[1, -0.09], [-0.09, 1]]))


def test_a_correlation_with_no_room_is_bumped_down_or_left_out():
    """Two entities at rho = 0.5 need intensities of at least -0.5."""
    edge = pools.lively("AB", rho=0.5, intensities=-0.5, defaults=1)
    row = ssrd.stress(edge, FIRST, sensitivities=["rho01", "defaults01"], **FEW)[0]
    here, lower = ssrd.price(edge, FIRST, rho=[0.5, 0.49], **FEW)
    assert row.rho01 == pytest.approx(here.value - lower.value, abs=1e-7)
    assert row.defaults01 < 0

    ends = [replace(entity, rho=rho) for entity, rho in zip(edge.entities, (-1, 1), strict=True)]
    pinned = ssrd.Model(rates=edge.rates, entities=ends)
    results = ssrd.stress(pinned, FIRST, sensitivities=["rho01", "intensities01"], **FEW)
    omitted = [notice.subject for notice in results.notices if notice.kind is Kind.OMITTED]
    assert omitted == ["rho01", "intensities01"]
    assert "rho01" not in results[0].figures
