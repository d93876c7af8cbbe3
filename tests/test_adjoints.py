"""Adjoint sensitivities, against central bumps on the same paths and against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom

import gpu_ssrd as ssrd
from gpu_ssrd.kernels.declarations import CIR_SCHEMES
from gpu_ssrd.models.model import Model
from gpu_ssrd.products.lists import ready_products
from gpu_ssrd.risk.sensitivities import Sensitivities
from gpu_ssrd.settings import Settings
from tests.conftest import slow
from tests.markets import run_cli, z_bound

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")

CURVE = ssrd.DiscountCurve.from_par_rates([1, 2, 4], [0.03, 0.034, 0.036], instrument="swap")
RATES = ssrd.CIRPlusPlus(ssrd.CIR(kappa=0.3, theta=0.035, sigma=0.09, x0=0.025), CURVE)
HULL_WHITE = ssrd.HullWhite(ssrd.Vasicek(kappa=0.1, sigma=0.012), CURVE)
EXACT = {"paths": 512, "steps_per_year": 3, "precision": "double"}
EXACT |= {"control_variates": False, "step_error": False}


def credit(scale=1.0, kind="cir"):
    hazard = ssrd.bootstrap([1, 3], [0.02 * scale, 0.026 * scale], CURVE, recovery=0.4)
    if kind == "cir":
        level = 0.03 * scale
        return ssrd.CIRPlusPlus(
            ssrd.CIR(kappa=0.5, theta=level, sigma=0.7 * level**0.5, x0=level), hazard
        )
    return (
        ssrd.HullWhite(ssrd.Vasicek(kappa=0.8, sigma=0.008), hazard)
        if kind == "gaussian"
        else hazard
    )


def names(kinds=("cir", "cir", "flat", "cir"), rates=RATES, **correlation):
    entities = {f"N{k}": credit(1 + k / 2, kind) for k, kind in enumerate(kinds)}
    correlation = {"defaults": 0.3, "intensities": 0.4} | correlation
    return ssrd.Model(rates=rates, entities=entities, rho=0.35, correlation=correlation)


ONE = ssrd.SSRD(rates=RATES, credit=credit(), rho=0.5)
CDS = ssrd.CDS(maturity=3, spread=0.02, frequency=2, notional=5)
LINEAR = [
    CDS,
    replace(CDS, name="continuous", style="continuous"),
    ssrd.RiskyBond(maturity=2.5, coupon=0.05),
    ssrd.DefaultFloater(fixing=1, payment=2, window=(0.5, 1.5)),
    ssrd.DefaultDigital(window=(1, 2)),
]
KINKED = [
    ssrd.SwapCVA(maturity=3, fixed_rate=0.034),
    ssrd.CancellableSwap(fixed_rates=[0.03] * 3, spread=0.001, recovery=0.0),
    ssrd.CDSOption(expiry=1, maturity=3, strike=0.028, knock_out=False),
    ssrd.Swaption(expiry=1, maturity=3, strike=0.035),
]
TRADES = [
    ssrd.Swap(start=-0.3, maturity=2.7, fixed_rate=0.03, floating_frequency=2, fixing=0.035),
    ssrd.Swap(maturity=2, fixed_rate=0.033, floating="overnight", side="receiver", notional=0.5),
]
SET = ssrd.CVA(trades=TRADES, counterparty="N1", exposure_times=(), shares=False)
MARGINED = replace(SET, own="N0", collateral={"threshold": 0.004, "margin_period": 0.1})
TRANCHE = ssrd.Tranche(attachment=0.1, detachment=0.35, maturity=2, spread=0.03)
BASKET = ssrd.NthToDefault(n=2, maturity=2, spread=0.01)


def central_bumps(model, book, share, **settings):
    """{(product, figure): change}, from whole runs on moved models.

    The model itself is the first case of each, since that one guides the paths.
    """
    from gpu_ssrd.models.cases import Case
    from gpu_ssrd.montecarlo.engine import Execution
    from gpu_ssrd.pricing.bumped import prepare
    from gpu_ssrd.pricing.valuation import value_book

    whole, chosen = Model.of(model), Settings(**settings)
    ready, _ = ready_products(book, whole)
    bumps = [
        b
        for name, b in Sensitivities(True, whole, ready, chosen, None).bumps(whole)
        if name != "jump_to_default"
    ]
    models = [whole, *(bump.move(sign * share) for bump in bumps for sign in (1, -1))]
    cases = [Case(prepare(own, chosen)) for own in models]
    valued = value_book(cases, ready, chosen, Execution(), details=False)
    return {
        (product.name, bump.figure): (own.value(2 * k + 1).value - own.value(2 * k + 2).value)
        / (2 * share)
        for product, own in zip(ready, valued.valuations, strict=True)
        for k, bump in enumerate(bumps)
    }


def assert_adjoints_are_central_bumps(model, book, *, bumped=(), share=3e-4, **settings):
    """The bumps are so small that no path crosses a kink."""
    settings = EXACT | {"method": "monte_carlo"} | settings
    results = ssrd.price(model, book, sensitivities=True, **settings)
    truths = central_bumps(model, book, share, **settings)
    for row in results:
        methods = {k: v for k, v in row.sensitivity_methods.items() if "jump" not in k}
        assert {figure for figure, method in methods.items() if method != "adjoint"} == set(bumped)
        for figure in methods.keys() - set(bumped):
            floor = 1e-11 * row.notional  # the rounding of so small a bump
            expected = pytest.approx(truths[row.product, figure], rel=1e-6, abs=floor)
            assert getattr(row, figure) == expected, f"{figure} of {row.product}"
    return results


@pytest.mark.parametrize("name", ["native", "numpy"])
@pytest.mark.parametrize(
    "model",
    [
        ONE,
        replace(ONE, rates=HULL_WHITE),
        replace(ONE, credit=credit(kind="gaussian")),
        replace(ONE, rates=HULL_WHITE, credit=credit(kind="gaussian"), rho=-0.6),
        replace(ONE, credit=credit(kind="flat")),
    ],
    ids=["cir", "gaussian rates", "gaussian credit", "both gaussian", "deterministic credit"],
)
def test_one_entity(model, name):
    results = assert_adjoints_are_central_bumps(model, LINEAR + KINKED[:3], backend=name)
    assert {"cs01_3y", "ir01_2y", "par_ir01_4y", "rates_kappa", "rho01"} <= set(results[0].figures)


@pytest.mark.parametrize("scheme", CIR_SCHEMES)
def test_each_scheme_has_adjoints_or_is_bumped(scheme):
    of_factors = [
        f"{role}_{key}" for role in ("rates", "credit") for key in ("vega", "kappa", "theta", "x0")
    ]
    rough = scheme in ("qe", "euler", "milstein")
    book = [CDS, KINKED[0], KINKED[3]]
    (row, *_) = assert_adjoints_are_central_bumps(ONE, book, scheme=scheme) if not rough else [None]
    if rough:
        assert_adjoints_are_central_bumps(
            ONE, book[:2], scheme=scheme, bumped=["rho01", *of_factors]
        )
        row = ssrd.price(ONE, CDS, scheme=scheme, sensitivities="parameters", **EXACT)
    assert {row.sensitivity_methods.get(figure) for figure in of_factors[1:4]} == {
        "bump" if rough else "adjoint"
    }


@pytest.mark.parametrize(
    "settings",
    [{"sampler": "sobol"}, {"antithetic": False, "paths": 301}, {"steps_per_year": 1}],
    ids=str,
)
def test_other_settings(settings):
    distressed = replace(ONE, credit=credit(8))
    assert_adjoints_are_central_bumps(distressed, [CDS, KINKED[0]], **settings)


def test_a_shift_that_is_fitted_at_rho_is_fitted_again():
    model = replace(ONE, rates=HULL_WHITE, credit=credit(kind="gaussian"), fit_at_rho=True)
    assert_adjoints_are_central_bumps(model, [CDS])


@pytest.mark.parametrize("name", ["native", slow("numpy")])
@pytest.mark.parametrize(
    "model",
    [
        names(),
        names(
            ("gaussian", "cir", "gaussian"), HULL_WHITE, copula="student_t", degrees_of_freedom=5
        ),
    ],
    ids=["cir", "gaussian and student"],
)
def test_pools_and_netting_sets(model, name):
    book = [TRANCHE, BASKET, SET, replace(MARGINED, name="margined"), replace(CDS, entity="N2")]
    results = assert_adjoints_are_central_bumps(model, book, backend=name)
    assert {"cs01_N2_3y", "defaults01", "intensities01"} <= set(results[0].figures)
    assert "cs01_N2" not in results["cva"].figures


def test_a_table_of_correlations():
    table = {
        "entity": ["N0", "N1", "N2"],
        "N0": [1, 0.5, 0.2],
        "N1": [0.5, 1, 0.4],
        "N2": [0.2, 0.4, 1],
    }
    assert_adjoints_are_central_bumps(names(["cir"] * 3, intensities=table), [BASKET])


def test_a_set_with_a_cap():
    capped = replace(
        SET, trades=[*TRADES, ssrd.Cap(start=0.5, maturity=2, strike=0.035, frequency=2)]
    )
    assert_adjoints_are_central_bumps(names(["cir"] * 2), [capped])


@pytest.mark.parametrize(
    ("model", "book"), [(ONE, [CDS, KINKED[0]]), (names(), [TRANCHE, SET])], ids=["one", "several"]
)
def test_the_backends_agree(model, book, compiled_backend):
    settings = EXACT | {"paths": 100, "steps_per_year": 1, "sensitivities": True}
    ours, reference = (
        ssrd.price(model, book, backend=own, **settings) for own in (compiled_backend, "numpy")
    )
    for row, expected in zip(ours, reference, strict=True):
        for figure in expected.sensitivity_methods:
            assert getattr(row, figure) == pytest.approx(
                getattr(expected, figure), rel=1e-7, abs=1e-14
            )


def test_at_rho_0_they_are_the_derivatives_of_the_closed_forms():
    """It fails for at most 1 seed in 10,000."""
    book, model = [CDS, LINEAR[2], KINKED[0], KINKED[2]], replace(ONE, rho=0)
    exact = ssrd.price(model, book, method="analytic", sensitivities=True)
    simulated = ssrd.price(model, book, sensitivities=True, paths=2**17)
    count = sum(len(row.sensitivity_methods) for row in exact)
    for row, truth in zip(simulated, exact, strict=True):
        assert set(truth.sensitivity_methods.values()) == {"formula"}
        for figure in truth.sensitivity_methods:
            value, noise, step = row.estimate(figure)
            assert abs(value - getattr(truth, figure)) <= z_bound(count) * noise + step, figure
        assert row.cs01_std_error + row.cs01_step_error < 0.02 * abs(row.cs01)


def test_buckets_add_up():
    results = ssrd.price(names(), [TRANCHE, SET], sensitivities=True, paths=2**12)
    for row in results:
        figures = {name: own.value for name, own in row.figures.items() if own}
        for whole, parts in (("cs01", "cs01_N"), ("ir01", "ir01_"), ("cs01_N1", "cs01_N1_")):
            chosen = [v for k, v in figures.items() if k.startswith(parts) and k.endswith("y")]
            assert sum(chosen) == pytest.approx(figures[whole], rel=2e-5), whole


def test_a_par_swap_has_risk_only_to_its_own_quote():
    row = ssrd.price(
        ONE, ssrd.Swap(maturity=2, fixed_rate=0.034), sensitivities="ir01_by_par_quote"
    )
    annuity = CURVE.discount([1, 2]).sum()
    assert [row.par_ir01_1y, row.par_ir01_2y, row.par_ir01_4y] == pytest.approx(
        [0, 1e-4 * annuity, 0], abs=1e-12
    )


@pytest.mark.parametrize("method", ["auto", "bump"])
def test_a_quoted_option_has_its_own_vega_and_no_other(method):
    """Two parameters fit two quotes exactly, so the model follows each quote."""
    terms = [{"expiry": expiry, "maturity": expiry + 1, "strike": 0.036} for expiry in (1, 3)]
    vols = [
        ssrd.price(ssrd.SSRD(rates=HULL_WHITE), ssrd.Swaption(**own)).normal_vol for own in terms
    ]
    quotes = [
        ssrd.SwaptionQuote(**own, normal_vol=vol) for own, vol in zip(terms, vols, strict=True)
    ]
    fit = ssrd.fit_rates(CURVE, quotes, model="hull_white")
    calibration = ssrd.Calibration(rates=fit)
    option = ssrd.Swaption(**terms[0])
    keywords = {
        "sensitivities": "vega_by_quote",
        "calibration": calibration,
        "sensitivity_method": method,
    }
    row, strip = ssrd.price(calibration.model, option, **keywords), option.strip(CURVE)
    vega = strip.price(vols[0] + 1e-4, normal=True) - strip.price(vols[0], normal=True)
    assert row.vega_swaption_1y_2y == pytest.approx(vega, rel=2e-3)
    assert row.vega_swaption_3y_4y == pytest.approx(0, abs=2e-3 * vega)


def test_the_error_bars_cover_the_closed_form():
    """Each figure's 95% interval, over 100 seeds. It fails for at most 1 seed in 10,000."""
    model, figures = replace(ONE, rho=0), ["cs01", "ir01", "rates_vega"]
    exact = ssrd.price(model, KINKED[0], method="analytic", sensitivities=figures)
    settings = {"paths": 2**12, "step_error": False, "sensitivities": figures}
    rows = [ssrd.price(model, KINKED[0], seed=seed, **settings) for seed in range(100)]
    for figure in figures:
        scores = np.array(
            [
                (getattr(r, figure) - getattr(exact, figure)) / r.estimate(figure).std_error
                for r in rows
            ]
        )
        assert np.sum(np.abs(scores) < 1.96) >= binom.ppf(1e-4 / 6, 100, 0.95), figure
        assert scores.std() > 0.7, f"the errors of {figure} are too wide"


