"""Runs a program: nearly every instruction is the NumPy function of its name."""

from typing import Any

import numpy as np

from cpu_fallback.reference.normals import Reals
from gpu_ssrd.kernels.program_layout import Operation, Program


@np.errstate(all="ignore")  # what is not finite is reported later, by name
def evaluate(program: Program, table: Reals) -> None:
    values: list[Any] = [None] * program.slots + [*program.constants[::-1]]  # ~k is constant k
    for code, out, *operands in program.instructions.tolist():
        if code == Operation.READ:
            values[out] = table[operands[0]]
        elif code == Operation.WRITE:
            table[out] = values[operands[0]]
        elif code == Operation.LOOK_UP:
            values[out] = program.constants[~operands[1] :].take(values[operands[0]].astype(int))
        else:
            function = getattr(np, Operation(code).name.lower())
            arguments = [values[k] for k in operands[: getattr(function, "nin", 3)]]
            values[out] = function(*arguments).astype(table.dtype, copy=False)
