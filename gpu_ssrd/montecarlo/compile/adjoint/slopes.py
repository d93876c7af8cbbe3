"""Each adjoint sensitivity is averaged as a product of its own, and so gets both errors."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from gpu_ssrd.errors import InputError
from gpu_ssrd.models.cases import Case
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.products.base import Claim, Figures, Product
from gpu_ssrd.products.baskets import PoolSwap
from gpu_ssrd.support.keywords import DERIVED
from gpu_ssrd.support.text import quoted

UNIT = 1e-3  # of a product's notional: the size of a slope, to which its rounding is relative


@dataclass(frozen=True, kw_only=True)
class Slope(Product):
    """It follows the product that it is `of`. The way back fills its one column."""

    kind = "slope"
    needs_entity = False

    notional: float = 0.0
    figure: str
    of: Product = field(metadata=DERIVED)

    @property
    def book_weight(self) -> float:
        return 0.0

    def claims(self, model: SSRD) -> Mapping[str, Claim]:
        return {}

    def figures(self, model: SSRD, values: Mapping[str, float]) -> Figures:
        return {"value": unit_of(self.of) * values["slope"]}


def unit_of(product: Product) -> float:
    return UNIT * (abs(product.gross) or 1.0)


def with_slopes(products: Iterable[Product], cases: Sequence[Case]) -> Iterator[Product]:
    """Each product, and after it the slopes that any case wants of it."""
    wanted = {own.figure: own for case in cases for own in case.derivatives}
    model: Model = cases[0].model
    for product in products:
        yield product
        if not wanted or product.why_no_adjoint():
            continue
        entities = {None, *product.depends_on(model)}
        for figure, direction, entity in wanted.values():
            if entity in entities and (direction or isinstance(product, PoolSwap)):
                yield Slope(name=f"{figure} of {quoted(product.name)}", figure=figure, of=product)


def no_adjoint(what: str, why: str) -> InputError:
    return InputError(
        f'sensitivity_method is "adjoint", but there is none for {what}: {why}. '
        'Use "auto", which bumps where it must.'
    )
