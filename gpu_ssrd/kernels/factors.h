// The second stage: the two factors of the paths in hand, and their integrals, before the shifts.
#pragma once

#include "noise.h"
#include "schemes.h"

namespace ssrd {

// What the last step did to a path.
template <class L> struct Move {
  Pair<L> before, after;  // the factors at both ends
  Pair<L> area, total;    // their integrals over the step, and from today to its end
};

template <class L, int Vectors> struct Factors {
  using T = typename L::Scalar;
  using Real = typename L::Real;
  static constexpr bool whole_curves = false;

  Move<L> moves[2][Vectors];  // by image

  SSRD_INLINE void start(const Options& options, const Header<T>& header, int vectors) {
    SSRD_EACH_IMAGE(image) SSRD_EACH_VECTOR(v) {
      moves[image][v].after = untruncated[image][v] = {header.rates_start, header.credit_start};
      moves[image][v].total = {T(0), T(0)};
    }
  }

  SSRD_INLINE void advance(const Options& options, const Header<T>& header, const Period<T>& period,
                           const Shocks<L, Vectors>& shocks, int vectors, Trace<L>& trace) {
    const Correlation<T> of_moves = {header.rho, header.complement};
    const Correlation<T> of_tilts = {period.tilt_rho, period.tilt_complement};
    const auto step_with = [&](auto credit, int scheme, const Factor<T>& factor) SSRD_LAMBDA {
      compile_in<0, EXACT>(scheme, [&](auto chosen) SSRD_LAMBDA {
        compile_in<1, 2>(options.images, [&](auto images) SSRD_LAMBDA {
          this->step_all(credit, chosen, images, factor, of_moves, of_tilts, shocks, vectors);
        });
      });
    };
    if (!trace.replaying() && options.role != MEMBER) {
      step_with(Is<false>{}, options.rates_scheme, period.rates);
    }
    if (trace.sharing != ALONE) SSRD_EACH_IMAGE(image) share_rates(moves[image], vectors, trace);
    step_with(Is<true>{}, options.credit_scheme, period.credit);
  }

  SSRD_INLINE void raise_credit(int image, int v, Real by) {
    moves[image][v].after.credit = moves[image][v].after.credit + by;
    untruncated[image][v].credit = untruncated[image][v].credit + by;
  }

 private:
  Pair<L> untruncated[2][Vectors];  // the state of a scheme that lets it go negative

  template <int Credit, int S, int Images>
  SSRD_STAGE void step_all(Is<Credit>, Is<S> scheme, Is<Images>, const Factor<T>& coefficients,
                           const Correlation<T> of_moves, const Correlation<T> of_tilts,
                           const Shocks<L, Vectors>& shocks, int vectors) {
    const Factor<T> factor = coefficients;  // a copy, which no store below can change
    const auto own = [](Pair<L>& pair) SSRD_LAMBDA -> Real& {
      return Credit ? pair.credit : pair.rates;
    };
    SSRD_EACH_VECTOR(v) {
      Real z = Credit ? of_moves.credit(shocks.z[v]) : shocks.z[v].rates, tilt = T(0);
      if (S == EXACT) tilt = Credit ? of_tilts.credit(shocks.tilt[v]) : shocks.tilt[v].rates;
      SSRD_UNROLL
      for (int image = 0; image < Images; ++image, z = -z, tilt = -tilt) {
        Move<L>& move = moves[image][v];
        const Real before = own(move.after);
        Real after;
        if constexpr (S == EXACT) {
          after = exact_step<L>(factor.c, before, z, tilt);
        } else if constexpr (TRUNCATED<S>) {
          Real& state = own(untruncated[image][v]);
          state = step<L>(scheme, factor.c, state, z);
          after = positive<L>(state);
        } else {
          after = step<L>(scheme, factor.c, before, z);
        }
        if (S == EXACT) own(move.area) = factor.residual[0] * z + factor.residual[1] * tilt;
        own(move.before) = before;
        own(move.after) = after;
      }
    }
    // In the loop above, these would fill a CPU's queue while they waited for the root.
    SSRD_EACH_VECTOR(v) {
      SSRD_UNROLL
      for (int image = 0; image < Images; ++image) {
        Move<L>& move = moves[image][v];
        Real area = factor.weight * (own(move.before) + own(move.after)) + factor.offset;
        if (S == EXACT) area = area + own(move.area);
        own(move.area) = area;
        own(move.total) = own(move.total) + area;
      }
    }
  }

  static SSRD_STAGE void share_rates(Move<L>* move, int vectors, Trace<L>& trace) {
    const bool replaying = trace.replaying();
    if (replaying) SSRD_EACH_VECTOR(v) move[v].before.rates = move[v].after.rates;
    trace.share(vectors, [&](int v) SSRD_LAMBDA -> Real& { return move[v].after.rates; });
    trace.share(vectors, [&](int v) SSRD_LAMBDA -> Real& { return move[v].area.rates; });
    if (!replaying) return;
    SSRD_EACH_VECTOR(v) move[v].total.rates = move[v].total.rates + move[v].area.rates;
  }
};

}  // namespace ssrd
