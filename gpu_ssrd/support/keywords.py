"""Explains an unknown keyword. A job file's keys in basis points are decimals in Python."""

import inspect
from collections.abc import Callable, Collection, Iterable
from dataclasses import Field, fields
from functools import cache, wraps
from typing import Any, ParamSpec, Self, TypeVar

from gpu_ssrd.errors import InputError, suggest

P = ParamSpec("P")
R = TypeVar("R")
DERIVED = {"derived": True}  # field metadata: the package fills it in, so it is no key


class KeywordError(InputError, TypeError):
    """A call has a keyword that the function or class does not take."""


def key_fields(dataclass: Any) -> list[Field[Any]]:
    """The fields that a user gives."""
    return [item for item in fields(dataclass) if "derived" not in item.metadata]


def key_remedy(key: str, known: Collection[str]) -> str:
    """A sentence that offers the key that was meant, with its unit if that differs."""
    if f"{key}_bp" in known:
        return f"Did you mean '{key}_bp'? It is in basis points: 100 is 1%, or 0.01 as a decimal."
    stem, _, unit = key.rpartition("_")
    if unit in ("bp", "bps", "pct", "percent"):
        example = "100 bp" if unit.startswith("bp") else "1%"
        for name in (stem, f"{stem}s", stem.removesuffix("s")):
            if name in known:
                return f"Did you mean {name!r}? It is a decimal: 0.01 is {example}."
    return suggest(key, known)


class ExplainsKeywords:
    """A base of classes whose keywords are the keys of a job file."""

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        _check_keywords(cls.__name__, cls.__init__, keywords)
        return super().__new__(cls)


def explains_keywords(function: Callable[P, R]) -> Callable[P, R]:
    """The same for a function."""

    @wraps(function)
    def checked(*arguments: P.args, **keywords: P.kwargs) -> R:
        _check_keywords(function.__name__, function, keywords)
        return function(*arguments, **keywords)

    return checked


def _check_keywords(caller: str, function: Callable[..., Any], given: Iterable[str]) -> None:
    known = _keywords_of(function)
    if known is None:
        return
    if unknown := [key for key in given if key not in known]:
        remedy = key_remedy(unknown[0], [key for key in known if not key.startswith("_")])
        raise KeywordError(f"{caller} has no keyword {unknown[0]!r}. {remedy}")


@cache
def _keywords_of(function: Callable[..., Any]) -> tuple[str, ...] | None:
    """None if it takes any."""
    parameters = inspect.signature(function).parameters
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        return None
    return tuple(name for name in parameters if name != "self")
