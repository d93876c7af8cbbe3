"""A routine and the room for it, in the form that `ssrd_run` takes. calls.h has the records."""

import ctypes
from collections.abc import Sequence
from enum import IntEnum
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from cpu_fallback.native.paths import PathPlan
from gpu_ssrd.kernels.declarations import Declarations, Declared
from gpu_ssrd.kernels.routine import (
    Call,
    Combine,
    Couple,
    Evaluate,
    Lose,
    Mix,
    Reverse,
    ReversePool,
    Simulate,
    Sum,
)

_HEADER = Declarations(Path(__file__).with_name("calls.h"))
CHUNK: int = _HEADER.constant("CHUNK")
SLOT_BYTES: int = _HEADER.constant("SLOT_BYTES")
LINE = 64  # bytes in a line of the cache
VECTOR_BYTES = 128  # of the widest build


class CallKind(IntEnum, metaclass=Declared, header=_HEADER):
    """Of a call."""


class Record:
    """A struct of calls.h. An array among its fields becomes a pointer, and is kept alive."""

    def __init__(self, struct: str, **fields: Any) -> None:
        self._fields = fields
        self._record = np.zeros((), _HEADER.record(struct))
        for name, value in fields.items():
            self._record[name] = list(map(_plain, value)) if type(value) is list else _plain(value)
        self.address = self._record.ctypes.data


def _plain(value: Any) -> Any:
    if isinstance(value, Record):
        return value.address
    if not isinstance(value, np.ndarray):
        return value or 0
    assert value.flags.c_contiguous or value.strides[-1] == value.itemsize  # rows may be padded
    return value.ctypes.data


class Calls:
    """Consecutive calls with no Visit among them. `width` is the samples of one case."""

    def __init__(self, calls: Sequence[Call], library: ctypes.CDLL, width: int = 0) -> None:
        self._library, self._width = library, width
        self._plans: list[PathPlan] = []
        self.scratch_bytes = 0
        self._arguments = [self._arguments_of(call) for call in calls]
        rows = [
            (CallKind[type(call).__name__.upper()], getattr(call, "table", 0), arguments.address)
            for call, arguments in zip(calls, self._arguments, strict=True)
        ]
        self._records = np.array(rows, _HEADER.record("Call"))
        self._address = self._records.ctypes.data

    def run(self, workspace: Record, first: int, draws: int, sums: NDArray[Any] | None) -> None:
        count = len(self._records)
        self._library.ssrd_run(self._address, count, workspace.address, first, draws, _plain(sums))

    def trace_bytes(self, draws: int) -> int:
        sizes = (self._library.ssrd_trace_bytes(_plain(p.record), draws) for p in self._plans)
        return max(sizes, default=0)

    def _arguments_of(self, call: Call) -> Record:
        match call:
            case Simulate(_, plan, sharing):
                self._plans.append(native := PathPlan(plan))
                self._needs(self._library.ssrd_scratch_bytes(_plain(native.record)))
                return Record("SimulateCall", plan=native.record, sharing=sharing)
            case Couple(_, copula):
                return Record("CoupleCall", **vars(copula))
            case Lose(_, pool):
                return Record("LoseCall", **vars(pool))
            case Reverse(_, plan, reversal):
                self._plans.append(native := PathPlan(plan))
                return Record("ReverseCall", plan=native.record, **vars(reversal))
            case ReversePool(_, pool, reversal):
                return Record(
                    "ReversePoolCall", pool=Record("LoseCall", **vars(pool)), **vars(reversal)
                )
            case Evaluate(_, program):
                self._needs(program.slots * SLOT_BYTES)
                return Record(
                    "EvaluateCall",
                    instructions=program.instructions,
                    constants=program.constants,
                    count=len(program.instructions),
                )
            case Combine(_, combination, out):
                return Record(
                    "CombineCall",
                    terms=combination.terms,
                    starts=combination.starts,
                    count=combination.columns,
                    out=out,
                )
            case Mix(_, mixture, out):
                self._needs(len(mixture.features) * VECTOR_BYTES)
                return Record(
                    "MixCall",
                    features=mixture.features,
                    bands=mixture.bands,
                    weights=mixture.weights,
                    feature_count=len(mixture.features),
                    count=len(mixture.bands),
                    out=out,
                )
            case Sum(case, column, sample, patches):
                return Record(
                    "SumCall",
                    patches=patches,
                    count=len(patches),
                    width=self._width,
                    origin=case * self._width,
                    column=column,
                    sample=sample,
                )
        raise TypeError(f"The native library has no call {type(call).__name__}.")

    def _needs(self, scratch_bytes: int) -> None:
        self.scratch_bytes = max(self.scratch_bytes, scratch_bytes)


def aligned_rows(rows: int, length: int, dtype: DTypeLike) -> NDArray[Any]:
    """Zeroed rows that begin on lines of the cache. `length` numbers must fill whole lines.

    Each row has a spare line, since rows that lie a power of two apart would evict one another.
    """
    row_bytes = length * np.dtype(dtype).itemsize + LINE
    raw = np.zeros(rows * row_bytes + LINE, np.uint8)
    start = -raw.ctypes.data % LINE
    return raw[start : start + rows * row_bytes].reshape(rows, row_bytes).view(dtype)


def aligned_bytes(size: int) -> NDArray[np.uint8]:
    return aligned_rows(1, size, np.uint8)
