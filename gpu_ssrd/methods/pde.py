"""The method that solves the pricing equation, at any correlation.

A value is the exact one at rho = 0, plus what the equation says that correlation adds. Most of a
grid's error is the same at both correlations, and so cancels.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

from gpu_ssrd.errors import RunError
from gpu_ssrd.market.flows import Flows
from gpu_ssrd.methods import pde_claims
from gpu_ssrd.methods.formulas import Analytic, Pricers
from gpu_ssrd.methods.method import Method, Pricer, values_of
from gpu_ssrd.models.cases import Case
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.products.base import Claim, Figures, Product
from gpu_ssrd.products.default_terms import CouponOnDefault
from gpu_ssrd.products.exercise import RightToEnter
from gpu_ssrd.products.swaps_at_default import Exposure
from gpu_ssrd.results.estimates import Estimate
from gpu_ssrd.results.valuations import Mark, Valuation
from gpu_ssrd.settings import Settings
from gpu_ssrd.support.text import quoted
from gpu_ssrd.support.threads import one_thread

SOLVERS: Pricers = {
    Flows: pde_claims.flows,
    CouponOnDefault: pde_claims.coupon_on_default,
    RightToEnter: pde_claims.right_to_enter,
    Exposure: pde_claims.exposure,
}
FIRST, LAST = 2, 6  # levels of resolution. An error is judged from the last three that were solved.
USUAL_TOLERANCE_BP = 0.05
FORMULA_ERROR = 1e-7  # relative, of the quadratures at rho = 0
ROUNDING = 2e-8  # of the notional: finer grids amplify rounding, and wander by about half of this
EXACT = Analytic()


class PDE(Method):
    name = "pde"
    why_no_derivative = "the grid of the pricing equation moves with the model"

    def pricer(self, claim: Claim, model: SSRD) -> Pricer | None:
        exact = EXACT.pricer(claim, replace(model, rho=0.0))
        if exact is None or not model.closed_form:
            return None
        is_riskless = isinstance(claim, Flows) and not claim.risky
        solver = None if model.independent or is_riskless else SOLVERS.get(type(claim))
        return partial(_value, exact, solver)

    def refinements(
        self, product: Product, models: Sequence[SSRD], settings: Settings
    ) -> list[list[Figures]]:
        runs = [[self.figures(product, own, level=k) for k in range(FIRST)] for own in models]
        for level in range(FIRST, LAST + 1):
            runs = [
                [*run[-2:], self.figures(product, own, level=level)]
                for run, own in zip(runs, models, strict=True)
            ]
            error_bp = max(_error_bp(product, values_of(run)) for run in runs)
            if error_bp <= (settings.tolerance_bp or USUAL_TOLERANCE_BP):
                return runs
        if settings.tolerance_bp is not None:
            raise RunError(
                f"On the finest grid, {quoted(product.name)} is still uncertain by {error_bp:.2g} "
                f'bp. Raise tolerance_bp from {settings.tolerance_bp:g}, or use "monte_carlo".'
            )
        return runs

    def estimate(self, values: Sequence[Any], settings: Settings) -> Estimate:
        return Estimate(values[-1], 0.0, step_error(values))

    def valuation(self, product: Product, cases: Sequence[Case], settings: Settings) -> Valuation:
        """A value that has not settled is marked."""
        valuation = super().valuation(product, cases, settings)
        for k, figures in enumerate(valuation.figures):
            value = valuation.value(k)
            error = (value.step_error or 0) + ROUNDING * abs(product.gross)
            figures["value"] = value._replace(step_error=error)
            error_bp = 1e4 * error / (abs(product.gross) or 1)
            if error_bp > (settings.tolerance_bp or USUAL_TOLERANCE_BP):
                message = (
                    f"The pricing equation has not settled: its finest grids leave {error_bp:.2g} "
                    'bp in doubt, and perhaps more. Check it with method = "monte_carlo".'
                )
                valuation.marks[k] = [Mark("value", "unreliable_error", message)]
        return valuation


@one_thread()
def _value(
    exact: Pricer, solver: Pricer | None, claim: Claim, model: SSRD, level: int = FIRST
) -> float:
    independent = replace(model, rho=0.0)
    value = _remembered(exact, claim, independent)
    if solver is None:
        return value
    return value + (solver(claim, model, level) - solver(claim, independent, level))


@lru_cache(maxsize=1024)
def _remembered(exact: Pricer, claim: Claim, model: SSRD) -> float:
    """Every level and every correlation needs the same one."""
    return exact(claim, model)


def step_error(values: Sequence[float]) -> float:
    """From one figure on three grids. Two of them may agree by chance."""
    coarse, middle, fine = values
    return 2 * abs(fine - middle) + abs(middle - coarse) + FORMULA_ERROR * abs(fine)


def _error_bp(product: Product, values: Sequence[float]) -> float:
    return 1e4 * (step_error(values) / (abs(product.gross) or 1) + ROUNDING)