@pytest.mark.parametrize("method", ["auto", "bump"])
def test_a_jump_to_default_is_what_is_paid_and_what_is_left(method):
    """After a default, the second-to-default swap is a first-to-default on the others."""
    model, settings = (
        names(),
        {"paths": 2**15, "sensitivities": "jump_to_default", "sensitivity_method": method},
    )
    first = replace(BASKET, n=1, name="first")
    results = ssrd.price(model, [first, BASKET], **settings)
    left = ssrd.price(model, replace(first, entities=["N0", "N2", "N3"]), paths=2**15)
    for row, after, error in ((results[0], 0.6, 0), (results[1], left.value, left.std_error)):
        value, noise, step = row.estimate("jump_to_default_N1")
        assert (
            abs(value + row.value - after)
            <= z_bound(2) * (noise + error + row.std_error) + step + left.step_error
        )
        assert noise + step < 0.03 * value
    assert row.sensitivity_methods["jump_to_default_N1"] == method.replace("auto", "adjoint")


def test_a_portfolios_mean_loss_has_exact_sensitivities():
    loss = ssrd.PortfolioLoss(horizon=2, exposures={"N0": 3, "N1": 5})
    exact, bumped = (
        ssrd.price(
            names(),
            loss,
            paths=2**10,
            sensitivities=["cs01_by_entity", "jump_to_default"],
            sensitivity_method=m,
        )
        for m in ("auto", "bump")
    )
    assert exact.cs01_N1 == pytest.approx(bumped.cs01_N1, rel=1e-3)
    assert exact.jump_to_default_N1 == pytest.approx(bumped.jump_to_default_N1)
    assert exact.jump_to_default_N1 == pytest.approx(3 * credit(1.5).curve.survival(2))


