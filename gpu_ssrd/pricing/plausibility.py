"""Curves, parameters and terms that are probably in the wrong unit."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from gpu_ssrd import limits
from gpu_ssrd.market.curves import Curve, DiscountCurve, HazardCurve
from gpu_ssrd.market.market import Market, of_entity
from gpu_ssrd.market.shapes import Piecewise
from gpu_ssrd.models.catalogue import family_of
from gpu_ssrd.models.dynamics import Dynamics
from gpu_ssrd.models.model import Entity, Model
from gpu_ssrd.notices import Kind, Notice
from gpu_ssrd.products.base import Product
from gpu_ssrd.support.doubts import (
    USUAL_RATES,
    USUAL_SPREAD,
    Doubt,
    grouped,
    in_percent,
    recovery_doubts,
)
from gpu_ssrd.support.many import grouped_by_entity

GREATEST_KAPPA = 20.0  # neither this nor the next is passed by a fit
GREATEST_CIR_SIGMA = 3.0
LEAST_LOGNORMAL_VOL = 0.02
USUAL_NORMAL_VOL = 0.04  # the highest, of a rate for TERM years
TERM = 5.0


def unit_notices(model: Model, book: Sequence[Product] = ()) -> list[Notice]:
    """Jobs and Python programs meet here. Products that err alike share a notice."""
    spreads = {name: _spreads(curve) for name, curve in model.market.hazards.items()}
    rate, spread = _highest_rate(model.rates.curve), max(map(max, spreads.values()))
    notices = _notices("discount curve", _discount_doubts(model.rates.curve))
    notices += _notices("short rate", _parameter_doubts(model.rates, max(USUAL_NORMAL_VOL, rate)))
    notices += grouped_by_entity(
        (entity.name, notice)
        for entity in model.entities
        for notice in _entity_notices(entity, spreads[entity.name])
    )
    of_products = ((p.name or p.label, doubt) for p in book for doubt in p.doubts(rate, spread))
    return notices + grouped("Product", of_products)


def _notices(subject: str, doubts: Iterator[Doubt]) -> list[Notice]:
    return [Notice(Kind.UNIT, subject, f"The {subject}: {doubt}") for doubt in doubts]


def _entity_notices(entity: Entity, spreads: list[float]) -> list[Notice]:
    name, curve = entity.name, entity.intensity.curve
    usual_vol = max(USUAL_NORMAL_VOL, 2 * max(spreads) / (1 - curve.recovery))
    return [
        *_notices(of_entity("hazard curve", name), _hazard_doubts(curve, spreads)),
        *_notices(of_entity("intensity", name), _parameter_doubts(entity.intensity, usual_vol)),
    ]


def highest_levels(market: Market) -> tuple[float, float]:
    """The highest zero rate in size, and the highest spread."""
    return _highest_rate(market.discount), max(max(_spreads(c)) for c in market.hazards.values())


def _highest_rate(curve: DiscountCurve) -> float:
    return max(map(abs, _mean_rates(curve).values()))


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


def _discount_doubts(curve: DiscountCurve) -> Iterator[Doubt]:
    low, high = USUAL_RATES
    unusual = [rate for rate in _mean_rates(curve).values() if not low <= round(rate, 9) <= high]
    if unusual and not curve.unit_stated:
        yield in_percent("a zero rate", max(unusual, key=abs))


def _hazard_doubts(curve: HazardCurve, spreads: list[float]) -> Iterator[Doubt]:
    """A name in distress has an inverted curve, which percentages taken for decimals do not."""
    first, last = spreads[0], spreads[-1]
    rising, inverted = last > 1.05 * first, first > 1.25 * last
    is_high = last > (USUAL_RATES[1] if rising else USUAL_SPREAD)
    if is_high and not inverted and not curve.unit_stated:
        if curve.quotes:
            remedy = f"If {last:.6g}% is meant, give {last / 100:.6g}; if bp, {last / 1e4:.6g}."
            yield Doubt("its last spread", last, f"is {1e4 * last:,.6g} bp", remedy)
        else:
            yield in_percent("its mean hazard rate", last / (1 - curve.recovery))
    yield from recovery_doubts(curve.recovery)


def _parameter_doubts(dynamics: Dynamics[Any], usual_vol: float) -> Iterator[Doubt]:
    """Parameters are judged by the volatility that they give, which a fit takes from the market."""
    process = dynamics.process
    values = family_of(dynamics).values(process)
    for key, value in values.items():
        if key.startswith(("kappa", "decay")) and value > GREATEST_KAPPA:
            meaning = f"halves a shock in {365 * math.log(2) / value:.2g} days"
            yield in_percent(key, value)._replace(meaning=meaning)
    if dynamics.lognormal:
        if 0 < process.sigma < LEAST_LOGNORMAL_VOL:
            meaning = f"is a lognormal volatility of only {100 * process.sigma:.6g}%"
            remedy = "If it is a normal one, divide it by the level of rates, or use hull_white."
            yield Doubt("sigma", process.sigma, meaning, remedy)
        return
    roots = [factor for factor in process.factors if factor.square_root]
    wild = any(factor.sigma > GREATEST_CIR_SIGMA for factor in roots)
    vol = process.normal_vol(TERM, float(dynamics.curve.shape.integral(TERM)) / TERM)
    if not wild and vol <= usual_vol:
        return
    for key in _suspects(values, square_root=bool(roots)):
        doubt = in_percent(key, values[key])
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
