"""From a finished simulation to each product's valuation, and what there is to say of it."""

from collections.abc import Iterator, Mapping

from gpu_ssrd.models.cases import notices_by_scenario
from gpu_ssrd.models.model import Model
from gpu_ssrd.montecarlo.compile.adjoint.slopes import Slope
from gpu_ssrd.montecarlo.compile.estimators import FEW_PATHS, thinly_sampled
from gpu_ssrd.montecarlo.compile.pools import is_reachable
from gpu_ssrd.montecarlo.run.simulation import Simulation
from gpu_ssrd.montecarlo.statistics.estimates import Estimates
from gpu_ssrd.montecarlo.statistics.explosions import review
from gpu_ssrd.montecarlo.statistics.figures import Errors
from gpu_ssrd.montecarlo.statistics.tails import tail_marks
from gpu_ssrd.notices import Kind, Notice
from gpu_ssrd.products.base import Product
from gpu_ssrd.products.observables import LayerFlows, Pool, Subject
from gpu_ssrd.results.distributions import Distribution
from gpu_ssrd.results.estimates import Estimate
from gpu_ssrd.results.valuations import Mark, Sensitivity, Valuation
from gpu_ssrd.support.text import quoted

THIN_POOL = (
    "Too few paths bring this product a loss for a reliable standard error. Use more paths{}."
)


def valuations_of(
    simulation: Simulation, estimates: Estimates
) -> tuple[list[Valuation], dict[int, Distribution], list[Notice]]:
    """One for each product; the whole book's distribution, by case; and notices."""
    book = simulation.book
    valuations = _with_errors(simulation, estimates)
    cases, horizon = range(len(simulation.cases)), book.dates[-1]
    reviews = [review(simulation.paths, horizon, **simulation.gauges(k)) for k in cases]
    notices = notices_by_scenario(simulation.cases, reviews.__getitem__)
    names = [own.of.name if isinstance(own, Slope) else own.name for own in book.products]
    notices += estimates.verdict.notices(names, probed=simulation.settings.step_error)
    notices += _counted_notices(simulation)

    wholes = {}
    for case, (whole, *own) in simulation.distributions().items():
        if simulation.book_counted:
            wholes[case] = whole
        for valuation, distribution in zip(valuations, own, strict=False):
            valuation.distributions[case] = distribution
    for product, case, mark in _marks(simulation, valuations):
        valuations[product].marks.setdefault(case, []).append(mark)
    for each, valuation in zip(book.products, valuations, strict=True):
        values = (valuation.value(k) for k in cases)
        if each.notional and any(v.value == v.std_error == 0 for v in values):
            message = (
                f"No path paid anything for {quoted(each.name)}. If it can pay at all, its "
                "standard error of 0 is too small: use more paths."
            )
            notices.append(Notice(Kind.UNRELIABLE_ERROR, each.name, message))
    _add_adjoints(simulation, valuations)
    pairs = zip(book.products, valuations, strict=True)
    return [own for product, own in pairs if not isinstance(product, Slope)], wholes, notices


def _add_adjoints(simulation: Simulation, valuations: list[Valuation]) -> None:
    """Each product takes its slopes' values as sensitivities."""
    for k, case in enumerate(simulation.cases):
        wanted = {own.figure for own in case.derivatives}
        for product, slopes in simulation.book.slopes.items():
            found = valuations[product].sensitivities.setdefault(k, {})
            for figure, slope in slopes.items():
                if figure in wanted and (k, slope) not in simulation.faults:
                    found[figure] = Sensitivity.derivative(valuations[slope].value(k), "adjoint")


def _counted_notices(simulation: Simulation) -> Iterator[Notice]:
    """Of pools that one case makes noisy in all the others."""
    book = simulation.book
    for pool in book.pools:
        if pool.counted and not book.own_paths and pool.integrable(book.models[0]):
            case = next(case for case in simulation.cases if not pool.integrable(case.model))
            cause = f"the sensitivity {next(iter(case.bases))}" if case.bump else "another case"
            name = book.products[book.subjects.index(pool.pool)].name
            message = (
                f"The defaults of the pool of {quoted(name)} are sampled in every row, because "
                f"{cause} has recoveries or a correlation at which they cannot be integrated out. "
                "Its errors are several times larger for that. Value that case in a run of its own."
            )
            yield Notice(Kind.RUN, name, message)


def _with_errors(simulation: Simulation, estimates: Estimates) -> list[Valuation]:
    valuations = [Valuation("monte_carlo", [], {}) for _ in simulation.book.products]

    def listed(errors: Errors) -> list[tuple[float, float | None]]:
        steps = errors.step_error.tolist() if simulation.probe else [None] * len(errors.std_error)
        return list(zip(errors.std_error.tolist(), steps, strict=True))

    for case in range(len(simulation.cases)):
        errors = iter(listed(estimates.errors[case]))
        for valuation, figures in zip(valuations, estimates.figures[case], strict=True):
            own = zip(figures.items(), errors, strict=False)
            valuation.figures.append({k: v if v is None else Estimate(v, *e) for (k, v), e in own})
    for (case, base), changes in estimates.change_errors.items():
        for valuation, error in zip(valuations, listed(changes), strict=True):
            gap = valuation.value(case).value - valuation.value(base).value
            valuation.changes[case, base] = Estimate(gap, *error)
    return valuations


def _marks(simulation: Simulation, valuations: list[Valuation]) -> Iterator[tuple[int, int, Mark]]:
    """The product and the case of each error that may be too small."""
    book, paths = simulation.book, simulation.paths
    if book.gauges:
        views = [model.view() for model in book.models]
        exploded = [simulation.gauges(k)["exploded"] for k in range(len(views))]
        for k, product in enumerate(book.products):
            marked = tail_marks(product, views, simulation.pairs, exploded, book.dates[-1], paths)
            yield from ((k, case, mark) for case, marks in marked.items() for mark in marks)

    numbers: dict[Subject, list[int]] = {}
    for k, subject in enumerate(book.subjects):
        if not isinstance(book.products[k], Slope):
            numbers.setdefault(subject, []).append(k)
    for subject, own in numbers.items():
        for case, model in enumerate(book.models):
            reasons = {}
            if isinstance(subject, str):
                run = simulation.grid, simulation.settings, paths
                reasons = thinly_sampled(
                    model.views[subject], [book.products[k] for k in own], *run
                )
            elif isinstance(subject, Pool):
                why = THIN_POOL.format(', or estimator = "conditional"' * book.own_paths)
                reasons = {
                    place: why
                    for place, k in enumerate(own)
                    if _is_thin(book.products[k], valuations[k].figures[case], model)
                }
            for k, why in reasons.items():
                yield own[k], case, Mark("value", "unreliable_error", why)


def _is_thin(product: Product, figures: Mapping[str, Estimate | None], model: Model) -> bool:
    """Whether a pool's product can lose, and its protection is as noisy as a count of a few."""
    claim = product.claims(product.view(model)).get("protection")
    leg = figures.get("protection_leg")
    if not (leg and isinstance(claim, LayerFlows) and is_reachable(claim.layer, model)):
        return False
    return FEW_PATHS * leg.std_error**2 >= leg.value**2
