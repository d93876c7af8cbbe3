// The first stage: the independent normals of the draws in hand, one step at a time.
#pragma once

#include "samplers.h"
#include "sobol.h"
#include "trace.h"

namespace ssrd {

// Philox call 0 decides the default. The steps' sequences begin at call 1.
template <class L, int Vectors> struct Shocks {
  using T = typename L::Scalar;
  using Real = typename L::Real;

  // Of the step in hand. Before the first, `z` moves the factors within the step of default.
  Pair<L> z[Vectors], tilt[Vectors];
  Real u[Vectors];  // uniform, for the threshold

  SSRD_INLINE void start(const Options& options, const Header<T>& header, u64 first,
                         const Table<L>& knots, int vectors, Trace<L>& trace) {
    if (!trace.replaying()) {
      SSRD_EACH_VECTOR(v) {
        draws[v].start(header.seed, header.stream, first + v * L::width);
        bridge[v].remaining = {T(0), T(0)};
        if (!options.locate && trace.sharing == ALONE) continue;
        const Words<L> w = draws[v](0);
        u[v] = options.noise == SOBOL ? knots.vector(v).read(2 * KNOTS) : uniform<L>(w.word[0]);
        z[v] = normals<L>(w.word[2], w.word[3]);
      }
      moves.start(options.generator, draws, vectors, 1);
      if (tilted(options)) tilts.start(options.generator, draws, vectors, 1 + TILT_CALLS);
    }
    trace.share(vectors, [&](int v) SSRD_LAMBDA -> Real& { return u[v]; });
    trace.share_pairs(vectors, z);
  }

  // `second` says that the step is the later of two in its period.
  SSRD_INLINE void advance(const Options& options, const Table<L>& knots, const Period<T>& period,
                           const Step<T>& step, int second, int vectors, Trace<L>& trace) {
    if (!trace.replaying()) {
      draw(options, vectors, second && options.noise != COARSE, z, tilt);
      if (options.noise == COARSE) add_second_half(options, vectors);
      if (options.noise == SOBOL) {
        SSRD_EACH_VECTOR(v) z[v] = bridge[v].steer(knots.vector(v), period, step, z[v]);
      }
    }
    trace.share_pairs(vectors, z);
    if (tilted(options)) trace.share_pairs(vectors, tilt);
  }

 private:
  Draws<L> draws[Vectors];
  Sequence<L, Vectors> moves, tilts;
  Bridge<L> bridge[Vectors];

  SSRD_INLINE void draw(const Options& options, int vectors, int second, Pair<L>* to_z,
                        Pair<L>* to_tilt) {
    moves.next(options.generator, draws, vectors, second, to_z);
    if (tilted(options)) tilts.next(options.generator, draws, vectors, second, to_tilt);
  }

  // A COARSE step spans two steps of a grid twice as fine, of which the first has been drawn.
  SSRD_INLINE void add_second_half(const Options& options, int vectors) {
    constexpr T root_half = T(0.70710678118654752), root_three_eighths = T(0.61237243569579452);
    Pair<L> late[Vectors], late_tilt[Vectors];
    draw(options, vectors, true, late, late_tilt);
    SSRD_EACH_VECTOR(v) {
      if (tilted(options)) {
        const Pair<L> within = (tilt[v] + late_tilt[v]) * (root_half / 2);
        tilt[v] = (z[v] - late[v]) * root_three_eighths + within;
      }
      z[v] = (z[v] + late[v]) * root_half;
    }
  }
};

}  // namespace ssrd
