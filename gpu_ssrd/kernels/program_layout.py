"""Payoffs as a backend runs them. program_layout.h declares and explains the records."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_ssrd.kernels.declarations import HEADERS, Declarations, Declared

_HEADER = Declarations(HEADERS / "program_layout.h")
INSTRUCTION = _HEADER.record("Instruction")


class Operation(IntEnum, metaclass=Declared, header=_HEADER):
    """Of an instruction."""


@dataclass(frozen=True, eq=False)
class Program:
    """Payoffs, as instructions that each path follows: from some rows of the table to others."""

    instructions: NDArray[np.void]
    constants: NDArray[Any]  # in the table's precision
    slots: int  # the values that a path holds at once

    @property
    def cost(self) -> int:
        """Of one path, in path-steps."""
        return len(self.instructions) // 16
