"""`fit_rates` and `fit_credit`: a factor's parameters from quotes."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from gpu_ssrd import limits
from gpu_ssrd.calibration.correlated import fit_at_rho
from gpu_ssrd.calibration.intensity_bound import DEFAULT_CHANCE, IntensityBound
from gpu_ssrd.calibration.least_shift import least_shift, shift_score
from gpu_ssrd.calibration.option_fit import Found, fit_options
from gpu_ssrd.calibration.quotes import CDSOptionQuote, Comparison, RateQuote, Target
from gpu_ssrd.calibration.results import Fit, Origin, Recipe
from gpu_ssrd.errors import InputError, RunError, check_choice, located
from gpu_ssrd.market.curves import Curve, DiscountCurve, HazardCurve
from gpu_ssrd.models.catalogue import USUAL, Family, family_named, with_jumps
from gpu_ssrd.models.cir import STILL, CIRPlusPlus
from gpu_ssrd.models.spaces import Range, Space
from gpu_ssrd.models.ssrd import NO_DEFAULT, SSRD, check_rho
from gpu_ssrd.notices import Kind, Notice, warn_of

POOR_SPREAD = 0.01  # an error of this share of a CDS's spread is worth a warning
NOTHING_FITTED = (
    "feller is set, but it has no effect: with no model and no options, rates are deterministic. "
    "Drop it, or give caps or swaptions to fit."
)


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

    >>> caps = [ssrd.CapQuote(maturity=t, normal_vol=v) for t, v in [(3, 0.01), (10, 0.008)]]
    >>> round(ssrd.fit_rates(curve, caps, model="hull_white").process.kappa, 2)
    0.14
    """
    _check_curve("curve", curve, DiscountCurve)
    family = family_named(model)
    space = _space(family, fixed, feller, curve)
    options = listed(options)
    targets = _targets(options, RateQuote, SSRD(rates=curve, credit=NO_DEFAULT))
    if not targets and not space.fixed and family.name == USUAL:
        notices = [Notice(Kind.UNUSED, "feller", NOTHING_FITTED)] if feller else []
        warn_of(notices)
        return Fit(factor=CIRPlusPlus(STILL, curve), method="deterministic", notices=tuple(notices))
    if not targets and space.free:
        raise InputError(
            f"The rate parameters lack {', '.join(space.free)}. Give them all, or give caps or "
            "swaptions to fit them to."
        )

    def priced(process: Any) -> SSRD:
        return SSRD(rates=family.dynamics(process, curve), credit=NO_DEFAULT)

    again = partial(fit_rates, curve, model=model, fixed=fixed, feller=feller)
    process, undetermined, notices = fit_options(space, targets, priced, curve)
    if feller:
        notices += _idle_feller(space, "short rate")
    warn_of(notices)
    return Fit(
        factor=family.dynamics(process, curve),
        method="options" if space.free else "given",
        fitted=space.free,
        quotes=tuple(target.compare(priced(process)) for target in targets),
        recipe=Recipe(again, tuple(options)) if space.free else None,
        notices=tuple(notices),
        undetermined=undetermined,
    )


def fit_credit(
    hazard: HazardCurve,
    curve: DiscountCurve,
    options: Iterable[CDSOptionQuote] = (),
    *,
    model: str = "cir",
    fixed: Mapping[str, float] | None = None,
    feller: bool | None = None,
    negative_intensity: float = DEFAULT_CHANCE,
    deterministic: bool = False,
    jumps: Mapping[str, float] | None = None,
    options_rho: float = 0.0,
    rates: Fit[DiscountCurve] | None = None,
) -> Fit[HazardCurve]:
    """Fit the intensity's parameters to CDS options.

    With no options, follow Brigo and Alfonsi: the least integral of psi^2, with psi >= 0.
    `model` is named as in a job file, such as "hull_white".
    `fixed` holds parameters at given values, by name. `feller` imposes 2 kappa theta >= sigma^2.
    By default that is done only where their rule fits sigma, which otherwise tends to run away.

    `negative_intensity` is the highest chance of a negative intensity that the fit may bring, on
    any date up to the last quote. A value of 1 lifts that bound.

    With `deterministic`, the intensity is the hazard curve, and nothing is fitted.

    `jumps` adds jumps to a CIR intensity. Of their `rate` and `mean`, what is left out is fitted.
    The options are priced with deterministic rates, unless `options_rho` is their correlation
    with the `rates` that `fit_rates` gave.

    >>> fit = ssrd.fit_credit(hazard, curve, fixed={"kappa": 0.4, "sigma": 0.1})
    >>> fit.fitted, round(fit.process.theta, 3)
    (('theta', 'x0'), 0.022)
    """
    return fit_intensity(
        hazard,
        curve,
        options,
        model=model,
        fixed=fixed,
        feller=feller,
        negative_intensity=negative_intensity,
        deterministic=deterministic,
        jumps=jumps,
        options_rho=options_rho,
        rates=rates,
        guided=False,
    )


