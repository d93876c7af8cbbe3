"""Values that are allowed, but are probably in the wrong unit.

Jobs and Python programs meet here, when they price or simulate. Each value is judged beside the
market that it is used with, so that a high spread passes on a distressed name.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpu_ssrd import limits
from gpu_ssrd.market.curves import Curve, DiscountCurve, HazardCurve
from gpu_ssrd.market.shapes import Piecewise
from gpu_ssrd.models.black_karasinski import BlackKarasinski
from gpu_ssrd.models.catalogue import model_of
from gpu_ssrd.models.cir import CIR
from gpu_ssrd.models.hjm import ForwardVolatility
from gpu_ssrd.models.process import decay_integral
from gpu_ssrd.models.side import Side
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.models.two_factor import TwoFactors
from gpu_ssrd.products.base import Product
from gpu_ssrd.products.bonds import RiskyBond
from gpu_ssrd.products.cds import CDS
from gpu_ssrd.products.cds_option import CDSOption
from gpu_ssrd.products.rate_options import BondOption, Cap, Swaption
from gpu_ssrd.products.swaps import FRA
from gpu_ssrd.products.swaps_at_default import CancellableSwap, SwapCVA
from gpu_ssrd.risk.scenarios import Scenario
from gpu_ssrd.support.text import quoted

USUAL_RATES = (-0.05, 0.25)
USUAL_SPREAD = 0.6  # the highest
HIGH = 0.15  # a rate or a spread above this is doubted if it is also far above the market's
LEAST_RECOVERY = 0.01
LEAST_SHIFT = 1e-5  # of a scenario: a tenth of a basis point
GREATEST_SCALE = 20.0
GREATEST_PRICE = 5.0  # of a bond, per unit of notional
GREATEST_KAPPA = 20.0  # neither this nor the next is passed by a fit
GREATEST_CIR_SIGMA = 3.0
LEAST_LOGNORMAL_VOL = 0.02
USUAL_NORMAL_VOL = 0.04  # the highest, of a rate for TERM years
TERM = 5.0


class Doubt(NamedTuple):
    key: str
    value: float
    meaning: str  # what the value stands for as it is
    remedy: str

    def about(self, subject: str) -> str:
        return f"{subject}: {self.key} is {self.value:.6g}, which {self.meaning}. {self.remedy}"


def unit_warnings(model: SSRD, products: Sequence[Product] = ()) -> list[str]:
    """Of the curves, the parameters and the products. Products that err alike share a warning."""
    rate, spread = _highest_rate(model.rates.curve), _highest_spread(model.credit.curve)
    hazard = spread / (1 - model.recovery)
    subjects = {
        "The discount curve": _discount_doubts(model.rates.curve),
        "The hazard curve": _hazard_doubts(model.credit.curve),
        "The short rate": _parameter_doubts(model.rates, max(USUAL_NORMAL_VOL, rate)),
        "The intensity": _parameter_doubts(model.credit, max(USUAL_NORMAL_VOL, 2 * hazard)),
    }
    notes = [doubt.about(subject) for subject, doubts in subjects.items() for doubt in doubts]
    return notes + _grouped(
        (f"Product {quoted(product.name or product.label)}", doubt)
        for product in products
        for doubt in _product_doubts(product, rate, spread)
    )


def scenario_warnings(model: SSRD, scenarios: Sequence[Scenario]) -> list[str]:
    rate, spread = _highest_rate(model.rates.curve), _highest_spread(model.credit.curve)
    return _grouped(
        (f"Scenario {quoted(scenario.name)}", doubt)
        for scenario in scenarios
        for doubt in _scenario_doubts(scenario, rate, spread)
    )


def _grouped(doubts: Iterable[tuple[str, Doubt]]) -> list[str]:
    """One warning for each key, which explains the first value and counts the rest."""
    by_key: dict[str, list[tuple[str, Doubt]]] = {}
    for subject, doubt in doubts:
        by_key.setdefault(doubt.key, []).append((subject, doubt))
    notes = []
    for (subject, doubt), *others in by_key.values():
        more = (
            f" The same doubt holds for {len(others):,} more, such as {others[0][0]}."
            if others
            else ""
        )
        notes.append(doubt.about(subject) + more)
    return notes


def _mean_rates(curve: Curve) -> dict[float, float]:
    """Zero rates or mean hazard rates, by maturity."""
    knots = curve.shape.knots
    times = knots if isinstance(curve.shape, Piecewise) and knots != (limits.YEARS,) else (1, TERM)
    return dict(zip(times, (curve.shape.integral(times) / times).tolist(), strict=True))


def _spreads(curve: HazardCurve) -> list[float]:
    """In order of maturity: its quotes, or else about what they would be."""
    if curve.quotes:
        return [quote.spread for quote in curve.quotes]
    return [(1 - curve.recovery) * rate for rate in _mean_rates(curve).values()]


def _highest_rate(curve: DiscountCurve) -> float:
    return max(map(abs, _mean_rates(curve).values()))


def _highest_spread(curve: HazardCurve) -> float:
    return max(_spreads(curve))


def _in_percent(key: str, value: float) -> Doubt:
    remedy = f"It is a decimal: if {value:.6g}% is meant, give {value / 100:.6g}."
    return Doubt(key, value, f"is {100 * value:,.6g}%", remedy)


def _too_many_bp(key: str, value: float) -> Doubt:
    remedy = (
        f"In Python it is a decimal: give {value / 100:.6g} for {value:.6g}%, or "
        f"{value / 1e4:.6g} for {value:.6g} bp. A job file gives {key}_bp, in basis points."
    )
    return Doubt(key, value, f"is {1e4 * value:,.6g} bp", remedy)


def _too_few_bp(key: str, value: float) -> Doubt:
    remedy = (
        f"A job file's {key}_bp is in basis points, not a decimal or a percentage: for 1%, give "
        "100 there, or 0.01 in Python."
    )
    return Doubt(key, value, f"is only {1e4 * value:.6g} bp", remedy)


def _far_above(value: float, market: float, usual: float) -> bool:
    """High and ten times the market's level, or beyond the usual and well above that level."""
    return value > max(HIGH, 10 * market) or value > max(usual, 1.5 * market)


