"""The regression on control variates, and the rule that drops those which do harm.

A scheme's bias makes the discount and survival factors miss their known means. The regression
passes that miss on to a price. That takes the bias out of a product that is nearly linear in them,
but it can put one into a product that is not. The default surprises have no such bias, and they
guard the error against defaults that the sample lacks, so they are never dropped.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from gpu_ssrd.notices import Kind, Notice
from gpu_ssrd.support.numerics import Array
from gpu_ssrd.support.text import quoted

SAMPLES_PER_CONTROL = 32  # with fewer, a regression would fit the noise, and none is made
FLAT = 1e-6  # a mix of controls that varies less than this is rounding error
HARM = 1.5  # controls that multiply a price's total error by more than this do harm
MISS = 5  # standard errors, beyond which a control is biased
GROSS_HARM = 20  # what it takes with no step probe, which alone sees the bias that they remove
SURE = 3  # standard errors, beyond which a correction is more than noise
MOST_NAMED = 3  # products in one message
# What may be dropped for a product. The first choice keeps every control, and the last fewest.
CHOICES = ((), ("discount",), ("survival",), ("discount", "survival"))


class Regression(NamedTuple):
    response: Array  # (claims, columns): each claim is this mix of the columns' means
    inflation: float  # of a variance, for the estimated coefficients


def regress(
    weights: Array, covariance: Array, means: Array, controls: NDArray[np.intp], samples: int
) -> Regression:
    """Of the claims with these `weights` on the columns. A control's mean is less its known one."""
    response = weights.copy()
    if len(controls) == 0:
        return Regression(response, 1.0)
    variances, axes = np.linalg.eigh(covariance[np.ix_(controls, controls)])
    varying = variances > max(FLAT**2, 1e-12 * variances.max())
    whiten = axes[:, varying] / np.sqrt(variances[varying])
    response[:, controls] = -weights @ covariance[:, controls] @ whiten @ whiten.T
    leverage = np.sum((means[controls] @ whiten) ** 2)
    return Regression(response, (samples - 1) / (samples - 1 - varying.sum()) * (1 + leverage))


def biased(misses: Array, std_errors: Array) -> bool:
    """Whether some control misses its known mean by more than noise and rounding explain."""
    return bool((np.abs(misses) > MISS * std_errors + FLAT).any())


def sure_bias(correction: Array, std_error: Array) -> Array:
    """With no step probe: the part of the controls' correction that noise cannot explain.

    It is taken to be a bias that they remove, which gives them the benefit of the doubt.
    """
    bias: Array = np.maximum(np.abs(correction) - SURE * std_error, 0)
    return bias


class Verdict(NamedTuple):
    """For each product."""

    choices: NDArray[np.intp]  # its place in CHOICES
    harmed: NDArray[np.bool_]  # whether keeping every control does harm under some model

    @classmethod
    def keep(cls, products: int) -> Self:
        return cls(np.zeros(products, np.intp), np.zeros(products, bool))

    @classmethod
    def of(cls, totals: Array, *, probed: bool) -> Self:
        """From the values' total errors, shaped (models, choices, products).

        Harm is measured against dropping both kinds, so a product that the controls help on the
        whole keeps them all. One choice serves all of a product's models, so that differences
        stay paired. It is the choice that loses least under the model where it loses most.
        """
        harm = _ratio(totals[:, 0], totals[:, -1]).max(axis=0)
        losses = _ratio(totals, totals.min(axis=1, keepdims=True)).max(axis=0)
        dropping = harm > (HARM if probed else GROSS_HARM)
        return cls(np.where(dropping, losses.argmin(axis=0), 0), harm > HARM)

    def notices(self, names: Sequence[str], *, probed: bool) -> list[Notice]:
        notes = []
        if self.choices.any():
            dropped = "; ".join(
                f"the {' and '.join(CHOICES[k])} factors for {_listed(names, self.choices == k)}"
                for k in np.unique(self.choices[self.choices > 0])
            )
            remedy = 'Use more steps or scheme = "auto" for a smaller error.'
            if not probed:
                remedy = "It may bias the price too: set step_error = true to see by how much."
            notes.append(
                f"Control variates that raised the error were dropped: {dropped}. "
                f"The time step biases them. {remedy}"
            )
        kept = self.harmed & (self.choices == 0)
        if kept.any():
            reason = "they lower it by more in other cases of this run. Price the cases apart."
            if not probed:
                reason = "they may remove a bias. Set step_error = true to let the run decide."
            notes.append(
                f"Control variates raise the error of {_listed(names, kept)}, "
                f"but were kept because {reason}"
            )
        return [Notice(Kind.BIAS, "control variates", note) for note in notes]


def _ratio(errors: Array, others: Array) -> Array:
    ratio: Array = np.divide(errors, others, out=np.ones_like(errors), where=others > 0)
    return ratio


def _listed(names: Sequence[str], chosen: NDArray[np.bool_]) -> str:
    places = np.flatnonzero(chosen)
    text = ", ".join(quoted(names[k]) for k in places[:MOST_NAMED])
    return f"{text} and {len(places) - MOST_NAMED:,} more" if len(places) > MOST_NAMED else text
