// Dual numbers. A function of schemes.h that is given them returns its own derivative too, so no
// scheme needs a reverse that is written by hand.
#pragma once

#include "scalar.h"

namespace ssrd {

template <class L> struct Dual {
  using T = ScalarOf<L>;
  using Real = RealOf<L>;

  Real value, slope;
  bool moves;  // if not, the slope is 0. The compiler knows which, and drops those terms.

  SSRD_INLINE Dual(T constant) : value(constant), slope(T(0)), moves(false) {}
  SSRD_INLINE Dual(Real value, Real slope, bool moves) : value(value), slope(slope), moves(moves) {}
  static SSRD_INLINE Dual input(Real value, bool moves) { return {value, T(moves), moves}; }

  // A function's value, from its two arguments and its partial derivatives by them.
  static SSRD_INLINE Dual chain(Real value, const Dual& a, Real by_a, const Dual& b, Real by_b) {
    if (a.moves && b.moves) return {value, by_a * a.slope + by_b * b.slope, true};
    if (a.moves) return {value, by_a * a.slope, true};
    if (b.moves) return {value, by_b * b.slope, true};
    return {value, T(0), false};
  }

  friend SSRD_INLINE Dual operator+(const Dual& a, const Dual& b) {
    return chain(a.value + b.value, a, T(1), b, T(1));
  }
  friend SSRD_INLINE Dual operator-(const Dual& a, const Dual& b) {
    return chain(a.value - b.value, a, T(1), b, T(-1));
  }
  friend SSRD_INLINE Dual operator*(const Dual& a, const Dual& b) {
    return chain(a.value * b.value, a, b.value, b, a.value);
  }
  friend SSRD_INLINE Dual operator/(const Dual& a, const Dual& b) {
    const Real inverse = T(1) / b.value, value = a.value * inverse;
    return chain(value, a, inverse, b, -value * inverse);
  }
  friend SSRD_INLINE Dual maximum(const Dual& a, const Dual& b) {
    return {maximum(a.value, b.value), select(a.value > b.value, a.slope, b.slope), a.moves || b.moves};
  }
  // A factor that stays at 0 has no noise, so the slope is taken as 0 there.
  friend SSRD_INLINE Dual root(const Dual& a) {
    const Real value = root(a.value), zero = T(0);
    // Written so, the division need not wait for the root.
    const Real half_inverse = select(a.value > Real(T(1e-30)), quotient(Real(T(0.5)), a.value), zero);
    return chain(value, a, value * half_inverse, T(0), zero);
  }
};

template <class L> struct Duals {
  using Scalar = ScalarOf<L>;
  using Real = Dual<L>;
};

}  // namespace ssrd
