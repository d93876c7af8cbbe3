"""The totals of a book, and of its groups, from the valuations of its products."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence

from gpu_ssrd.models.cases import Case
from gpu_ssrd.models.model import Model
from gpu_ssrd.products.base import Product
from gpu_ssrd.products.groups import Group, groups_of
from gpu_ssrd.results.estimates import Estimate
from gpu_ssrd.results.rows import Total
from gpu_ssrd.results.valuations import BookValuation, JointKey, Mark, MarkKind, Valuation
from gpu_ssrd.risk.bumps import JUMP
from gpu_ssrd.support.many import some

# The weighted parts of one figure, by the key of their joint errors, or by None if they have none.
Parts = dict[JointKey | None, list[Estimate]]


def totals_of(
    cases: Sequence[Case],
    book: Sequence[Product],
    valued: BookValuation,
    by: Sequence[str],
    marked: Mapping[int, Mapping[str, Sequence[Mark]]],
) -> Iterator[Total]:
    """The whole book's come first. `marked` has the marks of the rows, by case and product."""
    for group, members in groups_of(book, by, cases[0].model).items():
        names = dict.fromkeys(book[k].principal.name for k in members)
        for place, case in enumerate(cases):
            if case.bump:
                continue
            figures = _whole_figures(book, members, valued, group, place, case)
            of_rows = {
                name: marks for name, marks in marked.get(place, {}).items() if name in names
            }
            marks = _marks(of_rows, figures)
            yield Total(
                by=group.by or None,
                group=group.name or None,
                products=len(names),
                scenario=case.scenario,
                rho=case.rho,
                swept=case.swept,
                scenario_rho=case.scenario_rho,
                **figures.pop("value")._asdict(),
                figures=figures,
                marks=marks,
            )


def _whole_figures(
    book: Sequence[Product],
    members: Sequence[int],
    valued: BookValuation,
    group: Group,
    place: int,
    case: Case,
) -> dict[str, Estimate]:
    """The sums of the members' figures in one case, without any that one of them is missing."""
    parts: dict[str, Parts] = defaultdict(lambda: defaultdict(list))
    missing = {""}
    for member in members:
        product, valuation = book[member], valued.valuations[member]
        for figure, key, estimate in _figures(valuation, group, place, case):
            weighted = estimate._replace(value=product.book_weight * estimate.value)
            parts[_name_in_total(figure, product, case.model)][key].append(weighted)
        for figure in valuation.missing.get(place, ()):
            missing.add(_name_in_total(figure, product, case.model))
    return {name: _sum(parts[name], valued) for name in parts if name not in missing}


def _figures(
    valuation: Valuation, group: Group, place: int, case: Case
) -> Iterator[tuple[str, JointKey | None, Estimate]]:
    """Those of one product that add up."""

    def key(figure: str, base: int = place, *, adjoint: bool = False) -> JointKey | None:
        simulated = valuation.method == "monte_carlo"
        return JointKey(group, figure, place, base, adjoint) if simulated else None

    yield "value", key("value"), valuation.value(place)
    for figure, base in case.bases.items():
        yield figure, key("value", base), valuation.change(place, base)
    for figure, (estimate, method) in valuation.sensitivities.get(place, {}).items():
        yield figure, key(figure, adjoint=method == "adjoint"), estimate
    for figure, jump in valuation.figures[place].items():
        if jump and figure.startswith(JUMP):
            yield figure, None, jump


def _name_in_total(figure: str, product: Product, model: Model) -> str:
    """The name under which a product's figure is added up. Each entity's jump has its own.

    It is empty for the jump of a product that depends on no entity, among several.
    """
    if not figure.startswith(JUMP):
        return figure
    if len(model.entities) == 1:
        return JUMP
    if figure != JUMP:
        return figure
    return "" if product.default_free else f"{JUMP}_{product.entity_in(model)}"


def _sum(parts: Parts, valued: BookValuation) -> Estimate:
    """Errors that were not measured together are added, which is cautious."""
    return _added(
        [_joined(own, valued.joint.get(key) if key else None) for key, own in parts.items()]
    )


def _added(parts: Sequence[Estimate]) -> Estimate:
    values, std_errors, step_errors = zip(*parts, strict=True)
    step_error = None if None in step_errors else sum(step_errors)
    return Estimate(math.fsum(values), sum(std_errors), step_error)


def _joined(parts: Sequence[Estimate], joint: Estimate | None) -> Estimate:
    """The parts' own errors come from more paths, and they bound that of their sum."""
    most = _added(parts)
    if joint is None or len(parts) == 1:
        return most
    least = 2 * max(part.std_error for part in parts) - most.std_error
    std_error = min(max(joint.std_error, least), most.std_error)
    if joint.step_error is None or most.step_error is None:
        return most._replace(std_error=std_error)
    return Estimate(most.value, std_error, min(joint.step_error, most.step_error))


def _marks(of_rows: Mapping[str, Sequence[Mark]], figures: Collection[str]) -> tuple[Mark, ...]:
    """A total's figures are no better than those that they add up."""
    products: dict[tuple[str, MarkKind], dict[str, None]] = {}
    for product, marks in of_rows.items():
        for figure, kind, _ in marks:
            if figure in figures:
                products.setdefault((figure, kind), {})[product] = None
    return tuple(
        Mark(figure, kind, f"It includes {some(list(names))}, marked so.")
        for (figure, kind), names in products.items()
    )
