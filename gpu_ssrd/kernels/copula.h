// The copula of the default thresholds: its common factor, and each entity's uniform.
#pragma once

#include "normals.h"
#include "philox.h"
#include "pool_layout.h"
#include "table.h"

namespace ssrd {

constexpr int BENCHMARKS = sizeof(Copula<float>::benchmark_level) / sizeof(float);

// By Clenshaw's recurrence. Beyond its ends, a series is constant.
template <class L> SSRD_INLINE RealOf<L> evaluate(const Series<ScalarOf<L>>& series, RealOf<L> x) {
  using T = ScalarOf<L>;
  using Real = RealOf<L>;
  x = minimum(maximum(x, Real(series.low)), Real(series.high));
  const Real twice = (T(2) * x - (series.low + series.high)) * (T(2) / (series.high - series.low));
  Real next = T(0), after = T(0);
  SSRD_ROLLED
  for (int k = series.terms - 1; k > 0; --k) {
    const Real now = twice * next + (series.c[k] - after);
    after = next;
    next = now;
  }
  return T(0.5) * twice * next + (series.c[0] - after);
}

// The point of a symmetric distribution that has the chance `above` of being passed.
template <class L>
SSRD_INLINE RealOf<L> level_of(const Series<ScalarOf<L>>& quantile, RealOf<L> above) {
  using T = ScalarOf<L>;
  const RealOf<L> tail = maximum(minimum(above, T(1) - above), RealOf<L>(T(1e-30)));
  const RealOf<L> size = growth<L>(evaluate<L>(quantile, logarithm<L>(-logarithm<L>(tail))));
  return select(above > RealOf<L>(T(0.5)), -size, size);
}

template <class L> SSRD_INLINE RealOf<L> normal_below(RealOf<L> z) {
  using Real = RealOf<L>;
  const Real one = ScalarOf<L>(1), zero = ScalarOf<L>(0);
  const Real tail = exponential<L>(-log_over_normal_tail<L>(one, one, maximum(z, -z)));
  return select(z < zero, tail, one - tail);
}

template <class L>
SSRD_INLINE RealOf<L> linked(const Link<ScalarOf<L>>* links, int first, int last,
                             const Table<L>& table) {
  RealOf<L> sum = ScalarOf<L>(0);
  SSRD_ROLLED
  for (int k = first; k < last; ++k) sum = sum + links[k].weight * table.read(links[k].row);
  return sum;
}

// A uniform of the copula, kept as far from 0 and 1 as those of normals.h.
template <class L> SSRD_INLINE RealOf<L> uniform_of(const Series<ScalarOf<L>>& tail, RealOf<L> x) {
  using T = ScalarOf<L>;
  using Real = RealOf<L>;
  const Real logarithmic = log_one_plus<L>(maximum(x, -x));
  const Real beyond = maximum(exponential<L>(evaluate<L>(tail, logarithmic)), Real(T(0x1p-24)));
  return select(x < Real(T(0)), beyond, T(1) - beyond);
}

// For one vector of draws, the first of which has the index `first`.
template <class L, class T = ScalarOf<L>>
SSRD_INLINE void couple(const Copula<T>& copula, const Innovation* innovations,
                        const Link<T>* links, const Threshold<T>* thresholds, u64 first, int images,
                        const Table<L>& table, i64 mirror) {
  using Real = RealOf<L>;
  SSRD_ROLLED
  for (int k = 0; k < copula.innovations; ++k) {
    const Innovation& own = innovations[k];
    Draws<L> draws;
    draws.start(own.seed, copula.stream, first);
    const Real u = own.uniform_row < 0 ? uniform<L>(draws(0).word[0]) : table.read(own.uniform_row);
    table.write(own.row, -level_of<L>(copula.normal_quantile, u));
  }
  SSRD_ROLLED
  for (int image = 0; image < images; ++image) {
    const Table<L> out = table.vector(0, image * mirror);
    const T sign = image ? -1 : 1;
    const Real drawn = sign * linked(links, 0, copula.factor_links, table);
    const Real factor = copula.shift + copula.stretch * drawn;
    const Real weight = copula.stretch * exponential<L>(T(0.5) * (drawn - factor) * (drawn + factor));
    Real scale = T(1);
    if (copula.scale_innovation >= 0) {
      scale = exponential<L>(evaluate<L>(copula.scale, sign * table.read(copula.scale_innovation)));
    }
    out.write(copula.factor_row, factor);
    out.write(copula.scale_row, scale);
    out.write(copula.weight_row, weight);
    SSRD_ROLLED
    for (int k = 0; k < BENCHMARKS && copula.benchmark_row >= 0; ++k) {
      const Real room = copula.benchmark_level[k] * scale - copula.benchmark_loading * factor;
      out.write(copula.benchmark_row + k, weight * normal_below<L>(room * copula.benchmark_inverse));
    }
    const Real moved = factor - drawn, inverse_scale = T(1) / scale;
    SSRD_ROLLED
    for (int k = 0; k < copula.thresholds; ++k) {
      const Threshold<T>& own = thresholds[k];
      const Real z = sign * linked(links, own.first, own.last, table) + own.loading * moved;
      out.write(own.row, uniform_of<L>(copula.tail, z * inverse_scale));
    }
  }
}

}  // namespace ssrd
