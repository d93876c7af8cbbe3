"""The keys of a job file and their types. Values are checked by the classes that they go to."""

from collections.abc import Mapping
from dataclasses import MISSING, Field, fields
from functools import cache
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, create_model

from gpu_ssrd.calibration.intensity_bound import DEFAULT_CHANCE
from gpu_ssrd.errors import InputError, check_number, suggest
from gpu_ssrd.models.catalogue import FAMILIES, USUAL
from gpu_ssrd.support.keywords import key_fields, key_remedy

FORMAT = 1
Table = str | dict[str, Any]
Parameters = dict[str, Any] | None
S = TypeVar("S", bound="Section")
C = TypeVar("C", bound="Intensity")
T = TypeVar("T")


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, defer_build=True)


class ModelSection(Section):
    """Each family's parameters, under its name. A section holds one model at most."""

    def chosen(self) -> tuple[str, dict[str, Any]]:
        given = {name: keys for name, keys in self if name in FAMILIES and keys is not None}
        if len(given) > 1:
            raise InputError(f"It holds {' and '.join(given)}. Keep one model.")
        return next(iter(given.items()), (USUAL, {}))


def parse_with_model(section: type[S], keys: Mapping[str, Any]) -> S:
    """As `parse`, with a further key for each family in the catalogue."""
    return parse(_with_families(section, tuple(FAMILIES)), keys)


@cache
def _with_families(section: Any, names: tuple[str, ...]) -> Any:
    keys: dict[str, Any] = dict.fromkeys(names, (Parameters, None))
    return create_model(section.__name__, __base__=section, **keys)


class Rates(ModelSection):
    curve: float | Table | None = None  # Vasicek alone has none
    projection: dict[str, Any] | None = None
    caps: Table | None = None
    swaptions: Table | None = None
    jumps: Any = None  # only so that it is refused by name
    feller: bool = False


class Intensity(ModelSection):
    """The keys that [credit] and [entity.NAME] share."""

    quotes: Table | None = None
    recovery: float | None = None  # the table's, or else 0.4
    frequency: int = 4
    interpolation: str = "flat"
    roll: str = "semiannual"
    option_vols: Table | None = None
    feller: bool | None = None
    negative_intensity: float = DEFAULT_CHANCE
    fit_at_rho: bool = False
    jumps: Parameters = None
    options_rho: float = 0.0
    deterministic: bool = False


class Credit(Intensity):
    by: str | None = None


class Entity(Intensity):
    rho: float | None = None


class Correlation(Section):
    intensities: Any = None
    defaults: Any = None
    copula: Any = None
    degrees_of_freedom: Any = None


class JobFile(Section):
    format: int = FORMAT
    valuation_date: Any = None
    calibration: str | None = None
    rates: dict[str, Any] | None = None
    credit: dict[str, Any] | None = None
    entity: dict[str, Any] | None = None
    correlation: dict[str, Any] | None = None
    simulation: dict[str, Any] = {}
    product: list[dict[str, Any]] = []
    products: Any = None
    scenario: list[dict[str, Any]] = []
    scenarios: Any = None
    totals_by: str | list[str] = []
    horizon: Any = None
    sensitivities: bool | str | list[str] = False
    scenario_sensitivities: bool = True
    tranche_quote: list[dict[str, Any]] = []


_WANTED = {
    "float_type": "a number",
    "int_type": "a whole number",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "dict_type": "a table of keys",
    "list_type": "a list; [[double brackets]] make a list of sections",
}


def parse(section: type[S], keys: Mapping[str, Any]) -> S:
    """Check the keys of one section, and explain the first fault."""
    try:
        return section.model_validate(keys)
    except ValidationError as failure:
        errors = sorted(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    key, kind = errors[0]["loc"][0], errors[0]["type"]
    if kind == "extra_forbidden":
        raise InputError(f"Unknown key {key!r}. {suggest(key, section.model_fields)}")
    if kind == "missing":
        raise InputError(f"The key {key!r} is missing. Add it.")
    wanted = (_WANTED.get(e["type"], e["msg"]) for e in errors if e["loc"][0] == key)
    raise InputError(f"{key} is {errors[0]['input']!r}. Give {' or '.join(dict.fromkeys(wanted))}.")


def key_of(item: Field[Any]) -> str:
    """What a job file calls a field."""
    return item.name + "_bp" * ("bp" in item.metadata)


@cache
def _section_of(cls: Any) -> type[Section]:
    keys: dict[str, Any] = {
        key_of(item): (Any, ... if item.default is MISSING else None) for item in key_fields(cls)
    }
    return create_model(cls.__name__, __base__=Section, **keys)


def build(cls: type[T], keys: Mapping[str, Any]) -> T:
    """A dataclass from a section with its fields. One marked "bp" is given in basis points."""
    dataclass: Any = cls
    section = _section_of(dataclass)
    if unknown := [key for key in keys if key not in section.model_fields]:
        remedy = key_remedy(unknown[0], section.model_fields)
        raise InputError(f"Unknown key {unknown[0]!r}. {remedy}")
    parse(section, keys)
    arguments = dict(keys)
    for item in fields(dataclass):
        if "bp" in item.metadata and (key := f"{item.name}_bp") in arguments:
            arguments[item.name] = _from_bp(key, arguments.pop(key))
    return cls(**arguments)


def _from_bp(key: str, given: Any) -> Any:
    if isinstance(given, Mapping):  # by tenor, or by entity
        return {part: _from_bp(f"{key} at {part}", bp) for part, bp in given.items()}
    return check_number(key, given) / 1e4
