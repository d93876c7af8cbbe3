"""Markets for netting sets, and a simulation of their literal cash flows.

The simulation shares no code with the engine's tables. It moves Hull-White rates exactly, from one
date to the next, and values every trade from its own terms.
"""

from itertools import pairwise

import numpy as np
from scipy.stats import norm

import gpu_ssrd as ssrd

RATE, KAPPA, SIGMA, HAZARD, RECOVERY = 0.03, 0.08, 0.012, 0.06, 0.4
CURVE = ssrd.DiscountCurve.flat(RATE)
HULL_WHITE = ssrd.HullWhite(ssrd.Vasicek(kappa=KAPPA, sigma=SIGMA), CURVE)
CIR = ssrd.CIRPlusPlus(ssrd.CIR(kappa=0.15, theta=0.04, sigma=0.07, x0=0.025), CURVE)


def credit(hazard=HAZARD, *, random=True):
    curve = ssrd.HazardCurve.flat(hazard, recovery=RECOVERY)
    process = ssrd.CIR(kappa=0.4, theta=0.9 * hazard, sigma=0.7 * hazard**0.5, x0=0.9 * hazard)
    return ssrd.CIRPlusPlus(process, curve) if random else curve


def one_name(rates=HULL_WHITE, rho=0.0):
    return ssrd.SSRD(rates=rates, credit=credit(), rho=rho)


def two_names(rates=HULL_WHITE, *, random=True, **correlation):
    entities = {"THEM": credit(random=random), "US": credit(HAZARD / 2, random=random)}
    return ssrd.Model(rates=rates, entities=entities, correlation=correlation)


def _loading(years):
    return -np.expm1(-KAPPA * years) / KAPPA


def _area_variance(years):
    return (SIGMA / KAPPA) ** 2 * (years - _loading(years) - KAPPA * _loading(years) ** 2 / 2)


class Literal:
    """Paths on these dates. x is the short rate less its mean."""

    def __init__(self, dates, paths, seed=1):
        random, self.paths = np.random.default_rng(seed), paths
        x, area = np.zeros((2, paths))
        self._x, self._area = {0.0: x}, {0.0: area}
        for start, end in pairwise(sorted({0.0, *(round(max(t, 0), 9) for t in dates)})):
            step = end - start
            both = (SIGMA * _loading(step)) ** 2 / 2
            covariance = [[SIGMA**2 * _loading(2 * step) / 2, both], [both, _area_variance(step)]]
            moves = np.linalg.cholesky(covariance) @ random.standard_normal((2, paths))
            x, area = x * np.exp(-KAPPA * step) + moves[0], area + x * _loading(step) + moves[1]
            self._x[end], self._area[end] = x, area

    def discount(self, t):
        return np.exp(-RATE * t - self._area[round(t, 9)] - _area_variance(t) / 2)

    def bond(self, t, maturity):
        left = maturity - t
        convexity = (_area_variance(left) - _area_variance(maturity) + _area_variance(t)) / 2
        return np.exp(-RATE * left + convexity - _loading(left) * self._x[round(t, 9)])

    def value(self, trades, t):
        return sum(trade.notional * getattr(self, trade.kind)(trade, t) for trade in trades)

    def swap(self, swap, t):
        total = np.zeros(self.paths)
        for start, end in periods(swap.start, swap.maturity, swap.frequency, t):
            total -= swap.fixed_rate * (end - start) * self.bond(t, end)
        often = swap.floating_frequency or swap.frequency
        for start, end in periods(swap.start, swap.maturity, often, t):
            paid = self.bond(t, end)
            total += (swap.spread * (end - start) - 1) * paid
            if start > t:
                total += self.bond(t, start)
            elif swap.floating == "overnight":
                so_far = 1 - min(start, 0) * (swap.fixing or 0)
                total += so_far * self.discount(max(start, 0)) / self.discount(t)
            elif start < 0:
                total += (1 + swap.fixing * (end - start)) * paid
            else:
                total += paid / self.bond(start, end)
        return total if swap.side == "payer" else -total

    def fra(self, fra, t):
        terms = {key: getattr(fra, key) for key in ("start", "maturity", "fixed_rate", "side")}
        return self.swap(ssrd.Swap(**terms), t)

    def zero_bond(self, bond, t):
        return self.bond(t, bond.maturity) * (t < bond.maturity)

    def _put(self, t, expiry, maturity, strike):
        """On a zero bond."""
        if t >= expiry:
            return np.maximum(strike - self.bond(expiry, maturity), 0)
        deviation = SIGMA * np.sqrt(_loading(2 * (expiry - t)) / 2) * _loading(maturity - expiry)
        bond, cash = self.bond(t, maturity), strike * self.bond(t, expiry)
        score = np.log(cash / bond) / deviation
        return cash * norm.cdf(score + deviation / 2) - bond * norm.cdf(score - deviation / 2)

    def cap(self, cap, t):
        total = np.zeros(self.paths)
        for start, end in periods(cap.start, cap.maturity, cap.frequency, t):
            growth = 1 + cap.strike * (end - start)
            carried = self.bond(t, end) / self.bond(start, end) if t >= start else 1
            total += growth * self._put(t, start, end, 1 / growth) * carried
        return total

    def swaption(self, option, t):
        """A payer's. Before its expiry, by Jamshidian's decomposition."""
        expiry, terms = option.expiry, {"maturity": option.maturity, "fixed_rate": option.strike}
        swap = ssrd.Swap(start=expiry, **terms)
        if t >= expiry:
            return self.swap(swap, t) * (self.swap(swap, expiry) > 0)
        cash = {b: option.strike * (b - a) for a, b in periods(expiry, option.maturity, 1, t)}
        cash[option.maturity] += 1
        ladder = Literal((), 20_001)
        ladder._x[expiry] = np.linspace(0.2, -0.2, ladder.paths)
        worth = sum(amount * ladder.bond(expiry, date) for date, amount in cash.items())
        strikes = {date: np.interp(1, worth, ladder.bond(expiry, date)) for date in cash}
        return sum(cash[date] * self._put(t, expiry, date, strikes[date]) for date in cash)


def periods(start, maturity, frequency, unpaid_at=-np.inf):
    ends = np.round(np.arange(maturity, start + 1e-9, -1 / frequency)[::-1], 9).tolist()
    return [(a, b) for a, b in pairwise([start, *ends]) if b > unpaid_at]


def fixing_dates(trades):
    dates = set()
    for trade in trades:
        if trade.kind != "zero_bond":
            often = getattr(trade, "floating_frequency", None) or getattr(trade, "frequency", 1)
            start = trade.expiry if trade.kind == "swaption" else trade.start
            dates |= {begin for begin, _ in periods(start, trade.maturity, often)}
    return dates