def fit_intensity(
    hazard: HazardCurve,
    curve: DiscountCurve,
    options: Iterable[CDSOptionQuote],
    *,
    model: str,
    fixed: Mapping[str, float] | None,
    feller: bool | None,
    negative_intensity: float,
    deterministic: bool,
    guided: bool,
    jumps: Mapping[str, float] | None = None,
    options_rho: float = 0.0,
    rates: Fit[DiscountCurve] | None = None,
) -> Fit[HazardCurve]:
    """`fit_credit`, with the choice of search that `least_shift` explains."""
    _check_curve("hazard", hazard, HazardCurve)
    _check_curve("curve", curve, DiscountCurve)
    options = listed(options)
    targets = _targets(options, CDSOptionQuote, SSRD(rates=curve, credit=hazard))
    model, fixed = with_jumps(model, fixed, jumps)
    family = family_named(model)
    check_choice("deterministic", deterministic, (True, False))
    if deterministic:
        if targets or fixed or feller or family.name != USUAL:
            raise InputError(
                "deterministic is set, so options, model, jumps, fixed and feller have no use. "
                "Leave them out, or drop deterministic."
            )
        return _deterministic(hazard, curve)
    if feller is None:
        feller = family.square_root and not targets and "sigma" in family.space(fixed, False).free
    space = _space(family, fixed, feller, hazard)

    def priced(process: Any) -> SSRD:
        return SSRD(rates=curve, credit=family.dynamics(process, hazard))

    horizon = max([hazard.maturities[-1], *(target.product.maturity for target in targets)])
    bound = IntensityBound(negative_intensity, priced, hazard, horizon)
    method: Origin = "options" if space.free else "given"
    loose = [name.removeprefix("jump_") for name in space.free if name.startswith("jump_")]
    if loose and not targets:
        raise InputError(
            f"The jumps lack their {' and '.join(loose)}, which only CDS options can determine. "
            "Give it, or give option_vols at several strikes."
        )
    if check_rho(options_rho):
        fit = partial(fit_options, space, model=priced, curve=hazard, bound=bound)
        targets, (process, undetermined, notices) = fit_at_rho(
            fit, targets, priced, rates, options_rho
        )
    elif targets or not space.free:
        process, undetermined, notices = fit_options(space, targets, priced, hazard, bound)
    else:
        method = "least_shift"
        process, undetermined, notices = _by_least_shift(family, space, bound, hazard, guided)
    if feller:
        notices += _idle_feller(space, "intensity")
    spreads = _compare_spreads(priced(process))
    notices += _missed_spreads(spreads)
    if not family.own_curve and (negative := bound.found(process)):
        notices.append(negative.notice())
    warn_of(notices)
    terms: dict[str, Any] = {"model": model, "fixed": fixed, "feller": feller}
    terms |= {"options_rho": options_rho, "rates": rates}
    again = partial(fit_credit, hazard, curve, negative_intensity=negative_intensity, **terms)
    return Fit(
        recipe=Recipe(again, tuple(options)) if method == "options" else None,
        factor=family.dynamics(process, hazard),
        method=method,
        fitted=space.free,
        quotes=(*spreads, *(target.compare(priced(process)) for target in targets)),
        notices=tuple(notices),
        undetermined=undetermined,
    )


def listed(options: Any) -> list[Any]:
    return list(options) if isinstance(options, Iterable) else [options]


