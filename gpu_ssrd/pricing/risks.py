"""Values a book in some rows, with their sensitivities: by derivatives, and by bumps for the rest.

If no simulated product has a derivative, the bumps are cases of the book's own run. Otherwise they
take a second run, of only the rows and products that need them. So do the sensitivities that take
many bumps, in one run for each entity.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError, located
from gpu_ssrd.methods.catalogue import METHODS, choose_method
from gpu_ssrd.models.cases import Case
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.refit import refit_at_rho
from gpu_ssrd.models.sweeps import Point
from gpu_ssrd.montecarlo.compile.adjoint.slopes import no_adjoint
from gpu_ssrd.montecarlo.engine import Execution
from gpu_ssrd.notices import Kind, Notice
from gpu_ssrd.pricing.valuation import value_book
from gpu_ssrd.products.base import Product
from gpu_ssrd.products.portfolio_loss import PortfolioLoss
from gpu_ssrd.results.valuations import BookValuation, JointKey, Sensitivity
from gpu_ssrd.risk.bumps import JUMP, Bump
from gpu_ssrd.risk.derivatives import derivatives, of_formula, why_no_adjoints
from gpu_ssrd.risk.jump import add_jumps
from gpu_ssrd.risk.nearest_curves import unmet_marks
from gpu_ssrd.risk.sensitivities import Sensitivities, bears_on, unaffordable_notice
from gpu_ssrd.settings import Settings
from gpu_ssrd.support.text import quoted

Bumps = list[tuple[str, Bump]]  # of one row, each with the name of its kind


def prepare(model: Model, settings: Settings) -> Model:
    """The model to run. The deterministic method has no correlation for a refit to make up for."""
    return model if settings.method == "deterministic" else refit_at_rho(model)


def value_rows(
    rows: Sequence[Case],
    book: Sequence[Product],
    wanted: Sensitivities,
    settings: Settings,
    execution: Execution,
    *,
    in_scenarios: bool = True,
) -> tuple[list[Case], BookValuation]:
    """The cases of the book's run, which are the rows and perhaps bumps; and its valuation.

    The rows' models have not been through `prepare`. `execution.distributions` counts rows.
    Without `in_scenarios`, only the rows of the base get sensitivities.
    """
    bumps = [list(wanted.bumps(row.model)) if in_scenarios or not row.label else [] for row in rows]
    made = {row: {name for name, _ in own} for row, own in zip(rows, bumps, strict=True)}
    made = {row: names for row, names in made.items() if in_scenarios or not row.label}
    notices = [*wanted.notices, *wanted.without_room(list(made), list(made.values()))]
    smooth, simulated = _with_derivatives(rows, book, settings) if any(bumps) else ([], set())
    cases = _cases(rows, [[] for _ in rows], settings)
    derived = _with_directions(cases, rows, bumps, settings) if smooth else cases
    if simulated.intersection(smooth) or (smooth and not simulated):
        valued = value_book(derived, book, settings, execution)
    else:
        first = [[each for each in own if not wanted.has_many_bumps(each[0])] for own in bumps]
        cases = _cases(rows, first, settings) if any(first) else cases
        counted = tuple(_places(cases)[row] for row in execution.distributions)
        valued = value_book(cases, book, settings, replace(execution, distributions=counted))
        _add_changes(valued, _places(cases), range(len(book)), book, cases, first, valued)
    for k in (k for k in smooth if k not in simulated):
        valuation = valued.valuations[k]
        for place, case in zip(_places(cases), derived, strict=True):
            found = of_formula(book[k], METHODS.get(valuation.method), case.model, case.derivatives)
            valuation.sensitivities.setdefault(place, {}).update(found)
    notices += _bump_the_rest(
        rows, _places(cases), bumps, book, valued, wanted, settings, execution
    )
    if JUMP in wanted.names:
        own_rows = {k: cases[k] for k in _places(cases) if in_scenarios or not cases[k].label}
        notices += add_jumps(valued.valuations, own_rows, book, settings)
    return cases, replace(valued, notices=[*notices, *valued.notices])


def _with_derivatives(
    rows: Sequence[Case], book: Sequence[Product], settings: Settings
) -> tuple[list[int], set[int]]:
    """The products that can have any derivative, and the products that are simulated."""
    if settings.sensitivity_method == "bump":
        return [], set()
    reasons: dict[int, str | None] = {}
    simulated = []
    for k, product in enumerate(book):
        method = None
        if not isinstance(product, PortfolioLoss):
            with located(f"Product {quoted(product.name)}"):
                method = choose_method(
                    product, [product.view(row.model) for row in rows], settings.method
                )
            simulated += [k] * (method is None)
        reasons[k] = method.why_no_derivative if method else None
    common = why_no_adjoints([book[k] for k in simulated], rows[0].model, settings)
    reasons |= {k: common or book[k].why_no_adjoint() for k in simulated}
    for k, why in reasons.items():
        if why and settings.sensitivity_method == "adjoint":
            raise no_adjoint(quoted(book[k].name), why)
    return [k for k, why in reasons.items() if not why], set(simulated)


def _with_directions(
    cases: Sequence[Case], rows: Sequence[Case], bumps: Sequence[Bumps], settings: Settings
) -> list[Case]:
    """The rows' cases, each with the derivatives that stand for its bumps."""
    ready = partial(prepare, settings=settings)
    derived = [
        replace(case, derivatives=tuple(derivatives(own, row.model, ready)))
        for case, row, own in zip(cases, rows, bumps, strict=True)
    ]
    directions = {each.direction for case in derived for each in case.derivatives}
    check_count(len(cases) + 2 * len(directions))
    for case, own in zip(derived, bumps, strict=True):
        lacking = {bump.figure for _, bump in own} - {each.figure for each in case.derivatives}
        if lacking and settings.sensitivity_method == "adjoint":
            where = f"{min(lacking)} at {Point(case.rho, case.swept)}"
            raise no_adjoint(where, "it can move only one way")
    return derived


