// The two factors of one path, and their integrals, before the deterministic shifts.
#pragma once

#include "normals.h"
#include "schemes.h"

namespace ssrd {

// What a step did to a path.
template <class L> struct Move {
  Pair<L> before, after;  // the factors at both ends
  Pair<L> area, total;    // their integrals over the step, and from today to its end
};

template <class L> struct Factors {
  using T = typename L::Scalar;
  using S = Schemes<L>;
  static constexpr bool whole_curves = false;
  Pair<L> state, total;

  SSRD_INLINE void start(const Header<T>& header) {
    state = {header.rates_start, header.credit_start};
    total = {T(0), T(0)};
  }

  SSRD_INLINE Pair<L> level(const Options& options) const {
    return {S::level(options.rates_scheme, state.rates),
            S::level(options.credit_scheme, state.credit)};
  }

  // `tilt` is read only for a factor whose scheme is EXACT.
  SSRD_INLINE Move<L> advance(const Options& options, const Period<T>& period, Pair<L> z,
                              const Pair<L>& tilt) {
    const int rates = options.rates_scheme, credit = options.credit_scheme;
    const Pair<L> before = level(options);
    state = {S::advance(rates, period.rates, state.rates, z.rates, tilt.rates),
             S::advance(credit, period.credit, state.credit, z.credit, tilt.credit)};
    const Pair<L> after = level(options);
    const Pair<L> area = {
        S::integral(rates, period.rates, before.rates, after.rates, z.rates, tilt.rates),
        S::integral(credit, period.credit, before.credit, after.credit, z.credit, tilt.credit)};
    total = {total.rates + area.rates, total.credit + area.credit};
    return {before, after, area, total};
  }
};

}  // namespace ssrd
