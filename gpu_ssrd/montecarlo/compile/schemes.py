"""The time-stepping schemes: where each is valid, and its coefficients for kernels/schemes.h.

Each rule's function takes the process and an array of step lengths h. Below, dW = sqrt(h) z.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_ssrd.errors import InputError
from gpu_ssrd.kernels.layout import Scheme
from gpu_ssrd.models.cir import CIR, STILL
from gpu_ssrd.models.dynamics import Dynamics
from gpu_ssrd.models.forward_volatility import ForwardVolatility
from gpu_ssrd.models.process import Process, decay_integral
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.support.numerics import Array, quadrature

Coefficients = tuple[Array, ...]
Formula = Callable[[CIR, Array], Coefficients]
# A rule for the mean over a step. It is graded, for the layer that fast mean reversion makes.
_NODES, _WEIGHTS = quadrature([0, *np.geomspace(1e-4, 1, 9)], longest=1, order=10)
_DETERMINISTIC = STILL, ForwardVolatility()


@dataclass(frozen=True)
class Rule:
    """What the host knows of a scheme for CIR factors. It decorates the scheme's coefficients."""

    scheme: Scheme
    least_drift: int | None = None  # this multiple of kappa theta must be at least sigma^2
    explicit: bool = False  # it overshoots if kappa h is above 1
    exact_mean: bool = False  # it follows the drift exactly, and so should a step's integral
    smooth: bool = True  # adjoints may go through it, as SMOOTH in schemes.h says

    def __call__(self, formula: Formula) -> Formula:
        _RULES[self.scheme], _FORMULAS[self.scheme] = self, formula
        return formula

    def suits(self, cir: CIR) -> bool:
        return self.least_drift is None or self.least_drift * cir.kappa * cir.theta >= cir.sigma**2


_RULES: dict[Scheme, Rule] = {}
_FORMULAS: dict[Scheme, Formula] = {}


@Rule(Scheme.IMPLICIT, least_drift=2)
def _implicit(cir: CIR, h: Array) -> Coefficients:
    """Brigo and Alfonsi's drift-implicit step. First order, positive and monotone in x.

    x' = x + (kappa theta - sigma^2 / 2 - kappa x') h + sigma sqrt(x') dW, solved for sqrt(x').
    """
    q = 1 / (1 + cir.kappa * h)
    drift = cir.kappa * cir.theta - cir.sigma**2 / 2
    return q * drift * h, q * cir.kappa * h, q * cir.sigma * np.sqrt(h) / 2


@Rule(Scheme.SPLITTING, least_drift=4, exact_mean=True)
def _splitting(cir: CIR, h: Array) -> Coefficients:
    """Ninomiya and Victoir's splitting. Second order, or first if rho != 0 and x can reach zero.

    Half a step of the exact drift kappa theta - sigma^2 / 4 - kappa x, then
    x -> (sqrt(x) + sigma dW / 2)^2, then the other half.
    """
    g = decay_integral(cir.kappa, h / 2)
    drift = cir.kappa * cir.theta - cir.sigma**2 / 4
    return drift * g, cir.kappa * g, cir.sigma * np.sqrt(h) / 2


@Rule(Scheme.QE, exact_mean=True, smooth=False)
def _qe(cir: CIR, h: Array) -> Coefficients:
    """Andersen's quadratic-exponential step, which has the exact mean and variance.

    The mean is x + c0 - c1 x, and half the variance is c2 + c3 x.
    """
    g = decay_integral(cir.kappa, h)
    pull, half = cir.kappa * g, cir.sigma**2 * g / 2
    return cir.theta * pull, pull, half * cir.theta * pull / 2, half * (1 - pull)


@Rule(Scheme.EXPLICIT0, least_drift=4, explicit=True)
def _explicit0(cir: CIR, h: Array) -> Coefficients:
    """Alfonsi's Explicit(0). First order.

    x' = (k sqrt(x) + sigma dW / (2 k))^2 + (kappa theta - sigma^2 / 4) h, k = 1 - kappa h / 2.
    """
    k = 1 - cir.kappa * h / 2
    drift = cir.kappa * cir.theta - cir.sigma**2 / 4
    return drift * h, 1 - k**2, cir.sigma * np.sqrt(h) / (2 * k), 2 * k


@Rule(Scheme.EULER, explicit=True, smooth=False)
@Rule(Scheme.MILSTEIN, explicit=True, smooth=False)
def _euler(cir: CIR, h: Array) -> Coefficients:
    """Euler's step, and Milstein's, with the full truncation of Lord, Koekkoek and van Dijk."""
    return cir.kappa * cir.theta * h, cir.kappa * h, cir.sigma * np.sqrt(h), cir.sigma**2 * h / 4


