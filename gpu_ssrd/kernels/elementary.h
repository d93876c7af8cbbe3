// Logarithm, exponential, sine, cosine and the normal tail, as branch-free polynomials.
//
// A C library's versions do not vectorise, and differ from one machine to the next. Each
// polynomial is a Chebyshev interpolant on the range given, accurate to about a rounding error.
#pragma once

#include "scalar.h"

namespace ssrd {

// c0 + c1 x + c2 x^2 + ... A CPU takes the terms in pairs, so that fewer wait for one another.
template <class L, class... Rest>
SSRD_INLINE RealOf<L> polynomial(RealOf<L> x, double c0, double c1, Rest... rest) {
  using T = ScalarOf<L>;
  constexpr bool in_pairs = L::width > 1 && sizeof...(Rest) > 1;
  if constexpr (sizeof...(Rest) == 0) return x * T(c1) + T(c0);
  else if constexpr (in_pairs) return polynomial<L>(x, rest...) * (x * x) + (x * T(c1) + T(c0));
  else return polynomial<L>(x, c1, rest...) * x + T(c0);
}

// Times log(x), for a positive normal number. The logarithm is never positive for x <= 1.
template <class L, int Times = 1> SSRD_INLINE typename L::Real logarithm(typename L::Real x) {
  using T = typename L::Scalar;
  using Real = typename L::Real;
  using F = Format<T>;
  using Integer = typename F::Bits;
  constexpr double k = Times, log_two = 0.69314718055994531;
  // x = 2^exponent (1 + f), with 1 + f between sqrt(1/2) and sqrt(2).
  const auto shifted = L::bits(x) - Integer(F::root_half);
  const auto high = shifted & Integer(~Integer(0) << F::mantissa);  // the exponent, in its place
  const Real f = L::from_bits(L::bits(x) - high) - T(1);
  if constexpr (sizeof(T) == 4) {
    const Real series =
        polynomial<L>(f, k, k * -0.499999971, k * 0.333336706, k * -0.250011477, k * 0.199720497,
                      k * -0.165884885, k * 0.148347868, k * -0.14159647, k * 0.0878726549);
    return L::from_signed(high) * T(k * log_two * 0x1p-23) + f * series;
  } else {
    // Few processors convert 64-bit integers. But below the bits of 2^52, one reads as itself.
    const auto carried = (high >> F::mantissa) ^ Integer(0x4330000000000800);
    const Real exponent = L::from_bits(carried) - T(0x1p52 + 0x800), s = f / (f + T(2));
    const Real series = polynomial<L>(s * s, k * 2, k * 0.66666666666667646,
                                      k * 0.39999999999302338, k * 0.2857142876064168,
                                      k * 0.22222197056726047, k * 0.18183631680229329,
                                      k * 0.15312528148364191, k * 0.14809710360655277);
    return exponent * T(k * log_two) + s * series;
  }
}

// log(1 + x), for x above -1. The second term gives back what rounding 1 + x lost.
template <class L> SSRD_INLINE typename L::Real log_one_plus(typename L::Real x) {
  using T = typename L::Scalar;
  const typename L::Real sum = x + T(1);
  return logarithm<L>(sum) + (x - (sum - T(1))) / sum;
}

// exp(x) = power (1 + r series), for x below 88. Anything under -87 is taken as that.
template <class L> struct Reduced {
  using T = typename L::Scalar;
  using Real = typename L::Real;
  Real power, r, series;

  SSRD_INLINE Reduced(Real x) {
    using F = Format<T>;
    // Adding 1.5 * 2^mantissa rounds to an integer n, and leaves n + bias in the low bits.
    constexpr T rounder = T(1.5) * T(1ull << F::mantissa) + T(F::bias);
    x = maximum(x, Real(T(-87)));
    const Real rounded = x * T(1.4426950408889634) + rounder;
    const Real n = rounded - rounder;
    power = L::from_bits(L::bits(rounded) << F::mantissa);
    r = (x - n * T(0.693359375)) + n * T(2.1219444005469058e-4);  // x - n log 2
    if constexpr (sizeof(T) == 4) {
      series = polynomial<L>(r, 1.0, 0.5, 0.16666577, 0.0416665547, 0.00836317307, 0.00139261761);
    } else {
      series = polynomial<L>(r, 1.0, 0.5000000000000001, 0.16666666666666667, 0.041666666666624162,
                             0.0083333333333300644, 0.0013888888917196719, 0.00019841269863040545,
                             2.4801521322368693e-5, 2.7557268480310026e-6, 2.7620075879983367e-7,
                             2.5100375832561234e-8);
    }
  }
};

template <class L> SSRD_INLINE typename L::Real exponential(typename L::Real x) {
  const Reduced<L> e(x);
  return (e.series * e.r + typename L::Scalar(1)) * e.power;
}

// exp(x) - 1, without cancellation near 0.
template <class L> SSRD_INLINE typename L::Real growth(typename L::Real x) {
  const Reduced<L> e(x);
  return e.series * e.r * e.power + (e.power - typename L::Scalar(1));
}

// exp(-x t) for t between 0 and 1: its mean, and how far its centre of mass lies before 1/2.
template <class L> struct Decay {
  using T = typename L::Scalar;
  using Real = typename L::Real;
  Real mean, lead;

  SSRD_INLINE Decay(Real x) {
    const Real square = x * x;
    if constexpr (sizeof(T) == 4) {
      mean = polynomial<L>(x, 1.0, -1.0 / 2, 1.0 / 6, -1.0 / 24, 1.0 / 120);
      lead = x * T(1.0 / 12);
    } else {
      mean = polynomial<L>(x, 1.0, -1.0 / 2, 1.0 / 6, -1.0 / 24, 1.0 / 120, -1.0 / 720, 1.0 / 5040,
                           -1.0 / 40320, 1.0 / 362880, -1.0 / 3628800);
      lead = x * polynomial<L>(square, 1.0 / 12, -1.0 / 720, 1.0 / 30240, -1.0 / 1209600);
    }
    const auto far = square > T(1.0 / 64);  // from 0, where those Taylor series hold
    if (!any(far)) return;
    const Real lost = -growth<L>(-x), inverse = quotient(Real(T(1)), x * lost);
    mean = select(far, lost * lost * inverse, mean);
    lead = select(far, (x - lost) * inverse - T(0.5), lead);
  }
};

// The sine and cosine of t pi / 2, for t between -1 and 1.
template <class L>
SSRD_INLINE void quarter_turn(typename L::Real t, typename L::Real& sine,
                              typename L::Real& cosine) {
  const typename L::Real s = t * t;
  if constexpr (sizeof(typename L::Scalar) == 4) {
    sine = t * polynomial<L>(s, 1.57079632, -0.64596376, 0.0796899183, -0.00467414384,
                             0.000151671704);
    cosine = polynomial<L>(s, 0.999999953, -1.2336982, 0.253650674, -0.0208105152, 0.000858134467);
  } else {
    sine = t * polynomial<L>(s, 1.5707963267948964, -0.64596409750622323, 0.079692626245683363,
                             -0.0046817541314470625, 0.0001604411695631063, -3.5988107063136795e-6,
                             5.6883180640177953e-8, -6.449471237809134e-10);
    cosine = polynomial<L>(s, 1.0, -1.2337005501361692, 0.25366950790103106, -0.020863480763178861,
                           0.00091926027394348771, -2.5202039782228714e-5, 4.7108307433635575e-7,
                           -6.3822359245292591e-9, 6.3317327178079003e-11);
  }
}

// log((a / b) / P(Z > z)) for a standard normal Z, with z taken between -1 and 10.
template <class L, class Real = RealOf<L>>
SSRD_INLINE Real log_over_normal_tail(RealOf<L> a, RealOf<L> b, RealOf<L> z) {
  using T = typename L::Scalar;
  z = minimum(maximum(z, Real(T(-1))), Real(T(10)));
  const Real inverse = quotient(Real(T(1)), a * (z + T(5))), u = a * (z - T(3)) * inverse;
  Real smooth;  // log P(Z > z) + z^2 / 2 + log(z + 5)
  if constexpr (sizeof(T) == 4) {
    smooth = polynomial<L>(u,
        -0.0282845558, -1.26478782, 0.493088959, -0.101235323, -0.066498774, 0.0702501571,
        -0.0115463051, -0.0305057371, 0.0147920138, 0.01805655, 0.00376697869);
  } else {
    smooth = polynomial<L>(u,
        -0.028284679830511986, -1.264789239443461, 0.49310473768409649, -0.10116536675865473,
        -0.066786180569490197, 0.069170278663486634, -0.010194234971343179,
        -0.023863045346796469, 0.01576866665484447, 0.003773754150513609, -0.0090347229119133023,
        0.002054184754466302, 0.0034507678185231847, -0.0023721194243045235,
        -0.0006505019728521747, 0.0013457391248173615, -0.00041884604911227496,
        -0.00053975043913788397, 0.00078347065890960755, 0.00047905910611068332,
        -0.0005186970990878337, -0.00061888695011874265, -0.00023771218976955324,
        -3.3122311068061149e-5);
  }
  const Real rest = T(0.5) * z * z - smooth;
  if constexpr (HARDWARE_FUNCTIONS<T>) return rest - T(0.693147181) * hardware_log2(b * inverse);
  else return rest - logarithm<L>(b * inverse);
}

}  // namespace ssrd
