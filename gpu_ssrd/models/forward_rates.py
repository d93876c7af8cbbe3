"""The lognormal forward-rate model: swaption volatilities and terminal correlations."""

from collections.abc import Iterable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from gpu_ssrd.errors import InputError, check_choice, check_number
from gpu_ssrd.market.curves import DiscountCurve
from gpu_ssrd.market.dates import Time
from gpu_ssrd.market.schedules import RESOLUTION
from gpu_ssrd.support.numerics import Array


class LognormalForwards:
    """dF_i = sigma_i(t) F_i dZ_i under F_i's own forward measure, with dZ_i dZ_j = rho_ij dt.

    F_i is the simple rate from dates[i] to dates[i + 1]. `volatilities` holds one number for each,
    or a square matrix: row i is sigma_i, and column k holds from dates[k - 1], or today, until
    dates[k]. `correlation` is the matrix rho.

    >>> terms = {"volatilities": [0.2, 0.2], "correlation": [[1, 0.8], [0.8, 1]]}
    >>> forwards = ssrd.LognormalForwards(curve, dates=[1, 2, 3], **terms)
    >>> round(forwards.swaption_vol(expiry=1, maturity=3), 3)
    0.19
    """

    def __init__(
        self,
        curve: DiscountCurve,
        *,
        dates: Iterable[Time],
        volatilities: ArrayLike,
        correlation: ArrayLike,
    ) -> None:
        if not isinstance(curve, DiscountCurve):
            raise InputError(f"curve is a {type(curve).__name__}. Give a DiscountCurve.")
        self.curve = curve
        self.dates = np.array([curve.time(t) for t in dates] if isinstance(dates, Iterable) else [])
        count = len(self.dates) - 1
        if count < 1 or self.dates[0] <= 0 or (np.diff(self.dates) <= 0).any():
            raise InputError(f"dates is {dates!r}. Give two or more, ascending from after today.")
        self._bonds = curve.discount(self.dates)
        self.forwards: Array = (self._bonds[:-1] / self._bonds[1:] - 1) / np.diff(self.dates)
        check_number(
            "The least forward rate", self.forwards.min(), above=0, hint="It is lognormal."
        )

        vols = _array("volatilities", volatilities, (count,), (count, count))
        for vol in (vols.min(), vols.max()):
            check_number("A volatility", vol, at_least=0, at_most=5, hint="0.2 is 20%.")
        self._vols = np.tril(vols.reshape(count, -1) * np.ones(count))  # none once a rate is fixed
        self._rho = rho = _array("correlation", correlation, (count, count))
        regular = np.allclose(rho, rho.T) and np.allclose(rho.diagonal(), 1)
        if not regular or np.linalg.eigvalsh(rho)[0] < -1e-10:
            raise InputError(
                "correlation is no correlation matrix. Give one that is symmetric, with ones on "
                "its diagonal and no negative eigenvalue."
            )

    def swaption_vol(
        self,
        *,
        expiry: Time,
        maturity: Time,
        method: Literal["rebonato", "hull_white"] = "rebonato",
    ) -> float:
        """Black's volatility of the swap rate between two of the dates.

        The swap rate is S = sum of w_i F_i. Rebonato holds the weights w at today's values. Hull
        and White hold dS/dF_i there instead, which allows for the weights' own change.
        """
        check_choice("method", method, ("rebonato", "hull_white"))
        first, last = self._index("expiry", expiry), self._index("maturity", maturity)
        if last <= first:
            raise InputError(f"maturity is {maturity!r}. Give a date after the expiry.")
        own, bonds = slice(first, last), self._bonds[first : last + 1]
        lengths, forwards = np.diff(self.dates)[own], self.forwards[own]
        annuities = np.cumsum((lengths * bonds[1:])[::-1])[::-1]  # of the periods from each on
        rate = (bonds[0] - bonds[-1]) / annuities[0]
        slopes = lengths * bonds[1:] / annuities[0]
        if method == "hull_white":
            slopes *= (bonds[-1] + rate * annuities) / bonds[:-1]
        shares, time = slopes * forwards / rate, self.dates[first]
        return float(np.sqrt(max(shares @ self._covariance(time)[own, own] @ shares, 0) / time))

    def terminal_correlation(self, time: Time) -> Array:
        """Rebonato's approximation: the correlation of the rates' logarithms, with no drift.

        It is rho_ij times the integral of sigma_i sigma_j, over the root of the integrals of their
        squares. A rate that is fixed before `time` stays as it was fixed.
        """
        covariance = self._covariance(self.curve.time(time))
        deviations = np.sqrt(covariance.diagonal())
        if not deviations.all():
            raise InputError(
                f"The rate from {self.dates[deviations.argmin()]:g} years has no variance by "
                f"{time!r}, and so no correlation. Give a later time, or a volatility."
            )
        correlation: Array = covariance / np.outer(deviations, deviations)
        return correlation

    def _covariance(self, time: float) -> Array:
        spans = np.diff(np.minimum(self.dates[:-1], time), prepend=0)
        covariance: Array = self._rho * ((self._vols * spans) @ self._vols.T)
        return covariance

    def _index(self, name: str, when: Time) -> int:
        gaps = np.abs(self.dates - self.curve.time(when))
        if gaps.min() > RESOLUTION:
            nearest = self.dates[gaps.argmin()]
            raise InputError(f"{name} is {when!r}. Give one of the dates, such as {nearest:.9g}.")
        return int(gaps.argmin())


def _array(name: str, given: ArrayLike, *shapes: tuple[int, ...]) -> Array:
    try:
        values = np.array(given, float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if values.shape not in shapes or not np.isfinite(values).all():
        wanted = " or ".join(map(str, shapes))
        raise InputError(f"{name} is {given!r}. Give finite numbers, in the shape {wanted}.")
    return values
