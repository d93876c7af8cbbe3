"""European and Bermudan options on riskless cash, by backward induction on the tree."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from gpu_ssrd.errors import RunError
from gpu_ssrd.methods.method import Method, Pricer, values_of
from gpu_ssrd.methods.tree import Tree, build_tree
from gpu_ssrd.models.dynamics import Dynamics
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.products.base import Claim, Figures, Product
from gpu_ssrd.products.bermudans import EarlyExercise
from gpu_ssrd.products.rate_options import CashOptions
from gpu_ssrd.results.estimates import Estimate
from gpu_ssrd.settings import Settings
from gpu_ssrd.support.numerics import Array
from gpu_ssrd.support.text import quoted

STEPS = 20  # at size 1, no step is longer than the next exercise date over this
MOST_A_YEAR = 20  # the steps that fast mean reversion may ask for, at size 1
SIZES: tuple[int, ...] = (2, 4, 8)  # each multiplies the number of steps
LARGEST = 64


class Lattice(Method):
    name = "lattice"
    why_no_derivative = "a tree's value does not move smoothly"

    def pricer(self, claim: Claim, model: SSRD) -> Pricer | None:
        fits = model.rates.on_tree and isinstance(claim, CashOptions | EarlyExercise)
        return option_value if fits else None

    def refinements(
        self, product: Product, models: Sequence[SSRD], settings: Settings
    ) -> list[list[Figures]]:
        """On trees of three sizes. A tolerance may call for finer ones."""
        sizes = SIZES if settings.step_error else SIZES[-1:]
        while True:
            runs = [[self.figures(product, model, size=k) for k in sizes] for model in models]
            if settings.tolerance_bp is None:
                return runs
            error = max(step_error(values_of(run)) for run in runs)
            error_bp = 1e4 * error / (abs(product.notional) or 1)
            if error_bp <= settings.tolerance_bp:
                return runs
            if sizes[-1] >= LARGEST:
                raise RunError(
                    f"On the finest tree, {quoted(product.name)} still has a step error of "
                    f"{error_bp:.2g} bp. Raise tolerance_bp from {settings.tolerance_bp:g}."
                )
            sizes = tuple(2 * size for size in sizes)

    def estimate(self, values: Sequence[Any], settings: Settings) -> Estimate:
        return Estimate(values[-1], 0.0, step_error(values) if settings.step_error else None)


def option_value(claim: CashOptions | EarlyExercise, model: SSRD, size: int = SIZES[-1]) -> float:
    if isinstance(claim, EarlyExercise):
        return _value((claim,), model.rates, size)
    rights = tuple(EarlyExercise(cash[:1], cash[1:], claim.sign) for cash in claim.options)
    return _value(rights, model.rates, size)


def step_error(values: Sequence[float]) -> float:
    """From one figure on three trees, each with twice the steps of the one before.

    At first order this is 6 times the error of the last. It still covers an order of one half.
    """
    coarse, middle, fine = values
    return 2 * (abs(fine - middle) + abs(middle - coarse))


@lru_cache(maxsize=1024)  # rho, and all that concerns credit, leave the value as it is
def _value(rights: tuple[EarlyExercise, ...], rates: Dynamics[Any], size: int) -> float:
    exercises = sorted({time for right in rights for time, _ in right.exercises})
    dates = sorted({0.0, *exercises, *(time for right in rights for time, _ in right.cash)})
    marks, counts = [*exercises, dates[-1]], []
    reverting = min(3 * rates.process.kappa, MOST_A_YEAR)
    for start, end in pairwise(dates):
        a_year = max(STEPS / marks[bisect_left(marks, end)], reverting)
        counts.append(size * math.ceil((end - start) * a_year))
    tree = build_tree(rates, dates, counts)
    return max(sum(_induct(right, tree) for right in rights), 0.0)


def _induct(right: EarlyExercise, tree: Tree) -> float:
    paid, on_exercise = defaultdict[float, float](float), dict(right.exercises)
    for time, amount in right.cash:
        paid[time] += right.sign * amount
    dates = sorted({*paid, *on_exercise}, reverse=True)
    values = np.zeros((2, len(tree.prices[dates[0]])))  # of the later cash, and of the option
    for later, date in pairwise(dates):
        values[0] += paid[later]
        values = tree.roll_back(values, later, date)
        if date in on_exercise:
            values[1] += _positive_part(values[0] + right.sign * on_exercise[date] - values[1])
    return float(tree.prices[dates[-1]] @ values[1])


def _positive_part(gain: Array) -> Array:
    """max(gain, 0), and the Euler-Maclaurin term for a kink that lies between two nodes.

    Without that term the error would swing with the place of the kink, and could not be estimated.
    """
    k = np.flatnonzero((gain[:-1] > 0) != (gain[1:] > 0))
    share = gain[k] / (gain[k] - gain[k + 1])
    term = np.abs(gain[k] - gain[k + 1]) * (share**2 - share + 1 / 6) / 2
    part = np.maximum(gain, 0.0)
    part[k] += (1 - share) * term
    part[k + 1] += share * term
    return part
