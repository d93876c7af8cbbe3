"""The time-stepping schemes: where each is valid, and its coefficients for kernels/schemes.h.

Each function takes the process and an array of step lengths h. Below, dW = sqrt(h) z.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_ssrd.errors import InputError
from gpu_ssrd.kernels.layout import Scheme
from gpu_ssrd.models.cir import CIR
from gpu_ssrd.models.process import Process, decay_integral
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.support.numerics import Array, quadrature

Coefficients = tuple[Array, ...]
# A rule for the mean over a step. It is graded, for the layer that fast mean reversion makes.
_NODES, _WEIGHTS = quadrature([0, *np.geomspace(1e-4, 1, 9)], longest=1, order=10)


def _implicit(cir: CIR, h: Array) -> Coefficients:
    """Brigo and Alfonsi's drift-implicit step. First order, positive and monotone in x.

    x' = x + (kappa theta - sigma^2 / 2 - kappa x') h + sigma sqrt(x') dW, solved for sqrt(x').
    """
    q = 1 / (1 + cir.kappa * h)
    drift = cir.kappa * cir.theta - cir.sigma**2 / 2
    return q * drift * h, q * cir.kappa * h, q * cir.sigma * np.sqrt(h) / 2


def _splitting(cir: CIR, h: Array) -> Coefficients:
    """Ninomiya and Victoir's splitting. Second order, or first if rho != 0 and x can reach zero.

    Half a step of the exact drift kappa theta - sigma^2 / 4 - kappa x, then
    x -> (sqrt(x) + sigma dW / 2)^2, then the other half.
    """
    g = decay_integral(cir.kappa, h / 2)
    drift = cir.kappa * cir.theta - cir.sigma**2 / 4
    return drift * g, cir.kappa * g, cir.sigma * np.sqrt(h) / 2


def _qe(cir: CIR, h: Array) -> Coefficients:
    """Andersen's quadratic-exponential step, which has the exact mean and variance.

    The mean is x + c0 - c1 x, and half the variance is c2 + c3 x.
    """
    g = decay_integral(cir.kappa, h)
    pull, half = cir.kappa * g, cir.sigma**2 * g / 2
    return cir.theta * pull, pull, half * cir.theta * pull / 2, half * (1 - pull)


def _explicit0(cir: CIR, h: Array) -> Coefficients:
    """Alfonsi's Explicit(0). First order.

    x' = (k sqrt(x) + sigma dW / (2 k))^2 + (kappa theta - sigma^2 / 4) h, k = 1 - kappa h / 2.
    """
    k = 1 - cir.kappa * h / 2
    drift = cir.kappa * cir.theta - cir.sigma**2 / 4
    return drift * h, 1 - k**2, cir.sigma * np.sqrt(h) / (2 * k), 2 * k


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
    if not model.gaussian:
        return np.zeros_like(h)
    a, b = _response(x, h)[1], _response(y, h)[1]
    cosine = (a * b) @ _WEIGHTS / np.sqrt((a**2 @ _WEIGHTS) * (b**2 @ _WEIGHTS))
    return model.rho * np.minimum(cosine, 1)


_COEFFICIENTS: dict[Scheme, Callable[[CIR, Array], Coefficients]] = {
    Scheme.IMPLICIT: _implicit,
    Scheme.SPLITTING: _splitting,
    Scheme.QE: _qe,
    Scheme.EXPLICIT0: _explicit0,
    Scheme.EULER: _euler,
    Scheme.MILSTEIN: _euler,
}
# A scheme needs this multiple of kappa theta to be at least sigma^2.
_LEAST_DRIFT = {Scheme.IMPLICIT: 2, Scheme.SPLITTING: 4, Scheme.EXPLICIT0: 4}
_EXPLICIT = (Scheme.EXPLICIT0, Scheme.EULER, Scheme.MILSTEIN)


def _within_range(scheme: Scheme, cir: CIR) -> bool:
    multiple = _LEAST_DRIFT.get(scheme)
    return multiple is None or multiple * cir.kappa * cir.theta >= cir.sigma**2


def best_scheme(cir: CIR) -> Scheme:
    """What "auto" takes for a factor on its own."""
    return Scheme.SPLITTING if _within_range(Scheme.SPLITTING, cir) else Scheme.QE


def choose_scheme(name: str, cir: Process, longest_step: float, role: str) -> Scheme:
    """The scheme for one factor. One that was asked for by name must be valid for a CIR factor."""
    if not isinstance(cir, CIR):
        return Scheme.EXACT
    best = best_scheme(cir)
    scheme = best if name == "auto" else Scheme[name.upper()]
    remedy = f'Use scheme = "auto", which takes "{best.name.lower()}" for this factor.'
    if not _within_range(scheme, cir):
        m = _LEAST_DRIFT[scheme]
        condition = " (the Feller condition)" if m == 2 else ""
        raise InputError(
            f"The {name} scheme needs {m} kappa theta >= sigma^2{condition}, but the {role} "
            f"factor has {m} kappa theta = {m * cir.kappa * cir.theta:.4g} < "
            f"sigma^2 = {cir.sigma**2:.4g}. {remedy}"
        )
    if scheme in _EXPLICIT and cir.kappa * longest_step > 1:
        raise InputError(
            f"The {name} scheme overshoots if kappa times the step is above 1, and the {role} "
            f"factor has {cir.kappa * longest_step:.4g}. {remedy} Or raise steps_per_year to "
            f"{np.ceil(cir.kappa):.0f}."
        )
    return scheme


def fill_factor(records: NDArray[Any], scheme: Scheme, process: Process, h: Array) -> None:
    """Write one factor's part of the periods, whose steps have the lengths h."""
    weight = h / 2  # the trapezoid, as in the papers
    if scheme in (Scheme.SPLITTING, Scheme.QE, Scheme.EXACT):
        # These weights integrate the mean path exactly, however large kappa h is.
        weight = decay_integral(process.kappa, h) / (1 + np.exp(-process.kappa * h))
    records["weight"] = weight
    records["offset"] = process.theta * (h - 2 * weight)
    records["variance"] = process.sigma**2 * h
    if not isinstance(process, CIR):
        _fill_exact(records, process, h)
    else:
        for k, coefficient in enumerate(_COEFFICIENTS[scheme](process, h)):
            records["c"][:, k] = coefficient
