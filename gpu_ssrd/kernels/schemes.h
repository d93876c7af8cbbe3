// One time step of dx = kappa (theta - x) dt + sigma sqrt(x) dW, from a standard normal z.
//
// montecarlo/compile/schemes.py defines the coefficients c, and the range and order of each scheme.
// Every step is written as x plus a small increment. Squaring a root instead would round all of
// x at each step, and bias a single-precision discount factor by up to 1e-6.
#pragma once

#include "elementary.h"
#include "tile.h"

namespace ssrd {

template <class L> SSRD_INLINE RealOf<L> positive(RealOf<L> x) {
  return maximum(x, RealOf<L>(ScalarOf<L>(0)));
}

// Full truncation lets a scheme's state go negative, and reads the factor as zero there.
template <int S> constexpr bool TRUNCATED = S == EULER || S == MILSTEIN;

// Whether adjoints may go through a step. QE jumps between its branches, and a truncated root is
// too steep at 0.
template <int S> constexpr bool SMOOTH = S != QE && !TRUNCATED<S>;

template <class L, class T, class Real>
SSRD_INLINE Real step(Is<IMPLICIT>, const T* c, Real x, Real z) {
  const Real w = c[2] * z, square = x + (w * w + (c[0] - c[1] * x));
  return positive<L>(square + w * (T(2) * root(square) + w));
}

template <class L, class T, class Real>
SSRD_INLINE Real step(Is<SPLITTING>, const T* c, Real x, Real z) {
  x = x + (c[0] - c[1] * x);
  const Real w = c[2] * z;
  x = positive<L>(x + w * (T(2) * root(x) + w));
  return x + (c[0] - c[1] * x);
}

template <class L, class T, class Real>
SSRD_INLINE Real step(Is<QE>, const T* c, Real x, Real z) {
  constexpr T tiny = T(1e-30);
  const Real mean = x + (c[0] - c[1] * x);
  const Real half_variance = c[2] + c[3] * x;
  const Real square = mean * mean;
  // Far from zero: (sqrt(centre) + sqrt(scale) z)^2, where centre + scale is the mean.
  // The scale is half_variance / sum. Written so, the root need not wait for the division.
  const Real centre = root(positive<L>(square - half_variance)), sum = mean + tiny + centre;
  const Real shock = root(centre * half_variance * sum) * (z + z) + half_variance * (z * z - T(1));
  Real next = mean + shock * quotient(Real(T(1)), sum);
  // Near zero: an atom at zero, and an exponential tail of the remaining mass.
  const auto near_zero = half_variance > T(0.75) * square + tiny;
  if (any(near_zero)) {
    const Real floored = mean + tiny, tail_mean = quotient(T(0.5) * square + half_variance, floored);
    next = select(near_zero, tail_mean * log_over_normal_tail<L>(floored, tail_mean, z), next);
  }
  return positive<L>(next);
}

template <class L, class T, class Real>
SSRD_INLINE Real step(Is<EXPLICIT0>, const T* c, Real x, Real z) {
  const Real w = c[2] * z;
  return positive<L>(x + (c[0] - c[1] * x + w * (c[3] * root(x) + w)));
}

template <class L, class T, class Real>
SSRD_INLINE Real step(Is<EULER>, const T* c, Real x, Real z) {
  const Real level = positive<L>(x);
  return x + (c[0] - c[1] * level + c[2] * root(level) * z);
}

template <class L, class T, class Real>
SSRD_INLINE Real step(Is<MILSTEIN>, const T* c, Real x, Real z) {
  const Real correction = c[3] * (z * z - T(1));
  return step<L>(Is<EULER>{}, c, x, z) + select(x > T(0), correction, Real(T(0)));
}

// A Gaussian factor and its integral are linear in two normals: the Brownian motion's move z, and
// its tilt, which is high if the move comes early in the step.
template <class L, class T, class Real>
SSRD_INLINE Real exact_step(const T* c, Real x, Real z, Real tilt) {
  return x + (c[0] - c[1] * x + c[2] * z + c[3] * tilt);
}

// A value inside a step, with the given mean and the variance of a Brownian bridge. For a CIR
// factor it is never negative, and the variance is mean * relative_variance, to first order.
template <class L, class Real>
SSRD_INLINE Real inside(int scheme, Real mean, Real relative_variance, Real z) {
  using T = ScalarOf<L>;
  if (scheme == EXACT || scheme == HJM) return mean + root(relative_variance) * z;
  const Real quarter = T(0.25) * relative_variance;
  const Real shaken = root(mean) + root(quarter) * z;
  return shaken * shaken * (mean / (mean + quarter + T(1e-30)));
}

}  // namespace ssrd
