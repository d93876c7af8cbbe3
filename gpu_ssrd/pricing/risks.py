"""Values a book in some rows, with their sensitivities: by derivatives, and by bumps for the rest.

If no simulated product has a derivative, the bumps are cases of the book's own run. Otherwise they
take a second run, of only the rows and products that need them. So do the sensitivities that take
many bumps, in one run for each entity.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from gpu_ssrd.errors import located
from gpu_ssrd.methods.catalogue import METHODS, choose_method
from gpu_ssrd.models.cases import Case
from gpu_ssrd.models.sweeps import Point
from gpu_ssrd.montecarlo.compile.adjoint.slopes import no_adjoint
from gpu_ssrd.montecarlo.engine import Execution
from gpu_ssrd.pricing.bumped import Bumper, Bumps, cases_of, prepare, row_places
from gpu_ssrd.pricing.sizes import check_count
from gpu_ssrd.pricing.valuation import value_book
from gpu_ssrd.products.base import Product
from gpu_ssrd.products.portfolio_loss import PortfolioLoss
from gpu_ssrd.results.valuations import BookValuation
from gpu_ssrd.risk.bumps import JUMP
from gpu_ssrd.risk.derivatives import derivatives, of_formula, why_no_adjoints
from gpu_ssrd.risk.jump import add_jumps
from gpu_ssrd.risk.sensitivities import FIRST_RUN, Sensitivities
from gpu_ssrd.settings import Settings
from gpu_ssrd.support.text import quoted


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
    with_risk = [row for row in rows if in_scenarios or not row.label]
    bumps_by_row = {row: list(wanted.bumps(row.model)) for row in with_risk}
    kinds = [{name for name, _ in row_bumps} for row_bumps in bumps_by_row.values()]
    notices = [*wanted.notices, *wanted.without_room(with_risk, kinds)]
    bumps = [bumps_by_row.get(row, []) for row in rows]
    smooth, simulated = _with_derivatives(rows, book, settings) if any(bumps) else (set(), set())

    cases = cases_of(rows, [[] for _ in rows], settings)
    derived = _with_directions(cases, rows, bumps, settings) if smooth else cases
    if smooth & simulated or (smooth and not simulated):
        valued = value_book(derived, book, settings, execution)
        bumper = Bumper(book, valued, row_places(cases))
    else:
        first = [[b for b in row_bumps if wanted.run_of(*b) == FIRST_RUN] for row_bumps in bumps]
        cases = cases_of(rows, first, settings) if any(first) else cases
        counted = tuple(row_places(cases)[row] for row in execution.distributions)
        valued = value_book(cases, book, settings, replace(execution, distributions=counted))
        bumper = Bumper(book, valued, row_places(cases))
        bumper.add_changes(valued, cases, dict(enumerate(first)), range(len(book)))

    for number in smooth - simulated:
        valuation = valued.valuations[number]
        method = METHODS.get(valuation.method)
        for place, case in zip(bumper.places, derived, strict=True):
            by_formula = of_formula(book[number], method, case.model, case.derivatives)
            valuation.sensitivities.setdefault(place, {}).update(by_formula)
    notices += bumper.add_the_rest(rows, bumps, wanted, settings, execution)
    _put_in_order(valued, bumper.places, bumps)
    if JUMP in wanted.names:
        places = (
            place for place, row in zip(bumper.places, rows, strict=True) if row in bumps_by_row
        )
        notices += add_jumps(valued.valuations, {k: cases[k] for k in places}, book, settings)
    return cases, replace(valued, notices=[*notices, *valued.notices])


def _with_derivatives(
    rows: Sequence[Case], book: Sequence[Product], settings: Settings
) -> tuple[set[int], set[int]]:
    """The products that can have any derivative, and the products that are simulated."""
    if settings.sensitivity_method == "bump":
        return set(), set()
    reasons: dict[int, str | None] = {}
    simulated = []
    for k, product in enumerate(book):
        method = None
        if not isinstance(product, PortfolioLoss):
            with located(f"Product {quoted(product.name)}"):
                views = [product.view(row.model) for row in rows]
                method = choose_method(product, views, settings.method)
            simulated += [k] * (method is None)
        reasons[k] = method.why_no_derivative if method else None
    common = why_no_adjoints([book[k] for k in simulated], rows[0].model, settings)
    reasons |= {k: common or book[k].why_no_adjoint() for k in simulated}
    for k, why in reasons.items():
        if why and settings.sensitivity_method == "adjoint":
            raise no_adjoint(quoted(book[k].name), why)
    return {k for k, why in reasons.items() if not why}, set(simulated)


def _with_directions(
    cases: Sequence[Case], rows: Sequence[Case], bumps: Sequence[Bumps], settings: Settings
) -> list[Case]:
    """The rows' cases, each with the derivatives that stand for its bumps."""
    ready = partial(prepare, settings=settings)
    derived = [
        replace(case, derivatives=tuple(derivatives(row_bumps, row.model, ready)))
        for case, row, row_bumps in zip(cases, rows, bumps, strict=True)
    ]
    directions = {derivative.direction for case in derived for derivative in case.derivatives}
    check_count(len(cases) + 2 * len(directions))
    for case, row_bumps in zip(derived, bumps, strict=True):
        lacking = {bump.figure for _, bump in row_bumps}
        lacking -= {derivative.figure for derivative in case.derivatives}
        if lacking and settings.sensitivity_method == "adjoint":
            where = f"{min(lacking)} at {Point(case.rho, case.swept)}"
            raise no_adjoint(where, "it can move only one way")
    return derived


def _put_in_order(valued: BookValuation, places: Sequence[int], bumps: Sequence[Bumps]) -> None:
    """Sorts each row's sensitivities as its bumps are, however they were found."""
    for place, row_bumps in zip(places, bumps, strict=True):
        ranks = {bump.figure: rank for rank, (_, bump) in enumerate(row_bumps)}
        for valuation in valued.valuations:
            unsorted = valuation.sensitivities.get(place, {})
            figures = sorted(unsorted, key=ranks.__getitem__)
            valuation.sensitivities[place] = {figure: unsorted[figure] for figure in figures}
