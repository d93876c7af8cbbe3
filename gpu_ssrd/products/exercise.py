"""The right to enter a CDS, along simulated paths.

With correlation, the CDS has no closed-form value at expiry. So an approximate value only decides
on exercise, and the path then pays its own cash flows. A wrong decision is made only where the CDS
is worth next to nothing, which leaves a bias of second order in the error of the approximation.
Where correlation moves the CDS so much that this would show, the pricing equation decides instead.
"""

import math
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

from gpu_ssrd.market.cds import Legs
from gpu_ssrd.models.dynamics import Dynamics
from gpu_ssrd.models.pricing_equation import Equation, equation_of, smooth_resolution, value_then
from gpu_ssrd.models.shifted import as_shifted
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.products.paths import DeviceArray, Paths, State
from gpu_ssrd.support.numerics import Array, quadrature
from gpu_ssrd.support.threads import one_thread

HEDGE_DATES = 4
CURVE_DATES = 8  # under HJM, the curves at expiry are read at about so many maturities
MARGIN = 0.02  # the critical level is sought this far outside the range of the credit factor
# The covariance of the logarithms of a bond and a survival, beyond which the equation decides. The
# approximation's loss grows as its fourth power, and is about 0.3 bp at 0.25.
LARGE_COVARIANCE = 0.04
LEVEL = 2  # of the equation's resolution
CHUNK = 512  # payments at a time, which bounds the memory


@dataclass(frozen=True)
class ForwardCDS:
    """Protection bought at `spread`, and void on a default before `start`."""

    start: float
    legs: Legs
    spread: float

    def payments(self, model: SSRD, order: int = 5) -> Array:
        """The rows time, alive_at and amount of payments that stand for both legs."""
        return _payments(self, model.recovery, model.curves.knots, order)

    def worth(self, model: SSRD, level: int, x: Array, y: Array) -> Array:
        """At its start, for each x and y, from the equation. The shifts discount it to today."""
        equation, values = _solved(self, model, level)
        return equation.x.at(x) @ values @ equation.y.at(y).T


@lru_cache(maxsize=16)
@one_thread()
def _solved(cds: ForwardCDS, model: SSRD, level: int) -> tuple[Equation, Array]:
    horizon = max(cds.legs.protection.dates | cds.legs.annuity.dates)
    equation = equation_of(model, horizon, smooth_resolution(level, model.credit.process))
    protection, annuity = (value_then(leg, model, equation, cds.start) for leg in cds.legs)
    return equation, (1 - model.recovery) * protection - cds.spread * annuity


@lru_cache(maxsize=256)
def _payments(cds: ForwardCDS, recovery: float, knots: tuple[float, ...], order: int) -> Array:
    protection, annuity = (leg.as_payments(knots, order) for leg in cds.legs)
    rows = np.concatenate([protection * [1, 1, 1 - recovery], annuity * [1, 1, -cds.spread]])
    dates, which = np.unique(np.maximum(rows[:, :2], cds.start), axis=0, return_inverse=True)
    return np.array([*dates.T, np.bincount(which.ravel(), rows[:, 2])])


@dataclass(frozen=True)
class RightToEnter:
    """The right to buy the CDS on its start date, or with a sign of -1 to sell it."""

    cds: ForwardCDS
    sign: int
    approximate: bool = False  # the decision never takes the pricing equation

    @property
    def dates(self) -> frozenset[float]:
        return self.cds.legs.protection.dates | self.cds.legs.annuity.dates

    def some_dates(self, most: int) -> list[float]:
        """A few of those after the start, evenly picked, and ending with the last."""
        later = sorted((t for t in self.dates if t > self.cds.start), reverse=True)
        return sorted(later[:: math.ceil(len(later) / most)])

    def __call__(self, paths: Paths) -> DeviceArray:
        cds, model = self.cds, paths.model
        state = paths.at(cds.start)

        def surprise(time: float) -> DeviceArray:
            """Survival less its expectation at expiry. It has mean zero whatever is decided."""
            discount = state.discount
            if model.credit.whole_curve:  # whose curve is an expectation only if discounted
                today, then = model.rates.curve.discount([cds.start, time])
                discount = paths.at(time).discount * float(today / then)
            return discount * (paths.at(time).alive - state.alive * state.survival_to(time))

        worth = (1 - model.recovery) * paths.value(cds.legs.protection)
        worth -= cds.spread * paths.value(cds.legs.annuity)
        for time, weight in () if paths.realised else _hedge(self, model):
            worth -= weight * paths.shared(("surprise", cds.start, time), partial(surprise, time))

        buy = self._buyer_gains(paths, state)
        return self.sign * worth * (buy if self.sign > 0 else ~buy)

    def _buyer_gains(self, paths: Paths, state: State) -> DeviceArray:
        if paths.model.credit.whole_curve:
            terms = _curve_terms(self, paths.model)
            return sum(w * state.bond(a) * state.survival_to(b) for a, b, w in terms) > 0
        x, y = critical_levels(self.cds, paths.model, self.approximate)
        critical = float(y[0])
        if len(x) > 1:
            critical = paths.xp.interp(state.rate_factor, paths.xp.asarray(x), paths.xp.asarray(y))
        return state.credit_factor > critical


