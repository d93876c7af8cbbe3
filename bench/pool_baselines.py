"""Tranches as the users of other tools would price them: in Numba, tuned, and in FinancePy.

The simulations sample every default, and return for each tranche and draw what it lost and the
premium that it earned for a spread of 1, both discounted. The tranches are quarterly, and the
entities' recoveries are equal.
"""

import contextlib
import io
import math
from collections.abc import Sequence

import numpy as np

from bench.baselines import NUMBA_BLOCK, compiled, implicit_constants
from gpu_ssrd import Model, Tranche

FREQUENCY = 4


@compiled
def _fill(normals, rng, images, out):
    """With two images, the second half of the block mirrors the first."""
    draws = NUMBA_BLOCK // images
    normals(rng, out[:draws])
    for k in range(NUMBA_BLOCK - draws):
        out[draws + k] = -out[k]


@compiled
def _step(constants, z, x, area, dt):
    _, a, b, c = constants
    for k in range(NUMBA_BLOCK):
        u = c * z[k]
        after = (u + np.sqrt(u * u + a * x[k] + b)) ** 2
        area[k] += (x[k] + after) * (dt / 2)
        x[k] = after


@compiled
def _block(normals, rng, images, constants, shifts, rho, intensities, defaults, dt):
    """The discount factor, and the count of defaults, at the end of each step of each path.

    The first row of `constants` and of `shifts` is the short rate's.
    """
    steps = shifts.shape[1]
    discount, shared = np.empty((steps, NUMBA_BLOCK)), np.empty((steps, NUMBA_BLOCK))
    z, factor, threshold = np.empty(NUMBA_BLOCK), np.empty(NUMBA_BLOCK), np.empty(NUMBA_BLOCK)
    x, area = np.full(NUMBA_BLOCK, constants[0, 0]), np.zeros(NUMBA_BLOCK)
    for n in range(steps):
        _fill(normals, rng, images, z)
        _fill(normals, rng, images, shared[n])
        _step(constants[0], z, x, area, dt)
        for k in range(NUMBA_BLOCK):
            discount[n, k] = np.exp(-area[k] - shifts[0, n])
            shared[n, k] = rho * z[k] + np.sqrt(intensities - rho**2) * shared[n, k]

    count, own = np.zeros((steps, NUMBA_BLOCK)), np.sqrt(1 - intensities)
    _fill(normals, rng, images, factor)
    for entity in range(1, len(constants)):
        _fill(normals, rng, images, z)
        for k in range(NUMBA_BLOCK):
            level = np.sqrt(defaults) * factor[k] + np.sqrt(1 - defaults) * z[k]
            threshold[k] = -np.log(math.erfc(level / np.sqrt(2)) / 2)
        x[:], area[:] = constants[entity, 0], 0
        for n in range(steps):
            _fill(normals, rng, images, z)
            for k in range(NUMBA_BLOCK):
                z[k] = shared[n, k] + own * z[k]
            _step(constants[entity], z, x, area, dt)
            shift = shifts[entity, n]
            for k in range(NUMBA_BLOCK):
                count[n, k] += area[k] + shift > threshold[k]  # no intensity here is negative
    return discount, count


@compiled
def _legs(discount, lost, low, high, dt):
    """For one tranche. `lost` is the pool's loss, and each loss is paid midway through its step."""
    steps, paths = lost.shape
    protection, premium, gone = np.zeros(paths), np.zeros(paths), np.zeros(paths)
    period = round(1 / (FREQUENCY * dt))
    for n in range(steps):
        accrued, due = (n % period + 0.5) * dt, ((n + 1) % period == 0) / FREQUENCY
        for k in range(paths):
            share = min(max((lost[n, k] - low) / (high - low), 0.0), 1.0)
            paid = (share - gone[k]) * ((discount[n - 1, k] if n else 1.0) + discount[n, k]) / 2
            protection[k] += paid
            premium[k] += paid * accrued + due * (1 - share) * discount[n, k]
            gone[k] = share
    return protection, premium


