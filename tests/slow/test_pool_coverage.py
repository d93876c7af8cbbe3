"""How often the error bars of pools and of a portfolio's tail hold, against exact quadrature.

Each case fails for about 1 choice of seeds in 10,000. Run with -s to see the coverage.
"""

from functools import cache

import numpy as np
import pytest
from scipy.stats import binom, norm

import gpu_ssrd as ssrd
from tests import netting, pools
from tests.coverage_cases import assert_covered, over_seeds
from tests.test_portfolio_loss import EXPOSURES, HAZARDS, exact_tail

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")
SEEDS, YEARS, SPREAD = 200, 2, 0.01
POOL = np.linspace(0.01, 0.05, 12)  # hazard rates
ENDS, RANKS = [(0, 0.05), (0.05, 0.15), (0.15, 0.3), (0.3, 0.6)], [1, 4]
TERMS = {"maturity": YEARS, "spread": SPREAD}
BOOK = [ssrd.Tranche(attachment=low, detachment=high, **TERMS) for low, high in ENDS]
BOOK += [ssrd.NthToDefault(n=n, **TERMS) for n in RANKS]


def copula(defaults, freedom):
    student = {"copula": "student_t", "degrees_of_freedom": freedom} if freedom else {}
    return {"defaults": defaults, **student}


@cache
def exact(defaults, freedom=None):
    layers = [(0.6 / len(POOL), *ends, 1) for ends in ENDS] + [(1, n - 1, n, 0.6) for n in RANKS]
    values = []
    for size, low, high, paid in layers:
        protection, annuity = pools.layer_legs(POOL, size, low, high, YEARS, defaults, freedom)
        values.append(paid * protection - SPREAD * annuity)
    return np.array(values)


def check(estimates, truths, marked=False):
    """`estimates` is shaped (seeds, figures). A marked figure makes no claim."""
    values, noise, step = np.nan_to_num(np.array(estimates, float)).transpose(2, 0, 1)
    missed = np.abs(values - truths) > 2 * noise + step
    print("held", 1 - missed.mean(axis=0), "marked", np.mean(marked))
    assert_covered(missed & np.logical_not(marked))


def check_values(runs, truths):
    marked = np.array([[bool(row.marks) for row in run] for run in runs])
    assert not marked[:, 0].any()
    check([[row.estimate("value") for row in run] for run in runs], truths, marked)


@pytest.mark.parametrize(
    ("defaults", "freedom", "products", "settings"),
    [
        (0.3, None, 6, {}),
        (0.3, None, 1, {}),  # with no senior layer, the factor has no tilt
        (0.02, None, 6, {}),
        (0.9, None, 6, {}),
        (0.3, 4, 6, {}),
        (0.3, None, 6, {"sampler": "sobol"}),
        (0.3, 4, 6, {"sampler": "sobol", "paths": 2**13}),
        (0.3, None, 6, {"estimator": "sampled"}),
    ],
    ids=str,
)
def test_pools_hold_against_quadrature(defaults, freedom, products, settings):
    model = pools.still(POOL, **copula(defaults, freedom))
    settings = {"paths": 2**11, "steps_per_year": 4} | settings
    runs = over_seeds(model, BOOK[:products], SEEDS, **settings)
    check_values(runs, exact(defaults, freedom)[:products])


def test_paired_changes_hold():
    settings = {"defaults": [0.3, 0.4], "paths": 2**11, "steps_per_year": 4}
    runs = over_seeds(pools.still(POOL), BOOK, SEEDS, **settings)
    changes = [[row.figures["change"] for row in run.at(defaults=0.4)] for run in runs]
    check(changes, exact(0.4) - exact(0.3))


@pytest.mark.parametrize("defaults", [0.02, 0.3])
def test_the_sampling_error_holds_with_random_intensities(defaults):
    """Against a long run on the same grid, so that no step error helps."""
    entities = {f"E{k}": pools.intensity(hazard, 0.12) for k, hazard in enumerate(POOL[::2])}
    correlation = {"intensities": 0.5, "defaults": defaults}
    model = ssrd.Model(rates=pools.RATES, entities=entities, rho=0.2, correlation=correlation)
    settings = {"steps_per_year": 4, "step_error": False}
    truths = [row.value for row in ssrd.price(model, BOOK, paths=2**19, seed=SEEDS, **settings)]
    check_values(over_seeds(model, BOOK, SEEDS, paths=2**11, **settings), truths)


