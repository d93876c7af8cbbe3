"""From the moments of the columns to each product's figures, with their two errors.

A figure is a smooth function of column means. Its gradient, extended over the control variates,
turns the columns' covariance into a standard error, and the columns' response to halving the steps
into a step error.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from gpu_ssrd.models.model import Model
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.montecarlo.compile.adjoint.slopes import Slope
from gpu_ssrd.montecarlo.statistics.controls import (
    CHOICES,
    SAMPLES_PER_CONTROL,
    Regression,
    Verdict,
    biased,
    regress,
    sure_bias,
)
from gpu_ssrd.montecarlo.statistics.moments import Moments
from gpu_ssrd.montecarlo.statistics.sections import Section
from gpu_ssrd.products.base import Figures, Product
from gpu_ssrd.products.observables import Pool
from gpu_ssrd.support.numerics import Array

UNVISITED = 1.5  # standard deviations; see _unvisited
DOUBLING, TILTED_DOUBLING = 2000, 30_000  # samples, at which that may double a variance
# A sensitivity weighs the factor's tails more than a value does, so its allowance is larger.
OF_SENSITIVITY = 3
BUMP = 1e-6
LEAST_EXCESS = 1e-5  # of the notional: the mean of a positive part, on the paths where it is not 0
CANCELLED = 2 * np.finfo(float).eps  # of its terms: a smaller variance is only their rounding


class StepRule(NamedTuple):
    """step_error = factor (|d| + caution s), if halving the steps changes a figure by d +- s."""

    factor: float
    caution: float


# If the bias is c h^p, halving the steps removes 1 - 2^-p of it. Three times that change covers
# the bias for any order p above 0.59, and half as much again for a first-order scheme.
USUAL_RULE = StepRule(3, 2)
# With correlation and far from Feller, QE's order is only about a half. Four covers any above 0.41.
QE_RULE = StepRule(4, 1)


@dataclass(frozen=True)
class Errors:
    """Arrays with an entry for each figure."""

    std_error: Array
    bias: Array  # its size, as the probe estimates it
    doubt: Array  # the allowance for the noise in that
    rounding: Array
    unseen: Array  # the part of `std_error`, in quadrature, that the sample's scatter does not show

    @property
    def step_error(self) -> Array:
        return self.bias + self.doubt + self.rounding

    @property
    def total(self) -> Array:
        return 2 * self.std_error + self.step_error

    @classmethod
    def of(
        cls,
        scatter: Array,
        unseen: Array,
        halving: Array,
        noise: Array,
        rounding: Array,
        rule: StepRule,
    ) -> Self:
        """`halving` is the change when the steps are halved, and `noise` its standard error."""
        bias, doubt = rule.factor * abs(halving), rule.factor * rule.caution * noise
        return cls(np.hypot(scatter, unseen), bias, doubt, rounding, unseen)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(**{k: np.concatenate([vars(part)[k] for part in parts]) for k in vars(parts[0])})

    def rows(self, rows: NDArray[np.intp]) -> Self:
        return type(self)(**{name: array[rows] for name, array in vars(self).items()})

    def over(self, sizes: Array) -> Self:
        return type(self)(**{name: array / sizes for name, array in vars(self).items()})


class Evidence:
    """What a run has measured of the columns, in every case."""

    def __init__(
        self,
        main: Moments,
        probe: Moments | None,
        control_means: Array,
        *,
        scrambled: bool,
        unseen: Mapping[Any, float],
        epsilon: float,
        rule: StepRule,
        bumps: Collection[int] = (),
    ) -> None:
        """`unseen` has each entity's `unseen_variance`, and `epsilon` is the rounding of a leg.

        `bumps` are the cases whose changes are sensitivities.
        """
        self.bumps = bumps
        self.pattern, self.samples, self.means = main.pattern, main.samples, main.means
        self.control_means, self.unseen, self.epsilon = control_means, unseen, epsilon
        self.covariance = main.scatter() / (main.samples - 1)
        # The covariance of the means. Sobol points are not independent, but their scrambles are,
        # and with few scrambles n - 3 gives the variance of Student's t.
        if scrambled:
            self.noise = main.scatter(of_blocks=True) / (main.samples * (main.blocks - 3))
        else:
            self.noise = self.covariance / main.samples
        self.probed, self.rule = probe is not None, rule
        if probe:
            self.halving = probe.means
            self.halving_noise = probe.scatter() / (probe.samples * (probe.samples - 1))


@dataclass(frozen=True)
class _Linear:
    """Some figures, as linear functions of the columns' means."""

    gradient: Array  # (figures, columns)
    size: Array  # the magnitude of what each figure is made of, which rounding is relative to
    inflation: Array  # of each variance, for the regression's estimated coefficients
    is_sensitivity: NDArray[np.bool_]

    def rows(self, rows: NDArray[np.intp]) -> "_Linear":
        return _Linear(**{name: array[rows] for name, array in vars(self).items()})

    def negated(self) -> "_Linear":
        return replace(self, gradient=-self.gradient)


