"""method = "fastest". A statistical test fails for at most 1 seed in 10,000."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

import gpu_ssrd as ssrd
from tests import markets
from tests.markets import assert_within_errors, run_cli, z_bound
from tests.random_books import Desk

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")
FEW = {"paths": 2048, "steps_per_year": 4}
CDS = ssrd.CDS(maturity=3, spread=0.02)
POOLS_AND_SETS = ("tranche", "nth_to_default", "cva")


def methods(results):
    return {row.product: row.method for row in results}


@pytest.mark.parametrize("random_rates", [True, False])
def test_a_mixed_book_has_formulas_where_they_are_exact_and_agrees_with_simulation(random_rates):
    desk = Desk(1, random_rates)
    model = desk.model.at_rho(0.0) if random_rates else desk.model
    book = [desk.credit_trade(kind) for kind in ("cds", "cds_option", "swap_cva", "tranche", "cva")]
    book += [desk.rate_trade(), ssrd.PortfolioLoss(name="loss", horizon=1)]
    wider = ssrd.Scenario(name="wider", spread_scale=2)
    fastest, simulated = (
        ssrd.stress(model, book, wider, method=method, **FEW) for method in ("fastest", "auto")
    )
    for product in book[:-1]:
        expected = "monte_carlo" if product.kind in POOLS_AND_SETS else "analytic"
        assert methods(fastest)[product.name] == expected
    assert methods(simulated)[book[0].name] == "monte_carlo"
    for row, other in zip(
        (*fastest, *fastest.totals), (*simulated, *simulated.totals), strict=True
    ):
        allowed = (
            z_bound(16) * (row.std_error + other.std_error) + row.step_error + other.step_error
        )
        assert abs(row.value - other.value) <= allowed + 1e-6, row


def test_a_book_of_formulas_runs_no_path():
    row = ssrd.price(markets.model(rho=0), CDS, method="fastest", progress=pytest.fail)
    assert row.value == ssrd.price(markets.model(rho=0), CDS, method="analytic").value
    assert row.run.paths == 0


def test_a_formula_must_be_exact_in_every_case():
    keys = {"method": "fastest", "rho": [0, 0.5], **FEW}
    assert methods(ssrd.price(markets.model(), CDS, **keys)) == {"cds": "monte_carlo"}
    assert methods(ssrd.price(markets.hull_white(), CDS, **keys)) == {"cds": "analytic"}


@pytest.mark.parametrize("sensitivity_method", ["auto", "bump"])
@pytest.mark.parametrize("others", [[], [lambda paths: paths.at(1).discount]], ids=["", "payoff"])
def test_only_rho01_is_simulated(sensitivity_method, others):
    model, keys = markets.model("volatile", 0), {"sensitivity_method": sensitivity_method, **FEW}
    keys |= {"sensitivities": ["cs01", "rho01"]}
    row = ssrd.price(model, [CDS, *others], method="fastest", **keys)[0]
    exact = ssrd.price(model, CDS, method="analytic", **keys)
    assert (row.method, row.value, row.figures["cs01"]) == (
        "analytic",
        exact.value,
        exact.figures["cs01"],
    )

    level, moved = ssrd.price(model, CDS, rho=[0, 0.01], method="pde")
    rho01 = replace(row, **row.estimate("rho01")._asdict())
    assert_within_errors(rho01, moved.value - level.value, comparisons=12, accuracy=1e-8)
    assert abs(row.rho01) > 3 * row.rho01_std_error > 0


def test_adjoints_alone_are_refused_for_a_rho01_that_needs_a_bump():
    keys = {"method": "fastest", "sensitivity_method": "adjoint", "sensitivities": "rho01"}
    with pytest.raises(ssrd.InputError, match="rho01 of 'cds': its formula holds only at rho = 0"):
        ssrd.price(markets.model(rho=0), CDS, **keys)


def test_distributions_still_get_their_paths():
    model = markets.model("volatile", 0)
    (lifetime,) = ssrd.stress(model, CDS, method="fastest", estimator="sampled", **FEW)
    (held,) = ssrd.stress(model, CDS, method="fastest", horizon=1, **FEW)
    assert (lifetime.method, held.method) == ("monte_carlo", "analytic")
    assert lifetime.distribution.paths == held.distribution.paths == FEW["paths"]


def test_it_is_a_flag_and_a_key_of_a_job(tmp_path):
    job = Path(__file__).parent / "faults" / "horizon-zero-error" / "job.toml"
    (tmp_path / "job.toml").write_text(job.read_text() + '[simulation]\nmethod = "fastest"\n')
    for arguments in ((job, "--method", "fastest"), (tmp_path / "job.toml",)):
        (row,) = json.loads(run_cli("price", *arguments, "--json").stdout)["results"]
        assert (row["method"], row["std_error"]) == ("analytic", 0)