@dataclass
class _BumpRun:
    """A further run: the products that it values, and its bumps by row and by figure."""

    products: set[int] = field(default_factory=set)
    bumps: dict[int, dict[str, tuple[str, Bump]]] = field(default_factory=dict)


def _bump_the_rest(
    rows: Sequence[Case],
    places: Sequence[int],
    bumps: Sequence[Bumps],
    book: Sequence[Product],
    valued: BookValuation,
    wanted: Sensitivities,
    settings: Settings,
    execution: Execution,
) -> list[Notice]:
    """It adds to the valuations whatever they lack, and puts each row's figures in order.

    `places` has each row's place among the cases of the book's own run.
    """
    runs, notices = _plan_runs(rows[0].model, places, bumps, book, valued, wanted)
    settled = replace(settings, tolerance_bp=None, **valued.settled) if valued.settled else settings
    for label, run in runs.items():
        lacking, products = sorted(run.bumps), sorted(run.products)
        needed = [list(run.bumps[row].values()) for row in lacking]
        cases = _cases([replace(rows[row], bases={}) for row in lacking], needed, settings)
        further = replace(execution.within(label), totals_by=execution.totals_by)
        bumped = value_book(cases, [book[k] for k in products], settled, further, details=False)
        _add_changes(
            valued, [places[row] for row in lacking], products, book, cases, needed, bumped
        )
        notices += [notice for notice in bumped.notices if notice.kind is Kind.CHECKPOINT]
    for place, own in zip(places, bumps, strict=True):
        order = {bump.figure: number for number, (_, bump) in enumerate(own)}
        for valuation in valued.valuations:
            found = valuation.sensitivities.get(place, {})
            valuation.sensitivities[place] = {
                k: found[k] for k in sorted(found, key=order.__getitem__)
            }
    return notices


