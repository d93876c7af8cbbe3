// The records of a program. program_layout.py reads these declarations, so keep them plain.
#pragma once

#include "scalar.h"

namespace ssrd {

// READ takes row `a` of the table, and WRITE fills row `out`. GATHER takes the row that lies `b` rows
// after row `a`, and LOOK_UP the constant that lies `a` places after constant `b`. SCATTER adds `a` to
// the row that lies `b` rows after row `out`. MULTIPLY_ADD is a b + c. The others do what NumPy's function of that name does.
enum Operation {
  MULTIPLY_ADD, MULTIPLY, ADD, SUBTRACT, READ, WRITE, LOOK_UP, DIVIDE, MAXIMUM, MINIMUM, GREATER,
  LESS_EQUAL, WHERE, EXP, EXPM1, LOG1P, LOG, SQRT, GATHER, SCATTER, OPERATION_COUNT
};

// Slot `out` gets the operation's result. Each operand is a slot, or ~k for constant k.
struct Instruction {
  int operation, out, a, b, c;
};

}  // namespace ssrd
