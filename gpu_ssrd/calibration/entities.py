"""`fit_entities`: the intensities of many entities, each fitted as it would be alone."""

from collections.abc import Iterable, Mapping
from typing import Any

from gpu_ssrd.calibration.fits import fit_credit
from gpu_ssrd.calibration.intensity_bound import DEFAULT_CHANCE
from gpu_ssrd.calibration.quotes import CDSOptionQuote
from gpu_ssrd.calibration.results import Fit, entity_notices
from gpu_ssrd.errors import InputError, RunError, suggest
from gpu_ssrd.market.curves import DiscountCurve, HazardCurve
from gpu_ssrd.models.model import check_entity_count
from gpu_ssrd.notices import collected, warn_of
from gpu_ssrd.support.keywords import explains_keywords
from gpu_ssrd.support.many import Faults
from gpu_ssrd.support.text import quoted

Request = Mapping[str, Any]  # the keywords of `fit_credit`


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
) -> dict[str, Fit[HazardCurve]]:
    """`fit_credit` for each entity, by name. `options` holds the quotes of those that have any.

    Warnings that entities share are raised once, and one error names every entity that fails.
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
    }
    return fit_each(
        {
            name: {**common, "hazard": hazard, "options": options.get(name, ())}
            for name, hazard in hazards.items()
        }
    )


def fit_each(
    requests: Mapping[str, Request], labels: Mapping[str, str] | None = None
) -> dict[str, Fit[HazardCurve]]:
    """`labels` says what an error calls each entity, such as its name and its row."""
    outcomes = [fit_one(request) for request in requests.values()]
    faults, fits = Faults("entities"), {}
    for name, outcome in zip(requests, outcomes, strict=True):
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
            return fit_credit(**request)
        except (InputError, RunError) as error:
            return str(error)
