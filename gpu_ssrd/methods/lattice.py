"""European and Bermudan options on riskless cash, by backward induction on the tree."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from gpu_ssrd.methods.tree import Tree, build_tree
from gpu_ssrd.models.side import Side
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.products.bermudans import EarlyExercise
from gpu_ssrd.products.rate_options import CashOptions
from gpu_ssrd.support.numerics import Array

STEPS = 20  # at size 1, no step is longer than the next exercise date over this
MOST_A_YEAR = 20  # the steps that fast mean reversion may ask for, at size 1
SIZES: tuple[int, ...] = (2, 4, 8)  # each multiplies the number of steps
LARGEST = 64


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
def _value(rights: tuple[EarlyExercise, ...], side: Side[Any], size: int) -> float:
    exercises = sorted({time for right in rights for time, _ in right.exercises})
    dates = sorted({0.0, *exercises, *(time for right in rights for time, _ in right.cash)})
    marks, counts = [*exercises, dates[-1]], []
    reverting = min(3 * side.process.kappa, MOST_A_YEAR)
    for start, end in pairwise(dates):
        a_year = max(STEPS / marks[bisect_left(marks, end)], reverting)
        counts.append(size * math.ceil((end - start) * a_year))
    tree = build_tree(side, dates, counts)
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
