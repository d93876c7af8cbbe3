// Scrambled Sobol points, turned into the Brownian motions' moves between a few knots.
#pragma once

#include "layout.h"
#include "normals.h"
#include "philox.h"
#include "table.h"

namespace ssrd {

template <class Word> SSRD_INLINE Word reverse_bits(Word x) {
  x = ((x >> 1) & 0x55555555u) | ((x & 0x55555555u) << 1);
  x = ((x >> 2) & 0x33333333u) | ((x & 0x33333333u) << 2);
  x = ((x >> 4) & 0x0F0F0F0Fu) | ((x & 0x0F0F0F0Fu) << 4);
  x = ((x >> 8) & 0x00FF00FFu) | ((x & 0x00FF00FFu) << 8);
  return (x >> 16) | (x << 16);
}

// A nested (Owen) scramble of a coordinate whose digits are stored in reverse. Each operation is
// one-to-one and lets a bit depend only on those below it, so the points keep their strata, and
// the random offset makes each point exactly uniform.
template <class Word> SSRD_INLINE Word scramble(Word x, Word offset, Word factor) {
  x = x + offset;
  x = x ^ (x * 0xA4A23EA6u);
  x = x * (factor | 1u);
  x = x ^ (x * 0x9B3D1AAEu);
  x = x + (factor >> 16);
  x = x ^ (x * 0x3C6EF372u);
  return reverse_bits(x);
}

// Fills 2 KNOTS + 1 rows: each motion's move up to each knot, then the uniform for the default.
// `points` holds 2 KNOTS + 1 rows of `size` unscrambled coordinates, and each run of `size` draws
// has its own scramble. `loadings` is KNOTS x KNOTS, from principal components to moves.
template <class L>
SSRD_INLINE void sobol_knots(const u32* points, i64 size, const typename L::Scalar* loadings,
                             u64 seed, u64 draw, Table<L> out) {
  using Real = typename L::Real;
  Draws<L> keys;
  keys.start(seed, SCRAMBLE_STREAM, draw / size, 0);
  points += draw % size;

  const Words<L> key = keys(0);
  const auto first = scramble(L::load_word(points, out.valid), key.word[0], key.word[1]);
  out.write(2 * KNOTS, uniform<L>(first));

  // One Box-Muller pair drives two neighbouring components of the same motion.
  Real component[2][KNOTS];
  SSRD_UNROLL_ON_GPU
  for (int pair = 0; pair < KNOTS; ++pair) {
    const Words<L> key = keys(pair + 1);
    const u32* row = points + (2 * pair + 1) * size;
    const auto radius = scramble(L::load_word(row, out.valid), key.word[0], key.word[1]);
    const auto angle = scramble(L::load_word(row + size, out.valid), key.word[2], key.word[3]);
    // Rotated, so that the leading digit picks the half-plane.
    const Pair<L> z = normals<L>(radius, (angle << 1) | (angle >> 31));
    component[pair % 2][pair / 2 * 2] = z.rates;
    component[pair % 2][pair / 2 * 2 + 1] = z.credit;
  }
  SSRD_ROLLED
  for (int knot = 0; knot < KNOTS; ++knot) {
    Real rates = typename L::Scalar(0), credit = rates;
    SSRD_UNROLL
    for (int k = 0; k < KNOTS; ++k) {
      rates = rates + loadings[knot * KNOTS + k] * component[0][k];
      credit = credit + loadings[knot * KNOTS + k] * component[1][k];
    }
    out.write(knot, rates);
    out.write(KNOTS + knot, credit);
  }
}

// Fills in the steps between two knots, as a Brownian bridge.
template <class L> struct Bridge {
  using T = typename L::Scalar;
  Pair<L> remaining;

  // Returns the step's move in standard deviations, given fresh normals z.
  SSRD_INLINE Pair<L> steer(const Table<L>& knots, const Period<T>& period, const Step<T>& step,
                            Pair<L> z) {
    if (step.knot >= 0) remaining = {knots.read(step.knot), knots.read(KNOTS + step.knot)};
    const Pair<L> move = {step.pull * remaining.rates + step.spread * z.rates,
                          step.pull * remaining.credit + step.spread * z.credit};
    remaining = {remaining.rates - move.rates, remaining.credit - move.credit};
    return {move.rates * period.inverse_root_dt, move.credit * period.inverse_root_dt};
  }
};

}  // namespace ssrd
