// Runs a program: the array operations of some payoffs, as tracing.py recorded them.
#pragma once

#include "elementary.h"
#include "program_layout.h"
#include "table.h"

namespace ssrd {

// What NumPy would make a NaN is one here too, so that the sums can report it.
template <class L, int Op>
SSRD_INLINE typename L::Real operate(typename L::Real a, typename L::Real b, typename L::Real c) {
  using T = typename L::Scalar;
  using Real = typename L::Real;
  const Real zero = T(0), one = T(1);
  if constexpr (Op == ADD) return a + b;
  else if constexpr (Op == SUBTRACT) return a - b;
  else if constexpr (Op == MULTIPLY) return a * b;
  else if constexpr (Op == MULTIPLY_ADD) return a * b + c;
  else if constexpr (Op == SQRT) return root(a);
  else if constexpr (Op == LOG) return select(a > zero, logarithm<L>(a), (root(a) - one) * infinity<T>());
  else if constexpr (Op == DIVIDE) return a / b;
  else if constexpr (Op == MAXIMUM) return select(a < b, b, select(a >= b, a, a + b));
  else if constexpr (Op == MINIMUM) return select(b < a, b, select(b >= a, a, a + b));
  else if constexpr (Op == GREATER) return select(a > b, one, zero);
  else if constexpr (Op == LESS_EQUAL) return select(b >= a, one, zero);
  else if constexpr (Op == WHERE) return select(a > zero, b, c);
  else if constexpr (Op == EXP) return select(a < T(88), exponential<L>(a), a * infinity<T>());
  else if constexpr (Op == EXPM1) return select(a < T(88), growth<L>(a), a * infinity<T>());
  else return select(a > -one, log_one_plus<L>(a), (root(a + one) - one) * infinity<T>());
}

// `slots` has a column for each path in hand, and room for whole vectors.
template <class L> struct Machine {
  using T = typename L::Scalar;

  const T* constants;
  Table<L> slots, table;

  template <int Op> SSRD_INLINE void run(int out, int a, int b, int c) const {
    const int vectors = L::width == 1 ? 1 : (table.valid + L::width - 1) / L::width;
    for (int v = 0; v < vectors; ++v) {
      if constexpr (Op == READ) L::store(slot(out, v), table.vector(v).read(a));
      else if constexpr (Op == WRITE) table.vector(v).write(out, value(a, v));
      else if constexpr (Op == LOOK_UP) look_up(slot(out, v), slot(a, v), constants + ~b);
      else if constexpr (Op == GATHER) gather(slot(out, v), slot(b, v), table.vector(v), a);
      else if constexpr (Op == SCATTER) scatter(value(a, v), slot(b, v), table.vector(v), out);
      else L::store(slot(out, v), operate<L, Op>(value(a, v), value(b, v), value(c, v)));
    }
  }

  SSRD_INLINE void interpret(const Instruction* instruction, int count) const {
    SSRD_ROLLED
    for (int k = 0; k < count; ++k) dispatch<0>(instruction[k]);
  }

 private:
  template <int Op> SSRD_INLINE void dispatch(const Instruction& next) const {
    if (next.operation == Op) run<Op>(next.out, next.a, next.b, next.c);
    else if constexpr (Op + 1 < OPERATION_COUNT) dispatch<Op + 1>(next);
  }

  static SSRD_INLINE void look_up(T* out, const T* places, const T* values) {
    SSRD_UNROLL
    for (int lane = 0; lane < L::width; ++lane) out[lane] = values[place(places[lane])];
  }

  static SSRD_INLINE void gather(T* out, const T* places, const Table<L>& from, int row) {
    for (int lane = 0; lane < from.valid; ++lane) {
      out[lane] = from.data[(row + place(places[lane])) * from.stride + lane];
    }
    for (int lane = from.valid; lane < L::width; ++lane) out[lane] = T(0);
  }

  static SSRD_INLINE void scatter(typename L::Real more, const T* places, const Table<L>& to, int row) {
    T each[L::width];
    L::store(each, more);
    for (int lane = 0; lane < to.valid; ++lane) {
      to.data[(row + place(places[lane])) * to.stride + lane] += each[lane];
    }
  }

  // A path that has overflowed may have NaN for a place. It is reported later, by name.
  static SSRD_INLINE int place(T value) { return value > T(0) ? int(value) : 0; }

  SSRD_INLINE T* slot(int k, int v) const { return slots.data + k * slots.stride + v * L::width; }

  SSRD_INLINE typename L::Real value(int operand, int v) const {
    if (operand < 0) return constants[~operand];
    return L::load(slot(operand, v));
  }
};

}  // namespace ssrd
