"""From the moments of the columns to each product's figures, with their two errors.

A figure is a smooth function of column means. Its gradient, extended over the control variates,
turns the columns' covariance into a standard error, and the columns' response to halving the steps
into a step error.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.montecarlo.compile.book import Book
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
from gpu_ssrd.products.base import Product
from gpu_ssrd.support.numerics import Array

# If the bias is c h^p, halving the steps removes 1 - 2^-p of it. Three times that change covers
# the bias for any order p above 0.59, and half as much again for a first-order scheme.
STEP_SAFETY = 3
BUMP = 1e-6


@dataclass(frozen=True)
class Errors:
    """Arrays with an entry for each figure."""

    std_error: Array
    halving: Array  # the size of the change when the steps are halved
    halving_std_error: Array
    rounding: Array

    @property
    def step_error(self) -> Array:
        return STEP_SAFETY * (self.halving + 2 * self.halving_std_error) + self.rounding

    @property
    def total(self) -> Array:
        return 2 * self.std_error + self.step_error


@dataclass(frozen=True)
class _Linear:
    """Some figures, as linear functions of the columns' means."""

    gradient: Array  # (figures, columns)
    size: Array  # the magnitude of what each figure is made of, which rounding is relative to
    inflation: Array  # of each variance, for the regression's estimated coefficients

    def rows(self, rows: NDArray[np.intp]) -> "_Linear":
        return _Linear(self.gradient[rows], self.size[rows], self.inflation[rows])

    def negated(self) -> "_Linear":
        return _Linear(-self.gradient, self.size, self.inflation)


@dataclass(frozen=True)
class _Fit:
    figures: list[dict[str, float | None]]  # for each product
    linear: _Linear  # the figures of all products, in order
    slopes: list[Array]  # of each product's value against its claims