def _rate_doubts(key: str, rate: float, market: float) -> Iterator[Doubt]:
    low, high = USUAL_RATES
    if _far_above(rate, market, high) or rate < min(low, -2 * market):
        yield _in_percent(key, rate)


def _spread_doubts(key: str, spread: float, market: float) -> Iterator[Doubt]:
    if _far_above(abs(spread), market, USUAL_SPREAD):
        yield _too_many_bp(key, spread)
    elif 0 < spread <= min(0.001, market / 30):
        yield _too_few_bp(key, spread)


def _recovery_doubts(recovery: float | None) -> Iterator[Doubt]:
    if recovery and recovery < LEAST_RECOVERY:
        remedy = f"It is a fraction: if {1e4 * recovery:.6g}% is meant, give {100 * recovery:.6g}."
        yield Doubt("recovery", recovery, f"is only {100 * recovery:.6g}%", remedy)


def _discount_doubts(curve: DiscountCurve) -> Iterator[Doubt]:
    low, high = USUAL_RATES
    unusual = [rate for rate in _mean_rates(curve).values() if not low <= round(rate, 9) <= high]
    if unusual and not curve.unit_stated:
        yield _in_percent("a zero rate", max(unusual, key=abs))


def _hazard_doubts(curve: HazardCurve) -> Iterator[Doubt]:
    """A name in distress has an inverted curve, which percentages taken for decimals do not."""
    spreads = _spreads(curve)
    first, last = spreads[0], spreads[-1]
    rising, inverted = last > 1.05 * first, first > 1.25 * last
    if last > (USUAL_RATES[1] if rising else USUAL_SPREAD) and not inverted:
        if curve.quotes:
            remedy = f"If {last:.6g}% is meant, give {last / 100:.6g}; if bp, {last / 1e4:.6g}."
            yield Doubt("its last spread", last, f"is {1e4 * last:,.6g} bp", remedy)
        else:
            yield _in_percent("its mean hazard rate", last / (1 - curve.recovery))
    yield from _recovery_doubts(curve.recovery)


