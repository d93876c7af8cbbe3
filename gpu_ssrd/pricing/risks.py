"""Values a book in some rows, with their sensitivities: by derivatives, and by bumps for the rest.

If nothing has a derivative, the bumps are cases of the book's own run. Otherwise they take a second
run, of only the rows and products that need them.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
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
from gpu_ssrd.results.valuations import BookValuation, JointKey, Sensitivity, Valuation
from gpu_ssrd.risk.bumps import JUMP, Bump
from gpu_ssrd.risk.derivatives import derivatives, of_formula, why_no_adjoints
from gpu_ssrd.risk.jump import add_jumps
from gpu_ssrd.risk.sensitivities import Sensitivities, bears_on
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
    smooth = _with_derivatives(rows, book, settings) if any(bumps) else []
    if smooth:
        cases = _cases(rows, [[] for _ in rows], settings)
        valued = _differentiate(cases, bumps, book, smooth, settings, execution)
        notices += _bump_the_rest(rows, bumps, book, valued, wanted, settings, execution)
    else:
        notices += wanted.unaffordable(name for own in bumps for name, _ in own)
        bumps = [
            [(name, bump) for name, bump in own if wanted.is_affordable(name)] for own in bumps
        ]
        cases = _cases(rows, bumps, settings)
        counted = tuple(_places(cases)[row] for row in execution.distributions)
        valued = value_book(cases, book, settings, replace(execution, distributions=counted))
        for product, valuation in zip(book, valued.valuations, strict=True):
            for place, own in zip(_places(cases), bumps, strict=True):
                valuation.sensitivities[place] = _changes(product, valuation, cases, place, own)
        _name_joint_errors(valued, valued, cases, _places(cases), bumps)
    if JUMP in wanted.names:
        own_rows = {k: cases[k] for k in _places(cases) if in_scenarios or not cases[k].label}
        notices += add_jumps(valued.valuations, own_rows, book, settings)
    return cases, replace(valued, notices=[*notices, *valued.notices])


def _with_derivatives(
    rows: Sequence[Case], book: Sequence[Product], settings: Settings
) -> list[int]:
    """The products that can have any."""
    if settings.sensitivity_method == "bump":
        return []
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
    if simulated and all(reasons[k] for k in simulated):  # then the formulas can share their bumps
        return []
    return [k for k, why in reasons.items() if not why]


def _differentiate(
    cases: Sequence[Case],
    bumps: Sequence[Bumps],
    book: Sequence[Product],
    smooth: Sequence[int],
    settings: Settings,
    execution: Execution,
) -> BookValuation:
    ready = partial(prepare, settings=settings)
    wanted = [
        replace(case, derivatives=tuple(derivatives(own, ready)))
        for case, own in zip(cases, bumps, strict=True)
    ]
    check_count(
        len(cases) + 2 * len({own.direction for case in wanted for own in case.derivatives})
    )
    if settings.sensitivity_method == "adjoint":
        for case, own in zip(wanted, bumps, strict=True):
            if lacking := {bump.figure for _, bump in own} - {
                each.figure for each in case.derivatives
            }:
                raise no_adjoint(
                    f"{min(lacking)} at {Point(case.rho, case.swept)}", "it can move only one way"
                )
    valued = value_book(wanted, book, settings, execution)
    for k in smooth:
        product, valuation = book[k], valued.valuations[k]
        method = METHODS.get(valuation.method)
        if method or isinstance(product, PortfolioLoss):
            for place, case in enumerate(wanted):
                valuation.sensitivities[place] = of_formula(
                    product, method, case.model, case.derivatives
                )
    return valued


def _bump_the_rest(
    rows: Sequence[Case],
    bumps: Sequence[Bumps],
    book: Sequence[Product],
    valued: BookValuation,
    wanted: Sensitivities,
    settings: Settings,
    execution: Execution,
) -> list[Notice]:
    """It adds to the valuations whatever they lack, and puts each row's figures in order."""
    lacking: list[dict[str, tuple[str, Bump]]] = [{} for _ in rows]
    products, omitted = set(), []
    for k, (product, valuation) in enumerate(zip(book, valued.valuations, strict=True)):
        entities = product.depends_on(rows[0].model)
        for place, own in enumerate(bumps):
            known = valuation.sensitivities.setdefault(place, {})
            for name, bump in own:
                if bump.figure not in known and bears_on(name, bump, product, entities):
                    omitted.append(name)
                    if wanted.is_affordable(name):
                        lacking[place][bump.figure] = name, bump
                        products.add(k)
    notices = wanted.unaffordable(omitted)
    if not products:
        return notices

    places = [place for place, own in enumerate(lacking) if own]
    needed = [list(lacking[place].values()) for place in places]
    cases = _cases([replace(rows[place], bases={}) for place in places], needed, settings)
    settled = replace(settings, tolerance_bp=None, **valued.settled) if valued.settled else settings
    again = value_book(
        cases,
        [book[k] for k in sorted(products)],
        settled,
        replace(execution.within("bumps"), totals_by=execution.totals_by),
        details=False,
    )
    for k, valuation in zip(sorted(products), again.valuations, strict=True):
        for place, new_place, own in zip(places, _places(cases), needed, strict=True):
            found = (
                _changes(book[k], valuation, cases, new_place, own)
                | valued.valuations[k].sensitivities[place]
            )
            order = (bump.figure for _, bump in bumps[place])
            valued.valuations[k].sensitivities[place] = {
                figure: found[figure] for figure in order if figure in found
            }
    _name_joint_errors(valued, again, cases, places, needed)
    return notices + [notice for notice in again.notices if notice.kind is Kind.CHECKPOINT]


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


def _changes(
    product: Product, valuation: Valuation, cases: Sequence[Case], place: int, bumps: Bumps
) -> dict[str, Sensitivity]:
    """Of the row at this place, whose bumps follow it."""
    entities = product.depends_on(cases[0].model)
    return {
        bump.figure: Sensitivity(valuation.change(k, place, bump.sign), "bump")
        for k, (name, bump) in enumerate(bumps, place + 1)
        if bears_on(name, bump, product, entities)
    }


def _name_joint_errors(
    valued: BookValuation,
    bumped: BookValuation,
    cases: Sequence[Case],
    places: Sequence[int],
    bumps: Sequence[Bumps],
) -> None:
    """Files the totals' errors in the `cases` of a run of bumps under the rows at these places."""
    groups = {key.group for key in bumped.joint}
    for place, base, own in zip(places, _places(cases), bumps, strict=True):
        for k, (_, bump) in enumerate(own, base + 1):
            for group in groups:
                if errors := bumped.joint.get(JointKey(group, "value", k, base)):
                    valued.joint[JointKey(group, bump.figure, place, place)] = errors


def _places(cases: Iterable[Case]) -> list[int]:
    return [k for k, case in enumerate(cases) if not case.bump]


def check_count(models: int) -> None:
    if models > limits.MODELS:
        raise InputError(
            f"Scenarios, correlations and bumps make over {limits.MODELS:,} models. "
            "Split the job, or name fewer sensitivities."
        )
