"""What each plot draws, read back from its axes."""

import io
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import gpu_ssrd as ssrd
from gpu_ssrd import plots
from tests import markets
from tests.markets import BP

pytestmark = pytest.mark.filterwarnings("ignore:.*too few for a reliable")
MODEL = markets.model("volatile")
RATES_ONLY = replace(MODEL, credit=ssrd.HazardCurve.flat(0.0))
SOLD = ssrd.CDS(name="sold", maturity=2, spread=0.025, side="sell", notional=-1e6)
BOND = ssrd.RiskyBond(name="bond", maturity=0.5)


@pytest.fixture
def ax():
    return Figure(layout="constrained").subplots()


@pytest.fixture(scope="module")
def stressed():
    scenarios = [ssrd.Scenario(name=f"x{k}", spread_shift=k * 0.005) for k in range(2, 16)]
    settings = {"estimator": "sampled", "paths": 4096, "steps_per_year": 4}
    return ssrd.stress(MODEL, [BOND, SOLD], scenarios, rho=[0.5, -0.5], **settings)


def reach(band, x):
    """The lowest and the highest point of a band at x."""
    points = band.get_paths()[0].vertices
    heights = points[np.isclose(points[:, 0], x), 1]
    return heights.min(), heights.max()


def test_a_flat_hazard_and_its_survival(ax):
    model = replace(MODEL, credit=ssrd.HazardCurve.flat(0.02))
    assert plots.hazard(model, horizon=3, ax=ax) is ax
    plots.survival(model, ax=ax)
    (t, rate), (times, alive) = (line.get_data() for line in ax.lines)
    assert (t[-1], times[-1]) == (3, 10)
    np.testing.assert_allclose(rate, 2)
    np.testing.assert_allclose(alive, 100 * np.exp(-0.02 * times))


def test_the_shifts_start_at_the_curves_less_the_factors(ax):
    _, phi, psi = plots.shifts(MODEL, ax=ax).lines
    assert phi.get_ydata()[0] == pytest.approx(1.5 - 1)
    assert psi.get_ydata()[0] == pytest.approx(100 * MODEL.credit.curve.hazard_rate(0) - 3)


def test_a_factor_with_no_shift_is_left_out(ax):
    model = replace(
        MODEL, rates=ssrd.BlackKarasinski(ssrd.Vasicek(kappa=0.1, sigma=0.2), MODEL.rates.curve)
    )
    assert plots.shifts(model, ax=ax).get_legend_handles_labels()[1] == ["ψ, of the intensity"]


def test_a_fan_holds_its_share_of_the_paths(ax, backend):
    paths = ssrd.simulate(MODEL, [1, 2], paths=1000, steps_per_year=2, backend=backend)
    bands = plots.fan(paths, "intensity", ax=ax).collections
    for band, share in zip(bands, (0.5, 0.9, 0.98), strict=True):
        low, high = (float(edge) / 100 for edge in reach(band, 2))
        inside = (paths.intensity[:, 1] >= low) & (paths.intensity[:, 1] <= high)
        assert float(inside.mean()) == pytest.approx(share, abs=0.011)


def test_price_by_rho_has_both_errors_in_basis_points(ax, stressed):
    plots.price_by_rho(stressed, "sold", scenario="x3", ax=ax)
    price, unit = stressed["sold", 0.5, "x3"], 1e6 * BP
    assert ax.lines[0].get_xydata()[-1] == pytest.approx([0.5, price.value / unit])
    edges = [edge for band in ax.collections for edge in reach(band, 0.5)]
    inner, outer = 2 * price.std_error, 2 * price.std_error + price.step_error
    expected = price.value + np.array([0, inner, -inner, 0, inner, outer, -outer, -inner])
    np.testing.assert_allclose(edges, expected / unit)


@pytest.mark.parametrize("rho", [[0.3], np.linspace(-1, 1, 20)])
@pytest.mark.parametrize(
    ("settings", "bands"),
    [({"method": "gaussian_mapping"}, 0), ({"step_error": False}, 1), ({}, 2)],
)
def test_only_errors_that_exist_are_drawn(ax, rho, settings, bands):
    plots.price_by_rho(ssrd.price(MODEL, BOND, rho=rho, paths=256, **settings), ax=ax)
    assert len(ax.lines[0].get_xdata()) == len(rho)
    assert len(ax.get_legend_handles_labels()[1]) == bands


def test_of_a_thousand_products_the_one_that_moves_most_is_drawn(ax):
    book = [replace(BOND, name=f"b{k}", maturity=5 if k == 617 else 1) for k in range(1000)]
    results = ssrd.price(MODEL, book, rho=[-1, 1], paths=256, steps_per_year=2)
    assert plots.price_by_rho(results, ax=ax).get_title("left") == "b617"