def _tents(times: Array, dates: list[float]) -> Array:
    """(dates, times): the weights that interpolate linearly between the dates."""
    return np.array([np.interp(times, dates, row) for row in np.eye(len(dates))])


@lru_cache(maxsize=4096)
def _hedge(right: RightToEnter, model: SSRD) -> list[tuple[float, float]]:
    """Weights on survival to a few dates, which mimic the CDS and so cancel its noise."""
    start, dates = right.cds.start, right.some_dates(HEDGE_DATES)
    time, alive_at, amount = right.cds.payments(model, order=3)
    discounted = amount * model.rates.curve.discount(time) / model.rates.curve.discount(start)
    tents = _tents(alive_at, [start, *dates])[1:]
    return [(date, float(discounted @ tent)) for date, tent in zip(dates, tents, strict=True)]


@lru_cache(maxsize=4096)
def _curve_terms(right: RightToEnter, model: SSRD) -> list[tuple[float, float, float]]:
    """(a, b, weight): at expiry, the CDS is worth about the sum of weight P(a) Q(b).

    Between those dates, each curve's ratio to today's is taken to be linear.
    """
    start, dates = right.cds.start, right.some_dates(CURVE_DATES)
    if len(dates) == 1:  # a continuous premium has no dates of its own
        dates = np.linspace(start, dates[0], CURVE_DATES + 1)[1:].tolist()
    dates = [start, *dates]
    time, alive_at, amount = right.cds.payments(model, order=3)

    def shares(dynamics: Dynamics[Any], t: Array) -> Array:
        ratios = np.exp(dynamics.shift_integral(dates)[:, None] - dynamics.shift_integral(t))
        return _tents(t, dates) * ratios

    weights = (shares(model.rates, time) * amount) @ shares(model.credit, alive_at).T
    wanted = (weights != 0) | np.eye(len(dates), dtype=bool)  # every market reads the same bonds
    return [(dates[a], dates[b], float(weights[a, b])) for a, b in np.argwhere(wanted)]


@lru_cache(maxsize=4096)
def critical_levels(cds: ForwardCDS, model: SSRD, approximate: bool = False) -> tuple[Array, Array]:
    """Levels of the rate factor, and for each the credit factor above which a buyer gains."""
    low, high = model.rates.process.law(cds.start).bounds
    x = np.unique(low + (high - low) * np.linspace(0, 1, 17) ** 2)
    low, high = model.credit.process.law(cds.start).bounds
    below = np.linspace(low - MARGIN, low, 8, endpoint=False)
    y = np.append(below, low + (high + MARGIN - low) * np.linspace(0, 1, 65) ** 2)

    if approximate or model.independent or _covariance(cds, model) < LARGE_COVARIANCE:
        payments = cds.payments(model, order=3)
        chunks = np.array_split(payments, math.ceil(payments.shape[1] / CHUNK), axis=1)
        values = np.sum([_worth(model, cds.start, chunk, x, y) for chunk in chunks], axis=0)
    else:
        values = cds.worth(model, LEVEL, x, y)
    rising = np.maximum.accumulate(values, axis=1)
    return x, np.array([np.interp(0.0, row, y) for row in rising])


def _covariance(cds: ForwardCDS, model: SSRD) -> float:
    """Its size, roughly, over the life of the CDS."""
    end = max(cds.legs.protection.dates)
    times, product = np.linspace(cds.start, end, 17), abs(model.rho) * (end - cds.start)
    for process in (model.rates.process, model.credit.process):
        product = (
            product
            * process.affine(end - times)[1]
            * np.hypot(*process.volatility(process.law(times)))
        )
    return float(np.mean(product))


def _worth(model: SSRD, now: float, payments: Array, x: Array, y: Array) -> Array:
    """The approximate value of the payments at `now`, for each x and y.

    Each is worth its two bonds times exp(c). Here c is the covariance of the bonds' logarithms,
    rho times the integral of B_x B_y E[volatility of x * volatility of y], until either matures.
    """
    time, alive_at, amount = payments
    span = np.minimum(time, alive_at) - now
    nodes, weights = quadrature([0, 1], longest=1, order=6)
    waits = span[:, None, None] * nodes**2  # squared, since a factor that starts at 0 rises as t

    def bonds(
        dynamics: Dynamics[Any], maturity: Array, levels: Array
    ) -> tuple[Array, Array, Array]:
        """As (payment, level), then the mean and deviation of their volatilities at each wait."""
        log_a, b = as_shifted(dynamics).affine(now, maturity[:, None])
        left = dynamics.process.affine(maturity[:, None, None] - now - waits)[1]
        law = dynamics.process.law(waits, tilt=left, start=levels[:, None])
        mean, deviation = dynamics.process.volatility(law)
        return np.exp(log_a - b * levels), left * mean, left * deviation

    discount, mean_x, deviation_x = bonds(model.rates, time, x)
    survival, mean_y, deviation_y = bonds(model.credit, alive_at, y)
    dt = 2 * span[:, None, None] * nodes * weights
    both = (dt * mean_x) @ mean_y.mT + model.rho * (dt * deviation_x) @ deviation_y.mT
    return np.einsum("p,px,py,pxy->xy", amount, discount, survival, np.exp(model.rho * both))