def digital(paths):
    return paths.at(1).discount * (paths.at(1).short_rate > 0.035)


SWAPTIONS = replace(SET, trades=[KINKED[3]])
NO_DERIVATIVE = {
    "a payoff of your own": (ONE, digital, "ir01", {}),
    "sampled estimator": (ONE, CDS, "cs01", {"estimator": "sampled"}),
    "qe scheme": (ONE, CDS, "credit_vega", {"scheme": "qe"}),
    "only one way": (replace(ONE, rho=1), CDS, "rho01", {}),
    "swaption is exercised": (names(), SWAPTIONS, "ir01", {}),
    "pool are sampled": (names(defaults=-0.1), TRANCHE, "cs01", {}),
    "does not change smoothly": (names(defaults=0), TRANCHE, "defaults01", {}),
    "tree": (ONE, ssrd.BermudanSwaption(expiry=1, maturity=3, strike=0.035), "ir01", {}),
}


@pytest.mark.parametrize("reason", NO_DERIVATIVE)
def test_where_there_is_no_derivative_auto_bumps_and_adjoint_is_refused(reason):
    model, product, figure, settings = NO_DERIVATIVE[reason]
    settings = settings | {"sensitivities": figure, "paths": 2**13}
    auto, bump = (
        ssrd.price(model, product, sensitivity_method=m, **settings) for m in ("auto", "bump")
    )
    assert auto.to_dict()[f"{figure}_method"] == "bump"
    assert auto.estimate(figure) == bump.estimate(figure)
    assert getattr(auto, figure) != 0
    with pytest.raises(ssrd.InputError, match=f'{reason}.*Use "auto"'):
        ssrd.price(model, product, sensitivity_method="adjoint", **settings)


