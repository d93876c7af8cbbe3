"""The reverse of a traced value: a program that writes the adjoints of rows and constants."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_ssrd.kernels.program_layout import Operation
from gpu_ssrd.models.cases import Direction
from gpu_ssrd.montecarlo.compile.adjoint.differences import Jacobian
from gpu_ssrd.montecarlo.compile.tracing import Tape, Traced

# For each operand that the result follows smoothly: its adjoint, from that of the result `y`.
Rule = Callable[..., Any]
RULES: dict[Operation, Sequence[Rule | None]] = {
    Operation.MULTIPLY_ADD: (
        lambda g, y, a, b, c: g * b,
        lambda g, y, a, b, c: g * a,
        lambda g, *_: g,
    ),
    Operation.MULTIPLY: (lambda g, y, a, b: g * b, lambda g, y, a, b: g * a),
    Operation.ADD: (lambda g, *_: g, lambda g, *_: g),
    Operation.SUBTRACT: (lambda g, *_: g, lambda g, *_: -g),
    Operation.DIVIDE: (lambda g, y, a, b: g / b, lambda g, y, a, b: -g * y / b),
    Operation.MAXIMUM: (
        lambda g, y, a, b: np.where(a > b, g, 0),
        lambda g, y, a, b: np.where(a > b, 0, g),
    ),
    Operation.MINIMUM: (
        lambda g, y, a, b: np.where(b > a, g, 0),
        lambda g, y, a, b: np.where(b > a, 0, g),
    ),
    Operation.WHERE: (
        None,
        lambda g, y, a, *_: np.where(a, g, 0),
        lambda g, y, a, *_: np.where(a, 0, g),
    ),
    Operation.EXP: (lambda g, y, a: g * y,),
    Operation.EXPM1: (lambda g, y, a: g * (y + 1),),
    Operation.LOG1P: (lambda g, y, a: g / (a + 1),),
    Operation.LOG: (lambda g, y, a: g / a,),
    Operation.SQRT: (lambda g, y, a: np.where(y > 0, 0.5 * g / y, 0),),
}


def _followed(operation: Operation, operands: Sequence[int]) -> Iterator[tuple[int, Rule]]:
    pairs = zip(operands, RULES.get(operation, ()), strict=False)
    return ((operand, rule) for operand, rule in pairs if rule)


def sensitive_constants(value: Traced) -> NDArray[np.bool_]:
    """Those that the value follows smoothly. The others only decide, or pick from a table."""
    tape, reached = value.tape, {value.entry}
    sensitive = np.zeros(tape.constant_count, bool)
    for entry, (operation, _, operands) in reversed(list(enumerate(tape.entries))):
        if entry in reached and operation == Operation.LOOK_UP:
            sensitive[tape.array_around(~operands[1])] = True
        elif entry in reached:
            reached.update(operand for operand, _ in _followed(operation, operands))
    sensitive[[~operand for operand in reached if operand < 0]] = True
    return sensitive


class Reverser:
    """It adds the way back to a value's own tape.

    `seeds` then has the row of the adjoint of each row that was read. `rows` has those of the
    adjoints of the constants, and `jacobian` how they weigh in each direction.
    """

    def __init__(
        self,
        value: Traced,
        constants: Jacobian,
        tracks: Iterable[range],
        spare: Callable[[int], int],
    ) -> None:
        """`tracks` are the runs of rows from which each path gathers, and `spare` allots rows."""
        self._tape: Tape = value.tape
        self._constants, self._tracks, self._spare = constants, list(tracks), spare
        self._values = self._tape.constants
        self._moving = constants.moving(len(self._values))
        self._tables: dict[tuple[Direction, int], NDArray[Any] | None] = {}
        self._looked_up: dict[Direction, Any] = {}
        self.seeds: dict[int, int] = {}
        self.rows: list[int] = []

        scalars = self._sweep(value)
        for adjoint in self._looked_up.values():
            self.rows.append(self._written(adjoint))
        slopes = {
            direction: np.append(own[scalars], [direction is each for each in self._looked_up])
            for direction, own in constants.slopes.items()
        }
        self.jacobian = Jacobian(slopes, constants.faults)

    def _sweep(self, value: Traced) -> list[int]:
        """It returns the constants whose adjoints it wrote."""
        tape, scalars = self._tape, []
        adjoints: dict[int, Any] = {value.entry: 1.0}
        for entry, (operation, row, operands) in reversed(list(enumerate(tape.entries))):
            if (adjoint := adjoints.pop(entry, None)) is None:
                continue
            inputs = [self._operand(operand) for operand in operands]
            if operation in (Operation.READ, Operation.GATHER):
                self._seed(row, adjoint, *inputs)
            elif operation == Operation.LOOK_UP:
                self._look_up(adjoint, inputs[0], ~operands[1])
            for operand, rule in _followed(operation, operands):
                if operand >= 0 or self._moving[~operand]:
                    part = rule(adjoint, tape.traced(entry), *inputs)
                    if operand < 0:  # each constant is used once
                        scalars.append(~operand)
                        self.rows.append(self._written(part))
                    else:
                        adjoints[operand] = (
                            adjoints[operand] + part if operand in adjoints else part
                        )
        return scalars

    def _operand(self, operand: int) -> Any:
        return self._tape.traced(operand) if operand >= 0 else float(self._values[~operand])

    def _written(self, value: Any) -> int:
        row = self._spare(1)
        self._tape[row] = value
        return row

    def _seed(self, row: int, adjoint: Any, place: Traced | None = None) -> None:
        track = next((own for own in self._tracks if row in own), None)
        if track is None:
            self.seeds[row] = self._written(adjoint)
            return
        if row not in self.seeds:
            self.seeds |= {own: self._written(0.0) for own in track}
        first = self._tape.record(Operation.ADD, 0, 0) if place is None else place
        self._tape.record(Operation.SCATTER, adjoint, first, row=self.seeds[row])

    def _look_up(self, adjoint: Any, place: Traced, constant: int) -> None:
        """Paths read different entries, so each direction looks up its own change of the table."""
        array = self._tape.array_around(constant)
        for direction, slopes in self._constants.slopes.items():
            key = direction, array.start
            if key not in self._tables:
                self._tables[key] = slopes[array] if slopes[array].any() else None
            if (table := self._tables[key]) is not None:
                change = self._tape.look_up(table, place, constant - array.start)
                so_far = self._looked_up.get(direction, 0.0)
                self._looked_up[direction] = self._tape.multiply_add(adjoint, change, so_far)