def _deterministic(hazard: HazardCurve, curve: DiscountCurve) -> Fit[HazardCurve]:
    model = SSRD(rates=curve, credit=hazard)
    spreads = tuple(_compare_spreads(model))
    notices = tuple(_missed_spreads(spreads))
    warn_of(notices)
    return Fit(factor=model.credit, method="deterministic", quotes=spreads, notices=notices)


def _by_least_shift(
    family: Family, space: Space[Any], bound: IntensityBound, hazard: HazardCurve, guided: bool
) -> Found[Any]:
    """The paper's rule. Its psi >= 0 keeps a CIR intensity positive, but not a Gaussian one."""
    whole = _with_level(space) if family.dynamics.accepts.gaussian else space
    least = free = least_shift(whole, hazard, guided=guided)
    notices = []
    if not bound.holds(free):
        with suppress(InputError, RunError):
            least = least_shift(whole, hazard, bound.room)
        if bound.holds(least):
            own, other = (f"{shift_score(process, hazard):.5g}" for process in (least, free))
            notices.append(bound.binding(free, f"The integral of psi^2 is {own}", other))
        else:
            least = free
            notices.append(bound.out_of_reach(least, space.fixed))
    undetermined = ("sigma",) if "sigma" in space.free else ()
    if undetermined:
        notices.append(_loose_sigma(whole, least, hazard, guided))
    return Found(family.process(**family.values(least)), undetermined, notices)


def _with_level(space: Space[Any]) -> Space[Any]:
    """A Gaussian factor's theta and x0 change no price. But they decide how large its shift is."""
    level = Range(0.0, 1.0, small=2e-3)
    return replace(space, ranges={**space.ranges, "theta": level, "x0": level})


def _idle_feller(space: Space[Any], subject: str) -> list[Notice]:
    """What to say of `feller` where the fit has none of its three parameters to move."""
    if {"kappa", "theta", "sigma"} & set(space.free):
        return []
    message = (
        f"feller is set, but it has no effect: the {subject}'s kappa, theta and sigma are all "
        "held, and it binds only those that are fitted. Drop it, or leave one of them out."
    )
    return [Notice(Kind.UNUSED, "feller", message)]


def _space(
    family: Family, fixed: Mapping[str, float] | None, feller: bool, curve: Curve
) -> Space[Any]:
    space = family.space(fixed, feller)
    dynamics = family.dynamics(space.middle, curve)  # which refuses a curve that does not suit it
    if family.own_curve and not dynamics.own_curve:
        raise InputError('Vasicek makes its own curve. To fit this one, use model="hull_white".')
    return space


def _check_curve(name: str, curve: object, kind: type) -> None:
    if not isinstance(curve, kind):
        raise InputError(f"{name} is a {type(curve).__name__}. Give a {kind.__name__}.")


def _targets(quotes: list[RateQuote | CDSOptionQuote], kind: type, market: SSRD) -> list[Target]:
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


def _missed_spreads(spreads: Sequence[Comparison]) -> list[Notice]:
    missed = [
        f"{quote.maturity:g} years by {error:+.3g} bp"
        for quote in spreads
        if abs(error := quote.error or 0.0) > POOR_SPREAD * max(quote.market, 1)
    ]
    if not missed:
        return []
    message = (
        f"The hazard curve misses its CDS quotes: at {', '.join(missed)}. "
        'A bootstrap on this discount curve with interpolation = "flat" would reprice them.'
    )
    return [Notice(Kind.FIT, "hazard curve", message)]


def _loose_sigma(space: Space[Any], process: Any, hazard: HazardCurve, guided: bool) -> Notice:
    """The warning, with the score of a sigma half as large as its evidence where there is one."""
    evidence = ""
    with suppress(InputError, RunError):
        halved = replace(space, fixed={**space.fixed, "sigma": process.sigma / 2})
        other = least_shift(halved, hazard, guided=guided) if halved.free else halved.middle
        own, half = (shift_score(candidate, hazard) for candidate in (process, other))
        evidence = f": the integral of psi^2 is {own:.5g}, and {half:.5g} at half that sigma"
    message = (
        f"CDS quotes barely determine the intensity's sigma, here {process.sigma:.4g}{evidence}. "
        "Option prices and the effect of rho depend on it, so hold it fixed or give option_vols."
    )
    return Notice(Kind.FIT, "intensity", message)