class Estimates:
    """The figures of a book under each model of a run."""

    def __init__(
        self,
        book: Book,
        models: tuple[SSRD, ...],
        main: Moments,
        probe: Moments | None,
        *,
        scrambled: bool,
        unseen: float,
        epsilon: float,
    ) -> None:
        self.book, self.models = book, models
        self._main, self._probe, self._epsilon = main, probe, epsilon
        self._unseen = unseen
        self._scatter = main.scatter()
        # The covariance of the means. Sobol points are not independent, but their scrambles are,
        # and with few scrambles n - 3 gives the variance of Student's t.
        if scrambled:
            self._noise = main.scatter(of_blocks=True) / (main.samples * (main.blocks - 3))
        else:
            self._noise = self._scatter / (main.samples * (main.samples - 1))
        if probe:
            self._probe_noise = probe.scatter() / (probe.samples * (probe.samples - 1))

        self._controls = book.control_columns
        if len(self._controls) > main.samples / SAMPLES_PER_CONTROL:
            self._controls = self._controls[:0]
        cases = range(len(models))
        self._verdict = Verdict.keep(len(book.products))
        self._fits = [self._fit(model) for model in cases]
        counts = [len(figures) for figures in self.figures(0)]
        self.value_rows = np.cumsum([0, *counts[:-1]])  # "value" is each product's first figure
        if len(self._controls) and any(self._biased(model) for model in cases):
            totals = np.array([self._total_errors(model) for model in cases])
            self._verdict = Verdict.of(totals, probed=probe is not None)
        if self._verdict.choices.any():
            self._fits = [self._fit(model) for model in cases]

    def figures(self, model: int) -> list[dict[str, float | None]]:
        return self._fits[model].figures

    def errors(self, model: int) -> Errors:
        """For every figure of every product, in order."""
        return self._errors({model: self._fits[model].linear})

    def change_errors(self, model: int, base: int) -> Errors:
        """For each product's value under one model less that under another, on paired paths."""
        return self._errors({model: self._values(model), base: self._values(base).negated()})

    def cautions(self) -> list[str]:
        names = [product.name for product in self.book.products]
        return self._verdict.notes(names, probed=self._probe is not None)

    def _values(self, model: int) -> _Linear:
        return self._fits[model].linear.rows(self.value_rows)

    def _errors(self, terms: dict[int, _Linear]) -> Errors:
        """For the sum of one term from each of some models."""
        gradients = {model: term.gradient for model, term in terms.items()}
        size = np.sum([term.size for term in terms.values()], axis=0)
        inflation = np.max([term.inflation for term in terms.values()], axis=0)

        def deviation(noise: Array) -> Array:
            variance = np.zeros(len(size))
            order = list(gradients)
            for k, a in enumerate(order):
                for b in order[k:]:
                    mixed = gradients[a] @ self._main.pattern.dense(noise, a, b) * gradients[b]
                    variance += (1 if a == b else 2) * mixed.sum(axis=1)
            return np.sqrt(np.maximum(variance, 0))

        halving = noise = np.zeros(len(size))
        if self._probe:
            halving = np.abs(sum(g @ self._probe.mean(model) for model, g in gradients.items()))
            noise = deviation(self._probe_noise)
        # What one default does to the figure through its controls, in the worst period.
        surprises = np.sum([g[:, self.book.surprise_columns] for g in gradients.values()], axis=0)
        jump = np.abs(np.cumsum(surprises[:, ::-1], axis=1)).max(axis=1, initial=0)
        variance = inflation * deviation(self._noise) ** 2 + self._unseen * jump**2
        return Errors(np.sqrt(variance), halving, noise, self._epsilon * size)

    def _means(self, model: int) -> Array:
        """Of the columns. Each control's is less its known mean."""
        means = self._main.mean(model)
        means[self.book.control_columns] -= self.book.control_means(self.models[model])
        return means

    def _regress(self, model: int, means: Array, choice: int) -> Regression:
        controls, n = self._controls, self._main.samples
        for kind in CHOICES[choice]:
            controls = np.setdiff1d(controls, self.book.factor_columns[kind])
        covariance = self._main.pattern.dense(self._scatter, model, model) / (n - 1)
        return regress(self.book.weights, covariance, means, controls, n)

    def _fit(self, model: int) -> _Fit:
        """All the figures of a product come from one regression, so they agree with one another."""
        book, means, choices = self.book, self._means(model), self._verdict.choices.tolist()
        regressions = {choice: self._regress(model, means, choice) for choice in set(choices)}
        claim_values = {choice: fit.response @ means for choice, fit in regressions.items()}

        figures, gradients, sizes, inflations, value_slopes = [], [], [], [], []
        for product, held, choice in zip(book.products, book.holdings, choices, strict=True):
            response, inflation = regressions[choice]
            claims = list(held.values())
            values = claim_values[choice][claims]
            own = dict(zip(held, values.tolist(), strict=True))
            result, slopes = _linearise(product, self.models[model], own)
            figures.append(result)
            value_slopes.append(slopes[0])
            gradients.append(slopes @ response[claims])
            inflations += [inflation] * len(result)
            # A payoff may be a small difference of bonds, each rounded relative to 1.
            floor = (np.abs(slopes) * np.where(book.linear[claims], 0.5, 2)).max(axis=1)
            sizes.append(np.abs(slopes) @ np.abs(values) + floor)
        linear = _Linear(np.concatenate(gradients), np.concatenate(sizes), np.array(inflations))
        return _Fit(figures, linear, value_slopes)

    def _biased(self, model: int) -> bool:
        columns = np.concatenate(list(self.book.factor_columns.values()))
        variances = self._main.pattern.dense(self._noise, model, model)[columns, columns]
        return biased(self._means(model)[columns], np.sqrt(np.maximum(variances, 0)))

    def _total_errors(self, model: int) -> list[Array]:
        """Of each product's value, for each of CHOICES."""
        kept, means = self._values(model), self._means(model)
        with_all = self._errors({model: kept})
        claims = [list(held.values()) for held in self.book.holdings]
        totals = [with_all.total]
        for choice in range(1, len(CHOICES)):
            response, inflation = self._regress(model, means, choice)
            products = zip(self._fits[model].slopes, claims, strict=True)
            gradient = np.array([slopes @ response[own] for slopes, own in products])
            trial = _Linear(gradient, kept.size, np.full(len(gradient), inflation))
            total = self._errors({model: trial}).total
            if not self._probe:
                total += sure_bias((kept.gradient - gradient) @ means, with_all.std_error)
            totals.append(total)
        return totals


def _linearise(
    product: Product, model: SSRD, values: dict[str, float]
) -> tuple[dict[str, float | None], Array]:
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