@dataclass(frozen=True)
class _Fit:
    figures: list[Figures]  # for each product
    linear: _Linear  # the figures of all products, in order
    slopes: list[Array]  # of each product's value against its claims


class SectionFigures:
    """The figures of some products in each case of a run."""

    def __init__(self, section: Section, models: Sequence[Model], evidence: Evidence) -> None:
        self._section, self._models, self._evidence = section, models, evidence
        self._controls = section.control_columns
        if len(self._controls) > evidence.samples / SAMPLES_PER_CONTROL:
            self._controls = self._controls[:0]
        cases = range(len(models))
        self.verdict = Verdict.keep(len(section.products))
        self._fits = [self._fit(case) for case in cases]
        counts = [len(figures) for figures in self.figures(0)]
        self._value_rows = np.cumsum([0, *counts[:-1]])  # "value" is each product's first figure
        if len(self._controls) and any(self._biased(case) for case in cases):
            totals = np.array([self._total_errors(case) for case in cases])
            self.verdict = Verdict.of(totals, probed=evidence.probed)
        if self.verdict.choices.any():
            self._fits = [self._fit(case) for case in cases]

    def figures(self, case: int) -> list[Figures]:
        return self._fits[case].figures

    def errors(self, case: int) -> Errors:
        """For every figure of every product, in order."""
        return self._errors({case: self._fits[case].linear})

    def change_errors(self, case: int, base: int) -> Errors:
        """For each product's value in one case less that in an earlier one, on paired paths."""
        return self._errors({case: self._values(case), base: self._values(base).negated()})

    def gradient(self, case: int) -> Array:
        """Of each product's value, by the means of the section's columns."""
        return self._values(case).gradient

    def _values(self, case: int) -> _Linear:
        return self._fits[case].linear.rows(self._value_rows)

    def _errors(self, terms: dict[int, _Linear]) -> Errors:
        """For the sum of one term from each of some cases."""
        evidence, columns = self._evidence, self._section.columns
        gradients = {case: term.gradient for case, term in terms.items()}
        size = np.sum([term.size for term in terms.values()], axis=0)
        inflation = np.max([term.inflation for term in terms.values()], axis=0)

        def deviation(noise: Array, gradients: Mapping[int, Array] = gradients) -> Array:
            variance, uncancelled = np.zeros((2, len(size)))
            for a, b in combinations_with_replacement(gradients, 2):
                matrix = self._section.dense(noise, a, b)
                mixed = gradients[a] @ matrix * gradients[b]
                variance += (1 if a == b else 2) * mixed.sum(axis=1)
                if a == b:
                    uncancelled += gradients[a] ** 2 @ matrix.diagonal()
            return np.sqrt(np.where(variance > CANCELLED * np.abs(uncancelled), variance, 0))

        halving = noise = np.zeros(len(size))
        if evidence.probed:
            halving = np.abs(sum(g @ evidence.halving[k, columns] for k, g in gradients.items()))
            noise = deviation(evidence.halving_noise)
        # What one default does to the figure through its controls, in the worst period.
        surprises = np.sum(
            [g[:, self._section.surprise_columns] for g in gradients.values()], axis=0
        )
        jump = np.abs(np.cumsum(surprises[:, ::-1], axis=1)).max(axis=1, initial=0)
        scatter = np.sqrt(inflation) * deviation(evidence.noise)
        unseen = evidence.unseen.get(self._section.subject, 0.0) * jump**2
        if isinstance(self._section.subject, Pool):
            of_controls = np.isin(np.arange(len(columns)), self._controls)
            explained = {case: gradient * of_controls for case, gradient in gradients.items()}
            hidden = self._unvisited(deviation(evidence.covariance, explained), scatter**2 + unseen)
            case, term = next(iter(terms.items()))
            is_sensitivity = term.is_sensitivity | (len(terms) > 1 and case in evidence.bumps)
            unseen += np.where(is_sensitivity, OF_SENSITIVITY**2 * hidden, hidden)
        rounding = evidence.epsilon * size
        return Errors.of(scatter, np.sqrt(unseen), halving, noise, rounding, evidence.rule)

    def _unvisited(self, explained: Array, variance: Array) -> Array:
        """The variance that a pool's controls may hide, where no path went.

        They can fit every path almost exactly, and yet miss in the factor's tails. Those have a
        chance of about 1 / samples, and are charged a multiple of the deviation that the controls
        explain, up to a cap. A tilt starves one tail of paths, so its cap is higher. The constants
        come from the coverage in tests/slow/test_pool_coverage.py.
        """
        samples = self._evidence.samples
        cap = variance * (TILTED_DOUBLING if self._section.tilted else DOUBLING) / samples
        hidden: Array = np.minimum((UNVISITED * explained / samples) ** 2, cap)
        return hidden

    def _means(self, case: int) -> Array:
        """Of the columns. Each control's is less its known mean."""
        columns = self._section.columns
        return self._evidence.means[case, columns] - self._evidence.control_means[case, columns]

    def _regress(self, case: int, means: Array, choice: int) -> Regression:
        controls, n = self._controls, self._evidence.samples
        for kind in CHOICES[choice]:
            controls = np.setdiff1d(controls, self._section.factor_columns[kind])
        covariance = self._section.dense(self._evidence.covariance, case, case)
        return regress(self._section.weights, covariance, means, controls, n)

    def _fit(self, case: int) -> _Fit:
        """All the figures of a product come from one regression, so they agree with one another."""
        section, means, choices = self._section, self._means(case), self.verdict.choices.tolist()
        regressions = {choice: self._regress(case, means, choice) for choice in set(choices)}
        claim_values = {choice: fit.response @ means for choice, fit in regressions.items()}

        figures, gradients, sizes, inflations, value_slopes = [], [], [], [], []
        for product, held, choice in zip(section.products, section.holdings, choices, strict=True):
            response, inflation = regressions[choice]
            claims = list(held.values())
            values = claim_values[choice][claims]
            own = dict(zip(held, values.tolist(), strict=True))
            result, slopes = _linearise(product, product.view(self._models[case]), own)
            figures.append(result)
            value_slopes.append(slopes[0])
            gradients.append(slopes @ response[claims])
            inflations += [inflation] * len(result)
            # A payoff may be a small difference of bonds, each rounded relative to 1.
            floor = (np.abs(slopes) * np.where(section.linear[claims], 0.5, 2)).max(axis=1)
            size = np.abs(slopes) @ np.abs(values)
            if product.positive_parts:
                floor = np.minimum(floor, size / LEAST_EXCESS)
            sizes.append(size + floor)
        are_slopes = [isinstance(product, Slope) for product in section.products]
        linear = _Linear(
            np.concatenate(gradients),
            np.concatenate(sizes),
            np.array(inflations),
            np.repeat(are_slopes, list(map(len, figures))),
        )
        return _Fit(figures, linear, value_slopes)

    def _biased(self, case: int) -> bool:
        columns = np.concatenate(list(self._section.factor_columns.values()))
        variances = self._section.dense(self._evidence.noise, case, case)[columns, columns]
        return biased(self._means(case)[columns], np.sqrt(np.maximum(variances, 0)))

    def _total_errors(self, case: int) -> list[Array]:
        """Of each product's value, for each of CHOICES."""
        kept, means = self._values(case), self._means(case)
        with_all = self._errors({case: kept})
        claims = [list(held.values()) for held in self._section.holdings]
        totals = [with_all.total]
        for choice in range(1, len(CHOICES)):
            response, inflation = self._regress(case, means, choice)
            products = zip(self._fits[case].slopes, claims, strict=True)
            gradient = np.array([slopes @ response[own] for slopes, own in products])
            trial = replace(kept, gradient=gradient, inflation=np.full(len(gradient), inflation))
            total = self._errors({case: trial}).total
            if not self._evidence.probed:
                total += sure_bias((kept.gradient - gradient) @ means, with_all.std_error)
            totals.append(total)
        return totals


def _linearise(product: Product, model: SSRD, values: dict[str, float]) -> tuple[Figures, Array]:
    """A product's figures, and their slopes against its claims."""
    figures = product.figures(model, values)
    slopes = np.zeros((len(figures), len(values)))
    for k, (claim, value) in enumerate(values.items()):
        bump = BUMP * max(abs(value), 1e-3)
        up, down = (product.figures(model, {**values, claim: value + b}) for b in (bump, -bump))
        for row, name in enumerate(figures):
            high, low = up[name], down[name]
            if high is None or low is None:
                figures[name] = None
            else:
                slopes[row, k] = (high - low) / (2 * bump)
    return figures, slopes
