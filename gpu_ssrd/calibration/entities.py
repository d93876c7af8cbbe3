"""`fit_entities`: the intensities of many entities, each fitted as it would be alone."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from cpu_fallback.host import usable_cores
from gpu_ssrd import limits
from gpu_ssrd.calibration.fits import fit_intensity, listed
from gpu_ssrd.calibration.intensity_bound import DEFAULT_CHANCE
from gpu_ssrd.calibration.quotes import CDSOptionQuote
from gpu_ssrd.calibration.results import Fit, entity_notices
from gpu_ssrd.calibration.workers import in_workers
from gpu_ssrd.errors import InputError, RunError, check_integer, suggest
from gpu_ssrd.market.curves import DiscountCurve, HazardCurve
from gpu_ssrd.models.catalogue import family_named, with_jumps
from gpu_ssrd.models.model import check_entity_count
from gpu_ssrd.notices import collected, warn_of
from gpu_ssrd.support.keywords import explains_keywords
from gpu_ssrd.support.many import Faults
from gpu_ssrd.support.text import quoted

Request = Mapping[str, Any]  # the keywords of `fit_credit`
WORTH = 16  # fits by the paper's rule take about as long as a worker does to start
MOST_WORKERS = 32  # each takes about 100 MB


@explains_keywords
def fit_entities(
    hazards: Mapping[str, HazardCurve],
    curve: DiscountCurve,
    options: Mapping[str, Iterable[CDSOptionQuote]] | None = None,
    *,
    model: str = "cir",
    fixed: Mapping[str, float] | None = None,
    feller: bool | None = None,
    negative_intensity: float = DEFAULT_CHANCE,
    deterministic: bool = False,
    jumps: Mapping[str, float] | None = None,
    options_rho: float = 0.0,
    rates: Fit[DiscountCurve] | None = None,
    threads: int | None = None,
) -> dict[str, Fit[HazardCurve]]:
    """`fit_credit` for each entity, by name. `options` holds the quotes of those that have any.

    The fits run in parallel, on at most `threads` cores, whose number changes no result.
    Warnings that entities share are raised once, and one error names every entity that fails.

    >>> held = {"kappa": 0.4, "sigma": 0.1}
    >>> round(ssrd.fit_entities({"ALDER": hazard}, curve, fixed=held)["ALDER"].process.theta, 3)
    0.022
    """
    options = {} if options is None else options
    for key, given in (("hazards", hazards), ("options", options)):
        if not isinstance(given, Mapping):
            raise InputError(f"{key} is a {type(given).__name__}. Give a dict, by entity.")
    check_entity_count(len(hazards))
    if unknown := [name for name in options if name not in hazards]:
        remedy = suggest(unknown[0], hazards)
        raise InputError(f"options names {quoted(unknown[0])}, which is no entity. {remedy}")
    common = {
        "curve": curve,
        "model": model,
        "fixed": fixed,
        "feller": feller,
        "negative_intensity": negative_intensity,
        "deterministic": deterministic,
        "jumps": jumps,
        "options_rho": options_rho,
        "rates": rates,
    }
    requests = {
        name: {**common, "hazard": hazard, "options": listed(options.get(name, ()))}
        for name, hazard in hazards.items()
    }
    return checked_fits(fit_each(requests, threads))


def fit_each(
    requests: Mapping[str, Request],
    threads: int | None = None,
) -> dict[str, Fit[HazardCurve] | str]:
    """Each entity's fit, or else why there is none."""
    if threads is not None:
        threads = check_integer("threads", threads, at_least=1, at_most=limits.THREADS)
    searched = {name: request for name, request in requests.items() if _is_search(request)}
    outcomes = {}
    if searched:
        work = sum(WORTH if request["options"] else 1 for request in searched.values())
        count = min(threads or usable_cores(), MOST_WORKERS, math.ceil(work / WORTH))
        found = in_workers(fit_one, list(searched.values()), count)
        outcomes = dict(zip(searched, found, strict=True))
    return {name: outcomes.get(name) or fit_one(request) for name, request in requests.items()}


def checked_fits(
    outcomes: Mapping[str, Fit[HazardCurve] | str], labels: Mapping[str, str] | None = None
) -> dict[str, Fit[HazardCurve]]:
    """One error names every failure, by its label if it has one, such as its name and its row."""
    faults, fits = Faults("entities"), {}
    for name, outcome in outcomes.items():
        if isinstance(outcome, Fit):
            fits[name] = outcome
        else:
            faults.add(labels[name] if labels else f"Entity {quoted(name)}", outcome)
    faults.check()
    warn_of(entity_notices(fits))
    return fits


def fit_one(request: Request) -> Fit[HazardCurve] | str:
    """The fit, which holds its own notices, or else why there is none."""
    with collected():
        try:
            return fit_intensity(**request, guided=True)
        except (InputError, RunError) as error:
            return str(error)


def _is_search(request: Request) -> bool:
    """Whether any parameter is to be found, in a family that a worker knows."""
    try:
        model, fixed = with_jumps(request["model"], request["fixed"], request["jumps"])
        family = family_named(model)
        free = family.space(fixed, False).free
    except InputError:  # which its fit will raise again
        return False
    is_ours = family.dynamics.__module__.startswith("gpu_ssrd.")
    return bool(free) and is_ours and not request["deterministic"]