def _all_legs(model: Model, tranches: Sequence[Tranche], discount, count) -> np.ndarray:
    """(tranches, legs, paths)."""
    lost = count * ((1 - model.view(model.names[0]).recovery) / len(model.names))
    dt = tranches[0].maturity / len(count)
    return np.array([_legs(discount, lost, t.attachment, t.detachment, dt) for t in tranches])


def numba_legs(
    normals, images: int, model: Model, tranches: Sequence[Tranche], steps: int, paths: int
) -> np.ndarray:
    """By the implicit scheme. With two `images`, a draw is the mean of an antithetic pair."""
    times, views = np.linspace(0, tranches[0].maturity, steps + 1)[1:], list(model.views.values())
    pairs = [implicit_constants(view, times[0]) for view in views]
    constants = np.array([pairs[0][0], *(pair[1] for pair in pairs)])
    shifts = np.array([d.shift_integral(times) for d in (model.rates, *(v.credit for v in views))])
    links = model.rho, model.correlation.intensities, model.correlation.defaults
    rng, blocks = np.random.Generator(np.random.SFC64(1)), []
    for _ in range(paths // NUMBA_BLOCK):
        block = _block(normals, rng, images, constants, shifts, *links, times[0])
        legs = _all_legs(model, tranches, *block)
        blocks.append(legs.reshape(len(tranches), 2, images, -1).mean(axis=2))
    return np.concatenate(blocks, axis=2)


def par_spread(legs: np.ndarray) -> tuple[float, float]:
    """And its standard error, from one tranche's legs."""
    protection, premium = legs
    spread = protection.mean() / premium.mean()
    return spread, (protection - spread * premium).std() / premium.mean() / len(premium) ** 0.5


class FinancePy:
    """For a model with flat curves, in which nothing is random but the defaults."""

    def __init__(self, model: Model) -> None:
        with contextlib.redirect_stdout(io.StringIO()):  # it prints a banner
            from financepy.market.curves.cds_curve import CDSCurve
            from financepy.market.curves.flat_discount_curve import FlatDiscountCurve
            from financepy.utils.date import Date

        self._model, self._today, self._curves = model, Date(20, 3, 2025), []
        rates = FlatDiscountCurve(self._today, float(model.rates.curve.shape.rate(1.0)))
        times = np.array([0.0, 10.0])
        for hazard in model.market.hazards.values():
            self._curves.append(CDSCurve(self._today, [], rates, hazard.recovery))
            self._curves[-1].set_times(times)
            self._curves[-1].set_qs(hazard.survival(times))

    def recursion(self, tranche: Tranche) -> float:
        """The par spread, on its default of 50 points in the factor."""
        from financepy.products.credit.cds_tranche import CDSTranche
        from financepy.utils.day_count import DayCountTypes

        ends = tranche.attachment, tranche.detachment
        dates = self._today, self._today.add_years(tranche.maturity)
        contract = CDSTranche(*dates, *ends, accrual_dc_type=DayCountTypes.ACT_365F)
        defaults = self._model.correlation.defaults
        return contract.value_bc(self._today, self._curves, 0.0, 0.0, defaults, defaults)[3]

    def legs(self, tranches: Sequence[Tranche], steps: int, paths: int) -> np.ndarray:
        """It simulates default times in antithetic pairs, but no tranche, so the legs are ours."""
        from financepy.models.gauss_copula import default_times_gc

        model, entities = self._model, len(self._curves)
        matrix = np.where(np.eye(entities), 1, model.correlation.defaults)
        defaults = default_times_gc(self._curves, matrix, paths // 2, 1)
        times = np.linspace(0, tranches[0].maturity, steps + 1)[1:]
        count = np.zeros((steps + 1, paths))
        np.add.at(count, (times.searchsorted(defaults), np.arange(paths)), 1)
        discount = np.repeat(model.rates.curve.factor(times)[:, None], paths, axis=1)
        legs = _all_legs(model, tranches, discount, count[:-1].cumsum(axis=0))
        return legs.reshape(len(tranches), 2, 2, -1).mean(axis=2)
