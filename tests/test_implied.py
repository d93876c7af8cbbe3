"""Implied correlations of quotes that an independent quadrature made from known ones."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import optimize, stats

import gpu_ssrd as ssrd
from gpu_ssrd.notices import Kind
from gpu_ssrd.support.crossings import Sketch, crossings
from tests import pools
from tests.markets import FALSE_ALARM, run_cli, z_bound

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")
HAZARDS = [0.03] * 10
MODEL = pools.still(HAZARDS)
SETTINGS = {"paths": 2**14, "steps_per_year": 12}


@cache
def legs(low, high, defaults):
    return np.array(pools.layer_legs(HAZARDS, 0.06, low, high, 2, defaults))


def par_spread(low, high, defaults):
    return np.divide(*legs(low, high, defaults))


def quote(low, high, spread, upfront=0.0):
    terms = {"attachment": low, "detachment": high, "maturity": 2}
    return ssrd.TrancheQuote(**terms, spread=spread, upfront=upfront)


def assert_root(root, truth, comparisons):
    """Fails for 1 seed in 10,000. The quadrature leaves 1e-5."""
    allowed = z_bound(comparisons) * root.std_error + root.step_error + 1e-5
    assert abs(root.value - truth) <= allowed < 0.05, (root, truth)


@pytest.mark.parametrize("level", [-0.3, -0.1, -1e-6, 1e-6])
def test_crossings_are_found_from_a_poor_sketch(level):
    places = np.linspace(0, 1, 6)
    sketch = Sketch(places, 0.05 - 1.3 * (places - 0.4) ** 2)

    def curve(points):
        return np.array([[np.cos(x - 0.4) * 2 - 2, 0.1 * x] for x in points])

    knots = [0, *sketch.turns, 1]
    found = crossings(curve, level, knots, curve(knots)[:, 0], sketch)
    reach = np.arccos(1 + level / 2) if level < 0 else np.inf
    truths = np.array([x for x in (0.4 - reach, 0.4 + reach) if 0 <= x <= 1])
    assert [each.place for each in found] == pytest.approx(truths, abs=1e-6)
    assert [each.slope for each in found] == pytest.approx(-2 * np.sin(truths - 0.4), abs=1e-4)
    assert [each.errors[0] for each in found] == pytest.approx(0.1 * truths, abs=1e-6)


def test_a_first_loss_and_a_senior_tranche_have_one_root():
    equity = quote(0, 0.05, 0.05, legs(0, 0.05, 0.25) @ [1, -0.05])
    senior = quote(0.2, 0.6, par_spread(0.2, 0.6, 0.65))
    found = ssrd.implied_correlation(MODEL, [equity, senior], **SETTINGS)
    assert [each.figure for each in found] == ["upfront", "par_spread_bp"]
    assert_root(found[0].root, 0.25, 2)
    assert_root(found[1].root, 0.65, 2)


def test_a_mezzanine_tranche_has_two_roots_or_none():
    spread = par_spread(0.06, 0.12, 0.03)
    other = optimize.brentq(lambda c: par_spread(0.06, 0.12, c) - spread, 0.4, 0.9, xtol=1e-6)
    peak = optimize.minimize_scalar(
        lambda c: -par_spread(0.06, 0.12, c), bounds=(0.03, other), options={"xatol": 1e-2}
    )
    quotes = [quote(0.06, 0.12, spread), replace(quote(0.06, 0.12, -1.1 * peak.fun), name="high")]
    both, none = ssrd.implied_correlation(MODEL, quotes, paths=2**17, steps_per_year=12)
    for root, truth in zip(both.roots, (0.03, other), strict=True):
        assert_root(root, truth, 2)
    assert none.roots == ()
    assert none.attainable[1] == pytest.approx(-1e4 * peak.fun, rel=0.01)
    assert any("The model gives from" in notice.message for notice in none.notices)
    with pytest.raises(ssrd.InputError, match="2 correlations give"):
        _ = both.root


def test_the_standard_error_is_the_scatter_over_seeds():
    """A true error fails for 1 set of seeds in 10,000. One that is off by 2.5 times fails."""
    equity, count = quote(0, 0.05, par_spread(0, 0.05, 0.4)), 30
    few = {"paths": 2048, "steps_per_year": 4, "step_error": False}
    roots = [ssrd.implied_correlation(MODEL, equity, seed=k, **few).root for k in range(count)]
    values, errors, steps = zip(*roots, strict=True)
    least, most = stats.chi2.interval(1 - FALSE_ALARM, count - 1)
    assert least < (count - 1) * np.var(values, ddof=1) / np.mean(np.square(errors)) < most
    assert set(steps) == {None}


def test_base_correlations_recover_a_skew():
    skew, spreads, quotes, low = {0.05: 0.2, 0.15: 0.35, 0.3: 0.6}, [0.05, 0.03, 0.01], [], 0
    for (high, defaults), spread in zip(skew.items(), spreads, strict=True):
        both = high * legs(0, high, defaults) - (low * legs(0, low, skew[low]) if low else 0)
        quotes.append(quote(low, high, spread, both @ [1, -spread] / (high - low)))
        low = high
    quotes.append(quote(0.3, 1, 0.001))
    *found, top = ssrd.implied_correlation(MODEL, quotes[::-1], kind="base", paths=2**17)[::-1]
    for each, truth in zip(found, skew.values(), strict=True):
        assert_root(each.root, truth, 3)
    assert top.roots == ()
    assert "takes every loss" in next(n.message for n in top.notices if n.kind is Kind.FIT)


def test_a_broken_ladder_has_no_base_correlations_above_the_break():
    quotes = [quote(0, 0.05, 0.05, 0.9), quote(0.05, 0.15, 0.05)]
    first, second = ssrd.implied_correlation(MODEL, quotes, kind="base", paths=1024)
    assert (first.roots, second.roots, second.attainable) == ((), (), None)


def test_a_dated_job_gets_back_the_correlation_that_priced_it(tmp_path):
    terms = 'attachment = 0\ndetachment = 0.2\nmaturity = "3Y"\nspread_bp = 500\n'
    text = f"""
        valuation_date = 2024-02-14
        [rates]
        curve = 0.04
        [credit]
        quotes = {{ name = ["A", "B"], maturity = ["5Y", "5Y"], spread_bp = [200, 400] }}
        by = "name"
        cir = {{ kappa = 0.5, theta = 0.02, sigma = 0.1, x0 = 0.02 }}
        [correlation]
        intensities = 0.5
        defaults = [0.37, 0.1]
        [simulation]
        paths = 8192
        steps_per_year = 4
        [[product]]
        type = "tranche"
        {terms}"""
    (job := tmp_path / "job.toml").write_text(text)
    assert "Add a [[tranche_quote]]" in run_cli("implied", job).stderr
    upfront = ssrd.load_job(job).price()[0].upfront
    job.write_text(f"{text}[[tranche_quote]]\n{terms}upfront = {upfront}")
    shown = run_cli("implied", job, "--out", tmp_path / "implied.json").stdout
    (root,) = json.loads((tmp_path / "implied.json").read_text())["implied"][0]["roots"]
    assert root["value"] == pytest.approx(0.37, abs=1e-4)
    assert f"{root['value']:.5f}" in shown


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: quote(0, 0.03, 0.05, 30), "0.3 is 30 points"),
        (lambda: quote(0, 3, 0.05), "0.03 is 3%"),
        (lambda: quote(0, 0.03, 0), "both 0"),
        (lambda: ssrd.implied_correlation(MODEL, []), "from 1 to 100"),
        (lambda: ssrd.implied_correlation(MODEL, quote(0, 0.1, 0.1).tranche), "Give TrancheQuote"),
        (lambda: ssrd.implied_correlation(MODEL.view("E0"), quote(0, 0.1, 0.1)), "several"),
        (lambda: ssrd.implied_correlation(MODEL, quote(0, 0.1, 0.1), defaults=0.3), "'defaults'"),
        (lambda: ssrd.implied_correlation(MODEL, quote(0.1, 0.2, 0.1), kind="base"), "from 0"),
        (
            lambda: ssrd.implied_correlation(
                MODEL, [quote(0, 0.1, 0.1), replace(quote(0.1, 0.2, 0.1), maturity=3)], kind="base"
            ),
            "differ in maturity",
        ),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(ssrd.InputError, match=message):
        call()