def _parameter_doubts(side: Side[Any], usual_vol: float) -> Iterator[Doubt]:
    """Parameters are judged by the volatility that they give, which a fit takes from the market."""
    process = side.process
    values = model_of(side).values(process)
    for key, value in values.items():
        if key.startswith(("kappa", "decay")) and value > GREATEST_KAPPA:
            meaning = f"halves a shock in {365 * math.log(2) / value:.2g} days"
            yield _in_percent(key, value)._replace(meaning=meaning)
    if isinstance(side, BlackKarasinski):
        if 0 < process.sigma < LEAST_LOGNORMAL_VOL:
            meaning = f"is a lognormal volatility of only {100 * process.sigma:.6g}%"
            remedy = "If it is a normal one, divide it by the level of rates, or use hull_white."
            yield Doubt("sigma", process.sigma, meaning, remedy)
        return
    factors = process.factors if isinstance(process, TwoFactors) else (process,)
    wild = any(isinstance(x, CIR) and x.sigma > GREATEST_CIR_SIGMA for x in factors)
    vol = _normal_vol(side)
    if not wild and vol <= usual_vol:
        return
    for key in _suspects(values, square_root=isinstance(factors[0], CIR)):
        doubt = _in_percent(key, values[key])
        if not wild:
            effect = f"gives the {TERM:g}-year rate a volatility of {1e4 * vol:,.0f} bp a year"
            doubt = doubt._replace(meaning=effect)
        yield doubt


def _suspects(values: dict[str, float], *, square_root: bool) -> list[str]:
    """Of a volatility that is too high: the parameters that look like percentages."""
    scales = ("sigma", "constant", "spot", "forward")
    vols = [key for key in values if key.startswith(scales)]
    keys = []
    if square_root:
        levels = [key for key in values if key.startswith(("theta", "x0"))]
        keys += [key for key in vols if values[key] > 1]
        keys += [key for key in levels if values[key] > USUAL_RATES[1]]
    return keys or [max(vols, key=lambda key: abs(values[key]))]


def _normal_vol(side: Side[Any]) -> float:
    """About how far the rate for TERM years moves in one year."""
    process = side.process
    if isinstance(process, ForwardVolatility):
        level = float(side.curve.shape.integral(TERM)) / TERM
        bracket = abs(process.constant + (process.spot + process.forward) * level)
        return float(bracket**process.power * decay_integral(process.decay, TERM) / TERM)
    factors = process.factors if isinstance(process, TwoFactors) else (process,)
    moves = [float(x.affine(TERM)[1] * np.sqrt(x.variance(1.0))) / TERM for x in factors]
    if len(moves) == 1:
        return moves[0]
    both = 2 * getattr(process, "correlation", 0.0) * moves[0] * moves[1]
    return math.sqrt(max(moves[0] ** 2 + moves[1] ** 2 + both, 0.0))


def _product_doubts(product: Product, rate: float, spread: float) -> Iterator[Doubt]:
    """`rate` and `spread` are the market's highest."""
    match product:
        case CDS():
            yield from _spread_doubts("spread", product.spread, spread)
        case CDSOption():
            yield from _spread_doubts("strike", product.strike, spread)
        case RiskyBond():
            yield from _rate_doubts("coupon", product.coupon, rate + spread)
            yield from _recovery_doubts(product.recovery)
        case FRA() | SwapCVA():
            yield from _rate_doubts("fixed_rate", product.fixed_rate, rate)
        case CancellableSwap():
            yield from _rate_doubts(
                "a fixed rate", max(product.fixed_rates, key=abs), rate + spread
            )
            if _far_above(abs(product.spread), spread, USUAL_SPREAD):
                yield _too_many_bp("spread", product.spread)
        case Cap() | Swaption():
            yield from _rate_doubts("strike", product.strike, rate)
        case BondOption():
            yield from _rate_doubts("coupon", product.coupon, rate)
            if product.strike > GREATEST_PRICE:
                yield _in_percent("strike", product.strike)


def _scenario_doubts(scenario: Scenario, rate: float, spread: float) -> Iterator[Doubt]:
    greatest = {"rates_shift": max(0.1, rate), "spread_shift": max(0.2, 2 * spread)}
    for key, most in greatest.items():
        shift = getattr(scenario, key)
        if abs(shift) > most:
            yield _too_many_bp(key, shift)
        elif 0 < abs(shift) < LEAST_SHIFT:
            yield _too_few_bp(key, shift)
    scales = {"spread_scale": scenario.spread_scale}
    for key in ("rates_scale", "credit_scale"):
        scales |= {f"{key} of {name}": by for name, by in (getattr(scenario, key) or {}).items()}
    for key, by in scales.items():
        if by >= GREATEST_SCALE:
            remedy = f"Give {by / 100:.6g} for {by:.6g}%, or {1 + by / 100:.6g} for a rise of that."
            yield Doubt(key, by, "is a factor, not a percentage", remedy)
    yield from _recovery_doubts(scenario.recovery)
