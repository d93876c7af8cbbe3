"""The errors of totals, in which those of the products partly cancel.

A run keeps no covariances between products, since a book has too many. But once it has ended, each
total is a known mix of the columns. So the first of its paths are run again, and only those mixes
are summed. That gives each total's variance on a path. What the products' errors allow for beyond
their scatter cannot be measured so, and is added up.
"""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np

from gpu_ssrd.kernels.sum_layout import GROUP
from gpu_ssrd.montecarlo.compile.book import CompiledBook
from gpu_ssrd.montecarlo.compile.pattern import Pattern
from gpu_ssrd.montecarlo.compile.sums import with_other_sums
from gpu_ssrd.montecarlo.run.simulation import Simulation
from gpu_ssrd.montecarlo.run.work import Work
from gpu_ssrd.montecarlo.statistics.estimates import Estimates
from gpu_ssrd.montecarlo.statistics.figures import Errors
from gpu_ssrd.montecarlo.statistics.mixes import Mixes, Sparse
from gpu_ssrd.montecarlo.statistics.moments import Moments
from gpu_ssrd.products.groups import Group, groups_of
from gpu_ssrd.results.estimates import Estimate
from gpu_ssrd.results.valuations import JointErrors, JointKey
from gpu_ssrd.support.numerics import Array

SHARE = 16  # one draw in so many is run again
LEAST_DRAWS, MOST_DRAWS = 2**11, 2**21
LEAST_RARE_DRAWS = 2**17  # where a few paths may make most of the variance
LEAST_SCRAMBLES = 16


class Totals:
    """For each group of several simulated products: the sum of their values, and of each slope."""

    def __init__(self, book: CompiledBook, by: Sequence[str] | None) -> None:
        groups = {} if by is None else groups_of(book.products, by, book.models[0])
        members: dict[tuple[Group, str], dict[int, float]] = {}
        for group, numbers in groups.items():
            for k in numbers:
                for figure, number in {"value": k, **book.slopes.get(k, {})}.items():
                    members.setdefault((group, figure), {})[number] = book.products[k].book_weight
        several = {key: own for key, own in members.items() if len(own) > 1}
        self._keys = list(several)
        self.mixes = None
        if several:
            self.mixes = Mixes(list(several.values()), len(book.models))

    def errors(self, simulation: Simulation, estimates: Estimates) -> JointErrors:
        """The `estimates` have been through `mixes`."""
        if self.mixes is None:
            return {}
        count, cases = len(self._keys), range(len(simulation.cases))
        pattern = Pattern.build([], count + -count % GROUP, len(cases), simulation.pairs)
        gradients = self.mixes.on_columns()
        noise = {part: _noise(simulation, part, gradients, pattern) for part in simulation.works}
        probe, sizes = simulation.probe, self.mixes.on_products
        sizes = sizes._replace(weights=abs(sizes.weights))
        of_values = [estimates.value_errors(case) for case in cases]
        rounding = [sizes.times(errors.rounding, count) for errors in of_values]
        halving = _means(gradients, probe, count) if probe else np.zeros((len(cases), count))

        found = {}
        for case, base in [*zip(cases, cases, strict=True), *simulation.pairs]:
            is_change = case != base
            of_products = estimates.change_errors[case, base] if is_change else of_values[case]
            errors = Errors.of(
                _deviation(noise["main"], pattern, case, base)[:count],
                sizes.times(of_products.unseen, count),
                halving[case] - is_change * halving[base],
                _deviation(noise.get("probe"), pattern, case, base)[:count],
                rounding[case] + is_change * rounding[base],
                simulation.step_rule,
            )
            pairs = zip(errors.std_error.tolist(), errors.step_error.tolist(), strict=True)
            for (group, figure), (std_error, step_error) in zip(self._keys, pairs, strict=True):
                if figure == "value" or not is_change:
                    key = JointKey(group, figure, case, base, adjoint=figure != "value")
                    found[key] = Estimate(0.0, std_error, step_error if probe else None)
        return found


def _means(gradients: Sequence[Sparse], moments: Moments, count: int) -> Array:
    pairs = zip(gradients, moments.means, strict=True)
    return np.array([own.times(means, count) for own, means in pairs])


def _noise(
    simulation: Simulation, part: str, gradients: Sequence[Sparse], pattern: Pattern
) -> Array:
    """The diagonals of the patches of the covariance of the mixes' means, over the whole part."""
    work, whole = simulation.works[part], simulation.totals[part].moments
    mixes = [own.as_combination(pattern.width) for own in gradients]
    again = Work(
        with_other_sums(work.routine, mixes, pattern),
        work.block,
        _means(gradients, whole, pattern.width),
        work.visitor and replace(work.visitor, payoffs={}),
        work.scrambled and pattern,
    )
    moments, draws = Moments(pattern, again.origin), _draws(simulation.book, work, whole.samples)
    with closing(simulation.runner.run(again, 0, draws)) as tallies:
        for tally in tallies:
            moments = moments.plus(tally.nodes, tally.draws)
    if work.scrambled:  # as in Evidence
        covariance = moments.scatter(of_blocks=True) / (moments.blocks - 3)
    else:
        covariance = moments.scatter() / (moments.samples - 1)
    return covariance.diagonal(0, 1, 2) / whole.samples


def _draws(book: CompiledBook, work: Work, whole: int) -> int:
    draws = min(whole // SHARE, MOST_DRAWS)
    if work.scrambled:
        return work.block * max(draws // work.block, LEAST_SCRAMBLES)
    rare = book.own_paths or book.pools or book.counts_defaults
    return min(max(draws, LEAST_RARE_DRAWS if rare else LEAST_DRAWS), whole)


def _deviation(noise: Array | None, pattern: Pattern, case: int, base: int) -> Array:
    """Of each mix in a case, or of its change from another."""
    if noise is None:
        return np.zeros(pattern.width)

    def between(first: int, second: int) -> Array:
        return noise[pattern.starts[first, second] :][: pattern.groups].ravel()

    variance = between(case, case)
    if case != base:
        variance = variance + between(base, base) - 2 * between(case, base)
    return np.sqrt(np.maximum(variance, 0))
