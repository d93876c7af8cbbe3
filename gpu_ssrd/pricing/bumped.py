"""Sensitivities by bumps: the cases that they add to a run, and the further runs that they take."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from gpu_ssrd.errors import InputError, located
from gpu_ssrd.models.cases import Case
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.refit import refit_at_rho
from gpu_ssrd.montecarlo.compile.adjoint.slopes import no_adjoint
from gpu_ssrd.montecarlo.engine import Execution
from gpu_ssrd.notices import Kind, Notice
from gpu_ssrd.pricing.sizes import check_count
from gpu_ssrd.pricing.valuation import value_book
from gpu_ssrd.products.base import Product
from gpu_ssrd.results.valuations import BookValuation, JointKey, Sensitivity
from gpu_ssrd.risk.bumps import Bump
from gpu_ssrd.risk.nearest_curves import unmet_marks
from gpu_ssrd.risk.sensitivities import RHO_RUN, Sensitivities, bears_on, unaffordable_notice
from gpu_ssrd.settings import Settings
from gpu_ssrd.support.text import quoted

Bumps = list[tuple[str, Bump]]  # of one row, each with the name of its kind


def prepare(model: Model, settings: Settings) -> Model:
    """The model to run. The deterministic method has no correlation for a refit to make up for."""
    return model if settings.method == "deterministic" else refit_at_rho(model)


def cases_of(rows: Sequence[Case], bumps: Sequence[Bumps], settings: Settings) -> list[Case]:
    """The cases of a run: each row, and after it its bumps, so that few are in memory at once.

    The `bases` of the rows count rows, and those of the cases count cases.
    """
    check_count(len(rows) + sum(map(len, bumps)))
    cases: list[Case] = []
    places: list[int] = []
    for row, row_bumps in zip(rows, bumps, strict=True):
        places.append(len(cases))
        with row.located_in_full():
            bases = {figure: places[base] for figure, base in row.bases.items()}
            cases.append(replace(row, model=prepare(row.model, settings), bases=bases))
            for name, bump in row_bumps:
                model = prepare(_bumped(name, bump), settings)
                cases.append(replace(row, model=model, bases={bump.figure: places[-1]}, bump=True))
    return cases


def row_places(cases: Iterable[Case]) -> list[int]:
    """The place of each row among the cases."""
    return [place for place, case in enumerate(cases) if not case.bump]


def _bumped(name: str, bump: Bump) -> Model:
    try:
        with located(f"The bump for {bump.figure}"):
            return bump.move(bump.sign)
    except InputError as error:
        raise InputError(f"{error} Or ask for other sensitivities than {name}.") from None


@dataclass
class _Plan:
    """A further run: the products that it values, and its bumps by row and by figure."""

    products: set[int] = field(default_factory=set)
    bumps: dict[int, dict[str, tuple[str, Bump]]] = field(default_factory=dict)


@dataclass(frozen=True)
class Bumper:
    """Adds sensitivities by bumps to the valuation of a book. It keeps any that are there."""

    book: Sequence[Product]
    valued: BookValuation
    places: Sequence[int]  # of the rows, among the cases of the book's own run

    def add_changes(
        self,
        run: BookValuation,
        cases: Sequence[Case],
        bumps: dict[int, Bumps],
        products: Iterable[int],
    ) -> None:
        """Takes the changes from a run of these products, whose cases are of `bumps`, by row."""
        targets = [self.places[row] for row in bumps]
        rows = list(zip(targets, row_places(cases), bumps.values(), strict=True))
        for number, bumped in zip(products, run.valuations, strict=True):
            product, valuation = self.book[number], self.valued.valuations[number]
            entities = product.depends_on(cases[0].model)
            for target, base, row_bumps in rows:
                known = valuation.sensitivities.setdefault(target, {})
                met = [name for name in entities if name not in cases[base].model.market.unmet]
                for case, (name, bump) in enumerate(row_bumps, base + 1):
                    if bump.figure in known or not bears_on(name, bump, product, entities):
                        continue
                    known[bump.figure] = Sensitivity(bumped.change(case, base, bump.sign), "bump")
                    if marks := unmet_marks(cases[case].model.market, met, bump.figure):
                        valuation.marks.setdefault(target, []).extend(marks)

        groups = {key.group for key in run.joint}
        for target, base, row_bumps in rows:
            for case, (_, bump) in enumerate(row_bumps, base + 1):
                for group in groups:
                    if errors := run.joint.get(JointKey(group, "value", case, base)):
                        self.valued.joint[JointKey(group, bump.figure, target, target)] = errors

    def add_the_rest(
        self,
        rows: Sequence[Case],
        bumps: Sequence[Bumps],
        wanted: Sensitivities,
        settings: Settings,
        execution: Execution,
    ) -> list[Notice]:
        """Finds whatever the products still lack, in further runs of only those that lack it."""
        plans, notices = self._plans(rows[0].model, bumps, wanted)
        if settings.sensitivity_method == "adjoint" and RHO_RUN in plans:
            name = self.book[min(plans[RHO_RUN].products)].name
            raise no_adjoint(f"rho01 of {quoted(name)}", "its formula holds only at rho = 0")
        if self.valued.settled:
            settings = replace(settings, tolerance_bp=None, **self.valued.settled)
        for label, plan in plans.items():
            needed = {row: list(plan.bumps[row].values()) for row in sorted(plan.bumps)}
            alone = [replace(rows[row], bases={}) for row in needed]
            cases = cases_of(alone, list(needed.values()), settings)
            numbers = sorted(plan.products)
            products = [self.book[number] for number in numbers]
            further = replace(execution.within(label), totals_by=execution.totals_by)
            run = value_book(cases, products, settings, further, details=False)
            self.add_changes(run, cases, needed, numbers)
            notices += [notice for notice in run.notices if notice.kind is Kind.CHECKPOINT]
        return notices

    def _plans(
        self, model: Model, bumps: Sequence[Bumps], wanted: Sensitivities
    ) -> tuple[dict[str, _Plan], list[Notice]]:
        """The further runs by their labels, and notices on the figures that would cost too much.

        Each of those figures is recorded as missing from its product's valuation.
        """
        plans: dict[str, _Plan] = defaultdict(_Plan)
        too_costly: dict[str, dict[str, set[str]]] = defaultdict(dict)  # by kind, then by product
        for number, product in enumerate(self.book):
            valuation, entities = self.valued.valuations[number], product.depends_on(model)
            for row, place in enumerate(self.places):
                known = valuation.sensitivities.get(place, {})
                for name, bump in bumps[row]:
                    if bump.figure in known or not bears_on(name, bump, product, entities):
                        continue
                    if wanted.is_affordable(name, entities):
                        plan = plans[wanted.run_of(name, bump)]
                        plan.products.add(number)
                        plan.bumps.setdefault(row, {})[bump.figure] = name, bump
                    else:
                        valuation.missing.setdefault(place, set()).add(bump.figure)
                        too_costly[name].setdefault(product.principal.name, set()).add(bump.figure)
        notices = [
            unaffordable_notice(name, list(figures), len(set().union(*figures.values())))
            for name, figures in too_costly.items()
        ]
        return plans, notices
