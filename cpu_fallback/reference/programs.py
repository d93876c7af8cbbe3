"""Runs a program: nearly every instruction is the NumPy function of its name."""

from typing import Any

import numpy as np

from cpu_fallback.reference.normals import Reals
from gpu_ssrd.kernels.program_layout import Operation, Program


@np.errstate(all="ignore")  # what is not finite is reported later, by name
def evaluate(program: Program, table: Reals) -> None:
    slots: list[Any] = [None] * program.slots

    def value(operand: int) -> Any:
        return slots[operand] if operand >= 0 else program.constants[~operand]

    def places(operand: int) -> Any:
        return np.fmax(slots[operand], 0).astype(int)

    for code, out, a, b, c in program.instructions.tolist():
        if code == Operation.READ:
            slots[out] = table[a]
        elif code == Operation.WRITE:
            table[out] = value(a)
        elif code == Operation.LOOK_UP:
            slots[out] = program.constants[~b:].take(places(a))
        elif code == Operation.GATHER:
            slots[out] = table[a + places(b), np.arange(table.shape[1])]
        elif code == Operation.SCATTER:
            table[out + places(b), np.arange(table.shape[1])] += value(a)
        elif code == Operation.MULTIPLY_ADD:
            slots[out] = value(a) * value(b) + value(c)
        else:
            function = getattr(np, Operation(code).name.lower())
            arguments = map(value, (a, b, c)[: getattr(function, "nin", 3)])
            slots[out] = function(*arguments).astype(table.dtype, copy=False)