@pytest.mark.parametrize("exposures", [np.ones(10), EXPOSURES], ids=["lattice", "uneven"])
def test_a_portfolios_tail_holds(exposures):
    amounts, chances = pools.loss_distribution(HAZARDS, 0.6 * exposures, 1, 0.3)
    truths = [figure for q in (0.01, 0.001) for figure in exact_tail(amounts, chances, q)[:2]]
    worst = dict(zip(amounts.round(8), exact_tail(amounts, chances, 0.01)[2], strict=True))
    for size, flag in zip(0.6 * exposures[:2], 100 * np.eye(10), strict=False):
        # A loss larger by 100 tells the outcomes in which this entity defaults.
        flagged = zip(
            *pools.loss_distribution(HAZARDS, 0.6 * exposures + flag, 1, 0.3), strict=True
        )
        truths.append(
            size * sum(p * worst[round(x - 100, 8)] for x, p in flagged if x > 100) / 0.01
        )

    loss = ssrd.PortfolioLoss(horizon=1, exposures={f"E{k}": x for k, x in enumerate(exposures)})
    runs = over_seeds(
        pools.still(HAZARDS, defaults=0.3), [loss], 100, paths=2**14, steps_per_year=1
    )
    found = [
        [row.figures[name] for name in ("var_99", "es_99", "var_99.9", "es_99.9")]
        + [row.losses.contributions[name]["es_99"] for name in ("E0", "E1")]
        for (row,) in runs
    ]
    check(found, truths)


def test_the_errors_of_totals_and_of_sensitivities_hold():
    """The truth is a central difference of the quadrature, in the copula's correlation."""
    model, truths = pools.still(POOL, defaults=0.3), (exact(0.301) - exact(0.299)) * 5
    runs = over_seeds(model, BOOK, SEEDS, paths=4096, steps_per_year=4, sensitivities="defaults01")
    check(
        [[row.estimate("defaults01") for row in (*run, run.total())] for run in runs],
        [*truths, truths.sum()],
    )
    check([[run.total().estimate("value")] for run in runs], [exact(0.3).sum()])


def test_the_errors_of_contributions_hold_or_are_marked():
    """One entity is far safer than the others. With no copula, the truth is a binomial sum."""
    hazards, tail = np.array([0.0005, *[0.03] * 9]), 0.01
    safe, risky = -np.expm1(-hazards[:2])
    others = binom.pmf(np.arange(10), 9, risky)
    with_safe, without = safe * np.append(0, others), (1 - safe) * np.append(others, 0)
    chances = with_safe + without
    share = np.clip((tail - (chances[::-1].cumsum()[::-1] - chances)) / chances, 0, 1)
    of_safe = 0.6 * share @ with_safe / tail
    of_each_other = (0.6 * (share * np.arange(11)) @ chances / tail - of_safe) / 9

    for paths in (2**14, 2**17):
        runs = over_seeds(
            pools.still(hazards),
            [ssrd.PortfolioLoss(horizon=1)],
            100,
            paths=paths,
            steps_per_year=1,
        )
        losses = [run[0].losses for run in runs]
        parts = [[own.contributions[name]["es_99"] for name in ("E0", "E1")] for own in losses]
        marked = np.array(
            [[name in own.unreliable["es_99"] for name in ("E0", "E1")] for own in losses]
        )
        check(parts, [of_safe, of_each_other], marked)
    assert not marked[:, 1].any()


def test_the_errors_of_a_distributions_quantiles_hold():
    """A zero bond's payoff under Hull-White is lognormal."""
    model, mean = ssrd.SSRD(rates=netting.HULL_WHITE), -2 * netting.RATE
    variance = netting._area_variance(2)
    truths = np.exp(mean - variance / 2 + norm.ppf([0.01, 0.99]) * variance**0.5)
    estimates = []
    for seed in range(SEEDS):
        results = ssrd.stress(
            model, ssrd.ZeroBond(maturity=2), estimator="sampled", paths=2**16, seed=seed
        )
        tail = results[0].distribution.tail(0.99)
        estimates.append(
            [
                (tail[name], tail[f"{name}_std_error"], 0)
                for name in ("lower_quantile", "upper_quantile")
            ]
        )
    check(estimates, truths)
