"""The CIR parameters among which a fit chooses."""

import math
from collections.abc import Mapping
from dataclasses import replace

from gpu_ssrd.calibration.search import Range, Space
from gpu_ssrd.errors import InputError
from gpu_ssrd.models.cir import CIR
from gpu_ssrd.models.ssrd import STILL

RANGES = {
    "kappa": Range(0.01, 10.0, small=0.05, usual=0.1),
    "theta": Range(0.0, 2.0, small=1e-3),
    "sigma": Range(1e-3, 3.0, small=0.02),
    "x0": Range(0.0, 5.0, small=2e-3),
}
INSIDE = 1 - 1e-9  # so that rounding cannot break the Feller condition


def cir_space(fixed: Mapping[str, float], feller: bool) -> Space[CIR]:
    """Those that agree with `fixed` and, if `feller`, have 2 kappa theta >= sigma^2."""
    checked = replace(STILL, **fixed)
    fixed = {name: getattr(checked, name) for name in fixed}
    if feller and not (best := _most_feller(fixed)).feller:
        held = ", ".join(f"{name} = {value:g}" for name, value in fixed.items() if name != "x0")
        raise InputError(
            f"feller is set, but with {held}, 2 kappa theta is at most "
            f"{2 * best.kappa * best.theta:.3g} and sigma^2 is {best.sigma**2:.3g}. "
            "Leave one of them out to have it fitted, or drop feller."
        )
    return Space(
        build=CIR, ranges=RANGES, fixed=fixed, range_of=_feller_range if feller else _range
    )


def _range(name: str, known: Mapping[str, float]) -> Range:
    """At small kappa only kappa theta matters. Searching in that straightens a long valley."""
    span = RANGES[name]
    if name != "theta":
        return span
    kappa = max(known["kappa"], RANGES["kappa"].low)
    return Range(span.low, span.high * (1 + 0.25 / kappa), span.small / kappa)


def _most_feller(known: Mapping[str, float]) -> CIR:
    """With what is not yet known at the end of its range that most helps the condition."""
    return CIR(**{**{name: span.high for name, span in RANGES.items()}, "sigma": 0.0, **known})


def _feller_range(name: str, known: Mapping[str, float]) -> Range:
    span, best = _range(name, known), _most_feller(known)
    if name == "sigma":
        most = INSIDE * math.sqrt(2 * best.kappa * best.theta)
        return span._replace(low=min(span.low, most), high=min(span.high, most))
    if name == "x0" or best.sigma == 0:
        return span
    least = best.sigma**2 / (2 * INSIDE * (best.theta if name == "kappa" else best.kappa))
    return span._replace(low=max(span.low, least), high=max(span.high, least))
