"""A process from option quotes, and what its user should know of the fit."""

from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple

import numpy as np

from gpu_ssrd.calibration.intensity_bound import IntensityBound
from gpu_ssrd.calibration.option_search import Bound, OptionSearch
from gpu_ssrd.calibration.quotes import Target
from gpu_ssrd.calibration.shift_bound import LEVELS, ShiftBound
from gpu_ssrd.calibration.tameness import wildness
from gpu_ssrd.errors import InputError
from gpu_ssrd.market.curves import Curve, HazardCurve
from gpu_ssrd.methods.catalogue import best_method
from gpu_ssrd.models.spaces import P, Space
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.notices import Kind, Notice
from gpu_ssrd.support.numerics import Array

POOR_VOLS = 0.1  # an rms error of this share of the quoted volatilities is worth a warning


class Found(NamedTuple, Generic[P]):
    process: P
    undetermined: tuple[str, ...]
    notices: list[Notice]


def fit_options(
    space: Space[P],
    targets: Sequence[Target],
    model: Callable[[P], SSRD],
    curve: Curve,
    bound: IntensityBound | None = None,
) -> Found[P]:
    """The process on `curve` whose model best matches the volatilities."""
    subject = "intensity" if isinstance(curve, HazardCurve) else "rate"
    for target in targets:
        if not best_method(target.product, model(space.middle)):
            raise InputError(
                f"This {subject} model has no formula for a {target.product.kind}, so it can be "
                "neither fitted to its quote nor compared with it. Leave the option quotes out."
            )
    if not space.free:
        return Found(space.build(**space.fixed), (), [])
    units = _units(targets)

    def misses(process: P, quotes: slice) -> Array:
        candidate = model(process)
        return np.array([target.miss(candidate) for target in targets[quotes]]) / units[quotes]

    horizon = max(target.product.maturity for target in targets)
    search = OptionSearch(space, misses, len(targets), wildness(space, curve, horizon))
    point = free = search.free()
    notices = []
    binding: Bound | None = None
    if bound and not bound.holds(space.at(free)):
        bounded = search.within(bound, free)
        if bounded is None:
            notices.append(bound.out_of_reach(space.at(free), space.fixed))
        elif search.as_good(bounded, free):
            point = bounded
        else:
            point, binding = bounded, bound
            own, other = (_in_points(units * search.errors(p)) for p in (bounded, free))
            missed = f"It misses the quoted volatilities by {own}"
            notices.append(bound.binding(space.at(free), missed, other))
    shift = ShiftBound(curve, bound if bound and bound.holds(space.at(point)) else None)
    too_high = LEVELS.issubset(space.free) and not shift.holds(space.at(point))
    if too_high and (lower := search.within(shift, point)) is not None:
        if not search.as_good(lower, point):
            binding = shift
            rms_errors = search.rms(lower), search.rms(point)
            notices.append(shift.binding(subject, space.at(point), *rms_errors))
        point = lower

    process, undetermined = space.at(point), search.undetermined(point, binding)
    faults = []
    if undetermined:
        values = ", ".join(f"{name} = {getattr(process, name):.4g}" for name in undetermined)
        faults.append(
            f"The option quotes do not determine the {subject} parameters {values}: other values "
            "would fit as well, and the tamest were taken. Options that were not quoted depend "
            "on that choice. Hold some fixed, or give more quotes."
        )
    if (rms := search.rms(point)) > POOR_VOLS:
        faults.append(
            f"The {subject} parameters miss the quoted volatilities by {rms:.0%} of their size "
            "(rms). Look at the errors quote by quote, and at what is held fixed."
        )
    faults += [
        f"The {subject} parameter {name} stopped at {getattr(process, name):.4g}, where the "
        "search ends. To go beyond, hold it fixed."
        for name in space.at_limits(process)
        if name not in undetermined
    ]
    notices += [Notice(Kind.FIT, subject, message) for message in faults]
    return Found(process, undetermined, notices)


def _units(targets: Sequence[Target]) -> Array:
    """Black and normal volatilities differ in size, so each kind is measured by its own mean."""
    kinds = {target.normal for target in targets}
    means = {kind: np.mean([t.vol for t in targets if t.normal == kind]) for kind in kinds}
    return np.array([means[target.normal] for target in targets])


def _in_points(errors: Array) -> str:
    rms, worst = np.sqrt(np.mean(errors**2)), errors[np.abs(errors).argmax()]
    return f"{100 * rms:.2f} points rms ({100 * worst:+z.2f} at worst)"
