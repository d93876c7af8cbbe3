"""The parameters among which a fit chooses, for each model."""

from collections.abc import Mapping
from typing import Any

from gpu_ssrd.calibration.cir_space import cir_space
from gpu_ssrd.calibration.search import Range, Space
from gpu_ssrd.errors import InputError, check_choice
from gpu_ssrd.models.catalogue import Model
from gpu_ssrd.models.vasicek import Vasicek

REVERSION = Range(0.0, 10.0, small=0.05, usual=0.05)
NORMAL_VOL = Range(1e-5, 0.3, small=2e-3, usual=0.005)
RANGES = {  # a model that is not here, and is not CIR, takes its parameters as they are given
    "hull_white": {"kappa": REVERSION, "sigma": NORMAL_VOL},
    "g2": {
        "kappa1": REVERSION,
        "sigma1": NORMAL_VOL,
        "kappa2": REVERSION._replace(usual=0.5),
        "sigma2": NORMAL_VOL,
        "correlation": Range(-1.0, 1.0, small=100.0, usual=0.0),
    },
}


def model_space(model: Model, fixed: Mapping[str, float] | None, feller: bool) -> Space[Any]:
    """The model's processes that agree with `fixed`."""
    check_choice("feller", feller, (True, False))
    if not isinstance(fixed := {} if fixed is None else fixed, Mapping):
        raise InputError(f'fixed is {fixed!r}. Give values by name, such as {{"sigma": 0.1}}.')
    model.check_names(fixed)
    if model.name == "cir":
        return cir_space(fixed, feller)
    if feller:
        raise InputError(f"feller is set, but the model is {model.name}, not cir. Drop feller.")
    ranges = RANGES.get(model.name, {})
    checked = model.process(**{name: span.high for name, span in ranges.items()} | dict(fixed))
    held = {name: getattr(checked, name) for name in fixed}
    return Space(build=model.side.accepts, ranges=ranges, fixed=held)


def with_level(space: Space[Vasicek]) -> Space[Vasicek]:
    """Hull-White's theta and x0 change no price. But they decide how large its shift is."""
    level = Range(0.0, 1.0, small=2e-3)
    ranges = {**space.ranges, "theta": level, "x0": level}
    return Space(build=Vasicek, ranges=ranges, fixed=space.fixed)
