"""Records what payoffs do to their arrays, as a Program that a backend runs in one call.

A payoff is written once, with NumPy's operations. Given `Traced` values in place of arrays, those
operations go onto a tape.
"""

from collections.abc import Callable, Hashable
from functools import lru_cache, reduce
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike, NDArray

from gpu_ssrd.kernels.program_layout import INSTRUCTION, Operation, Program
from gpu_ssrd.support.numerics import Array

# An operation, its row if it has one, and its operands: earlier entries, or ~k for constant k.
Entry = tuple[Operation, int, tuple[int, ...]]


class Tape:
    """Stands in for a table, whose rows are read and written by number.

    Equal constants are kept apart. So the entries are the same under every market, and a GPU
    compiles them once.
    """

    def __init__(self) -> None:
        self._entries: dict[Entry, int] = {}
        self._constants: list[Any] = [[0.0]]  # lists and arrays in turn. An unused operand is ~0.
        self._count = 1
        self._arrays: dict[Hashable, slice] = {}  # the constants of each, by its memory
        self._conditions: set[int] = set()

    def __getitem__(self, row: int) -> "Traced":
        return self.record(Operation.READ, row=row)

    def __setitem__(self, row: int, value: Any) -> None:
        self.record(Operation.WRITE, value, row=row)

    def record(self, operation: Operation, *operands: Any, row: int = 0) -> "Traced":
        return self._add((operation, row, tuple(map(self._operand, operands))))

    def multiply_add(self, a: Any, b: Any, c: Any) -> "Traced":
        return self.record(Operation.MULTIPLY_ADD, a, b, c)

    def gather(self, row: int, place: "Traced") -> "Traced":
        """From the row that lies so many after this one, for a row of whole numbers."""
        return self.record(Operation.GATHER, place, row=row)

    def look_up(self, values: Array, place: "Traced", offset: int = 0) -> Any:
        """values.flat[offset + place], for a row of whole numbers."""
        key = values.ctypes.data, values.shape, values.strides
        if key not in self._arrays:
            self._arrays[key] = slice(self._count, self._count + values.size)
            self._constants += [values, []]
            self._count += values.size
        return self._add((Operation.LOOK_UP, 0, (place.entry, ~(self._arrays[key].start + offset))))

    def search(self, edges: Array, value: "Traced") -> "Traced":
        """The place of the last of the ascending edges that the value reaches, or else 0."""
        digits = max(len(edges) - 1, 1).bit_length()
        padded = np.append(edges, np.full(2**digits - len(edges), np.inf))
        place = self.record(Operation.ADD, 0, 0)
        for digit in reversed(range(digits)):
            reached = self.look_up(padded, place, 2**digit) <= value
            place = self.multiply_add(reached, 2**digit, place)
        return place

    @property
    def entries(self) -> tuple[Entry, ...]:
        return tuple(self._entries)

    @property
    def constant_count(self) -> int:
        return self._count

    @property
    def constants(self) -> Array:
        return np.concatenate([np.asarray(own, float).ravel() for own in self._constants])

    def array_around(self, constant: int) -> slice:
        """The constants of the array that is looked up from this one."""
        return next(own for own in self._arrays.values() if own.start <= constant < own.stop)

    def traced(self, entry: int) -> "Traced":
        return Traced(self, entry, entry in self._conditions)

    def _add(self, entry: Entry) -> "Traced":
        number = self._entries.setdefault(entry, len(self._entries))
        if entry[0] in _TESTS:
            self._conditions.add(number)
        return self.traced(number)

    def _operand(self, value: Any) -> int:
        if isinstance(value, Traced):
            return value.entry
        self._constants[-1].append(float(value))
        self._count += 1
        return ~(self._count - 1)

    def program(self, real: DTypeLike) -> Program:
        instructions, slots = _allot_slots(self.entries)
        with np.errstate(over="ignore"):  # what is not finite is caught in the sums, by name
            constants = np.concatenate([np.asarray(own, real).ravel() for own in self._constants])
        return Program(instructions, constants, slots)


