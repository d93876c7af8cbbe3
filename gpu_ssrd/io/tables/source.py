"""Where a table comes from, and the keys that say how to read it."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from os import PathLike
from typing import Any, Self

from gpu_ssrd.errors import InputError, check_choice, suggest
from gpu_ssrd.io.tables.vocabulary import EXPONENTS, QUANTITIES, UNIT_WORDS, Schema, squash
from gpu_ssrd.market.dates import check_date

_TRANSLATION = 'the cells to replace under each heading, such as { Type = { M = "deposit" } }'


@dataclass(frozen=True, kw_only=True)
class Source:
    file: str | PathLike[str] | None = None
    inline: Mapping[Any, list[Any]] = field(default_factory=dict)
    constants: Mapping[str, Any] = field(default_factory=dict)  # such as coupon_bp = 100
    where: Mapping[str, Any] = field(default_factory=dict)
    columns: Mapping[str, Any] = field(default_factory=dict)  # the heading or number of each
    ignore: Sequence[str] = ()  # headings
    translate: Mapping[str, Mapping[Any, Any]] = field(default_factory=dict)  # cells, by heading
    unit: str | Mapping[str, str] | None = None
    kind: str | None = None
    as_of: dt.date | None = None
    day_first: bool | None = None
    decimal: str | None = None
    sheet: str | None = None
    encoding: str | None = None

    @classmethod
    def parse(cls, given: Any, schema: Schema) -> Self:
        """From a file's name, or from keys: `file` or columns, and those that say how to read."""
        keys = as_keys(given)
        options = [item.name for item in fields(cls) if item.name not in ("inline", "constants")]
        chosen: dict[str, Any] = {"inline": {}, "constants": {}}
        for key, value in keys.items():
            if key == "ignore" and isinstance(value, str | list | tuple):
                chosen[key] = [value] if isinstance(value, str) else list(map(str, value))
            elif hasattr(value, "__len__") and not isinstance(value, str | Mapping):
                chosen["inline"][key] = _cells(key, value)
            elif key in options:
                chosen[key] = value
            elif key in schema.extras:
                chosen["constants"][key] = value
            elif key in schema.columns:
                raise InputError(f"The column {key} is {value!r}. Give a list.")
            else:
                known = [*options, *schema.columns]
                raise InputError(f"Unknown key {key!r}. {suggest(key, known)}")
        if (chosen.get("file") is not None) == bool(chosen["inline"]):
            raise InputError("Give either a file or lists, such as maturity = [1, 5].")
        if chosen.get("as_of") is not None:
            chosen["as_of"] = check_date("as_of", chosen["as_of"])
        source = cls(**chosen)
        source._check(schema)
        return source

    def _check(self, schema: Schema) -> None:
        wanted: dict[str, tuple[Any, str]] = {
            "file": (str | PathLike | None, "its name in quotes"),
            "where": (Mapping, 'headings and values, such as { Ticker = "C10" }'),
            "columns": (Mapping, 'the heading of each, such as { maturity = "Term" }'),
            "ignore": (Sequence, 'a list of headings, such as ["Type"]'),
            "translate": (Mapping, _TRANSLATION),
            "unit": (str | Mapping | None, "decimal, percent or bp"),
            "day_first": (bool | None, "true or false"),
            "sheet": (str | None, "its name in quotes"),
            "encoding": (str | None, 'its name in quotes, such as "cp1251"'),
        }
        for key, (types, remedy) in wanted.items():
            if not isinstance(value := getattr(self, key), types):
                raise InputError(f"{key} is {value!r}. Give {remedy}.")
        if not all(isinstance(cells, Mapping) for cells in self.translate.values()):
            raise InputError(f"translate is {self.translate!r}. Give {_TRANSLATION}.")
        if self.kind is not None:
            check_choice("kind", self.kind, schema.values)
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        for column in () if schema.has_named_columns else self.columns:
            check_choice("A key of columns", column, schema.columns)
        for column in self.unit if isinstance(self.unit, Mapping) else ():
            check_choice("A key of unit", column, [c for c in schema.columns if c in QUANTITIES])
        for column in schema.columns:
            self.unit_of(column, is_value=True)

    def ignores(self, heading: str) -> bool:
        return any(squash(heading) == squash(ignored) for ignored in self.ignore)

    def unit_of(self, column: str, *, is_value: bool) -> str | None:
        """One unit alone is that of the value column."""
        if isinstance(self.unit, Mapping):
            given = self.unit.get(column)
        else:
            given = self.unit if is_value else None
        if given is None:
            return None
        unit = UNIT_WORDS.get(squash(given))
        check_choice("unit", unit if unit in EXPONENTS else given, EXPONENTS)
        return unit


def as_keys(given: Any) -> dict[Any, Any]:
    """A file's name, a pandas frame or series, or a NumPy record array, as the keys of a table."""
    if isinstance(given, str | PathLike):
        return {"file": given}
    if isinstance(given, Mapping):
        return dict(given)
    if names := getattr(getattr(given, "dtype", None), "names", None):
        return {name: given[name] for name in names}
    if not hasattr(given, "reset_index"):
        raise InputError(
            f"The table is a {type(given).__name__}. Give a file's name, a pandas frame, or a "
            "dict of columns."
        )
    frame = given.to_frame() if given.ndim == 1 else given
    indexed = any(frame.index.names) or frame.index.dtype.kind not in "iu"
    headings = [*(frame.index.names if indexed else ()), *frame.columns]
    if len(set(headings)) < len(headings):
        raise InputError(f"The frame repeats a heading among {headings}. Keep one of each.")
    frame = frame.reset_index() if indexed else frame
    return dict(frame.astype(object).where(frame.notna(), None).items())  # NaN is pandas's blank


def _cells(heading: object, column: Any) -> list[Any]:
    if isinstance(column, set | frozenset):
        raise InputError(f"The column {heading} is a set, which has no order. Give a list.")
    if getattr(column, "ndim", 1) != 1:
        raise InputError(f"The column {heading} has the shape {column.shape}. Give a list.")
    return list(column)