def test_a_mixed_book_takes_each_products_best_method_in_every_row():
    wider = ssrd.Scenario(name="wider", spread_scale=2)
    settings = {"rho": [0.5, 1], "paths": 2**12}
    book = [digital, CDS, KINKED[3]]
    results = ssrd.stress(ONE, book, wider, sensitivities=["ir01", "rho01"], **settings)
    methods = [
        list(results[name, rho, "wider"].sensitivity_methods.values())
        for name, rho in (("digital", 0.5), ("cds", 0.5), ("cds", 1), ("swaption", 0.5))
    ]
    assert methods == [["bump"] * 2, ["adjoint"] * 2, ["adjoint", "bump"], ["formula"] * 2]
    for row, plain in zip(results, ssrd.stress(ONE, book, wider, **settings), strict=True):
        assert row.value == pytest.approx(plain.value, rel=1e-9), "sensitivities change no price"


def test_threads_and_a_checkpoint_change_no_bit(native, tmp_path):
    def run(**keywords):
        return ssrd.stress(replace(ONE, rho=1), CDS, sensitivities=True, **keywords)[0].to_dict()

    run(paths=2**14, checkpoint=tmp_path, threads=1)
    assert run(paths=50_000, checkpoint=tmp_path, threads=3) == run(paths=50_000, threads=2)


def test_a_tolerance_is_for_the_price():
    plain, risky = (
        ssrd.price(ONE, CDS, tolerance_bp=0.05, sensitivities=wanted) for wanted in (False, True)
    )
    assert (risky.run.paths, risky.run.steps) == (plain.run.paths, plain.run.steps)


def test_a_saved_calibration_keeps_its_par_quotes(tmp_path):
    ssrd.save_calibration(ssrd.Calibration(rates=ssrd.fit_rates(CURVE)), tmp_path / "fit.json")
    rows = [
        ssrd.price(model, ssrd.ZeroBond(maturity=3), sensitivities="ir01_by_par_quote")
        for model in (ssrd.load_calibration(tmp_path / "fit.json").model, ssrd.SSRD(rates=CURVE))
    ]
    assert rows[0].par_ir01_4y == rows[1].par_ir01_4y < 0


def test_the_price_command_gives_them(tmp_path):
    run_cli("demo", tmp_path, "--example", "dated", "--paths", 2048)
    run = run_cli("price", tmp_path / "job.toml", "--paths", 2048, "--rho", 0.5, "--sensitivities")
    assert run.exit_code == 0, run.stderr
    assert "par_ir01_5y" in run.stdout
    assert "adjoint" in run.stdout
