"""The families of model that a job file can name, in [rates] or in [credit]."""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from typing import Any

from gpu_ssrd.errors import InputError, check_choice, check_word, suggest
from gpu_ssrd.models.black_karasinski import BlackKarasinski
from gpu_ssrd.models.cir import CIRPlusPlus
from gpu_ssrd.models.dynamics import Dynamics
from gpu_ssrd.models.hjm import HJM
from gpu_ssrd.models.jumps import JumpCIRPlusPlus
from gpu_ssrd.models.spaces import Space
from gpu_ssrd.models.two_factor import CIR2PlusPlus, G2PlusPlus
from gpu_ssrd.models.vasicek import HullWhite


@dataclass(frozen=True)
class Family:
    name: str  # its key in a job file
    title: str
    dynamics: type[Dynamics[Any]]
    keys: tuple[str, ...] = ()  # by default, the fields of its process
    own_curve: bool = False  # it makes its own curve, and none of its parameters is fitted

    @property
    def parameters(self) -> tuple[str, ...]:
        return self.keys or tuple(item.name for item in fields(self.dynamics.accepts))

    @property
    def square_root(self) -> bool:
        return self.dynamics.accepts.square_root

    def values(self, process: object) -> dict[str, float]:
        return {name: getattr(process, name) for name in self.parameters}

    def check_names(self, values: Mapping[str, Any]) -> None:
        for name in values:
            if name not in self.parameters:
                raise InputError(
                    f"{self.title} has no parameter {name!r}. {suggest(name, self.parameters)}"
                )

    def process(self, **values: Any) -> Any:
        self.check_names(values)
        build = self.dynamics.accepts
        needed = self.keys or [item.name for item in fields(build) if item.default is MISSING]
        if lacking := [name for name in needed if name not in values]:
            raise InputError(
                f"{self.name} lacks {', '.join(lacking)}. Give all its parameters: none is fitted."
            )
        return build(**values)

    def space(self, fixed: Mapping[str, float] | None, feller: bool) -> Space[Any]:
        """Its processes that agree with `fixed`, among which a fit chooses."""
        check_choice("feller", feller, (True, False))
        if not isinstance(fixed := {} if fixed is None else fixed, Mapping):
            raise InputError(f'fixed is {fixed!r}. Give values by name, such as {{"sigma": 0.1}}.')
        self.check_names(fixed)
        if feller and not self.square_root:
            raise InputError(f"feller is set, but the model is {self.name}, not cir. Drop feller.")
        ranges = {} if self.own_curve else self.dynamics.ranges
        checked = self.process(**{name: span.high for name, span in ranges.items()} | dict(fixed))
        held = {name: getattr(checked, name) for name in fixed}
        return self.dynamics.space(held, feller)


_FAMILIES = (
    Family("cir", "CIR++", CIRPlusPlus),
    Family("jump_cir", "CIR++ with jumps", JumpCIRPlusPlus),
    Family("hull_white", "Hull-White", HullWhite, ("kappa", "sigma")),
    Family("vasicek", "Vasicek", HullWhite, ("kappa", "theta", "sigma", "x0"), own_curve=True),
    Family("hjm", "HJM", HJM),
    Family("black_karasinski", "Black-Karasinski", BlackKarasinski, ("kappa", "sigma")),
    Family("g2", "G2++", G2PlusPlus),
    Family("cir2", "CIR2++", CIR2PlusPlus),
)
FAMILIES = {family.name: family for family in _FAMILIES}
USUAL = "cir"  # of a section that names none


def family_named(name: str) -> Family:
    return FAMILIES[check_word("model", name, FAMILIES)]


def with_jumps(
    model: str, fixed: Mapping[str, float] | None, jumps: Mapping[str, float] | None
) -> tuple[str, Mapping[str, float] | None]:
    """The family and the parameters that are held, once any `jumps` have been added."""
    if jumps is None:
        return model, fixed
    if not isinstance(jumps, Mapping) or not isinstance(fixed or {}, Mapping):
        raise InputError(
            f"jumps is {jumps!r}. Give its keys, as in {{ rate = 0.25, mean = 0.035 }}."
        )
    if family_named(model).name != USUAL:
        raise InputError(f"{model} cannot take jumps. Use cir, or leave them out.")
    for key in jumps:
        check_choice("A key of jumps", key, ("rate", "mean"))
    return "jump_cir", {**(fixed or {}), **{f"jump_{key}": value for key, value in jumps.items()}}


def family_of(dynamics: Dynamics[Any]) -> Family:
    """That of its own class, or else of the nearest class that it derives from."""
    for kind in type(dynamics).__mro__:
        for family in FAMILIES.values():
            if family.dynamics is kind and family.own_curve == dynamics.own_curve:
                return family
    raise InputError(f"{type(dynamics).__name__} is in no family. Add it to models/catalogue.py.")


def check_simulated(rates: Dynamics[Any]) -> None:
    if not rates.simulated:
        raise InputError(
            f'{family_of(rates).title} cannot be simulated. Price with method = "auto", or use '
            "cir, hull_white, vasicek or hjm rates."
        )
