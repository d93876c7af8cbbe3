"""Sensitivities as derivatives: their directions, and those of products that have a formula."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from typing import Any

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError
from gpu_ssrd.methods.method import Method
from gpu_ssrd.models.cases import Derivative, Direction
from gpu_ssrd.models.model import Model
from gpu_ssrd.products.base import Product
from gpu_ssrd.products.portfolio_loss import PortfolioLoss
from gpu_ssrd.results.estimates import Estimate
from gpu_ssrd.results.valuations import Sensitivity
from gpu_ssrd.risk.bumps import JUMP, Bump, Move
from gpu_ssrd.settings import Settings

SHARE = 0.001  # of a bump, either way
MOST_ON_ENTITY = 8  # simulated products on the average entity, beyond which bumps cost less


def why_no_adjoints(simulated: Sequence[Product], model: Model, settings: Settings) -> str | None:
    """The reason, if a run can have none for any of these products."""
    if settings.estimator != "conditional":
        return f"the {settings.estimator} estimator moves whole defaults"
    if model.rates.whole_curve or any(entity.intensity.whole_curve for entity in model.entities):
        return "HJM has none"
    if len(simulated) > limits.ADJOINT_PRODUCTS:
        return f"the book has over {limits.ADJOINT_PRODUCTS:,} simulated products"
    entities = {product.depends_on(model) for product in simulated}
    if settings.sensitivity_method == "auto" and len(simulated) > MOST_ON_ENTITY * len(entities):
        return "bumps cost less"
    return None


def derivatives(
    bumps: Iterable[tuple[str, Bump]], model: Model, prepare: Callable[[Model], Model]
) -> Iterator[Derivative]:
    """A derivative for each bump of the model that can be made a little either way.

    A correlation of 1 cannot be moved so, nor can a quote whose hazard rate is 0.
    """

    @cache
    def direction(move: Move) -> Direction | None:
        try:
            up, down = prepare(move(SHARE)), prepare(move(-SHARE))
        except InputError:
            return None
        newly_unmet = (
            up.market.unmet.keys() | down.market.unmet.keys()
        ) - model.market.unmet.keys()
        return None if newly_unmet else Direction(up, down, 2 * SHARE)

    for name, bump in bumps:
        if name == JUMP:
            yield Derivative(bump.figure, None, bump.entity)
        elif found := direction(bump.shared or bump.move):
            yield Derivative(bump.figure, found, bump.entity)


def of_formula(
    product: Product, method: Method | None, model: Model, wanted: Iterable[Derivative]
) -> dict[str, Sensitivity]:
    """The derivatives of a product's formula, in the directions along which it holds.

    One that is exact at rho = 0 alone has none by rho. A portfolio_loss has no method, but its
    mean is a formula.
    """

    def holds(direction: Direction) -> bool:
        moved = product.view(direction.up)
        if method is None or moved.rho == product.view(model).rho:
            return True
        return method.prices(product, moved)

    def parts(moved: Model) -> dict[Any, float]:
        if isinstance(product, PortfolioLoss):
            return product.means(moved)
        assert method is not None
        return {None: method.figures(product, product.view(moved))["value"] or 0.0}

    @cache
    def slopes(direction: Direction) -> dict[Any, float]:
        up, down = parts(direction.up), parts(direction.down)
        return {entity: (up[entity] - down[entity]) / direction.span for entity in up}

    found, entities = {}, {None, *product.depends_on(model)}
    jumps: dict[Any, float] = product.jumps(model) if isinstance(product, PortfolioLoss) else {}
    for figure, direction, entity in wanted:
        if entity in entities and direction and holds(direction):
            own = slopes(direction)
            found[figure] = own[entity] if entity in own else sum(own.values())
        elif entity in jumps and not direction:
            found[figure] = jumps[entity]
    return {figure: Sensitivity(Estimate(value), "formula") for figure, value in found.items()}