def _response(process: Process, h: Array) -> tuple[Array, Array]:
    """How a step's integral responds to dW at each node: the mean, and the rest."""
    response = decay_integral(process.kappa, h[:, None] * _NODES)
    mean = response @ _WEIGHTS
    return mean, response - mean[:, None]


def _fill_exact(records: NDArray[Any], process: Process, h: Array) -> None:
    """The exact step. The integral's noise is sigma (mean dW + rest tilt), and the factor's is
    sigma dW less kappa times that. The tilt is a standard normal, independent of dW.
    """
    g, (mean, rest) = decay_integral(process.kappa, h), _response(process, h)
    scale = process.sigma * np.sqrt(h)
    area = scale * np.array([mean, np.sqrt(rest**2 @ _WEIGHTS)])
    level = np.array([scale * g / h, -process.kappa * area[1]])
    records["c"] = np.transpose([process.theta * process.kappa * g, process.kappa * g, *level])
    records["residual"] = (area - records["weight"] * level).T


def tilt_correlation(model: SSRD, h: Array) -> Array:
    """Nearly rho: the two tilts weigh the same step a little differently if the kappas differ."""
    x, y = model.rates.process, model.credit.process
    a, b = _response(x, h)[1], _response(y, h)[1]
    cosine = (a * b) @ _WEIGHTS / np.sqrt((a**2 @ _WEIGHTS) * (b**2 @ _WEIGHTS))
    return model.rho * np.minimum(cosine, 1)


def is_smooth(scheme: Scheme) -> bool:
    return scheme not in _RULES or _RULES[scheme].smooth


def best_scheme(process: Any) -> Scheme:
    """What "auto" takes for a factor on its own: the first of its schemes that suits it."""
    schemes = (Scheme[name.upper()] for name in process.schemes)
    return next(s for s in schemes if s not in _RULES or _RULES[s].suits(process))


def choose_scheme(name: str, cir: Any, longest_step: float, role: str) -> Scheme:
    """The scheme for one factor. If the one that was asked for is among its own, it must suit."""
    best = best_scheme(cir)
    scheme = Scheme[name.upper()] if name in cir.schemes else best
    remedy = f'Use scheme = "auto", which takes "{best.name.lower()}" for this factor.'
    rule = _RULES.get(scheme, Rule(scheme))
    if rule.least_drift and not rule.suits(cir):
        m = rule.least_drift
        condition = " (the Feller condition)" if m == 2 else ""
        raise InputError(
            f"The {name} scheme needs {m} kappa theta >= sigma^2{condition}, but the {role} "
            f"factor has {m} kappa theta = {m * cir.kappa * cir.theta:.4g} < "
            f"sigma^2 = {cir.sigma**2:.4g}. {remedy}"
        )
    if rule.explicit and cir.kappa * longest_step > 1:
        raise InputError(
            f"The {name} scheme overshoots if kappa times the step is above 1, and the {role} "
            f"factor has {cir.kappa * longest_step:.4g}. {remedy} Or raise steps_per_year to "
            f"{np.ceil(cir.kappa):.0f}."
        )
    return scheme


def scheme_name(asked: str, dynamics: Dynamics[Any]) -> str:
    """That of the scheme which `choose_scheme` gives, for the record of a run."""
    process = dynamics.process
    if process in _DETERMINISTIC:
        return "deterministic"
    if dynamics.whole_curve:
        return "hjm"
    return asked if asked in process.schemes else best_scheme(process).name.lower()


def fill_factor(records: NDArray[Any], scheme: Scheme, process: Any, h: Array) -> None:
    """Write one factor's part of the periods, whose steps have the lengths h."""
    weight = h / 2  # the trapezoid, as in the papers
    if scheme == Scheme.EXACT or _RULES[scheme].exact_mean:
        # These weights integrate the mean path exactly, however large kappa h is.
        weight = decay_integral(process.kappa, h) / (1 + np.exp(-process.kappa * h))
    records["weight"] = weight
    records["offset"] = process.theta * (h - 2 * weight)
    records["variance"] = process.sigma**2 * h
    if scheme == Scheme.EXACT:
        _fill_exact(records, process, h)
    else:
        for k, coefficient in enumerate(_FORMULAS[scheme](process, h)):
            records["c"][:, k] = coefficient
