// Uniform and normal variates from random words. Both precisions use the same bits.
#pragma once

#include "elementary.h"

namespace ssrd {

// One number for each factor of the model.
template <class L> struct Pair {
  typename L::Real rates, credit;

  SSRD_INLINE Pair operator-() const { return {-rates, -credit}; }
  SSRD_INLINE Pair operator+(const Pair& b) const { return {rates + b.rates, credit + b.credit}; }
  SSRD_INLINE Pair operator-(const Pair& b) const { return {rates - b.rates, credit - b.credit}; }
  template <class By> SSRD_INLINE Pair operator*(By b) const { return {rates * b, credit * b}; }
};

// A midpoint of one of 2^23 cells. Both u and 1 - u are exact in single precision, and neither
// is ever 0 or 1.
template <class L> SSRD_INLINE typename L::Real uniform(typename L::Word word) {
  using T = typename L::Scalar;
  return (L::from_signed(word >> 9) + T(0.5)) * T(0x1p-23);
}

// Two independent standard normals, by Box and Muller. The radius reaches 6.66. The angle word
// picks a direction in the right half-plane, and its last bit may reverse it.
//
// It comes in two halves, because a CPU overlaps short chains of instructions better than long.
template <class L> struct BoxMuller {
  using T = typename L::Scalar;
  using Real = typename L::Real;

  SSRD_INLINE void take(typename L::Word size, typename L::Word direction) {
    angle = direction;
    const Real u = L::from_signed(size >> 1) * T(0x1p-31) + T(0x1p-32);
    if constexpr (HARDWARE_FUNCTIONS<T>) square = T(1.38629436) * fabsf(hardware_log2(u));
    else square = logarithm<L, -2>(u);
  }

  SSRD_INLINE Pair<L> normals() const {
    const Real radius = L::negate_if_odd(root(square), angle);
#ifdef __CUDACC_RTC__
    if constexpr (HARDWARE_FUNCTIONS<T>) {
      const T turn = L::from_signed(angle) * T(3.14159265358979324 * 0x1p-32);
      return {radius * __cosf(turn), radius * __sinf(turn)};
    }
#endif
    Real sine, cosine;
    quarter_turn<L>(L::from_signed(angle) * T(0x1p-31), sine, cosine);
    return {radius * cosine, radius * sine};
  }

 private:
  Real square;  // of the radius
  typename L::Word angle;
};

template <class L> SSRD_INLINE Pair<L> normals(typename L::Word size, typename L::Word angle) {
  BoxMuller<L> pair;
  pair.take(size, angle);
  return pair.normals();
}

template <class T> struct Correlation {
  T rho, complement;

  // The credit factor's normal, from two independent ones. The rate factor takes the first.
  template <class L> SSRD_INLINE RealOf<L> credit(const Pair<L>& z) const {
    return rho * z.rates + complement * z.credit;
  }
  template <class L> SSRD_INLINE Pair<L> both(const Pair<L>& z) const {
    return {z.rates, credit(z)};
  }
};

}  // namespace ssrd
