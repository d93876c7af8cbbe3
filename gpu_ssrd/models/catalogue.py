"""The models that a job file can name, in [rates] or in [credit]."""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from typing import Any

from gpu_ssrd.errors import InputError, check_word, suggest
from gpu_ssrd.models.black_karasinski import BlackKarasinski
from gpu_ssrd.models.hjm import HJM
from gpu_ssrd.models.shifted import CIRPlusPlus, HullWhite
from gpu_ssrd.models.side import Side, Unsimulated
from gpu_ssrd.models.two_factor import CIR2PlusPlus, G2PlusPlus
from gpu_ssrd.models.vasicek import OwnRate


@dataclass(frozen=True)
class Model:
    name: str  # its key in a job file
    title: str
    side: type[Side[Any]]
    keys: tuple[str, ...] = ()  # by default, the fields of its process

    @property
    def parameters(self) -> tuple[str, ...]:
        return self.keys or tuple(item.name for item in fields(self.side.accepts))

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
        needed = self.keys or [f.name for f in fields(self.side.accepts) if f.default is MISSING]
        if lacking := [name for name in needed if name not in values]:
            raise InputError(
                f"{self.name} lacks {', '.join(lacking)}. Give all its parameters: none is fitted."
            )
        return self.side.accepts(**values)


_MODELS = (
    Model("cir", "CIR++", CIRPlusPlus),
    Model("hull_white", "Hull-White", HullWhite, ("kappa", "sigma")),
    Model("vasicek", "Vasicek", HullWhite, ("kappa", "theta", "sigma", "x0")),
    Model("hjm", "HJM", HJM),
    Model("black_karasinski", "Black-Karasinski", BlackKarasinski, ("kappa", "sigma")),
    Model("g2", "G2++", G2PlusPlus),
    Model("cir2", "CIR2++", CIR2PlusPlus),
)
MODELS = {model.name: model for model in _MODELS}


def model_named(name: str) -> Model:
    return MODELS[check_word("model", name, MODELS)]


def model_of(side: Side[Any]) -> Model:
    if side.curve.shape == OwnRate(side.process):
        return MODELS["vasicek"]
    return next(model for model in _MODELS if isinstance(side, model.side))


def check_simulated(rates: Side[Any]) -> None:
    if isinstance(rates, Unsimulated):
        raise InputError(
            f'{model_of(rates).title} cannot be simulated. Price with method = "auto", or use cir, '
            "hull_white, vasicek or hjm rates."
        )
