"""A job that is past a limit is refused before any CDS quote is bootstrapped."""

import pytest

import gpu_ssrd as ssrd
from gpu_ssrd import limits
from gpu_ssrd.io import credit, market
from gpu_ssrd.market.market import Market
from tests.markets import run_cli

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")
JOB = """
products = { file = "trades.csv", type = "cds" }
scenario = [{ name = "up", spread_scale = 2 }, { name = "down", spread_scale = 0.5 }]
rates.curve = 0.03
credit = { quotes = "quotes.csv", by = "Ticker", deterministic = true }
"""
BONDS = ", ".join(['{ type = "zero_bond", maturity = 2 }'] * 3)
NETTED = f'product = [{{ type = "cva", counterparty = "A", shares = true, trades = [{BONDS}] }}]'
QUOTE = "{ attachment = 0, detachment = 0.1, maturity = 5, spread_bp = 500 }"
MATRIX = 'correlation.defaults = { entity = ["A", "B"], A = [1, 0], B = [0, 1] }'
ADJOINTS = "price --sensitivity cs01 --sensitivity-method adjoint"


class Bootstrapped(BaseException):
    """The job got as far as a bootstrap or a fit."""


def stop(*arguments, **keywords):
    raise Bootstrapped


@pytest.fixture
def job(tmp_path):
    (tmp_path / "quotes.csv").write_text("Ticker,1Y,5Y\nA,40bp,70bp\nB,60bp,80bp\n")
    rows = "".join(f"T{k},A,Buy,20,100,1,D{k}\n" for k in range(3))
    (tmp_path / "trades.csv").write_text(
        f"name,entity,side,maturity,spread_bp,notional,Desk\n{rows}"
    )
    (tmp_path / "swaps.csv").write_text("maturity,fixed_rate,side\n" + "5,3%,payer\n" * 3)
    (tmp_path / "job.toml").write_text(JOB)
    return tmp_path / "job.toml"


@pytest.mark.parametrize(
    ("limit", "size", "keys", "command"),
    [
        ("PRODUCTS", 4, 'product = [{ type = "zero_bond", maturity = 1 }]', "calibrate"),
        ("PRODUCTS", 4, NETTED, "price"),
        ("GROUPS", 4, 'totals_by = "Desk"', "price"),
        ("GROUPS", 5, "", "stress --totals-by desk,entity"),
        ("MODELS", 6, "simulation.rho = [0, 0.5]", "stress"),
        ("MODELS", 9, "", "stress --defaults 0,0.1,0.2"),
        ("MODELS", 9, "", "stress --sensitivity cs01,ir01"),
        ("MODELS", 5, "", "stress --sensitivity cs01,ir01 --no-scenario-sensitivities"),
        ("CORRELATIONS", 4, "correlation.defaults = [0, 0.3]", "price --rho 0,0.5"),
        ("CORRELATIONS", 2, "simulation.rho = [0, 0.5]", "calibrate"),
        ("ENTITIES", 3, "entity.C.quotes = { maturity = [5], spread_bp = [90] }", "price"),
        ("MATRIX", 2, MATRIX, "price"),
        ("TRADES", 3, NETTED.replace(f"[{BONDS}]", '"swaps.csv"'), "price"),
        ("TRADES", 3, NETTED.replace("shares = true, ", ""), "price"),
        ("SHARES", 3, NETTED, "price"),
        ("PATHS", 2**21, "simulation.paths = 2_097_152", "calibrate"),
        ("PATHS", 2**21, "", "price --paths 2097152"),
        ("PATHS", 2**21, "", "simulate --out {folder}/paths.npz --paths 2097152"),
        ("THREADS", 9, "", "implied --threads 9"),
        ("STEPS", 19_750, "", "price --steps-per-year 1000"),
        ("ADJOINT_PRODUCTS", 3, "", ADJOINTS),
        ("PROJECTIONS", 2, "rates.projection = { a = 0.03, b = 0.04 }", "price"),
        ("TRANCHE_QUOTES", 2, f"tranche_quote = [{QUOTE}, {QUOTE}]", "implied"),
    ],
)
def test_a_job_is_refused_just_past_a_limit_and_not_at_it(
    job, monkeypatch, limit, size, keys, command
):
    job.write_text(JOB + keys)
    monkeypatch.setattr(credit, "hazard_curve", stop)
    monkeypatch.setattr(market, "fit_rates", stop)
    name, *flags = command.format(folder=job.parent).split()

    monkeypatch.setattr(limits, limit, size - 1)
    run = run_cli(name, job, *flags)
    assert run.exit_code == 2
    assert f"{size - 1:,}" in run.stderr

    monkeypatch.setattr(limits, limit, size)
    with pytest.raises(Bootstrapped):
        run_cli(name, job, *flags)


def test_scenarios_do_not_count_against_a_price(job, monkeypatch):
    monkeypatch.setattr(limits, "MODELS", 2)
    assert run_cli("price", job, "--method", "analytic").exit_code == 0


@pytest.mark.parametrize("limit", ["GROUPS", "MODELS"])
def test_python_refuses_before_any_scenario_is_bootstrapped(job, monkeypatch, limit):
    loaded = ssrd.load_job(job)
    monkeypatch.setattr(Market, "moved", stop)
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(ssrd.InputError, match=r"the limit is 2|over 2 models"):
        loaded.stress(totals_by="Desk")
