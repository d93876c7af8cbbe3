"""From the moments of the columns to each product's figures, with their two errors.

A figure is a smooth function of column means. Its gradient, extended over the control variates,
turns the columns' covariance into a standard error, and the columns' response to halving the steps
into a step error.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.montecarlo.book import Book
from gpu_ssrd.montecarlo.moments import Moments
from gpu_ssrd.numerics import Array
from gpu_ssrd.products.base import Product

# If the bias is c h^p, halving the steps removes 1 - 2^-p of it. Three times that change covers
# the bias for any order p above 0.59, and half as much again for a first-order scheme.
STEP_SAFETY = 3
SAMPLES_PER_CONTROL = 32  # with fewer, a regression would fit the noise, and none is made
FLAT = 1e-6  # a mix of controls that varies less than this is rounding error
HARM = 2  # controls that multiply a price's error by more than this are warned of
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


@dataclass(frozen=True)
class _Fit:
    figures: list[dict[str, float | None]]  # for each product
    gradient: Array  # (figures of all products, columns)
    size: Array  # the magnitude of what each figure is made of, which rounding is relative to
    inflation: float  # of a variance, for the regression's estimated coefficients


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
        self._fit = cache(self._regress)
        counts = [len(figures) for figures in self._fit(0).figures]
        self.value_rows = np.cumsum([0, *counts[:-1]])  # "value" is each product's first figure

    def figures(self, model: int) -> list[dict[str, float | None]]:
        return self._fit(model).figures

    def errors(self, model: int) -> Errors:
        """For every figure of every product, in order."""
        return self._errors({model: self._fit(model).gradient}, self._fit(model).size)

    def change_errors(self, model: int, base: int) -> Errors:
        """For each product's value under one model less that under another, on paired paths."""
        first, second, rows = self._fit(model), self._fit(base), self.value_rows
        gradients = {model: first.gradient[rows], base: -second.gradient[rows]}
        return self._errors(gradients, first.size[rows] + second.size[rows])

    def cautions(self, model: int) -> list[str]:
        """If a scheme's bias dwarfs the controls' own spread, the regression extrapolates."""
        fit = self._fit(model)
        if fit.inflation < HARM**2:
            return []
        used, size = fit.gradient[self.value_rows], fit.size[self.value_rows]
        unused = used.copy()
        unused[:, self.book.control_columns] = 0
        on, off = (self._errors({model: gradient}, size) for gradient in (used, unused))
        without = 2 * off.std_error / fit.inflation**0.5 + off.step_error
        harmed = np.flatnonzero(2 * on.std_error + on.step_error > HARM * without)
        return [
            f"Control variates raise the error of {self.book.products[k].name!r}, because they "
            "miss their known means by far more than they vary. Use more steps or paths, a scheme "
            "of second order, or control_variates = false."
            for k in harmed[:1]
        ]

    def _errors(self, gradients: dict[int, Array], size: Array) -> Errors:
        def deviation(noise: Array) -> Array:
            variance = np.zeros(len(size))
            order = list(gradients)
            for k, a in enumerate(order):
                for b in order[k:]:
                    mixed = gradients[a] @ self._main.pattern.dense(noise, a, b) * gradients[b]
                    variance += (1 if a == b else 2) * mixed.sum(axis=1)
            return np.sqrt(np.maximum(variance, 0))

        inflation = max(self._fit(model).inflation for model in gradients)
        halving = noise = np.zeros(len(size))
        if self._probe:
            halving = np.abs(sum(g @ self._probe.mean(model) for model, g in gradients.items()))
            noise = deviation(self._probe_noise)
        # What one default does to the figure through its controls, in the worst period.
        surprises = np.sum([g[:, self.book.surprise_columns] for g in gradients.values()], axis=0)
        jump = np.abs(np.cumsum(surprises[:, ::-1], axis=1)).max(axis=1, initial=0)
        variance = inflation * deviation(self._noise) ** 2 + self._unseen * jump**2
        return Errors(np.sqrt(variance), halving, noise, self._epsilon * size)

    def _regress(self, model: int) -> _Fit:
        book, n = self.book, self._main.samples
        means, controls = self._main.mean(model), book.control_columns
        response = book.weights.copy()  # of each claim to each column
        inflation = 1.0
        if 0 < len(controls) <= n / SAMPLES_PER_CONTROL:
            covariance = self._main.pattern.dense(self._scatter, model, model) / (n - 1)
            variances, axes = np.linalg.eigh(covariance[np.ix_(controls, controls)])
            varying = variances > max(FLAT**2, 1e-12 * variances.max())
            whiten = axes[:, varying] / np.sqrt(variances[varying])
            means[controls] -= book.control_means(self.models[model])
            response[:, controls] = -book.weights @ covariance[:, controls] @ whiten @ whiten.T
            leverage = np.sum((means[controls] @ whiten) ** 2)
            inflation = (n - 1) / (n - 1 - varying.sum()) * (1 + leverage)
        values = response @ means

        figures, gradients, sizes = [], [], []
        for product, held in zip(book.products, book.holdings, strict=True):
            claims = list(held.values())
            own = dict(zip(held, values[claims].tolist(), strict=True))
            result, slopes = _linearise(product, self.models[model], own)
            figures.append(result)
            gradients.append(slopes @ response[claims])
            # A payoff may be a small difference of bonds, each rounded relative to 1.
            floor = (np.abs(slopes) * np.where(book.linear[claims], 0.5, 2)).max(axis=1)
            sizes.append(np.abs(slopes) @ np.abs(values[claims]) + floor)
        return _Fit(figures, np.concatenate(gradients), np.concatenate(sizes), inflation)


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
