"""`fit_rates` and `fit_credit`: a factor's parameters from quotes."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from gpu_ssrd import limits
from gpu_ssrd.analytic.methods import best_formula
from gpu_ssrd.calibration.least_shift import least_shift, shift_score
from gpu_ssrd.calibration.quotes import CDSOptionQuote, Comparison, RateQuote, Target
from gpu_ssrd.calibration.results import Fit, Method
from gpu_ssrd.calibration.search import P, Space, least_squares
from gpu_ssrd.calibration.spaces import model_space, with_level
from gpu_ssrd.errors import InputError, RunError, located, warn
from gpu_ssrd.market.curves import Curve, DiscountCurve, HazardCurve
from gpu_ssrd.models.catalogue import Model, model_named, model_of
from gpu_ssrd.models.negative_intensity import negative_intensity
from gpu_ssrd.models.shifted import CIRPlusPlus
from gpu_ssrd.models.ssrd import NO_DEFAULT, SSRD, STILL
from gpu_ssrd.numerics import Array

POOR_VOLS = 0.1  # an rms error of this share of the quoted volatilities is worth a warning
POOR_SPREAD = 0.01  # and so is an error of this share of a CDS's spread


def fit_rates(
    curve: DiscountCurve,
    options: Iterable[RateQuote] = (),
    *,
    model: str = "cir",
    fixed: Mapping[str, float] | None = None,
    feller: bool = False,
) -> Fit[DiscountCurve]:
    """Fit the short rate's parameters to caps and swaptions, by least squares in volatility.

    `model` is named as in a job file, such as "hull_white".
    `fixed` holds parameters at given values, by name. `feller` imposes 2 kappa theta >= sigma^2.
    With no options, give all the parameters, or none for deterministic rates.
    """
    _check_curve("curve", curve, DiscountCurve)
    kind = model_named(model)
    space = _space(kind, fixed, feller, curve)
    targets = _targets(options, RateQuote, SSRD(rates=curve, credit=NO_DEFAULT))
    if not targets and not space.fixed and model == "cir":
        return Fit(factor=CIRPlusPlus(STILL, curve), method="deterministic")
    if not targets and space.free:
        raise InputError(
            f"The rate parameters lack {', '.join(space.free)}. Give them all, or give caps or "
            "swaptions to fit them to."
        )

    def priced(process: Any) -> SSRD:
        return SSRD(rates=kind.side(process, curve), credit=NO_DEFAULT)

    process, notes = fit_options(space, targets, priced, "rate")
    for note in notes:
        warn(note)
    return Fit(
        factor=kind.side(process, curve),
        method="options" if space.free else "given",
        fitted=space.free,
        quotes=tuple(target.compare(priced(process)) for target in targets),
        warnings=tuple(notes),
    )


def fit_credit(
    hazard: HazardCurve,
    curve: DiscountCurve,
    options: Iterable[CDSOptionQuote] = (),
    *,
    model: str = "cir",
    fixed: Mapping[str, float] | None = None,
    feller: bool | None = None,
) -> Fit[HazardCurve]:
    """Fit the intensity's parameters to CDS options, which are priced with deterministic rates.

    With no options, follow Brigo and Alfonsi: the least integral of psi^2, with psi >= 0.
    `model` is named as in a job file, such as "hull_white".
    `fixed` holds parameters at given values, by name. `feller` imposes 2 kappa theta >= sigma^2.
    By default that is done only where their rule fits sigma, which otherwise tends to run away.
    """
    _check_curve("hazard", hazard, HazardCurve)
    _check_curve("curve", curve, DiscountCurve)
    targets = _targets(options, CDSOptionQuote, SSRD(rates=curve, credit=hazard))
    kind = model_named(model)
    if feller is None:
        feller = model == "cir" and not targets and "sigma" in model_space(kind, fixed, False).free
    space = _space(kind, fixed, feller, hazard)

    def priced(process: Any) -> SSRD:
        return SSRD(rates=curve, credit=kind.side(process, hazard))

    method: Method = "options" if space.free else "given"
    if targets or not space.free:
        process, notes = fit_options(space, targets, priced, "intensity")
    else:
        whole = space if model == "cir" else with_level(space)
        method, least = "least_shift", least_shift(whole, hazard)
        process = kind.process(**kind.values(least))
        notes = [_loose_sigma(whole, least, hazard)] if "sigma" in space.free else []
    spreads = _compare_spreads(priced(process))
    notes += _missed_spreads(spreads)
    horizon = max([hazard.maturities[-1], *(target.product.maturity for target in targets)])
    if model != "vasicek" and (negative := negative_intensity(priced(process), horizon)):
        notes.append(str(negative))
    for note in notes:
        warn(note)
    return Fit(
        factor=kind.side(process, hazard),
        method=method,
        fitted=space.free,
        quotes=(*spreads, *(target.compare(priced(process)) for target in targets)),
        warnings=tuple(notes),
    )


def fit_options(
    space: Space[P], targets: Sequence[Target], model: Callable[[P], SSRD], side: str
) -> tuple[P, list[str]]:
    """The process whose model best matches the volatilities, and what to warn of."""
    for target in targets:
        if not best_formula(target.product, model(space.middle)):
            raise InputError(
                f"This {side} model has no formula for a {target.product.kind}, so it can be "
                "neither fitted to its quote nor compared with it. Leave the option quotes out."
            )
    if not space.free:
        return space.build(**space.fixed), []
    # Black and normal volatilities differ in size, so each kind is measured against its own mean.
    kinds = {target.normal for target in targets}
    means = {kind: np.mean([t.vol for t in targets if t.normal == kind]) for kind in kinds}
    units = np.array([means[target.normal] for target in targets])

    def misses(process: P, quotes: slice = slice(None)) -> Array:
        candidate = model(process)
        return np.array([target.miss(candidate) for target in targets[quotes]]) / units[quotes]

    process, notes = least_squares(space, misses, len(targets)), []
    if len(targets) < len(space.free):
        notes.append(
            f"There are more {side} parameters to fit ({len(space.free)}) than option quotes "
            f"({len(targets)}), so other values would fit as well. Hold some fixed."
        )
    if (rms := float(np.sqrt(np.mean(misses(process) ** 2)))) > POOR_VOLS:
        notes.append(
            f"The {side} parameters miss the quoted volatilities by {rms:.0%} of their size (rms). "
            "Look at the errors quote by quote, and at what is held fixed."
        )
    notes += [
        f"The {side} parameter {name} stopped at {getattr(process, name):.4g}, where the search "
        "ends. To go beyond, hold it fixed."
        for name in space.at_limits(process)
    ]
    return process, notes


def _space(
    model: Model, fixed: Mapping[str, float] | None, feller: bool, curve: Curve
) -> Space[Any]:
    space = model_space(model, fixed, feller)
    side = model.side(space.middle, curve)  # which refuses a curve that does not suit it
    if model.name == "vasicek" and model_of(side) != model:
        raise InputError('Vasicek makes its own curve. To fit this one, use model="hull_white".')
    return space


def _check_curve(name: str, curve: object, kind: type) -> None:
    if not isinstance(curve, kind):
        raise InputError(f"{name} is a {type(curve).__name__}. Give a {kind.__name__}.")


def _targets(
    options: Iterable[RateQuote | CDSOptionQuote], kind: type, market: SSRD
) -> list[Target]:
    quotes = list(options) if isinstance(options, Iterable) else [options]
    if len(quotes) > limits.PRODUCTS:
        raise InputError(f"There are {len(quotes):,} quotes. Give at most {limits.PRODUCTS:,}.")
    targets, counts = [], Counter[type]()
    for quote in quotes:
        if not isinstance(quote, kind):
            wanted = "CapQuote or SwaptionQuote" if kind is RateQuote else kind.__name__
            raise InputError(f"{quote!r} is among the options. Give a list of {wanted}.")
        counts[type(quote)] += 1
        with located(f"{quote.label} quote {counts[type(quote)]}"):
            targets.append(quote.target(market))
    return targets


def _compare_spreads(model: SSRD) -> list[Comparison]:
    return [
        Comparison(
            type="cds",
            expiry=None,
            maturity=quote.maturity,
            strike=None,
            measure="spread_bp",
            market=1e4 * quote.spread,
            model=1e4 * quote.par_spread(model.curves, model.recovery),
        )
        for quote in model.credit.curve.quotes
    ]


def _missed_spreads(spreads: Sequence[Comparison]) -> list[str]:
    missed = [
        f"{quote.maturity:g} years by {error:+.3g} bp"
        for quote in spreads
        if abs(error := quote.error or 0.0) > POOR_SPREAD * max(quote.market, 1)
    ]
    if not missed:
        return []
    return [
        f"The hazard curve misses its CDS quotes: at {', '.join(missed)}. "
        'A bootstrap on this discount curve with interpolation = "flat" would reprice them.'
    ]


def _loose_sigma(space: Space[Any], process: Any, hazard: HazardCurve) -> str:
    """The warning, with the score of a sigma half as large as its evidence where there is one."""
    evidence = ""
    with suppress(InputError, RunError):
        halved = replace(space, fixed={**space.fixed, "sigma": process.sigma / 2})
        other = least_shift(halved, hazard) if halved.free else space.build(**halved.fixed)
        own, half = (shift_score(candidate, hazard) for candidate in (process, other))
        evidence = f": the integral of psi^2 is {own:.5g}, and {half:.5g} at half that sigma"
    return (
        f"CDS quotes barely determine the intensity's sigma, here {process.sigma:.4g}{evidence}. "
        "Option prices and the effect of rho depend on it, so hold it fixed or give option_vols."
    )
