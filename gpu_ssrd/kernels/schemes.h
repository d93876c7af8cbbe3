// One time step of dx = kappa (theta - x) dt + sigma sqrt(x) dW, from a standard normal z.
//
// montecarlo/schemes.py defines the coefficients c, and the range and order of each scheme.
// Every step is written as x plus a small increment. Squaring a root instead would round all of
// x at each step, and bias a single-precision discount factor by up to 1e-6.
#pragma once

#include "elementary.h"
#include "layout.h"

namespace ssrd {

template <class L> struct Schemes {
  using T = typename L::Scalar;
  using Real = typename L::Real;

  static SSRD_INLINE Real positive(Real x) { return maximum(x, Real(T(0))); }

  static SSRD_INLINE Real implicit(const T* c, Real x, Real z) {
    const Real drifted = x + (c[0] - c[1] * x);
    const Real w = c[2] * z;
    return positive(drifted + (w + w) * (w + root(w * w + drifted)));
  }

  static SSRD_INLINE Real splitting(const T* c, Real x, Real z) {
    x = x + (c[0] - c[1] * x);
    const Real w = c[2] * z;
    x = positive(x + w * (T(2) * root(x) + w));
    return x + (c[0] - c[1] * x);
  }

  static SSRD_INLINE Real qe(const T* c, Real x, Real z) {
    constexpr T tiny = T(1e-30);
    const Real mean = x + (c[0] - c[1] * x);
    const Real half_variance = c[2] + c[3] * x;
    const Real square = mean * mean;
    // Far from zero: (sqrt(centre) + sqrt(scale) z)^2, where centre + scale is the mean.
    const Real centre = root(positive(square - half_variance));
    const Real scale = half_variance / (mean + centre + tiny);
    Real next = mean + (T(2) * root(centre * scale) * z + scale * (z * z - T(1)));
    // Near zero: an atom at zero, and an exponential tail of the remaining mass.
    const auto near_zero = half_variance > T(0.75) * square + tiny;
    if (any(near_zero)) {
      const Real tail_mean = (T(0.5) * square + half_variance) / (mean + tiny);
      const Real mass = maximum(mean / (tail_mean + tiny), Real(tiny));
      next = select(near_zero, tail_mean * log_over_normal_tail<L>(mass, z), next);
    }
    return positive(next);
  }

  static SSRD_INLINE Real explicit0(const T* c, Real x, Real z) {
    const Real w = c[2] * z;
    return positive(x + (c[0] - c[1] * x + w * (c[3] * root(x) + w)));
  }

  static SSRD_INLINE Real euler(const T* c, Real x, Real z) {
    const Real level = positive(x);
    return x + (c[0] - c[1] * level + c[2] * root(level) * z);
  }

  static SSRD_INLINE Real milstein(const T* c, Real x, Real z) {
    const Real correction = c[3] * (z * z - T(1));
    return euler(c, x, z) + select(x > T(0), correction, Real(T(0)));
  }

  // A Gaussian factor and its integral are linear in two normals: the Brownian motion's move z,
  // and its tilt, which is high if the move comes early in the step.
  static SSRD_INLINE Real exact(const T* c, Real x, Real z, Real tilt) {
    return x + (c[0] - c[1] * x + c[2] * z + c[3] * tilt);
  }

  static SSRD_INLINE Real advance(int scheme, const Factor<T>& factor, Real x, Real z,
                                  const Real& tilt) {
    if (scheme == SPLITTING) return splitting(factor.c, x, z);
    if (scheme == IMPLICIT) return implicit(factor.c, x, z);
    if (scheme == QE) return qe(factor.c, x, z);
    if (scheme == EXACT) return exact(factor.c, x, z, tilt);
    if (scheme == EXPLICIT0) return explicit0(factor.c, x, z);
    if (scheme == EULER) return euler(factor.c, x, z);
    return milstein(factor.c, x, z);
  }

  // The factor's value. Full truncation lets the state go negative, and reads it as zero.
  static SSRD_INLINE Real level(int scheme, Real state) {
    return scheme == EULER || scheme == MILSTEIN ? positive(state) : state;
  }

  // The factor's integral over a step, from its values at both ends.
  static SSRD_INLINE Real integral(int scheme, const Factor<T>& factor, Real before, Real after,
                                   Real z, const Real& tilt) {
    const Real area = factor.weight * (before + after) + factor.offset;
    if (scheme != EXACT) return area;
    return area + (factor.residual[0] * z + factor.residual[1] * tilt);
  }

  // A value inside a step, with the given mean and the variance of a Brownian bridge. For a CIR
  // factor it is never negative, and the variance is mean * relative_variance, to first order.
  static SSRD_INLINE Real inside(int scheme, Real mean, Real relative_variance, Real z) {
    if (scheme == EXACT || scheme == HJM) return mean + root(relative_variance) * z;
    const Real quarter = T(0.25) * relative_variance;
    const Real shaken = root(mean) + root(quarter) * z;
    return shaken * shaken * (mean / (mean + quarter + T(1e-30)));
  }
};

}  // namespace ssrd
