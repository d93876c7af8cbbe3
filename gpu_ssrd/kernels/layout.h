// What Python hands to the kernels. layout.py mirrors each declaration, and explains each field.
#pragma once

#include "scalar.h"

namespace ssrd {

enum Scheme { IMPLICIT, SPLITTING, QE, EXPLICIT0, EULER, MILSTEIN, EXACT, HJM };
enum Noise { PHILOX, COARSE, SOBOL };

enum DateField {
  RATE_FACTOR, CREDIT_FACTOR, DISCOUNT, SURVIVAL, ALIVE, PEAK_SURVIVAL, DEFAULT_SURPRISE,
  PROTECTION, ACCRUAL, ANNUITY, DATE_FIELDS
};

enum DefaultField {
  THRESHOLD, TAU, TAU_WEIGHT, TAU_RATE_FACTOR, TAU_CREDIT_FACTOR, TAU_SHORT_RATE, TAU_INTENSITY,
  TAU_DISCOUNT, TAU_SURVIVAL, TAU_RATE_SHIFT, DEFAULT_FIELDS
};

enum Fate { CALM, EXPLODED, FAILED };

enum Operation {
  MULTIPLY, ADD, SUBTRACT, READ, WRITE, DIVIDE, MAXIMUM, MINIMUM, GREATER, LESS_EQUAL, WHERE, EXP,
  EXPM1, LOG1P, OPERATIONS
};

constexpr int KNOTS = 16, SPARE_CELLS = 4;
constexpr double FORWARD_BOUND = 4, GAIN_BOUND = 2.3, SHOCK_BOUND = 0.7, OVERFLOW_BOUND = 40;

// CUDA compiles these in as constants. On a CPU they are branches that always go the same way.
struct Options {
  int rates_scheme, credit_scheme, noise, sides, sampled, integrate, locate;
};

template <class T> struct Volatility {
  T spot, power;
  int explosive;
};

template <class T> struct Header {
  u64 seed;
  T rates_start, credit_start, rho, complement, default_mass;
  u32 stream;
  int periods;
  int row[DEFAULT_FIELDS];
  Volatility<T> rates, credit;
  int steps, fate_row;
};

template <class T> struct Factor {
  T c[4];
  T weight, offset, variance, residual[2];
};

template <class T> struct Period {
  T start, end, dt, inverse_root_dt, density, tilt_rho, tilt_complement;
  Factor<T> rates, credit;
  int steps;
  int row[DATE_FIELDS];
};

template <class T> struct Step {
  T rate_shift, hazard_shift, rate_shift_change, hazard_shift_change, middle;
  T clock_start, clock_end, pull, spread;
  int knot;
};

template <class T> struct Loading {
  T slope, level, ratio, base, own, next;
};

template <class T> struct Cell {
  Loading<T> rates, credit;
  T spot_scale, rest_scale;
  int spot_node;
};

struct Reading {
  int period, side, node, row;
};

template <class T> struct Plan {
  const Header<T>* header;
  const Period<T>* periods;
  const Step<T>* steps;
  const Cell<T>* cells;
  const Reading* readings;

  static SSRD_INLINE Plan of(const void* header, const void* periods, const void* steps,
                             const void* cells, const void* readings) {
    return {static_cast<const Header<T>*>(header), static_cast<const Period<T>*>(periods),
            static_cast<const Step<T>*>(steps), static_cast<const Cell<T>*>(cells),
            static_cast<const Reading*>(readings)};
  }
};

struct Instruction {
  int operation, out, a, b, c;
};

struct Term {
  double weight;
  int row, other_row;
};

// A row-major table with a column for each path, seen from the first path in hand.
template <class L> struct Table {
  typename L::Scalar* data;
  i64 stride;
  int valid;  // the paths in hand

  // The columns of the v-th vector of paths, `offset` further to the right.
  SSRD_INLINE Table vector(int v, i64 offset = 0) const {
    const int left = valid - v * L::width;
    return {data + v * L::width + offset, stride, left < L::width ? left : L::width};
  }

  SSRD_INLINE typename L::Real read(int row) const { return L::load(data + row * stride, valid); }

  // A negative row is a field that nobody asked for.
  SSRD_INLINE void write(int row, typename L::Real value) const {
    if (row >= 0) L::store(data + row * stride, value, valid);
  }
};

}  // namespace ssrd
