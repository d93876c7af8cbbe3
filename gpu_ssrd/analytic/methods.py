"""The methods that price by formula."""

from typing import Literal

import numpy as np

from gpu_ssrd.analytic.jamshidian import portfolio_options
from gpu_ssrd.errors import InputError
from gpu_ssrd.market.flows import Flows, Independent
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.products.base import Claim, Figures, Product
from gpu_ssrd.products.rate_options import CashOptions

Formula = Literal["analytic", "deterministic"]


def formula_figures(product: Product, model: SSRD, method: Formula = "analytic") -> Figures:
    """The product's value and its other figures. Raises InputError if the method has no formula."""
    return product.figures(model, formula_values(product, model, method))


def formula_values(product: Product, model: SSRD, method: Formula = "analytic") -> dict[str, float]:
    """The value of each of the product's claims, per unit of notional."""
    if method == "deterministic":
        model = SSRD(rates=model.rates.curve, credit=model.credit.curve)
    if model.rho and not product.default_free:
        raise InputError(f'No formula is exact at rho = {model.rho:g}. Use method = "monte_carlo".')
    return {name: _value(claim, model) for name, claim in product.claims(model).items()}


def _value(claim: Claim, model: SSRD) -> float:
    if isinstance(claim, Flows):
        return claim.value(Independent(model.rates.curve.shape, model.credit.curve.shape))
    if isinstance(claim, CashOptions):
        times, amounts = np.moveaxis(np.array(claim.options), -1, 0)
        options = portfolio_options(model.rates, times[:, :1], times, claim.sign * amounts)
        return float(options.sum())
    raise InputError('It has no formula. Use method = "monte_carlo".')