def test_convergence_orders_the_prices_by_their_paths(ax):
    prices = [ssrd.price(MODEL, BOND, paths=paths) for paths in (1024, 256)]
    points = plots.convergence(prices, ax=ax).lines[-1].get_xydata()
    np.testing.assert_allclose(points, [(p.run.paths, p.value / BP) for p in prices[::-1]])


def test_the_largest_scenario_changes_are_drawn(ax, stressed):
    plots.scenario_changes(stressed, "bond", rho=-0.5, ax=ax)
    names = [text.get_text() for text in ax.get_yticklabels()]
    assert names == [f"x{k}" for k in range(15, 3, -1)]
    changes = [stressed["bond", -0.5, name].scenario_change / BP for name in names]
    np.testing.assert_allclose([bar.get_width() for bar in ax.patches], changes)
    assert ax.get_ylabel() == "the largest 12 of 14"


@pytest.mark.parametrize("product", [None, "bond"])
def test_loss_tails_pass_through_the_quantiles(ax, stressed, product):
    base, *worst = plots.loss_tails(stressed, product, ax=ax).lines
    assert (base.get_label(), len(worst)) == ("base", 5)
    counted = stressed[product, 0.5, "base"].distribution if product else stressed.book["base", 0.5]
    loss, chance = base.get_data()
    assert loss[chance >= 0.01].max() == -counted.quantile(0.01)


def test_loss_tails_keep_the_scenarios_order_whichever_is_worst(ax):
    """So a scenario has one colour in all the plots of a report."""
    scenarios = [ssrd.Scenario(name=f"x{scale}", spread_scale=scale) for scale in (2, 0.1, 8)]
    results = ssrd.stress(MODEL, BOND, scenarios, estimator="sampled", paths=4096)
    lines = plots.loss_tails(results, ax=ax).lines
    assert [line.get_label() for line in lines] == ["base", "x2", "x0.1", "x8"]


@pytest.mark.parametrize("name", ["$x^{$", r"\$a$ \frac", "_hidden", "w" * 300, "a\nb\0"])
def test_any_name_is_drawn_as_text(ax, name):
    scenario = ssrd.Scenario(name=name, spread_scale=2)
    results = ssrd.stress(
        MODEL, replace(BOND, name=name), scenario, estimator="sampled", paths=4096
    )
    plots.loss_tails(results, name, ax=ax).figure.savefig(io.BytesIO(), format="png")
    assert len(ax.get_legend().get_texts()) == 2
    assert len(ax.get_title("left")) < 50


@pytest.mark.parametrize(
    ("plot", "message"),
    [
        (lambda r: plots.hazard(RATES_ONLY), "no credit curve"),
        (
            lambda r: plots.shifts(replace(RATES_ONLY, rates=MODEL.rates.curve)),
            "Neither the rates nor the credit",
        ),
        (lambda r: plots.survival(MODEL, horizon=-1), "horizon"),
        (lambda r: plots.fan(MODEL, "intensity"), "what `simulate` returns"),
        (lambda r: plots.price_by_rho(MODEL), "what `price` or `stress` returns"),
        (lambda r: plots.price_by_rho(r, "bnod"), "Did you mean 'bond'"),
        (lambda r: plots.scenario_changes(r, rho=0.9), "No row has the rho 0.9"),
        (lambda r: plots.convergence(r), "Vary only the paths"),
        (lambda r: plots.scenario_changes(ssrd.price(MODEL, [BOND], paths=64)), "no scenarios"),
        (lambda r: plots.loss_tails(ssrd.price(MODEL, [BOND], paths=64)), "sampled"),
    ],
)
def test_what_cannot_be_drawn_is_explained(stressed, plot, message):
    with pytest.raises(ssrd.InputError, match=message):
        plot(stressed)


def test_pyplot_is_loaded_only_to_make_a_figure():
    program = """
import sys
import gpu_ssrd as ssrd
plot = ssrd.plots.hazard
model = ssrd.SSRD(rates=ssrd.DiscountCurve.flat(0.03), credit=ssrd.HazardCurve.flat(0.02))
assert "matplotlib" not in sys.modules
import matplotlib.figure
plot(model, ax=matplotlib.figure.Figure().subplots())
assert "matplotlib.pyplot" not in sys.modules
matplotlib.use("agg")
assert plot(model) is sys.modules["matplotlib.pyplot"].gca()
"""
    subprocess.run([sys.executable, "-c", program], check=True)
