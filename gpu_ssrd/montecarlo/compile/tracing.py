"""Records what payoffs do to their arrays, as a Program that a backend runs in one call.

A payoff is written once, with NumPy's operations. Given `Traced` values in place of arrays, those
operations go onto a tape.
"""

from collections.abc import Callable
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
        self._constants = [0.0]  # an unused operand is ~0

    def __getitem__(self, row: int) -> "Traced":
        return self.record(Operation.READ, row=row)

    def __setitem__(self, row: int, value: Any) -> None:
        self.record(Operation.WRITE, value, row=row)

    def record(self, operation: Operation, *operands: Any, row: int = 0) -> "Traced":
        entry = operation, row, tuple(map(self._operand, operands))
        return Traced(
            self, self._entries.setdefault(entry, len(self._entries)), operation in _TESTS
        )

    def look_up(self, values: Array, place: "Traced") -> "Traced":
        """values[place], for a row of whole numbers."""
        looked_up = self.record(Operation.LOOK_UP, place, values[0])
        self._constants += values[1:].tolist()
        return looked_up

    def _operand(self, value: Any) -> int:
        if isinstance(value, Traced):
            return value.entry
        self._constants.append(float(value))
        return ~(len(self._constants) - 1)

    def program(self, real: DTypeLike) -> Program:
        instructions, slots = _allot_slots(tuple(self._entries))
        with np.errstate(over="ignore"):  # what is not finite is caught in the sums, by name
            return Program(instructions, np.array(self._constants, real), slots)


class Traced(NDArrayOperatorsMixin):
    """One value for each path, which exists only as an entry of a tape. A condition is 0 or 1."""

    def __init__(self, tape: Tape, entry: int, condition: bool) -> None:
        self.tape, self.entry, self.condition = tape, entry, condition

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None) -> Any:
        """`x += y` names a new value, so `out` is not needed."""
        return self.__array_function__(ufunc, (), inputs, {})

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function not in _DIRECT | _DERIVED or not _means_the_same(function, *args):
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
    if operation not in (Operation.READ, Operation.WRITE, Operation.LOOK_UP)
}
_DERIVED: dict[Any, Callable[..., Any]] = {
    np.negative: lambda x: -1 * x,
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
        if operation == Operation.WRITE:
            out = row
        elif entry in slots:
            free.append(out := slots.pop(entry))
        else:
            continue
        for operand in operands:
            if operand >= 0 and operand not in slots:
                slots[operand] = free.pop() if free else len(slots)
        given = [row] if operation == Operation.READ else [slots.get(k, k) for k in operands]
        instructions.append((operation, out, *given, ~0, ~0)[:5])
    return np.array(instructions[::-1], INSTRUCTION), max(len(free), 1)