class Traced(NDArrayOperatorsMixin):
    """One value for each path, which exists only as an entry of a tape. A condition is 0 or 1."""

    def __init__(self, tape: Tape, entry: int, condition: bool) -> None:
        self.tape, self.entry, self.condition = tape, entry, condition

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None) -> Any:
        """`x += y` names a new value, so `out` is not needed."""
        return self.__array_function__(ufunc, (), inputs, {})

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if not (function in _DIRECT or function in _DERIVED) or not _means_the_same(
            function, *args
        ):
            raise TypeError(
                f"np.{function.__name__} cannot be traced with these arguments. "
                f"Add the case to {__name__}, or give the product `traceable = False`."
            )
        if function in (np.add, np.multiply):  # `sum` starts from 0, and a sign may be 1
            for neutral, other in (args, args[::-1]):
                if type(neutral) is int and neutral == function.identity:
                    return other
        if function in _DIRECT:
            return self.tape.record(_DIRECT[function], *args, **kwargs)
        return _DERIVED[function](*args, **kwargs)

    def __bool__(self) -> bool:
        raise TypeError("A traced value has no truth. Use paths.xp.where in place of `if`.")


def _means_the_same(function: Any, *args: Any) -> bool:
    """Whether the tape would do with these arguments what NumPy does."""
    conditions = [isinstance(arg, Traced) and arg.condition for arg in args]
    if function in (np.where, np.invert):
        return conditions[0] or isinstance(args[0], bool | np.bool_)
    if function is np.power:
        return isinstance(args[1], int) and args[1] > 0
    return function is not np.add or not all(conditions)  # NumPy's sum of conditions is an "or"


def _interp(x: Any, knots: Array, values: Array) -> Any:
    """As a sum of ramps, which needs no look-up."""
    return sum(
        (
            np.minimum(np.maximum(x - left, 0), right - left) * ((high - low) / (right - left))
            for (left, low), (right, high) in pairwise(zip(knots, values, strict=True))
        ),
        start=values[0],
    )


_TESTS = Operation.GREATER, Operation.LESS_EQUAL
_DIRECT: dict[Any, Operation] = {
    getattr(np, operation.name.lower()): operation
    for operation in Operation
    if hasattr(np, operation.name.lower())
}
_DERIVED: dict[Any, Callable[..., Any]] = {
    np.negative: lambda x: -1 * x,
    np.absolute: lambda x: np.maximum(x, -x),
    np.clip: lambda x, low, high: np.minimum(np.maximum(x, low), high),
    np.invert: lambda condition: condition <= 0,
    np.less: lambda a, b: np.greater(b, a),
    np.greater_equal: lambda a, b: np.less_equal(b, a),
    np.power: lambda x, whole: reduce(np.multiply, [x] * whole),
    np.interp: _interp,
    np.zeros_like: lambda x: 0.0,
    np.ndim: lambda x: 1,
}


@lru_cache(maxsize=4)
def _allot_slots(entries: tuple[Entry, ...]) -> tuple[NDArray[np.void], int]:
    """The instructions, and the slots that they need.

    Going backwards, a value takes a slot at its last use, and gives it up where it is made. One
    that is never used is dropped.
    """
    slots: dict[int, int] = {}  # of the entries that later instructions use
    free: list[int] = []
    instructions = []
    for entry, (operation, row, operands) in reversed(list(enumerate(entries))):
        if operation in (Operation.WRITE, Operation.SCATTER):
            out = row
        elif entry in slots:
            free.append(out := slots.pop(entry))
        else:
            continue
        for operand in operands:
            if operand >= 0 and operand not in slots:
                slots[operand] = free.pop() if free else len(slots)
        given = [slots.get(k, k) for k in operands]
        if operation in (Operation.READ, Operation.GATHER):
            given.insert(0, row)
        instructions.append((operation, out, *given, ~0, ~0)[:5])
    return np.array(instructions[::-1], INSTRUCTION), max(len(free), 1)
