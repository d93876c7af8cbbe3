"""Follows the paths, and gives what products may ask for at the end of each period."""

from typing import Any

import numpy as np

from cpu_fallback.reference.default_time import DefaultTime, both
from cpu_fallback.reference.factors import Move
from cpu_fallback.reference.normals import Reals
from gpu_ssrd.kernels.layout import DateField, DefaultField, Plan


def decay(x: Reals) -> tuple[Reals, Reals]:
    """exp(-x t) for t between 0 and 1: its mean, and how far its centre of mass lies before 1/2."""
    lost = -np.expm1(-x)
    with np.errstate(all="ignore"):
        mean, lead = lost / x, 1 / lost - 1 / x - 0.5
    return np.where(x == 0, 1, mean), np.where(abs(x) < 0.02, x * (1 / 12 - x * x / 720), lead)


class Recorder:
    def __init__(self, plan: Plan, tau: DefaultTime, table: Reals) -> None:
        self._by_step, self._done = table[plan.by_step :], 0
        self._options, self._tau = plan.options, tau
        # Integrals over the current period. The annuities are in units of the step's length.
        zeros = np.zeros((5, len(tau.time)), plan.real)
        self._protection, self._accrual, self._annuity, self._to_default, self._defaulted = zeros

    def follow(self, period: Any, step: Any, move: Move) -> None:
        options = self._options
        if options.integrate:
            totals, rises = move.total + both(step), move.area + both(step, "_change")
            exponent, rise = totals[0], rises[0]
            if not options.sampled:
                exponent, rise = exponent + totals[1], rise + rises[1]
            fall, lead = decay(rise)
            mean = np.exp(rise - exponent) * fall
            self._annuity += mean
            if not options.sampled:
                paid = mean * rises[1]
                self._protection += paid
                self._accrual += paid * (step["middle"] - lead * period["dt"])
            if options.by_step:
                self._by_step[2 * self._done : 2 * self._done + 2] = mean, paid
        if options.locate:
            now = self._tau.watch(period, step, self._done, move)
            if options.sampled and options.integrate:
                after = (1 - self._tau.fraction[now]) * mean[now]
                self._to_default[now] = self._annuity[now] - after
        self._done += 1

    def close(self, period: Any, level: Reals, total: Reals) -> dict[DateField, Reals]:
        """`total` holds the integrals of the short rate and the intensity, shifts included."""
        discount, survival = np.exp(-total)
        protection, accrual, annuity = self._protection, self._accrual, self._annuity
        alive = peak_survival = survival
        defaulted = self._defaulted
        if self._options.locate:
            at_default = self._tau.fields()
            defaulted = at_default[DefaultField.TAU_WEIGHT]
        if self._options.sampled:
            fresh, self._defaulted = defaulted - self._defaulted, defaulted
            alive, peak_survival = 1 - defaulted, np.exp(-self._tau.peak)
            protection = fresh * at_default[DefaultField.TAU_DISCOUNT]
            accrual = protection * (np.minimum(self._tau.time, period["end"]) - period["start"])
            annuity = alive * annuity + fresh * self._to_default
        self._protection, self._accrual, self._annuity = np.zeros((3, len(alive)), alive.dtype)
        return {
            DateField.RATE_FACTOR: level[0],
            DateField.CREDIT_FACTOR: level[1],
            DateField.DISCOUNT: discount,
            DateField.SURVIVAL: survival,
            DateField.ALIVE: alive,
            DateField.PEAK_SURVIVAL: peak_survival,
            DateField.DEFAULT_SURPRISE: defaulted - (1 - peak_survival),
            DateField.PROTECTION: protection,
            DateField.ACCRUAL: accrual,
            DateField.ANNUITY: annuity * period["dt"],
        }
