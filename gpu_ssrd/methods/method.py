"""What a way of pricing without paths offers: it values a product claim by claim."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

from gpu_ssrd.errors import RunError
from gpu_ssrd.models.cases import Case, pairs_of
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.products.base import Claim, Figures, Product
from gpu_ssrd.results.estimates import Estimate
from gpu_ssrd.results.valuations import Valuation
from gpu_ssrd.settings import Settings
from gpu_ssrd.support.text import quoted

Pricer = Callable[..., float]  # of a claim and a model, and perhaps the size of a grid


class Method(ABC):
    """A formula needs only `pricer`. A method on a grid also has `refinements` and `estimate`."""

    name: ClassVar[str]  # the value of the setting `method`
    why_no_derivative: ClassVar[str | None] = None  # if its values do not move smoothly

    @abstractmethod
    def pricer(self, claim: Claim, model: SSRD) -> Pricer | None:
        """The function that values this claim in this model, if the method has one."""

    def refinements(
        self, product: Product, models: Sequence[SSRD], settings: Settings
    ) -> list[list[Figures]]:
        """For each model, the figures on each size of grid, ending with the finest."""
        return [[self.figures(product, model)] for model in models]

    def estimate(self, values: Sequence[Any], settings: Settings) -> Estimate:
        """One figure and its error, from its value on each size of grid."""
        return Estimate(values[-1])

    def prices(self, product: Product, model: SSRD) -> bool:
        return all(self.pricer(claim, model) for claim in product.claims(model).values())

    def claim_value(self, claim: Claim, model: SSRD, **grid: int) -> float:
        """Per unit of notional. The method must have a pricer for it."""
        pricer = self.pricer(claim, model)
        assert pricer is not None
        return pricer(claim, model, **grid)

    def figures(self, product: Product, model: SSRD, **grid: int) -> Figures:
        claims = product.claims(model).items()
        return product.figures(model, {k: self.claim_value(c, model, **grid) for k, c in claims})

    def valuation(self, product: Product, cases: Sequence[Case], settings: Settings) -> Valuation:
        """The product in every case, with the differences that the cases ask for."""
        runs = self.refinements(product, [product.view(case.model) for case in cases], settings)
        if not all(math.isfinite(x or 0) for run in runs for each in run for x in each.values()):
            raise RunError(
                f"The formula for {quoted(product.name)} overflowed. Check the model's parameters."
            )
        valuation = Valuation(self.name, [], {})
        for run in runs:
            series = {name: [figures[name] for figures in run] for name in run[0]}
            valuation.figures.append(
                {k: None if None in v else self.estimate(v, settings) for k, v in series.items()}
            )
        for k, base in pairs_of(cases):
            gaps = [a - b for a, b in zip(values_of(runs[k]), values_of(runs[base]), strict=True)]
            valuation.changes[k, base] = self.estimate(gaps, settings)
        return valuation


def values_of(run: Sequence[Figures]) -> list[float]:
    return [figures["value"] or 0.0 for figures in run]
