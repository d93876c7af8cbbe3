"""A digest of a user's payoff: its bytecode, and every value that its code can be seen to read."""

import hashlib
import inspect
import sys
from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from functools import cached_property, partial
from numbers import Number
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

LIBRARIES = ("gpu_ssrd", "numpy", "cupy", "scipy")  # whose functions are known by name alone
PYTHON = f"Python {sys.version_info.major}.{sys.version_info.minor}"  # bytecode varies with it
DEPTH = 40  # of references that are followed


def payoff_digest(payoff: object) -> str:
    """An attribute counts if any of the code names it, and may itself lead to more code."""
    names: set[str] = set()
    while True:
        reader = _Reader(sorted(names))
        contents = reader.read(payoff)
        if reader.names_met <= names:
            return hashlib.sha256(repr(contents).encode()).hexdigest()
        names |= reader.names_met


class _Reader:
    """Turns an object into nested lists of plain values, following the given attributes."""

    def __init__(self, attributes: list[str]) -> None:
        self.names_met: set[str] = set()
        self._attributes = attributes
        self._seen: dict[int, tuple[int, object]] = {}  # by id, which holding the object pins

    def read(self, value: Any, depth: int = 0) -> Any:
        if isinstance(value, float):
            return f"{value:.11g}"  # two machines' curves may differ in the last digits
        if isinstance(value, Number | str | bytes | date | range | None):
            return repr(value)
        if depth > DEPTH:
            return type(value).__name__
        if isinstance(value, set | frozenset):  # its order differs from process to process
            return sorted(repr(_Reader(self._attributes).read(item, depth + 1)) for item in value)
        if isinstance(value, tuple | list | Mapping):
            items = value.items() if isinstance(value, Mapping) else value
            return [self.read(item, depth + 1) for item in items]
        if id(value) in self._seen:
            return self._seen[id(value)][0]
        self._seen[id(value)] = len(self._seen), value
        return self.read(self._parts(value), depth + 1)

    def _parts(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            self.names_met.update(value.co_names)
            return value.co_code, value.co_names, value.co_consts
        if isinstance(value, FunctionType) and not _is_library(value.__module__ or ""):
            outer = [value.__globals__.get(name) for name in _names_in(value.__code__)]
            enclosed = inspect.getclosurevars(value).nonlocals
            return value.__code__, value.__defaults__, value.__kwdefaults__, enclosed, outer
        if isinstance(value, MethodType):
            return value.__func__, value.__self__
        if isinstance(value, partial):
            return value.func, value.args, value.keywords
        if isinstance(value, property):
            return value.fget
        if isinstance(value, cached_property):
            return value.func
        if isinstance(value, ModuleType) and _is_library(value.__name__):
            return value.__name__
        if hasattr(type(value), "__array__"):
            with suppress(TypeError):  # an array on a GPU
                array = np.asarray(value)
                return array.shape, array.tolist() if array.dtype.hasobject else _hash(array)
        if inspect.isroutine(value) or isinstance(value, np.ufunc):
            return getattr(value, "__name__", None), getattr(value, "__wrapped__", None)
        return type(value).__name__, [_attribute(value, k) for k in ("__call__", *self._attributes)]


def _attribute(owner: object, name: str) -> Any:
    """Without running any code, and whether or not a cached property has been computed yet."""
    on_class = inspect.getattr_static(type(owner), name, None)
    if isinstance(on_class, cached_property):
        return on_class
    return inspect.getattr_static(owner, name, None)


def _hash(array: np.ndarray[Any, Any]) -> str:
    return hashlib.sha256(array.tobytes()).hexdigest()


def _is_library(module: str) -> bool:
    package = module.partition(".")[0]
    return package in LIBRARIES or package in sys.stdlib_module_names


def _names_in(code: CodeType) -> list[str]:
    """The globals and attributes that some code names, in its inner functions too."""
    inner = [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    return [*code.co_names, *(name for own in inner for name in _names_in(own))]
