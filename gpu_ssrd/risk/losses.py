"""A portfolio's loss in each case: its mean from the curves, and its tail from runs of its own.

Two short runs bracket each quantile. The full run then averages what lies beyond many levels inside
those brackets, so that a quantile gets its errors as any mean does. A last run takes the same paths
again, now that the quantiles are known, to see who defaults beyond them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gpu_ssrd.errors import InputError
from gpu_ssrd.models.cases import Case, pairs_of
from gpu_ssrd.models.catalogue import check_simulated
from gpu_ssrd.montecarlo.compile.estimators import FEW_PATHS
from gpu_ssrd.montecarlo.engine import Execution, simulate_book
from gpu_ssrd.montecarlo.statistics.quantiles import Exceedance
from gpu_ssrd.products.loss_levels import Bracket, Contribution, Level, Portfolio
from gpu_ssrd.products.portfolio_loss import PortfolioLoss
from gpu_ssrd.results.estimates import Estimate, adding_up
from gpu_ssrd.results.losses import CONFIDENCES, Losses
from gpu_ssrd.results.valuations import BookValuation, Mark, Valuation
from gpu_ssrd.settings import Settings
from gpu_ssrd.support.many import some

PILOT_PATHS = 2**15  # whatever `paths` is, so that a checkpoint can be extended
FIRST_LEVELS, BRACKET_LEVELS, SHOWN_LEVELS = 64, 32, 64
SHOWN_TAIL = 1e-4  # the distribution is given up to about the loss that has this chance
BELOW_ALL, ABOVE_ALL = -(2.0**-20), 1 + 2.0**-10
Levels = dict[float, float | None]  # each has the `tail` of its bracket, if it lies in one
THIN = "Too few paths reach this quantile for reliable errors. Use more paths."
THIN_PART = (
    "Too few of the worst paths have a default of {} for reliable errors of their contributions. "
    "Use more paths."
)
FEW_IN_PART = 100  # paths


def check_loss(product: PortfolioLoss, case: Case, settings: Settings) -> None:
    check_simulated(case.model.rates)
    if not settings.may_simulate:
        raise InputError(
            f'method = "{settings.method}" has no formula for the tail of a portfolio_loss. '
            'Use method = "monte_carlo".'
        )


def value_loss(
    product: PortfolioLoss,
    cases: Sequence[Case],
    settings: Settings,
    execution: Execution,
    *,
    tails: bool,
) -> BookValuation:
    """A bump gets only the mean. Defaults are sampled, with a tilt, whatever the estimator."""
    exact = 0.0 if settings.step_error else None
    means = [product.mean(case.model) for case in cases]
    valuation = Valuation(
        "monte_carlo",
        [{"value": Estimate(mean, 0.0, exact)} for mean in means],
        {(k, base): Estimate(means[k] - means[base], 0.0, exact) for k, base in pairs_of(cases)},
    )
    settings = replace(settings, estimator="conditional", barrier=None, control_variates=False)
    runs = []
    for k, case in enumerate(cases):
        if tails and not case.bump:
            alone = replace(case, bases={}, derivatives=())
            own = execution.within(f"tail of {product.name} in case {k}")
            runs.append(_add_tail(valuation, k, product, alone, settings, own))
    notices = [notice for run in runs for notice in run.notices]
    run = (runs[0] if runs else simulate_book(cases, [], settings, execution)).run
    return BookValuation([valuation], run, notices, horizon=product.horizon, sampled=True)


def _add_tail(
    valuation: Valuation,
    place: int,
    product: PortfolioLoss,
    case: Case,
    settings: Settings,
    execution: Execution,
) -> BookValuation:
    """Fill in one case of the valuation, and return the run that did so."""
    losses = product.losses(case.model)
    most = sum(losses.values())
    portfolio = Portfolio({name: x / most for name, x in losses.items()}, product.horizon)
    brackets, shown = _search(portfolio, case, settings, execution)
    levels = dict.fromkeys(shown) | _inside(brackets)
    curve, run = _exceedance(portfolio, levels, case, settings, execution)

    figures = valuation.figures[place]
    for suffix, confidence in CONFIDENCES.items():
        figures[f"var_{suffix}"] = curve.value_at_risk(1 - confidence).times(most)
    shortfalls = {
        name: curve.expected_shortfall(own.tail).times(most) for name, own in brackets.items()
    }
    figures |= shortfalls
    for suffix, confidence in CONFIDENCES.items():
        if valuation.value(place).value and curve.is_thin(1 - confidence, FEW_PATHS):
            marks = (Mark(f"{kind}_{suffix}", "unreliable_error", THIN) for kind in ("var", "es"))
            valuation.marks.setdefault(place, []).extend(marks)

    cells = {name: curve.bracket(own.tail, sure=0) for name, own in brackets.items()}
    again = replace(settings, tolerance_bp=None, **run.settled)
    shares = _contributions(portfolio, cells, case, again, execution.within(f"shares {cells}"))
    scaled = {
        name: adding_up([share.times(most) for share in shares[name]], whole.value)
        for name, whole in shortfalls.items()
    }
    contributions = {
        entity: {name: scaled[name][k] for name in scaled} for k, entity in enumerate(losses)
    }
    chances = dict(zip(levels, (own.figures[0]["chance"] for own in run.valuations), strict=True))
    exceedance: dict[float, Any] = {most * x: chances[x] for x in shown if 0 <= x <= 1}
    thin = {
        name: [
            entity
            for entity, part in zip(losses, parts, strict=True)
            if losses[entity] and _is_thin(part)
        ]
        for name, parts in scaled.items()
    }
    valuation.losses[place] = Losses(exceedance, contributions, thin)
    marked = {mark.figure for mark in valuation.marks.get(place, ())}
    for name, entities in thin.items():
        if entities and shortfalls[name].value and name not in marked:
            mark = Mark(
                f"contributions to {name}", "unreliable_error", THIN_PART.format(some(entities))
            )
            valuation.marks.setdefault(place, []).append(mark)
    return run


def _is_thin(contribution: Estimate) -> bool:
    """Whether it is as noisy as a count of a few paths, whose scatter is no guide to its error."""
    return FEW_IN_PART * contribution.std_error**2 >= contribution.value**2


def _contributions(
    portfolio: Portfolio,
    cells: Mapping[str, Bracket],
    case: Case,
    settings: Settings,
    execution: Execution,
) -> dict[str, list[Any]]:
    """To each expected shortfall, by entity."""
    parts = [
        Contribution(name=name, portfolio=portfolio, of=name, size=size, brackets=cells)
        for name, size in portfolio.sizes.items()
    ]
    valuations = simulate_book([case], parts, settings, execution).valuations
    return {name: [own.figures[0][name] for own in valuations] for name in cells}


def _search(
    portfolio: Portfolio, case: Case, settings: Settings, execution: Execution
) -> tuple[dict[str, Bracket], list[float]]:
    """The bracket for each expected shortfall, and levels that show the whole distribution."""
    sampler = "sfc32" if settings.sampler == "sobol" else settings.sampler
    short = replace(
        settings, paths=PILOT_PATHS, step_error=False, tolerance_bp=None, sampler=sampler
    )
    quiet, ends = Execution(scheduler=execution.scheduler), [BELOW_ALL, ABOVE_ALL]
    levels: Levels = dict.fromkeys(ends + _exact(np.linspace(0, 1, FIRST_LEVELS) ** 2))
    for _ in range(2):
        curve, _ = _exceedance(portfolio, levels, case, short, quiet)
        brackets = {f"es_{name}": curve.bracket(1 - level) for name, level in CONFIDENCES.items()}
        levels |= _inside(brackets)
    reached = curve.levels[np.argmax(curve.chance.value < SHOWN_TAIL)]
    farthest = min(max(reached, *portfolio.sizes.values()), 1)
    return brackets, sorted({*ends, *_exact(np.linspace(0, farthest, SHOWN_LEVELS))})


def _inside(brackets: Mapping[str, Bracket]) -> Levels:
    levels: Levels = {}
    for tail, low, high in brackets.values():
        levels |= dict.fromkeys(
            [low, *_exact(np.linspace(max(low, 0), high, BRACKET_LEVELS))], tail
        )
    return levels


def _exact(levels: Any) -> list[float]:
    """As numbers that either precision holds exactly."""
    exact: list[float] = levels.astype(np.float32).tolist()
    return exact


def _exceedance(
    portfolio: Portfolio,
    levels: Levels,
    case: Case,
    settings: Settings,
    execution: Execution,
) -> tuple[Exceedance, BookValuation]:
    own = [Level(name="a loss", portfolio=portfolio, level=x, tail=q) for x, q in levels.items()]
    run = simulate_book([case], own, settings, execution)
    figures = dict(zip(levels, (each.figures[0] for each in run.valuations), strict=True))
    return Exceedance.of(figures), run