def _plan_runs(
    model: Model,
    places: Sequence[int],
    bumps: Sequence[Bumps],
    book: Sequence[Product],
    valued: BookValuation,
    wanted: Sensitivities,
) -> tuple[dict[str, _BumpRun], list[Notice]]:
    """The further runs by their labels, and notices on the figures that would cost too much.

    Each of those is recorded as missing from its product's valuation.
    """
    runs: dict[str, _BumpRun] = defaultdict(_BumpRun)
    too_costly: dict[str, dict[str, set[str]]] = defaultdict(dict)  # figures, by kind and product
    for k, (product, valuation) in enumerate(zip(book, valued.valuations, strict=True)):
        entities = product.depends_on(model)
        for row, (place, own) in enumerate(zip(places, bumps, strict=True)):
            known = valuation.sensitivities.get(place, {})
            for name, bump in own:
                if bump.figure in known or not bears_on(name, bump, product, entities):
                    continue
                if wanted.is_affordable(name, entities):
                    run = runs[
                        f"bumps of {bump.entity}" if wanted.has_many_bumps(name) else "bumps"
                    ]
                    run.products.add(k)
                    run.bumps.setdefault(row, {})[bump.figure] = name, bump
                else:
                    valuation.missing.setdefault(place, set()).add(bump.figure)
                    too_costly[name].setdefault(product.principal.name, set()).add(bump.figure)
    return runs, [
        unaffordable_notice(name, list(figures), len(set().union(*figures.values())))
        for name, figures in too_costly.items()
    ]


def _cases(rows: Sequence[Case], bumps: Sequence[Bumps], settings: Settings) -> list[Case]:
    """Each row's bumps follow it, so that few are in memory at once. Rows' `bases` count rows."""
    check_count(len(rows) + sum(map(len, bumps)))
    cases: list[Case] = []
    places: list[int] = []
    for row, own in zip(rows, bumps, strict=True):
        places.append(len(cases))
        with row.located_in_full():
            bases = {figure: places[base] for figure, base in row.bases.items()}
            cases.append(replace(row, model=prepare(row.model, settings), bases=bases))
            for name, bump in own:
                model = prepare(_bumped(name, bump), settings)
                cases.append(replace(row, model=model, bases={bump.figure: places[-1]}, bump=True))
    return cases


def _bumped(name: str, bump: Bump) -> Model:
    try:
        with located(f"The bump for {bump.figure}"):
            return bump.move(bump.sign)
    except InputError as error:
        raise InputError(f"{error} Or ask for other sensitivities than {name}.") from None


def _add_changes(
    valued: BookValuation,
    places: Sequence[int],
    products: Iterable[int],
    book: Sequence[Product],
    cases: Sequence[Case],
    bumps: Sequence[Bumps],
    bumped: BookValuation,
) -> None:
    """Files what a run of bumps found under the rows at these `places` of the book's valuation.

    That run, `bumped`, valued these products of the book in its `cases`: each row, and then the
    row's `bumps`. A figure that a product has already is kept.
    """
    rows = list(zip(places, _places(cases), bumps, strict=True))
    for k, found in zip(products, bumped.valuations, strict=True):
        valuation, entities = valued.valuations[k], book[k].depends_on(cases[0].model)
        for place, base, of_row in rows:
            known = valuation.sensitivities.setdefault(place, {})
            met = [name for name in entities if name not in cases[base].model.market.unmet]
            for case, (name, bump) in enumerate(of_row, base + 1):
                if bump.figure not in known and bears_on(name, bump, book[k], entities):
                    known[bump.figure] = Sensitivity(found.change(case, base, bump.sign), "bump")
                    if marks := unmet_marks(cases[case].model.market, met, bump.figure):
                        valuation.marks.setdefault(place, []).extend(marks)
    groups = {key.group for key in bumped.joint}
    for place, base, of_row in rows:
        for case, (_, bump) in enumerate(of_row, base + 1):
            for group in groups:
                if errors := bumped.joint.get(JointKey(group, "value", case, base)):
                    valued.joint[JointKey(group, bump.figure, place, place)] = errors


def _places(cases: Iterable[Case]) -> list[int]:
    return [k for k, case in enumerate(cases) if not case.bump]


def check_count(models: int) -> None:
    if models > limits.MODELS:
        raise InputError(
            f"Scenarios, correlations and bumps make over {limits.MODELS:,} models. "
            "Split the job, or name fewer sensitivities."
        )
